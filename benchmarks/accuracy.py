"""Automatic mode beside untuned LightGBM and t-boost, by each one's gain over a flat rate."""

import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.bench import Row, discard, value, verdict
from benchmarks.trials import BOOKS, OUTCOMES, within
from rating_system import Rating

POWER, LEAST_SHARE = 1.5, 0.99
_SIZE = """
select format('%s tables, %s rates', count(distinct term) - 1, count(*))
from bi.rate where portfolio = 'accuracy'
"""
_OBJECTIVES = {"severity": "gamma", "pure_premium": "tweedie"}


def observed(rows: pd.DataFrame, target: str) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The rows that the target sees, with their response and their weight."""
    if target == "severity":
        rows = rows[(rows["paid"] > 0) & (rows["claims"] > 0)]
        return rows, np.asarray(rows["paid"] / rows["claims"]), np.asarray(rows["claims"], float)
    counts = rows["claims"].clip(upper=1 if target == "incidence" else None)
    total = rows["paid"] * (rows["claims"] > 0) if target == "pure_premium" else counts
    return rows, np.asarray(total / rows["exposure"]), np.asarray(rows["exposure"])


def deviance(target: str, y: np.ndarray, weight: np.ndarray, mean: np.ndarray) -> float:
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
    return float(2 * weight @ each / len(y))


def _factors(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=OUTCOMES)


def product(folder: Path, learning: pd.DataFrame, test: pd.DataFrame, target: str) -> np.ndarray:
    """A level that the learning rows lack is priced at the flat rate."""
    lines = ['name = "accuracy"', 'validation.holdout = "none"']
    lines += [f'models.own = {{ target = "{target}", automatic = true }}']
    fields = {"exposure": "exposure", "claim_count": "claims", "claim_amount": "paid"}
    lines += ["exposures.year = 2020", *(f'exposures.{k} = "{x}"' for k, x in fields.items())]
    for name, column in _factors(learning).items():
        kind = "number" if pd.api.types.is_numeric_dtype(column) else "category"
        lines.append(f'factors.{name} = {{ column = "{name}", type = "{kind}" }}')
    (folder / "accuracy.toml").write_text("\n".join(lines))
    Rating().apply(folder / "accuracy.toml")
    Rating().load("accuracy", learning)
    version = Rating().run("refit", "accuracy").version
    quoted = Rating().quote("accuracy", _factors(test), version=version)
    _, y, weight = observed(learning, target)
    rates = quoted["frequency" if target == "incidence" else target].astype(float)
    return np.asarray(rates.fillna(np.average(y, weights=weight)))


def lightgbm(learning: pd.DataFrame, test: pd.DataFrame, target: str) -> np.ndarray:
    import lightgbm

    rows, y, weight = observed(learning, target)
    both = _factors(pd.concat([rows, test]))
    both = both.astype(dict.fromkeys(both.select_dtypes(exclude="number"), "category"))
    settings = {"objective": _OBJECTIVES.get(target, "poisson"), "verbose": -1}
    model = lightgbm.train(settings, lightgbm.Dataset(both[: len(rows)], y, weight=weight))
    return np.asarray(model.predict(both[len(rows) :]))


def t_boost(learning: pd.DataFrame, test: pd.DataFrame, target: str) -> np.ndarray:
    import polars
    from t_boost import TBoostRegressor

    rows, y, weight = observed(learning, target)
    model = TBoostRegressor(objective=_OBJECTIVES.get(target, "poisson"))
    factors = polars.from_pandas(_factors(rows))
    if target == "severity":
        model.fit(factors, y, sample_weight=weight)
    else:
        model.fit(factors, y * weight, exposure=weight)
    return np.asarray(model.predict(polars.from_pandas(_factors(test))))


def _timed(fit: Callable[..., np.ndarray], *arguments: object) -> tuple[np.ndarray, float]:
    """Processor seconds, or those on the clock if they are more, as they are with a server."""
    started = time.process_time(), time.perf_counter()
    found = fit(*arguments)
    return found, max(time.process_time() - started[0], time.perf_counter() - started[1])


def rows(folder: Path, names: Sequence[str], is_final: bool) -> Iterator[Row]:
    """Methods are chosen on a third of the learning rows. Only a final run sees the test rows."""
    for name in names or BOOKS:
        whole, targets = BOOKS[name][0](), BOOKS[name][1]
        if not is_final:
            whole = within(whole)
        for target in targets:
            learning = whole[~whole["is_test"]]
            (test, *judged), (_, y, weight) = (
                observed(whole[whole["is_test"]], target),
                observed(learning, target),
            )
            flat = deviance(target, *judged, np.full(len(test), np.average(y, weights=weight)))
            found = {
                "ours": _timed(product, folder, learning, test, target),
                "t-boost": _timed(t_boost, learning, test, target),
                "LightGBM": _timed(lightgbm, learning, test, target),
            }
            gains = {n: 1 - deviance(target, *judged, x) / flat for n, (x, _) in found.items()}
            told = {n: f"{gains[n]:.3%} in {seconds:.0f} s" for n, (_, seconds) in found.items()}
            size = value(_SIZE)
            discard("accuracy")
            best = max(gains["t-boost"], gains["LightGBM"])
            is_met = gains["ours"] >= best - (1 - LEAST_SHARE) * abs(best)
            share = f"{gains['ours'] / best:.1%} of the best" if best > 0 else "no peer gains"
            peers = f"t-boost: {told['t-boost']}; LightGBM: {told['LightGBM']}"
            yield (
                f"{name}, {target}",
                f"{told['ours']}; {size}",
                peers,
                f"{share}; {verdict(is_met)}",
            )
