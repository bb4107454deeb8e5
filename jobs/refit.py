"""Fit the portfolio's models to the book, and store them as a new candidate version."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rating_system.book import experience, totals
from rating_system.book.rows import Book
from rating_system.development.queries import maturity
from rating_system.errors import RatingError, listing
from rating_system.findings import Finding
from rating_system.governance.operations import stale_settings
from rating_system.governance.queries import versions
from rating_system.models import fit_findings, price_findings, stability
from rating_system.models.queries import fits, plan_figures
from rating_system.models.queries.model_cells import cells_of
from rating_system.models.specification import learn
from rating_system.models.validation import validate
from rating_system.portfolio.specifications import ScopedModel, scoped_models
from rating_system.rating.factor_levels import year_name
from rating_system.rating.queries.pricing import Pricing
from rating_system.rating.tariff import RateModel, Tariff
from rating_system.runs.run import Run


def refit(run: Run) -> str:
    db, book = run.db, Book.of(run.portfolio)
    if not book.spec.models:
        raise RatingError(f"{book.spec.name} has no [models] to fit")
    book.require_loaded(db, ["claim_amount"])
    book = experience.kept(db, book)
    plan_figures.require_levels(db, book)
    book.spec.require_coverages(coverages := plan_figures.coverages(db, book))
    live = versions.find(db, book.portfolio, None, "live")
    rival = fits.rival(db, live) if live else None
    version = versions.create(db, book, "refit", run.id)

    fitted = [_fit(run, book, model, rival) for model in scoped_models(book.spec, coverages)]
    models = tuple(each.model for each in fitted)
    run.report(*_about_the_book(run, book, models))
    with run.step("complete the plan"):
        tariff = Tariff(models, plan_figures.mean_claims(db, book, models), is_scoped=True)
        tariff = replace(tariff, pronenesses=plan_figures.pronenesses(db, book, tariff))
        if book.spec.experience and book.spec.experience.method == "credibility":
            tariff = replace(tariff, credibility=plan_figures.credibility(db, book, tariff))
            if tariff.credibility is None:
                run.report(
                    Finding(
                        "model_form",
                        "policies differ by no more than chance, so their history gets no weight",
                    )
                )
    with run.step("store the version"):
        fits.store(db, version, version.limited(tariff), fitted, live if rival else None)
    run.version = version.number
    names = ", ".join(model.name for model in models)
    return f"version {version.number} is a new candidate, with {names}; {book.valuation}"


def _about_the_book(run: Run, book: Book, models: Sequence[RateModel]) -> Iterator[Finding]:
    spec = book.spec
    yield from stale_settings.findings(run.db, book, book.valuation) if book.valuation else ()
    for year in maturity.unusable_years(book):
        if book.valuation and year > (book.valuation.last_year or year):
            yield Finding(
                "year_left_out",
                f"{year_name(year)} begins after the valuation date, so it is left out",
            )
        elif not any(not m.years or m.years[0] <= year <= m.years[1] for m in spec.models.values()):
            continue
        elif book.valuation and year not in book.valuation.unusable:
            yield Finding(
                "year_left_out",
                f"{year_name(year)} is too young to be developed, so the rate level leaves it out",
            )
        else:
            yield Finding(
                "unfinished_year",
                f"{year_name(year)} is not over, so its claims are too few; "
                f"{maturity.remedy(book)}, or end the models' years before it",
            )
    for year in maturity.guessed_years(book):
        yield Finding(
            "guessed_development",
            f"the development of {year_name(year)} is a guess between ages a year apart, which "
            "can move a price by 10%; map the claims' own dates, or give age-to-age factors at "
            "the book's ages",
        )
    for year, factor in maturity.cut_factors(book).items():
        yield Finding(
            "assumed_earning",
            f"the factor of {year_name(year)} is taken to make up for cover that has yet to run, "
            f"which leaves {factor:.3f} for its claims; say which it is by development.earned",
        )
    if spec.coverages and (
        dropped := set(plan_figures.coverages(run.db, book)) - set(spec.coverages)
    ):
        yield Finding(
            "dropped_coverage",
            f"{listing(sorted(dropped))} is not in [coverages], and stays until a load drops it",
        )
    if choices := totals.choices(run.db, book):
        yield Finding("ambiguous_claims", f"{choices:,} {totals.CHOICES}")
    if (share := totals.unmatched_share(run.db, spec.name)) >= totals.NOTABLY_UNMATCHED:
        yield Finding(
            "unmatched_claims",
            f"{share:.1%} of the claims file matches no exposure row, and is in no fit",
            share,
        )
    if (
        spec.is_dated
        and book.valuation
        and book.valuation.cover.has_long_rows
        and not book.derivation().has_days
        and (spec.has_counts or spec.has_amounts)
    ):
        yield Finding(
            "undated_claims",
            "a claim without a date is taken to be what ended its row"
            if spec.has_incidence
            else "claims without dates are dealt out evenly over rows of several years, which "
            "bends age, history and trend; give them a loss_date in a claims file",
        )
    listed = {f for model in spec.models.values() for t in spec.terms_of(model) for f in t.factors}
    charged = {factor for model in models for factor in model.factors}
    for name in sorted((listed - charged) & spec.year_factors) if spec.is_trended else ():
        yield Finding(
            "model_form",
            f"{name} is the year and the rate level is trended, so it is a control, and is not "
            "charged",
        )


def _fit(run: Run, book: Book, model: ScopedModel, rival: Pricing | None) -> fits.Fitted:
    with run.step(f"aggregate {model.name}") as step:
        cells = cells_of(run.db, book, model, rival)
        step.rows = round(cells["rows"].sum())
    with run.step(f"fit {model.name}") as step:
        learned, step.rows = learn(cells, model.specification), len(cells)
        rates = fits.rate_model(run.db, book, model, learned)
    with run.step(f"validate {model.name}") as step:
        holdout = book.spec.validation.holdout
        validation = validate(
            learned, model.specification, "fitted" if holdout == "none" else holdout
        )
        step.rows = validation.scores.observations
    yearly = stability.by_year(learned)
    findings = [
        *price_findings.findings(learned, model.specification),
        *fit_findings.findings(learned, model.specification),
        *stability.findings(yearly),
        *filter(None, [validation.finding]),
    ]
    run.report(*(finding.about(model.name) for finding in findings))
    return fits.Fitted.of(rates, learned, validation, findings if model.in_plan else (), yearly)
