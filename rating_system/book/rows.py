"""The book as SQL: its rows, with the value, band and level of each factor."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from rating_system.book import claims_history, required_columns
from rating_system.book.capped_claims import ENTRY, SIZES, Costing
from rating_system.book.claim_source import Derivation
from rating_system.book.current_rows import CurrentRows
from rating_system.database.connection import Database, Rows
from rating_system.database.statements import (
    Sql,
    all_of,
    among,
    floats,
    identifier,
    listed,
    literal,
    positive,
    statement,
)
from rating_system.errors import RatingError, listing
from rating_system.portfolio import COVERAGE, MEASURES
from rating_system.portfolio.models import Except, Filter, Model, Range
from rating_system.rating.factor_levels import MISSING, NEW, band_names

ROW_FIELDS = (
    "policy_id", "coverage", "year", "part", "line", "start_date", "end_date", "exposure",
    "premium", "sum_insured", "severity_sd", "risk_id",
)  # fmt: skip
_CLAIM_FIELDS = Sql(
    "r.claims as claim_count, r.amount as claim_amount, r.amounts, r.loss_dates, "
    "r.claim_amount as amount_on_row"
)


@dataclass(frozen=True)
class Book(CurrentRows):
    def rows(
        self,
        costing: Costing | None = None,
        applicants: Sql | None = None,
        beside: "Book | None" = None,
    ) -> Sql:
        """The book's own rows, or applicants', with each factor's value under its `alias`.

        `beside` adds the factors as another version defines them.
        """
        books, own = [self, beside] if beside else [self], self.derivation(beside)
        is_cut = not applicants and self._periods(beside) is not None
        columns = [identifier(f"r.{name}") for name in ROW_FIELDS]
        columns += [Sql("coalesce(r.policy_count, 1) as policy_count")]
        if applicants:
            source = applicants
            columns += [Sql("r.problem")]
            if own.history:
                cut = literal(self.valuation.to_date.cut) if self.valuation else Sql("current_date")
                source = claims_history.beside_applicants(
                    applicants, self.experience(beside), own, cut
                )
        else:
            source = self.counted(costing, beside)
            events = Sql("r.events" if is_cut else "least(r.claims, coalesce(r.policy_count, 1))")
            written = Sql("r.written_on" if is_cut else "coalesce(r.term_start, r.start_date)")
            columns += [_CLAIM_FIELDS, Sql(f"{events} as events, {written} as written_on")]
            columns += [identifier(f"r.{name}") for name in (*SIZES, *ENTRY) if costing]
        if own.history:
            counted = identifier(claims_history.column("claim_count", own))
            columns += [Sql(f"r.term_start, r.prior_exposure, {counted} as prior_claims")]
            stated = (Sql(f"r.{self.stated(n)}") for n, f in self.spec.factors.items() if f.history)
            unstated = all_of(Sql(f"{each} is null") for each in stated if applicants)
            columns += [Sql(f"{unstated} as is_looked_up")]
        day = Sql("r.rated_on" if is_cut else "r.start_date")
        columns += [
            Sql(f"{book._value(name, bool(applicants), day, own)} as {book.alias(name)}")
            for book in books
            for name in book.spec.all_factors
        ]
        return Sql(f"select {listed(columns)} from ({claims_history.looked_back(source, own)}) r")

    def rows_in(self, year: int) -> Sql:
        return Sql(f"select * from ({self.rows()}) r where year = {year:d}")

    @staticmethod
    def of_risk(rows: Sql, risk: str | None) -> Sql:
        return Sql(f"select * from ({rows}) r where risk_id = {literal(risk or '')}")

    def alias(self, factor: str) -> Sql:
        """Factors are numbered, so that no name of the user's becomes an identifier."""
        return identifier(f"{self.prefix}{list(self.spec.all_factors).index(factor)}")

    def stated(self, factor: str) -> Sql:
        """The column in which an applicant states an age or a history."""
        return Sql(f"stated_{self.alias(factor)}")

    def _value(self, name: str, may_be_stated: bool, day: Sql, derivation: Derivation) -> Sql:
        factor = self.spec.all_factors[name]
        if name == COVERAGE and self.spec.has_coverages:
            return Sql("r.coverage")
        value = identifier(f"r.{factor.stored_as}")
        if factor.is_category:
            return Sql(f"coalesce({value}, {literal(MISSING)})")
        if factor.history:
            value = identifier(claims_history.column(factor.history, derivation))
        elif factor.type == "age":
            start = Sql(f"coalesce({day}, make_date(greatest(r.year, 1), 1, 1))")
            value = Sql(f"date_part('year', age({start}::timestamp, {value}::timestamp))")
        if may_be_stated and factor.is_whole:
            # Quotes and grids may state a derived value; -1 states that there is no history.
            value = Sql(f"nullif(coalesce(r.{self.stated(name)}, {value}), -1)")
        # Unlike least and greatest, these leave a null as it is.
        if factor.min is not None:
            value = Sql(f"float8larger({value}, {literal(factor.min)})")
        if factor.max is not None:
            value = Sql(f"float8smaller({value}, {literal(factor.max)})")
        return value

    def blank_level(self, factor: str) -> str:
        return NEW if self.spec.all_factors[factor].history else MISSING

    def band(self, factor: str, edges: Iterable[float] | None = None) -> tuple[Sql, list[str]]:
        """A banded factor's position, from 0, and the names of the positions."""
        spec = self.spec.all_factors[factor]
        edges = list((spec.bands or ()) if edges is None else edges)
        names = [*band_names(edges, spec.is_whole), self.blank_level(factor)]
        return (
            Sql(f"coalesce(width_bucket({self.alias(factor)}, {floats(edges)}), {len(edges) + 1})"),
            names,
        )

    def level(self, factor: str) -> Sql:
        """A factor's level as text; for a number, its value."""
        if self.spec.all_factors[factor].bands:
            position, names = self.band(factor)
            return Sql(f"({literal(names)}::text[])[{position} + 1]")
        return Sql(f"coalesce({self.alias(factor)}::text, {literal(MISSING)})")

    def number(self, factor: str, value: Sql | None = None) -> Sql:
        """A number as a model sees it: transformed, and null where it cannot be."""
        value = value or self.alias(factor)
        return {
            None: value,
            "log": Sql(f"ln({positive(value)})"),
            "log1p": Sql(f"ln({positive(Sql(f'(1 + {value})'))})"),
            "sqrt": Sql(f"sqrt(case when {value} >= 0 then {value} end)"),
        }[self.spec.all_factors[factor].transform]

    def measure(self, name: str) -> Sql:
        """An offset or a weight: a field of the row, or a number before its transform."""
        is_factor = name in self.spec.factors and self.spec.factors[name].is_number
        is_field = name == "exposure" or (name in MEASURES and getattr(self.spec.exposures, name))
        return (
            self.alias(name) if is_factor and not is_field else Sql(f"{identifier(name)}::float8")
        )

    def offset(self, name: str) -> Sql:
        """Null unless above zero. A row's premium is for its term, so it is taken per year."""
        value = self.measure(name)
        return positive(
            Sql(f"({value} / {positive(Sql('exposure'))})") if value == "premium::float8" else value
        )

    def passing(self, where: Mapping[str, Filter]) -> Sql:
        conditions = []
        for factor, condition in where.items():
            value = self.alias(factor)
            if isinstance(condition, Range):
                limits = ((Sql(">="), condition.min), (Sql("<="), condition.max))
                conditions += [
                    Sql(f"{value} {op} {literal(at)}") for op, at in limits if at is not None
                ]
            elif isinstance(condition, Except):
                conditions.append(Sql(f"not {among(value, condition.exclude)}"))
            else:
                conditions.append(among(value, condition))
        return all_of(conditions)

    def scope(self, model: Model) -> Sql:
        """A model's filter and years, without any that had not begun by the valuation."""
        years = [Sql(f"year between {model.years[0]} and {model.years[1]}")] if model.years else []
        if self.valuation and (last := self.valuation.last_year):
            years.append(Sql(f"year <= {last}"))
        return all_of([self.passing(model.where), *years])

    def within(self, models: Iterable[str]) -> Sql:
        """Whether a row passes the filters of those of the models that are for its coverage."""
        conditions = []
        for name in filter(self.spec.filters, models):
            passes = self.passing(self.spec.filters(name))
            own = self.spec.models[name].coverages
            conditions.append(
                Sql(f"({passes} or not {among(Sql('coverage'), own)})") if own else passes
            )
        return all_of(conditions)

    def filtered_on(self, models: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(factor for name in models for factor in self.spec.filters(name)))

    def require_loaded(self, db: Database, names: Iterable[str] = ()) -> None:
        required_columns.require(db, self, names)

    def years(self, db: Database) -> list[int]:
        if self.is_earned and self.spec.is_dated and self.valuation and self.valuation.cover.lags:
            return sorted(self.valuation.cover.lags)
        if self.as_of is None and self.only == "true":
            return db.column(statement("book.years"), [self.spec.name])
        if self._periods(None):
            return db.column(f"select distinct year from ({self.counted()}) e order by 1")
        return db.column(f"select distinct year from {self.table('exposures')} e order by 1")

    def year(self, db: Database, wanted: int | None = None) -> int:
        """The year asked for, or else the latest that has more than the ends of earlier terms."""
        self.require_loaded(db)
        years = self.years(db)
        if wanted is not None and wanted not in years:
            raise RatingError(
                f"{self.spec.name} has no exposures in {wanted}; it has {listing(years, 12)}"
            )
        renewed = (
            self.valuation.cover.last_renewals if self.valuation and self.spec.is_dated else None
        )
        if renewed == years[-1] - 1 and not self.is_earned:
            rows = db.pairs(statement("book.rows_by_year"), [self.spec.name])
            years = years[:-1] if 2 * rows.get(years[-1], 0) < rows.get(renewed, 0) else years
        return years[-1] if wanted is None else wanted

    def answer(self, db: Database, query: Sql) -> Rows:
        """A few sums, read once a run: the jobs of a pipeline often ask the same."""
        key = query, self.last_load(db)
        if key not in db.answers:
            with db.favouring_hashes(few_groups=True):
                db.answers[key] = db.rows(query)
        return db.answers[key]

    def last_load(self, db: Database) -> int | None:
        return self.as_of or db.value(statement("loads.last"), [self.spec.name])
