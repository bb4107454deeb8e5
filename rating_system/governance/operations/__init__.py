"""Approving, comparing, moving, verifying and removing versions."""
