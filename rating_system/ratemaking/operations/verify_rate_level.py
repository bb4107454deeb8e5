"""Retracing a version's rate level from the book as it was, by arithmetic of its own."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from rating_system.database.connection import Database
from rating_system.governance.queries.versions import Version
from rating_system.models.verification import differences
from rating_system.ratemaking.operations.set_rate_level import RateLevels
from rating_system.ratemaking.queries import ledgers, rate_levels
from rating_system.ratemaking.queries.rate_levels import Setting
from rating_system.ratemaking.verification import to_be_met
from rating_system.rating.queries.pricing import Pricing
from rating_system.rating.tariff import ALL, Tariff

_FIGURES = ("actual", "expected")


def level_differences(
    db: Database, version: Version, tariff: Tariff, setting: Setting
) -> Iterator[str]:
    """The stored factors against the rate level found afresh, and the prices against the losses."""
    portfolio = replace(version.portfolio, spec=setting.spec, valuation=setting.valuation)
    book = replace(version.book(setting.load_id), portfolio=portfolio).earned()
    pricing = Pricing(book, tariff)
    found = RateLevels.of(db, pricing, setting.window, setting.base, setting.is_trended)
    yield from differences(_factors(tariff), _factors(found.tariff))

    exhibit = rate_levels.exhibit(db, setting).to_dict("records")
    yield from differences(
        {_name(row, figure): row[figure] for row in exhibit for figure in _FIGURES},
        {
            _name({"coverage": name, "year": year}, figure): row[figure]
            for name, level in found.priced.items()
            for year, row in level.years.iterrows()
            for figure in _FIGURES
        },
    )

    caps = {
        (name, int(year)): cap
        for name, level in found.priced.items()
        for year, cap in zip(level.ledger.caps.index, level.ledger.caps, strict=True)
    }
    totals = found.losses.capped_totals(db, found.losses.caps(caps)).to_dict("records")
    charged = ledgers.charged(db, pricing)
    for name, level in found.priced.items():
        if level.is_known:
            own = {r["year"]: (r["reported"], r["excess"]) for r in totals if r["coverage"] == name}
            raised = {year: charged.get((name, year), 0.0) for year in level.used.index}
            subject = "what the prices raise" + ("" if name == ALL else f" for {name}")
            yield from differences(
                {subject: sum(raised.values())}, {subject: to_be_met(level, own, raised)}
            )


def _name(row: Mapping[object, object], figure: str) -> str:
    return f"{figure} of {row['coverage']} in {row['year']}"


def _factors(tariff: Tariff) -> dict[str, float | None]:
    factors = tariff.as_levelled().plan_factors()
    return {f"{name} of {at}": value for (name, at), value in factors.items()}
