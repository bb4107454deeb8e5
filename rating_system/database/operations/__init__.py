"""What `rating db` does."""
