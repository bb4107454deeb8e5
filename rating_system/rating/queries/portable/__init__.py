"""A version as one query that needs nothing of PostgreSQL's own."""
