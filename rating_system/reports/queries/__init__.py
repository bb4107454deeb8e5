"""Stored results, read from the `bi` views alone."""
