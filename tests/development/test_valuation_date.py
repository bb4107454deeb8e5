from datetime import date, timedelta

import pytest

from rating_system.development.valuation_date import effective_after, last_known

TODAY = date(2026, 12, 20)


def daily(last, days=59):
    return {last - timedelta(n): 30 for n in range(days)}


@pytest.mark.parametrize(
    ("entries", "right"),
    [
        (daily(date(2025, 6, 17)), date(2025, 6, 17)),
        (daily(date(2025, 6, 29)), date(2025, 6, 30)),
        (daily(date(2025, 6, 17)) | {date(2026, 3, 3): 1}, date(2025, 6, 17)),
        (
            daily(date(2025, 12, 31)) | {date(2026, 1, 8): 1, date(2026, 2, 6): 2},
            date(2025, 12, 31),
        ),
        ({date(2025, month, 1): 300 for month in range(1, 10)}, date(2025, 9, 30)),
        ({date(year, 7, 1): 300 for year in range(2020, 2024)}, date(2023, 12, 31)),
        ({date(2023, 9, 20): 1}, TODAY),
    ],
)
def test_a_silence_counts_only_if_it_is_like_those_before_it(entries, right):
    assert last_known(entries, sum(entries.values()), TODAY) == right


@pytest.mark.parametrize(
    ("effective", "right"),
    [
        (0, date(2025, 10, 1)),
        (3, date(2026, 1, 1)),
        (date(2027, 4, 1), date(2027, 4, 1)),
        (date(2020, 4, 1), date(2026, 4, 1)),
    ],
)
def test_the_rates_start_after_the_valuation(effective, right):
    assert effective_after(date(2025, 9, 30), effective) == right
