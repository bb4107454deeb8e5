"""Reading one file's columns of dates: their form, their epoch and their time zone."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time

import pyarrow as pa
import pyarrow.compute as pc

from rating_system.errors import RatingError
from rating_system.findings import Finding
from rating_system.ingest.batch import Batch, Column
from rating_system.ingest.sources.source import Source
from rating_system.ingest.values import dates, numbers
from rating_system.ingest.values.formats import Formats
from rating_system.portfolio.section import zone

_MAY_BE_NEVER = r"(?i)2999|[3-9]\d{3}|^2958465$|infinity"
_IN_SECONDS = re.compile(r"\d{9,10}(\d{3})*(\.0*)?")
# As Excel's days, the SAS or Unix days of this century all fall before this year.
_BEFORE_ANY_BOOK = 1975
_MOST_REMEMBERED = 1_000_000


class Days:
    def __init__(self, source: Source, formats: Formats) -> None:
        self._source, self._formats, settings = source, formats, formats.settings
        self._epoch = settings.epoch or source.epoch
        try:
            self._zone = zone(settings.timezone) if settings.timezone else None
        except ValueError as error:
            raise RatingError(f"on this machine, {error}") from None
        self._known: dict[tuple[str, str], date | None] = {}
        self.notes: dict[str, Finding] = {}

    def of(self, batch: Batch, column: Column, cells: pa.Array) -> pa.Array:
        if column.may_be_open:
            far = cells.filter(pc.match_substring_regex(cells, _MAY_BE_NEVER)).unique().to_pylist()
            never = pa.array(filter(dates.is_never, far), cells.type)
            cells = pc.if_else(pc.is_in(cells, never), None, cells)
        form = self._formats.date_form(batch.positions[column.name], cells)
        encoded = cells.fill_null("").dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        if len(self._known) > _MOST_REMEMBERED:
            self._known.clear()
        new = [text for text in texts if (text, form) not in self._known]
        self._known |= {(text, form): self._read(text, form) for text in new}
        self._question(column, form, texts)

        days = [self._known[text, form] for text in texts]
        unread = [
            day is None and text.lower() not in numbers.NOT_AVAILABLE
            for text, day in zip(texts, days, strict=True)
        ]
        cause = "is not a date from 1850 to 2199"
        cause += f" in the form {dates.EXAMPLES[form]}" if any(days) else " with a four-digit year"
        batch.flag(pa.array(unread, pa.bool_()).take(encoded.indices), column.name, cause)
        return pa.array(days, pa.date32()).take(encoded.indices)

    def _read(self, text: str, form: str) -> date | None:
        day, epoch = dates.read(text, form), self._epoch
        is_count = (day and form == "serial") or (not day and self._formats.settings.epoch)
        if epoch and is_count and form != "compact":
            moment = dates.counted(text, epoch)
            # Only Unix time is that of a zone.
            return moment and dates.day_of(moment, self._zone if epoch == "unix" else None)
        moment = dates.instant(text, form) if self._zone else None
        return dates.day_of(moment, self._zone) if moment else day

    def _question(self, column: Column, form: str, texts: list[str]) -> None:
        """Stop at what the file cannot settle, and note what was taken for granted."""
        if column.name in self.notes or not (given := list(filter(None, texts))[:1000]):
            return
        place = f"column {column.heading!r}"
        read = [x for x in given if self._known[x, form]]
        if not self._epoch:
            is_early = (
                form == "serial"
                and not column.name.startswith(("f_", "("))
                and all((self._known[x, form] or date.min).year < _BEFORE_ANY_BOOK for x in read)
            )
            if is_early or (not read and all(map(_IN_SECONDS.fullmatch, given))):
                raise RatingError(
                    f"{self._source.name}, {place}: {given[0]!r} counts from a day that the "
                    "file does not name; "
                    'set epoch = "sas", "unix", "excel" or "excel_1904" under [files]'
                )
            if form == "serial" and read:
                self.notes[column.name] = Finding(
                    "assumed_reading",
                    f"{place}: numbers were read as Excel's days, so {read[0]} is "
                    f"{self._known[read[0], form]}; if not, set epoch under [files]",
                )
        if not self._zone and (moments := _in_utc(dates.instant(x, form) for x in read)):
            key = 'set timezone under [files], as in timezone = "Asia/Seoul"'
            # Summer time gives midnight two hours in UTC.
            times = {moment.time() for moment in moments}
            if len(times) <= 2 and all(each.hour >= 11 and not each.minute % 30 for each in times):
                raise RatingError(
                    f"{self._source.name}, {place}: {moments[0]:%Y-%m-%d %H:%M} UTC looks like "
                    f"midnight somewhere else, and perhaps on another day; {key}"
                )
            self.notes[column.name] = Finding(
                "assumed_reading", f"{place}: days were taken in UTC; if not, {key}"
            )


def _in_utc(moments: Iterable[datetime | None]) -> list[datetime]:
    """Those in UTC that are not plain dates."""
    return [each for each in moments if each and not each.utcoffset() and each.time() != time()]
