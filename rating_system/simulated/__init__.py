"""Made-up books whose truth is known."""
