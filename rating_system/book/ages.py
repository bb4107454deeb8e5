"""Which of the book's numbers rise by one each year, as an age does."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, identifier, listed, named, statement
from rating_system.findings import Finding
from rating_system.portfolio import Portfolio

_SAMPLED_ROWS, _LEAST_PAIRS = 20_000, 3
# A number ages if it does so for this share of the policies, and is in doubt from the second.
_SURELY, _PERHAPS = 0.8, 0.3
_LIKE_AN_AGE = re.compile(r"(?i:(?<![a-z])(age|alter|years|tenure|seniority))|Age|나이|연령")


@dataclass(frozen=True)
class Ageing:
    """By stored column, the share of policies for which it ages. A stated one is 0 or 1."""

    shares: Mapping[str, float]

    @classmethod
    def of(cls, db: Database, book: Book) -> "Ageing":
        """What the portfolio's file says today holds for an earlier version's factors too."""
        stated = stated_ages(book.spec) | stated_ages(book.portfolio.spec)
        numbers = (f for f in book.spec.factors.values() if f.column and f.storage == "number")
        columns = sorted({factor.stored_as for factor in numbers} - set(stated))
        return cls(_measured(db, book, columns) | stated if columns else stated)

    @property
    def columns(self) -> list[str]:
        return sorted(name for name, share in self.shares.items() if share >= _SURELY)

    def among(self, spec: Portfolio, names: Iterable[str]) -> list[str]:
        factors = {name: spec.factors[name] for name in names if name in spec.factors}
        return [n for n, f in factors.items() if f.type == "age" or f.stored_as in self.columns]

    def findings(self, spec: Portfolio, names: Iterable[str]) -> Iterator[Finding]:
        for name in names:
            factor = spec.factors.get(name)
            if not (factor and factor.column) or self.among(spec, [name]):
                continue
            share = self.shares.get(factor.stored_as)
            is_named = _LIKE_AN_AGE.search(f"{name} {factor.column}")
            if is_named if share is None else share >= _PERHAPS:
                remedy = "make it a number, or set" if factor.is_category else "set ages = true or"
                yield Finding(
                    "renewal_terms",
                    f"{name} may be an age, and is renewed as it stands; {remedy} ages = false",
                )


def stated_ages(spec: Portfolio) -> dict[str, float]:
    age = spec.factors.get(spec.off_balance.factor or "")
    stated = {age.stored_as: 1.0} if age and age.column and age.storage == "number" else {}
    own = (factor for factor in spec.factors.values() if factor.ages is not None)
    return stated | {factor.stored_as: float(bool(factor.ages)) for factor in own}


def _measured(db: Database, book: Book, names: list[str]) -> dict[str, float]:
    columns = [identifier(name) for name in names]
    query = statement(
        "in_force.steps",
        exposures=book.table("exposures"),
        most=_SAMPLED_ROWS,
        highest=named({x: Sql(f"max({x})") for x in columns}),
        changes=named({x: Sql(f"{x} - max({x}) over last_year") for x in columns}),
        counts=listed(
            Sql(f"array[count({x}), count(*) filter (where abs({x} - 1) < 0.01)]") for x in columns
        ),
    )
    found = zip(names, db.rows(query).values[0], strict=True)
    return {name: rises / pairs for name, (pairs, rises) in found if pairs >= _LEAST_PAIRS}
