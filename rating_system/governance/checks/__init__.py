"""The arithmetic of the checks that a candidate must pass."""
