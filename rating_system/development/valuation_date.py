"""Reading a valuation date from the claims' own dates, and the period that follows it."""

import calendar
from collections.abc import Mapping
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

from rating_system.development.reporting_delay import MONTH_DAYS

DAY = timedelta(1)
# How many of the claims' last days tell their rhythm.
RECENT_DAYS = 60
_LEAST_DAYS, _STRAY_DAYS = 5, 30
_LAST_WORKING_DAYS, _SHORTEST_MONTH = 3, 28
# A trickle is under this share of the flow, over days that should have had this many entries.
_TRICKLE, _TELLING = 0.2, 20


def months_after(day: date, months: float) -> date:
    whole = int(months // 1)
    year, month = divmod(12 * day.year + day.month - 1 + whole, 12)
    same = date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))
    return same + timedelta(round((months - whole) * MONTH_DAYS))


def months_between(start: date, end: date) -> float:
    whole = 12 * (end.year - start.year) + end.month - start.month
    return whole + (end - months_after(start, whole)).days / MONTH_DAYS


def last_known(entries: Mapping[date, int], total: int, most: date) -> date:
    """The day on which a file was cut off, from the entries on each of its last days.

    A silence after the last one means nothing unless it is longer than those before it. So this is
    `most`, a year's end or a month's, if the silence up to it is no longer, and else that last day.
    """
    days = _without_strays(sorted(entries), entries)
    if len(days) < (_LEAST_DAYS if total < RECENT_DAYS else 2):
        return max(most, days[-1])
    last, silence = days[-1], _longest_gap(days)
    if total < RECENT_DAYS:
        silence *= 2
    ends = (most, date(last.year, 12, 31), _month_end(last))
    return max((end for end in ends if last <= end <= min(last + silence, most)), default=last)


def last_booked(last: date, total: int, are_values: bool) -> date:
    """The latest that a file of transactions can tell of, if its `last` day is a closing.

    Valuations, and payments that are booked as a month ends, look back and never ahead.
    """
    is_closing = are_values or (_month_end(last) - last).days <= _LAST_WORKING_DAYS
    return _month_end(last) if is_closing and total >= RECENT_DAYS else date.max


def closing_before(on: date, entries: Mapping[date, int], total: int, are_values: bool) -> date:
    """`on`, or the last closing before it, if the claims are told of only at closings."""
    days = sorted(day for day in entries if day <= on)
    if len(days) < 2 or median((b - a).days for a, b in pairwise(days)) < _SHORTEST_MONTH:
        return on
    return min(on, last_booked(days[-1], total, are_values))


def _month_end(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def _without_strays(days: list[date], entries: Mapping[date, int]) -> list[date]:
    """A trickle after the flow has stopped is of slips, or of payments that are dated ahead."""

    def shortfall(at: int) -> float:
        rate = median(entries[day] for day in days[:at]) * (at - 1) / (days[at - 1] - days[0]).days
        expected = rate * (days[-1] - days[at - 1]).days
        found = sum(entries[d] for d in days[at:])
        is_long = days[-1] - days[at - 1] > 2 * _longest_gap(days[:at])
        return (expected - found / _TRICKLE) * (expected >= _TELLING and is_long)

    at = max(
        range(max(len(days) - _STRAY_DAYS, 2 * _LEAST_DAYS), len(days)), key=shortfall, default=0
    )
    return days[:at] if at and shortfall(at) > 0 else days


def _longest_gap(days: list[date]) -> timedelta:
    return max(later - day for day, later in pairwise(days))


def effective_after(valued_on: date, effective: date | float) -> date:
    """A delay runs from the valuation. A date comes round again each year."""
    if not isinstance(effective, date):
        return months_after(valued_on + DAY, effective)
    years = max(valued_on.year - effective.year, 0)
    rounds = (months_after(effective, 12 * each) for each in (years, years + 1))
    return next(day for day in rounds if day > valued_on)


def average_loss_date(effective: date, term_months: int, in_force_months: int) -> date:
    """Policies are written evenly while the rates last, and their losses fall evenly."""
    return months_after(effective, (in_force_months + term_months) / 2)
