"""Find by how much each coverage's rates should change, and set the candidate's premium."""

from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.ratemaking.indication import Indication, in_total
from rating_system.ratemaking.operations.indicate import Indications
from rating_system.ratemaking.queries import indications, rate_levels, renewal_totals
from rating_system.rating.queries.renewals import Renewals
from rating_system.rating.tariff import ALL, Tariff
from rating_system.runs.run import Run


def indicate(run: Run, version: int | None = None) -> str:
    db, chosen = run.db, run.working_on(version, "candidate")
    with run.step("find the indication"):
        found = Indications.of(db, chosen)
    run.report(*found.findings())
    tariff, outcomes = found.cap_balance.tariff, found.cap_balance.outcomes
    indications.store(db, chosen, found.by_coverage, outcomes, found.on_levelled.basis, run.id)
    if chosen.is_open:
        versions.write_plan_factors(db, chosen, tariff)
        rate_levels.store_bridges(db, chosen, found.levels.bridges(tariff), run.id)
        _store_first_spread(run, chosen, tariff)
    else:
        run.report(
            Finding(
                "closed_version",
                f"version {chosen.number} is no longer open, so its premium stays as it was",
            )
        )

    each = list(found.by_coverage.values())
    parts = [
        _told([own], "" if at == ALL else f" for {at}") for at, own in found.by_coverage.items()
    ]
    if len(each) > 1 and all(own.on_level for own in each):
        parts.append(_told(each, " in all"))
    return f"version {chosen.number}: indicated {', '.join(parts)}"


def _store_first_spread(run: Run, chosen: Version, tariff: Tariff) -> None:
    """With no live version to compare it with, the book's own premiums show whose prices move."""
    db, portfolio = run.db, run.portfolio
    if portfolio.spec.exposures.premium and not versions.find(db, portfolio, None, "live"):
        with run.step("band the renewals' changes"):
            bands, others = renewal_totals.bands(db, Renewals.of(db, chosen).under(tariff))
        db.insert("rating.renewal_band", bands, run_id=run.id, **chosen.key)
        if others:
            run.report(
                Finding(
                    "unpriced_policies",
                    f"{others:,} policies that renew have no new price or no expiring premium, so "
                    "they are not in the spread of changes",
                )
            )


def _told(some: list[Indication], whose: str) -> str:
    if (change := in_total(some, "indicated_change")) is None:
        return f"a rate of {some[0].indicated_rate:,.2f}{whose}"
    indicated, moved = f"{change:+.1%}", f"{in_total(some, 'selected_change'):+.1%}"
    how = "selected" if some[0].judged.is_followed else "at cost"
    return indicated + whose + ("" if moved == indicated else f" ({how} {moved})")
