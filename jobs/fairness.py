"""Show how each group of the protected and barred factors fares under a version."""

from rating_system.errors import RatingError, listing
from rating_system.findings import Finding
from rating_system.runs.run import Run
from rating_system.underwriting.disparity import widest
from rating_system.underwriting.operations.disparities import disparities


def fairness(run: Run, version: int | None = None, year: int | None = None) -> str:
    spec, chosen = run.portfolio.spec, run.working_on(version, "newest")
    barred = [name for name in spec.underwriting.barred if name in spec.factors]
    for name in (name for name in barred if spec.factors[name].is_number):
        run.report(
            Finding(
                "untested_factor",
                f"{name} is barred, and is not tested, since it has no bands to make groups of",
            )
        )
    grouped = (name for name in barred if not spec.factors[name].is_number)
    if not (factors := list(dict.fromkeys([*spec.protected, *grouped]))):
        raise RatingError("there is nothing to test: list some factors as fairness.protected")
    if late := [name for name in spec.protected if name not in chosen.spec.protected]:
        run.report(
            Finding(
                "untested_factor",
                f"version {chosen.number} was made before {listing(late)} was protected",
            )
        )
    with run.step("compare the groups"):
        found = disparities(run.db, chosen, factors, year)
    run.db.insert("rating.disparity", found, run_id=run.id, **chosen.key)
    worst = widest(found)
    told = f"; the widest gap is that {worst[1]}" if worst else ""
    return f"version {chosen.number}: tested for {listing(factors)}{told}"
