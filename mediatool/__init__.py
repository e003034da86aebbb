"""Create, check, repair and import DICOM media."""
