"""Dates as people write them. A column has one form."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import date, timedelta

_TIME = r"(?:[ T]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[AaPp][Mm]|Z|[-+]\d\d:?\d?\d?)?)?"
_YEAR_LAST = r"(?P<{}>\d\d?)[-./] ?(?P<{}>\d\d?)[-./] ?(?P<y>\d{{4}})"
_PATTERNS = {
    "year_first": r"(?P<y>\d{4})[-./년] ?(?P<m>\d\d?)[-./월] ?(?P<d>\d\d?)[.일]?",
    "compact": r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
    "day_first": _YEAR_LAST.format("d", "m"),
    "month_first": _YEAR_LAST.format("m", "d"),
    "day_and_name": r"(?P<d>\d\d?)[- ]?(?P<m>[A-Za-z]{3,9})\.?[- ,]*(?P<y>\d{4})",
    "name_and_day": r"(?P<m>[A-Za-z]{3,9})\.? (?P<d>\d\d?),? (?P<y>\d{4})",
    # Four digits that look like a year are a year, not a day in 1905.
    "serial": r"(?!(?:19|20)\d\d$)(?P<days>\d{4,5})(?:[.,]\d+)?",
}
_FORMS = {name: re.compile(pattern + _TIME, re.ASCII) for name, pattern in _PATTERNS.items()}
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_YEARS, _NEVER = range(1850, 2200), 2999

ORDERS = ("day_first", "month_first")
EXAMPLES = {
    "year_first": "2024-01-31",
    "compact": "20240131",
    "day_first": "31/01/2024",
    "month_first": "01/31/2024",
    "day_and_name": "31 Jan 2024",
    "name_and_day": "Jan 31, 2024",
    "serial": "45322",
}


def is_never(text: str) -> bool:
    """Whether it is a stand-in for no end: a day of 2999 to 9999, or a spreadsheet's last day."""
    matches = (form.fullmatch(text) for name, form in _FORMS.items() if name != "serial")
    is_far = any(match and int(match["y"]) >= _NEVER for match in matches)
    return is_far or text.lower() in ("9999", "2958465", "infinity")


def read(text: str, form: str) -> date | None:
    if not (match := _FORMS[form].fullmatch(text)):
        return None
    if form == "serial":
        return _SPREADSHEET_EPOCH + timedelta(int(match["days"]))
    try:
        month = int(_MONTH_NUMBERS.get(match["m"].lower(), match["m"]))
        day = date(int(match["y"]), month, int(match["d"]))
    except ValueError:
        return None
    return day if day.year in _YEARS else None


def evidence(texts: Iterable[str]) -> tuple[Counter[str], str | None]:
    """How many texts can be read in one form only; and one that reads as two different days."""
    votes: Counter[str] = Counter()
    doubtful = None
    for text in texts:
        readings = {form: day for form in _FORMS if (day := read(text, form))}
        if len(readings) == 1:
            votes.update(readings.keys())
        elif len(set(readings.values())) > 1:
            doubtful = doubtful or text
    return votes, doubtful
