"""Writing a version's report, and saying where each portfolio stands."""
