"""What a cell says of its row: a total, all of a column's levels, or nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.arrays import Indexes, Mask
from rating_system.ingest.sources.source import TOTAL
from rating_system.ingest.values.byte_search import content_of, has_any
from rating_system.ingest.values.conversion import MARKS_OF_TOTALS
from rating_system.ingest.values.numbers import NOT_AVAILABLE

_TOTAL = rf"(?i)^\s*(?:.*[- ])?{TOTAL}\s*$|[소합총]계\s*$"
# What a pivot table or SQL's ROLLUP calls all of a column's levels, if it is not left blank.
_GENERAL = (
    r"(?i)^(?:\(?(?:all|overall|combined|any)\b.*|\*|.*ergebnis|전체|요약|[小合総总]?[計计])$"
)
_ALL = ("All", "ALL", "all", "(All)", "(all)", "전체")


@dataclass(frozen=True)
class CodedColumn:
    """Each row's level, and what each level's name says."""

    codes: Indexes
    names: pa.Array

    @classmethod
    def of(cls, parts: list[pa.Array]) -> "CodedColumn":
        cells = pa.chunked_array(parts).unify_dictionaries().combine_chunks()
        return cls(np.asarray(cells.indices), cells.dictionary)

    @cached_property
    def says_total(self) -> Mask:
        return says_total(self.names)

    @cached_property
    def is_general(self) -> Mask:
        is_missing = pc.is_in(pc.utf8_lower(self.names), pa.array(["", *NOT_AVAILABLE]))
        return np.asarray(pc.or_(is_missing, pc.match_substring_regex(self.names, _GENERAL)))

    @cached_property
    def is_label(self) -> Mask:
        """For each row."""
        return np.asarray((self.says_total | self.is_general)[self.codes])

    @cached_property
    def levels(self) -> Indexes:
        """Labels such as `North Total` and `South Total`, which come once each, are one level."""
        is_single = self.says_total & (np.bincount(self.codes, minlength=len(self.names)) == 1)
        return np.where(is_single[self.codes], is_single.argmax(), self.codes)


def coded(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("").dictionary_encode()


def says_all(cells: pa.Array) -> Mask:
    if not pa.types.is_string(cells.type):
        return np.zeros(len(cells), bool)
    return np.asarray(pc.is_in(cells, pa.array(_ALL)))


def says_total(cells: pa.Array) -> Mask:
    if not (pa.types.is_string(cells.type) and has_any(content_of(cells), MARKS_OF_TOTALS)):
        return np.zeros(len(cells), bool)
    return np.asarray(pc.match_substring_regex(cells, _TOTAL).fill_null(False))


def is_blank(cells: pa.Array) -> Mask:
    if not pa.types.is_string(cells.type):
        return np.asarray(cells.is_null())
    return np.asarray(pc.equal(pc.utf8_trim_whitespace(cells), "").fill_null(True))
