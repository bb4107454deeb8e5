"""The book as SQL: its rows after any load, with claims matched and factors derived."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from rating_system.actuarial.development.valuation import Developed, Valuation
from rating_system.actuarial.tariff import rules
from rating_system.actuarial.tariff.levels import MISSING, NEW, band_names
from rating_system.database.connection import Database
from rating_system.database.statements import (
    NOTHING,
    TRUE,
    Sql,
    all_of,
    among,
    floats,
    identifier,
    listed,
    literal,
    named,
    positive,
    statement,
)
from rating_system.errors import RatingError, listing
from rating_system.ingest.columns import key_columns, own_key_columns
from rating_system.ingest.records import TABLES, factor_column, field_columns
from rating_system.portfolio import COVERAGE, MEASURES, Portfolio
from rating_system.portfolio.models import Except, Filter, Model, Range
from rating_system.store.book import history
from rating_system.store.book.costing import ENTRY, NO_COUNT, SIZES, Costing
from rating_system.store.book.derivation import Derivation
from rating_system.store.book.pieces import Pieces
from rating_system.store.book.portfolios import Registered

ROW_FIELDS = (
    "policy_id", "coverage", "year", "part", "line", "start_date", "end_date", "exposure",
    "premium", "sum_insured", "severity_sd", "risk_id",
)  # fmt: skip
_CLAIM_FIELDS = Sql(
    "r.claims as claim_count, r.amount as claim_amount, r.amounts, r.loss_dates, "
    "r.claim_amount as amount_on_row"
)
_IN_FORCE_FIRST = Sql("(c.loss_date < e.end_date) is false, e.start_date desc")
_LARGEST_FIRST = Sql("e.exposure desc")


@dataclass(frozen=True)
class Book:
    """A portfolio's rows, read under `spec`, which may be that of an earlier version."""

    portfolio: Registered
    spec: Portfolio
    as_of: int | None = None
    # A condition on policy_id alone. It applies to every table, so a few policies are cheap.
    only: Sql = TRUE
    # Starts each alias, so that two versions' factors can stand in one row.
    prefix: str = "x"
    # Whether to derive the experience from the loaded rows, though it may be stored.
    afresh: bool = False
    # Whether rows are those that a review learns from, cut at its valuation date.
    is_earned: bool = False
    # Those of the version that is priced, where it is not one that would be made today.
    made_under: int = rules.CURRENT
    made_at: Valuation | None = None

    @classmethod
    def of(cls, portfolio: Registered) -> "Book":
        return cls(portfolio, portfolio.spec)

    @property
    def valuation(self) -> Valuation | None:
        return self.portfolio.valuation or self.made_at

    def valued(self, valuation: Valuation | None) -> "Book":
        return replace(self, portfolio=replace(self.portfolio, valuation=valuation))

    def earned(self) -> "Book":
        return replace(self, is_earned=True)

    def to_date(self) -> "Book":
        """Earned as far as is known, which may be further than a review looks."""
        if self.is_earned or self.valuation is None:
            return self
        return self.valued(self.valuation.to_date).earned()

    def developed(self, coverage: str) -> Developed:
        if self.valuation:
            return self.valuation.of(coverage)
        return Developed(self.spec.development.claim_count, self.spec.development.claim_amount)

    def derivation(self, beside: "Book | None" = None) -> Derivation:
        inclusive = bool(self.valuation and self.valuation.cover.ends_inclusive)
        other = beside or self
        made_under = max(self.made_under, other.made_under)
        return Derivation.of(self.spec, other.spec, made_under=made_under, ends_inclusive=inclusive)

    @property
    def cuts_claims(self) -> bool:
        return bool(self.is_earned and self.valuation and self.valuation.cuts_claims)

    @property
    def is_as_stored(self) -> bool:
        """Whether it is the whole book as it stands, read from what is kept of it."""
        return self.as_of is None and self.only == TRUE and not self.afresh

    def of_policies(self, ids: Iterable[str]) -> "Book":
        """Quotes hold no lock on the portfolio, so they keep clear of a table that loads remake."""
        return replace(self.from_scratch(), only=among(Sql("policy_id"), ids))

    def from_scratch(self) -> "Book":
        """Derived from the loaded rows, by no short cut."""
        return replace(self, portfolio=replace(self.portfolio, has_plain_years=False), afresh=True)

    def changed_since(self, load_id: int) -> "Book":
        changed = statement("book.changed", portfolio=literal(self.portfolio.name), load=load_id)
        return replace(self, only=Sql(f"policy_id in ({changed})"))

    def table(self, kind: str) -> Sql:
        standing = Sql("to_load is null")
        if self.as_of is not None:
            standing = Sql(
                f"from_load <= {self.as_of} and (to_load is null or to_load > {self.as_of})"
            )
        return Sql(f"(select * from {self.portfolio.table(kind)} where {standing} and {self.only})")

    def transactions(self) -> Sql:
        """The rows of the claims file, without any that the valuation has not come to."""
        if not (self.cuts_claims and self.valuation):
            return self.table("claims")
        on = literal(self.valuation.on)
        return statement("book.known_by", claims=self.table("claims"), on=on)

    def claims(self) -> Sql:
        """One row a claim."""
        own = self.derivation()
        if not own.has_transactions:
            return self.transactions()
        paid = Sql("sum(amount) over (partition by policy_id, coverage, claim_id)")
        amount = Sql("amount") if own.is_cumulative else paid
        return Sql(f"({statement('book.claims', transactions=self.transactions(), amount=amount)})")

    def in_force(self) -> Sql:
        """The condition under which claim `c` may belong to exposure row `e`."""
        own = self.derivation()
        risk = Sql("c.risk_id in ('', e.risk_id) and ") if own.matches_by_risk else NOTHING
        if not own.matches_by_date:
            return Sql(f"{risk}c.year = e.year")
        before = Sql("<=" if own.takes_last_day else "<")
        return Sql(
            f"{risk}c.loss_date >= e.start_date and (c.loss_date {before} e.end_date) is not false"
        )

    def matched_claims(self) -> Sql:
        return statement(
            "book.matched_claims",
            claims=self.claims(),
            exposures=self.table("exposures"),
            in_force=self.in_force(),
            preference=_IN_FORCE_FIRST if self.derivation().matches_by_date else _LARGEST_FIRST,
        )

    def unmatched_claims(self) -> Sql:
        tables = {"exposures": self.table("exposures"), "claims": self.claims()}
        return statement("book.unmatched", in_force=self.in_force(), **tables)

    def experience(self, beside: "Book | None" = None) -> Sql:
        """Exposure rows as stored, with their matched claims and their history."""
        wanted, stored = self.derivation(beside), self.portfolio.derivation
        is_current = self.as_of is None and not (self.afresh or self.cuts_claims)
        if stored and stored.serves(wanted) and is_current:
            return Sql(f"select * from {self.portfolio.table('experience')} where {self.only}")
        claims = Sql("e.claim_count") if wanted.counts_on_rows else NO_COUNT
        amount = Sql("e.claim_amount" if wanted.amounts_on_rows else "null::numeric")
        join = NOTHING
        if wanted.has_claims_file:
            in_order = Sql("order by loss_date, amount") if wanted.matches_by_date else NOTHING
            matched, key = self.matched_claims(), Sql("policy_id, coverage, risk_id, year, part")
            if self._has_plain_years:
                matched, key = (
                    Sql(f"select * from {self.claims()} c"),
                    Sql("policy_id, coverage, year"),
                )
            join = statement("experience.join_claims", matched=matched, key=key, in_order=in_order)
            claims = claims if wanted.counts_on_rows else Sql("coalesce(c.claims, 0)")
        counted = statement(
            "experience.counted",
            exposures=self.table("exposures"),
            join_claims=join,
            claims=claims,
            amount=Sql(f"coalesce(c.amount, {amount}, 0)") if wanted.amounts_in_file else amount,
            amounts=Sql("c.amounts" if wanted.is_itemised else "null::float8[]"),
            loss_dates=Sql("c.loss_dates" if wanted.is_itemised else "null::date[]"),
        )
        return history.beside_rows(counted, wanted, self._has_plain_years)

    @property
    def _has_plain_years(self) -> bool:
        """Then a claim has no choice of rows. Rows as they once were may have had other keys."""
        has_several = self.spec.is_dated or self.spec.exposures.risk_id
        return self.portfolio.has_plain_years and self.as_of is None and not has_several

    def _pieces(self, beside: "Book | None") -> Pieces | None:
        """None where the rows need no cutting."""
        at = self.valuation
        if not (at and self.spec.is_dated and (self.is_earned or at.cover.has_long_rows)):
            return None
        specs = self.spec, (beside or self).spec
        return Pieces(specs, self.derivation(beside), at, self.is_earned)

    def counted(self, costing: Costing | None = None, beside: "Book | None" = None) -> Sql:
        """The experience, with the `SIZES` of each row's claims if there is a costing."""
        rows, pieces = self.experience(beside), self._pieces(beside)
        rows = pieces.of(rows) if pieces else rows
        if costing is None:
            return rows
        return costing.beside(rows, self.derivation(), self.spec.has_counts)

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
        is_cut = not applicants and self._pieces(beside) is not None
        columns = [identifier(f"r.{name}") for name in ROW_FIELDS]
        columns += [Sql("coalesce(r.policy_count, 1) as policy_count")]
        if applicants:
            source = applicants
            columns += [Sql("r.problem")]
            if own.history:
                cut = literal(self.valuation.to_date.cut) if self.valuation else Sql("current_date")
                source = history.beside_applicants(applicants, self.experience(beside), own, cut)
        else:
            source = self.counted(costing, beside)
            events = Sql("r.events" if is_cut else "least(r.claims, coalesce(r.policy_count, 1))")
            columns += [_CLAIM_FIELDS, Sql(f"{events} as events")]
            columns += [identifier(f"r.{name}") for name in (*SIZES, *ENTRY) if costing]
        if own.history:
            counted = identifier(history.column("claim_count", own))
            columns += [Sql(f"r.term_start, r.prior_exposure, {counted} as prior_claims")]
            stated = (
                Sql(f"r.stated_{self.alias(n)}") for n, f in self.spec.factors.items() if f.history
            )
            unstated = all_of(Sql(f"{each} is null") for each in stated if applicants)
            columns += [Sql(f"{unstated} as is_looked_up")]
        day = Sql("r.rated_on" if is_cut else "r.start_date")
        columns += [
            Sql(f"{book._value(name, bool(applicants), day, own)} as {book.alias(name)}")
            for book in books
            for name in book.spec.all_factors
        ]
        return Sql(f"select {listed(columns)} from ({history.looked_back(source, own)}) r")

    def computing(self, rows: Sql, where: Sql = TRUE, /, **columns: Sql) -> Sql:
        """Some of `rows` with more columns, each worked out once however often it is used."""
        name = "book.computing_on_workers" if self.portfolio.is_distributed else "book.computing"
        return statement(name, rows=rows, condition=where, columns=named(columns))

    def rows_in(self, year: int) -> Sql:
        return Sql(f"select * from ({self.rows()}) r where year = {year:d}")

    @staticmethod
    def of_risk(rows: Sql, risk: str | None) -> Sql:
        return Sql(f"select * from ({rows}) r where risk_id = {literal(risk or '')}")

    def alias(self, factor: str) -> Sql:
        """Factors are numbered, so that no name of the user's becomes an identifier."""
        return identifier(f"{self.prefix}{list(self.spec.all_factors).index(factor)}")

    def _value(self, name: str, may_be_stated: bool, day: Sql, derivation: Derivation) -> Sql:
        factor = self.spec.all_factors[name]
        if name == COVERAGE and self.spec.has_coverages:
            return Sql("r.coverage")
        value = identifier(f"r.{factor.stored_as}")
        if factor.is_category:
            return Sql(f"coalesce({value}, {literal(MISSING)})")
        if factor.history:
            value = identifier(history.column(factor.history, derivation))
        elif factor.type == "age":
            start = Sql(f"coalesce({day}, make_date(greatest(r.year, 1), 1, 1))")
            value = Sql(f"date_part('year', age({start}::timestamp, {value}::timestamp))")
        if may_be_stated and factor.is_whole:
            # Quotes and grids may state a derived value; -1 states that there is no history.
            value = Sql(f"nullif(coalesce(r.stated_{self.alias(name)}, {value}), -1)")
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
            passes, own = self.passing(self.spec.filters(name)), self.spec.models[name].coverages
            conditions.append(
                Sql(f"({passes} or not {among(Sql('coverage'), own)})") if own else passes
            )
        return all_of(conditions)

    def filtered_on(self, models: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(factor for name in models for factor in self.spec.filters(name)))

    def require_loaded(self, db: Database, names: Iterable[str] = ()) -> None:
        """Refuse an empty book, or one with rows read before `names` were mapped as they are."""
        whole = replace(self, only=TRUE)
        if not db.value(f"select true from {whole.table('exposures')} e limit 1"):
            raise RatingError(
                f"{self.spec.name} has no exposures; load some with `rating load --exposures FILE`"
            )
        names = {*names, "exposure", "policy_count"}
        names |= {"amount"} if "claim_amount" in names else set()
        # A field has one column whatever its source, so today's mapping is what it must hold.
        fields = self.spec if self.as_of else self.portfolio.spec
        factors = (self.spec.factors[name] for name in names if name in self.spec.factors)
        needed = {
            kind: [column for column in field_columns(fields, kind) if column.field in names]
            for kind in TABLES
            if getattr(fields, kind)
        }
        readings = db.dicts(
            statement("book.readings"), {"portfolio": self.spec.name, "as_of": self.as_of}
        )
        lookups = [
            load
            for load in readings
            if load["lookup"] in fields.lookups
            and load["is_standing"]
            and all(c.reading in load["columns"] for c in own_key_columns(fields, load["lookup"]))
        ]
        for column in (factor_column(factor) for factor in factors if factor.column):
            own = next(
                (load["lookup"] for load in lookups if column.reading in load["columns"]), None
            )
            needed["exposures"] += key_columns(fields, own) if own else [column]
        for load in readings:
            kind, number = load["kind"], int(load["load_id"])
            missing = [c.heading for c in needed.get(kind, ()) if c.reading not in load["columns"]]
            its_rows = Sql(
                f"select true from {whole.table(kind)} t where source_load = {number} limit 1"
            )
            if missing and db.value(its_rows):
                raise RatingError(
                    f"load {number} ({load['origin']}) did not read {listing(map(repr, missing))} "
                    "as it is now mapped; load that file again to fill it in"
                    + ", or a lookup that has it"
                    * bool(fields.lookups and kind == "exposures")
                )

    def years(self, db: Database) -> list[int]:
        if self.is_earned and self.spec.is_dated and self.valuation and self.valuation.cover.lags:
            return sorted(self.valuation.cover.lags)
        if self.as_of is None and self.only == "true":
            return db.column(statement("book.years"), [self.spec.name])
        if self._pieces(None):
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

    def last_load(self, db: Database) -> int | None:
        return self.as_of or db.value(statement("loads.last"), [self.spec.name])
