"""Rerating the book under two versions, in SQL."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rating_system.arrays import Array, Indexes
from rating_system.book import totals
from rating_system.database.connection import Database, Rows
from rating_system.database.statements import NULL, Sql, listed, literal, positive, statement
from rating_system.errors import RatingError
from rating_system.governance.queries import versions
from rating_system.governance.queries.versions import Version
from rating_system.rating import capping
from rating_system.rating.queries.charged_premium import charged
from rating_system.rating.queries.pricing import Pricing

LARGEST_MOVES = 10


@dataclass(frozen=True)
class Rerating:
    """A year of the book, with each row's price under the old version and the new.

    Prices are as they are charged, and the new version's caps are against the old one's charge.
    """

    old: Pricing
    new: Pricing
    year: int

    @classmethod
    def of(cls, db: Database, baseline: Version, version: Version, year: int | None) -> "Rerating":
        old = Pricing(replace(baseline.book(), prefix="old"), versions.tariff(db, baseline))
        new = Pricing(version.book(), versions.tariff(db, version))
        if old.tariff.has_amounts != new.tariff.has_amounts:
            raise RatingError(
                "only one of the versions has claim amounts, so they cannot be compared"
            )
        if old.tariff.has_premium != new.tariff.has_premium:
            # A premium against a pure premium would show the expenses as a rate change.
            old, new = old.without_premium(), new.without_premium()
        for pricing in (old, new):
            pricing.book.require_loaded(db, pricing.needs)
        return cls(
            old, new, totals.full_year(db, new.book) if year is None else new.book.year(db, year)
        )

    def of_policy(self, policy_id: str) -> "Rerating":
        old, new = (replace(p, book=p.book.of_policies([policy_id])) for p in (self.old, self.new))
        return Rerating(old, new, self.year)

    @property
    def uncharged(self) -> "Rerating":
        """Without the minimum, the caps and rounding."""
        old, new = (
            replace(p, tariff=replace(p.tariff, chargings={})) for p in (self.old, self.new)
        )
        return Rerating(old, new, self.year)

    @property
    def measure(self) -> str:
        tariff = self.new.tariff
        if tariff.has_premium:
            return "premium"
        return "pure_premium" if tariff.has_amounts else "claims"

    @property
    def rows(self) -> Sql:
        rows = self.old.rows(self.new.rows(self.new.book.rows(beside=self.old.book)))
        book, held = self.new.book, Sql(f"year = {self.year} and exposure > 0")
        if not (self.old.tariff.chargings or self.new.tariff.chargings):
            old, new = (Sql(f"exposure * {each.price}") for each in (self.old, self.new))
            return book.computing(rows, held, old=old, new=new)
        rows = book.computing(rows, held, old_price=self.old.price, new_price=self.new.price)
        old = positive(charged(self.old.tariff, Sql("old_price")))
        new = positive(charged(self.new.tariff, Sql("new_price"), old))
        return book.computing(rows, old=old, new=new)

    @property
    def policies(self) -> Sql:
        return statement("impacts.policies", rows=self.rows)

    def each_policy(self, db: Database, cap: float | None, rebalancing: float | None) -> Rows:
        capped = NULL
        if cap is not None and rebalancing is not None:
            low, high = literal(1 - cap), literal(1 + cap)
            rebalanced = Sql(f"{literal(rebalancing)} * new")
            capped = Sql(f"float8smaller(float8larger({rebalanced}, {low} * old), {high} * old)")
        return db.rows(statement("impacts.each_policy", policies=self.policies, capped=capped))


@dataclass(frozen=True)
class Impact:
    summary: dict[str, Any]
    changes: Array
    policies: Array
    unpriced_now: float

    def share_moved_by_over(self, change: float) -> float:
        """A policy that loses its price has moved too."""
        moved = self.policies[np.abs(self.changes) > change].sum() + self.unpriced_now
        return float(moved / (self.policies.sum() + self.unpriced_now))


def compare(
    db: Database,
    baseline: Version,
    version: Version,
    run_id: int,
    year: int | None = None,
    cap: float | None = None,
) -> Impact:
    """Store the distribution of changes, the largest moves, and the changes by level."""
    rerating = Rerating.of(db, baseline, version, year)
    groups = db.columns(
        statement("impacts.by_change", policies=rerating.policies),
        ("step", "policies", "lost", "old", "new"),
    )
    priced = groups[groups["step"].notna()]
    if priced.empty:
        raise RatingError(
            f"no policy has a price under both versions {baseline.number} and {version.number} "
            "for all of its coverages; `rating explain` says why one is referred"
        )
    policies, old, new = (np.asarray(priced[name]) for name in ("policies", "old", "new"))
    k = None if cap is None else capping.rebalancing(old, new, cap)
    capped = new if cap is None or k is None else capping.capped(old, new, cap, k)
    summary = {
        "baseline": baseline.number,
        "year": rerating.year,
        "measure": rerating.measure,
        "policies": round(policies.sum()),
        "unpriced": round(groups["policies"].sum() - policies.sum()),
        "old_total": old.sum(),
        "new_total": new.sum(),
        "cap": cap,
        "rebalancing": k,
        "capped_total": None if cap is None else capped.sum(),
    }
    key = version.key | {"run_id": run_id}
    db.insert("rating.impact", [summary], **key)
    db.insert(
        "rating.impact_band", _bands(policies, old, new, None if cap is None else capped), **key
    )
    db.insert("rating.impact_move", _moves(db, rerating), **key)
    db.insert("rating.impact_level", _levels(db, rerating), **key)
    return Impact(summary, new / old - 1, policies, float(groups["lost"].sum()))


def _bands(
    policies: Array, old: Array, new: Array, capped: Array | None
) -> Iterator[dict[str, Any]]:
    edges = (None, *capping.CHANGES, None)

    def band_of(premiums: Array) -> Indexes:
        return np.searchsorted(capping.CHANGES, (premiums / old - 1).round(9), "right")

    for band in range(len(edges) - 1):
        inside = band_of(new) == band
        yield {
            "low": edges[band],
            "high": edges[band + 1],
            "policies": round(policies[inside].sum()),
            "old_total": old[inside].sum(),
            "new_total": new[inside].sum(),
            "policies_when_capped": (
                None if capped is None else round(policies[band_of(capped) == band].sum())
            ),
        }


def _moves(db: Database, rerating: Rerating) -> Iterator[dict[str, Any]]:
    for move in db.dicts(
        statement("impacts.largest", policies=rerating.policies, most=LARGEST_MOVES)
    ):
        own = rerating.of_policy(move["policy_id"])
        row = db.dicts(statement("impacts.most_moved_row", rows=own.uncharged.rows))[0]
        ratios: dict[str, float] = {}
        for pricing, power in ((own.new, 1), (own.old, -1)):
            rows = pricing.book.of_risk(pricing.book.rows_in(rerating.year), row["risk_id"])
            multipliers = pricing.multipliers(db, rows)[row["coverage"], row["part"]]
            for _, term, _, relativity in multipliers:
                ratios[term] = ratios.get(term, 1.0) * (relativity or 1.0) ** power
        for model in rerating.new.tariff.plan:
            for table in model.tables if model.prices(row["coverage"]) else ():
                if earlier := rerating.old.tariff.table(model.name, table.term):
                    ratios[str(table.term)] *= earlier.at_base_of(table)
        # Whatever the tables do not account for is the base: its rate, level and expenses.
        ratios.pop("base rate")
        ratios["base rate"] = row["ratio"] / math.prod(ratios.values())
        ranked = sorted(ratios.items(), key=lambda item: -abs(math.log(item[1])))
        yield move | {
            "drivers": ", ".join(
                f"{term} ×{x:.2f}" for term, x in ranked[:3] if abs(x - 1) >= 0.005
            )
        }


def _levels(db: Database, rerating: Rerating) -> list[dict[str, Any]]:
    levels = {
        name: pricing.book.level(name)
        for pricing in (rerating.old, rerating.new)
        for name in pricing.tariff.factors
        if not pricing.book.spec.all_factors[name].is_number
    }
    if not levels:
        return []
    places = {"factors": literal(list(levels)), "levels": listed(levels.values())}
    with db.favouring_hashes(few_groups=True):
        return db.dicts(statement("impacts.by_level", rows=rerating.rows, **places))
