"""Price the next term of every policy in force, under the version in force when it starts."""

import hashlib
from collections.abc import Iterator, Sequence

from rating_system.errors import RatingError, listing
from rating_system.runs.run import Run
from rating_system.store.book import changes, editions
from rating_system.store.prices import renewals
from rating_system.store.prices.renewals import Renewals, Renewing, Totals
from rating_system.store.rates import governance, periods, versions
from rating_system.store.rates.periods import Period

_NOTABLE = 0.01


def renew(run: Run, version: int | None = None, changed_only: bool = False) -> str:
    """With `version`, that one prices them all. `changed_only` mends them where that is enough."""
    db, name = run.db, run.portfolio.name
    parts = _by_period(run, version)
    book, terms = parts[0].book, parts[0].terms
    before = renewals.last(db, name)
    now = Renewing(book.last_load(db) or 0, _basis(run, parts), terms.known_on)
    mends = changed_only and before and before.can_become(now)
    if mends and before:
        book = changes.from_notes(db, book, before.load_id)
        parts = [part.of_only(book.only) for part in parts]
        if now.known_on != before.known_on:
            renewals.forget_lapsed(db, name, terms.first_day)
    with run.step("renew") as step:
        renewals.forget(db, name, book.only)
        written = [part.write(db) for part in parts]
        step.rows = sum(written)
    renewals.note(db, name, now, run.id)
    editions.forget_changes(db, name)

    used = [part for part, rows in zip(parts, written, strict=True) if rows]
    totals = renewals.totals(db, book)
    run.warn(*dict.fromkeys(_cautions(used, totals, is_whole=not mends)))
    return f"renewed {step.rows:,}{' changed' if mends else ''} rows{_told(used, totals)}"


def _by_period(run: Run, version: int | None) -> list[Renewals]:
    """Before any version was in force, the live one stands in, or else the first that is to be."""
    db, portfolio = run.db, run.portfolio
    is_live = versions.find(db, portfolio, None, "live")
    first = None if is_live else next(iter(governance.pending(db, portfolio.name)), None)
    chosen = run.working_on(version or first, "live")
    if chosen.status == "rejected":
        raise RatingError(f"version {chosen.number} is rejected, so it prices no renewals")
    own = Renewals.of(db, chosen)
    if version:
        if chosen.status != "live":
            run.warn(f"version {version} is not live, and its renewals are what BI readers now see")
        return [own]
    found = periods.since(db, portfolio.name, own.terms.first_day, chosen.number)
    if found == [Period(chosen.number)]:
        return [own]
    return [Renewals.of(db, versions.get(db, portfolio, each.version), each) for each in found]


def _basis(run: Run, parts: Sequence[Renewals]) -> str | None:
    numbers = (part.period.version for part in parts)
    if not all(versions.get(run.db, run.portfolio, number).seal for number in numbers):
        return None
    whole = [part.basis for part in parts], run.portfolio.spec.exposures
    return hashlib.sha256(repr(whole).encode()).hexdigest()


def _told(used: Sequence[Renewals], totals: Totals) -> str:
    if not used:
        return ""
    aged = (n for x in used for n in x.terms.ageing.among(x.book.spec, x.scoring.pricing.needs))
    told = f" with version {' and '.join(str(part.period.version) for part in used)}"
    if totals.change is not None:
        told += f", {totals.change:+z.1%} on the expiring premium"
    return told + (f"; aged: {names}" if (names := listing(dict.fromkeys(aged))) else "")


def _cautions(used: Sequence[Renewals], totals: Totals, is_whole: bool) -> Iterator[str]:
    for part in used:
        pricing = part.scoring.pricing
        yield from pricing.about_remapping()
        yield from part.terms.cautions()
        yield from part.terms.ageing.cautions(part.book.spec, pricing.needs)
        if not part.tariff.has_premium:
            yield f"version {part.period.version} has no premium, so nothing is charged"
    if is_whole and not used:
        yield "no policy is in force"
    if totals.referred:
        yield f"{totals.referred:,} renewals are referred, such as: {totals.example}"
    if totals.partial:
        yield (
            f"{totals.partial:,} renewals are for part of a policy, as their rows have less "
            "exposure than days; a cancelled row should end on its day"
        )
    if totals.without_expiring and any(part.tariff.has_caps for part in used):
        yield f"{totals.without_expiring:,} renewals have no expiring premium, and so no cap"
    gap = (totals.charged or 0) - (indicated := totals.indicated or 0)
    if is_whole and abs(gap) > _NOTABLE * indicated:
        yield (
            f"the renewals are charged {gap / indicated:+.1%} on their indicated premium: "
            f"a {'surplus' if gap > 0 else 'shortfall'} of {abs(gap):,.0f} against that"
        )
