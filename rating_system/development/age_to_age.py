"""Age-to-age factors, Mack's σ and a fitted tail, by the `chainladder` package.

It takes seconds to import, so only the `develop` job comes here.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rating_system.arrays import Array
from rating_system.development.averaging import Averaging
from rating_system.development.triangle import Triangle

# The package works on dates. Only their spacing matters here.
_FIRST_YEAR = 1900
# A curve that gives more than this is not one that dies away.
_LONGEST_TAIL = 3.0


@dataclass(frozen=True)
class AgeToAgeFactors:
    """For each age but the last. NaN is what the triangle cannot tell."""

    ratios: Array
    sigmas: Array
    std_errors: Array
    averaging: Averaging

    @property
    def power(self) -> int:
        """That of a total which its next step's variance is in proportion to."""
        return 1 if self.averaging.is_by_volume else 2


def factors_of(triangle: Triangle, average: str, periods: int | None) -> AgeToAgeFactors:
    values = np.where(triangle.values >= 0, triangle.values, np.nan)
    size, averaging = values.shape[1] - 1, Averaging.of(triangle, average, periods)
    before = np.nansum(values[:, :-1] * averaging.used, 0)
    unknown = np.where(before > 0, 0.0, np.nan)
    is_still = ~(triangle.pairs & (values[:, :-1] != values[:, 1:])).any(0)
    if (is_still | (before <= 0)).all():
        return AgeToAgeFactors(unknown + 1, unknown, unknown, averaging)

    def fitted(cells: Array) -> list[Array]:
        with _package() as package:
            found = package.Development(
                n_periods=periods or -1,
                average="volume" if average == "volume" else "simple",
                sigma_interpolation="mack",
                drop_high=average == "medial" or None,
                drop_low=average == "medial" or None,
            ).fit(_as_theirs(package, cells))
        own = (each.values[0, 0, 0] for each in (found.ldf_, found.sigma_, found.std_err_))
        return [np.append(each, np.full(size, np.nan))[:size] + unknown for each in own]

    ratios, sigmas, errors = fitted(values)
    if average == "volume" and (values == 0).any():
        # The package takes a zero for a blank, and would pass over claims that came after none.
        ratios = fitted(np.where(values == 0, 1e-15 * np.nanmax(values), values))[0]
    sigmas = np.where(is_still, unknown, sigmas)
    return AgeToAgeFactors(ratios, sigmas, np.nan_to_num(errors), averaging)


def fitted_tail(ratios: Array) -> float | None:
    """The product of later factors, if their excess over 1 goes on falling exponentially."""
    if np.count_nonzero(ratios > 1.00001) < 2:
        return None
    totals = np.cumprod([1.0, *ratios])
    with _package() as package:
        developed = package.Development().fit_transform(_as_theirs(package, totals[None, :]))
        curve = package.TailCurve().fit(developed)
        tail, slope = curve.tail_.to_numpy().item(), curve.slope_.to_numpy().item()
    return float(tail) if slope < 0 and 1 <= tail < _LONGEST_TAIL else None


@contextmanager
def _package() -> Iterator[Any]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        import chainladder

        yield chainladder


def _as_theirs(package: Any, values: Array) -> Any:
    rows, columns = np.nonzero(~np.isnan(values))
    years = {"origin": _FIRST_YEAR + rows, "valued": _FIRST_YEAR + rows + columns}
    return package.Triangle(
        pd.DataFrame(years).astype(str).assign(value=values[rows, columns]),
        origin="origin",
        development="valued",
        columns="value",
        cumulative=True,
        origin_format="%Y",
        development_format="%Y",
        array_backend="numpy",
    )
