"""Which encoding a text file is in: Unicode, or the code page that the portfolio names."""

import codecs
import re

from rating_system.errors import RatingError, listing

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_ACCENTED, _MOST_WORDS = rb"(?<![A-Za-z])[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", 5000


class EncodingError(RatingError):
    """`sample` is the part of the file that could not be read."""

    def __init__(self, place: str, encoding: str, sample: bytes) -> None:
        super().__init__(
            f"{place}: not valid {encoding}; save the file as UTF-8, or name its code page as "
            "encoding under [files]; `rating init` suggests one, and shows the words that it gives"
        )
        self.sample = sample


def encoding_of(sample: bytes, declared: str | None) -> str:
    """`sample` is the file's first stretch that is not plain ASCII, if it has one."""
    try:
        page = codecs.lookup(declared or "utf-8").name
        if not sample:
            return page
        import chardet

        found = chardet.detect(
            sample,
            max_bytes=len(sample),
            include_encodings=(*_UNICODE, page),
            no_match_encoding=page,
            compat_names=False,
        )["encoding"]
    except (LookupError, ValueError):
        raise RatingError(f"files.encoding: {declared!r} is not a known encoding") from None
    return found if found in _UNICODE else page


def suggested(sample: bytes) -> tuple[str, str]:
    """The likeliest code page, and some words as it reads them, by which a person can judge it."""
    import chardet

    # Plain words and figures would only drown the evidence.
    words = list(dict.fromkeys(re.findall(_ACCENTED, sample)))[:_MOST_WORDS]
    era = chardet.EncodingEra.MODERN_WEB
    text = b" ".join(words)
    found = chardet.detect(text, encoding_era=era, prefer_superset=True, compat_names=False)
    page = found["encoding"] or "cp1252"
    return page, listing(repr(word.decode(page, "replace")[:20]) for word in words[:5])
