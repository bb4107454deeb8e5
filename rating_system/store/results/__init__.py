"""What the analyses found, written and read back."""
