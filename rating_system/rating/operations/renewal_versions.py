"""Which versions price the renewals, and what a run of `renew` stands on."""

import hashlib
from collections.abc import Sequence

from rating_system.book.portfolios import Registered
from rating_system.database.connection import Database
from rating_system.governance.queries import approvals, effective_periods, versions
from rating_system.governance.queries.effective_periods import Period
from rating_system.governance.queries.versions import Version
from rating_system.rating.queries.renewals import RenewalBasis, Renewals


def first_version(db: Database, portfolio: Registered) -> Version | None:
    """The live one or, before there is any, the first that is to be."""
    coming = (versions.get(db, portfolio, n) for n in approvals.pending(db, portfolio.name))
    return versions.find(db, portfolio, None, "live") or next(coming, None)


def by_period(db: Database, first: Version) -> list[Renewals]:
    """Each under the version in force on its day. Before any was, the first stands in."""
    own, portfolio = Renewals.of(db, first), first.portfolio
    found = effective_periods.since(db, portfolio.name, own.terms.first_day, first.number)
    if found == [Period(first.number)]:
        return [own]
    return [Renewals.of(db, versions.get(db, portfolio, each.version), each) for each in found]


def basis_of(db: Database, parts: Sequence[Renewals]) -> RenewalBasis:
    book = parts[0].book
    whole = [part.basis for part in parts], book.portfolio.spec.exposures
    basis = hashlib.sha256(repr(whole).encode()).hexdigest()
    return RenewalBasis(book.last_load(db) or 0, basis, parts[0].terms.known_on)
