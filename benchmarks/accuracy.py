"""Automatic mode beside untuned LightGBM and t-boost, by each one's gain over a flat rate."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import psutil
from scipy import special

from benchmarks.bench import Row, discard, value, verdict
from benchmarks.trials import BOOKS, OUTCOMES, within
from rating_system import Rating
from rating_system.database.embedded import Embedded

POWER, LEAST_SHARE = 1.5, 0.99
_SIZE = """
select format('%s tables, %s rates', count(distinct term) - 1, count(*))
from bi.rate where portfolio = 'accuracy'
"""
_OBJECTIVES = {"severity": "gamma", "pure_premium": "tweedie"}
# Calls a fit, and returns what it does.
Timer = Callable[[Callable[[], Any]], Any]


def observed(rows: pd.DataFrame, target: str) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The rows that the target sees, with their response and their weight."""
    if target == "severity":
        rows = rows[(rows["paid"] > 0) & (rows["claims"] > 0)]
        return rows, np.asarray(rows["paid"] / rows["claims"]), np.asarray(rows["claims"], float)
    counts = rows["claims"].clip(upper=1 if target == "incidence" else None)
    total = rows["paid"] * (rows["claims"] > 0) if target == "pure_premium" else counts
    return rows, np.asarray(total / rows["exposure"]), np.asarray(rows["exposure"])


def deviances(
    target: str, y: np.ndarray, weight: np.ndarray, mean: np.ndarray | float
) -> np.ndarray:
    """An incidence is judged as a count, which a peer's chance above 1 does not upset."""
    if target == "severity":
        each = y / mean - np.log(y / mean) - 1
    elif target == "pure_premium":
        p = POWER
        each = (
            y ** (2 - p) / (1 - p) / (2 - p)
            - y * mean ** (1 - p) / (1 - p)
            + mean ** (2 - p) / (2 - p)
        )
    else:
        each = special.xlogy(y, y / mean) - y + mean
    return np.asarray(2 * weight * each)


def _untimed(fit: Callable[[], Any]) -> Any:
    return fit()


def _factors(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=OUTCOMES)


@dataclass(frozen=True)
class Trial:
    """One target on one book. A method fits the learning rows, and gives the test rows' rates."""

    learning: pd.DataFrame
    test: pd.DataFrame
    target: str

    @classmethod
    def of(cls, book: pd.DataFrame, target: str) -> "Trial":
        return cls(book[~book["is_test"]], observed(book[book["is_test"]], target)[0], target)

    @property
    def flat(self) -> float:
        _, y, weight = observed(self.learning, self.target)
        return float(np.average(y, weights=weight))

    def deviances(self, rates: np.ndarray | float) -> np.ndarray:
        return deviances(self.target, *observed(self.test, self.target)[1:], rates)

    def gain(self, rates: np.ndarray) -> float:
        """The share of a flat rate's deviance that these rates take away."""
        return float(1 - self.deviances(rates).sum() / self.deviances(self.flat).sum())

    def error(self, rates: np.ndarray, others: np.ndarray) -> float:
        """The standard error of the gap between two gains, from one test policy to another."""
        gaps = pd.Series(self.deviances(rates) - self.deviances(others))
        gaps = gaps.groupby(self.test["policy"].to_numpy()).sum()
        return float(gaps.std() * len(gaps) ** 0.5 / self.deviances(self.flat).sum())

    def product(self, rating: Rating, timed: Timer = _untimed) -> np.ndarray:
        """A level that the learning rows lack is priced at the flat rate."""
        lines = ['name = "accuracy"', 'validation.holdout = "none"']
        lines += [f'models.own = {{ target = "{self.target}", automatic = true }}']
        fields = {"exposure": "exposure", "claim_count": "claims", "claim_amount": "paid"}
        lines += ["exposures.year = 2020", *(f'exposures.{k} = "{x}"' for k, x in fields.items())]
        for name, column in _factors(self.learning).items():
            kind = "number" if pd.api.types.is_numeric_dtype(column) else "category"
            lines.append(f'factors.{name} = {{ column = "{name}", type = "{kind}" }}')
        with TemporaryDirectory() as folder:
            (file := Path(folder, "accuracy.toml")).write_text("\n".join(lines))
            rating.apply(file)
        rating.load("accuracy", self.learning)
        version = timed(lambda: rating.run("refit", "accuracy")).version
        quoted = rating.quote("accuracy", _factors(self.test), version=version)
        rates = quoted["frequency" if self.target == "incidence" else self.target]
        return np.asarray(rates.astype(float).fillna(self.flat))

    def lightgbm(self, timed: Timer = _untimed) -> np.ndarray:
        import lightgbm

        rows, y, weight = observed(self.learning, self.target)
        both = _factors(pd.concat([rows, self.test]))
        both = both.astype(dict.fromkeys(both.select_dtypes(exclude="number"), "category"))
        settings = {"objective": _OBJECTIVES.get(self.target, "poisson"), "verbose": -1}
        data = lightgbm.Dataset(both[: len(rows)], y, weight=weight)
        return np.asarray(timed(lambda: lightgbm.train(settings, data)).predict(both[len(rows) :]))

    def t_boost(self, timed: Timer = _untimed) -> np.ndarray:
        import polars
        from t_boost import TBoostRegressor

        rows, y, weight = observed(self.learning, self.target)
        model = TBoostRegressor(objective=_OBJECTIVES.get(self.target, "poisson"))
        factors = polars.from_pandas(_factors(rows))
        with warnings.catch_warnings(action="ignore"):
            if self.target == "severity":
                timed(lambda: model.fit(factors, y, sample_weight=weight))
            else:
                timed(lambda: model.fit(factors, y * weight, exposure=weight))
            return np.asarray(model.predict(polars.from_pandas(_factors(self.test))))


def _processor_seconds() -> float:
    """Those of this process, and of the server with all of its own."""
    server = psutil.Process(int((Embedded().data / "postmaster.pid").read_text().split()[0]))
    seconds = time.process_time()
    for process in (*server.children(), server):
        with suppress(psutil.NoSuchProcess):
            seconds += sum(process.cpu_times()[:4])
    return seconds


def rows(names: Sequence[str], is_final: bool) -> Iterator[Row]:
    """Methods are chosen on a third of the learning rows. Only a final run sees the test rows."""
    for name in names or BOOKS:
        book, targets = BOOKS[name][0](), BOOKS[name][1]
        for target in targets:
            yield (
                f"{name}, {target}",
                *_side_by_side(Trial.of(book if is_final else within(book), target)),
            )


def _side_by_side(trial: Trial) -> tuple[str, str, str]:
    seconds = []

    def timed(fit: Callable[[], Any]) -> Any:
        started, fitted = _processor_seconds(), fit()
        seconds.append(_processor_seconds() - started)
        return fitted

    found = trial.product(Rating(), timed), trial.t_boost(timed), trial.lightgbm(timed)
    ours, t_boost, lightgbm = (
        f"{trial.gain(rates):.3%} in {taken:.1f} s"
        for rates, taken in zip(found, seconds, strict=True)
    )
    size = value(_SIZE)
    discard("accuracy")
    best = max(found[1:], key=trial.gain)
    gain, most = trial.gain(found[0]), trial.gain(best)
    share = f"{gain / most:.1%} of the best" if most > 0 else "no peer gains"
    gap = f"{gain - most:+.3%} ± {trial.error(found[0], best):.3%}"
    is_met = gain >= most - (1 - LEAST_SHARE) * abs(most)
    return (
        f"{ours}; {size}",
        f"t-boost: {t_boost}; LightGBM: {lightgbm}",
        f"{gap}; {share}; {verdict(is_met)}",
    )
