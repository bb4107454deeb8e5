"""Queries and view definitions, as package data."""
