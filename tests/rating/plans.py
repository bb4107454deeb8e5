"""Random plans and applicants, awkward ones included."""

import itertools
import json
import random
from dataclasses import dataclass

import pandas as pd

AREAS = ["North", "o'Neil; --", 'say "hi"', "Île de Ré", "서울", "7", "007", "a\\b", "100%", "x y"]
COVERAGES = ["own damage", "Glass's"]
EXPOSURES = """
name = "book"

[exposures]
policy_id = "id"
premium = "premium"
claim_count = "claims"
claim_amount = "paid"
sum_insured = "sum"
"""
DATES, YEARS = 'start_date = "from"\nend_date = "to"\n', 'year = "year"\nexposure = "exposure"\n'
RULES = (
    "cutoff = 15\nacceptance = 40",
    "refer_cutoff = 30",
    "max_loss_ratio = 3",
    'barred = ["size"]',
    'threshold = 400\nthreshold_basis = "policy"',
)
FACTORS = """
[derived]
ratio = "round(value / 1000, 1) if power > 0 else -1"
size = { column = "power", map = { 0 = "none", "1" = "small" }, default = "large" }

[factors]
area.column = "Area Name"
size.column = "size"
use.column = "use"
age = { column = "born", type = "age" }
age_band = { column = "born", type = "age", bands = [25, 60] }
value = { column = "value", type = "number", transform = "log", max = 50000 }
ratio = { column = "ratio", type = "number" }
power = { column = "power", type = "number", min = 0.5 }
past = { history = "claim_count", bands = [1, 2] }
"""
LEVELS = {
    "area": [*AREAS[:-1], "(missing)"],
    "size": ["none", "small", "large"],
    "age_band": ["<25", "25 to <60", "60+"],
    "past": ["0", "1", "2+", "new"],
    "bands(power)": ["<1", "1 to <2.5", "3+", "(missing)"],
    "s(age)": ["20", "33.5", "70"],
}
TERMS = [*LEVELS, "area:age_band", "size:power", "value", "ratio", "power", "power^2"]


@dataclass
class Plan:
    seed: int

    def __post_init__(self):
        self.random = draw = random.Random(self.seed)
        self.is_dated, self.has_coverages = bool(self.seed % 2), self.seed % 3 > 0
        targets = [["frequency", "severity"], ["pure_premium"], ["incidence", "severity"]]
        self.models = {name: draw.sample(TERMS, 5) for name in targets[self.seed // 2 % 3]}

    def _some(self, *lines):
        return "".join(f"{line}\n" for line in lines if self.random.random() < 0.6)

    @property
    def portfolio(self):
        text = EXPOSURES + (DATES if self.is_dated else YEARS)
        text += 'coverage = "cover"\n' * self.has_coverages + FACTORS
        for name in self.models:
            text += f'[models.{name}]\ntarget = "{name}"\n'
            text += self._some('offset = "sum_insured"') * (name == "severity")
            text += self._some('where = { use = { exclude = ["Taxi"] }, age = { max = 85 } }')
        step = self.random.choice([0.01, 0.05, 5])
        text += "[premium]\n" + self._some("minimum = 130", f"round = {step}")
        return text + "[underwriting]\n" + self._some(*RULES)

    @property
    def rates(self):
        rows, draw = [], self.random
        for model, terms in self.models.items():
            base = {"severity": 900, "pure_premium": 120}.get(model, 0.12)
            rows += [(model, "(Intercept)", [], base), (model, "range(power)", [0.5, 3.5], None)]
            rows = rows[: None if any("power" in term for term in terms) else -1]
            rows += [(model, "(coverage)", [at], None) for at in COVERAGES * self.has_coverages]
            for term in terms:
                axes = [LEVELS[part] for part in term.split(":") if part in LEVELS]
                spread = 0.02 if term in ("ratio", "power^2") else 0.3
                for levels in itertools.product(*axes):
                    if len(levels) < 2 or draw.random() < 0.97:
                        rows.append((model, term, levels, draw.lognormvariate(0, spread)))
        for at in COVERAGES if self.has_coverages else ["all"]:
            lines = {"trend": 1.1, "off_balance": 0.9, "fixed": 20, "variable": 0.2}
            rows += [("(plan)", n, [at], x * draw.uniform(0.9, 1.1)) for n, x in lines.items()]
        table = [(m, f, *levels, *[None] * (2 - len(levels)), x) for m, f, levels, x in rows]
        return pd.DataFrame(table, columns=["model", "factor", "level", "level_2", "relativity"])

    def book(self, size=40):
        """Three years of policies. Some are new in each, and some lapse."""
        draw, rows = self.random, []
        for number in range(size):
            day = draw.choice(["01-01", "02-28", "03-01", "07-15"])
            born = draw.choice(
                ["1930-05-05", "1999-01-01", "2000-02-29", "1963-03-01", "1980-07-15"]
            )
            risk = {"id": f"P{number}", "born": born, "sum": draw.choice([1, 1, 2.5, 0])}
            for year in range(draw.choice([2021, 2021, 2022, 2023]), 2024):
                share = draw.choice([1, 1, 1, 0.25])
                end = f"{year + 1}-{day}" if share == 1 else f"{year}-10-31"
                term = (
                    {"from": f"{year}-{day}", "to": end}
                    if self.is_dated
                    else {"year": year, "exposure": share}
                )
                for cover in COVERAGES if self.has_coverages else [None]:
                    claims = draw.choice([0, 0, 1, 2])
                    own = {
                        "claims": claims,
                        "paid": 500 * claims,
                        "premium": draw.choice([90, 300, None]),
                    }
                    rows.append(
                        risk | term | own | self._traits() | ({"cover": cover} if cover else {})
                    )
        return pd.DataFrame(rows, dtype=object)

    def _traits(self):
        draw = self.random
        return {
            "Area Name": draw.choice([*AREAS, None]),
            "use": draw.choice(["private"] * 9 + ["Taxi"]),
            "value": draw.choice([800, 12_345.6, 30_000, 90_000, 30_000, 800, 5000, 0, None]),
            "power": draw.choice([0, 1, 1, 2, 2.7, 3, 3, 9, None]),
        }

    def awkward(self, rows):
        """Applicants as people send them: respelt, mistyped, and with their own history."""
        changes = [
            {"Area Name": " north "}, {"Area Name": "ÎLE DE RÉ"}, {"Area Name": 7.0},
            {"Area Name": "'); drop table rating.version; --"}, {"Area Name": "#REF!"},
            {"value": "lots"}, {"value": "n/a"}, {"value": "1e300"}, {"value": -5}, {"use": "TAXI"},
            {"born": None}, {"born": "2190-01-01"}, {"past": "new"}, {"past": 3}, {"past": "few"},
            {"id": "nobody"}, {"premium": None}, {"cover": "GLASS'S"}, {"cover": "theft"},
            {"to": "2001-01-01"}, {"to": None}, {"exposure": 0}, {"exposure": -0.5}, {"year": 2024},
            {"from": "2024-02-29", "to": "2025-02-28"}, {"year": 2026}, {"year": 2023.5},
        ]  # fmt: skip
        records = json.loads(rows.to_json(orient="records"))
        known = {*rows.columns, "past"}
        changed = (
            records[n] | {"past": None} | each
            for n, each in enumerate(changes)
            if set(each) <= known
        )
        return list(changed)
