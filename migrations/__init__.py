"""The schema's Alembic history."""
