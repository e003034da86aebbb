"""Validation rules: a medium in, findings out."""
