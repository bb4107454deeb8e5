"""Binding checks, changes that wait for an approver, findings, previews and sound seals."""

from pathlib import Path

from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    connection = op.get_bind().execution_options(no_parameters=True)
    for part in ("approval", "development", "findings", "lookups", "prices", "privacy"):
        connection.exec_driver_sql(Path(__file__).with_name(f"0012_{part}.sql").read_text("utf-8"))
