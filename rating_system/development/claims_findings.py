"""What the claims model has found, and what it cannot settle."""

import math
from collections.abc import Iterator
from datetime import date

import numpy as np

from rating_system.arrays import Array, ratio
from rating_system.development.chain_ladder import about_fitted_tail
from rating_system.development.claims_model import ClaimsModel
from rating_system.development.curves import LEAST_KNOWN, Tally
from rating_system.development.odd_months import Kind, Part
from rating_system.development.reporting_delay import NEGLIGIBLE
from rating_system.development.valuation import Bias
from rating_system.development.valuation_date import DAY, months_after
from rating_system.findings import Finding, above_or_below

# A level has taken over if its share of the book has risen by this much. Its effect is judged on a
# risk at this quantile of size, so many years after the claims that set its relativity.
_TAKEN_OVER, _DEAR, _YEARS_AHEAD = 0.6, 0.9, 2
_LASTING: dict[Kind, tuple[str, str]] = {
    "step": ("lasting_step", "rate what changed, or start the models' years after it"),
    "bend": ("changed_trend", "set trend.selected, or start trend.years after it"),
}
_NOUNS = ("the number of claims", _SIZE := "the size of claims")
# A share of a year's ultimate, and a number of months.
_NOTABLE, _LATE = 0.05, 18


def findings(model: ClaimsModel, tally: Tally, is_tail_stated: bool) -> Iterator[Finding]:
    reach, tail = model.tail(tally)
    if abs(tail - 1) > NEGLIGIBLE and not is_tail_stated:
        yield about_fitted_tail(tail, reach)
    if splits := model.curve(tally).splits:
        own = " and ".join(map(str, splits))
        yield Finding("own_curve", f"claims of {own} have a curve of their own")
    if tally == "claim_count":
        return
    settlement = model.settlement
    if settlement.pace and settlement.paced and model.claims.closed is not None:
        yield Finding(
            "settlement_allowed_for",
            f"the rate of closing has moved, by {settlement.pace.last_year:+.0%} in the last "
            "twelve months, and the curve allows for that",
        )
    if settlement.of_closed:
        yield Finding(
            "settlement_allowed_for",
            f"open claims stand {above_or_below(settlement.strength - 1, 0)} their usual strength, "
            "by what closed claims cost, and the curve allows for that",
        )


def about_months(model: ClaimsModel, tally: Tally) -> Iterator[Finding]:
    for noun, series in zip(_NOUNS, model.series(tally), strict=False):
        for part, logs in series.logs("episode").items():
            gap, ends = math.expm1(logs[part.first]), (part.last, part.first)
            span = " to ".join(dict.fromkeys(_month(model.claims.cut, ago) for ago in ends))
            done = "the excess is spread over all years" if gap > 0 else "that is left out"
            yield Finding(
                "odd_months", f"in {span}, {noun} is {above_or_below(gap, 0)} the usual; {done}"
            )


def biases(model: ClaimsModel, tally: Tally, is_selected: bool) -> Iterator[Bias]:
    """`is_selected` if the portfolio has itself chosen how amounts develop."""
    is_money = tally == "claim_amount"
    yield from (unsettled := list(_of_settlement(model)) if is_money and not is_selected else [])
    yield from _of_new_levels(model) if is_money and not is_selected else ()
    yield from _of_replaced_cover(model) if is_money and model.terms.is_dated else ()
    # Amounts that develop in a new way also look like a late change in the size of claims.
    is_explained = any(abs(x) > _NOTABLE for each in unsettled for x in each.years.values())
    weights = model.expected(tally).sum(0)
    for kind, (code, advice) in _LASTING.items():
        named = zip(_NOUNS, model.series(tally), strict=False)
        parts = [(noun, *x) for noun, each in named for x in each.logs(kind).items()]
        if parts := [
            x for x in parts if not (is_explained and x[0] == _SIZE and x[1].first < _LATE)
        ]:
            told = " and ".join(_lasting(model.claims.cut, *each) for each in parts)
            path = np.sum([logs for *_, logs in parts], 0)
            years = {
                year: float(ratio(path @ (weights * part), weights @ part, 0.0))
                for year, part in model.years.items()
            }
            yield Bias(code, f"{told}; if that lasts, {advice}", years)


def _of_settlement(model: ClaimsModel) -> Iterator[Bias]:
    advice = "map claims.closed_date and state no method, or select development.by_age"
    settlement, paid = model.settlement, model.claims.paid
    if (
        paid
        and not settlement.of_closed
        and (other := settlement.if_apart(model.large.usual(paid)))
    ):
        yield Bias(
            "paid_disagrees",
            "incurred and paid amounts develop to different ultimates, so case reserves or the "
            f"pace of payment have changed; {advice}",
            model.over(other),
        )
    elif settlement.closed_apart and not settlement.of_closed:
        yield Bias(
            "paid_disagrees",
            "closed claims alone develop to another ultimate than all claims do, and the pace of "
            "closing cannot be measured to say which is right; select development.by_age",
            model.over(settlement.closed_apart),
        )
    elif settlement.pace and settlement.paced and model.claims.closed is None:
        yield Bias(
            "changed_pace",
            f"the pace at which claims first move has changed, by "
            f"{settlement.pace.last_year:+.0%} in the last twelve months, as when settlement "
            f"changes speed or case reserves are revised; {advice}",
            model.over(settlement.paced),
        )


def _of_new_levels(model: ClaimsModel) -> Iterator[Bias]:
    """One that settles at its own speed has not been seen to the end, so the book's curve is a
    guide to neither its rest nor its pace. The effect is how far its curve is from the book's or,
    if it may be what moved the pace, all that it has still to show."""
    claims, settlement = model.claims, model.settlement
    own = {split.factor for split in settlement.plain.cost_splits}
    delays, delayed = (
        claims.lost - claims.reported,
        {x.factor for x in settlement.plain.delay_splits},
    )
    for level in claims.new_levels():
        is_its = claims.risks.classes([level]) == 1
        # Claims that are slow to be reported are often slow to settle, which takes longer to show.
        is_slow = level.factor in delayed and delays[is_its].mean() > delays.mean()
        is_paced = settlement.curve.pace is not None
        if not (level.factor in own or is_slow or is_paced):
            continue
        shares = settlement.shares[:, claims.lost[is_its].astype(int)].mean(1)
        classes = claims.risks.classes(settlement.plain.splits)
        known = ratio(shares[classes[is_its]].mean(), 1 if is_paced else shares[classes].mean())
        yield Bias(
            "unseen_settlement",
            f"{level} is new, and its claims may settle at another speed, which has not been seen "
            "to the end; judge its relativity, and select development.by_age",
            {year: math.log(max(float(known), LEAST_KNOWN)) for year in model.years},
        )


def _of_replaced_cover(model: ClaimsModel) -> Iterator[Bias]:
    """A level that has taken over the book, and whose claims are of another size.

    The plan takes that for a factor. If it is an amount, as a deductible is, every other relativity
    and the trend are steeper under it than the earlier years show.
    """
    rows, risks, sizes = model.rows, model.rows.risks, model.sizes
    rates = sizes.rates(risks)
    for name, factor in risks.factors.items():
        cover = rows.periods.spread(rows.volume, risks.codes[name], (factor.size, model.months))
        cover = (cover * model.in_plan)[:, (cover * model.in_plan).any(0)]
        now, first = (ratio(x.sum(1), x.sum(), 0.0) for x in (cover[:, :3], cover[:, -12:]))
        if (now - first).max() > _TAKEN_OVER and (code := int((now - first).argmax())):
            own, is_its = sizes.relativities[name], risks.codes[name] == code
            size = own[code] / (first @ own)
            others = rates / own[risks.codes[name]]
            dear = np.quantile(others, _DEAR, weights=rows.volume * is_its, method="inverted_cdf")
            dear *= math.exp(_YEARS_AHEAD * sizes.series.slope) / np.average(
                others, weights=rows.volume
            )
            gap = (1 / size - 1) * (1 - 1 / dear) * (1 - cover[code].sum() / cover.sum())
            yield Bias(
                "replaced_cover",
                f"{factor.split(name, code)} has taken over the book, with claims "
                f"{above_or_below(size - 1, 0)} the earlier ones; if that is an amount, as a "
                "deductible is, the trend and the dearer risks' relativities have changed with it; "
                "start the severity model's years after it",
                dict.fromkeys(model.years, -math.log1p(max(gap, -0.5))),
            )


def _lasting(cut: date, noun: str, part: Part, logs: Array) -> str:
    since = _month(cut, part.first - 1)
    if part.kind == "step":
        when = "in" if part.last - part.first <= 1 else "over the year to"
        return f"{noun} stepped by {math.expm1(-logs[-1]):+.0%} {when} {since}"
    change = math.expm1(12 * (logs[-1] - logs[-2]))
    return f"the trend in {noun} changed by {change:+.0%} a year in about {since}"


def _month(cut: date, ago: int) -> str:
    return f"{months_after(cut, -ago) - 15 * DAY:%B %Y}"
