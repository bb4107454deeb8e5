"""Which encoding a text file is in.

Statistical detectors guess among a hundred code pages, and a table with a few accented names
gives them too little to go on. Only three are candidates here, and anything doubtful is refused.
"""

import codecs
import re
from collections.abc import Sequence

from rating_system.errors import RatingError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = re.compile(r"[^\x00-\x7f]")
_SYLLABLE_IN_A_WORD = re.compile(r"(?<=[A-Za-z])[가-힣](?=[A-Za-z])")
# Western words have an accent here and there; other scripts give runs of them.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[A-Za-z][³¹¿¥¼¾¯¦¤¶±][a-z]")


def marked(start: bytes) -> str | None:
    """The encoding that the first bytes show: by a byte-order mark, or UTF-16's zeros."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[0:2000:2].count(0), start[1:2000:2].count(0)
    if max(even, odd) > len(start[:2000]) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def named(name: str) -> str:
    try:
        b"a ".decode(name, "ignore")
    except LookupError:
        raise RatingError(f"files.encoding: {name!r} is not a known encoding") from None
    return codecs.lookup(name).name


def guess(file: str, lines: Sequence[bytes]) -> str:
    """The encoding of a file that is not valid UTF-8, from its lines that are not ASCII."""
    if sum(_decoded(line, "utf-8") is not None for line in lines) * 2 >= len(lines):
        # Damaged or mixed UTF-8. Reading it as such names the line.
        return "utf-8"
    sample = b"\n".join(lines)
    if korean := _decoded(sample, "cp949"):
        foreign = _FOREIGN.findall(korean)
        everyday = sum("가" <= c <= "힣" and len(c.encode("euc-kr")) == 2 for c in foreign)
        signs = sum(c in "￦\u3000" for c in foreign)
        if everyday + signs - len(_SYLLABLE_IN_A_WORD.findall(korean)) >= 0.8 * len(foreign):
            return "cp949"
    western = _decoded(sample, "cp1252")
    if western and not _NOT_WESTERN.search(western):
        return "cp1252"
    raise RatingError(
        f"{file}: not UTF-8, UTF-16, CP949 or Windows-1252; name its encoding under [files], "
        'as in encoding = "cp1251"'
    )


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
