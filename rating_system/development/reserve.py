"""What one measure of one coverage will come to, and what that means for the book's basis."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from rating_system.development.chain_ladder import ChainLadder
from rating_system.development.monthly_chain_ladder import Months
from rating_system.development.monthly_pattern import Lean, Monthly
from rating_system.development.reporting_delay import Pattern
from rating_system.development.triangle import MEASURES, Triangle, label
from rating_system.development.ultimates import Expectation
from rating_system.development.valuation import Cover, Developed, Peers, Tally
from rating_system.findings import Finding


@dataclass(frozen=True)
class Experience:
    """The book's own years, where its triangle has others: `reported`, and the bases."""

    reported: "pd.Series[float]"
    bases: pd.DataFrame
    expectation: Expectation

    def years(self, known: Mapping[int, float]) -> pd.DataFrame:
        years = pd.DataFrame({"reported": self.reported, "to_ultimate": 1 / pd.Series(known)})
        years = years.dropna().sort_index()
        return years.assign(ultimate=self.expectation.ultimates(years, self.bases))


@dataclass(frozen=True)
class Reserve:
    """`years` is as a `ChainLadder` gives it, with each `ultimate`; `factors` is by age."""

    triangle: Triangle
    expectation: Expectation
    bases: pd.DataFrame
    years: pd.DataFrame
    pattern: Pattern
    factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    tail: float = 1.0
    std_error: float = math.nan
    too_young: tuple[int, ...] = ()
    findings: Sequence[Finding] = ()
    tail_age: int | None = None
    leans: Mapping[int, Lean] = field(default_factory=dict)
    peers: Mapping[int, Peers] = field(default_factory=dict)
    experience: Experience | None = None

    @classmethod
    def of(cls, ladder: ChainLadder, expectation: Expectation, bases: pd.DataFrame) -> "Reserve":
        years = ladder.years.fillna({"to_ultimate": 1.0, "timing": 1.0})
        return cls(
            ladder.triangle,
            expectation,
            bases,
            years.assign(ultimate=expectation.ultimates(years, bases)),
            ladder.pattern,
            ladder.factors,
            ladder.tail,
            ladder.std_error,
            tuple(map(int, ladder.years.index[ladder.years["timing"].isna()])),
            list(ladder.findings()),
            label(ladder.triangle.ages[-1])
            if isinstance(ladder.asked_tail, float) and not ladder.tail_from
            else None,
            ladder.timing.leans,
            ladder.timing.peers,
        )

    @classmethod
    def stated(
        cls,
        triangle: Triangle,
        factors: Mapping[int, float],
        pattern: Pattern,
        expectation: Expectation,
        bases: pd.DataFrame,
    ) -> "Reserve":
        """From factors that the portfolio gives, and one diagonal."""
        latest = triangle.latest
        years = pd.DataFrame(
            {
                "age": triangle.ages[list(latest.values())],
                "reported": triangle.cells.sum(axis="columns")[list(latest)],
                "to_ultimate": [factors.get(year, 1.0) for year in latest],
                "timing": 1.0,
            }
        )
        years["ultimate"] = expectation.ultimates(years, bases)
        by_age = years.sort_values("age")
        by_age["selected"] = by_age["to_ultimate"] / by_age["to_ultimate"].shift(-1, fill_value=1)
        by_age = by_age[["age", "selected", "to_ultimate"]].assign(years=0)
        return cls(triangle, expectation, bases, years, pattern, by_age)

    @property
    def outstanding(self) -> float:
        return float((self.years["ultimate"] - self.years["reported"]).sum())

    @property
    def is_own(self) -> bool:
        """Whether its years' factors are found from the book's own years, as they stand."""
        return self.triangle.is_the_books and self.triangle.source != "stated"

    def shaped_by(self, months: Months | None) -> "Reserve":
        """A pattern by year gets the shape that the claims' own months show between its points."""
        return replace(self, pattern=self.pattern.shaped_like(months.even)) if months else self

    def shared_by(self, months: Months) -> Monthly:
        """A factor that was not timed by these months has the lean of the years that gave it."""
        leans = dict(self.leans)
        for year, peers in self.peers.items() if self.is_own and not self.triangle.months else ():
            start, end = (months.lean(each, peers.years) for each in (year, year - 1))
            lean = start / end * leans.get(year - 1, Lean()).own
            leans[year] = Lean(lean, lean)
        return replace(Monthly.of(months.pattern), leans=leans)

    def of_the_book(self, cover: Cover) -> tuple[dict[int, float], dict[int, float]]:
        """By year: the factor to ultimate, and the share that should be known."""
        known = self._known(cover)
        factors = {year: 1 / share for year, share in known.items()}
        own = self._books_years(cover)
        for year, (reported, factor, ultimate) in zip(
            own.index, own[["reported", "to_ultimate", "ultimate"]].values, strict=True
        ):
            factors[year] = float(ultimate / reported if min(ultimate, reported) > 0 else factor)
        return factors, known

    def about_the_expected(self, cover: Cover) -> Iterator[Finding]:
        """Of the book's own years, since the price rests on those."""
        if own := self.experience:
            yield from own.expectation.findings(self._books_years(cover), own.bases)
        else:
            yield from self.expectation.findings(self.years, self.bases)

    def _known(self, cover: Cover) -> dict[int, float]:
        own = self._shared_years(cover)["to_ultimate"].to_dict()
        return {
            year: 1 / own[year] if year in own else self.pattern.at(lag)
            for year, lag in cover.lags.items()
        }

    def _shared_years(self, cover: Cover) -> pd.DataFrame:
        return self.years[self.years.index.isin(cover.lags) & self.triangle.is_the_books]

    def _books_years(self, cover: Cover) -> pd.DataFrame:
        own = self.experience
        return own.years(self._known(cover)) if own else self._shared_years(cover)


def developed_by(
    counts: Reserve | None, amounts: Reserve | None, months: Mapping[Tally, Months], cover: Cover
) -> Developed:
    """A price rests on the amounts, so they decide what is doubted and what is too young."""
    counts = counts and counts.shaped_by(months.get("claim_count"))
    amounts = amounts and amounts.shaped_by(months.get("claim_amount"))
    main = amounts or counts
    if main is None:
        return Developed()
    by_month = {tally: Monthly.of(each.pattern) for tally, each in months.items()}
    for tally, each in zip(MEASURES, (counts, amounts), strict=True):
        if each and tally in months:
            by_month[tally] = each.shared_by(months[tally])
    of_counts, of_amounts = (each.pattern if each else Pattern() for each in (counts, amounts))
    found = Developed.of_patterns(of_counts, of_amounts, cover)
    return replace(
        found,
        counts=counts.of_the_book(cover)[0] if counts else {},
        amounts=amounts.of_the_book(cover)[0] if amounts else {},
        known=main.of_the_book(cover)[1],
        too_young=main.too_young if main.is_own else found.too_young,
        doubts={each.message: each.effect or 0.0 for each in main.findings if each.check},
        tail_age=main.tail_age,
        by_month=by_month,
        peers={
            tally: each.peers
            for tally, each in zip(MEASURES, (counts, main), strict=True)
            if each and each.is_own
        },
    )
