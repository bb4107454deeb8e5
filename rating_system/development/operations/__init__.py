"""The steps of `develop`."""
