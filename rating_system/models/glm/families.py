"""Error distributions with a log link, evaluated on cells.

Each gives the deviance, Pearson statistic and log-likelihood of the rows behind the cells,
exactly. `eta` is the log of the mean per unit of offset.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, Self

import numpy as np
from scipy import special

from rating_system.arrays import Array, Indexes, Mask
from rating_system.models.glm.cells import Columns


@dataclass(frozen=True)
class Family(ABC):
    """A likelihood over some cells. Half the deviance is what a fit minimises."""

    sums: Mapping[str, Array]

    name: ClassVar[str]
    estimates_dispersion: ClassVar[bool] = False
    # Parameters other than the coefficients, which the AIC counts.
    nuisance: ClassVar[int] = 0
    # Whether some means are impossible.
    is_bounded: ClassVar[bool] = False

    @property
    def observed(self) -> Indexes:
        """The cells that have anything in them to fit."""
        return np.flatnonzero(self.sums["observations"] > 0)

    def on(self, rows: Indexes) -> Self:
        """The family on some of its cells, given in rising order."""
        sums, is_whole = self.sums, len(rows) == len(self.sums["observations"])
        picked = sums.__getitem__ if is_whole else lambda name: sums[name][rows]
        return replace(self, sums=Columns(sums, cache(picked)))

    def over(self, other: "Family") -> Self:
        """This family's own parameters, on the cells of `other`."""
        return replace(self, sums=other.sums)

    def sum(self, name: str) -> float:
        return float(self.sums[name].sum())

    def start(self) -> float:
        """A feasible intercept."""
        return math.log(self.sum("total") / self.sum("weight"))

    def refined(self, eta: Array) -> Self | None:
        """The family with its own parameter re-estimated, or None once that has settled."""
        return None

    @abstractmethod
    def deviance(self, eta: Array) -> float: ...

    def judged(self, eta: Array) -> float:
        """The deviance of predictions for cells that the fit did not see."""
        return self.deviance(eta) if len(eta) else 0.0

    @abstractmethod
    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        """Each cell's score and observed curvature. Every family here is convex in eta."""

    def information(self, eta: Array) -> Array | None:
        """Expected curvature, on which standard errors rest; None where it is the observed."""
        return None

    def expected_curvature(self, eta: Array) -> Array:
        expected = self.information(eta)
        return self.derivatives(eta)[1] if expected is None else expected

    def pearson(self, eta: Array) -> float:
        return float(self.cell_pearsons(eta).sum())

    @abstractmethod
    def cell_pearsons(self, eta: Array) -> Array: ...

    @property
    def counted(self) -> Array:
        """How many independent outcomes each cell's Pearson statistic adds up."""
        return self.sums["observations"]

    @abstractmethod
    def log_likelihood(self, eta: Array) -> float | None: ...

    def _squared_errors(self, mean: Array) -> Array:
        s = self.sums
        return s["squares"] - 2 * mean * s["total"] + mean**2 * s["weight"]


class Poisson(Family):
    """Claim counts. Needs `saturated`, Σwy·ln y, and `perfect`, a perfect fit's log-likelihood."""

    name = "poisson"

    def deviance(self, eta: Array) -> float:
        s = self.sums
        fitted = s["weight"] @ np.exp(eta) - s["total"] @ eta
        return 2 * float(self.sum("saturated") - self.sum("total") + fitted)

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        expected = self.sums["weight"] * np.exp(eta)
        return self.sums["total"] - expected, expected

    def cell_pearsons(self, eta: Array) -> Array:
        mean = np.exp(eta)
        return self._squared_errors(mean) / mean

    def log_likelihood(self, eta: Array) -> float:
        return self.sum("perfect") - self.deviance(eta) / 2


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Counts with variance μ + μ²/θ.

    Rows pool only when alike in `count` and `span` (exposure times offset); `prior` is their
    summed prior weight.
    """

    theta: float = 1.0

    name = "negative_binomial"
    nuisance = 1
    THETA_LIMITS: ClassVar[tuple[float, float]] = (1e-6, 1e6)

    def _terms(self, eta: Array) -> tuple[Array, Array, Array]:
        return self.sums["prior"], self.sums["count"], self.sums["span"] * np.exp(eta)

    def is_overdispersed(self, eta: Array) -> bool:
        """Whether the likelihood rises on leaving the Poisson, whose fit is `eta`."""
        w, y, mean = self._terms(eta)
        return bool(w @ ((y - mean) ** 2 - y) > 0)

    def refined(self, eta: Array) -> Self | None:
        from scipy import optimize

        w, y, mean = self._terms(eta)
        counts, position = np.unique(y, return_inverse=True)
        weight_of_count = np.bincount(position, w)

        def slope(log_theta: float) -> float:
            theta = math.exp(log_theta)
            gammas = weight_of_count @ (special.digamma(counts + theta) - special.digamma(theta))
            return float(gammas + w @ ((mean - y) / (theta + mean) - np.log1p(mean / theta)))

        low, high = map(math.log, self.THETA_LIMITS)
        root = high if slope(high) >= 0 else optimize.brentq(slope, low, high, xtol=1e-10)
        # Compare 1/θ: it is what the variance depends on, and a large θ is ill-determined.
        settled = math.isclose(math.exp(-root), 1 / self.theta, rel_tol=1e-7, abs_tol=1e-8)
        return None if settled else replace(self, theta=math.exp(root))

    def deviance(self, eta: Array) -> float:
        w, y, mean = self._terms(eta)
        shared = (y + self.theta) * np.log1p((y - mean) / (mean + self.theta))
        return 2 * float(w @ (special.xlogy(y, y / mean) - shared))

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        w, y, mean = self._terms(eta)
        spread = 1 + mean / self.theta
        return w * (y - mean) / spread, w * mean * (1 + y / self.theta) / spread**2

    def information(self, eta: Array) -> Array:
        w, _, mean = self._terms(eta)
        return w * mean / (1 + mean / self.theta)

    def cell_pearsons(self, eta: Array) -> Array:
        w, y, mean = self._terms(eta)
        return w * (y - mean) ** 2 / (mean + mean**2 / self.theta)

    def log_likelihood(self, eta: Array) -> float:
        w, y, mean = self._terms(eta)
        theta = self.theta
        ways = -special.betaln(theta, y + 1) - np.log(theta + y)
        return float(w @ (ways - theta * np.log1p(mean / theta) - y * np.log1p(theta / mean)))


@dataclass(frozen=True)
class Binomial(Family):
    """The chance of a claim, `span` × exp(eta), in `trials` with `total` events.

    Where every trial has an event, nothing in the likelihood stops the chance from passing 1.
    A vanishing number of imagined failures, `barrier` per trial, keeps it below; lowering that
    by stages leads Newton's method to the constrained maximum from the inside.
    `saturated` and `perfect` are a perfect fit's log-likelihood, without and with the constant.
    """

    barrier: float = 1e-2

    name = "binomial"
    is_bounded = True

    def start(self) -> float:
        return min(super().start(), math.log(0.5 / self.sums["span"].max()))

    def refined(self, eta: Array) -> Self | None:
        return replace(self, barrier=self.barrier / 100) if self.barrier > 2e-10 else None

    def chance(self, eta: Array) -> Array:
        return self.sums["span"] * np.exp(eta)

    def certain(self, eta: Array) -> Mask:
        """The observed cells whose chance stands at its limit."""
        return (self.chance(eta) > 1 - 1e-6) & (self.sums["observations"] > 0)

    def _failures(self) -> Array:
        s = self.sums
        return np.maximum(s["trials"] - s["total"], self.barrier * np.minimum(s["trials"], 1))

    def deviance(self, eta: Array) -> float:
        chance = self.chance(eta)
        if chance.max() >= 1:
            return math.inf
        fitted = self.sums["total"] @ np.log(chance) + self._failures() @ np.log1p(-chance)
        return 2 * float(self.sum("saturated") - fitted)

    def judged(self, eta: Array) -> float:
        return super().judged(np.minimum(eta, np.log(0.999 / self.sums["span"])))

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        chance = self.chance(eta)
        pull = self._failures() * chance / (1 - chance)
        return self.sums["total"] - pull, pull / (1 - chance)

    def information(self, eta: Array) -> Array:
        chance = self.chance(eta)
        return self.sums["trials"] * chance / (1 - chance)

    def cell_pearsons(self, eta: Array) -> Array:
        s, chance = self.sums, self.chance(eta)
        errors = s["squares"] - 2 * chance * s["total"] + chance**2 * s["trials"]
        return errors / (chance * (1 - chance))

    def log_likelihood(self, eta: Array) -> float:
        return self.sum("perfect") - self.deviance(eta) / 2


class Exponential(Family):
    """Events at a constant force, with exposure up to each. It has the binomial's sums.

    Each policy is a Poisson count of 0 or 1 over its `span`, so the rate is events over exposure.
    """

    name = "exponential"

    def deviance(self, eta: Array) -> float:
        s = self.sums
        fitted = s["weight"] @ np.exp(eta) - s["total"] @ (eta + np.log(s["span"]))
        return 2 * float(fitted - self.sum("total"))

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        expected = self.sums["weight"] * np.exp(eta)
        return self.sums["total"] - expected, expected

    def cell_pearsons(self, eta: Array) -> Array:
        s, mean = self.sums, self.sums["span"] * np.exp(eta)
        return np.asarray(s["total"] * (1 / mean - 2) + s["trials"] * mean)

    @property
    def counted(self) -> Array:
        return self.sums["trials"]

    def log_likelihood(self, eta: Array) -> float:
        return -self.sum("total") - self.deviance(eta) / 2


class Gamma(Family):
    """Claim sizes. Needs `logs`, Σw·ln y, and `log_offsets`, Σw·ln(offset)."""

    name = "gamma"
    estimates_dispersion = True
    nuisance = 1

    def deviance(self, eta: Array) -> float:
        s = self.sums
        fitted = s["weight"] @ eta + s["total"] @ np.exp(-eta)
        return 2 * float(fitted - self.sum("logs") - self.sum("weight"))

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        ratio = self.sums["total"] * np.exp(-eta)
        return ratio - self.sums["weight"], ratio

    def information(self, eta: Array) -> Array:
        return self.sums["weight"]

    def cell_pearsons(self, eta: Array) -> Array:
        mean = np.exp(eta)
        return np.asarray(self._squared_errors(mean) / mean**2)

    def log_likelihood(self, eta: Array) -> float | None:
        """As R has it: weights count as repeats, and the shape is their sum over the deviance."""
        weight, deviance = self.sum("weight"), self.deviance(eta)
        if deviance <= 1e-12 * weight:
            return None
        shape = weight / deviance
        density = shape * math.log(shape) - shape - math.lgamma(shape) - 0.5
        return weight * density - self.sum("logs") - self.sum("log_offsets")


class Lognormal(Family):
    """Least squares on ln y. Needs the gamma's sums and `log_squares`, Σw·(ln y)²."""

    name = "lognormal"
    estimates_dispersion = True
    nuisance = 1

    def deviance(self, eta: Array) -> float:
        s = self.sums
        return float(self.sum("log_squares") - 2 * s["logs"] @ eta + s["weight"] @ eta**2)

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        return self.sums["logs"] - self.sums["weight"] * eta, self.sums["weight"]

    def cell_pearsons(self, eta: Array) -> Array:
        s = self.sums
        return s["log_squares"] - 2 * s["logs"] * eta + s["weight"] * eta**2

    def log_likelihood(self, eta: Array) -> float | None:
        """Of the amounts, not of their logs: the Jacobian makes it comparable with the gamma's."""
        weight, deviance = self.sum("weight"), self.deviance(eta)
        if deviance <= 1e-12 * weight:
            return None
        normal = -weight / 2 * (math.log(2 * math.pi * deviance / weight) + 1)
        return normal - self.sum("logs") - self.sum("log_offsets")


@dataclass(frozen=True)
class Tweedie(Family):
    """Cost per unit of exposure, with variance φμ^power. Needs `saturated`, Σw·y^(2 − power)."""

    power: float = 1.5

    name = "tweedie"
    estimates_dispersion = True

    def _terms(self, eta: Array) -> tuple[Array, Array]:
        p = self.power
        return (
            self.sums["total"] * np.exp((1 - p) * eta),
            self.sums["weight"] * np.exp((2 - p) * eta),
        )

    def cost(self, eta: Array) -> Array:
        """Minus each cell's log-likelihood at φ = 1, less what does not depend on the mean."""
        observed, expected = self._terms(eta)
        return observed / (self.power - 1) + expected / (2 - self.power)

    def cell_deviances(self, eta: Array) -> Array:
        p = self.power
        return 2 * (self.cost(eta) - self.sums["saturated"] / ((p - 1) * (2 - p)))

    def deviance(self, eta: Array) -> float:
        return float(self.cell_deviances(eta).sum())

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        observed, expected = self._terms(eta)
        return observed - expected, (self.power - 1) * observed + (2 - self.power) * expected

    def information(self, eta: Array) -> Array:
        return self._terms(eta)[1]

    def cell_pearsons(self, eta: Array) -> Array:
        mean = np.exp(eta)
        return np.asarray(self._squared_errors(mean) / mean**self.power)

    def log_likelihood(self, eta: Array) -> None:
        """The density has no closed form, so there is no AIC."""

    def reweighted(self, precision: Array) -> Self:
        weighted = ("weight", "total", "squares", "saturated")
        return replace(self, sums={**self.sums, **{c: self.sums[c] * precision for c in weighted}})


def family_of(name: str, sums: Mapping[str, Array], power: float = 1.5) -> Family:
    if name == Tweedie.name:
        return Tweedie(sums, power)
    kinds = (Poisson, NegativeBinomial, Binomial, Exponential, Gamma, Lognormal)
    return next(kind(sums) for kind in kinds if kind.name == name)
