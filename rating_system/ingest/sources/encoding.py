"""Which encoding a text file is in.

Statistical detectors guess among a hundred code pages, and a table with a few accented names
gives them too little to go on. Only three are candidates here, and anything doubtful is refused.
"""

import codecs
import re
from collections.abc import Sequence

from rating_system.errors import RatingError, listing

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
_WORD = re.compile(r"(?:[A-Za-z]|[^\x00-\x7f\xa0])+")
_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíñóúüºª¿¡", "áàâãçéêíóôõúºª", "àèéìíòóùú", "àèéíïòóúüç·",
    "åæøé", "åäöéšž", "áðéíóúýþæöø", "áéëïóöüèê", "äöüõšž", "µ",
)  # fmt: skip
_PUNCTUATION = "’‘“”–—´«»…°²³®™€"
# Places among Hangul's initials, vowels and finals.
_TENSE = {1, 4, 8, 10, 13}
_RARE_VOWELS = {3, 10, 15}
_USUAL_FINALS = {0, 1, 4, 8, 16, 17, 21}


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
            if _sounds_korean(korean):
                return "cp949"
            raise _unknown(file, lines, "cp949")
    western = _decoded(sample, "cp1252")
    if western and not _NOT_WESTERN.search(western) and _looks_western(western):
        return "cp1252"
    raise _unknown(file, lines, "cp1252")


def _unknown(file: str, lines: Sequence[bytes], nearest: str) -> RatingError:
    return RatingError(
        f"{file}: not surely UTF-8, UTF-16, CP949 or Windows-1252 (as {nearest} it has "
        f'{examples(lines, nearest)}); name its encoding under [files], as in encoding = "cp1251"'
    )


def _sounds_korean(text: str) -> bool:
    """Chinese read as Korean gives any syllables at all, and real words mostly plain ones."""
    codes = {ord(c) - ord("가") for c in text if "가" <= c <= "힣"}
    plain = sum(
        code // 588 not in _TENSE
        and code // 28 % 21 not in _RARE_VOWELS
        and code % 28 in _USUAL_FINALS
        for code in codes
    )
    return plain >= 0.75 * len(codes)


def _looks_western(text: str) -> bool:
    """Nearly every word with accents must be one that a single Western language could have."""
    words = {word.lower() for word in _WORD.findall(text) if not word.isascii()}
    spelt = [word for word in words if any(map(str.isalpha, word))]
    fit = [
        word
        for word in spelt
        if any(set(_FOREIGN.findall(word)) <= {*letters, *_PUNCTUATION} for letters in _ALPHABETS)
        and (re.search("[a-z]", word) or word in "àéåèâºªµ")
    ]
    return len(fit) >= 0.9 * len(spelt)


def examples(lines: Sequence[bytes], encoding: str) -> str:
    words = (w for line in lines for w in _WORD.findall(line.decode(encoding, "replace")))
    return listing(map(repr, list(dict.fromkeys(w[:20] for w in words if not w.isascii()))[:3]))


def if_unicode(declared: str | None) -> str | None:
    return declared if declared and named(declared).startswith("utf") else None


def is_surely_utf8(lines: Sequence[bytes], declared: str) -> bool:
    """Of lines that are valid UTF-8. A few Korean or Chinese letters can be that by chance."""
    sample = b"\n".join(lines)
    own = _decoded(sample, named(declared))
    is_double_byte = own is not None and len(own) < len(sample)
    is_telling = any(
        c > "\u07ff" or c < "\u0100" for c in _FOREIGN.findall(sample.decode(errors="ignore"))
    )
    return bool(lines) and (not is_double_byte or is_telling)


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
