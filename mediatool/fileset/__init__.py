"""File-sets: the DICOMDIR, its records, the profiles, and media as a whole."""
