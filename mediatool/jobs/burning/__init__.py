"""Writing discs in a drive."""
