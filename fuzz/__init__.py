"""Fuzz targets for the parsers that mediatool has of its own."""
