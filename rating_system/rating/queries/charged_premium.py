"""The rules of `rating/bill.py`, as SQL."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import TypeVar

from rating_system.database.statements import NULL, Sql, first_of, literal
from rating_system.rating.bill import MILLIONTHS, SLACK, Charging
from rating_system.rating.tariff import ALL, Tariff

Rule = TypeVar("Rule")


@dataclass(frozen=True)
class Dialect:
    """How a database writes constants, and the larger or smaller of two. A null second is none."""

    constant: Callable[[float | str], Sql] = literal
    larger: Callable[[Sql, Sql], Sql] = lambda a, b: Sql(f"greatest({a}, {b})")
    smaller: Callable[[Sql, Sql], Sql] = lambda a, b: Sql(f"least({a}, {b})")

    def covering(self, coverage: str) -> Sql:
        return Sql(f"coverage = {self.constant(coverage)}")

    def by_coverage(
        self, table: Mapping[str, Rule], value: Callable[[Rule], Sql], otherwise: Sql = NULL
    ) -> Sql:
        """`ALL` stands for any coverage that the table does not name."""
        own = (at for at in table if at != ALL)
        cases = ((self.covering(at), value(table[at])) for at in own)
        return first_of(cases, value(table[ALL]) if ALL in table else otherwise)


POSTGRESQL = Dialect()


def charged(
    tariff: Tariff, premium: Sql, expiring: Sql | None = None, dialect: Dialect = POSTGRESQL
) -> Sql:
    """The money for a row's exposure. `expiring` is null for a row that has no cap."""

    def of(rules: Charging) -> Sql:
        amount = Term(rules, premium, expiring, dialect).charged
        return Sql(f"case when {premium} is not null then sign(exposure) * {amount} end")

    return dialect.by_coverage(tariff.chargings, of, Sql(f"({premium} * exposure)"))


@dataclass(frozen=True)
class Term:
    """A row's amounts under one coverage's rules, whatever the sign of its exposure."""

    rules: Charging
    premium: Sql
    expiring: Sql | None = None
    dialect: Dialect = POSTGRESQL

    @property
    def unlimited(self) -> Sql:
        rules, number = self.rules, self.dialect.constant
        factor = number(rules.make_up)
        if self.expiring and rules.renewal_make_up != 1:
            both = number(rules.make_up * rules.renewal_make_up)
            factor = first_of([(Sql(f"{self.expiring} is not null"), both)], factor)
        return Sql(f"({self.premium} * abs(exposure) * {factor})")

    @property
    def floor(self) -> Sql | None:
        """The least that it can be charged, but for a lower `ceiling`."""
        # The step comes first, since in a portable query only the second of two may be null.
        floors = [self.dialect.constant(self.rules.round)] if self.rules.round else []
        floors += [self._rounded_up(each) for each in (self._minimum, self._low) if each]
        return reduce(self.dialect.larger, floors) if floors else None

    @property
    def ceiling(self) -> Sql | None:
        return self._rounded(self._high, Sql("floor"), SLACK) if self._high else None

    @property
    def charged(self) -> Sql:
        nearest = self._rounded(self.unlimited, Sql("floor"), 0.5 + SLACK)
        held = self._held(nearest, [self.floor], self.ceiling)
        if not (self.rules.round and self._low and (ceiling := self.ceiling)):
            return held
        is_narrow = Sql(f"{self._rounded_up(self._low)} > {ceiling}")
        unrounded = self._held(self.unlimited, [self._minimum, self._low], self._high)
        return first_of([(is_narrow, unrounded)], held)

    @property
    def _minimum(self) -> Sql | None:
        least = self.dialect.constant(self.rules.minimum)
        return Sql(f"({least} * abs(exposure))") if self.rules.minimum else None

    @property
    def _low(self) -> Sql | None:
        return self._of_expiring(self.rules.max_decrease, -1)

    @property
    def _high(self) -> Sql | None:
        return self._of_expiring(self.rules.max_increase, 1)

    def _of_expiring(self, cap: float | None, sign: int) -> Sql | None:
        if cap is None or self.expiring is None:
            return None
        return Sql(f"({self.expiring} * {self.dialect.constant(1.0 + sign * cap)})")

    def _held(self, amount: Sql, floors: list[Sql | None], ceiling: Sql | None) -> Sql:
        amount = reduce(self.dialect.larger, filter(None, floors), amount)
        return self.dialect.smaller(amount, ceiling) if ceiling else amount

    def _rounded_up(self, amount: Sql) -> Sql:
        return self._rounded(amount, Sql("ceil"), -SLACK)

    def _rounded(self, amount: Sql, function: Sql, shift: float) -> Sql:
        if not (step := self.rules.round):
            return amount
        number = self.dialect.constant
        steps = Sql(f"{function}({amount} / {number(step)} + {number(shift)})")
        return Sql(f"({steps} * {number(self.rules.millionths)} / {number(MILLIONTHS)})")
