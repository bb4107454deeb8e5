"""A look at a column's bytes, which spares most columns a search of each cell."""

from collections.abc import Iterable

import pyarrow as pa


def content_of(cells: pa.Array) -> bytes:
    """The texts end to end. Those of a slice come with their neighbours."""
    return bytes(cells.buffers()[2] or b"")


def has_any(content: bytes, marks: Iterable[bytes]) -> bool:
    # One byte is found, or ruled out, many times faster than several.
    return any(mark[:1] in content and mark in content for mark in marks)
