"""Working out a derived column, a batch at a time.

Numbers are floats, and a blank goes through to the result. So does NaN, for what has no answer,
except that a condition makes a blank of it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rating_system.findings import Finding
from rating_system.ingest.values import dates
from rating_system.ingest.values.spellings import Spellings
from rating_system.portfolio.formulas import COMPARISONS, FUNCTIONS, Formula

NO_ANSWER = "#NUM!"
# Kinds that the file is to settle: any at all, or either a number or a date.
UNSETTLED = ("any", "ordered")
_TYPES = {"number": pa.float64(), "text": pa.string(), "date": pa.date32(), "truth": pa.bool_()}
_COMPARING = dict(
    zip(
        COMPARISONS,
        ("equal", "not_equal", "less", "less_equal", "greater", "greater_equal"),
        strict=True,
    )
)
_ON_FLOATS: dict[str, Callable[..., np.ndarray]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "abs": np.abs, "log": np.log, "exp": np.exp, "sqrt": np.sqrt, "number": np.positive,
    "floor": lambda x: np.floor(x.round(10)), "ceil": lambda x: np.ceil(x.round(10)),
    "%": lambda x, y: x - y * np.floor((x / y).round(10)),
}  # fmt: skip
_FIRST_DAY, _LAST_DAY = (np.datetime64(day).astype(int) for day in ("1850-01-01", "2199-12-31"))


class FormulaError(Exception):
    """A formula that cannot apply to the kinds of value that it is given."""


def kind_of(formula: Formula) -> str:
    """What it gives, as far as can be told without the file."""
    name = formula.operation
    if name == "constant":
        return {float: "number", str: "text", bool: "truth"}.get(type(formula.value), "any")
    if name in (*COMPARISONS, "in", "and", "or", "not"):
        return "truth"
    if name in ("column", "+", "-"):
        return "number" if {*map(kind_of, formula.parts)} == {"number"} else "any"
    gives = FUNCTIONS.get(name, ("", "number"))[1]
    return gives if gives != "any" else _shared(_results(formula), "any")


def _results(formula: Formula) -> Sequence[Formula]:
    """The parts of which it gives one."""
    if formula.operation == "map":
        return (*formula.parts[2::2], *(formula.parts[-1:] if len(formula.parts) % 2 == 0 else ()))
    return formula.parts[1:] if formula.operation == "if" else formula.parts


def _shared(parts: Sequence[Formula], otherwise: str) -> str:
    kinds = ("date" if as_day(part) else kind_of(part) for part in parts)
    return next((kind for kind in kinds if kind != "any"), otherwise)


def as_day(formula: Formula) -> date | None:
    is_text = formula.operation == "constant" and isinstance(formula.value, str)
    return dates.read(str(formula.value), "year_first") if is_text else None


def kinds_wanted(formula: Formula, kind: str) -> list[str]:
    """The kind that each of its parts should be, for it to be of this one."""
    name, parts = formula.operation, formula.parts
    if name in (*COMPARISONS, "in"):
        return [_shared(parts, "any" if name in ("==", "!=", "in") else "ordered")] * len(parts)
    if name in ("+", "-"):
        return ["ordered"] * 2
    if name not in FUNCTIONS:
        return ["truth" if name in ("and", "or", "not") else "number"] * len(parts)
    if name == "date":
        return ["date"] if len(parts) == 1 else ["number"] * 3
    own = _shared(_results(formula), kind) if FUNCTIONS[name][1] == "any" else "any"
    # The least of two columns is that of their values, though it be wanted as a level.
    own = "ordered" if name in ("min", "max") and own in ("text", "any") else own
    takes = [each.rstrip("?.").replace("any", own) for each in FUNCTIONS[name][0].split()]
    return [*takes, *takes[-1:] * len(parts)][: len(parts)]


def inputs_of(formula: Formula, kind: str) -> Iterator[tuple[str, str]]:
    """Each column that it reads, with the kind that it reads it as."""
    if formula.operation == "column":
        yield str(formula.value), kind
    for part, wanted in zip(formula.parts, kinds_wanted(formula, kind), strict=True):
        yield from inputs_of(part, wanted)


@dataclass(frozen=True)
class Evaluation:
    """`inputs` has what `inputs_of` names."""

    inputs: Mapping[tuple[str, str], pa.Array]
    size: int
    case_sensitive: bool = False
    notes: set[Finding] = field(default_factory=set)

    def of(self, formula: Formula, kind: str) -> pa.Array:
        if formula.operation == "column":
            return _as(self.inputs[str(formula.value), kind], kind)
        if formula.operation == "constant":
            value = (kind == "date" and as_day(formula)) or formula.value
            return _as(pa.repeat(pa.scalar(value), self.size), kind)
        wanted = kinds_wanted(formula, kind)
        with np.errstate(all="ignore"):
            if formula.operation == "map":
                return _as(self._mapped(formula, wanted[-1]), kind)
            parts = list(map(self.of, formula.parts, wanted))
            return _as(self._applied(formula.operation, parts), kind)

    def _applied(self, name: str, parts: list[pa.Array]) -> pa.Array:
        first = parts[0]
        if name in ("+", "-") and any(pa.types.is_date(part.type) for part in parts):
            return _on_days(name, *parts)
        if name in _ON_FLOATS:
            return _on_floats(_ON_FLOATS[name], parts)
        if name in (*COMPARISONS, "in"):
            value, *others = (self._comparable(part) for part in _alike(parts))
            return reduce(
                pc.or_,
                (pc.call_function(_COMPARING.get(name, "equal"), [value, x]) for x in others),
            )
        if name in ("and", "or", "not"):
            return {"and": pc.and_kleene, "or": pc.or_kleene, "not": pc.invert}[name](*parts)
        if name == "if":
            return pc.if_else(first, *_alike(parts[1:]))
        if name == "coalesce":
            return pc.coalesce(*_alike(parts))
        if name in ("min", "max"):
            return _extreme(name, _alike(parts))
        if name == "round":
            return _on_floats(_rounded, parts)
        if name == "is_blank":
            return first.is_null()
        if name in ("text", "concat"):
            return pc.binary_join_element_wise(*parts, "")
        if name in ("left", "right"):
            return _ends(name, *parts)
        return _on_dates(name, parts)

    def _comparable(self, values: pa.Array) -> pa.Array:
        """Texts compare as levels do, and numbers without the noise of their last digits."""
        if pa.types.is_floating(values.type):
            return pc.if_else(pc.is_finite(values), rounded_off(values), None)
        if not pa.types.is_string(values.type):
            return values
        encoded = values.dictionary_encode()
        key = Spellings((), self.case_sensitive).key
        return pa.array(map(key, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)

    def _mapped(self, formula: Formula, kind: str) -> pa.Array:
        """A level that is not listed keeps its name or, among numbers, has no answer."""
        source, *rest = formula.parts
        values, default = self.of(source, "text"), rest.pop() if len(rest) % 2 else None
        one = Evaluation({}, 1)
        levels = pa.concat_arrays([one.of(level, "text") for level in rest[::2]])
        at = pc.index_in(self._comparable(values), self._comparable(levels))
        if all(value.operation == "constant" for value in rest[1::2]):
            found = pa.concat_arrays(_alike([one.of(value, kind) for value in rest[1::2]])).take(at)
        else:
            found = pc.choose(at, *_alike([self.of(value, kind) for value in rest[1::2]]))
        unlisted = values.filter(at.is_null()).unique().drop_null().to_pylist()
        bare = {each.lstrip("0"): each for each in levels.drop_null().to_pylist()}
        for each in [x for x in unlisted if x.isdigit() and x.lstrip("0") in bare][:1]:
            self.notes.add(
                Finding(
                    "unmapped_level",
                    f"{each!r} is not mapped, though {bare[each.lstrip('0')]!r} is",
                )
            )
        if default:
            is_listed = pc.if_else(values.is_valid(), at.is_valid(), None)
            return pc.if_else(is_listed, *_alike([found, self.of(default, kind)]))
        is_text = pa.types.is_string(found.type)
        others = values if is_text else _as(pc.if_else(values.is_valid(), np.nan, None), "number")
        return pc.if_else(at.is_valid(), *_alike([found, others]))


def rounded_off(values: pa.Array) -> pa.Array:
    """So that 0.1 + 0.2 is 0.3."""
    is_small = pc.less(pc.abs(values), 1e15)
    return pc.if_else(is_small, pc.round(pc.if_else(is_small, values, 0), 10), values)


def _kind(values: pa.Array) -> str:
    return next((kind for kind, own in _TYPES.items() if values.type == own), "any")


def _as(values: pa.Array, kind: str) -> pa.Array:
    own = _kind(values)
    if kind in (*UNSETTLED, own):
        return values
    if own == "any" or (own, kind) in (("truth", "number"), ("truth", "text"), ("date", "text")):
        return values.cast(_TYPES[kind])
    if (own, kind) == ("number", "truth"):
        return pc.not_equal(pc.if_else(pc.is_finite(values), values, None), 0)
    encoded = values.dictionary_encode()
    distinct = encoded.dictionary.to_pylist()
    if (own, kind) == ("number", "text"):
        texts = [f"{x + 0:.15g}" if np.isfinite(x) else NO_ANSWER for x in distinct]
        return pa.array(texts, pa.string()).take(encoded.indices)
    if (own, kind) == ("text", "number"):
        return pa.array(map(_as_float, distinct), pa.float64()).take(encoded.indices)
    raise FormulaError(f"it has {_NOUNS[own]} where it needs {_NOUNS[kind]}")


_NOUNS = {"number": "a number", "text": "a text", "date": "a date", "truth": "a condition"}


def _as_float(text: str) -> float:
    return (
        float(text)
        if text.isascii() and text.removeprefix("-").replace(".", "", 1).isdigit()
        else np.nan
    )


def _alike(parts: list[pa.Array]) -> list[pa.Array]:
    kinds = {_kind(part) for part in parts if part.null_count < len(part)} or {_kind(parts[0])}
    kind = next(each for each in ("date", "text", "number", "truth", "any") if each in kinds)
    kind = "number" if kind == "any" else kind
    return [
        pa.nulls(len(x), _TYPES[kind]) if x.null_count == len(x) else _as(x, kind) for x in parts
    ]


def _floats(values: pa.Array) -> np.ndarray:
    days = values.cast(pa.int32()) if pa.types.is_date(values.type) else _as(values, "number")
    return np.asarray(days.to_numpy(zero_copy_only=False), float)


def _blanks(parts: Sequence[pa.Array]) -> np.ndarray:
    return np.asarray(np.any([np.asarray(part.is_null()) for part in parts], 0))


def _on_floats(function: Callable[..., np.ndarray], parts: Sequence[pa.Array]) -> pa.Array:
    found = function(*(_floats(_as(part, "number")) for part in parts))
    return pa.array(np.where(np.isinf(found), np.nan, found), pa.float64(), mask=_blanks(parts))


def _rounded(values: np.ndarray, digits: np.ndarray | float = 0.0) -> np.ndarray:
    """A half goes away from zero, as in a spreadsheet."""
    scale = 10 ** np.floor(digits)
    return np.asarray(np.sign(values) * np.floor(np.round(np.abs(values) * scale, 8) + 0.5) / scale)


def _extreme(name: str, parts: list[pa.Array]) -> pa.Array:
    if not pa.types.is_date(parts[0].type):
        return _on_floats(lambda *each: getattr(np, name)(each, 0), parts)
    return getattr(pc, f"{name}_element_wise")(*parts, skip_nulls=False)


def _ends(name: str, texts: pa.Array, counts: pa.Array) -> pa.Array:
    found = set(counts.unique().to_pylist())
    if len(found) > 1 or not (0 < (count := next(iter(found), 1) or 0) <= 200):
        raise FormulaError(f"{name} takes one number of characters, from 1 to 200")
    return pc.utf8_slice_codeunits(texts, *((0, int(count)) if name == "left" else (-int(count),)))


def _as_dates(days: np.ndarray) -> pa.Array:
    """Blank for a day that cannot be meant."""
    is_sane = (days >= _FIRST_DAY) & (days <= _LAST_DAY)
    return pa.array(np.where(is_sane, days, 0).astype(np.int32), mask=~is_sane).cast(pa.date32())


def _on_days(name: str, first: pa.Array, second: pa.Array) -> pa.Array:
    is_first, is_second = (pa.types.is_date(part.type) for part in (first, second))
    if is_second and (is_first == (name == "+")):
        raise FormulaError("a date can have days added to it, or a date or days taken from it")
    days = _ON_FLOATS[name](_floats(first), _floats(second))
    return (
        pa.array(days, mask=_blanks([first, second])) if is_first and is_second else _as_dates(days)
    )


def _on_dates(name: str, parts: list[pa.Array]) -> pa.Array:
    def months(days: pa.Array) -> np.ndarray:
        return np.asarray(
            12 * (_floats(pc.year(days).cast(pa.float64())) - 1970)
            + _floats(pc.month(days).cast(pa.float64()))
            - 1
        )

    def first_days(months: np.ndarray) -> np.ndarray:
        whole = np.nan_to_num(months).clip(-1e4, 1e4).astype("int64").astype("datetime64[M]")
        return np.where(np.isnan(months), np.nan, whole.astype("datetime64[D]").astype(float))

    first = parts[0]
    if name == "date" and len(parts) == 3:
        year, month, day = map(_floats, parts)
        starts, ends = (first_days(12 * (year - 1970) + month - n) for n in (1, 0))
        is_day = (month >= 1) & (month <= 12) & (day >= 1) & (day <= ends - starts)
        return _as_dates(np.where(is_day, starts + day - 1, np.nan))
    if name in ("date", "year", "quarter", "month", "day"):
        return first if name == "date" else pc.call_function(name, [first]).cast(pa.float64())
    day = _floats(pc.day(first).cast(pa.float64()))
    if name == "add_months":
        starts, ends = (first_days(months(first) + np.floor(_floats(parts[1])) + n) for n in (0, 1))
        return _as_dates(np.minimum(starts + day, ends) - 1)
    if name == "days":
        return _on_days("-", parts[1], first)
    whole = months(parts[1]) - months(first) - (_floats(pc.day(parts[1]).cast(pa.float64())) < day)
    return pa.array(whole if name == "months" else np.floor(whole / 12), mask=_blanks(parts))
