"""Registering a portfolio file."""

from pathlib import Path

from rating_system.database.server import Server
from rating_system.errors import RatingError, suggestion
from rating_system.portfolio import Portfolio, parse, read_text
from rating_system.runs import jobs
from rating_system.runs.run import Run
from rating_system.runs.runner import Outcome, execute
from rating_system.store.book import experience, portfolios, totals, valuations, valuing
from rating_system.store.book.rows import Book
from rating_system.store.history import schedules
from rating_system.store.history.journal import Request
from rating_system.store.prices.pricing import Pricing
from rating_system.store.rates import versions

_DOUBTFUL_LOADING = 3


def apply(server: Server, path: Path) -> Outcome:
    source = read_text(path)
    spec = parse(source, path)
    try:
        spec.refuse_outcomes()
    except ValueError as error:
        raise RatingError(f"{path}: {error}") from None
    for job in spec.schedule.times:
        if job not in jobs.names():
            raise RatingError(
                f"{path}: schedule.jobs: no job {job!r}; {suggestion(job, jobs.names())}"
            )

    def work(run: Run) -> str:
        before = portfolios.readable(run.db, spec.name)
        result = portfolios.apply(run.db, spec, source, path.resolve().parent)
        schedules.replace(run.db, spec)
        if before and result != "unchanged":
            _revalue(run, before.spec)
            if live := versions.find(run.db, run.portfolio, None, "live"):
                notes = Pricing(live.book(), versions.tariff(run.db, live)).about_remapping()
                run.warn(*(f"version {live.number}: {note}" for note in notes))
        if (loading := spec.off_balance.expense_loading or 0) > _DOUBTFUL_LOADING:
            run.warn(f"off_balance.expense_loading adds {loading:,.0%}; for 25%, write 0.25")
        if portfolios.is_waiting(run.db, spec.name):
            run.warn(
                f"the change to [checks] waits for an approver's `rating accept {spec.name}`; "
                "until then the earlier checks hold"
            )
        return f"{spec.name}: {result}"

    return execute(server, Request(spec.name, "apply", {"file": path}), work)


def _revalue(run: Run, before: Portfolio) -> None:
    book, spec = Book.of(run.portfolio), run.portfolio.spec

    def reading(each: Portfolio) -> tuple[object, ...]:
        return each.exposures, each.claims, each.coverages, each.review.valuation_date

    is_read_alike = reading(before) == reading(spec)
    keeps_factors = is_read_alike and before.development == spec.development
    if is_read_alike and valuations.latest(run.db, spec.name):
        experience.kept(run.db, valuing.refreshed(run.db, book, run.warn, keeps_factors))
    else:
        run.warn(*totals.refresh(run.db, book, keeps_factors=keeps_factors))
