"""The report's first screen: what is proposed, why, for whom, and whether it can be trusted."""

from collections.abc import Iterator

import pandas as pd

from rating_system.reports import changes, charts, records
from rating_system.reports.document import Block, Chart, Panel, Table, Text, joined, shown
from rating_system.reports.queries.review import Review

_MOST_COVERAGES = 8
# By the indication's basis.
_CURRENT = {
    "rerated": " Current rates are those of the version that was live.",
    "as loaded": " Current rates are the premiums in the book.",
    "rate changes": " Current rates are the premiums in the book, with any later changes.",
}


def decision(review: Review) -> Iterator[Block]:
    yield Text(f"{_proposal(review)} {_state(review)}", "lead")
    questions = {
        "What change is proposed?": _what,
        "Why?": _why,
        "For whom?": changes.in_short,
        "Can it be trusted?": _trust,
    }
    for question, answer in questions.items():
        yield Panel(question, list(answer(review)))


def _proposal(review: Review) -> str:
    name, whole = f"Version {review.version}", review.whole_indication
    if whole is not None and pd.notna(whole["selected_change"]):
        moved, needed = (shown(whole[f"{n}_change"], "change") for n in ("selected", "indicated"))
        against = ", as indicated" if moved == needed else f", where {needed} is indicated"
        return f"{name} changes rates by {moved}{against}."
    if impact := review.impact:
        measure = impact["measure"].replace("_", " ")
        change = shown(impact["change"], "change")
        return f"{name} changes the {measure} by {change} on version {impact['baseline']}."
    return f"{name} sets the first rates." if review.version == 1 else f"{name} sets new rates."


def _state(review: Review) -> str:
    about = review.about
    if about["status"] == "rejected":
        return f"It was rejected: “{about['reason']}”"
    if not about["approved_by"]:
        return "It awaits a decision."
    state = {"live": "It is live. ", "retired": "It is retired. "}.get(about["status"], "")
    if about["status"] == "retired" and (why := review.rolled_back_for):
        return f"It was in force from {about['effective_from']}, and was rolled back: “{why}”"
    approval = f"{about['approved_by']} approved it, in force from {about['effective_from']}"
    return f"{state}{approval}: “{about['reason']}”"


def _what(review: Review) -> Iterator[Block]:
    if len(rows := review.indications):
        if rows["selected_change"].round(4).equals(rows["indicated_change"].round(4)):
            rows = rows.assign(selected_change=None)
        names = {"average_premium": "current_rate", "selected_change": "proposed_change"}
        table = rows.rename(columns=names).filter(
            ["coverage", "current_rate", "indicated_rate", "indicated_change", "proposed_change"]
        )
        yield _folded_if_long(table.assign(credibility=rows["credibility"]))
        if (whole := review.whole_indication) is not None and pd.notna(whole["std_error"]):
            what = "change" if pd.notna(whole["indicated_change"]) else "rate"
            error = shown(whole["std_error"], "percent")
            yield Text(f"The indicated {what} has a standard error of {error}.")
        yield Text(
            "Rates are averages for a unit of exposure, projected to the period priced."
            + _CURRENT.get(rows["basis"].iloc[0], ""),
            "note",
        )
        return
    if review.runs.is_indication_undone:
        yield Text("Its indication has been undone: run `indicate` again.", "bad")
    else:
        yield Text("No indication has been found for it.", "note")
    if review.impact and len(moved := review.moved_levels.query("factor == 'coverage'")):
        table = moved.rename(columns={"level": "coverage"})
        yield _folded_if_long(table[["coverage", "old_total", "new_total", "change"]])
    else:
        models = review.listing("models")
        yield _folded_if_long(models[models["in_plan"]][["model", "base_rate"]])


def _folded_if_long(rows: pd.DataFrame) -> Table:
    """A long table folds away, so that the first screen stays one."""
    is_long = len(rows) > _MOST_COVERAGES
    return Table(f"All {len(rows)} rows" if is_long else "", rows, folded=is_long)


def _why(review: Review) -> Iterator[Block]:
    said = []
    if (whole := review.whole_indication) is not None and pd.notna(whole["loss_ratio"]):
        ratio = shown(whole["loss_ratio"], "percent")
        said.append(
            f"At the current rates, claims and their handling would take {ratio} of premium."
        )
    if len(trends := review.listing("level-trend")):
        ends = (shown(x, "change") for x in trends["annual_change"].agg(["min", "max"]))
        to = f", to {day}" if (day := review.about["priced_for"]) else ""
        said.append(f"Losses are trended by {' to '.join(dict.fromkeys(ends))} a year{to}.")
    if said:
        yield Text(" ".join(said))
    bridge = review.listing("bridge").astype({"amount": float})
    if not review.tariff.has_amounts:
        yield Text("It rates claim counts alone, so there are no losses to bridge from.", "note")
    elif bridge.empty:
        yield Text(
            "Its rate level has not been bridged from the losses: the checks do that.", "note"
        )
    else:
        yield Chart("From the losses to what is charged", charts.waterfall(_steps(bridge)))


def _steps(bridge: pd.DataFrame) -> dict[str, float]:
    """All the coverages together. Steps of under a thousandth, and the cap's two, are `other`."""
    totals = bridge.groupby("step", sort=False)["amount"].sum()
    first, last = totals.pop("loaded"), totals.pop("charged")
    is_small = totals.abs() < 0.001 * max(abs(first), abs(last))
    is_small |= totals.index.isin(["capped", "loaded back"])
    other = {"other": rest} if abs(rest := totals[is_small].sum()) >= 0.5 else {}
    return {"losses loaded": first, **totals[~is_small].to_dict(), **other, "charged": last}


def _trust(review: Review) -> Iterator[Block]:
    checks = review.checks
    failed = checks[checks["outcome"] == "failed"]
    if review.about["forced"]:
        yield Text("It was approved in spite of failed checks.", "bad")
    if checks.empty:
        yield Text("Its checks have not been run: `rating run checks` runs them.", "caution")
    elif changed := review.changed_since_checks:
        advice = "" if review.about["approved_by"] else ": run `checks` again"
        what = joined(changed).capitalize()
        yield Text(f"{what} changed since its checks were run{advice}.", "bad")
    elif failed.empty:
        passed = (checks["outcome"] == "passed").sum()
        yield Text(f"It passes the {passed} checks that apply.", "good")
    for name, detail in zip(failed["name"], failed["detail"], strict=True):
        yield Text(f"It fails the {name.replace('_', ' ')} check: {detail}.", "bad")
    yield from records.rejections(review)
    if review.is_behind_the_book:
        yield Text("The book has changed since its rates and its indication were found.", "caution")
    if review.about["status"] in ("candidate", "live"):
        for number, day in review.pending.items():
            yield Text(f"Version {number} goes live on {day}, unless it is rejected.", "caution")

    first, others = records.findings(review)
    yield from (Text(str(warning), "warning") for warning in first)
    if more := sum(each.grade != "note" for each in others):
        yield Text(f"The section on checks has {more} more.", "caution")
