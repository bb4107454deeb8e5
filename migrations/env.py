"""Alembic's entry point. `rating db upgrade` supplies the connection."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="rating")
with context.begin_transaction():
    context.run_migrations()
