"""Reread the book as a version saw it, refit it independently, and fail on any difference."""

from collections.abc import Iterator, Mapping

from rating_system.book import changed_policies, checksums, experience, totals
from rating_system.book.rows import Book
from rating_system.errors import RatingError, listing
from rating_system.findings import Finding
from rating_system.governance.operations.verify_fit import Part, parts_of
from rating_system.governance.queries import attestations, erasure, versions
from rating_system.rating import version_rules
from rating_system.rating.operations import renewal_versions
from rating_system.rating.queries import editions, quote_forms, renewals, rescoring
from rating_system.rating.queries.editions import Edition
from rating_system.runs.run import Run

SHOWN = 10
_EARLIER = (
    "an earlier method made it, so it was not refitted; its seal, the loaded rows and any "
    "published scores were checked"
)


def verify(run: Run, version: int | None = None) -> str:
    db, chosen = run.db, run.working_on(version, "live or newest")
    found = [] if versions.is_intact(db, chosen) else ["its rates are not those that were approved"]
    found += [] if found or quote_forms.is_true(db, chosen) else [quote_forms.UNTRUE]
    tariff = versions.tariff(db, chosen, check_seal=False)
    parts = {part.name: part for part in parts_of(run, chosen, tariff)}
    is_earlier = chosen.rules < version_rules.CURRENT
    if not (parts or is_earlier) and chosen.seal is None:
        raise RatingError(
            f"version {chosen.number} is imported and unapproved: there is nothing to verify"
        )
    with run.step("check the loaded rows"):
        found += [*checksums.differences(db, run.portfolio), *_of_derived(run)]
    attested = {name: attestations.find(db, chosen, name, p.figures) for name, p in parts.items()}
    for name, part in parts.items():
        found += earlier.findings if (earlier := attested[name]) else part.differences()
    if list(parts) == ["fit"] and tariff.as_levelled() != tariff.unadjusted():
        found.append("level: it has factors that no run of trend or off-balance set")
    published = editions.current(db, run.portfolio.name)
    if published and version in (None, published.version):
        with run.step("score again"):
            found += _of_scores(run, published)
    with run.step("renew again"):
        found += _of_renewals(run, version)
    if found:
        more = [f"and {len(found) - SHOWN:,} more"] if len(found) > SHOWN else []
        raise RatingError(
            "\n  ".join([f"version {chosen.number} does not verify:", *found[:SHOWN], *more])
        )
    since = min((each.run_id for each in attested.values() if each), default=None)
    erased = list(_erasures(run, since)) if since else []
    summary = _EARLIER if is_earlier else _summary(parts)
    return "\n".join([f"version {chosen.number} verifies: {summary}", *erased])


def _summary(parts: Mapping[str, Part]) -> str:
    if not parts:
        return "its rates were imported, so only their seal could be checked"
    summary = "its relativities were imported"
    if fit := parts.get("fit"):
        summary = f"statsmodels reproduces it from the book as of load {fit.load_id}"
    if level := parts.get("level"):
        summary += f", and its rate level follows from the book as of load {level.load_id}"
    return summary


def _erasures(run: Run, since: int) -> Iterator[str]:
    yield (
        "That was shown just before rows that it rests on were erased. Its figures, and the rows "
        "that remain, are unchanged since. Erased:"
    )
    for each in erasure.since(run.db, run.portfolio.name, since):
        if rows := ", ".join(f"{count:,} {kind}" for kind, count in each["rows"].items() if count):
            yield f"  {each['logged_at']:%Y-%m-%d}, by {each['actor']}: {rows} ({each['reason']})"


def _of_derived(run: Run) -> Iterator[str]:
    book, cure = Book.of(run.portfolio), "`rating run rebuild` derives them afresh"
    if unlike := experience.unlike(run.db, book):
        yield f"experience: the rows of {unlike:,} policies are not what the loads give; {cure}"
    if years := totals.unlike(run.db, book):
        yield f"experience: the totals of {listing(years)} are not what the loads give; {cure}"


def _of_scores(run: Run, edition: Edition) -> Iterator[str]:
    scorer = versions.get(run.db, run.portfolio, edition.version)
    if not versions.is_intact(run.db, scorer):
        yield f"scores: the rates of version {scorer.number} have changed since it was approved"
    elif versions.hash_of(run.db, scorer) != (edition.rates or edition.seal):
        run.report(
            Finding(
                "stale_scores",
                f"the published scores are from an earlier state of version {scorer.number}",
            )
        )
    elif unlike := rescoring.unlike(run.db, scorer, edition):
        yield (
            f"scores: {unlike:,} policies are not published as version {scorer.number} scores "
            "them; `rating run score` publishes them afresh"
        )


def _of_renewals(run: Run, version: int | None) -> Iterator[str]:
    """Those of policies that have changed since they were priced are left for the next night."""
    db, before = run.db, renewals.last(run.db, run.portfolio.name)
    if not before or not (first := renewal_versions.first_version(db, run.portfolio)):
        return
    try:
        parts = renewal_versions.by_period(db, first)
    except RatingError as error:
        run.report(
            Finding("not_verified", f"the published renewals cannot be priced again: {error}")
        )
        return
    if version and version not in {part.period.version for part in parts}:
        return
    if not before.holds_for(now := renewal_versions.basis_of(db, parts)):
        run.report(
            Finding(
                "stale_scores",
                "the published renewals are from other rates or dates; `renew` replaces them all",
            )
        )
        return
    is_behind = before.load_id != now.load_id
    changed = (
        changed_policies.from_notes(db, parts[0].book, before.load_id).only if is_behind else None
    )
    if unlike := renewals.unlike(db, parts, changed):
        yield (
            f"renewals: {unlike:,} policies are not published as their versions price them; "
            "`rating run renew` publishes them afresh"
        )
