"""PostgreSQL itself: connections, SQL text, the schema, roles, backups and the embedded server."""
