"""The figures of a plan that come from the book directly, and not from a model's cells."""

from dataclasses import replace

from rating_system.book import loads, totals
from rating_system.book.rows import Book
from rating_system.database.connection import Database
from rating_system.database.statements import TRUE, Sql, all_of, any_of, literal, product, statement
from rating_system.development.history_ibnr import proneness_of
from rating_system.development.queries.known import known
from rating_system.errors import RatingError, suggestion
from rating_system.ingest.values.spellings import Spellings
from rating_system.models.credibility import PolicySums, buhlmann_straub_k
from rating_system.rating.factor_levels import MISSING
from rating_system.rating.queries.pricing import Pricing, covering
from rating_system.rating.tariff import ALL, Credibility, Proneness, RateModel, Tariff


def coverages(db: Database, book: Book, year: int | None = None) -> list[str]:
    rows = statement("book.totalled", portfolio=literal(book.spec.name))
    rows = Sql(f"({rows})") if book.as_of is None else book.table("exposures")
    in_year = TRUE if year is None else Sql(f"year = {year}")
    return sorted(db.column(f"select distinct coverage from {rows} r where {in_year}"))


def require_levels(db: Database, book: Book) -> None:
    """Refuse a base or a filter that names a level the book never had: it is a slip of the pen."""
    spec, loaded_levels = book.spec, loads.loaded_levels(db, book.spec.name)
    named = [
        (f"factors.{n}.base", n, str(f.base))
        for n, f in spec.factors.items()
        if f.is_category and f.base is not None
    ]
    filters = {f"models.{name}.where": model.where for name, model in spec.models.items()}
    for place, where in (filters | {"off_balance.first_time": spec.off_balance.first_time}).items():
        for name, condition in where.items():
            levels = (
                condition if isinstance(condition, tuple) else getattr(condition, "exclude", ())
            )
            named += [(f"{place}.{name}", name, level) for level in levels]
    for place, name, level in named:
        if (levels := loaded_levels.get(spec.column_of(name))) and level not in (*levels, MISSING):
            raise RatingError(
                f"{place}: no row has the level {level!r}; {suggestion(level, levels)}"
            )
    for model, own in spec.models.items():
        for name, table in own.fixed.items():
            spellings = Spellings(
                loaded_levels.get(spec.column_of(name), ()), spec.files.case_sensitive
            )
            for level in table if spec.factors[name].is_category else ():
                if (spelt := spellings.of(level)) != level:
                    raise RatingError(f"models.{model}.fixed.{name}: write {level!r} as {spelt!r}")
    for name, factor in spec.factors.items():
        loaded = loaded_levels.get(factor.stored_as, ()) if factor.order else ()
        for level in sorted({*loaded} - {*(factor.order or ())}):
            hint = suggestion(level, factor.order or ())
            raise RatingError(f"factors.{name}.order: it lacks the book's level {level!r}; {hint}")


def mean_claims(db: Database, book: Book, models: tuple[RateModel, ...]) -> dict[str, float]:
    """For each coverage with a frequency and no severity model: the cost of one counted claim."""
    if not book.spec.has_amounts:
        return {}
    book, means = book.earned(), {}
    for coverage in coverages(db, book) if book.spec.has_coverages else [ALL]:
        plan = [m for m in models if m.in_plan and m.prices(coverage)]
        if [model.measure for model in plan] == ["frequency"]:
            spec = book.spec.model_of(plan[0].name)
            settled = known(book, "claim_amount") / known(book, "claim_count")
            query = statement(
                "book.mean_claim",
                rows=book.rows(),
                claims=product(Pricing(book, Tariff(tuple(plan))).counted_claims, settled.sql),
                scope=all_of([covering(coverage), book.scope(spec)]),
            )
            mean = db.value(query)
            if mean and mean > 0:
                means[coverage] = mean
    return means


def credibility(db: Database, book: Book, tariff: Tariff) -> Credibility | None:
    """Bühlmann-Straub about the plan's frequency, balanced on the latest year."""
    rule, pricing = book.spec.experience, Pricing(book, tariff)
    assert rule is not None
    query = statement("applicant_history.credibility_sums", rows=pricing.past)
    k = buhlmann_straub_k(PolicySums(**db.dicts(query)[0]))
    if k is None:
        return None
    unbalanced = Credibility(k, rule.floor, rule.cap)
    pricing = Pricing(book, replace(tariff, credibility=unbalanced))
    balance = db.value(
        f"select sum({pricing.expected_claims}) / sum(exposure * {pricing.frequency}) "
        f"from ({pricing.rows(book.rows())}) r where year = {totals.full_year(db, book)}"
    )
    return replace(unbalanced, balance=balance or 1.0)


def pronenesses(db: Database, book: Book, tariff: Tariff) -> dict[str, Proneness]:
    """How claims are spread about the plan without its history, for each coverage that has one."""
    pricing = Pricing(book.earned(), tariff)
    if not (models := [lookup.model for lookup in pricing.history_lookups]):
        return {}
    reported = known(pricing.book, "claim_count").sql
    rated = pricing.book.computing(
        pricing.book.rows(),
        all_of([pricing.in_scope, any_of(map(pricing.applies, models))]),
        n=Sql("claim_count::float8"),
        m=Sql(f"exposure * {pricing.frequency_without_history} * {reported}"),
    )
    sums = db.dicts(statement("applicant_history.spread", rated=rated))
    found = {row.pop("coverage"): proneness_of(**row) for row in sums}
    return {name: each for name, each in found.items() if each}
