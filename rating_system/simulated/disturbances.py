"""What can be planted in a made-up dated book, as it befalls real ones."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from rating_system.arrays import Array
from rating_system.errors import RatingError, suggestion

Days = np.ndarray
KINDS = (
    "season", "storm", "lull", "huge_claim", "new_channel", "slow_channel", "injuries",
    "nil_claims", "speed_up", "backlog", "stronger_reserves", "step", "surge",
)  # fmt: skip
_EXCLUSIVE = {"speed_up", "backlog"}
# The web channel's frequency, against a broker's.
WEB = 1.3
# An injury costs so many times what another claim does, and takes so many times as long.
INJURY = 5
# A case reserve is at first this share of what is still to be paid.
ADEQUACY = 0.7
_YEAR = 365.25


class Spell(NamedTuple):
    """`factor` applies from `start` up to `end`."""

    start: np.datetime64
    end: np.datetime64
    factor: float

    def on(self, days: Days) -> Array:
        return np.where((days >= self.start) & (days < self.end), self.factor, 1.0)

    def __str__(self) -> str:
        return f"{self.factor:.2f} times from {self.start}" + (
            f" to {self.end}" * bool(self.end < _NEVER)
        )


_NEVER = np.datetime64("9999-01-01")
_NONE = Spell(_NEVER, _NEVER, 1.0)


@dataclass(frozen=True)
class Disturbances:
    kinds: tuple[str, ...] = ()
    # Of the frequency: a swing that is highest in January, and two spells that pass.
    season: float = 0.0
    storm: Spell = _NONE
    lull: Spell = _NONE
    # Of the size of claims: a step that lasts, and more inflation a year for a time.
    step: Spell = _NONE
    surge: Spell = _NONE
    # The day of one claim that costs half of a year's losses.
    huge_claim: np.datetime64 = _NEVER
    # Of the speed of payment, and of the case reserves on open claims.
    pace: Spell = _NONE
    reserves: Spell = _NONE
    # A third of the book is the web's from this day, with this multiple of the usual delay.
    web_from: np.datetime64 = _NEVER
    web_delay: float = 1.0
    # The shares of the web's claims that are injuries, and that cost nothing.
    injuries: float = 0.0
    nil_claims: float = 0.0

    @classmethod
    def drawn(cls, kinds: Collection[str], first: date, last: date, seed: int) -> "Disturbances":
        """With dates and strengths of the seed's own, in a book between those days."""
        for kind in (each for each in kinds if each not in KINDS):
            raise RatingError(f"there is no disturbance {kind!r}; {suggestion(kind, KINDS)}")
        if set(kinds) >= _EXCLUSIVE:
            raise RatingError("plant speed_up or backlog, and not both")
        random, end = np.random.default_rng([seed, len(KINDS)]), np.datetime64(last)
        years = max((last - first).days / _YEAR - 1, 0.1)

        def ago(least: float, most: float) -> np.datetime64:
            return end - int(_YEAR * min(random.uniform(least, most), years))

        def spell(start: np.datetime64, days: int | None, low: float, high: float) -> Spell:
            return Spell(
                start, start + days if days else _NEVER, round(random.uniform(low, high), 2)
            )

        always = np.datetime64(first)
        choices: dict[str, dict[str, Any]] = {
            "season": {"season": round(random.uniform(0.15, 0.35), 2)},
            "storm": {"storm": spell(ago(0.3, years), 14, 5, 10)},
            "lull": {"lull": spell(ago(1, years), int(random.integers(90, 300)), 0.6, 0.8)},
            "huge_claim": {"huge_claim": ago(1, years)},
            "slow_channel": {"web_from": always, "web_delay": round(random.uniform(2, 4), 1)},
            "injuries": {"web_from": always, "injuries": round(random.uniform(0.1, 0.25), 2)},
            "nil_claims": {"web_from": always, "nil_claims": round(random.uniform(0.2, 0.5), 2)},
            "new_channel": {"web_from": ago(0.5, 1)}
            | ({} if "slow_channel" in kinds else {"web_delay": 0.2}),
            "speed_up": {"pace": spell(ago(0.6, 1.5), None, 1.2, 1.5)},
            "backlog": {"pace": spell(ago(0.6, 1.5), None, 0.65, 0.8)},
            "stronger_reserves": {"reserves": spell(ago(0.3, 1), None, 1.2, 1.4)},
            "step": {"step": spell(ago(1, 3), None, 0.75, 0.9)},
            "surge": {"surge": spell(ago(3, 4.5), 730, 1.06, 1.12)},
        }
        chosen = {kind: own for kind, own in choices.items() if kind in kinds}
        return cls(tuple(chosen), **{key: x for own in chosen.values() for key, x in own.items()})

    @property
    def has_web(self) -> bool:
        return bool(self.web_from < _NEVER)

    @property
    def most_frequent(self) -> float:
        return (1 + self.season) * self.storm.factor

    def frequency(self, days: Days) -> Array:
        angles = 2 * np.pi * (days - np.datetime64("2000-01-15")).astype(int) / _YEAR
        return np.asarray(
            (1 + self.season * np.cos(angles)) * self.storm.on(days) * self.lull.on(days)
        )

    def size(self, days: Days) -> Array:
        years = (days.clip(self.surge.start, self.surge.end) - self.surge.start).astype(int) / _YEAR
        return np.asarray(self.step.on(days) * self.surge.factor**years)

    def after(self, days: Days, work: Array) -> Days:
        """When so many days' work, at the usual pace, will have been done."""
        before = np.clip((self.pace.start - days).astype(int), 0, work)
        return np.asarray(days + (before + (work - before) / self.pace.factor).astype(int))

    def in_future(self, day: date, years: int, is_web: np.ndarray) -> Array:
        """What a risk's cost is multiplied by on a later day. A storm recurs once in `years`."""
        storm = (self.storm.factor - 1) * (self.storm.end - self.storm.start).astype(int)
        web = (1 - self.nil_claims) * (1 + (INJURY - 1) * self.injuries)
        size = self.size(np.array([day], "datetime64[D]"))
        season = self.frequency(np.array([self.storm.start])) / self.storm.factor
        return np.asarray((1 + storm * season / _YEAR / years) * size * np.where(is_web, web, 1))

    def told(self) -> Iterator[str]:
        for name, own in vars(self).items():
            if name != "kinds" and own != getattr(Disturbances, name):
                yield f"{name.replace('_', ' ')}: {own}"
