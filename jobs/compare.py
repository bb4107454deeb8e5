"""Rerate a year of the book under two versions, and store who is affected."""

from rating_system.findings import Finding
from rating_system.governance.queries import impacts, versions
from rating_system.runs.run import Run


def compare(
    run: Run,
    baseline: int | None = None,
    version: int | None = None,
    year: int | None = None,
    cap: float | None = None,
) -> str:
    new = run.working_on(version, "newest")
    old = versions.get(run.db, run.portfolio, baseline, "live")
    with run.step("rerate") as step:
        found = impacts.compare(run.db, old, new, run.id, year, cap).summary
        step.rows = found["policies"]
    if found["unpriced"]:
        run.report(
            Finding(
                "unpriced_policies",
                f"{found['unpriced']:,} policies have no price under one version, and are left out",
            )
        )
    change = found["new_total"] / found["old_total"] - 1
    return f"from version {old.number} to {new.number}, the total changes by {change:+.2%}"
