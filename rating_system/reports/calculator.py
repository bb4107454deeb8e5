"""A sheet of live formulas that prices one risk from the rate tables, as `quote` does.

Formulas refer to cells and never hold users' text. Levels are matched with EXACT, because MATCH
and VLOOKUP take `*` and `?` for wildcards.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from rating_system.portfolio import COVERAGE, Factor, Portfolio
from rating_system.portfolio.models import Except, Filter, Range
from rating_system.rating.bill import SLACK, Charging
from rating_system.rating.expense_loads import AMOUNTS, LINES, SHARES_OF_LOSSES, SHARES_OF_PREMIUM
from rating_system.rating.factor_levels import MISSING, NEW, band_limits
from rating_system.rating.tariff import ALL, RateModel, RateTable, Tariff
from rating_system.reports import examples

_TRANSFORMS = {None: "{}", "log": "LN({})", "log1p": "LN(1+{})", "sqrt": "SQRT({})"}
# A band's open ends, and a band below them all in which a blank or "new" value falls.
_FAR, _BLANK, _BLANK_BAND = 1e300, "-2E+300", (-3e300, -1e300)
_EXPOSURE, _EXPIRING = "(exposure)", "(expiring premium, or 0)"
_RULED = "refer: only a quote applies the underwriting rules"
_NO_RULES = vars(Charging(max_increase=1e6, max_decrease=1.0)) | {"round": 0.0}


def add_calculator(
    book: Any, spec: Portfolio, tariff: Tariff, formats: dict[str, Any], ruled: Sequence[str]
) -> None:
    sheet, tables = book.add_worksheet("Calculator"), book.add_worksheet("Rates")
    _Calculator(spec, tariff, ruled, sheet, _Rates(tables, formats), formats).write()
    sheet.set_column(0, 0, 40)
    sheet.set_column(1, 2, 20)
    sheet.hide_gridlines(2)
    tables.set_column(0, 8, 18)


def _write(sheet: Any, row: int, column: int, value: str | float, look: Any = None) -> None:
    """The library's own `write` would take a text that starts with `=` for a formula."""
    write = sheet.write_string if isinstance(value, str) else sheet.write_number
    write(row, column, value, look)


def _as_rated(factor: Factor | None, cell: str) -> str:
    """An input as the product reads it: a blank is a level, and a number is held to its limits."""
    if factor and factor.is_category:
        return f'IF({cell}="","{MISSING}",{cell}&"")'
    held = cell
    for function, limit in (("MAX", factor and factor.min), ("MIN", factor and factor.max)):
        held = held if limit is None else f"{function}({held},{limit!r})"
    blank = NEW if factor and factor.history else MISSING
    return f'IF(ISNUMBER({cell}),{held},IF(OR({cell}="",{cell}="{blank}"),"{blank}",NA()))'


def _passing(condition: Filter) -> str | float:
    """A value to start from that a model's filter lets through."""
    if isinstance(condition, Range):
        return next((at for at in (condition.min, condition.max) if at is not None), 0.0)
    return "(any other)" if isinstance(condition, Except) else condition[0]


@dataclass
class _Rates:
    """The sheet that the formulas look things up in."""

    sheet: Any
    formats: dict[str, Any]
    row: int = 0

    def add(self, title: str, columns: list[tuple[str, list[Any]]]) -> list[str]:
        """Write a table, and return each column's range."""
        self.sheet.write_string(self.row, 0, title, self.formats["bold"])
        first, last = self.row + 2, self.row + 1 + len(columns[0][1])
        for at, (name, values) in enumerate(columns):
            self.sheet.write_string(first - 1, at, name, self.formats["header"])
            for row, value in enumerate(values, first):
                _write(self.sheet, row, at, value)
        self.row = last + 2
        return [f"Rates!{xl_range_abs(first, at, last, at)}" for at in range(len(columns))]


@dataclass
class _Calculator:
    spec: Portfolio
    tariff: Tariff
    # The coverages that have underwriting rules.
    ruled: Sequence[str]
    sheet: Any
    rates: _Rates
    formats: dict[str, Any]
    row: int = 3
    # The cell that holds each input as it is rated.
    values: dict[str, str] = field(default_factory=dict)
    # The conditions under which a price is a guess.
    doubts: list[str] = field(default_factory=list)

    def write(self) -> None:
        self.sheet.write_string(0, 0, "Calculator", self.formats["title"])
        self.sheet.write_string(
            1,
            0,
            "Type in the yellow cells, and spell a level as its list does. "
            "#N/A means that the version has no rate for that risk, and refers it.",
        )
        self._header("Risk", "Value", "As rated")
        self._inputs()
        results, self.row = self.row + 1, self.row + 10
        rates: dict[str, list[tuple[str, str]]] = {
            "frequency": [],
            "severity": [],
            "pure_premium": [],
        }
        for model in self.tariff.plan:
            rates[model.measure].append(self._model(model))
        self._results(rates, results)

    def _header(self, *names: str) -> None:
        for at, name in enumerate(names):
            self.sheet.write_string(self.row, at, name, self.formats["header"])
        self.row += 1

    def _line(self, name: str, content: str | float, look: str = "working") -> str:
        """Write a labelled number or formula, and return its cell."""
        self.sheet.write_string(self.row, 0, name)
        if isinstance(content, str):
            # With no stored result, every spreadsheet program calculates the formula on opening.
            self.sheet.write_formula(self.row, 1, f"={content}", self.formats[look], "")
        else:
            self.sheet.write_number(self.row, 1, content, self.formats[look])
        self.row += 1
        return f"$B${self.row}"

    def _inputs(self) -> None:
        start: dict[str, Any] = {}
        for coverage in reversed(examples.coverages(self.tariff)):
            start |= examples.risks(self.spec, self.tariff, coverage)["commonest"]
        for model in self.tariff.plan:
            start |= {n: _passing(f) for n, f in self._filters(model).items() if n not in start}
        if self.tariff.credibility:
            start |= {"(past claims)": 0.0, "(past expected claims)": 0.0}
        start |= {_EXPOSURE: self.spec.usual_exposure} if self.tariff.has_premium else {}
        start |= {_EXPIRING: 0.0} if self.tariff.has_caps else {}
        cells: dict[str, str] = {}
        for name, value in start.items():
            self.sheet.write_string(self.row, 0, name)
            first = examples.first_on_column(self.spec, name, start)
            if first == name:
                cells[name] = self._input(name, value)
            else:
                self.sheet.write_string(self.row, 1, f"from {first}")
            rated = _as_rated(self.spec.all_factors.get(name), cells[first])
            self.sheet.write_formula(self.row, 2, f"={rated}", None, "")
            self.values[name] = xl_rowcol_to_cell(self.row, 2, True, True)
            self.row += 1

    def _input(self, name: str, value: str | float) -> str:
        """Write a cell to type in, and return it."""
        factor, at = self.spec.all_factors.get(name), (self.row, 1)
        if factor and factor.is_category:
            self.sheet.write_string(*at, value, self.formats["text input"])
            if levels := self._levels(name):
                (choices,) = self.rates.add(f"Levels of {name}", [("level", levels)])
                self.sheet.data_validation(*at, *at, {"validate": "list", "source": f"={choices}"})
        else:
            _write(self.sheet, *at, value, self.formats["input"])
        return str(xl_rowcol_to_cell(*at))

    def _levels(self, factor: str) -> list[str]:
        if factor == COVERAGE and self.spec.has_coverages:
            return examples.coverages(self.tariff)
        tables = (t for m in self.tariff.plan for t in m.tables)
        found = (
            r.levels[at]
            for t in tables
            for at, p in enumerate(t.term.axes)
            if p.factor == factor
            for r in t.rates
        )
        return list(dict.fromkeys(found))

    def _model(self, model: RateModel) -> tuple[str, str]:
        """The model's working. Returns the condition under which it applies, and its rate."""
        self._header(f"Model: {model.name}", "Relativity")
        cells = [self._line("base rate", model.base.selected)]
        cells += [self._line(str(table.term), self._lookup(model, table)) for table in model.tables]
        if model.offset:
            value = self.values[model.offset]
            cells.append(self._line(model.offset, f"IF(N({value})>0,{value},NA())"))
        for name, condition in self._filters(model).items():
            passes = self._passes(name, condition)
            cells.append(self._line(f"is for this {name}", f"IF({passes},1,NA())"))
        rate = "*".join(cells)
        rate = self._line(
            "rate", f"MIN({rate},1)" if model.target == "incidence" else rate, "result"
        )
        self.row += 1
        applies = self._applies(model)
        doubts = [self._is_beyond(model, name) for name in sorted(model.lines)]
        doubts += [f"{rate}>=1"] if model.target == "incidence" else []
        self.doubts += [f"IFERROR(AND({applies},{each}),FALSE)" for each in doubts if each]
        return applies, rate

    def _applies(self, model: RateModel) -> str:
        if model.coverages is None:
            return "TRUE"
        (covered,) = self.rates.add(
            f"Coverages of {model.name}", [("coverage", list(model.coverages))]
        )
        return f"SUMPRODUCT(--EXACT({covered},{self.values[COVERAGE]}))>0"

    def _filters(self, model: RateModel) -> dict[str, Filter]:
        return self.spec.filters(model.name) if self.tariff.is_scoped else {}

    def _passes(self, name: str, condition: Filter) -> str:
        value = self.values[name]
        if isinstance(condition, Range):
            limits = ((">=", condition.min), ("<=", condition.max))
            tests = (f"{self._number(name)}{op}{at!r}" for op, at in limits if at is not None)
            return f"AND({','.join(['TRUE', *tests])})"
        levels = condition.exclude if isinstance(condition, Except) else condition
        (listed,) = self.rates.add(f"Filter on {name}", [("level", [*levels] or [""])])
        return (
            f"SUMPRODUCT(--EXACT({listed},{value})){'=' if isinstance(condition, Except) else '>'}0"
        )

    def _lookup(self, model: RateModel, table: RateTable) -> str:
        title, rates = f"{model.name}: {table.term}", table.rates
        if factor := table.term.smooth:
            points = sorted((float(rate.levels[0]), rate.selected) for rate in rates)
            xs, ys = self.rates.add(
                title, [(factor, [x for x, _ in points]), ("relativity", [y for _, y in points])]
            )
            x = f"MEDIAN({self._number(factor)},MIN({xs}),MAX({xs}))"
            at = f"MIN(MATCH({x},{xs},1),ROWS({xs})-1)"
            x0, x1, y0, y1 = (
                f"INDEX({column},{at}{step})" for column in (xs, ys) for step in ("", "+1")
            )
            return f"{y0}*({y1}/{y0})^(({x}-{x0})/({x1}-{x0}))" if len(points) > 1 else ys

        columns: list[tuple[str, list[Any]]] = [("relativity", [rate.selected for rate in rates])]
        tests = []
        for axis, part in enumerate(table.term.axes):
            names = [rate.levels[axis] for rate in rates]
            value = self.values[part.factor]
            columns.append((part.factor, names))
            if self.spec.all_factors[part.factor].is_category:
                tests.append(f"EXACT({{{len(columns) - 1}}},{value})")
                continue
            limits = [
                _BLANK_BAND if name in (MISSING, NEW) else band_limits(name) for name in names
            ]
            columns += [
                ("from", [max(low, -_FAR) if low != _BLANK_BAND[0] else low for low, _ in limits]),
                ("below", [min(high, _FAR) for _, high in limits]),
            ]
            x = f"IF(ISTEXT({value}),{_BLANK},{value})"
            tests.append(f"({{{len(columns) - 2}}}<={x})*({x}<{{{len(columns) - 1}}})")
        ranges = self.rates.add(title, columns)
        entry = f"SUMPRODUCT({'*'.join([*tests, '{0}'])})".format(*ranges)
        entry = f"IF({entry}>0,{entry},NA())"
        powers = [
            f"(({self._transformed(model, p.factor)}-{p.origin!r})/{p.unit!r})^{p.power}"
            for p in table.term.powers
        ]
        return f"EXP(LN({entry})*{'*'.join(powers)})" if powers else entry

    def _number(self, factor: str) -> str:
        return f"IF(ISNUMBER({self.values[factor]}),{self.values[factor]},NA())"

    def _transformed(self, model: RateModel, factor: str) -> str:
        value = self._number(factor)
        if limits := model.held_within(factor):
            value = f"MEDIAN({value},{limits[0]!r},{limits[1]!r})"
        return _TRANSFORMS[self.spec.factors[factor].transform].format(value)

    def _by_coverage(self, name: str, table: Mapping[str, float], otherwise: str) -> str:
        otherwise = repr(table[ALL]) if ALL in table else otherwise
        if not self.spec.has_coverages:
            return otherwise
        names, values = self.rates.add(
            f"By coverage: {name}", [("coverage", list(table)), (name, list(table.values()))]
        )
        is_own = f"EXACT({names},{self.values[COVERAGE]})"
        return f"IF(SUMPRODUCT({is_own}*1)>0,SUMPRODUCT({is_own}*{values}),{otherwise})"

    def _premium(self, price: str, loading: str | None) -> str:
        """Write what is added to the pure premium, line by line, and give the formula of it all."""
        self._header("Premium", "Rate or amount")
        rates = {}
        for name in LINES:
            table = {at: getattr(each, name) for at, each in self.tariff.charges.items()}
            rates[name] = self._line(f"{name}, as set", self._by_coverage(name, table, "NA()"))
        added = [price, self._line("weighting", f"{price}*({rates['weighting']}-1)")]
        losses = f"({'+'.join(added)})"
        added += [self._line(name, f"{losses}*{rates[name]}") for name in SHARES_OF_LOSSES]
        added += [self._line(name, rates[name]) for name in AMOUNTS]
        gross = f"({'+'.join(added)})/(1-{rates['variable']}-{rates['profit']})"
        added += [self._line(name, f"{gross}*{rates[name]}") for name in SHARES_OF_PREMIUM]
        loaded = f"({'+'.join(added)})*{loading or 1}"
        selection = self._line("selection", f"{loaded}*({rates['selection']}-1)")
        return f"{loaded}+{selection}"

    def _charged(self, premium: str) -> str:
        """Write the steps from the premium to the money for the term, and give the last cell."""
        self._header("Charged", "Rule or amount")
        exposure, chargings = self.values[_EXPOSURE], self.tariff.chargings
        amount = self._line("for the exposure", f"{premium}*{exposure}")
        if not chargings:
            return amount
        rules, expiring = {}, self.values.get(_EXPIRING, "0")
        for name, none in _NO_RULES.items():
            own = {at: getattr(each, name) for at, each in chargings.items()}
            table = {at: none if value is None else value for at, value in own.items()}
            rules[name] = self._line(f"{name}, as set", self._by_coverage(name, table, repr(none)))
        is_renewal, least = f"N({expiring})>0", f"{rules['minimum']}*{exposure}"
        factor = f"{rules['make_up']}*IF({is_renewal},{rules['renewal_make_up']},1)"
        amount = self._line("after the make-up", f"{amount}*{factor}")
        amount = self._line("after the minimum", f"MAX({amount},{least})")
        low = f"IF({is_renewal},{expiring}*(1-{rules['max_decrease']}),0)"
        high = f"IF({is_renewal},{expiring}*(1+{rules['max_increase']}),1E+15)"
        amount = self._line("after the cap", f"MIN(MAX({amount},{low}),{high})")
        step = rules["round"]
        first, enough = (f"-INT({SLACK:.9f}-{each}/{step})" for each in (low, least))
        last = f"INT({high}/{step}+{SLACK:.9f})"
        nearest = f"INT({amount}/{step}+{0.5 + SLACK:.9f})"
        steps = f"MIN(MAX({nearest},{enough},{first},SIGN({amount})),{last})"
        rounded = f"IF({first}>{last},{amount},{steps}*{step})"
        return self._line("after the rounding", f"IF({step}>0,{rounded},{amount})")

    def _results(self, rates: dict[str, list[tuple[str, str]]], at: int) -> None:
        """They stand from the row `at`, near the top, and their working goes at the end."""
        tariff = self.tariff
        self._header("Plan", "Factor")
        adjustment = self._adjustment()
        loading = self._line("loading", tariff.loading) if tariff.loading else None
        credibility = self._credibility()
        if means := tariff.mean_claims:
            mean = self._line("mean claim", self._by_coverage("mean claim", means, "0"))
            rates["severity"].append((f"{mean}>0", mean))

        def chosen(measure: str, otherwise: str = "NA()") -> str:
            for applies, rate in reversed(rates[measure]):
                otherwise = f"IF({applies},{rate},{otherwise})"
            return otherwise

        end, self.row = self.row, at
        self._header("Per unit of exposure, and for the term", "Result")
        formulas = {
            "frequency": f"{chosen('frequency')}*{credibility}",
            "severity": chosen("severity"),
        }
        parts = [self._line(name, each, "result") for name, each in formulas.items() if rates[name]]
        price = parts[-1] if parts else ""
        if rates["pure_premium"] or len(parts) == 2:
            cost = chosen("pure_premium", "*".join(parts) if len(parts) == 2 else "NA()")
            price = self._line("pure_premium", f"{cost}*{adjustment}", "result")
            if tariff.has_premium:
                at, self.row = self.row, end
                premium = self._premium(price, loading) if tariff.charges else f"{price}*{loading}"
                charged, self.row = self._charged(f"$B${at + 1}"), at
                self._line("premium", premium, "result")
                price = self._line("charged", charged, "result")
        self._line("decision", self._decision(price), "result")
        ranges = (self._is_beyond(model, name) for model in tariff.plan for name in model.ranges)
        if outside := ",".join(dict.fromkeys(filter(None, ranges))):
            self._line("outside the fitted range", f'IF(OR({outside}),"yes","no")', "result")

    def _decision(self, price: str) -> str:
        """Underwriting rules may need the whole policy, so a coverage that has any is referred."""
        doubts = [f"ISERROR({price})", *self.doubts]
        is_ruled = (
            self._by_coverage("has rules", dict.fromkeys(self.ruled, 1), "0") if self.ruled else 0
        )
        return f'IF(OR({",".join(doubts)}),"refer",IF({is_ruled},"{_RULED}","accept"))'

    def _adjustment(self) -> str:
        tariff = self.tariff
        trend = self._by_coverage("trend", tariff.trends, "1") if tariff.trends else 1.0
        balance: str | float = tariff.off_balance
        if tariff.balances:
            balance = self._by_coverage("off-balance", tariff.balances, repr(tariff.off_balance))
        return f"{self._line('off-balance', balance)}*{self._line('trend', trend)}"

    def _credibility(self) -> str:
        if not (rule := self.tariff.credibility):
            return "1"
        claims = self.values["(past claims)"]
        expected = self.values["(past expected claims)"]
        ratio = f"({claims}+{rule.k!r})/({expected}+{rule.k!r})"
        held = f"MEDIAN({ratio},{rule.floor!r},{rule.cap!r})"
        return self._line("credibility", f"{held}*{rule.balance!r}")

    def _is_beyond(self, model: RateModel, factor: str) -> str | None:
        if not (factor in model.ranges and (value := self.values.get(factor))):
            return None
        low, high = model.ranges[factor]
        return f"IF(ISNUMBER({value}),OR({value}<{low!r},{value}>{high!r}),FALSE)"
