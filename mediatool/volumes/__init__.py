"""Folders, ZIP archives, disc images and drives: bytes by path, no DICOM."""
