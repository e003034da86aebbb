"""DICOM and DICOMweb services, as user and as provider."""
