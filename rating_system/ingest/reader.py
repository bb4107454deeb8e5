"""The one reader: from a source's raw cells to typed batches."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from rating_system.errors import RatingError, suggestion
from rating_system.ingest.batch import Batch, Column
from rating_system.ingest.sources.source import RawBatch, Source, heading
from rating_system.ingest.totals import without_totals
from rating_system.ingest.values.conversion import Converter
from rating_system.ingest.values.formats import Formats
from rating_system.ingest.values.spellings import Spellings
from rating_system.portfolio.sources import Files


class Reader:
    """Reads `columns` from a source. `rows` and `notes` are complete after the last batch."""

    def __init__(
        self,
        source: Source,
        columns: Sequence[Column],
        settings: Files,
        known_levels: Mapping[str, Iterable[str]] | None = None,
    ) -> None:
        self.source = source
        self.positions = at = _locate(source, columns)
        self.columns = [column for column in columns if column.name in at]
        self.spellings = {
            column.name: Spellings(
                (known_levels or {}).get(column.name, ()), settings.case_sensitive
            )
            for column in self.columns
            if column.kind == "level"
        }
        kinds = {
            "number": sorted({at[column.name] for column in self.columns if column.is_numeric}),
            "date": sorted({at[column.name] for column in self.columns if column.kind == "date"}),
        }
        formats = Formats(source, settings, kinds)
        self._converter = Converter(source, self.columns, at, formats, self.spellings)
        self._numeric = set(kinds["number"]) - {
            at[c.name] for c in self.columns if not c.is_numeric
        }
        self._about_totals: list[str] = []
        self.rows = 0

    @property
    def notes(self) -> list[str]:
        return [*self.source.notes, *self._converter.notes, *self._about_totals]

    def __iter__(self) -> Iterator[Batch]:
        # The first column is read as well, because that is where a totals row says so.
        positions = sorted({0, *self.positions.values()})
        held = None
        for raw in self.source.batches(positions, self._numeric):
            if len(raw.lines) or raw.ragged:
                if held:
                    yield self._typed(held)
                held = raw
        if held:
            if (rows := self.rows + len(held.lines) + len(held.ragged)) > 1:
                held, self._about_totals = without_totals(held, self._converter, rows)
            yield self._typed(held)

    def _typed(self, raw: RawBatch) -> Batch:
        self.rows += len(raw.lines) + len(raw.ragged)
        return self._converter.typed(raw)


def _locate(source: Source, columns: Sequence[Column]) -> dict[str, int]:
    """Each column's position. An exact name is preferred to one that differs in case."""
    positions, missing = {}, {}
    for column in columns:
        found = [at for at, name in enumerate(source.header) if name == column.heading] or [
            at for at, name in enumerate(source.header) if heading(name) == heading(column.heading)
        ]
        if len(found) > 1:
            raise RatingError(f"{source.name}: {len(found)} columns are named {column.heading!r}")
        if found:
            positions[column.name] = found[0]
        elif not column.optional:
            missing[column.heading] = suggestion(column.heading, filter(None, source.header))
    if missing:
        raise RatingError(
            "\n".join(
                f"{source.name}: no column {name!r}; {hint}" for name, hint in missing.items()
            )
        )
    return positions
