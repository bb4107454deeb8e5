"""What a candidate is judged by, and what it would do to each policy."""
