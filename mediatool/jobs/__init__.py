"""Whole tasks. A job returns a result and never prints."""
