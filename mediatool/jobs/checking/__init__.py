"""Judging media, and repairing them."""
