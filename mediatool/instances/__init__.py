"""One DICOM object: scan, convert, reconcile, render."""
