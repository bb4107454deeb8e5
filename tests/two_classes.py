"""A noise-free book in which a second class opens later than the first."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

from tests.timed_books import PAYMENTS, TimedBook, load

PAID = {
    "at once": {0: 1.0},
    "in two parts": {1: 0.7, 5: 0.3},
    "after a quarter": {3: 1.0},
    "with recoveries": {1: 2.0, 7: -1.0},
    "slowly": {0: 0.1, 2: 0.2, 8: 0.4, 16: 0.3},
}
APART, TOGETHER = ("frequency", "severity"), ("pure_premium",)


@dataclass(frozen=True)
class TwoClasses:
    """Each is as large as the other, once it has had a year."""

    opened: dict = field(default_factory=lambda: {"old": "2019-01-01", "new": "2023-08-01"})
    delays: tuple = (0, 1, 3, 8)
    paid: str = "at once"
    # The months from one valuation of all claims to the next; 0 for single payments.
    every: int = 0
    on: str = "2023-12-31"
    targets: tuple = APART
    is_trended: bool = False
    # What the new class's claims cost, against the old one's.
    dearer: float = 1

    def _both(self, part):
        books = {k: TimedBook(d, 0, self.delays, PAID[self.paid]) for k, d in self.opened.items()}
        both = pd.concat(part(book).assign(kind=kind) for kind, book in books.items())
        both["id"] = both.kind + both.id
        if "amount" in both:
            both["amount"] *= np.where(both.kind == "new", self.dearer, 1)
        return both

    @property
    def rows(self):
        return self._both(lambda book: book.rows(self.on))

    @property
    def claims(self):
        return self._both(lambda book: book.claims(self.on))

    @property
    def moves(self):
        moves = self._both(lambda book: book.transactions(self.on))
        if not self.every:
            return moves
        ends = pd.date_range(self.opened["old"], self.on, freq="ME")
        claims = ["id", "no", "lost", "told"]
        return pd.concat(
            moves[moves.moved <= day].groupby(claims, as_index=False).amount.sum().assign(moved=day)
            for day in ends[(ends.month % self.every == 0) | (ends == self.on)]
        ).round({"amount": 2})

    def text(self, layout):
        models = (f'models.{t} = {{ target = "{t}", terms = ["kind"] }}\n' for t in self.targets)
        keys = 'factors.kind = { column = "kind", base = "old" }\n' + "".join(models)
        review = "\n[review]\neffective = 3" * self.is_trended
        return re.sub("(models.*\n)+", keys, layout) + review + "\n[checks]\n"

    def reviewed(self, rating):
        rating.apply(self.text(PAYMENTS + "cumulative = true" * bool(self.every)))
        load(rating, self.rows, self.moves, "--valued-on", self.on)
        return rating("run", "annual", "book")

    def assert_priced(self, rating, tolerance=0.01):
        right = [100, 100 * self.dearer]
        assert rating.prices(1, kind=["old", "new"]) == pytest.approx(right, rel=tolerance)
