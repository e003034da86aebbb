"""Bringing media into a PACS or a folder."""
