"""Why a row has no price, or a doubtful one, as SQL."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from rating_system.book.rows import Book
from rating_system.database.statements import (
    NO_TEXT,
    TRUE,
    Sql,
    all_of,
    among,
    any_of,
    listed,
    literal,
    sentence,
    when,
)
from rating_system.portfolio.models import Filter
from rating_system.rating.factor_levels import number_name
from rating_system.rating.queries.relativities import Lookup, unseen
from rating_system.rating.tariff import RateModel

OUTSIDE = "outside the rows that this version was fitted on"
BORROWED = "had no exposure, and has the rate of the places around it"


def applies(model: RateModel) -> Sql:
    return TRUE if model.coverages is None else among(Sql("coverage"), model.coverages)


@dataclass(frozen=True)
class _Cause:
    model: RateModel
    condition: Sql
    message: Sql

    @property
    def holds(self) -> Sql:
        return all_of([applies(self.model), self.condition])


@dataclass(frozen=True)
class Referrals:
    book: Book
    plan: Sequence[RateModel]
    lookups: Sequence[Lookup]
    # By model.
    filters: Mapping[str, Mapping[str, Filter]]

    @property
    def why_unpriced(self) -> Sql:
        """All the causes of the first kind that has any."""
        kinds = (self._outside(), self._lacking(), self._unseen_together())
        otherwise = sentence("coverage '", Sql("coverage"), "' is not priced by this version")
        return Sql(f"coalesce({listed(map(_told, kinds))}, {otherwise})")

    def beyond_range(self, flat: bool) -> tuple[Sql, Sql]:
        causes = list(self._beyond_range(flat))
        return Sql(f"coalesce({any_of(each.holds for each in causes)}, false)"), _told(causes)

    def _outside(self) -> Iterator[_Cause]:
        for model in self.plan:
            for name, condition in self.filters[model.name].items():
                blank = literal(self.book.blank_level(name))
                shown = Sql(f"coalesce({self.book.alias(name)}::text, {blank})")
                fails = Sql(f"{self.book.passing({name: condition})} is not true")
                yield _Cause(model, fails, sentence(f"{name} '", shown, f"' is {OUTSIDE}"))

    def _lacking(self) -> Iterator[_Cause]:
        for lookup in self.lookups:
            yield from (_Cause(lookup.model, *problem) for problem in lookup.problems())
        for model in self.plan:
            if model.offset:
                is_blank = Sql(f"{self.book.offset(model.offset)} is null")
                yield _Cause(model, is_blank, literal(f"{model.offset} is blank or not above zero"))

    def _unseen_together(self) -> Iterator[_Cause]:
        for lookup in self.lookups:
            if len((term := lookup.table.term).axes) > 1:
                is_unseen = Sql(f"{lookup.log_relativity} = 'NaN'")
                yield _Cause(lookup.model, is_unseen, unseen(str(term), lookup.level))

    def _beyond_range(self, flat: bool) -> Iterator[_Cause]:
        for model in self.plan:
            for factor, (low, high) in model.ranges.items():
                if (factor not in model.lines) == flat:
                    value = self.book.alias(factor)
                    is_beyond = Sql(f"{value} not between {literal(low)} and {literal(high)}")
                    said = f" is outside the fitted range {number_name(low)} to {number_name(high)}"
                    yield _Cause(model, is_beyond, sentence(f"{factor} ", value, said))
            if flat:
                yield from self._borrowed(model)

    def _borrowed(self, model: RateModel) -> Iterator[_Cause]:
        for lookup in self.lookups:
            if lookup.model is model and (places := lookup.unexposed):
                (factor,) = lookup.table.term.factors
                value = self.book.alias(factor)
                message = sentence(f"{factor} '", value, f"' {BORROWED}")
                yield _Cause(model, among(value, places), message)


def _told(causes: Iterable[_Cause]) -> Sql:
    """The messages of those that hold, each once; null if none does."""
    conditions: dict[Sql, list[Sql]] = {}
    for cause in causes:
        conditions.setdefault(cause.message, []).append(cause.holds)
    return joined(when(any_of(found), message) for message, found in conditions.items())


def joined(messages: Iterable[Sql], separator: str = "; ") -> Sql:
    """The texts that are not null, joined; null if all are. The exported query has it too."""
    parts = [Sql(f"coalesce({literal(separator)} || {each}, '')") for each in messages]
    text = Sql(" || ".join(parts))
    return Sql(f"nullif(substr({text}, {len(separator) + 1:d}), '')") if parts else NO_TEXT
