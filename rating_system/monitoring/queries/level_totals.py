"""A year's actual and expected claims by level, kept up to date from what loads change."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rating_system.book import changed_policies
from rating_system.book.changed_sums import mended, pooled
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, identifier, listed, literal, statement
from rating_system.governance.queries.versions import Version
from rating_system.monitoring.actual_vs_expected import WHOLE, edges_of
from rating_system.portfolio import COVERAGE
from rating_system.rating.factor_levels import MISSING
from rating_system.rating.queries.pricing import Pricing

KEYS = ["coverage", "factor", "level", "start_month", "end_month"]
SUMS = [
    "rows",
    "exposure",
    "claims",
    "expected_claims",
    *(f"single_{name}" for name in ("n", "m", "nn", "nm", "mm")),
    "amount",
    "expected_amount",
    "squared_errors",
    "costly_rows",
    "charged",
    "expected_cost",
    *(f"cost_{name}" for name in ("aa", "ae", "ee")),
]


def fitted_mixes(db: Database, version: Version) -> pd.DataFrame:
    """Exposure by model, factor and level as the version was fitted; numbers in bands."""
    return db.frame(statement("monitoring.mixes"), version.key)


@dataclass(frozen=True)
class LevelTotals:
    """What is added up: the sums of a year's priced rows, at each level of each factor."""

    version: Version
    pricing: Pricing
    year: int
    mixes: pd.DataFrame

    def sums(self, db: Database) -> pd.DataFrame:
        """The stored sums plus what has changed since, if they are for this watch; else afresh."""
        book, name = self.pricing.book, self.version.portfolio.name
        subject = {
            "portfolio": name,
            "seal": self.version.seal,
            "version": self.version.number,
            "year": self.year,
            "known_on": self.pricing.known_on,
        }
        since = db.value(statement("monitoring.since"), subject)
        sums = None if since is None else self._mended(db, since)
        sums = self._added_up(db, self.pricing) if sums is None else sums
        forget(db, name)
        db.insert(
            "rating.monitor_sum", sums.to_dict("records"), load_id=book.last_load(db), **subject
        )
        return sums

    def _mended(self, db: Database, since: int) -> pd.DataFrame | None:
        book = self.pricing.book
        stored = db.frame(statement("monitoring.stored"), [book.spec.name])[[*KEYS, *SUMS]]
        if since == book.last_load(db):
            return stored
        if not changed_policies.are_few(db, book, since):
            return None
        changed = changed_policies.from_notes(db, book, since)
        before, now = (
            self._added_up(db, replace(self.pricing, book=each))
            for each in (replace(changed, as_of=since), changed)
        )
        return mended(stored, before, now, KEYS, "rows")

    def _levels(self) -> dict[str, tuple[Sql, list[str] | None]]:
        """Each factor's key, and the names of its positions if it is banded."""
        book = self.pricing.book
        levels: dict[str, tuple[Sql, list[str] | None]] = {}
        for name in self.pricing.tariff.factors:
            factor = book.spec.all_factors[name]
            if factor.is_category:
                levels[name] = book.alias(name), None
            elif factor.bands:
                levels[name] = book.band(name)
            elif bands := set(self.mixes["level"][self.mixes["factor"] == name]) - {MISSING}:
                levels[name] = book.band(name, edges_of(bands))
        if book.spec.has_coverages:
            levels.pop(COVERAGE, None)
        return levels

    def _added_up(self, db: Database, pricing: Pricing) -> pd.DataFrame:
        levels = self._levels()
        aliases = {name: f"k{number}" for number, name in enumerate(levels)}
        indicated = pricing.indicated
        charged = Sql(f"exposure * {pricing.pure_premium}")
        if indicated.tariff == pricing.tariff:
            charged = Sql(f"coalesce(direct, expected * severity) * {pricing.adjustment}")
        query = statement(
            "monitoring.cells",
            keys=Sql(
                "".join(
                    f"{levels[name][0]} as {identifier(alias)}, " for name, alias in aliases.items()
                )
            ),
            groups=listed(map(literal, range(1, len(levels) + 4))),
            rated=pricing.book.computing(
                pricing.rows(pricing.book.rows()),
                Sql(f"year = {self.year} and exposure > 0"),
                expected=Sql(f"exposure * {indicated.frequency}"),
                cost=Sql("claim_amount::float8"),
                severity=indicated.measure("severity"),
                direct=Sql(f"exposure * {indicated.measure('pure_premium')}"),
            ),
            charged=charged,
            counted=pricing.counted_claims,
        )
        texts = ["coverage", *(alias for name, alias in aliases.items() if levels[name][1] is None)]
        numbers = [
            c for c in ("start_month", "end_month", *SUMS, *aliases.values()) if c not in texts
        ]
        with db.favouring_hashes(few_groups=True):
            cells = db.columns(query, numbers, texts).fillna(dict.fromkeys(SUMS, 0))
        parts = []
        for name, alias in {WHOLE: None, **aliases}.items():
            by = ["coverage", "start_month", "end_month", *filter(None, [alias])]
            part = cells.groupby(by, as_index=False, observed=True)[SUMS].sum()
            level = part.pop(alias) if alias else WHOLE
            if alias and (names := levels[name][1]):
                level = np.array(names)[np.asarray(level, int)]
            parts.append(
                part.assign(factor=name, level=level).astype({"coverage": str, "level": str})
            )
        return pooled(pd.concat(parts), KEYS)


def forget(db: Database, portfolio: str) -> None:
    """The monitor's next run then adds its sums up afresh."""
    db.execute(statement("monitoring.forget"), [portfolio])
