"""How a rate level can meet its losses and still give a wrong price."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from rating_system.errors import MethodError
from rating_system.findings import Finding, above_or_below
from rating_system.ratemaking import seasonality
from rating_system.ratemaking.outlier_years import BEYOND_CHANCE, OddYear, oddest
from rating_system.ratemaking.rate_level import RateLevel
from rating_system.ratemaking.trend import Trend, as_evidence
from rating_system.ratemaking.trend_selection import TrendAssumptions, credibility
from rating_system.rating.factor_levels import year_name

FEW_CLAIMS = 30
SIGNIFICANT = 0.05
# The least that is worth a warning: of a price, and of a base year's difference from the others.
NOTABLE, ODD_BASE_YEAR = 0.01, 0.15
# A cap that takes more than this share of the losses leaves too little to judge them by.
MOST_CAPPED = 0.5
_MUCH_UNKNOWN = 0.1
_OVERDONE = "much of that is its development, so see whether the pattern fits its claims"
_PRIOR_SD = TrendAssumptions(0).prior_sd


def biases(level: RateLevel) -> Iterator[Finding]:
    """The findings that the `balance` check weighs."""
    if level.is_known:
        for find in (
            _unsettled,
            _drift,
            _spreading_subsidy,
            _short_year,
            _late_claims,
            _young_history,
        ):
            yield from find(level)


def findings(level: RateLevel) -> Iterator[Finding]:
    applied = level.applied
    if not level.is_known:
        yield Finding(
            "thin_experience",
            "it has no losses to set a rate level by, so its rates stay at the fitted level",
        )
        return
    if level.untrended:
        yield Finding(
            "untrended",
            f"it is not trended, because {level.untrended}; set trend.selected or trend.prior",
        )
    if 0 < (claims := level.years["claims"].sum()) < FEW_CLAIMS:
        yield Finding("thin_experience", f"its rate level rests on only {claims:.0f} claims")
    if (capped := 1 - 1 / level.large_loss_load) > MOST_CAPPED:
        yield Finding(
            "heavy_cap", f"the cap takes {capped:.0%} of its losses, which leaves little to go by"
        )
    yield from biases(level)
    if applied and not level.is_measured and applied.measured is not None:
        apart = abs(applied.measured - applied.future)
        if apart > max(BEYOND_CHANCE * (applied.std_error or 0), NOTABLE):
            yield Finding(
                "trend_disagrees",
                f"its {applied.source} trend is {math.expm1(applied.future):+.1%} a year, "
                f"and its losses show {math.expm1(applied.measured):+.1%}",
                math.expm1(applied.future - applied.measured),
            )
    unused = sorted(set(level.window.out_of_season) - set(level.used.index))
    for year in filter(level.ledger.basis.holds, unused):
        yield Finding(
            "year_left_out",
            f"its losses follow the seasons, and {year_name(year)} has not had them all, "
            "so it is left out",
        )
    if (odd := _odd_year(level)) and odd.gap > 0 and not _is_estimated(level, odd.year):
        yield Finding("atypical_year", f"{odd}: is it typical?", _effect(level, odd))
    yield from _about_base_year(level)


def _unsettled(level: RateLevel) -> Iterator[Finding]:
    """What development could not settle. A selected trend owes nothing to an old one."""
    for bias in level.ledger.basis.biases:
        effect = math.expm1(level.moved_by(bias.years))
        if effect and (level.is_measured or bias.code != "changed_trend"):
            told = f"the price may be {above_or_below(effect, 0)} the cost, because {bias.message}"
            yield Finding(bias.code, told, effect)


def _drift(level: RateLevel) -> Iterator[Finding]:
    """How far the year after the last will be from an untrended level, if that is beyond chance."""
    if level.applied or level.base:
        return
    try:
        trend = level.window.cost_trend(level.ledger)
        is_moving = trend.p_value < SIGNIFICANT
    except MethodError:
        if (step := _step(level.usable)) is None:
            return
        trend, is_moving = step, abs(step.slope) > BEYOND_CHANCE * step.std_error
    if is_moving:
        years = level.years
        slope = trend.slope * credibility(trend.std_error, _PRIOR_SD)
        growth = np.exp(slope * (years["time"].iloc[-1] + 1 - years["time"]))
        known = years["actual"] * years["maturity"]
        size = float(known @ growth / known.sum() - 1)
        yield Finding(
            "untrended_drift",
            f"its losses are on course to be {above_or_below(size)} the rate level a year after "
            "the last, and the rate level is not trended; set trend.to or review.effective, and "
            "run `trend`",
            size,
        )


def _step(years: pd.DataFrame) -> Trend | None:
    """Two years have no scatter, so their claims alone say what chance can do."""
    if len(years) != 2 or not (years[["amount", "indicated"]] > 0).all(axis=None):
        return None
    ratios = np.asarray(years["amount"] / years["indicated"])
    apart = float(np.ptp(years["time"]))
    error = math.sqrt((years["squares"] / years["amount"] ** 2).fillna(0).sum()) / apart
    return Trend("pure_premium", math.log(ratios[1] / ratios[0]) / apart, error, 0, ratios, ratios)


def _spreading_subsidy(level: RateLevel) -> Iterator[Finding]:
    """What the selected relativities lose on the latest year's mix, against all the years'."""
    used = level.used[level.used["expected"] > 0]
    subsidy = used["indicated"].sum() / used["expected"].sum()
    size = float(subsidy * used["expected"].iloc[-1] / used["indicated"].iloc[-1] - 1)
    if abs(size) >= NOTABLE / 10:
        yield Finding(
            "shifted_subsidy",
            "the mix has moved among levels that are not charged as indicated, "
            f"so on the latest year's the rates give {size:+.1%}",
            size,
        )


def _relied_on(level: RateLevel) -> pd.DataFrame:
    """The years that make the rate level, and those of its trend if that is measured."""
    of_trend = level.window.for_trend(level.ledger) if level.is_measured else []
    return level.ledger.years.loc[sorted({*level.used.index, *of_trend})]


def _odd_year(level: RateLevel) -> OddYear | None:
    slope = level.applied.past if level.applied and not level.is_measured else 0.0
    return oddest(as_evidence(_relied_on(level)), slope, _PRIOR_SD)


def _effect(level: RateLevel, odd: OddYear) -> float:
    return max(float(odd.gap * level.leverage.get(odd.year, 0.0)), -1.0)


def _short_year(level: RateLevel) -> Iterator[Finding]:
    if (odd := _odd_year(level)) and (odd.gap < 0 or _is_estimated(level, odd.year)):
        advice = "load them, develop them, or leave it out of the models' years"
        advice = f"if its claims are not all in, {advice}" if odd.gap < 0 else _OVERDONE
        yield Finding("outlier_year", f"{odd}: {advice}", _effect(level, odd))


def _is_estimated(level: RateLevel, year: int) -> bool:
    return level.ledger.basis.known.get(year, 1.0) < 1 - _MUCH_UNKNOWN


def _late_claims(level: RateLevel) -> Iterator[Finding]:
    """Where nothing is developed, the last months can show what a whole year hides."""
    years = level.years
    if (thin := seasonality.thinning(level.ledger)) and years.index[-1] >= math.floor(
        thin.start
    ) - 1:
        weight = level.leverage[years.index[-1]]
        yield Finding(
            "late_claims",
            f"its last months have {thin.share:.0%} too few claims, as when some are not reported "
            "yet; map claims.report_date, set development.by_age, or value the book earlier",
            float(-weight * thin.claims / (years["claims"].iloc[-1] + thin.claims)),
        )


def _young_history(level: RateLevel) -> Iterator[Finding]:
    """Policies climb a table of claim-free years as the book ages, though no risk has changed."""
    years, first = _relied_on(level), level.ledger.basis.history_from
    years = years[years["without_history"] > 0]
    if len(years) > 1 and years.index[0] < first:
        means = years["expected"] / years["without_history"]
        size = float(means.iloc[-1] / means.iloc[0] - 1)
        advice = "lower its top band or its max"
        if first <= years.index[-1]:
            advice += f", or start the years of the models and the trend in {math.ceil(first)}"
        yield Finding(
            "young_history",
            "claim-free years count from the start of the book, so their table moves the rates by "
            f"{size:+.1%} as it ages, which looks like a trend; {advice}",
            size,
        )


def _about_base_year(level: RateLevel) -> Iterator[Finding]:
    """The price rests on it alone, so it is judged even for chance."""
    if not level.base:
        return
    whole, year = replace(level, base=None).years, level.base.year
    if year not in whole.index or len(whole) < 2 or not (whole["expected"] > 0).all():
        return
    trended = whole["actual"] * whole["trend"]
    others = trended.drop(year).sum() / whole["expected"].drop(year).sum()
    gap = trended[year] / whole["expected"][year] / others - 1 if others > 0 else 0.0
    if abs(gap) > ODD_BASE_YEAR:
        yield Finding(
            "atypical_year",
            f"{year_name(year)} is {above_or_below(gap, 0)} the other years: "
            "are its claims complete, and typical?",
            float(gap),
        )
