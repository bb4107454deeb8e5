"""The book's totals by coverage and year, and how its claims and exposures agree."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np

from rating_system.book import changed_policies, experience, portfolios, tables
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import TRUE, Sql, identifier, listed, literal, statement
from rating_system.development.queries import current_valuation, valuations
from rating_system.development.valuation import Valuation
from rating_system.errors import listing
from rating_system.findings import Finding
from rating_system.ingest.columns import TABLES

MENDED_BELOW = changed_policies.FEW
# A year with under this share of the rows of the one before has hardly begun.
THIN = 0.5
NOTABLY_UNMATCHED = 0.01
CHOICES = (
    "claims could belong to any of several unlike rows, and went to the largest or the latest; "
    "map risk_id in both files, or give them dates"
)
_ON_SEVERAL_RISKS = (
    "claims name more than one risk, and each is one claim of its latest; if they are apart, "
    "derive a claim_id from both columns"
)
_SHARED_IDS = "claim ids are under more than one policy, as separate claims"
_DISAGREEING = "rows have a claim count that disagrees with the claims file"
_SUMS = ("rows", "exposure", "premium", "claim_count", "claim_amount")
Totals = dict[tuple[str, int], dict[str, Any]]


def refresh(
    db: Database,
    book: Book,
    since: int | None = None,
    changed_rows: int = 0,
    keeps_factors: bool = True,
) -> list[Finding]:
    """Bring the valuation, the experience and its totals up to date, and say what is odd.

    If loads after `since` changed few rows, only their policies are read, and reported on.
    """
    notes: list[Finding] = []
    before = valuations.latest(db, book.spec.name)
    if not book.spec.is_dated:
        # Its valuation is read from its totals, and has no say in them.
        oddities = _totalled(db, book, since, changed_rows)
        current_valuation.refreshed(db, book, notes.append, keeps_factors)
        return oddities + notes
    book = current_valuation.refreshed(db, book, notes.append, keeps_factors)
    is_cut_alike = before and book.valuation and _cutting(before) == _cutting(book.valuation)
    return _totalled(db, book, since if is_cut_alike else None, changed_rows) + notes


def _cutting(valuation: Valuation) -> tuple[object, ...]:
    """What the totals of unchanged policies depend on."""
    cover = valuation.cover
    of_long_rows = valuation.known_on, cover.is_earned, cover.is_long_term
    return cover.ends_inclusive, cover.has_long_rows and of_long_rows


def _totalled(db: Database, book: Book, since: int | None, changed_rows: int) -> list[Finding]:
    name = literal(book.spec.name)
    stored = db.dicts(f"delete from rating.experience where portfolio = {name} returning *")
    whole, parts = book, list[tuple[int, list[dict[str, Any]]]]()
    if since is not None and changed_rows < MENDED_BELOW * sum(row["rows"] for row in stored):
        book = changed_policies.from_notes(db, book, since)
        parts = [(1, stored), (-1, _totals(db, replace(book, as_of=since)))]
    else:
        _analyze(db, book, *TABLES)
    book = experience.refreshed(db, book)
    oddities = _reconciled(db, book)

    totals = _netted([*parts, (1, _totals(db, book))])
    if parts and any(_has_lost_digits(row, totals) for row in stored):
        totals = _netted([(1, _totals(db, replace(book, only=whole.only)))])
    if parts and totals.keys() - {(row["coverage"], row["year"]) for row in stored if row["rows"]}:
        # The planner would take a new year or coverage to have no rows.
        _analyze(db, book, *TABLES, *(["experience"] if book.portfolio.derivation else []))
    for row in db.dicts(statement("book.unmatched_totals", portfolio=name)):
        totals.setdefault((row["coverage"], row["year"]), {"rows": 0, "exposure": 0}).update(row)
    rows = [total | {"coverage": key[0], "year": key[1]} for key, total in totals.items()]
    db.insert("rating.experience", rows, portfolio=book.spec.name)
    return oddities + _odd_years(rows_by_year(db, book.spec.name))


def _analyze(db: Database, book: Book, *kinds: str) -> None:
    """Citus may refuse this once a transaction has read a table, so there autovacuum does it."""
    for kind in () if book.portfolio.is_distributed else kinds:
        tables.analyze(db, book.portfolio.table(kind))


def _netted(parts: Iterable[tuple[int, list[dict[str, Any]]]]) -> Totals:
    totals: Totals = {}
    for sign, rows in parts:
        for row in rows:
            total = totals.setdefault((row["coverage"], row["year"]), {"unmatched_claims": 0})
            total |= {n: total.get(n, 0) + sign * row[n] for n in _SUMS if row[n] is not None}
    return {key: total for key, total in totals.items() if total["rows"]}


def _has_lost_digits(stored: dict[str, Any], totals: Totals) -> bool:
    """Of the totals, only exposure is a float."""
    now = totals.get((stored["coverage"], stored["year"]))
    return bool(now and abs(stored["exposure"]) > changed_policies.DWARFING * abs(now["exposure"]))


def unlike(db: Database, book: Book) -> list[int]:
    """The years whose stored totals are not those of the loaded rows."""
    stored, afresh = (
        {(row["year"], row["coverage"]): [float(row[n] or 0) for n in _SUMS] for row in rows}
        for rows in (
            db.dicts(statement("book.totalled", portfolio=literal(book.spec.name))),
            _totals(db, replace(book, afresh=True)),
        )
    )
    none = [0.0] * len(_SUMS)
    return sorted(
        {
            key[0]
            for key in stored.keys() | afresh.keys()
            if not np.allclose(stored.get(key, none), afresh.get(key, none), 1e-9, 1e-6)
        }
    )


def _odd_years(rows: dict[int, int]) -> list[Finding]:
    """Years in the future, or small ones far from all the others, are usually slips."""
    odd = [
        year
        for year in sorted(rows)
        if year > date.today().year + 1
        or (rows[year] < max(rows.values()) and all(abs(year - y) > 10 for y in rows if y != year))
    ]
    told = f"the book has rows of the year {listing(odd)}; is that meant?"
    return [Finding("odd_years", told)] if odd else []


def _totals(db: Database, book: Book) -> list[dict[str, Any]]:
    return db.dicts(statement("book.experience", counted=book.counted()))


def _reconciled(db: Database, book: Book) -> list[Finding]:
    spec, name = book.spec, literal(book.spec.name)
    rows = {"exposures": book.table("exposures")}
    db.execute(f"delete from book.unmatched_claim where portfolio = {name} and {book.only}")
    found: dict[tuple[str, str], int] = {}
    if spec.claims:
        query = statement("book.store_unmatched", portfolio=name, unmatched=book.unmatched_claims())
        found["unmatched_claims", "claims match no exposure row; see bi.unmatched_claim"] = (
            db.execute(query)
        )
        every_claim = replace(book, only=TRUE).table("claims")
        if spec.claims.claim_id:
            own = Sql(f"claim_id in (select claim_id from {book.table('claims')} changed)")
            ids = TRUE if book.only == TRUE else own
            shared = db.value(statement("book.shared_claim_ids", claims=every_claim, ids=ids))
            found["ambiguous_claims", _SHARED_IDS] = shared
        # Nothing disagrees with a claims file that has not been loaded yet.
        if spec.exposures.claim_count and db.value(f"select true from {every_claim} c limit 1"):
            query = statement("book.disagreeing_counts", matched=book.matched_claims(), **rows)
            found["ambiguous_claims", _DISAGREEING] = db.value(query)
        found["ambiguous_claims", CHOICES] = choices(db, book)
        if spec.claims.risk_id and spec.claims.transaction_date:
            shared = db.value(statement("book.on_several_risks", claims=book.table("claims")))
            found["ambiguous_claims", _ON_SEVERAL_RISKS] = shared
    if spec.is_dated:
        overlaps = db.value(statement("book.overlaps", **rows))
        found["overlapping_rows", "rows overlap an earlier row of the same policy"] = overlaps
    return [Finding(code, f"{count:,} {told}") for (code, told), count in found.items() if count]


def choices(db: Database, book: Book) -> int:
    spec = book.spec
    factors = listed(identifier(f"e.{f.stored_as}") for f in spec.factors.values() if f.column)
    has_several = not spec.is_yearly or portfolios.has_parts(db, spec.name)
    if not (spec.claims and factors and has_several) or (
        spec.exposures.claim_count and not spec.claims.amount
    ):
        return 0
    both = {"claims": book.claims(), "exposures": book.table("exposures")}
    return int(
        db.value(statement("book.choices", in_force=book.in_force(), factors=factors, **both))
    )


def rows_by_year(db: Database, portfolio: str) -> dict[int, int]:
    return db.pairs(statement("book.rows_by_year"), [portfolio])


def unmatched_share(db: Database, portfolio: str) -> float:
    """By cost or, where the claims have none, by number."""
    return float(db.value(statement("book.unmatched_share"), [portfolio]) or 0)


def full_year(db: Database, book: Book) -> int:
    """The latest with half the rows of the one before: a few early renewals are not the book."""
    latest, rows = book.year(db), rows_by_year(db, book.spec.name)
    years = sorted(year for year in rows if year <= latest and rows[year])
    full = (year for before, year in pairwise(years) if rows[year] >= THIN * rows[before])
    return max(full, default=min(years, default=latest))
