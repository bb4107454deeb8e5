"""Rights that hold: working roles own nothing, and change history only through functions."""

import json
import tomllib
from contextlib import suppress
from pathlib import Path

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    connection = op.get_bind()
    for part in ("runs", "rows", "scores", "governance", "guards", "lifecycle"):
        text = Path(__file__).with_name(f"0006_{part}.sql").read_text("utf-8")
        connection.exec_driver_sql(text, execution_options={"no_parameters": True})
    for name, source in connection.exec_driver_sql(_PORTFOLIOS).all():
        with suppress(tomllib.TOMLDecodeError):
            checks = json.dumps(tomllib.loads(source).get("checks"))
            connection.exec_driver_sql(_SET_CHECKS, {"name": name, "checks": checks})


_PORTFOLIOS = "select portfolio, source from rating.portfolio"
_SET_CHECKS = """
update rating.portfolio set checks = %(checks)s::jsonb, proposed_checks = %(checks)s::jsonb
where portfolio = %(name)s
"""
