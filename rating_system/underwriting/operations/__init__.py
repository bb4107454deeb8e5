"""The steps that rank classes and compare groups."""
