"""Changing the file-set on a medium."""
