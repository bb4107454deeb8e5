"""A tariff as SQL: the rates of a row."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import (
    NO_TEXT,
    TRUE,
    Sql,
    all_of,
    among,
    any_of,
    first_of,
    identifier,
    listed,
    literal,
    product,
    statement,
    when,
)
from rating_system.development.history_ibnr import POISSON
from rating_system.errors import listing
from rating_system.findings import Finding
from rating_system.ingest.columns import remapped
from rating_system.portfolio.factors import Factor
from rating_system.portfolio.models import Filter
from rating_system.rating.queries.charged_premium import POSTGRESQL
from rating_system.rating.queries.history_allowance import Reporting
from rating_system.rating.queries.referrals import Referrals, applies
from rating_system.rating.queries.relativities import Lookup
from rating_system.rating.tariff import ALL, LARGEST_LOG, Proneness, RateModel, Tariff

UNREPORTED = "(unreported history)"
# A model, a factor, its level and its relativity.
Multiplier = tuple[str, str, str | None, float | None]


@dataclass(frozen=True)
class Pricing:
    """Expressions over `rows`, whose factors carry the aliases of `book`."""

    book: Book
    tariff: Tariff
    # The factors of the models' filters that the rows do not give, and are taken to pass.
    unasked: Collection[str] = ()

    @cached_property
    def lookups(self) -> list[Lookup]:
        return [Lookup(self.book, m, table) for m in self.tariff.plan for table in m.tables]

    @property
    def needs(self) -> list[str]:
        """The factors and fields that a row must have been loaded with."""
        offsets = (model.offset for model in self.tariff.plan if model.offset)
        return list(dict.fromkeys([*self.tariff.factors, *self.filtered_on, *offsets]))

    @property
    def factors(self) -> dict[str, Factor]:
        """Those of `needs` that are the portfolio's factors."""
        stated = self.book.spec.factors
        return {name: stated[name] for name in self.needs if name in stated}

    @property
    def looks_back(self) -> bool:
        """Whether a price depends on the policy's past."""
        return bool(self.tariff.credibility) or any(f.history for f in self.factors.values())

    def about_remapping(self) -> Iterator[Finding]:
        if dropped := [
            n for n in self.book.spec.lookups if n not in self.book.portfolio.spec.lookups
        ]:
            yield Finding(
                "remapped_factor",
                f"it was made with the lookup {listing(dropped)}, which the portfolio no longer "
                "has; keep that section, or it cannot score what it looked up",
            )
        if changed := list(remapped(self.book.spec, self.book.portfolio.spec, self.needs)):
            yield Finding(
                "remapped_factor",
                f"{listing(changed)} is no longer read as it was for this version, so its scores "
                "may move, and differ from its quotes; refit and approve",
            )

    @property
    def filtered_on(self) -> list[str]:
        return list(
            dict.fromkeys(name for model in self.tariff.plan for name in self.filters(model))
        )

    def filters(self, model: RateModel) -> dict[str, Filter]:
        where = self.book.spec.filters(model.name) if self.tariff.is_scoped else {}
        return {name: each for name, each in where.items() if name not in self.unasked}

    @property
    def in_scope(self) -> Sql:
        """Whether the plan is meant to price a row: by its coverage, and by the models' filters."""
        plan = self.tariff.plan
        passes = (
            Sql(f"({self.book.passing(self.filters(model))} or not {self.applies(model)})")
            for model in plan
            if self.filters(model)
        )
        return Sql(f"coalesce({all_of([any_of(map(self.applies, plan)), *passes])}, false)")

    def rows(self, rows: Sql) -> Sql:
        """`rows`, with the policy's past beside each where the tariff uses credibility."""
        if not self.tariff.credibility:
            return rows
        p, is_dated = identifier(self.book.prefix), self._looks_back_by_date
        is_last = statement(
            "applicant_history.term_before" if is_dated else "applicant_history.year_before", p=p
        )
        past = statement("applicant_history.join_credibility", rows=self.past, p=p, is_last=is_last)
        return Sql(f"select * from ({rows}) r {past}")

    def earned(self) -> "Pricing":
        return replace(self, book=self.book.earned())

    @property
    def _looks_back_by_date(self) -> bool:
        return self.book.derivation().history == "by date"

    @property
    def past(self) -> Sql:
        """Each term of each policy, with its claims and those that should be known of it."""
        reporting = Reporting.of(self.book)
        return statement(
            "applicant_history.terms",
            rows=(self.book.to_date() if reporting else self.book).rows(),
            term=Sql("term_start" if self._looks_back_by_date else "year"),
            expected=product(self.expected_claims, reporting.of_rows() if reporting else None),
        )

    @property
    def known_on(self) -> date | None:
        """The day to which the book is known, if unchanged policies' prices move with it."""
        at, reporting = self.book.valuation, Reporting.of(self.book)
        if at is None:
            return None
        moves = self.book.spec.is_dated and at.cover.has_long_rows
        if reporting and (self.tariff.credibility or self.history_lookups):
            moves |= reporting.is_delayed or (at.cover.last_start or date.min) > reporting.cut
        return at.known_on if moves else None

    @property
    def history_lookups(self) -> list[Lookup]:
        """The tables that are of a history alone."""
        own = {(name,) for name, factor in self.book.spec.factors.items() if factor.history}
        return [lookup for lookup in self.lookups if lookup.table.term.factors in own]

    @property
    def frequency_without_history(self) -> Sql:
        """1 for a coverage without a model of frequency."""
        tables, models = self.history_lookups, self.tariff.plan
        cases = (
            (self.applies(m), self._rate(m, [k for k in self.lookups if k not in tables]))
            for m in models
            if m.measure == "frequency"
        )
        return first_of(cases, literal(1.0))

    def pronenesses(self, model: RateModel) -> dict[str, Proneness]:
        """By coverage. A frequency that has none is taken to be Poisson."""
        own = {at: each for at, each in self.tariff.pronenesses.items() if model.prices(at)}
        return own or ({ALL: Proneness(1.0, POISSON)} if model.measure == "frequency" else {})

    @cached_property
    def _allowances(self) -> dict[str, Sql]:
        """By model: what it is multiplied by for history that is not known yet."""
        found: dict[str, Sql] = {}
        if not (reporting := Reporting.of(self.book)):
            return found
        for lookup in self.history_lookups:
            model, frequency = lookup.model, self.frequency_without_history
            cases = [
                (TRUE if at == ALL else covering(at), allowance)
                for at, each in self.pronenesses(model).items()
                if (allowance := reporting.allowance(lookup, frequency, each))
            ]
            if cases:
                found[model.name] = product(found.get(model.name), first_of(cases, literal(1.0)))
        return found

    def applies(self, model: RateModel) -> Sql:
        return applies(model)

    def rate(self, model: RateModel) -> Sql:
        """The model's rate with its offset, or null."""
        rate = product(self._rate(model, self.lookups), self._allowances.get(model.name))
        rate = Sql(f"float8smaller({rate}, 1)") if model.target == "incidence" else rate
        return when(self.in_scope, rate) if self.filtered_on else rate

    def _rate(self, model: RateModel, lookups: Iterable[Lookup]) -> Sql:
        logs = [lookup.log_relativity for lookup in lookups if lookup.model is model]
        logs.insert(0, literal(math.log(model.base.selected)))
        offset = self.book.offset(model.offset) if model.offset else None
        return product(exp(Sql(" + ".join(logs))), offset)

    def measure(self, name: str) -> Sql:
        """Frequency before credibility, severity, or pure premium as a model gives it directly."""
        cases = [(self.applies(m), self.rate(m)) for m in self.tariff.plan if m.measure == name]
        if name == "severity":
            return first_of(cases, POSTGRESQL.by_coverage(self.tariff.mean_claims, literal))
        return first_of(cases)

    @property
    def counted_claims(self) -> Sql:
        """The claims that the plan's frequency stands for: under incidence, one a policy."""
        models = (model for model in self.tariff.plan if model.target == "incidence")
        cases = ((self.applies(model), Sql("events")) for model in models)
        return first_of(cases, Sql("claim_count"))

    @property
    def expected_claims(self) -> Sql:
        return Sql(f"exposure * {self.measure('frequency')}")

    @property
    def credibility(self) -> Sql | None:
        if not (rule := self.tariff.credibility):
            return None
        k, p = literal(rule.k), identifier(self.book.prefix)
        ratio = Sql(f"coalesce(({p}_claims + {k}) / ({p}_expected + {k}), 1)")
        held = Sql(f"least(greatest({ratio}, {literal(rule.floor)}), {literal(rule.cap)})")
        return product(held, literal(rule.balance))

    @property
    def frequency(self) -> Sql:
        return product(self.measure("frequency"), self.credibility)

    @property
    def adjustment(self) -> Sql:
        return POSTGRESQL.by_coverage(self.tariff.adjustment_by_coverage, literal)

    def pure_premium_from(self, frequency: Sql, severity: Sql, direct: Sql) -> Sql:
        return Sql(f"(coalesce({direct}, {frequency} * {severity}) * {self.adjustment})")

    @property
    def pure_premium(self) -> Sql:
        return self.pure_premium_from(
            self.frequency, self.measure("severity"), self.measure("pure_premium")
        )

    @property
    def price(self) -> Sql:
        """What two versions are compared by: the premium or, without amounts, the frequency."""
        if not self.tariff.has_amounts:
            return self.frequency
        return self.premium_from(self.pure_premium) or self.pure_premium

    def premium_from(self, pure_premium: Sql) -> Sql | None:
        """None if the tariff has no premium, and null for a coverage that has none."""
        tariff = self.tariff
        if not tariff.charges:
            return product(pure_premium, literal(tariff.loading)) if tariff.loading else None
        charges = {at: own for at in tariff.charges if (own := tariff.charges_of(at))}
        slope = POSTGRESQL.by_coverage(charges, lambda own: literal(own.slope))
        flat = POSTGRESQL.by_coverage(charges, lambda own: literal(own.flat))
        return Sql(f"({pure_premium} * {slope} + {flat})")

    @cached_property
    def indicated(self) -> "Pricing":
        """The risk as the data show it, whatever was selected to be charged for it."""
        return replace(self, tariff=self.tariff.as_indicated())

    def unadjusted(self) -> "Pricing":
        """The models alone, without off-balance, trend or expenses."""
        return replace(self, tariff=self.tariff.unadjusted())

    def without_premium(self) -> "Pricing":
        return replace(self, tariff=self.tariff.without_premium())

    def without_offsets(self) -> "Pricing":
        models = tuple(replace(model, offset=None) for model in self.tariff.models)
        return replace(self, tariff=replace(self.tariff, models=models))

    def log_relativity(self, wanted: Callable[[Lookup], bool]) -> Sql:
        """The sum over some of the plan's tables; NaN or null where one has no answer."""
        terms = [
            first_of([(self.applies(lookup.model), lookup.log_relativity)], Sql("0"))
            for lookup in filter(wanted, self.lookups)
        ]
        return Sql("(" + (" + ".join(terms) or "0::float8") + ")")

    def multipliers(self, db: Database, rows: Sql) -> dict[tuple[str, int], list[Multiplier]]:
        """For each (coverage, part) among one policy-year's `rows`, what its rates are made of."""
        items = []
        for model in self.tariff.plan:
            parts = [("base rate", NO_TEXT, literal(model.base.selected))]
            parts += [
                (str(lookup.table.term), lookup.level, exp(lookup.log_relativity))
                for lookup in self.lookups
                if lookup.model is model
            ]
            if model.offset:
                parts.append((model.offset, NO_TEXT, self.book.offset(model.offset)))
            if allowance := self._allowances.get(model.name):
                parts.append((UNREPORTED, NO_TEXT, allowance))
            if self.credibility and model.measure == "frequency":
                parts.append(("credibility", NO_TEXT, self.credibility))
            items += [
                Sql(
                    f"case when {self.applies(model)} then jsonb_build_array("
                    f"{literal(model.name)}::text, {literal(name)}::text, {level}, {value}) end"
                )
                for name, level, value in parts
            ]
        query = Sql(f"select coverage, part, array[{listed(items)}] from ({self.rows(rows)}) r")
        return {
            (coverage, part): [
                (m, f, level, x if x is None else float(x))
                for m, f, level, x in filter(None, found)
                if (f, x) != (UNREPORTED, 1)
            ]
            for coverage, part, found in db.rows(query).values
        }

    def unpriced(self, frequency: Sql, severity: Sql, direct: Sql) -> Sql:
        """Whether a row with these measures lacks one that it should have."""
        values = {"frequency": frequency, "severity": severity, "pure_premium": direct}
        plan = self.tariff.plan
        lacks = [
            all_of([self.applies(model), Sql(f"{values[model.measure]} is null")]) for model in plan
        ]
        lacks.append(Sql(f"not {any_of(map(self.applies, plan))}"))
        if self.tariff.has_amounts and any(model.measure == "frequency" for model in plan):
            lacks.append(Sql(f"({direct} is null and {frequency} * {severity} is null)"))
        if (charged := self.tariff.charges) and ALL not in charged:
            lacks.append(Sql(f"not {among(Sql('coverage'), charged)}"))
        return any_of(lacks)

    def why_unpriced(self) -> Sql:
        return self._referrals.why_unpriced

    def beyond_range(self, flat: bool) -> tuple[Sql, Sql]:
        """Whether a number is outside its fitted range, and the message.

        With `flat`, the numbers in curves and bands, which are meant to stay flat out there;
        without, those in lines and polynomials, whose price out there is a guess.
        """
        return self._referrals.beyond_range(flat)

    @property
    def _referrals(self) -> Referrals:
        filters = {model.name: self.filters(model) for model in self.tariff.plan}
        return Referrals(self.book, self.tariff.plan, self.lookups, filters)


def exp(log: Sql) -> Sql:
    """Null where a table had no answer."""
    return Sql(
        f"exp(float8smaller(float8larger(nullif({log}, 'NaN'), -{LARGEST_LOG}), {LARGEST_LOG}))"
    )


def covering(coverage: str) -> Sql:
    return POSTGRESQL.covering(coverage)
