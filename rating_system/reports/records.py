"""The report's records: the checks, the data that a version saw, and who made it."""

from collections.abc import Iterator

import pandas as pd

from rating_system.development.valuation import SOURCES
from rating_system.errors import listing
from rating_system.findings import Finding, merged
from rating_system.reports.document import Block, Table, Text
from rating_system.reports.queries.review import Review

# The first screen has room for this many.
_FIRST_WARNINGS = 8
_MOST_OPEN = 50


def findings(review: Review) -> tuple[list[Finding], list[Finding]]:
    """The first screen's warnings, and the rest. None is there that a failed check says too."""
    failures = " ".join(review.checks.query("outcome == 'failed'")["detail"])
    found = merged(each for each in review.findings if each.message not in failures)
    first = [each for each in found[:_FIRST_WARNINGS] if each.grade != "note"]
    return first, found[len(first) :]


def rejections(review: Review) -> Iterator[Text]:
    """No check can see the rows that never reached the book."""
    loads = review.loads
    unreverted = loads[~(loads["reverted_by"].astype(float) <= (review.about["load_id"] or 0))]
    if len(some := unreverted[unreverted["rejected"] > 0]):
        yield Text(
            f"{some['rejected'].sum():,} of {some['rows_read'].sum():,} rows were set aside by "
            f"load {listing(some['load_id'])}. Unless they were loaded again, their losses are in "
            "no rate and no check: see `bi.rejected_row`.",
            "bad",
        )


def checks(review: Review) -> Iterator[Block]:
    """A failure's finding is on the first screen."""
    rows = review.checks
    detail = rows["detail"].where(rows["outcome"] != "failed", "see the decision")
    yield Table(
        "", pd.DataFrame({"check": rows["name"], "outcome": rows["outcome"], "finding": detail})
    )
    more = pd.DataFrame({"grade": x.grade, "finding": str(x)} for x in findings(review)[1])
    yield Table("More findings", more, folded=len(more) > _MOST_OPEN)


def _valuation(review: Review) -> Iterator[Block]:
    about = review.about
    if about["valuation_date"] is None or about["origin"] != "refit":
        return
    period = (
        f" Its rates are for losses around {about['priced_for']}." if about["priced_for"] else ""
    )
    yield Text(
        f"The book is valued on {about['valuation_date']}, {SOURCES[about['valued_by']]}.{period}"
    )


def data(review: Review) -> Iterator[Block]:
    yield from _valuation(review)
    loads = review.loads
    loads = loads.assign(origin=loads["origin"].map(lambda origin: origin.rsplit("/", 1)[-1]))
    counts = ["rows_read", "stored", "unchanged", "rejected", "superseded", "reverted_by"]
    yield Table(
        "Loads that the version saw", loads[["load_id", "kind", "origin", "loaded_at", *counts]]
    )
    totals = ["exposure", "premium", "claim_count", "claim_amount"]
    yield Table(
        "Their control totals",
        loads[["load_id", *totals, "digest"]].assign(
            digest=loads["digest"].map(lambda d: d[:16], "ignore")
        ),
    )
    yield Table(
        "Left out of the fits",
        review.table("exclusion", "model, cause")[["model", "cause", "rows"]],
    )
    experience = review.listing("experience")
    yield Table("The book as it stands today", experience, folded=len(experience) > 20)


def provenance(review: Review) -> Iterator[Block]:
    about = review.about
    facts = {
        name.replace("_", " "): about[name]
        for name in (
            "origin",
            "created_by",
            "created_at",
            "approved_by",
            "approved_at",
            "effective_from",
        )
        if about[name]
    }
    facts |= {"last load seen": about["load_id"], **dict(sorted(about["software"].items()))}
    yield Table(
        "This version, and the software that made it",
        pd.DataFrame(
            {
                "fact": list(facts),
                "is": [
                    f"{v:%Y-%m-%d %H:%M}" if hasattr(v, "hour") else str(v) for v in facts.values()
                ],
            }
        ),
    )
    yield Table(
        "Runs",
        review.table("job_run", "run_id")[
            ["run_id", "job", "trigger", "status", "actor", "login", "started_at"]
        ],
    )
    audit = review.table("audit", "audit_id")
    yield Table(
        "Audit log",
        audit[audit["action"] != "write"][["logged_at", "action", "actor", "login", "reason"]],
    )
    yield Table(
        "The portfolio file", pd.DataFrame({"source": about["source"].splitlines()}), folded=True
    )
