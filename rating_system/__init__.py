"""An open insurance rating system on PostgreSQL."""
