"""What an actuary would make of an unknown file's columns."""
