"""Dates as people write them. A column has one form."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

_TIME = (
    r"(?:(?:[ T]+|, +|:)(?:(?P<half>오전|오후|午前|午後) ?)?(?P<H>\d\d?)[:.](?P<M>\d\d)"
    r"(?:[:.]\d\d(?:[.,]\d+)?)?"
    r" ?(?P<ampm>[AaPp]\.?[Mm]\.?)? ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d){0,2})?)?"
)
_YEAR_LAST = r"(?P<{}>\d\d?)[-./] ?(?P<{}>\d\d?)[-./] ?(?P<y>\d{{4}})"
_PATTERNS = {
    "year_first": r"(?P<y>\d{4})[-./년年] ?(?P<m>\d\d?)[-./월月] ?(?P<d>\d\d?)[.일日]?",
    "compact": r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?:\.0+|T?[0-2]\d[0-5]\d[0-5]\d)?",
    "day_first": _YEAR_LAST.format("d", "m"),
    "month_first": _YEAR_LAST.format("m", "d"),
    "day_and_name": r"(?P<d>\d\d?)[- ]?(?P<m>[A-Za-z]{3,9})\.?[- ,]*(?P<y>\d{4})",
    "name_and_day": r"(?P<m>[A-Za-z]{3,9})\.? (?P<d>\d\d?),? (?P<y>\d{4})",
    # Four digits that look like a year are a year, not a day in 1905.
    "serial": r"(?!(?:19|20)\d\d$)(?P<days>\d{4,5})(?:[.,]\d+)?",
}
_FORMS = {name: re.compile(pattern + _TIME, re.ASCII) for name, pattern in _PATTERNS.items()}
_COUNT = re.compile(r"(-?\d{1,19})(?:[.,]\d+)?", re.ASCII)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_YEARS, _NEVER = range(1850, 2200), 2999

EPOCHS = {
    "excel": date(1899, 12, 30),
    "excel_1904": date(1904, 1, 1),
    "sas": date(1960, 1, 1),
    "unix": date(1970, 1, 1),
}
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
    """The day as it is written. Day numbers are Excel's."""
    if not (match := _FORMS[form].fullmatch(text)):
        return None
    if form == "serial":
        return _if_sane(EPOCHS["excel"] + timedelta(int(match["days"])))
    try:
        month = int(_MONTH_NUMBERS.get(match["m"].lower(), match["m"]))
        return _if_sane(date(int(match["y"]), month, int(match["d"])))
    except ValueError:
        return None


def instant(text: str, form: str) -> datetime | None:
    """The moment that a text with a time and a zone stands for."""
    match, day = _FORMS[form].fullmatch(text), read(text, form)
    if not (match and day and match["zone"]):
        return None
    hours, minutes = int(match["H"]), int(match["M"])
    if half := match["ampm"] or match["half"]:
        hours = hours % 12 + 12 * (half[0] in "Pp" or half[-1] in "후後")
    zone = match["zone"].lstrip("ZUTCGM").replace(":", "") or "+00"
    offset = timedelta(hours=int(zone[1:3]), minutes=int(zone[3:5] or 0))
    start = datetime.combine(
        day, time(), timezone(min(offset, timedelta(hours=23)) * (-1 if zone[0] == "-" else 1))
    )
    return start + timedelta(hours=hours, minutes=minutes)


def counted(text: str, epoch: str) -> datetime | None:
    """From a number of days since the epoch or, if larger, of seconds or their thousandths."""
    if not (match := _COUNT.fullmatch(text)):
        return None
    number, start = int(match[1]), datetime.combine(EPOCHS[epoch], time(), UTC)
    if abs(number) < 100_000:
        number *= 86_400
    elif epoch.startswith("excel"):
        return None
    while abs(number) >= 10**10:
        number //= 1000
    return moment if _if_sane(moment := start + timedelta(seconds=number)) else None


def day_of(moment: datetime, zone: tzinfo | None) -> date:
    """Midnight where it was written is a date that was given a time, and stays that date."""
    return (moment.astimezone(zone) if zone and moment.time() != time() else moment).date()


def _if_sane(day: date) -> date | None:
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
