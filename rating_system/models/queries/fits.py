"""Storing what a refit found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rating_system.book import loads
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.errors import RatingError
from rating_system.findings import Finding
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.models import estimates
from rating_system.models.estimates import Statistics
from rating_system.models.one_way import one_ways
from rating_system.models.queries.model_cells import modal_offsets
from rating_system.models.specification import FittedModel
from rating_system.models.stability import Yearly
from rating_system.models.validation import Validation
from rating_system.portfolio.specifications import ScopedModel
from rating_system.rating.queries import applicants, quote_forms
from rating_system.rating.queries.pricing import Pricing
from rating_system.rating.tariff import RateModel, RateTable, Tariff


@dataclass(frozen=True)
class Fitted:
    """One model's rows, by table. It keeps none of the cells, which may be large."""

    model: RateModel
    statistics: Statistics
    coefficients: Sequence[dict[str, Any]]
    records: Mapping[str, Sequence[Any]]

    @classmethod
    def of(
        cls,
        model: RateModel,
        learned: FittedModel,
        validation: Validation,
        findings: Sequence[Finding] = (),
        by_year: Sequence[Yearly] = (),
    ) -> "Fitted":
        # The dispersion model is fitted as one of precision, so its signs are turned back.
        parts = [("mean", learned.indicated, 1), ("dispersion", learned.precision, -1)]
        coefficients = [
            vars(coefficient) | {"model": model.name, "part": part}
            for part, fit, sign in parts
            if fit
            for coefficient in estimates.coefficients(fit, sign)
        ]
        left_out = learned.estimator.cells.left_out
        records: dict[str, Sequence[Any]] = {
            "term": estimates.term_summaries(learned.indicated),
            "exclusion": [{"cause": cause, "rows": rows} for cause, rows in left_out.items()],
            "doubt": [{"message": x.message, "size": x.effect} for x in findings if x.check],
            "selection_step": learned.steps,
            "comparison": learned.comparisons,
            "shrinkage": learned.strengths,
            "relativity_year": by_year,
            "one_way": one_ways(learned),
            "validation": [validation.scores],
            "validation_point": validation.points.to_dict("records"),
        }
        return cls(model, estimates.statistics(learned), coefficients, records)


def rival(db: Database, live: Version) -> Pricing | None:
    """The live version's models, to be judged beside a new one, if the book can still feed them."""
    pricing = Pricing(
        replace(live.book(), prefix="live"), versions.tariff(db, live, check_seal=False)
    )
    try:
        pricing.book.require_loaded(db, pricing.needs)
    except RatingError:
        return None
    return Pricing(pricing.book, replace(pricing.unadjusted().tariff, credibility=None))


def rate_model(db: Database, book: Book, model: ScopedModel, learned: FittedModel) -> RateModel:
    base, *tables = estimates.rate_tables(learned)
    if model.spec.offset:
        tables = [_with_adjusted(db, book, model, table) for table in tables]
    return RateModel(
        model.name,
        model.spec.target,
        base.rates[0],
        (*tables, *model.fixed),
        model.coverages,
        model.spec.offset,
        estimates.ranges(learned),
        model.in_plan,
    )


def _with_adjusted(db: Database, book: Book, model: ScopedModel, table: RateTable) -> RateTable:
    if [part.form for part in table.term.parts] != ["levels"]:
        return table
    return table.adjusted_for(modal_offsets(db, book, model, table.term.factors[0]))


def store(
    db: Database, version: Version, tariff: Tariff, fitted: Sequence[Fitted], live: Version | None
) -> None:
    versions.write_tariff(
        db, version, tariff, {each.model.name: each.statistics for each in fitted}
    )
    versions.write(
        db, version, "coefficient", [row for each in fitted for row in each.coefficients]
    )
    shared = version.key | {"live_version": live.number if live else None}
    for each in fitted:
        for table, records in each.records.items():
            if len(records):
                db.insert(f"rating.{table}", records, model=each.model.name, **shared)
    store_grids(db, version, tariff)
    quote_forms.store(db, version)
    for lookup in Pricing(version.book(), tariff).lookups:
        if unexposed := lookup.unexposed:
            column = version.spec.column_of(lookup.table.term.factors[0])
            loads.add_levels(db, version.portfolio, column, unexposed)


def store_grids(db: Database, version: Version, tariff: Tariff) -> None:
    for name, grid in version.spec.grids.items():
        values = list(applicants.expected_values(db, version.book(), tariff, name, grid))
        db.insert("rating.expected_value", values, **version.key)
