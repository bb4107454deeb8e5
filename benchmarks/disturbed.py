"""The error of the price on made-up books with two disturbances each.

The pairs are fixed by their seeds. Every other book has its closing dates mapped, and every third
its case reserves; one whose reserves are strengthened always has those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from rating_system import Rating
from rating_system.rating.tariff import ALL
from rating_system.simulated import annual
from rating_system.simulated.dated import DatedBook
from rating_system.simulated.disturbances import KINDS, Disturbances

PAIRS, LIMIT = 40, 0.05
YEARS, VALUED, PRICED, TREND = range(2019, 2025), date(2024, 12, 31), date(2026, 4, 1), 0.04
# Claims are five times as frequent as the motor book's, so that few rows give little noise.
LINE = replace(annual.LINES["motor"], coverages={ALL: (0.4, 2500)})
# The findings that name a cause which the data cannot settle.
NAMED = ("lasting_step", "changed_trend", "changed_pace", "paid_disagrees")
EXAMPLE = Path(__file__).parents[1] / "examples/motor_dated.toml"


@dataclass(frozen=True)
class Result:
    error: float
    # The findings among `NAMED` that fail the balance check.
    causes: Sequence[str]


def pairs() -> list[tuple[str, str]]:
    every = [pair for pair in combinations(KINDS, 2) if pair != ("speed_up", "backlog")]
    return [every[n] for n in np.random.default_rng(0).permutation(len(every))[:PAIRS]]


def reviewed(
    kinds: Sequence[str], seed: int, keys: Sequence[str], folder: Path, policies: int = 20_000
) -> Result:
    planted = Disturbances.drawn(kinds, date(YEARS[0], 1, 1), VALUED, seed)
    book = DatedBook(LINE, policies, YEARS, VALUED, TREND, planted=planted)
    extracts = list(book.extracts(seed))
    rows, moves, losses = (
        pd.concat(getattr(each, name) for each in extracts)
        for name in ("exposures", "transactions", "losses")
    )
    name, rating = f"disturbed_{seed}", Rating()
    text = (
        EXAMPLE.read_text().replace('"motor_dated"', f'"{name}"').replace("auto_approve = true", "")
    )
    text = text.replace("[claims]", "[claims]\n" + "".join(f'{key} = "{key}"\n' for key in keys))
    if planted.has_web:
        text = text.replace("[factors]", '[factors]\nchannel.column = "channel"')
        text = text.replace("terms = [", 'terms = ["channel", ')
    (folder / "disturbed.toml").write_text(text)
    rating.apply(folder / "disturbed.toml")
    rating.load(name, rows, moves, valued_on=VALUED)
    rating.run("annual", name)

    risks = rows[rows["start_date"].dt.year == YEARS[-1]].sample(2000, random_state=0)
    risks = risks.drop(columns=["policy_id", "start_date", "end_date"])
    risks["prior_claims"] = np.resize(["0", "0", "1", "2", "new"], len(risks))
    quoted = rating.quote(name, risks, version=1)["pure_premium"].sum()
    right = true_prices(book, risks).sum()
    if "huge_claim" in kinds:
        right /= 1 - losses["amount"].max() / losses["amount"].sum()
    found = rating.sql(f"select code, effect from bi.finding where portfolio = '{name}'")
    causes = found["code"][
        found["code"].isin(NAMED) & (found["effect"].astype(float).abs() > LIMIT)
    ]
    return Result(float(quoted / right - 1), sorted(set(causes)))


def true_prices(book: DatedBook, risks: pd.DataFrame) -> np.ndarray:
    line, ((frequency, severity),) = book.traits, LINE.coverages.values()
    values = {name: risks[name].to_numpy() for name in line.traits}
    values["channel"] = 1 * (np.asarray(risks.get("channel", "")) == "web")
    tables = [annual.relativity(line, values, name) for name in ("frequency", "severity")]
    history = risks["prior_claims"].replace("2", "2+").map(annual.PRIOR).to_numpy()
    growth = (1 + TREND) ** ((PRICED - date(YEARS[-1], 7, 2)).days / 365.25)
    future = book.planted.in_future(PRICED, len(YEARS), values["channel"] == 1)
    return frequency * severity * np.prod(tables, 0) * history * growth * future


def keys_of(kinds: Sequence[str], seed: int) -> list[str]:
    has_reserves = seed % 3 == 0 or "stronger_reserves" in kinds
    return ["closed_date"] * (seed % 2) + ["outstanding"] * has_reserves


def rows(folder: Path) -> Iterator[tuple[str, str, str, str]]:
    met = 0
    for seed, kinds in enumerate(pairs()):
        result = reviewed(kinds, seed, keys := keys_of(kinds, seed), folder)
        met += abs(result.error) <= LIMIT or bool(result.causes)
        yield " and ".join(kinds), f"{result.error:+.1%}", ", ".join(keys), ", ".join(result.causes)
    yield "pairs of disturbances", f"{met} of {PAIRS}", "", "within 5%, or a check names the cause"
