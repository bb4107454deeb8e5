"""What one measure of one coverage will come to, by the claims model or by a classical method."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rating_system.arrays import ratio
from rating_system.development import claims_findings
from rating_system.development.chain_ladder import ChainLadder
from rating_system.development.claims_model import ClaimsModel
from rating_system.development.curves import Curve
from rating_system.development.reporting_delay import Pattern, lag_of
from rating_system.development.selections import Shares
from rating_system.development.triangle import Measure, Triangle, ages_of
from rating_system.development.ultimates import Expectation
from rating_system.development.valuation import Cover, Developed
from rating_system.development.valuation_date import DAY
from rating_system.findings import Finding

CLAIMS_MODEL = "claims_model"
# Under this share is too little of a year to tell anything of it.
_TOO_YOUNG = 0.01


@dataclass(frozen=True)
class Reserve:
    """`years` is as a `ChainLadder` gives it, with each `ultimate`; `factors` is by age."""

    triangle: Triangle
    method: str
    years: pd.DataFrame
    factors: pd.DataFrame
    # For the book's own rows: the curve, its pattern, and the share of each year that is known.
    curve: Curve
    pattern: Pattern
    known: Mapping[int, float]
    too_young: tuple[int, ...] = ()
    errors: Mapping[int, float] = field(default_factory=dict)
    tail: float = 1.0
    std_error: float = math.nan
    findings: Sequence[Finding] = ()

    @classmethod
    def of_ladder(cls, ladder: ChainLadder, cover: Cover) -> "Reserve":
        triangle, pattern = ladder.triangle, ladder.pattern
        years = ladder.years.fillna({"to_ultimate": 1.0, "timing": 1.0})
        years["ultimate"] = years["chain_ladder"] = years["reported"] * years["to_ultimate"]
        known = {year: pattern.at(lag) for year, lag in cover.lags.items()}
        young = [year for year, lag in cover.lags.items() if not pattern.reaches(lag)]
        if triangle.is_the_books:
            known |= {y: 1 / x for y, x in years["to_ultimate"].to_dict().items() if y in known}
            young = list(map(int, ladder.years.index[ladder.years["timing"].isna()]))
        ages = pd.Series(ladder.errors).set_axis(years["age"].map(lag_of)).sort_index()
        errors = {y: float(np.interp(lag, ages.index, ages)) for y, lag in cover.lags.items()}
        return cls(
            triangle,
            "chain_ladder",
            years,
            ladder.factors,
            ladder.curve.scaled_to(pattern, cover.lags),
            pattern,
            known,
            tuple(young),
            errors,
            ladder.tail,
            ladder.std_error,
            list(ladder.findings()),
        )

    @classmethod
    def of_model(
        cls, model: ClaimsModel, measure: Measure, ladder: ChainLadder, cover: Cover
    ) -> "Reserve":
        """With the chain ladder beside it. A selection changes only the ages that it is for."""
        plain, selected, curve = cls.of_ladder(ladder, cover), ladder.selected, model.curve(measure)
        shares = Shares.of(curve, [*selected.lags, *cover.lags.values()]).with_links(
            selected.by_age
        )
        if is_stated := isinstance(selected.tail, float | int):
            last = max([lag_of(ladder.triangle.ages[-1]), *selected.lags])
            shares = shares.with_tail(last, ladder.last_tail)
        curve = curve.scaled_to(pattern := shares.pattern(), cover.lags)
        known = {y: x * curve.scales.get(y, 1.0) for y, x in model.known(measure).items()}
        errors = model.errors(measure)
        years, std_error = _ultimates(model, measure, pd.Series(known), pd.Series(errors))
        years["chain_ladder"] = plain.whole["chain_ladder"]
        if model.terms.is_dated and not model.terms.by_loss_year:
            known = {year: pattern.at(lag) for year, lag in cover.lags.items()}
        return replace(
            plain,
            method=CLAIMS_MODEL,
            years=years,
            curve=curve,
            pattern=pattern,
            known={year: x for year, x in known.items() if year in cover.lags},
            too_young=tuple(year for year, x in known.items() if x < _TOO_YOUNG),
            errors=errors,
            tail=ladder.tail if is_stated else model.tail(measure)[1],
            std_error=std_error,
            findings=list(claims_findings.findings(model, measure, is_stated)),
        )

    @classmethod
    def stated(cls, today: Triangle, measure: Measure, stated: Developed) -> "Reserve":
        """From factors that the portfolio gives."""
        known, curve = stated.shares(measure), stated.curve(measure) or Curve()
        pattern = stated.amount_pattern if measure == "claim_amount" else stated.count_pattern
        years = today.diagonal.assign(timing=1.0)
        years["to_ultimate"] = [1 / known.get(year, 1.0) for year in years.index]
        years["ultimate"] = years["chain_ladder"] = years["reported"] * years["to_ultimate"]
        by_age = years.sort_values("age")
        by_age["selected"] = by_age["to_ultimate"] / by_age["to_ultimate"].shift(-1, fill_value=1)
        by_age = by_age[["age", "selected", "to_ultimate"]].assign(years=0)
        return cls(today, "chain_ladder", years, by_age, curve, pattern, known, stated.too_young)

    def expecting(self, expectation: Expectation, bases: pd.DataFrame) -> "Reserve":
        years = self.years.assign(ultimate=expectation.ultimates(self.years, bases))
        return replace(self, method=expectation.method, years=years)

    @property
    def whole(self) -> pd.DataFrame:
        """`years`, with any shock losses that a triangle's methods left out."""
        if self.triangle.shocks is None or self.method == CLAIMS_MODEL:
            return self.years
        shocks = self.triangle.shocks.ffill(axis="columns").iloc[:, -1].fillna(0)
        names = ("reported", "ultimate", "chain_ladder")
        return self.years.assign(**{name: self.years[name] + shocks for name in names})

    @property
    def outstanding(self) -> float:
        return float((self.years["ultimate"] - self.years["reported"]).sum())


def _ultimates(
    model: ClaimsModel, measure: Measure, known: "pd.Series[float]", errors: "pd.Series[float]"
) -> tuple[pd.DataFrame, float]:
    """By accident year, and the standard error of their total.

    That is the error of the curve, and the chance in what is to come if it comes as whole claims.
    """
    claims, known = model.claims, known.mask(known < _TOO_YOUNG, 1.0)
    amounts = usual = np.ones(len(claims))
    ultimates = claims.by_year(amounts, known.index) / known
    if measure == "claim_amount":
        large = model.large
        amounts, usual = (
            x.by_claim(len(claims)) for x in (large.amounts, large.usual(large.amounts))
        )
        ultimates = large.ultimates(known, pd.Series(model.excess_lags, dtype=float))
    reported = claims.by_year(amounts, known.index)
    estimation = ultimates.abs() * errors
    chance = (ratio(usual @ usual, usual.sum(), 0.0) * (ultimates - reported).abs()) ** 0.5
    years = {
        "age": ages_of(known.index.to_series(), claims.cut - DAY),
        "reported": reported,
        "to_ultimate": (ultimates / reported).where(reported > 0, 1 / known),
        "timing": 1.0,
        "ultimate": ultimates,
        "std_error": np.hypot(estimation, chance),
    }
    return pd.DataFrame(years), math.hypot(estimation.sum(), *chance)
