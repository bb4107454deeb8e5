"""A valuation: all that a review takes from the calendar, so that none depends on today's date."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

from rating_system.development.curves import Curve, Tally
from rating_system.development.reporting_delay import Pattern
from rating_system.development.valuation_date import DAY
from rating_system.rating.tariff import ALL

# A row of more days than this is one of several years.
LONG_DAYS = 400
Source = Literal["stated", "given", "claims", "triangle", "cover", "load"]
SOURCES: dict[Source, str] = {
    "stated": "as the portfolio states",
    "given": "as given with the load",
    "claims": "where the claims' dates end",
    "triangle": "where the triangle ends",
    "cover": "where the cover ends",
    "load": "the day of the load",
}
# A stated factor that is this near to making up for unearned cover is meant to.
_MAKES_UP = 0.97


@dataclass(frozen=True)
class Cover:
    """What the rows' dates show. The tables are by year of experience."""

    # The months since its average day of earned cover, and the share of it that is earned.
    lags: Mapping[int, float] = field(default_factory=dict)
    earned: Mapping[int, float] = field(default_factory=dict)
    # The years that the book has only a part of so far.
    partial: tuple[int, ...] = ()
    has_long_rows: bool = False
    # Whether the exposure that a running row gives is only what it has earned so far.
    is_earned: bool = False
    ends_inclusive: bool = False
    # Whether every term is divided between calendar years, and not only those of several years.
    by_loss_year: bool = False
    last_start: date | None = None
    # The last year in which a row of a whole term starts.
    last_renewals: int | None = None
    # Whether most cover is in long rows. A short one has then just ended early, and is cut alike.
    is_long_term: bool = False

    def earned_of(self, year: int) -> float:
        return self.earned.get(year, 1.0)

    def made_up_by(self, factors: Mapping[int, float]) -> set[int]:
        """The years whose factors make up for unearned cover, if the least earned one's does."""
        years = {year for year, x in factors.items() if x * self.earned_of(year) >= _MAKES_UP}
        return years if min(factors, key=self.earned_of, default=None) in years else set()


@dataclass(frozen=True)
class Bias:
    """What the data cannot settle. Its effect depends on how the price rests on each year."""

    code: str
    message: str
    # How far each year's losses may be above what should be priced, on the log scale.
    years: Mapping[int, float]


@dataclass(frozen=True)
class Developed:
    """One coverage's curves, and the factors to ultimate that they give; 1 for a year without."""

    counts: Mapping[int, float] = field(default_factory=dict)
    amounts: Mapping[int, float] = field(default_factory=dict)
    # The share of each year's losses that should be known, where it is not 1 over its factor.
    known: Mapping[int, float] = field(default_factory=dict)
    # The curves as they are for an even year. A live price reads that of the counts.
    count_pattern: Pattern = field(default_factory=Pattern)
    amount_pattern: Pattern = field(default_factory=Pattern)
    too_young: tuple[int, ...] = ()
    # What may be wrong with the factors, and by what share of a price.
    doubts: Mapping[str, float] = field(default_factory=dict)
    # The age at which its triangle ended, where a tail was stated without one.
    tail_age: int | None = None
    curves: Mapping[Tally, Curve] = field(default_factory=dict)
    # By year: what stated expected losses add to the ultimate that the curve gives.
    raised: Mapping[int, float] = field(default_factory=dict)
    # By year: the standard error of the share of its losses that is known, on the log scale.
    errors: Mapping[int, float] = field(default_factory=dict)
    biases: tuple[Bias, ...] = ()
    # The claims model's cap, where the plan states none.
    cap: float | None = None
    # Where the curve of amounts is for capped ones. By year: the share of the excess that is
    # known, over that of the rest.
    excess_lags: Mapping[int, float] | None = None
    # For the report, from the latest month back: claims and their size against a usual month's,
    # and the pace at which they close.
    by_calendar: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    @classmethod
    def of_patterns(cls, counts: Pattern, amounts: Pattern, cover: Cover) -> "Developed":
        patterns: dict[Tally, Pattern] = {"claim_count": counts, "claim_amount": amounts}
        curves = {tally: Curve.read_off(each) for tally, each in patterns.items() if each}
        return cls(count_pattern=counts, amount_pattern=amounts, curves=curves).at(cover)

    @classmethod
    def of_years(
        cls,
        counts: Mapping[int, float],
        amounts: Mapping[int, float],
        cover: Cover,
        is_earned: bool | None,
        known: Callable[[Curve], Mapping[int, float]],
    ) -> "Developed":
        """From stated factors, less any part of them that is for cover which has not run.

        If that is not said, counts show it for amounts too, which may grow or fall on their own.
        `known` gives what a curve expects of each year's own cover.
        """
        amounts = {**counts, **amounts}
        if is_earned is None:
            whole = cover.made_up_by({**amounts, **counts})
        else:
            whole = set() if is_earned else set(amounts)

        def net(factors: Mapping[int, float]) -> dict[int, float]:
            return {y: x * cover.earned_of(y) if y in whole else x for y, x in factors.items()}

        def pattern(factors: Mapping[int, float]) -> Pattern:
            years = (year for year in cover.lags if year <= max(factors, default=0))
            return Pattern.through((cover.lags[year], 1 / factors.get(year, 1.0)) for year in years)

        def curve(factors: Mapping[int, float]) -> Curve:
            own = Curve.read_off(pattern(factors))
            scales = {y: round(1 / factors.get(y, 1.0) / x, 12) for y, x in known(own).items()}
            return replace(own, scales={year: x for year, x in scales.items() if x != 1})

        counts, amounts = net(counts), net(amounts)
        curves: dict[Tally, Curve] = {"claim_count": curve(counts), "claim_amount": curve(amounts)}
        return cls(counts, amounts, {}, pattern(counts), pattern(amounts), curves=curves)

    def at(self, cover: Cover, months_on: int = 0) -> "Developed":
        """The same curves, at another valuation's ages."""
        counts, amounts = self.count_pattern, self.amount_pattern

        def factors(pattern: Pattern) -> dict[int, float]:
            return {year: 1 / pattern.at(lag) for year, lag in cover.lags.items() if pattern}

        patterns = {"claim_count": counts, "claim_amount": amounts}
        curves = {tally: each.later(months_on) for tally, each in self.curves.items()}
        return replace(
            self,
            counts=factors(counts),
            amounts=factors(amounts),
            known={year: 1 / factor for year, factor in factors(amounts or counts).items()},
            too_young=tuple(y for y, x in cover.lags.items() if not (amounts or counts).reaches(x)),
            curves={
                tally: each.scaled_to(patterns[tally], cover.lags) if tally in patterns else each
                for tally, each in curves.items()
            },
            raised={},
        )

    def curve(self, tally: Tally) -> Curve | None:
        """Late claims bring their cost with them, and are sized when reported, by default."""
        return self.curves.get(tally) or self.curves.get("claim_count")

    def shares(self, tally: Tally) -> dict[int, float]:
        """By year, for rows that have no days of their own."""
        if tally == "claim_amount" and self.amounts:
            factors, raised = {**self.counts, **self.amounts}, self.raised
        else:
            factors, raised = dict(self.counts), {} if self.amounts else self.raised
        return {year: raised.get(year, 1.0) / factor for year, factor in factors.items()}

    def guessed(self, cover: Cover) -> set[int]:
        """The years whose factors are read off far between the points of a pattern."""
        pattern = self.amount_pattern or self.count_pattern
        return {year for year, lag in cover.lags.items() if pattern.is_guessed(lag)}

    def of_counts(self, year: int) -> float:
        return self.counts.get(year, 1.0)

    def of_amounts(self, year: int) -> float:
        """Late claims bring their cost with them, so amounts develop as counts do by default."""
        return self.amounts.get(year, self.of_counts(year))


@dataclass(frozen=True)
class Valuation:
    """`on` is the last day whose cover and claims count in a review."""

    on: date
    source: Source
    # The last day that the loads tell of. Prices for policies use all that is known.
    known_on: date
    # That day without any help from the portfolio file.
    read_on: date
    # Whether the claims file has dates after `on`, which a review leaves out.
    cuts_claims: bool = False
    cover: Cover = Cover()
    # The years whose losses cannot be set against their exposure yet.
    unusable: tuple[int, ...] = ()
    # By coverage; `ALL` stands for any other.
    developed: Mapping[str, Developed] = field(default_factory=dict)
    # The valuation that `develop` last worked on, if its factors are still these.
    developed_on: date | None = None
    # The rates' first day, and the average date of loss that they are for.
    effective: date | None = None
    priced_for: date | None = None

    @property
    def cut(self) -> date:
        """The first day that does not count."""
        return self.on + DAY

    @property
    def last_year(self) -> int | None:
        """That of a fit, if the book has later ones. The day of a load says too little to tell."""
        has_later = self.cover.last_start and self.cover.last_start.year > self.on.year
        return self.on.year if has_later and self.source != "load" else None

    @property
    def to_date(self) -> "Valuation":
        return replace(self, on=self.known_on, cuts_claims=False)

    def of(self, coverage: str) -> Developed:
        return self.developed.get(coverage) or self.developed.get(ALL) or Developed()

    def __str__(self) -> str:
        return f"valued on {self.on}, {SOURCES[self.source]}"
