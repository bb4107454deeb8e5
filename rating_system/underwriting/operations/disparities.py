"""Finding how each group of some factors fares under a version."""

from collections.abc import Sequence

from rating_system.book import totals
from rating_system.database.connection import Database
from rating_system.errors import RatingError
from rating_system.governance.queries.versions import Version
from rating_system.rating.queries.scoring import Scoring
from rating_system.underwriting import disparity
from rating_system.underwriting.disparity import Disparity
from rating_system.underwriting.queries import group_totals


def disparities(
    db: Database, version: Version, factors: Sequence[str], year: int | None = None
) -> list[Disparity]:
    """A factor that the version's own file lacks is read as the portfolio's file has it today."""
    scoring, today = Scoring.of(db, version), version.portfolio.spec
    added = {name: today.factors[name] for name in factors if name not in version.spec.factors}
    scoring = scoring.with_factors(added)
    book = scoring.pricing.book
    book.require_loaded(db, [*scoring.pricing.needs, *factors])
    year = totals.full_year(db, book) if year is None else book.year(db, year)
    found: list[Disparity] = []
    for name in factors:
        if book.spec.factors[name].is_number:
            raise RatingError(
                f"{name} is a number in version {version.number}, and has no groups; "
                "give it bands, and refit"
            )
        priced = group_totals.priced(db, scoring, name, year)
        losses = group_totals.losses(db, scoring, name)
        found += disparity.of_factor(name, priced, losses)
    return found
