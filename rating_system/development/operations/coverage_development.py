"""Developing one coverage: by the claims model where claims have dates, or else by triangles."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from rating_system.arrays import Array
from rating_system.development import claims_findings, mix
from rating_system.development.age_to_age import AgeToAgeFactors
from rating_system.development.chain_ladder import ChainLadder
from rating_system.development.claims_model import ClaimsModel, Terms
from rating_system.development.columns import Claims, Rows
from rating_system.development.curves import Curve, Tally
from rating_system.development.queries.triangles import Triangles
from rating_system.development.reporting_delay import Pattern
from rating_system.development.reserve import CLAIMS_MODEL, Reserve
from rating_system.development.selections import Selected
from rating_system.development.triangle import MEASURES, Measure, Triangle, label
from rating_system.development.ultimates import Expectation
from rating_system.development.valuation import Developed
from rating_system.findings import Finding
from rating_system.portfolio import Portfolio
from rating_system.portfolio.bases import basis_of
from rating_system.portfolio.development import Selections
from rating_system.portfolio.models import Model

_CHAIN_LADDER = Expectation("chain_ladder")


@dataclass(frozen=True)
class CoverageDevelopment:
    triangles: Triangles
    coverage: str
    # What the portfolio says without any triangle.
    stated: Developed

    @property
    def _spec(self) -> Portfolio:
        return self.triangles.book.spec

    @cached_property
    def _rules(self) -> Selections:
        return self._spec.development.of(self.coverage)

    @property
    def _main(self) -> Measure:
        """The measure that a price rests on."""
        return "claim_amount" if self._spec.has_amounts else "claim_count"

    @cached_property
    def _plan(self) -> list[Model]:
        models = map(self._spec.model_of, self._spec.plan_models)
        return [m for m in models if self.coverage in (m.coverages or [self.coverage])]

    @cached_property
    def _columns(self) -> tuple[Rows, Claims | None]:
        return self.triangles.columns.of(self.coverage)

    @cached_property
    def model(self) -> ClaimsModel | None:
        """Beside a classical method it gives only the shape within a year."""
        (rows, claims), spec = self._columns, self._spec
        if claims is None or spec.development.is_by_year:
            return None
        basis = basis_of(
            spec, self._plan, self.triangles.book.years(self.triangles.db), Developed()
        )
        cap = math.inf if any(m.large_loss_cap is False for m in self._plan) else basis.cap
        if self._rules.is_classical or self.triangles.loaded(self.coverage, "claim_amount", {}):
            cap, claims = None, replace(claims, closed=None)
        by_loss_year = self.triangles.valuation.cover.by_loss_year
        return ClaimsModel.of(
            rows, claims, Terms(cap, (basis.first, basis.last), spec.is_dated, by_loss_year)
        )

    def _cover(self, measure: Measure) -> dict[int, Array]:
        """Each year's by month, weighted by what it should cost."""
        if not self._spec.is_dated:
            return {}
        if (model := self.model) and model.terms.by_loss_year:
            costs = model.expected(measure if model.has_cost else "claim_count").sum(0)
            return {year: costs * part for year, part in model.years.items()}
        rows = self._columns[0]
        return mix.weighted(rows, rows.losses[measure]).by_month()

    @cached_property
    def reserves(self) -> dict[Measure, Reserve]:
        stated, amounts = self.stated, self._triangle("claim_amount")
        # What is selected in a triangle of amounts says nothing of the counts.
        is_selected = self._rules.links("claim_count", "claim_amount")
        own = Developed() if amounts and not is_selected else stated
        counts = self._reserve("claim_count", self._triangle("claim_count"), own, Curve())
        both = (
            counts,
            self._reserve("claim_amount", amounts, stated, counts.curve if counts else Curve()),
        )
        return {measure: each for measure, each in zip(MEASURES, both, strict=True) if each}

    def _selected(self, measure: Measure) -> Selected:
        """A number for the tail is for amounts or, in a book without any, for counts too."""
        rules, tail = self._rules, self._rules.tail
        is_its = measure == "claim_amount" or not self._spec.has_amounts
        links = rules.links(measure, "claim_amount" if self._spec.has_amounts else measure)
        return Selected(
            links,
            tail if is_its or not isinstance(tail, float) else 1.0,
            rules.tail_from if is_its else None,
        )

    def _triangle(self, measure: Measure) -> Triangle | None:
        if self._spec.development.is_by_year:
            return None
        return self.triangles.of(self.coverage, measure, self._columns[1], self._cover(measure))

    def _reserve(
        self, measure: Measure, triangle: Triangle | None, stated: Developed, reporting: Curve
    ) -> Reserve | None:
        triangles, rules, cover = self.triangles, self._rules, self.triangles.valuation.cover
        if triangle is None:
            today = triangles.diagonal(self.coverage, measure) if stated.shares(measure) else None
            if today is None:
                return None
            return Reserve.stated(today, measure, stated).expecting(*self._expected(measure))

        selected, model = self._selected(measure), self.model
        # Dates of report alone say nothing of amounts that move later.
        is_final = triangle.source == "claims" and not selected.by_age
        is_dated = triangles.book.derivation().has_transactions or is_final
        model = (
            model if model and (measure == "claim_count" or (model.has_cost and is_dated)) else None
        )
        links = AgeToAgeFactors(triangle, rules.average, rules.periods)
        ladder = ChainLadder(links, selected, model.curve(measure) if model else None, reporting)
        if model and triangle.source == "claims" and not rules.is_classical:
            return Reserve.of_model(model, measure, ladder, cover)
        # Losses are set only against their own base: a triangle's premiums, or the book's rows.
        reserve, (expectation, bases) = Reserve.of_ladder(ladder, cover), self._expected(measure)
        if triangle.is_alike or not (triangles.reported(self.coverage, measure) > 0).any():
            return reserve.expecting(expectation, self._with_loaded_premiums(bases, measure))
        bases = self._with_loaded_premiums(pd.DataFrame(), measure)
        return (
            reserve.expecting(expectation, bases)
            if len(bases) and triangle.source == "file"
            else reserve
        )

    def _expected(self, measure: Measure) -> tuple[Expectation, pd.DataFrame]:
        rules, bases = self._rules, self.triangles.bases(self.coverage)
        if measure == "claim_amount":
            return Expectation(rules.method, rules.expected_loss_ratio, rules.trend), bases
        is_based = (bases["exposure"] > 0).any()
        return Expectation(rules.method, None, rules.trend) if is_based else _CHAIN_LADDER, bases[
            ["exposure"]
        ]

    def _with_loaded_premiums(self, bases: pd.DataFrame, measure: Measure) -> pd.DataFrame:
        premiums = self.triangles.loaded_premiums(self.coverage)
        is_given = measure == "claim_amount" and len(premiums)
        return pd.DataFrame({**bases, "premium": premiums}) if is_given else bases

    @cached_property
    def _own_years(self) -> tuple[pd.DataFrame, Expectation, pd.DataFrame]:
        """The method on the book's own losses, whichever triangle gave their factors."""
        reserve, (expectation, bases) = self.reserves[self._main], self._expected(self._main)
        if reserve.triangle.is_alike:
            bases = self._with_loaded_premiums(bases, self._main)
        years = {"reported": self.triangles.reported(self.coverage, self._main)}
        years["to_ultimate"] = 1 / pd.Series(reserve.known, dtype=float)
        table = pd.DataFrame(years).dropna().sort_index()
        if not (table["reported"] > 0).any():
            expectation = _CHAIN_LADDER
        return table.assign(ultimate=expectation.ultimates(table, bases)), expectation, bases

    @property
    def _raised(self) -> dict[int, float]:
        """The rate level already sets each year against what its own mix and trend lead it to
        expect. So expected losses add to a price only where the portfolio states something."""
        if self._main not in self.reserves or not self._own_years[1].is_stated:
            return {}
        years = self._own_years[0].query("reported > 0 and ultimate > 0")
        raised = years["ultimate"] / (years["reported"] * years["to_ultimate"])
        return dict(zip(map(int, years.index), map(float, raised), strict=True))

    def findings(self, measure: Measure) -> Iterator[Finding]:
        yield from self.reserves[measure].findings
        if measure == self._main:
            years, expectation, bases = self._own_years
            yield from expectation.findings(years, bases)
            yield from claims_findings.about_months(self.model, self._tally) if self.model else ()

    @property
    def _tally(self) -> Tally:
        """The last that the model has."""
        return "claim_amount" if self.model and self.model.has_cost else "claim_count"

    @property
    def developed(self) -> Developed:
        """A price rests on the amounts, so they decide what is doubted and what is too young."""
        counts, amounts = (self.reserves.get(measure) for measure in MEASURES)
        if self._spec.development.is_by_year:
            return self.stated
        if (main := amounts or counts) is None:
            return Developed()
        raised, is_tail_stale = (
            self._raised,
            isinstance(self._rules.tail, float) and not self._rules.tail_from,
        )

        def factors(reserve: Reserve | None) -> dict[int, float]:
            more = raised if reserve is main else {}
            return {y: more.get(y, 1.0) / x for y, x in reserve.known.items()} if reserve else {}

        developed = Developed(
            factors(counts),
            factors(amounts),
            main.known,
            counts.pattern if counts else Pattern(),
            amounts.pattern if amounts else Pattern(),
            main.too_young,
            {each.message: each.effect or 0.0 for each in main.findings if each.check},
            label(main.triangle.ages[-1])
            if is_tail_stale and main.triangle.source != "stated"
            else None,
            {measure: each.curve for measure, each in self.reserves.items()},
            raised,
            main.errors,
        )
        return self._with_model(developed, self.model, amounts) if self.model else developed

    def _with_model(
        self, developed: Developed, model: ClaimsModel, amounts: Reserve | None
    ) -> Developed:
        has_shape = bool(amounts and model.has_cost and not amounts.curve.is_guessed)
        curves: dict[Tally, Curve] = dict(developed.curves)
        if has_shape and any(m.sizes_alone for m in self._plan) | self._spec.has_incidence:
            curves["sized"] = model.curve("sized")
        is_chosen = bool(self._selected("claim_amount").by_age) or not has_shape
        tally: Tally = "claim_amount" if has_shape else "claim_count"
        developed = replace(
            developed,
            curves=curves,
            biases=tuple(claims_findings.biases(model, tally, is_chosen)),
            by_calendar=model.by_calendar(tally),
        )
        if not (amounts and amounts.method == CLAIMS_MODEL):
            return developed
        cap = model.large.cap if model.terms.cap is None and model.large.has_excess else None
        return replace(developed, cap=cap, excess_lags=model.excess_lags)
