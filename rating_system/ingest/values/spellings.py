"""One spelling for each level, so that `North` and `north ` are not two."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from rating_system.ingest.sources.source import tidy


class Spellings:
    """The levels of one column. A known spelling wins; then the commonest in its first batch."""

    def __init__(self, known: Iterable[str], case_sensitive: bool) -> None:
        self._case_sensitive = case_sensitive
        self._by_key = {self._key(level): level for level in known}
        self._by_cell: dict[str, str | None] = {}
        self.seen: set[str] = set()
        self.merged: dict[str, str] = {}

    def _key(self, level: str) -> str:
        return level if self._case_sensitive else level.casefold().replace(" ", "")

    def of(self, cell: str) -> str | None:
        if cell not in self._by_cell:
            level = None
            if text := tidy(cell):
                level = self._by_key.setdefault(self._key(text), text)
                self.seen.add(level)
                if level != text:
                    self.merged[text] = level
            self._by_cell[cell] = level
        return self._by_cell[cell]

    def respelled(self, cells: pa.Array) -> pa.Array:
        encoded = cells.dictionary_encode()
        distinct = encoded.dictionary.to_pylist()
        if not all(cell in self._by_cell for cell in distinct):
            counts = np.bincount(encoded.indices.drop_null().to_numpy())
            for index in np.argsort(-counts, kind="stable"):
                self.of(distinct[index])
        return pa.array(map(self.of, distinct), pa.string()).take(encoded.indices)
