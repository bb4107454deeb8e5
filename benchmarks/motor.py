"""Loading, fitting and scoring a motor book of one year, beside hand-written scripts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from benchmarks import books, peers, product
from benchmarks.bench import (
    Bench,
    Row,
    afresh,
    deviance,
    discard,
    execute,
    faster,
    require_equal,
    run,
    steps,
    value,
)
from benchmarks.measuring import Measure, measure, medians
from benchmarks.product import settle
from rating_system import Rating

_INBOX = '[files]\ninbox = "inbox"\nsettle_seconds = 0'
# Later refits of the large book: the terms that each drops, and what it adds to the model.
_REVISIONS = {
    "other terms": (["mileage"], ""),
    "a selection": ([], '[models.frequency.selected.age]\npin = { "<22" = 2.0 }'),
    "the negative binomial, for the first time": ([], 'family = "negative_binomial"'),
    "the negative binomial, with other terms": (["mileage"], 'family = "negative_binomial"'),
}
_LOOKUPS = {"policy_score": "policy_id = '4242'", "relativity": "version = 1"}


def script(bench: Bench) -> Iterator[Row]:
    _both_loaded(bench, "small", bench.small)

    def refit_and_score(attempt: int) -> Measure:
        execute("delete from rating.stored_cells; drop table if exists peer.usual_scores")
        return measure(product.run, "small", ("refit", {}), ("score", {"version": attempt + 1}))

    ours, theirs = medians(
        refit_and_score, lambda _: measure(peers.usual_script, "peer.small", books.BANDS)
    )
    require_equal("deviance", deviance("small"), theirs.result)
    work = f"refit and score, {bench.small:,} rows"
    yield faster(work, ours, "`read_sql`, statsmodels, `to_sql`", theirs, 15)


def compare(bench: Bench) -> Iterator[Row]:
    ours, theirs = _both_loaded(bench, "large", bench.large)
    work = f"load, {bench.large:,} rows ({ours.result})"
    yield faster(work, ours, "COPY and index", theirs, 1 / 2)
    yield from _refits(bench)
    Rating().approve("large", 1, "for the benchmark", force=True)
    yield _score(bench)
    yield _night(bench)
    yield from _lookups()
    discard("large")
    execute("drop table peer.large, peer.large_scores")


def _both_loaded(bench: Bench, name: str, rows: int) -> list[Measure]:
    path = books.write(bench.folder / f"{name}.csv", rows, books.FIVE)

    def ours(attempt: int) -> Measure:
        if attempt:
            discard(name)
        Rating().apply(books.portfolio(bench.folder, name, more=_INBOX))
        loaded = measure(product.load, name, path)
        return replace(loaded, result=steps(loaded))

    def theirs(_: int) -> Measure:
        execute(f"drop table if exists peer.{name}")
        return measure(peers.copy, f"peer.{name}", books.FIVE_TYPES, "policy_id, year", path)

    found = medians(ours, theirs)
    stored = value(f"select rows from bi.experience where portfolio = '{name}'")
    require_equal("rows", stored, found[1].result)
    settle()
    return found


def _refits(bench: Bench) -> Iterator[Row]:
    query = f"select claim_count as claims, exposure, {', '.join(books.BANDS)} from peer.large"
    ours, theirs = medians(
        lambda _: afresh("large", "refit"),
        lambda _: measure(peers.glum_script, query, books.BANDS, False),
    )
    require_equal("deviance", deviance("large"), theirs.result)
    yield faster(f"first refit, {bench.large:,} rows", ours, "ADBC and glum", theirs, 3)

    def again(kept: int, _: int) -> Measure:
        execute(f"delete from rating.stored_cells where cells_id > {kept}")
        return run("large", "refit")

    for name, (dropped, more) in _REVISIONS.items():
        file = books.portfolio(bench.folder, "large", more=f"{more}\n{_INBOX}", dropped=dropped)
        Rating().apply(file)
        (ours,) = medians(partial(again, value("select max(cells_id) from rating.stored_cells")))
        yield faster(f"refit again: {name}", ours, "the same Poisson fit", theirs, 20)


def _score(bench: Bench) -> Row:
    rates = Rating().show("large", version=1).groupby("factor")
    tables = {str(name): list(rows["selected"]) for name, rows in rates}
    base = value("select base_rate from bi.model where portfolio = 'large' and version = 1")

    def create(_: int) -> Measure:
        execute("drop table if exists peer.large_scores")
        return measure(peers.create_scores, "peer.large", books.BANDS, float(base), tables)

    ours, theirs = medians(lambda _: run("large", "score"), create)
    squares = value("select sum(frequency ^ 2) from bi.policy_score where portfolio = 'large'")
    require_equal("scores", squares, theirs.result)
    work = f"score, {bench.large:,} rows ({steps(ours)})"
    return faster(work, ours, "CREATE TABLE AS and index", theirs, 1)


def _night(bench: Bench) -> Row:
    (inbox := bench.folder / "inbox").mkdir()
    run("large", "nightly")
    settle()

    def night(attempt: int) -> Measure:
        path = inbox / f"night{attempt}.csv"
        books.write(path, bench.large, books.FIVE, seed=attempt + 1, every=100)
        return run("large", "nightly")

    (ours,) = medians(night)
    return f"nightly, 1% of {bench.large:,} rows changed ({steps(ours)})", ours, "", ""


def _lookups() -> Iterator[Row]:
    # A table of one version's rates fits on a page, where no planner would use an index.
    rates = Rating().export_rates("large", 1)
    for _ in range(40):
        Rating().import_rates("large", rates)
    settle()
    for view, where in _LOOKUPS.items():
        query = f"select * from bi.{view} where portfolio = 'large' and {where}"
        *plan, last = Rating().sql(f"explain analyze {query}").iloc[:, 0]
        scans = (x for x in plan if "Scan" in x and "edition" not in x and "never" not in x)
        kind = "an index lookup" if any("Index" in scan for scan in scans) else "a sequential scan"
        yield f"`bi.{view}` where {where}", last.removeprefix("Execution Time: "), "", kind
