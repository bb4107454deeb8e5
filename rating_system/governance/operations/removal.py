"""Erasing a person, removing a portfolio, and purging what is old."""

import logging
from collections.abc import Iterable, Mapping
from datetime import date, timedelta

from rating_system.book import portfolios, totals
from rating_system.book.rows import Book
from rating_system.database.server import Server
from rating_system.development.queries import columns, triangles, valuations
from rating_system.errors import RatingError, listing
from rating_system.findings import Finding
from rating_system.governance.operations.verify_fit import parts_of
from rating_system.governance.queries import attestations, erasure, purging, versions
from rating_system.governance.queries.attestations import Attestation
from rating_system.runs.queries.journal import Request
from rating_system.runs.run import Run, StoppedError
from rating_system.runs.runner import Outcome, Work, execute

KEPT_DAYS = 400


def _run(server: Server, request: Request, work: Work) -> Outcome:
    with server.session() as db:
        portfolios.require(db, request.portfolio)
    return execute(server, request, work)


def _counted(rows: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in rows.items() if count) or "nothing"


def erase(server: Server, portfolio: str, policy_id: str, reason: str) -> Outcome:
    """The run's history, like the audit log, never holds the id."""
    if not policy_id.strip():
        raise RatingError("give the id of the policy to erase")

    def work(run: Run) -> str:
        if not erasure.may_erase(run.db):
            raise RatingError("erasing needs a login that is both an operator and an approver")
        if not run.portfolio.spec.exposures.policy_id:
            raise RatingError(f"{portfolio} maps no policy_id, so no row is known to be anyone's")
        traces = erasure.Traces(run.db, run.portfolio, policy_id)
        if traces.first_load:
            _attest(run, traces.first_load)
        with run.step("erase"):
            rows = traces.erase(run.id, reason)
        with run.step("total the book"):
            totals.refresh(run.db, Book.of(run.portfolio))
        erasure.forget_statistics(run.db, run.id)
        if not any(rows.values()):
            run.report(
                Finding(
                    "erasure",
                    "no row has that policy id, so only messages were masked; is it spelt so?",
                )
            )
        if others := traces.lookalikes:
            # It is not kept in the history, which would then name them.
            run.log(
                logging.WARNING, f"the book also has {listing(others)}; is that the same policy?"
            )
        if kept := len(traces.rated_levels):
            run.report(
                Finding(
                    "erasure",
                    f"{kept} levels that only this policy had stay, in versions' rate tables",
                )
            )
        return f"erased {_counted(rows)}; erase it from the sources and the backups too"

    return _run(server, Request(portfolio, "erase", {}), work)


def _attest(run: Run, first_load: int) -> None:
    """A version cannot be retraced without all its rows, so that is done now, once for good."""
    for version in versions.every(run.db, run.portfolio):
        tariff = versions.tariff(run.db, version, check_seal=False)
        for part in parts_of(run, version, tariff):
            known = attestations.find(run.db, version, part.name, part.figures)
            if known or part.load_id < first_load:
                continue
            try:
                findings = list(part.differences())
            except StoppedError:
                raise
            except RatingError as error:
                findings = [str(error)]
            if findings:
                run.report(
                    Finding(
                        "not_verified",
                        f"the {part.name} of version {version.number} did not verify beforehand",
                    )
                )
            found = Attestation(run.id, findings)
            attestations.store(run.db, version, part.name, part.figures, found)


def remove(server: Server, portfolio: str, reason: str | None = None) -> Outcome:
    def work(run: Run) -> str:
        purging.remove(run.db, run.id, reason)
        return f"{portfolio} is removed: nothing is loaded, run or published, and its history stays"

    return _run(server, Request(portfolio, "remove", {}), work)


def purge(
    server: Server,
    portfolio: str,
    before: date | None = None,
    everything: bool = False,
    reason: str | None = None,
) -> Outcome:
    if everything and before:
        raise RatingError("give either --before or --everything")

    def work(run: Run) -> str:
        if everything:
            purging.purge_everything(run.db, run.id, reason)
            erasure.forget_statistics(run.db, run.id)
            return f"{portfolio} is purged; only its audit log stays"
        day = before or portfolios.today(run.db, portfolio) - timedelta(KEPT_DAYS)
        rows = purging.purge(run.db, portfolio, run.id, day, _for_triangles(run), reason)
        erasure.forget_statistics(run.db, run.id)
        return f"purged from before {day}: {_counted(rows)}"

    request = Request.of(portfolio, "purge", before=before, everything=everything)
    return _run(server, request, work)


def _for_triangles(run: Run) -> Iterable[int]:
    """Claims without dates develop by the loads: those in use, and each month's last."""
    book, name = Book.of(run.portfolio), run.portfolio.name
    if columns.has_dates(book) or not (book.spec.has_counts or book.spec.has_amounts):
        return []
    snapshots = valuations.snapshots(run.db, name).items()
    monthly = {each.read_on.replace(day=1): load for load, each in snapshots}
    return {*monthly.values(), *triangles.yearly_loads(run.db, name)}
