"""Pixel data: its frames, codecs and display. All but `layout` are slow to import."""
