"""Worked examples: a few risks, priced by hand from the tables, as a reader would."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from rating_system.portfolio import COVERAGE, Portfolio
from rating_system.rating.factor_levels import MISSING, NEW, band_limits, value_in_band
from rating_system.rating.tariff import ALL, RateTable, Tariff

Risk = Mapping[str, Any]
_TRANSFORMS: dict[str | None, Callable[[float], float]] = {
    None: float,
    "log": math.log,
    "log1p": math.log1p,
    "sqrt": math.sqrt,
}
EXAMPLE_OFFSET = 100_000.0


def coverages(tariff: Tariff) -> list[str]:
    named = [coverage for model in tariff.plan for coverage in model.coverages or ()]
    return list(dict.fromkeys(named or tariff.mean_claims)) or [ALL]


def risks(spec: Portfolio, tariff: Tariff, coverage: str) -> dict[str, Risk]:
    """The risk with each factor at its commonest level, at its cheapest, and at its dearest."""
    models = [model for model in tariff.plan if model.prices(coverage)]
    choices = {
        "commonest": lambda rate: rate.exposure or -abs(rate.selected - 1),
        "low": lambda rate: -rate.selected,
        "high": lambda rate: rate.selected,
    }
    found: dict[str, Risk] = {}
    for name, merit in choices.items():
        risk: dict[str, Any] = {COVERAGE: coverage} if spec.has_coverages else {}
        tables = sorted((t for m in models for t in m.tables), key=lambda t: len(t.term.parts))
        for table in tables:
            known = [rate for rate in table.rates if MISSING not in rate.levels] or list(
                table.rates
            )
            parts = table.term.parts if table.term.smooth else table.term.axes
            for part, level in zip(parts, max(known, key=merit).levels, strict=True):
                is_text = spec.all_factors[part.factor].is_category or level in (MISSING, NEW)
                risk.setdefault(part.factor, level if is_text else value_in_band(level))
        for model in models:
            for factor in model.factors:
                risk.setdefault(factor, float(f"{sum(model.ranges.get(factor, (1, 1))) / 2:.4g}"))
        risk = {
            factor: _held(spec, factor, risk[first_on_column(spec, factor, risk)])
            for factor in risk
        }
        found[name] = {m.offset: EXAMPLE_OFFSET for m in models if m.offset} | risk
    return found


def first_on_column(spec: Portfolio, name: str, names: Iterable[str]) -> str:
    """Factors on one column, such as an age and its bands, share one value: the first's."""
    columns = {n: factor.stored_as for n, factor in spec.factors.items() if factor.column}
    return next(n for n in names if n == name or columns.get(n, n) == columns.get(name))


def _held(spec: Portfolio, name: str, value: str | float) -> str | float:
    if isinstance(value, str) or not (factor := spec.factors.get(name)):
        return value
    value = value if factor.min is None else max(value, factor.min)
    return value if factor.max is None else min(value, factor.max)


def relativity(spec: Portfolio, table: RateTable, risk: Risk) -> float | None:
    """None where the table has no row for the risk."""
    if factor := table.term.smooth:
        values, effects = zip(*table.points, strict=True)
        return math.exp(np.interp(risk[factor], values, effects))
    exponent = math.prod(
        p.of(transformed(spec, p.factor, risk[p.factor])) for p in table.term.powers
    )
    for rate in table.rates:
        if all(
            _holds(level, risk[p.factor])
            for p, level in zip(table.term.axes, rate.levels, strict=True)
        ):
            return math.exp(min(math.log(rate.selected) * exponent, 700))
    return None


def transformed(spec: Portfolio, factor: str, value: float) -> float:
    return _TRANSFORMS[spec.factors[factor].transform](value)


def _holds(level: str, value: str | float) -> bool:
    if isinstance(value, str) or level in (MISSING, NEW):
        return level == value
    low, high = band_limits(level)
    return low <= value < high


def working(
    spec: Portfolio, tariff: Tariff, coverage: str, risk: Risk
) -> Iterator[tuple[str, str, float | None]]:
    """(step, level, value) for each multiplier, then for each result."""
    rates: dict[str, float] = {}
    for model in (model for model in tariff.plan if model.prices(coverage)):
        lines: list[tuple[str, str, float | None]] = [("base rate", "", model.base.selected)]
        for table in model.tables:
            level = ":".join(
                f"{v:g}" if isinstance(v := risk[f], float) else v for f in table.term.factors
            )
            lines.append((str(table.term), level, relativity(spec, table, risk)))
        if model.offset:
            lines.append((model.offset, "", risk[model.offset]))
        if tariff.credibility and model.measure == "frequency":
            lines.append(("credibility", "no history", tariff.credibility.balance))
        yield from ((f"{model.name}: {step}", level, value) for step, level, value in lines)
        rates[model.measure] = math.prod(
            math.nan if value is None else value for _, _, value in lines
        )
        yield f"= {model.measure}", "", rates[model.measure]
    if coverage in tariff.mean_claims:
        rates["severity"] = tariff.mean_claims[coverage]
        yield "mean claim", "", rates["severity"]
    if "pure_premium" in rates or len(rates) == 2:
        for name, factor in tariff.adjustments(coverage).items():
            yield name.replace("_", "-"), "", factor
        price = math.prod(rates.values()) * tariff.adjustment(coverage)
        yield "= pure premium", "", price
        yield from ((step, "", value) for step, value in _premium(tariff, coverage, price))


def _premium(tariff: Tariff, coverage: str, price: float) -> Iterator[tuple[str, float]]:
    if not (charges := tariff.charges_of(coverage)):
        return
    if tariff.charges:
        yield from ((f"+ {n.replace('_', ' ')}", x) for n, x in charges.lines(price).items())
    else:
        yield "loading", charges.loading
    yield "= premium", (premium := charges.premium(price))
    is_priced = math.isfinite(premium)
    for name, amount in tariff.charging_of(coverage).amounts(premium if is_priced else 0).items():
        step = "charged for a year" if name == "charged" else f"after the {name.replace('_', '-')}"
        yield f"= {step}", amount if is_priced else math.nan
