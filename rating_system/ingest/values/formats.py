"""Deciding each column's decimal mark and date form: once, and never cell by cell."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from rating_system.errors import RatingError
from rating_system.ingest.sources.source import Source
from rating_system.ingest.values import dates, numbers
from rating_system.ingest.values.spellings import narrowed
from rating_system.portfolio.sources import Files

Evidence = Callable[[pa.Array], tuple[Counter[str], str | None]]
_DATE_SAMPLE = 5000


def _date_evidence(cells: pa.Array) -> tuple[Counter[str], str | None]:
    texts = cells.unique().drop_null().to_pylist()
    votes, doubtful = dates.evidence(texts[:_DATE_SAMPLE])
    return (votes, doubtful) if votes or len(texts) <= _DATE_SAMPLE else dates.evidence(texts)


class Formats:
    """A column's own cells decide. Failing that, the file's other columns must all agree.

    Most columns are settled by their first batch; only a doubtful one costs a further pass.
    """

    def __init__(self, source: Source, settings: Files, kinds: Mapping[str, list[int]]) -> None:
        self._source, self.settings, self._kinds = source, settings, kinds
        self._decided: dict[tuple[str, int], str] = {}

    def decimal_mark(self, position: int, cells: pa.Array) -> str:
        if self.settings.decimal:
            return self.settings.decimal
        mark, doubtful = self._decide("number", position, cells, numbers.evidence, (".", ","))
        # Money is seldom written to three decimals, so beside a currency sign the doubt stands.
        is_plain = doubtful and "," not in doubtful and not numbers.currencies(cells)
        if is_plain and self._source.point_is_decimal:
            mark = self._decided["number", position] = "."
        elif doubtful:
            raise self._doubt(position, doubtful, "numbers", 'decimal = "." or ","')
        return mark or "."

    @cached_property
    def has_decimal_commas(self) -> bool:
        if self.settings.decimal or not self._kinds["number"]:
            return self.settings.decimal == ","
        return "," in self._survey("number", -1, numbers.evidence, (".", ","))

    def date_form(self, position: int, cells: pa.Array) -> str:
        order = self.settings.dates
        if order and ("date", position) not in self._decided:
            votes, doubtful = _date_evidence(cells)
            if not votes and not doubtful:
                return order
            usual = votes.most_common(1)[0][0] if votes else order
            self._decided["date", position] = order if usual in dates.ORDERS else usual
        form, doubtful = self._decide("date", position, cells, _date_evidence, dates.ORDERS)
        if doubtful:
            raise self._doubt(position, doubtful, "days", 'dates = "day_first" or "month_first"')
        # With no evidence either way, each date has its day equal to its month.
        return form or dates.ORDERS[0]

    def _decide(
        self, kind: str, position: int, cells: pa.Array, evidence: Evidence, rivals: tuple[str, ...]
    ) -> tuple[str | None, str | None]:
        """The column's format if it is known, or else a cell that is left in doubt."""
        if (kind, position) not in self._decided:
            votes, doubtful = evidence(cells)
            if doubtful and not set(votes) & set(rivals):
                votes = self._survey(kind, position, evidence, rivals)
            if not votes:
                return None, doubtful
            self._decided[kind, position] = votes.most_common(1)[0][0]
        return self._decided[kind, position], None

    def _survey(
        self, kind: str, position: int, evidence: Evidence, rivals: tuple[str, ...]
    ) -> Counter[str]:
        others: Counter[str] = Counter()
        for batch in self._source.batches(self._kinds[kind], self._kinds["number"]):
            for at, cells in batch.columns.items():
                if pa.types.is_string(cells.type):
                    votes = evidence(pc.utf8_trim_whitespace(narrowed(cells)))[0]
                    votes = Counter({rival: votes[rival] for rival in rivals if votes[rival]})
                    if at == position and votes:
                        return votes
                    others += votes
        return others if len(others) == 1 else Counter()

    def _doubt(self, position: int, cell: str, things: str, setting: str) -> RatingError:
        return RatingError(
            f"{self._source.name}, column {self._source.header[position]!r}: {cell!r} reads as "
            f"two different {things}, and nothing in the file says which; set {setting} "
            "under [files]"
        )
