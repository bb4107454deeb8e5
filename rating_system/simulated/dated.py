"""The made-up books as an insurer's systems hold them on one day, with all that is still to come.

Each place renews on its own day of the year. A term may be endorsed, which changes one trait, or
cancelled. A claim is reported after a delay, when it is opened at 0, and then paid in two parts.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from rating_system.rating.tariff import ALL
from rating_system.simulated import annual
from rating_system.simulated.annual import PLACES_AT_ONCE, PRIOR, SEVERITY_SHAPE, Line

ENDORSED, CANCELLED = 0.15, 0.05
# Mean delays in days: from a loss to its report, and from then to each payment in turn.
REPORTING, PAYING = 45, (30, 120)


@dataclass(frozen=True)
class Extract:
    exposures: pd.DataFrame
    transactions: pd.DataFrame
    # What every loss up to the valuation date will cost, reported or not.
    losses: pd.DataFrame


@dataclass(frozen=True)
class DatedBook:
    """Claims grow by `trend` a year. The true tables are those of the middle of the last year.

    A `wide` one has a premium column for each coverage, instead of a row.
    """

    line: Line
    policies: int
    years: range
    valued_on: date
    trend: float = 0.0
    wide: bool = False

    def extracts(self, seed: int) -> Iterator[Extract]:
        """Some places at a time, a year and, unless it is wide, a coverage each."""
        for first in range(0, self.policies, PLACES_AT_ONCE):
            places = np.arange(first, min(first + PLACES_AT_ONCE, self.policies))
            yield from self._years(places, np.random.default_rng([seed, first]))

    @property
    def _on(self) -> np.datetime64:
        return np.datetime64(self.valued_on)

    def _years(self, places: np.ndarray, random: np.random.Generator) -> Iterator[Extract]:
        line, size = self.line, len(places)
        months, days = random.integers(0, 12, size), random.integers(0, 28, size)
        ids, is_new = places + 1, np.ones(size, bool)
        values = {name: trait.draw(random, size) for name, trait in line.traits.items()}
        prior = {coverage: np.zeros(size, int) for coverage in line.coverages}
        for number, year in enumerate(self.years):
            start, end = (_day(each, months, days) for each in (year, year + 1))
            rows = self._terms(pd.DataFrame({"policy_id": ids, **values}), start, end, random)
            extracts = {}
            for coverage in line.coverages:
                history = np.array([*PRIOR.values()])[
                    np.where(is_new, -1, prior[coverage].clip(0, 2))
                ]
                extract = self._extract(rows, coverage, history[rows["place"]], random)
                prior[coverage] = np.bincount(extract.losses["place"], minlength=size)
                extracts[coverage] = extract
            yield from [_side_by_side(extracts)] if self.wide else extracts.values()

            last = rows.drop_duplicates("place", keep="last").set_index("place").sort_index()
            is_new = annual.lapses(values["age"], random) | (last["end_date"].to_numpy() < end)
            is_new |= prior[ALL] > 0 if line.is_life else False
            ids = np.where(is_new, places + 1 + (number + 1) * self.policies, ids)
            for name, trait in line.traits.items():
                values[name] = np.where(is_new, trait.draw(random, size), last[name] + trait.ages)

    def _terms(
        self, risks: pd.DataFrame, start: np.ndarray, end: np.ndarray, random: np.random.Generator
    ) -> pd.DataFrame:
        """A row for each term, and a second for one that has been endorsed."""
        size, event = len(risks), random.random(len(risks))
        day = start + random.integers(1, 365, size)
        is_cut = (event < ENDORSED + CANCELLED) & (day <= self._on)
        rows = risks.assign(
            place=range(size), start_date=start, end_date=np.where(is_cut, day, end)
        )
        traits = self.line.traits
        changed = [name for name, each in traits.items() if each.frequency and not each.ages][-1]
        later = rows.assign(
            start_date=day, end_date=end, **{changed: traits[changed].draw(random, size)}
        )
        return pd.concat([rows, later[is_cut & (event < ENDORSED)]], ignore_index=True)

    def _extract(
        self, rows: pd.DataFrame, coverage: str, history: np.ndarray, random: np.random.Generator
    ) -> Extract:
        line, (frequency, severity) = self.line, self.line.coverages[coverage]
        values = {name: rows[name].to_numpy() for name in line.traits}
        start, end = (rows[name].to_numpy("datetime64[D]") for name in ("start_date", "end_date"))
        days = (end - start).astype(int)
        years = np.minimum(days / 365, 1)
        expected = years * frequency * annual.relativity(line, values, "frequency")
        counts = (
            random.binomial(1, expected) if line.is_life else random.poisson(expected * history)
        )
        owner = np.repeat(np.arange(len(rows)), counts)
        mean = severity * (
            values["sum_insured"] if line.is_life else annual.relativity(line, values, "severity")
        )
        losses = self._losses(
            rows.iloc[owner], start[owner] + random.integers(0, days[owner]), mean[owner], random
        )

        premium = (
            years * frequency * annual.charged_by_age(line, values) * 1.2 / annual.TARGET_LOSS_RATIO
        )
        premium *= mean if line.is_life else severity
        covered = {} if coverage == ALL else {"coverage": coverage}
        exposures = pd.DataFrame(
            {"policy_id": rows["policy_id"], **covered, "start_date": start, "end_date": end}
            | annual.columns(line, values)
            | {"premium": premium.round(2)}
        )
        losses = losses.assign(**covered)
        return Extract(exposures[start <= self._on], self._transactions(losses, random), losses)

    def _losses(
        self, rows: pd.DataFrame, days: np.ndarray, means: np.ndarray, random: np.random.Generator
    ) -> pd.DataFrame:
        if not self.line.is_life:
            years = (days - np.datetime64(f"{self.years[-1]:04}-07-02")).astype(int) / 365.25
            means = means * (1 + self.trend) ** years
            means *= random.gamma(SEVERITY_SHAPE, 1 / SEVERITY_SHAPE, len(days))
        losses = rows[["policy_id", "place"]].assign(loss_date=days, amount=means.round(2))
        number = losses.groupby(["policy_id", "loss_date"]).cumcount().astype(str)
        losses["claim_id"] = losses["policy_id"].astype(str) + "-" + days.astype(str) + "-" + number
        return losses[days <= self._on].reset_index(drop=True)

    def _transactions(self, losses: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
        def after(days: np.ndarray, mean: float) -> np.ndarray:
            return np.asarray(days + random.exponential(mean, len(days)).astype(int))

        day = after(losses["loss_date"].to_numpy("datetime64[D]"), REPORTING)
        claims = losses.drop(columns=["place", "amount"]).assign(report_date=day)
        first = (losses["amount"] * random.uniform(0.3, 0.9, len(losses))).round(2)
        parts = [claims.assign(transaction_date=day, amount=0.0)]
        for mean, amount in zip(PAYING, (first, (losses["amount"] - first).round(2)), strict=True):
            parts.append(claims.assign(transaction_date=(day := after(day, mean)), amount=amount))
        every = pd.concat(parts, ignore_index=True)
        return every[every["transaction_date"] <= self._on]


def _side_by_side(extracts: Mapping[str, Extract]) -> Extract:
    some = list(extracts.values())
    premiums = {f"{name}_premium": each.exposures["premium"] for name, each in extracts.items()}
    return Extract(
        some[0].exposures.drop(columns=["coverage", "premium"]).assign(**premiums),
        pd.concat(each.transactions for each in some),
        pd.concat(each.losses for each in some),
    )


def _day(year: int, months: np.ndarray, days: np.ndarray) -> np.ndarray:
    return np.asarray((np.datetime64(f"{year:04}-01") + months).astype("datetime64[D]") + days)
