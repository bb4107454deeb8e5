"""Load the files in the portfolio's inbox, oldest first, and the results of its queries."""

import logging
from functools import partial

from rating_system.book.operations.loading import Options, Origin, inputs_of, load_in
from rating_system.ingest.columns import Table
from rating_system.ingest.inbox import put_away, table_of, waiting
from rating_system.runs import runner
from rating_system.runs.run import Run


@runner.in_parts
def inbox(run: Run) -> str:
    """A refused file stays in place and stops the rest, which may be corrections to it."""
    spec, summaries = run.portfolio.spec, []

    def load(table: Table, origin: Origin) -> int:
        work = partial(load_in, inputs=[(table, origin)], options=Options(may_be_empty=True))
        outcome = runner.part(run, "load", {table: getattr(origin, "text", origin)}, work)
        summaries.append(outcome.summary)
        return outcome.run_id

    if spec.files.inbox:
        ready, unfinished = waiting(
            run.portfolio.folder / spec.files.inbox, spec.files.settle_seconds
        )
        for file in unfinished:
            run.log(logging.INFO, f"{file.name} may still be being written, and is left for later")
        for file in ready:
            # Moved only after its commit. If it is not moved, loading it again changes nothing.
            put_away(file, load(table_of(file, spec), file))
    for table, query in inputs_of(
        None, None, spec.exposures.query, spec.claims.query if spec.claims else None
    ):
        load(table, query)
    return "\n".join(summaries) or "there was nothing to load"
