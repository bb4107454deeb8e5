"""The formulas of `[derived]`, parsed into trees. None is ever run as code."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from rating_system.errors import suggestion

MOST_CHARACTERS, MOST_DEPTH, MOST_NODES = 10_000, 50, 20_000

# What each function takes and gives. `any` is settled by the other arguments, or by the file.
FUNCTIONS: dict[str, tuple[str, str]] = {
    **dict.fromkeys(("abs", "floor", "ceil", "log", "exp", "sqrt", "number"), ("number", "number")),
    **dict.fromkeys(("year", "quarter", "month", "day"), ("date", "number")),
    **dict.fromkeys(("days", "months", "years"), ("date date", "number")),
    **dict.fromkeys(("min", "max", "coalesce"), ("any any...", "any")),
    **dict.fromkeys(("left", "right"), ("text number", "text")),
    "round": ("number number?", "number"),
    "date": ("any number? number?", "date"),
    "add_months": ("date number", "date"),
    "text": ("text", "text"),
    "concat": ("text text...", "text"),
    "is_blank": ("any", "truth"),
    "if": ("truth any any", "any"),
    "map": ("text any any...", "any"),
}
_SYNONYMS = {
    "ln": "log", "least": "min", "greatest": "max", "ceiling": "ceil", "age": "years",
    "days_between": "days", "months_between": "months", "years_between": "years",
    "=": "==", "<>": "!=", "**": "^", "&": "and", "|": "or",
}  # fmt: skip
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_BINDING = {"or": 2, "and": 3, **dict.fromkeys((*COMPARISONS, "in", "not"), 5)}
_BINDING |= {"+": 6, "-": 6, "*": 7, "/": 7, "%": 7, "^": 9, "if": 1}
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?(?!\w))
    |(?P<text>'(?:[^']|'')*'|"[^"]*")|(?P<quoted>`[^`]+`)|(?P<word>[^\W\d]\w*(?:\.\w+)*)
    |(?P<sign>\*\*|[<>=!]=|<>|[-+*/%^<>=(),\[\]{}:&|])|(?P<end>\Z))""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Formula:
    """An operation on `parts`; or a `column` or a `constant`, which `value` then holds."""

    operation: str
    parts: tuple["Formula", ...] = ()
    value: str | float | bool | None = None

    @cached_property
    def size(self) -> int:
        return 1 + sum(part.size for part in self.parts)

    @cached_property
    def depth(self) -> int:
        return 1 + max((part.depth for part in self.parts), default=0)

    @cached_property
    def fingerprint(self) -> str:
        """The same for any spelling of the same formula."""
        value = (
            " ".join(str(self.value).split()).casefold()
            if self.operation == "column"
            else self.value
        )
        parts = (part.fingerprint for part in self.parts)
        return hashlib.sha256(repr((self.operation, value, *parts)).encode()).hexdigest()[:12]

    @property
    def columns(self) -> set[str]:
        own = {str(self.value)} if self.operation == "column" else set()
        return own.union(*(part.columns for part in self.parts))

    @property
    def has_null(self) -> bool:
        is_null = self.operation == "constant" and self.value is None
        return is_null or any(part.has_null for part in self.parts)

    def with_columns(self, known: Mapping[str, "Formula"]) -> "Formula":
        """With the formulas of other derived columns in place of their names."""
        if self.operation == "column":
            return known.get(str(self.value).casefold(), self)
        return _checked(replace(self, parts=tuple(part.with_columns(known) for part in self.parts)))


def column(name: str) -> Formula:
    return Formula("column", value=name)


def constant(value: str | float | bool | None) -> Formula:
    return Formula("constant", value=value)


def parse(text: str) -> Formula:
    """Raises ValueError, with the place and the cause."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"a formula has at most {MOST_CHARACTERS:,} characters")
    parser = _Parser(text)
    formula = parser.expression(0, 0)
    parser.expect("")
    return formula


def _checked(formula: Formula) -> Formula:
    if formula.depth > MOST_DEPTH or formula.size > MOST_NODES:
        raise ValueError(
            f"a formula is at most {MOST_DEPTH} deep, with {MOST_NODES:,} parts in all"
        )
    return formula


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    at, kind = 0, ""
    while kind != "end":
        if not (match := _TOKEN.match(text, at)):
            at += len(text[at:]) - len(text[at:].lstrip())
            raise ValueError(f"at character {at + 1}: {text[at : at + 12]!r} cannot be read")
        kind, at = str(match.lastgroup), match.end()
        yield kind, match[kind], match.start(kind)


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = list(_tokens(text))[::-1]

    @property
    def _next(self) -> str:
        kind, text, _ = self._tokens[-1]
        return _SYNONYMS.get(text, text) if kind == "sign" else text.lower()

    def _take(self, word: str) -> bool:
        if found := self._next == word and word != "":
            self._tokens.pop()
        return found

    def _fault(self, wanted: str) -> ValueError:
        _, text, at = self._tokens[-1]
        found = repr(text) if text else "the end"
        return ValueError(f"at character {at + 1}: expected {wanted}, and found {found}")

    def expect(self, word: str) -> None:
        if not self._take(word) and self._next != word:
            hint = "an operator (put a name with spaces in `backticks`)"
            raise self._fault(repr(word) if word else hint)

    def expression(self, above: int, depth: int) -> Formula:
        if depth > MOST_DEPTH:
            raise ValueError(f"a formula is at most {MOST_DEPTH} deep")
        left, compared = self._operand(depth + 1), None
        while (binding := _BINDING.get(sign := self._next, 0)) > above:
            self._tokens.pop()
            if sign == "if":
                condition = self.expression(1, depth + 1)
                self.expect("else")
                left = Formula("if", (condition, left, self.expression(0, depth + 1)))
            elif sign in ("in", "not"):
                left = self._among(left, sign == "not", depth)
            else:
                right = self.expression(binding - (sign == "^"), depth + 1)
                # As in mathematics, 18 <= age < 25 is two comparisons.
                is_chained = compared and sign in COMPARISONS
                own = Formula(sign, (compared if compared and is_chained else left, right))
                left = Formula("and", (left, own)) if is_chained else own
                compared = right if sign in COMPARISONS else None
            _checked(left)
        return _checked(left)

    def _among(self, value: Formula, is_negated: bool, depth: int) -> Formula:
        if is_negated:
            self.expect("in")
        closing = "]" if self._next == "[" else ")"
        self.expect("[" if closing == "]" else "(")
        if not (options := self._list(closing, depth + 1)):
            raise self._fault("a list with something in it")
        found = Formula("in", (value, *options))
        return Formula("not", (found,)) if is_negated else found

    def _operand(self, depth: int) -> Formula:
        if self._take("not"):
            return Formula("not", (self.expression(4, depth),))
        if self._take("-"):
            return Formula("*", (constant(-1.0), self.expression(8, depth)))
        if self._take("("):
            inner = self.expression(0, depth)
            self.expect(")")
            return inner
        if self._next == "case" and self._tokens[-2][1].lower() == "when":
            self._tokens.pop()
            return self._case(depth)
        kind, text, _ = self._tokens[-1]
        if kind in ("sign", "end"):
            raise self._fault("a column, a number or a text")
        self._tokens.pop()
        if kind == "number":
            return constant(float(text))
        if kind == "text":
            return constant(text[1:-1].replace("''", "'") if text[0] == "'" else text[1:-1])
        if kind == "word" and self._take("("):
            return _call(text.lower(), self._list(")", depth))
        words = {"true": True, "false": False, "null": None}
        return constant(words[text.lower()]) if text.lower() in words else column(text.strip("`"))

    def _case(self, depth: int) -> Formula:
        branches = []
        while self._take("when"):
            condition = self.expression(0, depth)
            self.expect("then")
            branches.append((condition, self.expression(0, depth)))
        found = self.expression(0, depth) if self._take("else") else constant(None)
        self.expect("end")
        for condition, value in reversed(branches):
            found = _checked(Formula("if", (condition, value, found)))
        return found

    def _list(self, closing: str, depth: int) -> list[Formula]:
        """The pairs of a table in braces stand in the list one by one."""
        items = []
        while not self._take(closing):
            if closing == ")" and self._take("{"):
                items += self._list("}", depth + 1)
            else:
                items.append(self.expression(0, depth))
                if closing == "}":
                    self.expect(":")
                    items.append(self.expression(0, depth))
            if self._next != closing:
                self.expect(",")
        return items


def _call(name: str, parts: list[Formula]) -> Formula:
    name = _SYNONYMS.get(name, name)
    if name not in FUNCTIONS:
        raise ValueError(f"there is no function {name!r}; {suggestion(name, FUNCTIONS)}")
    takes = FUNCTIONS[name][0].split()
    least = sum(not kind.endswith("?") for kind in takes)
    if (
        len(parts) < least
        or (len(parts) > len(takes) and not takes[-1].endswith("..."))
        or (name == "date" and len(parts) == 2)
    ):
        raise ValueError(f"{name} takes ({', '.join(takes)}), and is given {len(parts)} arguments")
    if name == "map" and any(part.operation != "constant" for part in parts[1:-1:2]):
        raise ValueError(
            "map takes a column, then pairs of a level and its value, then any default"
        )
    return Formula(name, tuple(parts))
