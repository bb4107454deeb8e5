"""Noise-free books with any mix of features, and the prices that they call for.

A row's claims are chosen first, and its exposure is then what makes them exactly as expected.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from statsmodels.genmod import families

FIRST, LAST, PRICED = 2019, 2023, 2025
AREAS, HISTORY = {"A": 1.0, "B": 2.0}, {0: 1.0, 1: 1.3, 2: 1.7, "new": 1.1}
CHANNELS = {"agent": 1.0, "web": 0.8, "fleet": 4.0}
SIZES, INFLATION = {"fire": 900.0, "glass": 100.0}, {"fire": 1.07, "glass": 1.0}
PIN = 1.5


@dataclass(frozen=True)
class ExactBook:
    mix_shift: bool = False
    offset: bool = False
    cap: bool = False
    filter: bool = False
    coverages: bool = False
    per_coverage: bool = False
    inflation: bool = False
    new_level: bool = False
    scale: bool = False
    pin: bool = False
    claims_file: bool = False
    developed: bool = False
    indexed: bool = False
    dated: bool = False
    trended: bool = True
    orphans: bool = False
    # The rest need dates. Terms start in July; some are split; some claims are reported late, and
    # all are paid in two parts.
    staggered: bool = False
    endorsed: bool = False
    delayed: bool = False
    payments: bool = False

    @property
    def is_in_time(self):
        return self.staggered or self.endorsed or self.delayed

    @property
    def unit(self):
        """The fewest claims of a term."""
        return 40 if self.is_in_time else 20

    @property
    def covers(self):
        return ["fire", "glass"] if self.coverages else ["fire"]

    def frequency(self, rows):
        history = rows.past.map(HISTORY) if self.scale else 1
        return 0.1 * rows.area.map(AREAS) * rows.channel.map(CHANNELS) * history

    def mean_claim(self, rows):
        """One claim in ten is eleven times the others, where there are large ones."""
        size = rows.cover.map(SIZES) * np.where(rows.channel == "fleet", 2, 1)
        size *= rows.cover.map(INFLATION) ** (rows.year - FIRST) if self.inflation else 1
        return size * (rows.insured / 1e5 if self.offset else 1) * (2 if self.cap else 1)

    @property
    def terms(self):
        found, years = [], range(FIRST - self.staggered, LAST + 1)
        for year, cover, area, channel in product(years, self.covers, AREAS, CHANNELS):
            opens = {"web": LAST - 1 if self.new_level else 0, "fleet": 0 if self.filter else 9999}
            copies = 1 + max(year - FIRST, 0) * (self.mix_shift and area == "B")
            for copy, kind in product(range(copies * (year >= opens.get(channel, 0))), range(3)):
                name = f"{area}{channel}{copy}{kind}"
                found.append((name, cover, year, area, channel, (kind + year) % 3))
        rows = pd.DataFrame(found, columns=["id", "cover", "year", "area", "channel", "tens"])
        rows["past"] = rows.groupby(["id", "cover"]).tens.shift().astype(object).fillna("new")
        rows["claims"], rows["insured"] = (
            self.unit * (1 + rows.tens),
            1e5 * 1.1 ** (rows.year - FIRST),
        )
        rows["exposure"] = rows.claims / self.frequency(rows)
        rows["paid"] = rows.claims * self.mean_claim(rows)
        if self.developed:
            rows.loc[rows.year == LAST, ["claims", "paid"]] *= [0.5, 0.4]
        # A staggered term has half of its claims in each year, so it must have half of its days.
        days = enumerate(("-07-04", "-07-01") if self.staggered else ("-01-01", "-01-01"))
        rows["from"], rows["to"] = (rows.year.add(n).astype(str) + day for n, day in days)
        return rows.astype({"claims": int}).round({"paid": 2})

    @property
    def halves(self):
        """Each half of each term, under its calendar year, with the day on which it starts."""
        terms, halves = self.terms, []
        for half in (0, 1):
            is_late = (half + self.staggered) % 2
            year = terms.year + half * self.staggered
            start = year.astype(str) + ("-07-02" if is_late else "-01-01")
            part = terms.assign(year=year, start=start, claims=terms.claims // 2)
            mean = self.mean_claim(part.assign(year=year + (0.25 if is_late else -0.25)))
            halves.append(part.assign(exposure=terms.exposure / 2, paid=part.claims * mean))
        return halves

    @property
    def rows(self):
        terms = self.terms
        if not self.endorsed:
            return terms
        is_split, day = terms.id.str.endswith("1"), self.halves[1].start
        first, second = (
            terms.assign(exposure=terms.exposure / 2, **{n: day}) for n in ("to", "from")
        )
        return pd.concat([terms[~is_split], first[is_split], second[is_split]])

    @property
    def claims(self):
        if not (self.claims_file or self.cap or self.orphans or self.is_in_time):
            return None
        rows = pd.concat(self.halves, ignore_index=True) if self.is_in_time else self.rows
        claims = rows.loc[rows.index.repeat(rows.claims)].reset_index(drop=True)
        share = np.where(claims.index % 10 == 0, 5.5, 0.5) if self.cap else 1
        claims["amount"] = (claims.paid / claims.claims * share).round(2)
        claims["day"] = claims.year.astype(str) + "-07-01"
        claims.loc[self.orphans & (claims.index % 3 == 0), "id"] = "nobody"
        if self.is_in_time:
            return self._as_known(claims)
        return claims[["id", "cover", "year", "day", "amount"]]

    def _as_known(self, claims):
        """Losses fall in both quarters of their half, and every other ten are half a year late."""
        half_year = pd.DateOffset(months=6)
        day = pd.to_datetime(claims.start) + pd.to_timedelta(40 + claims.index % 2 * 91, "D")
        is_late = self.delayed & (claims.index // 10 % 2 == 1)
        claims = claims.assign(day=day, told=day.mask(is_late, day + half_year), no=claims.index)
        claims["moved"] = claims.told
        if self.payments:
            claims["amount"] = (claims.amount / 2).round(2)
            claims = pd.concat([claims, claims.assign(moved=claims.told + half_year)])
        known = claims[claims.moved.dt.year <= LAST]
        return known[["id", "cover", "no", "day", "told", "moved", "amount"]]

    @property
    def text(self):
        def only(condition, *lines):
            return "\n".join(lines) if condition else ""

        in_file, coverage = self.claims is not None, only(self.coverages, 'coverage = "cover"')
        by_coverage = (
            only(self.coverages, "per_coverage = true") if self.per_coverage else "",
            only(self.coverages and not self.per_coverage, '"coverage",'),
        )
        index = (f"{y} = {INFLATION['fire'] ** (y - FIRST)}" for y in range(FIRST, LAST + 1))
        bands = [1.5 * self.unit, 2.5 * self.unit]
        is_indexed = self.indexed and self.inflation and not self.coverages
        return f"""
            name = "book"
            [exposures]
            policy_id = "id"
            exposure = "exposure"
            sum_insured = "insured"
            {coverage}
            {only(self.dated, 'start_date = "from"', 'end_date = "to"') or 'year = "year"'}
            {only(in_file, "[claims]", 'policy_id = "id"', 'amount = "amount"', coverage)}
            {only(in_file, 'loss_date = "day"' if self.dated else 'year = "year"')}
            {only(self.delayed, 'report_date = "told"')}
            {only(self.payments, 'claim_id = "no"', 'transaction_date = "moved"')}
            {only(not in_file, 'claim_count = "claims"', 'claim_amount = "paid"')}
            [factors]
            area = {{ column = "area", base = "A" }}
            channel = {{ column = "channel", base = "agent" }}
            past = {{ history = "claim_count", bands = {bands}, base = 0 }}
            [models.frequency]
            target = "frequency"
            terms = ["area", "channel", {only(self.scale, '"past",')} {by_coverage[1]}]
            {by_coverage[0]}
            years = [{FIRST}, {LAST}]
            {only(self.filter, 'where = { channel = { exclude = ["fleet"] } }')}
            {only(self.pin, f"selected.area = {{ pin = {{ B = {PIN} }} }}")}
            [models.severity]
            target = "severity"
            terms = ["channel", {by_coverage[1]}]
            {by_coverage[0]}
            years = [{FIRST}, {LAST}]
            {only(self.offset, 'offset = "sum_insured"')}
            {only(self.cap, "large_loss_cap = 4000")}
            {only(is_indexed, "indexed = true", "[price_index]", *index)}
            {only(self.scale, "[experience]", 'factor = "past"')}
            {only(self.trended, "[trend]", f"to = {PRICED}-07-01")}
            {only(self.developed, "[development]", f"claim_count.{LAST} = 2")}
            {only(self.developed, f"claim_amount.{LAST} = 2.5")}
            [validation]
            holdout = "none"
            [checks]
        """

    @property
    def applicants(self):
        """With what each should be charged; NaN for one who should be referred."""
        channels = [name for name in CHANNELS if self.filter or name != "fleet"]
        risks = product(self.covers, AREAS, channels, HISTORY if self.scale else [0])
        risks = pd.DataFrame(risks, columns=["cover", "area", "channel", "past"])
        risks = risks.assign(year=PRICED if self.trended else LAST, insured=1.5e5)
        frequency = self._around_the_pin(risks) if self.pin else self.frequency(risks)
        price = (frequency * self.mean_claim(risks)).where(risks.channel != "fleet")
        return risks.assign(
            right=price,
            past=risks.past.map({n: self.unit * (n + 1) for n in range(3)} | {"new": "new"}),
        )

    def _around_the_pin(self, risks):
        """The other relativities are refitted around it, and the book's total cost is met."""
        rows = pd.concat(self.halves, ignore_index=True) if self.is_in_time else self.rows
        rows = rows[(rows.channel != "fleet") & rows.year.between(FIRST, LAST)]
        rows, risks = (
            each.assign(band=each.past.map(HISTORY).astype(str)) for each in (rows, risks)
        )
        rows["claims"] = rows.exposure * self.frequency(rows)
        terms = (
            "channel" + " + band" * self.scale + " + C(year)" * (self.mix_shift and self.trended)
        )
        pinned = np.log(rows.exposure * np.where(rows.area == "B", PIN, 1))
        # A year whose claims are half reported is half the evidence.
        seen, paid = (0.5, 0.4) if self.developed else (1, 1)
        if self.delayed:
            seen, paid = 0.75, 0.5 if self.payments else 0.75
        seen, paid = (np.where(rows.year == LAST, share, 1) for share in (seen, paid))
        fit = smf.glm(
            f"claims ~ {terms}", rows, family=families.Poisson(), offset=pinned, var_weights=seen
        ).fit()

        def relativity(some):
            some = some.assign(year=FIRST, channel=some.channel.replace("fleet", "agent"))
            return fit.predict(some, offset=0) * np.where(some.area == "B", PIN, 1)

        size = self.mean_claim(rows.assign(year=FIRST)) * paid
        return relativity(risks) * (rows.claims @ size) / (rows.exposure * relativity(rows) @ size)
