"""Each coverage's ledger and control totals, for its trend, its rate level and its bridge."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from rating_system.book import changed_policies
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import NOTHING, NULL, Sql, literal, statement
from rating_system.development.queries import valuations
from rating_system.ratemaking.bridge import Loaded
from rating_system.ratemaking.loss_basis import Basis
from rating_system.ratemaking.loss_ledger import COARSE_STEP, LOWEST_STEP, PRICED, STEP, Ledger
from rating_system.ratemaking.queries.losses import Losses
from rating_system.ratemaking.trend import QUARTER, in_years
from rating_system.rating.queries.pricing import Pricing, exp
from rating_system.rating.queries.scoring import Scoring


def ledgers(db: Database, losses: Losses, charging: Pricing | None = None) -> dict[str, Ledger]:
    """`charged` is at the prices of `charging`."""
    terms, sizes = _terms(db, losses), _sizes(db, losses)
    terms["charged"] = terms["expected"]
    if charging and losses.is_money:
        tariff = charging.tariff
        terms["charged"] *= terms["coverage"].map(tariff.adjustment) * (tariff.loading or 1.0)
    if not losses.is_money:
        sizes = _as_counts(terms, sizes)
    found = {}
    for coverage in sorted(losses.bases):
        basis = losses.bases[coverage]
        if not losses.is_money:
            basis = replace(basis, amount_development={}, known={}, smoothing={})
        found[coverage] = Ledger(coverage, basis, _of(terms, coverage), _of(sizes, coverage))
    return found


def without_rows(ledger: Ledger, coverage: str) -> Ledger:
    """That of a coverage which only the claims file has."""
    return Ledger(coverage, Basis(), ledger.terms[:0], ledger.sizes[:0])


def _of(frame: pd.DataFrame, coverage: str) -> pd.DataFrame:
    return frame[frame["coverage"] == coverage].drop(columns="coverage")


def _terms(db: Database, losses: Losses) -> pd.DataFrame:
    pricing, derivation = losses.pricing, losses.book.derivation()
    claims = pricing.counted_claims if pricing else Sql("claim_count")
    optional = ("indicated", "frequency", "typical", "typical_size", "history", "disputed")
    places = dict.fromkeys(optional, NULL)
    if pricing:
        places["frequency"] = pricing.indicated.frequency
        if pricing.indicated.tariff != pricing.tariff:
            places["indicated"] = losses.rate_of(pricing.indicated)
        if runs := losses.book.spec.claim_free_factors & set(pricing.tariff.factors):
            logs = pricing.log_relativity(lambda k: bool(runs & set(k.table.term.factors)))
            places["history"] = exp(logs)
        if losses.is_capped:
            plain = pricing.indicated.without_offsets()
            places |= {"typical": plain.pure_premium, "typical_size": plain.measure("severity")}
    if losses.is_money and derivation.amounts_on_rows and derivation.amounts_in_file:
        places["disputed"] = Sql("greatest(amount_on_row - claim_amount, 0)")
    query = statement(
        "ledger.terms",
        rows=losses.rows,
        in_scope=losses.in_scope,
        claims=claims,
        amount=Sql("claim_amount") if losses.is_money else claims,
        rate=losses.rate,
        fence=losses.book.fence if pricing else NOTHING,
        **places,
    )
    terms = losses.book.answer(db, query).frame()
    starts, ends = terms.pop("start_date"), terms.pop("end_date")
    keys = terms[["coverage", "year", "status"]].astype({"year": int})
    terms = keys.join(terms.drop(columns=keys.columns).astype(float).fillna(0))
    return terms.assign(
        start=_in_years(starts).fillna(terms["year"]), end=_in_years(ends).fillna(terms["year"] + 1)
    )


def _sizes(db: Database, losses: Losses) -> pd.DataFrame:
    query = statement(
        "ledger.sizes",
        rows=losses.rows,
        is_priced=losses.is_priced,
        cap=losses.caps(),
        step=literal(STEP),
        coarse_step=literal(COARSE_STEP),
        lowest=LOWEST_STEP,
        fence=losses.book.fence,
    )
    sizes = (
        losses.book.answer(db, query)
        .frame()
        .astype({"year": int, "claims": float, "amount": float, "squares": float})
    )
    times = {name: _in_years(sizes[name]) for name in ("start", "quarter", "last")}
    return sizes.assign(**times).fillna({"start": sizes["year"], "amount": 0})


def _as_counts(terms: pd.DataFrame, sizes: pd.DataFrame) -> pd.DataFrame:
    """Each claim as a loss of 1. Only claims with dates tell more than the rows' counts do."""
    if sizes.empty or sizes["quarter"].isna().any():
        rows = terms[terms["status"] == PRICED]
        sizes = rows.assign(start=rows["start"] // QUARTER * QUARTER).reindex(columns=sizes.columns)
    return sizes.assign(amount=sizes["claims"], squares=sizes["claims"], entries=0)


def _in_years(days: pd.Series) -> "pd.Series[float]":
    return days.map(in_years, na_action="ignore").astype(float)


def control_totals(db: Database, losses: Losses) -> dict[str, Loaded]:
    """Each coverage's, in money or else in claims, from the loaded rows themselves."""
    book, derivation = losses.book, losses.book.derivation()
    on_rows, in_file = derivation.amounts_on_rows, derivation.amounts_in_file
    row, each = Sql("claim_amount"), Sql("c.amount")
    if not losses.is_money:
        on_rows, in_file = derivation.counts_on_rows, not derivation.counts_on_rows
        row, each = Sql("claim_count"), Sql("1")
    exposures, queries = book.table("exposures"), []
    if in_file:
        queries.append(statement("ledger.in_file", claims=book.claims(), amount=each))
    if on_rows and in_file:
        queries.append(
            statement("ledger.beyond_file", exposures=exposures, matched=book.matched_claims())
        )
    elif on_rows:
        queries.append(statement("ledger.on_rows", exposures=exposures, amount=row))
    totals: dict[str, float] = dict.fromkeys(losses.bases, 0.0)
    for query in queries:
        for coverage, total in book.answer(db, query).frame().fillna(0.0).values:
            totals[coverage] = totals.get(coverage, 0.0) + total

    strays = db.dicts(_unmatched(book, each)) if in_file else []
    return {
        coverage: Loaded(
            total,
            {r["year"]: r["amount"] or 0.0 for r in strays if r["coverage"] == coverage},
            {r["year"] - 1: r["late"] for r in strays if r["coverage"] == coverage and r["late"]},
        )
        for coverage, total in sorted(totals.items())
    }


def _unmatched(book: Book, amount: Sql) -> Sql:
    stored = statement("book.stored_unmatched", portfolio=literal(book.spec.name))
    may_run_on = bool(book.spec.claims and book.spec.claims.loss_date and not book.spec.is_dated)
    return statement(
        "ledger.unmatched",
        unmatched=stored
        if book.as_of is None and not book.cuts_claims
        else book.unmatched_claims(),
        exposures=book.table("exposures"),
        amount=amount,
        may_run_on=literal(may_run_on),
    )


def charged(db: Database, pricing: Pricing) -> Mapping[tuple[str, int], float]:
    """The pure premium of each coverage and year, by the path that scores and quotes take."""
    query = statement("ledger.charged", scores=Scoring(pricing).select(pricing.book.rows()))
    return {(coverage, year): total for coverage, year, total in db.rows(query).values}


def restated(db: Database, losses: Losses, since: int) -> dict[tuple[str, int], float]:
    """The losses that have come, gone or changed class after a load, in the years that it had."""
    book, pricing = losses.book, losses.pricing
    if pricing is None or book.last_load(db) == since:
        return {}

    def by_rate(some: Book) -> "pd.Series[float]":
        own = replace(losses, book=some, pricing=replace(pricing, book=some))
        query = statement(
            "ledger.by_rate",
            rows=own.rows,
            in_scope=own.in_scope,
            amount=Sql("claim_amount" if own.is_money else "claim_count"),
            rate=own.rate,
            fence=some.fence,
        )
        return db.frame(query).set_index(["coverage", "year", "band"])["amount"].astype(float)

    changed = changed_policies.from_rows(db, book, since)
    then = valuations.latest(db, book.spec.name, since)
    years = replace(book, as_of=since).valued(then).years(db)
    moves = by_rate(changed).sub(by_rate(replace(changed, as_of=since)), fill_value=0).abs()
    totals = moves.groupby(["coverage", "year"]).sum().reset_index().values
    return {(coverage, year): moved for coverage, year, moved in totals if year in years}
