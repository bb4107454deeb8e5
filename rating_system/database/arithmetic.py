"""Arithmetic on columns, written with Python's operators and giving SQL."""

import math
from dataclasses import dataclass

from rating_system.database.statements import Sql, all_of, floats, literal


@dataclass(frozen=True)
class Number:
    """A float8 expression. It is the `Quantity` on which the families' statistics become SQL."""

    sql: Sql

    def __add__(self, other: "Number") -> "Number":
        return Number(Sql(f"({self.sql} + {other.sql})"))

    def __sub__(self, other: "Number") -> "Number":
        if other in (ZERO, self):
            return self if other == ZERO else ZERO
        return Number(Sql(f"({self.sql} - {other.sql})"))

    def __mul__(self, other: "Number") -> "Number":
        if other == ONE or self == ZERO:
            return self
        return other if self == ONE or other == ZERO else Number(Sql(f"({self.sql} * {other.sql})"))

    def __truediv__(self, other: "Number") -> "Number":
        if other == ONE or self == ZERO:
            return self
        return ONE if self == other else Number(Sql(f"({self.sql} / {other.sql})"))

    def __pow__(self, power: float) -> "Number":
        return (
            self if self in (ZERO, ONE) else Number(Sql(f"({self.sql} ^ {literal(float(power))})"))
        )

    def ln(self) -> "Number":
        return ZERO if self == ONE else Number(Sql(f"ln({self.sql})"))

    def at_most(self, limit: "Number") -> "Number":
        return Number(Sql(f"least({self.sql}, {limit.sql})"))

    def or_zero(self) -> "Number":
        return self if self == ZERO else Number(Sql(f"coalesce({self.sql}, 0)"))

    def where_positive(self, *tests: "Number") -> "Number":
        condition = all_of(Sql(f"{test.sql} > 0") for test in tests)
        return Number(Sql(f"(case when {condition} then {self.sql} end)"))

    def perfect(self) -> "Number":
        """PostgreSQL before 18 has no log gamma: so a table up to 20, then Stirling's series."""
        n = self.sql
        exact = floats(k * math.log(k or 1) - k - math.lgamma(k + 1) for k in range(20))
        series = Sql(f"-ln(2 * pi() * {n}) / 2 - 1 / (12 * {n}) + 1 / (360 * {n} ^ 3)")
        return Number(Sql(f"(case when {n} < 20 then {exact}[{n}::int + 1] else {series} end)"))


ZERO, ONE = Number(Sql("0::float8")), Number(Sql("1::float8"))
