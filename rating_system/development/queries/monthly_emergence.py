"""What became known of each month's losses in each later month, from the claims' own dates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import TRUE, Sql, first_of, literal, statement
from rating_system.development.exposure_spans import Spans, new_year
from rating_system.development.monthly_chain_ladder import Months
from rating_system.development.queries import current_valuation
from rating_system.development.reporting_delay import MONTH_DAYS
from rating_system.development.valuation import DAY, Tally, Valuation
from rating_system.development.valuation_date import months_after
from rating_system.rating.queries.pricing import covering

# Years further back than this are slips of the pen, and a triangle has no use for them.
MOST_YEARS = 60
# Transactions come in batches if each day has this many, and are monthly from so many days a year.
_BATCH, _MONTHLY = 10, 9
# A claim is a shock loss at so many times the cost that one claim a year exceeds.
_SHOCK = 5


def has_dates(book: Book) -> bool:
    return bool(book.spec.claims and set(book.spec.claims.days) - {"loss_date"})


@dataclass(frozen=True)
class Emergence:
    """One tally of one coverage up to `on`. Months count back from that day, from 0."""

    on: date
    # A `value` for each `year` and month `lost`, and each month `known`. It is without `shock`,
    # since the day on which one vast claim was paid would otherwise set the pattern.
    moves: pd.DataFrame
    # The months at whose end the claims' state is known. Before the first transaction, or between
    # valuations, it is not.
    seen: Sequence[int]
    spans: Spans | None

    @property
    def has_days(self) -> bool:
        return not self.moves["lost"].isna().any()

    @property
    def months(self) -> Months | None:
        if not (self.has_days and self.moves["value"].any()):
            return None
        first = self.moves["known"][self.moves["value"] != 0].max()
        return Months(self.moves, self._cover(), [ago for ago in self.seen if ago <= first])

    def _cover(self) -> pd.DataFrame:
        """Each calendar year's by month. One that the book lacks is taken to be even."""
        years, spans = range(self.moves["year"].min(), self.on.year + 1), self.spans
        days_ago = range(-12 * (len(years) + 1), 1)
        edges = np.array([months_after(self.on + DAY, n).toordinal() for n in days_ago])
        rows = {}
        for year in years:
            days = edges.clip(new_year(year), new_year(year + 1))
            totals = {day: spans.earned(day).sum() if spans else 0.0 for day in set(days)}
            earned = np.diff([totals[day] for day in days]).clip(0)
            rows[year] = (earned if earned.any() else np.diff(days))[::-1]
        return pd.DataFrame.from_dict(rows, orient="index")


@dataclass(frozen=True)
class MonthlyEmergence:
    """`book` is earned, at `valuation`."""

    db: Database
    book: Book
    valuation: Valuation

    def of(self, coverage: str, tally: Tally) -> Emergence | None:
        """Up to the last of the valuations that are a year apart, where they come in batches."""
        if not has_dates(self.book):
            return None
        moves = self._moves[self._moves["coverage"] == coverage].dropna(subset=tally)
        if not moves[tally].any():
            return None
        at = self.valuation
        shock = moves["shock"] * (tally == "claim_amount")
        moves, seen = self._seen(moves.assign(value=moves[tally] - shock, shock=shock), tally)
        on = months_after(at.cut, -seen[0]) - DAY
        moves = moves.assign(lost=moves["lost"] - seen[0], known=moves["known"] - seen[0])
        is_later = (moves["known"] < 0) | (moves["lost"] < 0) | (moves["year"] > on.year)
        if seen[0] and is_later.all():
            return None
        return Emergence(
            on,
            moves[~is_later] if seen[0] else moves,
            [ago - seen[0] for ago in seen],
            self.spans(coverage),
        )

    def spans(self, coverage: str) -> Spans | None:
        """Closed, of the rows that the claims come from."""
        whole = {"rows": Sql(f"select * from {self.book.table('exposures')} e"), "in_scope": TRUE}
        places, at = self._scope or whole, self.valuation
        rows = statement("triangles.rows_in_scope", coverage=literal(coverage), **places)
        spans = current_valuation.spans_of(self.db, self.book, rows)
        return spans and spans.closed(at.to_date.cut.toordinal(), at.cover.is_earned)

    def hide_unpaid_claims(self) -> bool:
        query = statement("triangles.hidden_until_paid", claims=self.book.transactions())
        return bool(self.db.value(query))

    def _seen(self, moves: pd.DataFrame, tally: Tally) -> tuple[pd.DataFrame, Sequence[int]]:
        """The moves, with each batch in a month of its own, and the months that are `seen`."""
        claims, (first, _, days_a_year) = self.book.spec.claims, self._days
        every = range(12 * MOST_YEARS)
        if first is None or (tally == "claim_count" and claims and claims.report_date):
            return moves, every
        if days_a_year > 2 * _MONTHLY:
            return moves, every[: sum(first < edge for edge in self._edges) + 1]
        is_paid = moves["claim_amount"] != 0
        lag = moves["known"][is_paid].min()
        moves = moves.assign(known=moves["step"].clip(lower=0) + lag)
        batches = set(moves["known"][is_paid])
        if days_a_year >= _MONTHLY:
            return moves, every[: max(batches) + 1]
        start = min((each for each in batches if each + 12 in batches), default=lag)
        return moves, sorted(each - lag for each in batches if each >= start)

    @cached_property
    def _edges(self) -> list[date]:
        """The first day of each month back from the valuation, oldest first."""
        months = min(12 * MOST_YEARS, 12 * (self.valuation.on.year - 2))
        return [months_after(self.valuation.cut, -n) for n in range(months, 0, -1)]

    @cached_property
    def _scope(self) -> dict[str, Sql]:
        """The rows, and which of them the plan is for; nothing if that is all."""
        book, models = self.book, self.book.spec.plan_models
        if not book.filtered_on(models):
            return {}
        return {"rows": replace(book, is_earned=False).rows(), "in_scope": book.within(models)}

    @property
    def _claims(self) -> Sql:
        """Without those of the rows that the plan leaves out."""
        claims, in_force = self.book.transactions(), self.book.in_force()
        if not self._scope:
            return claims
        return statement("triangles.in_scope", claims=claims, in_force=in_force, **self._scope)

    @cached_property
    def _days(self) -> tuple[date | None, date, float]:
        """The first and the last that amounts move on, and how many such days a year has if they
        come in batches, as valuations do."""
        first, last, days, moves = self.db.rows(
            statement("triangles.days", claims=self._claims)
        ).values[0]
        if first is None:
            return None, self.valuation.on, math.inf
        is_in_batches = moves >= _BATCH * days
        return first, last, days / max((last - first).days / 365, 1) if is_in_batches else math.inf

    @cached_property
    def _moves(self) -> pd.DataFrame:
        claims, cost, claim = self._claims, Sql("sum(amount)"), Sql("policy_id, source_load, line")
        events = statement("triangles.reports", claims=claims)
        if (own := self.book.derivation()).has_transactions:
            moved, total = Sql("amount"), statement("triangles.paid_so_far")
            if own.is_cumulative:
                moved, total = statement("triangles.revaluation"), Sql("amount")
                cost = Sql("max(amount)")
            places = {"moved": moved, "total": total, "cost": cost}
            events = statement("triangles.transactions", claims=claims, **places)
            claim = Sql("policy_id, claim_id")
        largest = statement("triangles.yearly_largest", claims=claims, cost=cost, claim=claim)
        shocks = ((covering(at), literal(_SHOCK * x)) for at, x in self.db.pairs(largest).items())
        edges = Sql(f"{literal(self._edges)}::date[]")
        query = statement(
            "triangles.moves",
            events=events,
            shock=first_of(shocks),
            edges=edges,
            size=len(self._edges),
            last=literal(self._days[1]),
            month=MONTH_DAYS,
        )
        moves = self.db.frame(query)
        moves = moves.astype(dict.fromkeys(["lost", "claim_amount", "sized"], float))
        return moves[moves["year"].between(self._edges[0].year + 1, self.valuation.on.year)]
