"""The columns of the table that an exported query reads, as typed values."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from rating_system.database.statements import Sql, any_of, identifier, listed
from rating_system.ingest.limits import MOST_TEXT_CHARACTERS
from rating_system.ingest.values.conversion import SPREADSHEET_ERRORS
from rating_system.ingest.values.numbers import NOT_AVAILABLE
from rating_system.portfolio import Portfolio
from rating_system.portfolio.shaping import BY_COVERAGE
from rating_system.rating.factor_levels import MISSING, NEW
from rating_system.rating.queries.applicants import has_spare_exposure
from rating_system.rating.queries.portable.plain import (
    NO_TEXT,
    NULL,
    as_float,
    case,
    constant,
    quoted,
    within,
)

_DAYS_BEFORE_MONTH = (0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334)
_BLANKS = listed(map(constant, NOT_AVAILABLE))
_DIGITS = constant("0123456789")
_ERRORS = listed(map(constant, SPREADSHEET_ERRORS))
_TODAY = Sql("cast(replace(cast(current_date as varchar), '-', '') as integer)")


@dataclass
class Inputs:
    """Each use of a column adds it to those that the query reads. A day is a number: 20240131."""

    spec: Portfolio
    ends_inclusive: bool
    table: Sql
    # By the table's column: our name for it.
    names: dict[str, Sql] = field(default_factory=dict)
    typed: dict[str, Sql] = field(default_factory=dict)
    # Each condition under which a row cannot be read, and why.
    problems: dict[Sql, Sql] = field(default_factory=dict)

    def given(self, column: str) -> Sql:
        return self.names.setdefault(column, identifier(f"given_{len(self.names) + 1}"))

    @property
    def read(self) -> dict[str, Sql]:
        """SQLite would take a bare name that the table lacks for a text."""
        return {name: Sql(f"a.{quoted(column)}") for column, name in self.names.items()}

    def _text(self, column: str) -> Sql:
        return Sql(f"trim(cast({self.given(column)} as varchar))")

    def _typed(self, column: str, kind: str, value: Sql) -> Sql:
        self.typed[name := f"{kind}_{self.given(column).removeprefix('given_')}"] = value
        return identifier(name)

    def _refuse(self, column: str, unread: Sql, cause: str) -> None:
        before, after = constant(f"column {column!r}: '"), constant(f"' {cause}")
        self.problems[unread] = Sql(f"{before} || coalesce({self._text(column)}, '') || {after}")

    def _is_given(self, column: str, *blanks: str) -> Sql:
        also = Sql("".join(f", {constant(each)}" for each in blanks))
        return Sql(f"lower({self._text(column)}) not in ({_BLANKS}{also})")

    def number(self, column: str, *blanks: str) -> Sql:
        """SQLite would cast a text as far as it looks like a number, and PostgreSQL would fail."""
        is_plain = _is_number(Sql(f"lower({self._text(column)})"))
        value = self._typed(column, "number", case([(is_plain, as_float(self.given(column)))]))
        unread = Sql(f"{value} is null and {self._is_given(column, *blanks)}")
        self._refuse(column, unread, "is not a number")
        is_absurd = Sql(f"abs({value}) >= 1e18 or abs({value}) < 1e-36 and {value} <> 0")
        self._refuse(column, is_absurd, "is too large or too small to be meant")
        return case([(Sql(f"not ({is_absurd})"), value)])

    def amount(self, column: str) -> Sql:
        value = self.number(column)
        self._refuse(column, Sql(f"{value} < 0"), "is negative")
        return value

    def count(self, column: str) -> Sql:
        value = self.amount(column)
        self._refuse(column, Sql(f"{value} <> floor({value})"), "is not a whole number")
        return value

    def history(self, name: str) -> Sql:
        text, value = Sql(f"lower({self._text(name)})"), self.number(name, NEW)
        is_count = Sql(
            f"rtrim(ltrim({text}, {_DIGITS}), '0') in ('', '.') and {text} not like '.%' "
            f"and {value} < 1e9"
        )
        is_odd = Sql(f"{text} not in ('', {constant(NEW)}) and not coalesce({is_count}, 1 = 0)")
        self._refuse(name, is_odd, f"is neither a count nor {NEW!r}")
        return value

    def day(self, column: str, may_be_open: bool = False) -> Sql:
        digits = Sql(f"replace(substr({self._text(column)}, 1, 10), '-', '')")
        rest = Sql(f"substr({self._text(column)}, 11)")
        is_iso = Sql(
            f"{self._text(column)} like '____-__-__%' and length({digits}) = 8 "
            f"and ltrim({digits}, '0123456789') = '' "
            f"and substr({digits}, 5, 2) between '01' and '12' and ({rest} = '' "
            f"or substr({rest}, 1, 1) in ('T', ' ') and {_is_time(Sql(f'substr({rest}, 2)'))})"
        )
        value = self._typed(column, "day", case([(is_iso, Sql(f"cast({digits} as integer)"))]))
        unread = Sql(f"{value} is null and {self._is_given(column)}")
        is_far = Sql(f"{value} between 22000000 and {29990000 if may_be_open else 99999999:d}")
        is_odd = any_of([unread, is_far, _is_no_day(value)])
        self._refuse(column, is_odd, "is not a date from 1850 to 2199, like 2024-12-31")
        return value

    def level(self, column: str) -> Sql:
        """As it is written, but that 7.0 is 7."""
        text = self._text(column)
        self._refuse(column, Sql(f"length({text}) > {MOST_TEXT_CHARACTERS:d}"), "is too long")
        self._refuse(column, Sql(f"{text} in ({_ERRORS})"), "is a spreadsheet's error")
        is_whole = Sql(f"ltrim({text}, '-0123456789') = '.0'")
        branches = [
            (Sql(f"coalesce({text}, '') = ''"), constant(MISSING)),
            (is_whole, Sql(f"substr({text}, 1, length({text}) - 2)")),
        ]
        return self._typed(column, "level", case(branches, text))

    def folded(self, level: Sql) -> Sql:
        return level if self.spec.files.case_sensitive else Sql(f"lower(replace({level}, ' ', ''))")

    def key(self, level: str) -> Sql:
        """What `folded` makes of a level. Databases differ on letters beyond ASCII."""
        level = level.removesuffix(".0") if level.lstrip("-0123456789") == ".0" else level
        if self.spec.files.case_sensitive:
            return constant(level)
        bare = level.replace(" ", "")
        return constant(bare.lower()) if bare.isascii() else Sql(f"lower({constant(bare)})")

    def age(self, column: str) -> Sql:
        born, mapping = self.day(column), self.spec.exposures
        start = _TODAY
        if mapping.start_date:
            start = Sql(f"coalesce({self.day(mapping.start_date)}, {_TODAY})")
        elif isinstance(mapping.year, str):
            start = Sql(f"coalesce({self.count(mapping.year)} * 10000 + 101, {_TODAY})")
        latest = start if mapping.start_date else _TODAY
        self._refuse(column, Sql(f"{born} > {latest}"), "is a birth after the start")
        return Sql(f"floor({as_float(Sql(f'{start} - {born}'))} / 10000)")

    def factor(self, name: str) -> Sql:
        factor = self.spec.all_factors[name]
        if factor.is_category:
            return self.level(factor.column or "")
        if not factor.column:
            value = self.history(name)
        else:
            value = self.age(factor.column) if factor.type == "age" else self.number(factor.column)
        return within(value, factor.min, factor.max)

    def field(self, name: str) -> Sql:
        """An amount of the row's, which in a wide table may be each coverage's own."""
        own = {at: getattr(peril, name, None) for at, peril in self.spec.coverages.items()}
        shared = getattr(self.spec.exposures, name)
        is_shared = shared and not (own and all(own.values())) and shared != BY_COVERAGE
        branches = [(constant(at), self.number(column)) for at, column in own.items() if column]
        return case(branches, self.number(shared) if is_shared else None, of=Sql("coverage"))

    @property
    def line(self) -> Sql:
        self.typed["line"] = Sql("row_number() over ()")
        return Sql("line")

    def policy_keys(self) -> dict[str, Sql]:
        """What rows are added up by. One without an id is a policy of its own."""
        mapping, own = self.spec.exposures, Sql(f"'row ' || {self.line}")
        if mapping.policy_id:
            own = Sql(f"coalesce('id ' || nullif({self._text(mapping.policy_id)}, ''), {own})")
        year = self.count(mapping.year) if isinstance(mapping.year, str) else NULL
        if mapping.start_date:
            year = Sql(f"coalesce({year}, {self.day(mapping.start_date)} / 10000)")
        risk = self._text(mapping.risk_id) if mapping.risk_id else NO_TEXT
        return {"policy_id": own, "year": year, "risk_id": risk}

    def held(self, signs: Iterable[str]) -> Iterator[tuple[str, Sql | None]]:
        """Each coverage of a wide table, with the amount that shows whether a row holds it."""
        for at, peril in self.spec.coverages.items():
            column = next(filter(None, (getattr(peril, sign) for sign in signs)), None)
            yield at, self.number(column) if column else None

    @property
    def exposure(self) -> Sql:
        mapping = self.spec.exposures
        policies = (
            Sql(f"coalesce({self.count(mapping.policy_count)}, 1)")
            if mapping.policy_count
            else Sql("1")
        )
        years = as_float(constant(self.spec.usual_exposure))
        if mapping.start_date and mapping.end_date:
            years = Sql(f"coalesce({self._years(mapping.start_date, mapping.end_date)}, {years})")
        given = self.field("exposure") if mapping.exposure else NULL
        if has_spare_exposure(self.spec):
            # Each inner name is the table's column if it has one, and otherwise the outer null.
            names = map(quoted, ("exposure", "Exposure", "EXPOSURE"))
            is_there = any_of(
                Sql(
                    f"(select exists (select 1 from {self.table} where {name} is not null) "
                    f"from (select null as {name}) absent)"
                )
                for name in names
            )
            self.problems[is_there] = constant(
                "this query does not read the table's column 'exposure'; leave it out, or map "
                "exposures.exposure"
            )
        return Sql(f"coalesce({given}, {policies} * {years})")

    def _years(self, start_column: str, end_column: str) -> Sql:
        """As `ingest/values/periods.py` counts them. A far end date stands for none."""
        start = self.day(start_column)
        end = self.day(end_column, may_be_open=True)
        extra = int(self.ends_inclusive)
        self._refuse(
            end_column,
            Sql(f"{_day_number(end)} + {extra} < {_day_number(start)}"),
            "is before the start date",
        )
        is_early = Sql(f"{start} % 10000 = 229 and {end} % 10000 = {228 - extra}")
        leap = case(
            [(is_early, Sql("1")), (Sql(f"{end} % 10000 = 229"), Sql(f"{-extra}"))], Sql("0")
        )
        days = Sql(f"{_day_number(end)} + {extra} - {_day_number(start)} + {leap}")
        return case([(Sql(f"{end} < 22000000"), Sql(f"{as_float(days)} / 365"))])


def _is_number(text: Sql) -> Sql:
    """A sign, digits with at most one point, and an exponent of up to two digits."""
    bare = Sql(f"ltrim({text}, '+-')")
    exponent = Sql(f"ltrim({bare}, '0123456789.')")
    mantissa = Sql(f"substr({bare}, 1, length({bare}) - length({exponent}))")
    mark = Sql(f"rtrim({exponent}, {_DIGITS})")
    return Sql(
        f"length({text}) - length({bare}) < 2 and length({text}) < 200 "
        f"and {mantissa} not in ('', '.') and trim({mantissa}, {_DIGITS}) in ('', '.') "
        f"and ({exponent} = '' or {mark} in ('e', 'e+', 'e-') "
        f"and length({exponent}) - length({mark}) in (1, 2))"
    )


def _is_time(text: Sql) -> Sql:
    return Sql(f"{text} like '__:__%' and ltrim({text}, '0123456789:.+-Z') = ''")


def _is_no_day(day: Sql) -> Sql:
    is_leap = Sql(f"{day} / 10000 % 4 = 0 and {day} / 10000 not in (1900, 2100)")
    return Sql(
        f"{day} < 18500000 or {day} % 100 not between 1 and 31 or {day} % 10000 in (230, 231, 431, "
        f"631, 931, 1131) or {day} % 10000 = 229 and not ({is_leap})"
    )


def _day_number(day: Sql) -> Sql:
    months = ((Sql(f"{n}"), Sql(f"{days}")) for n, days in enumerate(_DAYS_BEFORE_MONTH, 1))
    return Sql(
        f"({day} / 10000 * 365 + {day} % 100 + {case(months, of=Sql(f'{day} / 100 % 100'))})"
    )
