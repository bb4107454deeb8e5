"""A policy's past claims as SQL, beside its rows or an applicant."""

import math

from rating_system.book.claim_source import Derivation
from rating_system.database.statements import Sql, literal, statement
from rating_system.development.reporting_delay import MONTH_DAYS
from rating_system.development.valuation import LONG_DAYS

# A gap of up to this many days does not break a policy's cover.
GAP_DAYS = 31
# An undated row may be a whole term, so a month of it is taken for a year.
_LEAST_EXPOSURE = 0.08


def beside_rows(counted: Sql, derivation: Derivation, has_plain_years: bool = False) -> Sql:
    no_dates, months = statement("history.no_dates"), derivation.term_months
    if derivation.history == "by date":
        days = months * MONTH_DAYS
        return statement(
            "history.by_date",
            counted=counted,
            months=months,
            days=days,
            gap=GAP_DAYS,
            long=LONG_DAYS,
        )
    if derivation.history:
        least = _least_exposure(derivation)
        name = "history.after_last_row" if has_plain_years else "history.after_last_year"
        renewed = statement(name, counted=counted, least=least)
        frame = Sql("rows" if has_plain_years else "range")
        return statement("history.by_year", renewed=renewed, frame=frame, no_dates=no_dates)
    return statement("history.none", counted=counted, no_dates=no_dates)


def beside_applicants(applicants: Sql, experience: Sql, derivation: Derivation, cut: Sql) -> Sql:
    sources = {"applicants": applicants, "experience": experience}
    if derivation.history != "by date":
        return statement("history.applicants_by_year", least=_least_exposure(derivation), **sources)
    anniversary = statement(
        "earned_periods.anniversary", start=Sql("past.term_start"), day=Sql("asked_for")
    )
    return statement(
        "history.applicants_by_date",
        anniversary=anniversary,
        cut=cut,
        long=LONG_DAYS,
        gap=GAP_DAYS,
        **sources,
    )


def looked_back(rows: Sql, derivation: Derivation) -> Sql:
    """History by date is counted last, since each piece of a long row has its own."""
    if derivation.history != "by date":
        return rows
    return statement("history.looking_back", rows=rows, gap=GAP_DAYS)


def column(kind: str, derivation: Derivation) -> str:
    return f"{'dated' if derivation.history == 'by date' else 'prior'}_{kind}"


def _least_exposure(derivation: Derivation) -> Sql:
    return literal(_LEAST_EXPOSURE if derivation.history == "by year" else -math.inf)
