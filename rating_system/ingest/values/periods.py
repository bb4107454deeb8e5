"""From start and end dates to years and exposure."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.arrays import Array, Mask

_DAYS_BEFORE_MONTH = np.array([0, 0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334])


def years_between(start: pa.Array, end: pa.Array) -> Array:
    """Days over 365, not counting 29 February.

    So a policy year is exactly 1, and the parts of a year with a mid-term change add up to 1. That
    holds for one from 29 February too, whether it ends on 28 February or on 1 March.
    """
    early = _falls_on(start, 29) & _falls_on(end, 28)
    return (_day_number(end) - _day_number(start) + early) / 365


def _falls_on(dates: pa.Array, day_of_february: int) -> Mask:
    found = pc.and_(pc.equal(pc.month(dates), 2), pc.equal(pc.day(dates), day_of_february))
    return np.asarray(found.fill_null(False))


def _day_number(dates: pa.Array) -> Array:
    filled = dates.fill_null(pa.scalar(0, pa.date32()))
    year, month, day = (part(filled).to_numpy() for part in (pc.year, pc.month, pc.day))
    return np.asarray(365.0 * year + _DAYS_BEFORE_MONTH[month] + day)


def next_day(dates: pa.Array) -> pa.Array:
    return pc.add(dates.cast(pa.int32()), pa.scalar(1, pa.int32())).cast(pa.date32())


def end_conventions(start: pa.Array, end: pa.Array) -> tuple[int, int]:
    """How many terms end the day before a monthly anniversary, and how many on it."""
    before, on = (pc.equal(pc.day(start), pc.day(day)).true_count for day in (next_day(end), end))
    return before, on
