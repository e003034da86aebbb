"""Making new media."""
