"""Versions, approvals and their evidence in the database."""
