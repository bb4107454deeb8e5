"""One revision a file, numbered in order. A released revision is never edited."""
