"""Registering a portfolio, and loading its files."""
