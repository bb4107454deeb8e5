"""Model terms. They are parsed by the grammar below, and never evaluated as code.

term = part (":" part)*                       at most three parts
part = NAME | NAME^POWER | poly(NAME, DEGREE) | bands(NAME) | s(NAME)

A number that is too large, or too far from zero, for its powers to be stored stands in them as
((NAME - ORIGIN) / UNIT).
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Literal, TypeVar

from rating_system.arrays import Array
from rating_system.errors import MethodError
from rating_system.rating.factor_levels import number_name

# The factor that a book of several coverages has without stating it.
COVERAGE = "coverage"
MOST_PARTS = 3
MOST_DEGREE = 6

_CALL = re.compile(r"(poly|bands|s)\(\s*([^(),]+?)\s*(?:,\s*(\d+)\s*)?\)")
_POWER = re.compile(r"([^()^,]+?)\s*(?:\^\s*(\d+))?")
_FIGURE = r"(\d{1,20}(?:\.\d{1,30})?(?:e[-+]?\d\d?)?)"
_MOVED = re.compile(rf"\(\(([^()^,]+) ([-+]) {_FIGURE}\) / {_FIGURE}\)(\^\d)?")
Values = TypeVar("Values", float, Array)


@dataclass(frozen=True)
class Part:
    """One factor, and the form in which a term uses it."""

    factor: str
    form: Literal["levels", "bands", "power", "smooth"]
    power: int = 1
    # The power is of (value − origin) / unit. That makes no other part of it.
    origin: float = field(default=0.0, compare=False)
    unit: float = field(default=1.0, compare=False)

    @property
    def is_raw(self) -> bool:
        return (self.origin, self.unit) == (0, 1)

    def of(self, value: Values) -> Values:
        return ((value - self.origin) / self.unit) ** self.power

    @property
    def is_axis(self) -> bool:
        """Whether the part is a dimension of the term's table."""
        return self.form in ("levels", "bands")

    def __str__(self) -> str:
        if self.form in ("bands", "smooth"):
            return f"{'s' if self.form == 'smooth' else 'bands'}({self.factor})"
        origin = f"{'+' if self.origin < 0 else '-'} {number_name(abs(self.origin))}"
        base = f"(({self.factor} {origin}) / {number_name(self.unit)})"
        return (self.factor if self.is_raw else base) + (
            f"^{self.power}" if self.power != 1 else ""
        )


@dataclass(frozen=True, eq=False)
class Term:
    """A product of parts. `a:b` and `b:a` are the same term; no parts is the intercept."""

    parts: tuple[Part, ...] = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and set(self.parts) == set(other.parts)

    def __hash__(self) -> int:
        return hash(frozenset(self.parts))

    def __str__(self) -> str:
        return ":".join(map(str, self.parts)) or "(Intercept)"

    @property
    def factors(self) -> tuple[str, ...]:
        return tuple(part.factor for part in self.parts)

    @property
    def subject(self) -> str:
        """The same for all terms of the same factors, in whatever form."""
        return ":".join(sorted(self.factors))

    @property
    def axes(self) -> tuple[Part, ...]:
        return tuple(part for part in self.parts if part.is_axis)

    @property
    def powers(self) -> tuple[Part, ...]:
        return tuple(part for part in self.parts if part.form == "power")

    @property
    def smooth(self) -> str | None:
        return next((part.factor for part in self.parts if part.form == "smooth"), None)

    @property
    def raw(self) -> "Term":
        return Term(tuple(replace(part, origin=0.0, unit=1.0) for part in self.parts))

    def without(self, part: Part) -> "Term":
        return Term(tuple(other for other in self.parts if other != part))

    def contains(self, other: "Term") -> bool:
        """Whether `other` is marginal to this term, as `a` is to `a:b` and `x` to `x^2`."""
        powers = {part.factor: part.power for part in self.parts}
        return self != other and all(
            part.power <= powers.get(part.factor, 0) for part in other.parts
        )


INTERCEPT = Term()


def parse(texts: Iterable[str], is_number: Mapping[str, bool]) -> tuple[Term, ...]:
    """The distinct terms that `texts` spell, with each polynomial expanded into its powers."""
    terms: list[Term] = []
    for text in texts:
        choices = [_parts(piece.strip(), text, is_number) for piece in text.split(":")]
        for term in map(Term, product(*choices)):
            if len(term.parts) > MOST_PARTS:
                raise MethodError(f"{text!r} joins more than {MOST_PARTS} factors")
            if len(set(term.factors)) < len(term.parts):
                raise MethodError(f"{text!r} names a factor twice")
            if term.smooth and len(term.parts) > 1:
                raise MethodError(f"{text!r}: a smooth cannot interact; use bands({term.smooth})")
            terms.append(term)
    return tuple(dict.fromkeys(terms))


class UnknownFactorError(MethodError):
    """A term names something that is not a factor."""

    def __init__(self, factor: str) -> None:
        super().__init__(f"{factor!r} is not a factor")
        self.factor = factor


def _parts(piece: str, text: str, is_number: Mapping[str, bool]) -> list[Part]:
    if (moved := _MOVED.fullmatch(piece)) and float(moved[4]) > 0:
        (part,) = _parts(moved[1] + (moved[5] or "^1"), text, is_number)
        return [replace(part, origin=-float(moved[2] + moved[3]) + 0.0, unit=float(moved[4]))]
    function, factor, degree = None, "", None
    if call := _CALL.fullmatch(piece):
        function, factor, degree = call.groups()
    elif plain := _POWER.fullmatch(piece):
        factor, degree = plain.groups()
    if not factor or (function and (function == "poly") != (degree is not None)):
        raise MethodError(f"cannot read {text!r}; write a, a:b, poly(a, 3), bands(a) or s(a)")
    if factor not in is_number:
        raise UnknownFactorError(factor)
    if not is_number[factor]:
        if function or degree:
            raise MethodError(f'{text!r} needs {factor} to have type = "number" and no bands')
        return [Part(factor, "levels")]
    if function in ("s", "bands"):
        return [Part(factor, "smooth" if function == "s" else "bands")]
    power = int(degree or 1)
    if not 1 <= power <= MOST_DEGREE:
        raise MethodError(f"{text!r}: the degree must be from 1 to {MOST_DEGREE}")
    return [Part(factor, "power", p) for p in range(1 if function else power, power + 1)]
