"""A valuation: all that a review takes from the calendar, so that none depends on today's date."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Literal

from rating_system.development.monthly_pattern import Monthly
from rating_system.development.reporting_delay import Pattern
from rating_system.rating.tariff import ALL

DAY = timedelta(1)
# A row of more days than this is one of several years.
LONG_DAYS = 400
Source = Literal["stated", "given", "claims", "triangle", "cover", "load"]
# What can be added up over claims. One is `sized` once it has an amount above zero.
Tally = Literal["claim_count", "claim_amount", "sized"]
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
class Peers:
    """The years whose cover a year's factor takes its own to be like: those of its next factor."""

    years: tuple[int, ...] = ()
    is_by_volume: bool = True


@dataclass(frozen=True)
class Developed:
    """One coverage's factors from reported to ultimate, by year; 1 for a year without one."""

    counts: Mapping[int, float] = field(default_factory=dict)
    amounts: Mapping[int, float] = field(default_factory=dict)
    # The share of each year's losses that should be known, where it is not 1 over its factor.
    known: Mapping[int, float] = field(default_factory=dict)
    count_pattern: Pattern = field(default_factory=Pattern)
    amount_pattern: Pattern = field(default_factory=Pattern)
    too_young: tuple[int, ...] = ()
    # What may be wrong with the factors, and by what share of a price.
    doubts: Mapping[str, float] = field(default_factory=dict)
    # The age at which its triangle ended, where a tail was stated without one.
    tail_age: int | None = None
    # The patterns that the claims' own dates show.
    by_month: Mapping[Tally, Monthly] = field(default_factory=dict)
    # For each factor that is not a pattern's at its year's lag.
    peers: Mapping[Tally, Mapping[int, Peers]] = field(default_factory=dict)

    @classmethod
    def of_patterns(cls, counts: Pattern, amounts: Pattern, cover: Cover) -> "Developed":
        def factors(pattern: Pattern) -> dict[int, float]:
            return {year: 1 / pattern.at(lag) for year, lag in cover.lags.items() if pattern}

        young = (y for y, lag in cover.lags.items() if not (amounts or counts).reaches(lag))
        known = {year: 1 / factor for year, factor in factors(amounts or counts).items()}
        return cls(factors(counts), factors(amounts), known, counts, amounts, tuple(young))

    @classmethod
    def of_years(
        cls,
        counts: Mapping[int, float],
        amounts: Mapping[int, float],
        cover: Cover,
        is_earned: bool | None,
    ) -> "Developed":
        """From stated factors, less any part of them that is for cover which has not run.

        If that is not said, counts show it for amounts too, which may grow or fall on their own.
        """
        amounts = {**counts, **amounts}
        if is_earned is None:
            whole = cover.made_up_by({**amounts, **counts})
        else:
            whole = set() if is_earned else set(amounts)

        def net(factors: Mapping[int, float]) -> dict[int, float]:
            return {y: x * cover.earned_of(y) if y in whole else x for y, x in factors.items()}

        def pattern(factors: Mapping[int, float]) -> Pattern:
            own, last = net(factors), max(factors, default=0)
            years = (year for year in cover.lags if year <= last)
            return Pattern.through((cover.lags[year], 1 / own.get(year, 1.0)) for year in years)

        own = {year: Peers((year,)) for year in cover.lags}
        return cls(
            net(counts),
            net(amounts),
            {},
            pattern(counts),
            pattern(amounts),
            peers={"claim_count": own, "claim_amount": own},
        )

    def at(self, cover: Cover) -> "Developed":
        """The same patterns, at another valuation's ages."""
        moved = Developed.of_patterns(self.count_pattern, self.amount_pattern, cover)
        by_month = {tally: Monthly(each.shares) for tally, each in self.by_month.items()}
        return replace(moved, doubts=self.doubts, tail_age=self.tail_age, by_month=by_month)

    def monthly(self, tally: Tally) -> Monthly:
        """Where the dates do not show otherwise, a claim is sized when it is reported."""
        if tally in self.by_month:
            return self.by_month[tally]
        if tally == "claim_amount" and self.amount_pattern:
            return Monthly.read_off(self.amount_pattern)
        is_count = tally == "claim_count"
        return Monthly.read_off(self.count_pattern) if is_count else self.monthly("claim_count")

    def guessed(self, cover: Cover) -> set[int]:
        """The years whose factors are read off far between the points of a pattern."""
        pattern, own = self.amount_pattern or self.count_pattern, self.peers.values()
        read_off = (year for year in cover.lags if not any(year in each for each in own))
        return {year for year in read_off if pattern.is_guessed(cover.lags[year])}

    def further(self, counts: Mapping[int, float], amounts: Mapping[int, float]) -> "Developed":
        """With some years' factors multiplied by these."""
        own = {year: self.of_amounts(year) * amounts.get(year, 1.0) for year in {*counts, *amounts}}
        known = {year: x / amounts.get(year, 1.0) for year, x in self.known.items()}
        counts = {year: self.of_counts(year) * more for year, more in counts.items()}
        return replace(
            self, counts={**self.counts, **counts}, amounts={**self.amounts, **own}, known=known
        )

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
