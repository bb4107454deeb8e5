"""docker-compose.yml, as far as it can be tried without containers."""

import os
import subprocess

import yaml

from rating_system.database.embedded import Embedded
from rating_system.database.programs import binaries
from tests.books import MOTOR, motor
from tests.command_line import As
from tests.shared_data import ROOT

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_scheduler_has_its_sources_and_its_reports_volume_and_not_the_owners_password():
    for name in ("scheduler", "citus-scheduler"):
        environment, (volume,) = SERVICES[name]["environment"], SERVICES[name]["volumes"]
        assert "RATING_PASSWORD" not in str(environment)
        assert environment["RATING_DATABASE_URL"].startswith("postgresql://scheduler@")
        assert "RATING_SOURCE_URL" in environment
        assert volume.endswith(f":{environment['RATING_HOME']}")
    assert '["rating", "db", "status", "--scheduler"]' in (ROOT / "Dockerfile").read_text()


def test_its_logins_can_migrate_and_run_the_pipelines(home):
    embedded = Embedded()
    with embedded.locked():
        embedded.start()
    admin = As(embedded.url("postgres", "postgres"))
    for statement in ("drop database rating", "drop role rating"):
        admin.execute(statement)
    files = [f"--file={ROOT / 'docker' / name}" for name in ("role.sql", "database.sql")]
    subprocess.run(
        [binaries() / "psql", "--quiet", "--set=ON_ERROR_STOP=1", *files, admin.url],
        env=os.environ | {"RATING_PASSWORD": "one", "SCHEDULER_PASSWORD": "two"},
        check=True,
    )
    assert As(embedded.url())("db", "upgrade").err == ""
    scheduler = As(embedded.url("scheduler"))
    scheduler.apply(MOTOR)
    scheduler.load(motor(300))
    scheduler("run", "annual", "book")
    assert (home / "reports/book-v1.html").exists()
    scheduler.refused("approve", "book", 1, "--reason", "mine")
