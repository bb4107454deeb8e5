"""One spelling for each level and id, so that `North` and `north `, or 1 and 1.0, are not two."""

import re
from collections.abc import Iterable
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.ingest.sources.source import narrow, tidy
from rating_system.ingest.values.byte_search import content_of, has_any

# With a leading zero it is a code, and `007` is not `7`.
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+|,00?)?([eE][-+]?\d\d?)?", re.ASCII)
# `1E5` may be a code too, so it is not rewritten, though it is one level with 100000.
_MAY_BE_CODE = re.compile(r"\d+[eE]\d+")
# A spreadsheet writes `1.23457E+11` for a number whose digits it has dropped.
_WHOLE_AS_FLOAT = r"^[1-9]((\.\d+)?e\+(0\d|1[0-4])|\.\d+E(\d|1[0-4])|E\+(0\d|10))$"
# How an export keeps a spreadsheet from dropping zeros.
_KEPT_AS_TEXT = r'^="(\w+)"$'
_WITH_COMMA = re.compile(r"(?<=\d),(?=\d?[1-9]$)")
_FULL_WIDTH = "[\uff01-\uff5e\u3000]"


def plain_number(text: str) -> str:
    """A number without its exponent, trailing zeros or a zero's sign; any other text as it is."""
    if not _NUMBER.fullmatch(text):
        return text
    digits = f"{Decimal(text.replace(',', '.')):zf}"
    return digits.rstrip("0").rstrip(".") if "." in digits else digits


def narrowed(cells: pa.Array) -> pa.Array:
    if not has_any(content_of(cells), (b"\xef\xbc", b"\xef\xbd", b"\xe3\x80\x80")):
        return cells
    is_wide = pc.match_substring_regex(cells, _FULL_WIDTH).fill_null(False)
    plain = pa.array(map(narrow, cells.filter(is_wide).to_pylist()), cells.type)
    return pc.replace_with_mask(cells, is_wide, plain)


def plain_ids(cells: pa.Array) -> pa.Array:
    """Ids that went through a float as the whole numbers that they were."""
    cells = narrowed(cells)
    content = content_of(cells)
    if b'="' in content:
        cells = pc.replace_substring_regex(cells, _KEPT_AS_TEXT, r"\1")
    if not has_any(content, (b".", b",", b"+")):
        return cells
    cells = pc.replace_substring_regex(cells, r"^(0|[1-9]\d*)(?:\.0+|,00?)$", r"\1")
    is_float = pc.match_substring_regex(cells, _WHOLE_AS_FLOAT).fill_null(False)
    texts = cells.filter(is_float).to_pylist()
    whole = [x if "." in (plain := plain_number(x)) else plain for x in texts]
    return pc.replace_with_mask(cells, is_float, pa.array(whole, cells.type))


class Ids:
    """Plain ids, except where the book has one already in another spelling."""

    def __init__(self, stored: Iterable[str] = ()) -> None:
        self._stored = pa.array(stored, pa.string())
        self._plain = plain_ids(self._stored)

    def respelled(self, cells: pa.Array) -> pa.Array:
        plain = plain_ids(cells)
        if not len(self._stored):
            return plain
        return pc.coalesce(self._stored.take(pc.index_in(plain, self._plain)), plain)


class Spellings:
    """The levels of one column. A known spelling wins; then the commonest in its first batch."""

    def __init__(self, known: Iterable[str], case_sensitive: bool) -> None:
        self._case_sensitive, known = case_sensitive, list(known)
        self._by_key = {self.key(level): level for level in known}
        # A book may have 1 and 1.0 as two levels already, and keeps them.
        self._as_written = {self._folded(level): level for level in known}
        self._by_cell: dict[str, str | None] = {}
        self.seen: set[str] = set()
        self.merged: dict[str, str] = {}

    def _folded(self, level: str) -> str:
        return level if self._case_sensitive else level.casefold().replace(" ", "")

    def key(self, level: str) -> str:
        """The same for all of a level's spellings."""
        return self._folded(_WITH_COMMA.sub(".", plain_number(narrow(level))))

    def of(self, cell: str) -> str | None:
        if cell not in self._by_cell:
            level = None
            if text := tidy(cell):
                bare = re.sub(_KEPT_AS_TEXT, r"\1", text)
                plain = bare if _MAY_BE_CODE.fullmatch(bare) else plain_number(narrow(bare))
                level = self._as_written.get(self._folded(text))
                level = level or self._by_key.setdefault(self.key(bare), plain)
                self.seen.add(level)
                if level != text:
                    self.merged[text] = level
            self._by_cell[cell] = level
        return self._by_cell[cell]

    def has(self, cell: str) -> bool:
        return self._folded(tidy(cell)) in self._as_written

    def respelled(self, cells: pa.Array) -> pa.Array:
        encoded = cells.dictionary_encode()
        distinct = encoded.dictionary.to_pylist()
        if not all(cell in self._by_cell for cell in distinct):
            counts = np.bincount(encoded.indices.drop_null().to_numpy())
            for index in np.argsort(-counts, kind="stable"):
                self.of(distinct[index])
        return pa.array(map(self.of, distinct), pa.string()).take(encoded.indices)
