"""Score a year of the book with a version, and publish the scores whole."""

from dataclasses import replace

from rating_system.book import changed_policies, totals
from rating_system.book.rows import Book
from rating_system.book.totals import THIN
from rating_system.database.connecting import TransientError
from rating_system.errors import RatingError
from rating_system.findings import Finding
from rating_system.rating.factor_levels import year_name
from rating_system.rating.queries import editions, parallel_scoring
from rating_system.rating.queries.editions import Edition
from rating_system.rating.queries.scoring import Scoring
from rating_system.runs.run import Run


def score(
    run: Run, version: int | None = None, year: int | None = None, changed_only: bool = False
) -> str:
    """With `changed_only`, the published scores are mended in place where that is enough.

    Those of a version that is not live are a preview, and leave the published ones alone.
    """
    db, portfolio = run.db, run.portfolio
    chosen = run.working_on(version, "live")
    if chosen.status == "rejected":
        raise RatingError(f"version {chosen.number} is rejected, so its scores are not published")
    scoring, is_live = Scoring.of(db, chosen), chosen.status == "live"
    book = scoring.pricing.book
    run.report(*scoring.pricing.about_remapping())
    book.require_loaded(db, scoring.pricing.needs)
    before = editions.current(db, portfolio.name) if is_live else None
    year = _year(run, book, year, before, changed_only)
    last_load = book.last_load(db) or 0

    number, known_on = editions.following(db, portfolio.name), scoring.pricing.known_on
    edition = Edition(number, chosen.number, chosen.seal, year, last_load, 0, known_on)
    mends = changed_only and before and before.can_become(edition)
    if mends and before:
        book = changed_policies.from_notes(db, book, before.load_id)
        with run.step("remove changed policies") as step:
            step.rows = editions.forget(db, portfolio.id, before.edition, book.only)
        edition = replace(edition, edition=before.edition, rows=before.rows - step.rows)
        parts = [book]
    else:
        # It is empty, unless a run failed while filling it, or someone wrote to it by hand.
        editions.forget(db, portfolio.id, number, book.only)
        parts = parallel_scoring.of(db, book, year)

    with run.step("score") as step:
        scores = (scoring.on(part).select(part.rows_in(year)) for part in parts)
        inserts = [
            editions.filling(portfolio.id, portfolio.name, edition.edition, s) for s in scores
        ]
        step.rows = scored = parallel_scoring.write(db, run.server.connect, inserts, run.check)
    with run.step("publish"):
        decisions = _published(run, book, edition, scored, is_new=not mends)
    if before and not mends and scored < THIN * before.rows:
        run.report(
            Finding(
                "thin_scores",
                f"the scores shrink from {before.rows:,} rows of {year_name(before.year)} "
                f"to {scored:,} of {year_name(year)}",
            )
        )
    if "refer" in decisions:
        run.report(
            Finding("referred", "{:,} rows are referred, such as: {}".format(*decisions["refer"]))
        )
    declined = f", {decisions['decline'][0]:,} declined" if "decline" in decisions else ""
    return (
        f"scored {scored:,}{' changed' if mends else ''} rows of {year_name(year)} "
        f"with version {chosen.number}{declined}"
        + ("" if is_live else "; it is not live, so they are in bi.policy_score_preview")
    )


def _published(
    run: Run, book: Book, edition: Edition, scored: int, is_new: bool
) -> dict[str, tuple[int, str]]:
    """Publish the edition, and give the decisions on the rows that were just scored."""
    db, portfolio = run.db, run.portfolio
    if is_new:
        editions.index(db, portfolio.id, edition.edition)
        editions.prepare(db, portfolio.name, edition.edition + 1)
    decisions = editions.decisions(db, portfolio.id, edition.edition, book.only)
    if sum(rows for rows, _ in decisions.values()) != scored:
        raise TransientError("an earlier run was still writing its scores; run it again")
    editions.publish(db, portfolio.name, replace(edition, rows=edition.rows + scored), run.id)
    editions.forget_changes(db, portfolio.name)
    editions.drop_old(db, portfolio.name, portfolio.spec.schedule.keep_scores)
    return decisions


def _year(
    run: Run, book: Book, wanted: int | None, published: Edition | None, is_unattended: bool
) -> int:
    """Unattended, a few early renewals or a mistyped year do not displace a whole year's scores."""
    latest = book.year(run.db, wanted)
    if wanted is not None:
        return latest
    if latest < (last := book.years(run.db)[-1]):
        run.report(
            Finding(
                "thin_scores",
                f"no whole term starts in {last}, so {latest} is scored; --year {last} scores its "
                "rows",
            )
        )
    rows = totals.rows_by_year(run.db, book.spec.name)
    year = totals.full_year(run.db, book)
    if published and is_unattended:
        least = THIN * rows.get(published.year, 0)
        year = max((y for y in rows if y >= published.year and rows[y] >= least), default=latest)
    if year != latest:
        remedy = f"the scores stay on {year_name(year)}; `rating run score` moves them on"
        remedy = remedy if is_unattended else f"--year {year} may be what is wanted"
        run.report(Finding("thin_scores", f"{latest} has only {rows[latest]:,} rows, so {remedy}"))
    return year if is_unattended else latest
