"""Running jobs, and keeping their history."""
