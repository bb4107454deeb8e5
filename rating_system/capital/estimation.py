"""Contagion and mixing from a few years of experience, four ways."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from rating_system.arrays import Array
from rating_system.capital.collective_risk import FLOOR, Coverage
from rating_system.errors import MethodError, lacking_prices

LEAST_YEARS = 3
SIGNIFICANT = 0.05


@dataclass(frozen=True)
class History:
    """One coverage, year by year, latest last. Its claims should be in proportion to `volume`."""

    coverage: str
    years: Array
    volume: Array
    claims: Array
    amounts: Array
    severity_variance: Array
    # As it was charged, if that is not the volume.
    premium: Array | None = None


@dataclass(frozen=True)
class Setting:
    """What the estimators need besides a history."""

    price_index: Mapping[int, float]
    volume_is_premium: bool = True
    expected_claims: str = "latest"
    # By coverage: what the policies in force are expected to cost, where that is known.
    in_force: Mapping[str, float] = field(default_factory=dict)

    def prices(self, history: History) -> Array:
        """Each year's price level against the latest year's."""
        if missing := [
            f"{year:.0f}" for year in history.years if int(year) not in self.price_index
        ]:
            raise lacking_prices(missing)
        levels = np.array([self.price_index[int(year)] for year in history.years])
        return np.asarray(levels / levels[-1])


@dataclass(frozen=True)
class Estimate:
    """The parameters, and the counts and claim sizes that the method expected in each year."""

    coverage: Coverage
    claims: Array
    severities: Array


def _coverage(
    history: History, setting: Setting, levels: Array, contagion: float, mixing: float
) -> Coverage:
    """The parameters with claim sizes brought to the latest year, given each year's `levels`."""
    total = history.claims.sum()
    mean = float((history.amounts / levels).sum() / total)
    variance = float(history.claims @ (history.severity_variance / levels**2) / total)
    claims = float(history.claims.mean())
    if setting.expected_claims == "latest" and history.amounts[-1] > 0:
        claims = float(history.amounts[-1] / mean)
    if history.coverage in setting.in_force:
        claims = setting.in_force[history.coverage] / mean
    return Coverage(
        history.coverage, claims, mean, variance**0.5, max(contagion, FLOOR), max(mixing, FLOOR)
    )


def _log_linear(time: Array, values: Array, weights: Array) -> Array:
    """The exponential trend at which weighted relative errors balance."""
    time = time - np.average(time, weights=weights)
    slope = 0.0
    for _ in range(100):
        tilted = weights * values * np.exp(-slope * time)
        centre = tilted @ time / tilted.sum()
        step = float(
            np.clip(centre / (tilted @ (time - centre) ** 2 / tilted.sum() + 1e-9), -0.5, 0.5)
        )
        slope += step
        if abs(step) < 1e-10:
            return np.asarray(
                np.average(values * np.exp(-slope * time), weights=weights) * np.exp(slope * time)
            )
    raise MethodError("its claims fall in too few years to fit a trend")


def _meyers_schenker(
    history: History, setting: Setting, prices: Array, detrended: bool
) -> Estimate:
    """The year-to-year variation beyond chance, about a mean or about a trend."""
    claims, time = history.claims, history.years
    scaling = history.volume[-1] / history.volume * (prices if setting.volume_is_premium else 1)
    scaled, lost = claims * scaling, 1 + detrended
    expected = np.full(len(time), scaled.mean())
    sized = (claims > 0) & (history.amounts > 0)
    levels, leverage = prices, claims[sized] / claims[sized].sum()
    if detrended:
        if sized.sum() < LEAST_YEARS:
            raise MethodError(f"{history.coverage} has claims in under {LEAST_YEARS} years")
        expected = _log_linear(time, scaled, np.ones(len(time)))
        means = np.divide(history.amounts, claims * prices, out=np.zeros(len(time)), where=sized)
        trend = _log_linear(time, means, claims * sized)
        levels = prices * trend / trend[-1]
        gaps = time[sized] - np.average(time[sized], weights=claims[sized])
        leverage = leverage + claims[sized] * gaps**2 / (claims[sized] @ gaps**2)

    chance = float(np.mean(scaling / expected))
    contagion = float(np.sum((scaled / expected - 1) ** 2)) / max(len(time) - lost, 1) - chance
    level = _coverage(history, setting, levels, 0, 0)
    errors = history.amounts[sized] / claims[sized] / levels[sized] / level.severity_mean - 1
    noise = (sized.sum() - lost) * (level.severity_sd / level.severity_mean) ** 2
    spread = noise + claims[sized] @ (1 - leverage)
    mixing = float((claims[sized] @ errors**2 - noise) / spread) if sized.sum() > lost else 0.0
    coverage = _coverage(history, setting, levels, contagion, mixing)
    return Estimate(coverage, expected / scaling, levels * coverage.severity_mean)


def nominal(history: History, setting: Setting) -> Estimate:
    return _meyers_schenker(history, setting, np.ones(len(history.years)), detrended=False)


def real(history: History, setting: Setting) -> Estimate:
    return _meyers_schenker(history, setting, setting.prices(history), detrended=False)


def detrended(history: History, setting: Setting) -> Estimate:
    """In real terms where there is an index. Without one, the trend takes in steady inflation."""
    has_index = all(int(year) in setting.price_index for year in history.years)
    prices = setting.prices(history) if has_index else np.ones(len(history.years))
    return _meyers_schenker(history, setting, prices, detrended=True)


def iaa(history: History, setting: Setting) -> Estimate:
    """Mixing from inflation, and contagion from what else moves the loss ratio."""
    prices, index = setting.prices(history), setting.price_index
    premium = history.volume if history.premium is None else history.premium
    if not (premium > 0).all() or not (setting.volume_is_premium or history.premium is not None):
        raise MethodError("it needs premiums")
    years = [year for year in sorted(index) if year - 1 in index and year <= history.years[-1]]
    inflation = np.array(
        [index[year] / index[year - 1] for year in years if year >= history.years[0]]
    )
    if len(inflation) < 2:
        raise MethodError("[price_index] gives under two years of inflation")
    mixing = float(inflation.var(ddof=1) / inflation.mean() ** 2)
    ratios = history.amounts / premium
    contagion = float((ratios.var(ddof=1) / ratios.mean() ** 2 - mixing) / (1 + mixing))
    coverage = _coverage(history, setting, prices, contagion, mixing)
    severities = prices * coverage.severity_mean
    return Estimate(coverage, ratios.mean() * premium / severities, severities)


Method = Callable[[History, Setting], Estimate]
METHODS: dict[str, Method] = {
    "meyers_schenker_nominal": nominal,
    "meyers_schenker_real": real,
    "iaa": iaa,
    "detrended": detrended,
}


def parameters(method: Method, histories: Sequence[History], setting: Setting) -> list[Coverage]:
    """A coverage too young to show its own uncertainty takes the largest among the others."""
    known = {
        h.coverage: method(h, setting).coverage for h in histories if len(h.years) >= LEAST_YEARS
    }
    largest = [max(getattr(c, name) for c in known.values()) for name in ("contagion", "mixing")]
    return [
        known.get(h.coverage) or _coverage(h, setting, np.ones(len(h.years)), *largest)
        for h in histories
    ]


def significant_trends(history: History) -> Iterator[tuple[str, float]]:
    """Each of scaled counts and claim size that trends at the 5% level, with its change a year."""
    sized = (history.claims > 0) & (history.amounts > 0)
    if (degrees := int(sized.sum()) - 2) < 1:
        return
    claims = history.claims[sized]
    time = history.years[sized] - history.years[sized].mean()
    for name, values in {
        "count": claims / history.volume[sized],
        "size": history.amounts[sized] / claims,
    }.items():
        logs = np.log(values) - np.log(values).mean()
        slope = time @ logs / (time @ time)
        error = np.sqrt(np.sum((logs - slope * time) ** 2) / degrees / (time @ time))
        if abs(slope) > max(error * special.stdtrit(degrees, 1 - SIGNIFICANT / 2), 1e-9):
            yield name, float(np.expm1(slope))


def resampled(history: History, fit: Estimate, z: Array, random: np.random.Generator) -> History:
    """The same years again, drawn from the fitted model with `z` as their shared percentiles."""
    model = fit.coverage
    claims = random.poisson(fit.claims * random.gamma(1 / model.contagion, model.contagion, len(z)))
    relative = max((model.severity_sd / model.severity_mean) ** 2, 1e-12)
    amounts = fit.severities * model.scale(z) * random.gamma(claims / relative, relative)
    return replace(
        history,
        claims=claims.astype(float),
        amounts=amounts,
        severity_variance=relative * fit.severities**2,
    )
