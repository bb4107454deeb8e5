"""Price the next term of every policy in force, under the version in force when it starts."""

from collections.abc import Iterator, Sequence

from rating_system.book import changed_policies
from rating_system.errors import RatingError, listing
from rating_system.findings import Finding, above_or_below
from rating_system.rating.operations import renewal_versions
from rating_system.rating.queries import editions, renewals
from rating_system.rating.queries.renewals import Renewals, Totals
from rating_system.runs.run import Run

_NOTABLE = 0.01


def renew(run: Run, version: int | None = None, changed_only: bool = False) -> str:
    """With `changed_only`, they are mended where that is enough.

    With `version`, that one prices them all: as a preview, unless it would have anyway.
    """
    db, name = run.db, run.portfolio.name
    first = renewal_versions.first_version(db, run.portfolio)
    chosen = run.working_on(version or (first.number if first else None), "live")
    if chosen.status == "rejected":
        raise RatingError(f"version {chosen.number} is rejected, so it prices no renewals")
    parts = renewal_versions.by_period(db, first) if first and chosen.seal else []
    if version and {part.period.version for part in parts} != {version}:
        told = _written(run, [Renewals.of(db, chosen)], is_preview=True)
        return f"{told}; it is not in force for them all, so they are in bi.renewal_preview"

    before, now = renewals.last(db, name), renewal_versions.basis_of(db, parts)
    mends = bool(changed_only and before and before.holds_for(now) and not before.is_edited)
    if mends and before:
        only = changed_policies.from_notes(db, parts[0].book, before.load_id).only
        parts = [part.of_only(only) for part in parts]
        if now.known_on != before.known_on:
            renewals.forget_lapsed(db, name, parts[0].terms.first_day)
    told = _written(run, parts, mends=mends)
    renewals.note(db, name, now, run.id)
    editions.forget_changes(db, name)
    return told


def _written(
    run: Run, parts: Sequence[Renewals], is_preview: bool = False, mends: bool = False
) -> str:
    db, book = run.db, parts[0].book
    with run.step("renew") as step:
        renewals.forget(db, book.spec.name, book.only, is_preview)
        written = [part.write(db, is_preview) for part in parts]
        step.rows = sum(written)
    used = [part for part, rows in zip(parts, written, strict=True) if rows]
    totals = renewals.totals(db, book, is_preview)
    run.report(*_findings(used, totals, is_whole=not mends))
    return f"renewed {step.rows:,}{' changed' if mends else ''} rows{_told(used, totals)}"


def _told(used: Sequence[Renewals], totals: Totals) -> str:
    if not used:
        return ""
    aged = (n for x in used for n in x.terms.ageing.among(x.book.spec, x.scoring.pricing.needs))
    told = f" with version {' and '.join(str(part.period.version) for part in used)}"
    if totals.change is not None:
        told += f", {above_or_below(totals.change)} the expiring premium"
    return told + (f"; aged: {names}" if (names := listing(dict.fromkeys(aged))) else "")


def _findings(used: Sequence[Renewals], totals: Totals, is_whole: bool) -> Iterator[Finding]:
    for part in used:
        pricing = part.scoring.pricing
        yield from pricing.about_remapping()
        yield from part.terms.findings()
        yield from part.terms.ageing.findings(part.book.spec, pricing.needs)
        if not part.tariff.has_premium:
            yield Finding(
                "missing_premium",
                f"version {part.period.version} has no premium, so nothing is charged",
            )
    if is_whole and not used:
        yield Finding("nothing_priced", "no policy is in force")
    if totals.referred:
        yield Finding(
            "referred", f"{totals.referred:,} renewals are referred, such as: {totals.example}"
        )
    if totals.partial:
        yield Finding(
            "renewal_terms",
            f"{totals.partial:,} renewals are for part of a policy, as their rows have less "
            "exposure than days; a cancelled row should end on its day",
        )
    if totals.without_expiring and any(part.tariff.has_caps for part in used):
        yield Finding(
            "missing_premium",
            f"{totals.without_expiring:,} renewals have no expiring premium, and so no cap",
        )
    gap = (totals.charged or 0) - (indicated := totals.indicated or 0)
    if is_whole and abs(gap) > _NOTABLE * indicated:
        yield Finding(
            "premium_gap",
            f"the renewals are charged {above_or_below(gap / indicated)} their indicated premium: "
            f"a {'surplus' if gap > 0 else 'shortfall'} of {abs(gap):,.0f} against that",
            gap / indicated,
        )
