"""The made-up books as an insurer's systems hold them on one day, with all that is still to come.

Each place renews on its own day of the year. A term may be endorsed, which changes one trait, or
cancelled. A claim is reported after a delay, when it is opened at 0, and then paid in two parts.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.rating.tariff import ALL
from rating_system.simulated import annual
from rating_system.simulated.annual import PLACES_AT_ONCE, PRIOR, SEVERITY_SHAPE, Line, Trait
from rating_system.simulated.disturbances import ADEQUACY, INJURY, WEB, Disturbances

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
    planted: Disturbances = field(default_factory=Disturbances)

    @cached_property
    def traits(self) -> Line:
        """The line, with a channel if anything planted needs one."""
        channel = Trait(lambda _, size: np.zeros(size, int), (1.0, WEB), levels=("broker", "web"))
        more = {"channel": channel} if self.planted.has_web else {}
        return replace(self.line, traits={**more, **self.line.traits})

    def extracts(self, seed: int) -> Iterator[Extract]:
        """Some places at a time, a year and, unless it is wide, a coverage each."""
        for first in range(0, self.policies, PLACES_AT_ONCE):
            places = np.arange(first, min(first + PLACES_AT_ONCE, self.policies))
            yield from self._years(places, np.random.default_rng([seed, first]))

    @property
    def _on(self) -> np.datetime64:
        return np.datetime64(self.valued_on)

    def _years(self, places: np.ndarray, random: np.random.Generator) -> Iterator[Extract]:
        line, size = self.traits, len(places)
        months, days = random.integers(0, 12, size), random.integers(0, 28, size)
        ids, is_new = places + 1, np.ones(size, bool)
        values = {name: trait.draw(random, size) for name, trait in line.traits.items()}
        prior = {coverage: np.zeros(size, int) for coverage in line.coverages}
        for number, year in enumerate(self.years):
            start, end = (_day(each, months, days) for each in (year, year + 1))
            if self.planted.has_web:
                values["channel"] = 1 * self._is_web(places, start)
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
            is_new |= self._is_web(places, end) & ~self._is_web(places, start)
            ids = np.where(is_new, places + 1 + (number + 1) * self.policies, ids)
            for name, trait in line.traits.items():
                values[name] = np.where(is_new, trait.draw(random, size), last[name] + trait.ages)

    def _is_web(self, places: np.ndarray, start: np.ndarray) -> np.ndarray:
        return np.asarray((places % 3 == 0) & (start >= self.planted.web_from))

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
        line, (frequency, severity) = self.traits, self.line.coverages[coverage]
        values = {name: rows[name].to_numpy() for name in line.traits}
        start, end = (rows[name].to_numpy("datetime64[D]") for name in ("start_date", "end_date"))
        days = (end - start).astype(int)
        years = np.minimum(days / 365, 1)
        expected = years * frequency * annual.relativity(line, values, "frequency")
        most = expected * history * self.planted.most_frequent
        counts = random.binomial(1, expected) if line.is_life else random.poisson(most)
        owner = np.repeat(np.arange(len(rows)), counts)
        lost = start[owner] + random.integers(0, days[owner])
        if self.planted.kinds:
            is_kept = random.random(
                len(owner)
            ) * self.planted.most_frequent < self.planted.frequency(lost)
            owner, lost = owner[is_kept], lost[is_kept]
        mean = severity * (
            values["sum_insured"] if line.is_life else annual.relativity(line, values, "severity")
        )
        losses = self._losses(rows.iloc[owner], lost, mean[owner], random)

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
        if self.planted.kinds:
            losses = self._disturbed(losses, np.asarray(rows.get("channel", 0)) == 1, random)
        number = losses.groupby(["policy_id", "loss_date"]).cumcount().astype(str)
        losses["claim_id"] = losses["policy_id"].astype(str) + "-" + days.astype(str) + "-" + number
        return losses[days <= self._on].reset_index(drop=True)

    def _disturbed(
        self, losses: pd.DataFrame, is_web: np.ndarray, random: np.random.Generator
    ) -> pd.DataFrame:
        """With each claim's `estimate`, which it costs unless it is nil, and its own delays."""
        planted, days = self.planted, losses["loss_date"].to_numpy("datetime64[D]")
        shares = planted.injuries, planted.nil_claims
        is_injury, is_nil = (is_web & (random.random(len(losses)) < share) for share in shares)
        times = np.where(is_injury, INJURY, 1)
        estimates = losses["amount"].to_numpy() * times * planted.size(days)
        # It is on a term that began in that year, and in the first batch of places.
        year = planted.huge_claim.astype("datetime64[Y]")
        if (
            len(days)
            and days.min().astype(year.dtype) == year
            and losses["policy_id"].pipe(self._is_first)
        ):
            at = np.abs(days - planted.huge_claim).argmin()
            estimates[at], is_nil[at] = (
                estimates.sum() / 2 * max(self.policies / PLACES_AT_ONCE, 1),
                False,
            )
        return losses.assign(
            estimate=estimates.round(2),
            amount=(estimates * ~is_nil).round(2),
            reporting=np.where(is_web, planted.web_delay, 1),
            paying=times,
        )

    def _is_first(self, ids: "pd.Series[int]") -> bool:
        return bool(((ids - 1) % self.policies).max() < PLACES_AT_ONCE)

    def _transactions(self, losses: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
        def delays(mean: float, times: str) -> np.ndarray:
            return np.asarray(random.exponential(mean, len(losses)) * losses.get(times, 1))

        day = losses["loss_date"].to_numpy("datetime64[D]") + delays(REPORTING, "reporting").astype(
            int
        )
        claims = losses.filter(["policy_id", "loss_date", "claim_id", "coverage"]).assign(
            report_date=day
        )
        shares = random.uniform(0.3, 0.9, len(losses))
        first = (losses["amount"] * shares).round(2)
        parts = [claims.assign(transaction_date=day, amount=0.0)]
        for mean, amount in zip(PAYING, (first, (losses["amount"] - first).round(2)), strict=True):
            day = self.planted.after(day, delays(mean, "paying"))
            parts.append(claims.assign(transaction_date=day, amount=amount))
        if self.planted.kinds:
            parts = self._with_reserves(parts, losses["estimate"], shares)
        every = pd.concat(parts, ignore_index=True)
        return every[every["transaction_date"] <= self._on]

    def _with_reserves(
        self, parts: list[pd.DataFrame], estimates: "pd.Series[float]", shares: np.ndarray
    ) -> list[pd.DataFrame]:
        """With the day of closing and the case reserve, and a row for any revision of that."""
        revision, days = self.planted.reserves, [each["transaction_date"] for each in parts]
        unpaid = [estimates, estimates * (1 - shares), estimates * 0]
        if revision.factor != 1:
            is_open = (days[0] < revision.start) & (days[2] > revision.start)
            parts = [*parts, parts[0].assign(transaction_date=revision.start)[is_open]]
            unpaid.append(unpaid[0].where(days[1] > revision.start, unpaid[1])[is_open])
        return [
            part.assign(
                outstanding=(
                    ADEQUACY * own * revision.on(part["transaction_date"].to_numpy())
                ).round(2),
                closed_date=days[2].where(days[2] <= self._on),
            )
            for part, own in zip(parts, unpaid, strict=True)
        ]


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
