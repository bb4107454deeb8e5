"""Numbers as people write them: either decimal mark, grouped digits and currency signs."""

from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

NOT_AVAILABLE = ("", "na", "n/a", "#n/a", "nan", "null", "none", "\\n", ".", "-", "–")

_CURRENCY = (
    r"(?:US|AU|CA|NZ|HK|[ACR])?\p{Sc}|원|円|元|zł|kr\.?|\b(?:USD|EUR|GBP|KRW|JPY|CHF|CAD|AUD)"
)
_SPACE = r"[\s\x{a0}\x{202f}\x{2009}]"


def _pattern(decimal: str, grouping: str) -> str:
    groups = rf"[{grouping} '’]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{groups}\d{{3}})+|[1-9]\d?(?:{groups}\d\d)+{groups}\d{{3}})"
    return rf"^[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d{{1,3}})?$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def bare(cells: pa.Array) -> pa.Array:
    """The cells without currency signs, and with an accountant's minus put in front."""
    cells = pc.replace_substring_regex(cells, _SPACE + "+", " ")
    cells = pc.replace_substring_regex(cells, rf"^([-−(]?) ?(?:{_CURRENCY}) ?", r"\1")
    cells = pc.replace_substring_regex(cells, rf" ?(?:{_CURRENCY})(\)?)$", r"\1")
    return pc.replace_substring_regex(cells, r"^(?:\((.+)\)|(.+)-|[-−] ?(.+))$", r"-\1\2\3")


def currencies(cells: pa.Array) -> set[str]:
    signs = pc.extract_regex(cells, rf"(?P<sign>{_CURRENCY})").drop_null().field("sign")
    return set(signs.unique().to_pylist())


def evidence(cells: pa.Array) -> tuple[Counter[str], str | None]:
    """How many cells can be read with one decimal mark only; and one that reads two ways."""
    marked = bare(pc.utf8_rtrim(cells.filter(pc.match_substring_regex(cells, "[.,]")), "% "))
    point, comma = (pc.match_substring_regex(marked, _PATTERNS[mark]) for mark in ".,")
    only = {".": pc.and_not(point, comma), ",": pc.and_not(comma, point)}
    doubtful = marked.filter(pc.and_(point, comma))
    votes = Counter({mark: cells.true_count for mark, cells in only.items()})
    return +votes, doubtful[0].as_py() if len(doubtful) else None


def canonical(cells: pa.Array, decimal: str) -> pa.Array:
    """The cells as plain decimal text, null where they are not numbers."""
    cells = bare(cells)
    valid = pc.if_else(pc.match_substring_regex(cells, _PATTERNS[decimal]), cells, None)
    ungrouped = pc.replace_substring_regex(valid, "[, '’]" if decimal == "." else "[. '’]", "")
    return pc.replace_substring(ungrouped, ",", ".")


def of_percentages(cells: pa.Array, decimal: str) -> pa.Array:
    """As `canonical`, for cells that end in a per cent sign."""
    digits = canonical(pc.utf8_rtrim(cells, "% "), decimal)
    digits = pc.if_else(pc.match_substring_regex(digits, "[eE]"), None, digits)
    return pc.binary_join_element_wise(digits, "e-2", "")
