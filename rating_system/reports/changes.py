"""Whose prices change, and by how much."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rating_system.rating.factor_levels import year_name
from rating_system.rating.tariff import ALL
from rating_system.reports import charts, examples
from rating_system.reports.document import Block, Chart, Table, Text, joined, shown
from rating_system.reports.queries.review import Review

# A level with less of its factor's exposure is not named on the first screen.
_LEAST_SHARE = 0.01


def in_short(review: Review) -> Iterator[Block]:
    if dropped := _dropped(review):
        yield Text(
            f"It does not price {joined(dropped)}, as version {review.baseline} does.", "bad"
        )
    if review.impact is None:
        yield from _renewals_in_short(review)
    else:
        yield from _compared_in_short(review, review.impact)


def _dropped(review: Review) -> list[str]:
    priced = examples.coverages(review.current) if review.baseline else []
    own = review.tariff.plan
    return [name for name in priced if name != ALL and not any(m.prices(name) for m in own)]


def _compared_in_short(review: Review, impact: Mapping[str, Any]) -> Iterator[Block]:
    said = (
        f"Rerated, the {impact['policies']:,} policies of {year_name(impact['year'])} change by "
        f"{shown(impact['change'], 'change')} on version {impact['baseline']}{_make_up(review)}."
    )
    levels = review.moved_levels.query("factor != 'coverage'").dropna(subset="change")
    wholes = levels.groupby("factor")["exposure"].transform("sum")
    if len(large := levels[levels["exposure"] >= _LEAST_SHARE * wholes].sort_values("change")):
        least, most = (
            f"{shown(row['change'], 'change')} for {row['factor']} {row['level']}"
            for row in (large.iloc[0], large.iloc[-1])
        )
        if np.ptp(large["change"]) >= 0.001:
            said += f" Groups range from {least} to {most}."
    yield Text(f"{said} {_renewal_change(review)}".strip())
    if impact["unpriced"]:
        yield Text(f"{impact['unpriced']:,} more have no price under one of the two.", "caution")
    yield _spread(_bands(review), impact["measure"], impact["cap"])


def _renewals_in_short(review: Review) -> Iterator[Block]:
    if len(bands := review.renewal_bands):
        change = shown(bands["charged"].sum() / bands["expiring"].sum() - 1, "change")
        count = bands["policies"].sum()
        yield Text(f"On renewal, {count:,} policies move by {change} on their expiring premium.")
        yield _spread(bands, "premium")
    elif said := _renewal_change(review):
        yield Text(said)
    if bands.empty or review.live_version not in (None, review.version):
        yield _no_comparison(review)


def _renewal_change(review: Review) -> str:
    if (whole := review.whole_indication) is None or pd.isna(whole["renewal_change"]):
        return ""
    return f"Renewals move by {shown(whole['renewal_change'], 'change')} on their expiring premium."


def _no_comparison(review: Review) -> Text:
    if (live := review.live_version) not in (None, review.version):
        advice = "`rating compare` does that, or says why it cannot"
        return Text(
            f"As it stands, it has not been compared with version {live}: {advice}.", "caution"
        )
    advice = " Import and approve the rates in use, to see whose prices change."
    if review.spec.exposures.premium:
        advice = " `indicate` compares it with the premiums of any policies that are in force."
    advice = advice if live is None else ""
    return Text(f"No other version is live to compare it with.{advice}", "note")


def _make_up(review: Review) -> str:
    """Why the policies may move by more than the rates do."""
    factors = (each.make_up * each.renewal_make_up for each in review.tariff.chargings.values())
    most = max((factor - 1 for factor in factors), key=abs, default=0)
    return f", with up to ×{1 + most:.3f} to make up for the limits" if abs(most) >= 0.001 else ""


def _bands(review: Review) -> pd.DataFrame:
    return review.of_impact("impact_band", "position").astype({"low": float, "high": float})


def _spread(bands: pd.DataFrame, measure: str, cap: float | None = None) -> Chart:
    """From the band below the first that has policies, to the one above the last."""
    series = {"as rated": "policies"}
    series |= {} if cap is None else {f"capped at {cap:.0%}": "policies_when_capped"}
    filled = bands.index[bands[list(series.values())].sum(axis=1) > 0]
    bands = bands.loc[filled[0] - 1 : filled[-1] + 1]
    labels = [_band_name(*ends) for ends in zip(bands["low"], bands["high"], strict=True)]
    what = "premium charged" if measure == "premium" else measure.replace("_", " ")
    heights = {name: bands[column] for name, column in series.items()}
    return Chart(f"Changes in the {what}", charts.bars(labels, heights, "policies"))


def _band_name(low: float, high: float) -> str:
    if pd.isna(low):
        return f"below\n{high:+.0%}"
    return f"{low:+.0%}\nor more" if pd.isna(high) else f"{100 * low:+.0f} to\n{high:+.0%}"


def premium_changes(review: Review) -> Iterator[Block]:
    renewing = review.renewal_bands.query("policies > 0")
    renewing = renewing[["low", "high", "policies", "expiring", "charged"]]
    ends = {"low": "from_change", "high": "to_change"}
    yield Table("Renewals against their expiring premium", renewing.rename(columns=ends))
    if (impact := review.impact) is None:
        return
    if impact["cap"] is not None:
        yield Text(
            f"With the cap, prices are first multiplied by {impact['rebalancing']:.4f}, "
            "which keeps the total."
        )
    bands = _bands(review).rename(columns={"low": "from_change", "high": "below_change"})
    yield Table(
        f"Changes from version {impact['baseline']}",
        bands[bands["policies"] + bands["policies_when_capped"].astype(float).fillna(0) > 0].drop(
            columns=["portfolio", "run_id", "position"]
        ),
    )
    levels = review.moved_levels
    yield Table("Who is affected most", levels.head(8))
    moves = review.of_impact("impact_move", "position")
    yield Table("Largest moves", moves[["policy_id", "old", "new", "change", "drivers"]])
    yield Table("Change by level", levels.sort_values("factor", kind="stable"), folded=True)
