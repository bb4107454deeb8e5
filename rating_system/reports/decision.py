"""The report's opening and its close: what is being decided, on what data, and by whom."""

from collections.abc import Iterator

import pandas as pd

from rating_system.actuarial.development.valuation import SOURCES
from rating_system.reports import charts
from rating_system.reports.document import Block, Chart, Table, Text
from rating_system.store.results.review import Review


def decision(review: Review) -> Iterator[Block]:
    about, checks, impact = review.about, review.checks, review.impact
    states = {
        "candidate": "is a candidate, and awaits a decision",
        "live": "is live",
        "retired": "was live, and is retired",
        "rejected": f"was rejected: {about['reason']}",
    }
    state = (
        "is approved"
        if about["approved_by"] and about["status"] == "candidate"
        else states[about["status"]]
    )
    approval = (
        f" {about['approved_by']} approved it, in force from {about['effective_from']}: "
        f"“{about['reason']}”"
    )
    yield Text(f"Version {review.version} {state}.{approval if about['approved_by'] else ''}")
    if about["forced"]:
        yield Text("It was approved in spite of failed checks.", "bad")

    failed = list(checks["name"][checks["outcome"] == "failed"])
    if checks.empty:
        yield Text("Its checks have not been run: `rating run checks` runs them.", "caution")
    elif failed:
        yield Text(f"It fails these checks: {', '.join(failed)}.", "bad")
    else:
        yield Text(
            f"It passes the {(checks['outcome'] == 'passed').sum()} checks that apply.", "good"
        )

    if impact is None:
        live = review.live_version
        if live is None:
            yield Text("No version is live, so there is nothing to compare it with.")
        elif live != review.version:
            yield Text(
                f"It has not been compared with version {live}: `rating compare` does that.",
                "caution",
            )
    else:
        bands = review.of_impact("impact_band", "position")
        up, down = (
            bands["policies"][side].sum() / impact["policies"]
            for side in (bands["low"] >= 0.1, bands["high"] <= -0.1)
        )
        yield Text(
            f"Against version {impact['baseline']}, "
            f"on the {impact['policies']:,} policies of year {impact['year']}, "
            f"total {impact['measure'].replace('_', ' ')} changes by {impact['change']:+.1%}. "
            f"{up:.1%} of policies rise by 10% or more, and {down:.1%} fall by over 10%."
        )
        if impact["unpriced"]:
            yield Text(
                f"{impact['unpriced']:,} more policies have no price under one of the two.",
                "caution",
            )
        levels = review.of_impact("impact_level", "abs(change) desc, factor, level")
        yield Table(
            "Who is affected most", levels[["factor", "level", "exposure", "change"]].head(8)
        )
    yield Table("Checks", checks[["name", "outcome", "detail"]])
    yield Table("Warnings from the runs behind this version", review.warnings)


def premium_changes(review: Review) -> Iterator[Block]:
    if (impact := review.impact) is None:
        return
    bands = review.of_impact("impact_band", "position").astype({"low": float, "high": float})
    labels = [
        (
            f"below\n{high:+.0%}"
            if pd.isna(low)
            else f"{low:+.0%}\nor more"
            if pd.isna(high)
            else f"{low:+.0%} to\n{high:+.0%}"
        )
        for low, high in zip(bands["low"], bands["high"], strict=True)
    ]
    series = {"as rated": bands["policies"]}
    if impact["cap"] is not None:
        series[f"capped at {impact['cap']:.0%}"] = bands["policies_when_capped"]
        yield Text(
            f"With the cap, prices are first multiplied by {impact['rebalancing']:.4f}, "
            "which keeps the total."
        )
    yield Chart(
        f"Changes from version {impact['baseline']}",
        charts.bars(labels, series, "policies"),
        wide=True,
    )
    bands = bands.rename(columns={"low": "from_change", "high": "below_change"})
    yield Table(
        "Distribution", bands.drop(columns=["portfolio", "run_id", "position"]), folded=True
    )
    yield Table(
        "Largest moves",
        review.of_impact("impact_move", "position")[
            ["policy_id", "old", "new", "change", "drivers"]
        ],
    )
    yield Table(
        "Change by level",
        review.of_impact("impact_level", "factor, level").drop(columns=["portfolio", "run_id"]),
        folded=True,
    )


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
    loads = review.table("load", "load_id", by_version=False)
    loads = loads[loads["load_id"] <= (review.about["load_id"] or 0)]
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
