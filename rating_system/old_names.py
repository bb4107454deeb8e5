"""Import paths that a release had, and where their contents now live.

A module that moved whole is the same object under both paths. One that was split, or whose name
a package took, looks each name up in its new homes.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_PACKAGE = "rating_system."

MOVED = {
    "actuarial.alerts": "actuarial.monitoring.significance",
    "actuarial.algebra": "actuarial.fitting.algebra",
    "actuarial.automatic": "actuarial.learning.automatic actuarial.learning.screening",
    "actuarial.blocks": "actuarial.fitting.blocks",
    "actuarial.cautions": "actuarial.learning.cautions",
    "actuarial.cells": "actuarial.fitting.cells",
    "actuarial.checks": "actuarial.approval.judgements actuarial.approval.moves",
    "actuarial.credibility": "actuarial.learning.credibility",
    "actuarial.design": "actuarial.fitting.design",
    "actuarial.dispersion": "actuarial.fitting.dispersion",
    "actuarial.estimates": "actuarial.learning.estimates",
    "actuarial.estimator": "actuarial.fitting.estimator",
    "actuarial.families": "actuarial.fitting.families",
    "actuarial.glm": "actuarial.fitting.glm",
    "actuarial.grouping": "actuarial.fitting.grouping",
    "actuarial.impact": "actuarial.approval.capping",
    "actuarial.learning": "actuarial.learning.recipe",
    "actuarial.levels": "actuarial.tariff.levels",
    "actuarial.made_up": "simulated.made_up",
    "actuarial.monitoring": "actuarial.monitoring.watching",
    "actuarial.off_balance": "actuarial.level.off_balance",
    "actuarial.penalties": "actuarial.fitting.penalties",
    "actuarial.projection": "actuarial.level.projection",
    "actuarial.scorecard": "actuarial.tariff.scorecard",
    "actuarial.selection": "actuarial.learning.selection",
    "actuarial.shrinkage": "actuarial.learning.shrinkage",
    "actuarial.splines": "actuarial.fitting.splines",
    "actuarial.stepwise": "actuarial.learning.stepwise",
    "actuarial.tariff": "actuarial.tariff.rates",
    "actuarial.terms": "actuarial.tariff.terms",
    "actuarial.threads": "actuarial.fitting.threads",
    "actuarial.trend": "actuarial.level.trend",
    "actuarial.underwriting": "actuarial.underwriting.ranking",
    "actuarial.validation": "actuarial.learning.validation",
    "actuarial.verification": "actuarial.learning.verification",
    "demo": "retired.demo",
    "ingest.conversion": "ingest.values.conversion",
    "ingest.dates": "ingest.values.dates",
    "ingest.delimited": "ingest.sources.delimited",
    "ingest.drafting": "ingest.guessing.factors",
    "ingest.encoding": "ingest.sources.encoding",
    "ingest.files": "ingest.sources.files",
    "ingest.formats": "ingest.values.formats",
    "ingest.numbers": "ingest.values.numbers",
    "ingest.packing": "ingest.sources.packing",
    "ingest.parquet": "ingest.sources.parquet",
    "ingest.periods": "ingest.values.periods",
    "ingest.source": "ingest.sources.source",
    "ingest.spellings": "ingest.values.spellings",
    "ingest.workbook": "ingest.sources.workbook",
    "store.access": "database.roles",
    "store.ages": "store.sums.by_age retired.level",
    "store.applicants": "store.prices.applicants retired.applicants",
    "store.backups": "database.backups",
    "store.base_rate": "retired.level actuarial.level.off_balance actuarial.level.rate_level",
    "reports.analyses": "reports.level",
    "reports.charts": "reports.charts.canvas reports.charts.tables",
    "reports.decision": "reports.opening reports.changes reports.records",
    "reports.models": "reports.relativities reports.validation",
    "store.book": "store.book.rows store.book.costing",
    "store.capital": "store.results.risk_multipliers store.sums.yearly",
    "store.cells": "store.sums.by_cell actuarial.tariff.levels",
    "store.checks": "store.results.evidence",
    "store.classes": "store.sums.by_class",
    "store.cluster": "database.citus",
    "store.database": "database.connection",
    "store.editions": "store.book.editions",
    "store.embedded": "database.embedded",
    "store.experience": "store.book.totals",
    "store.fits": "store.results.fits",
    "store.governance": "store.rates.governance store.book.portfolios",
    "store.impacts": "store.results.impacts",
    "store.inspection": "store.results.inspection",
    "store.journal": "store.history.journal",
    "store.loads": "store.book.loads",
    "store.lookups": "store.prices.lookups",
    "store.maturity": "store.book.maturity",
    "store.monitoring": "store.sums.by_level",
    "store.periods": "retired.level store.results.levels",
    "store.plans": "store.sums.of_plan",
    "store.portfolios": "store.book.portfolios retired.tables",
    "store.pricing": "store.prices.pricing store.prices.referrals",
    "store.queries": "database.queries",
    "store.restating": "store.book.restating",
    "store.review": "store.results.review",
    "store.schedules": "store.history.schedules",
    "store.schema": "database.schema",
    "store.scoring": "store.prices.scoring store.prices.cards",
    "store.secrets": "database.secrets",
    "store.server": "database.server database.connecting",
    "store.staging": "store.book.staging",
    "store.statements": "database.statements",
    "store.underwriting": "steps.ranking store.results.rankings actuarial.underwriting.ranked",
    "store.versions": "store.rates.versions",
    "store.views": "database.views",
}
_PARENTS = {_PACKAGE + old.partition(".")[0] for old in MOVED}


def install() -> None:
    sys.meta_path.insert(0, _Finder())


def _is_old(path: str) -> bool:
    return path.startswith(_PACKAGE) and path.removeprefix(_PACKAGE) in MOVED


def _homes(path: str) -> list[ModuleType]:
    homes = MOVED.get(path.removeprefix(_PACKAGE), "")
    return [import_module(_PACKAGE + home) for home in homes.split()]


class _Finder:
    """Takes the old modules, and the packages that held them."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not (_is_old(name) or name in _PARENTS):
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    """Stands before the loader of the package that has the old name, if one does."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Forwarding(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if self._own:
            self._own.exec_module(module)
        elif len(homes := _homes(module.__name__)) == 1:
            sys.modules[module.__name__] = homes[0]
        else:
            module.__file__ = homes[0].__file__


class _Forwarding(ModuleType):
    """Reads and sets each of the old module's names where it now lives."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [name for name in dir(self) if not name.startswith("_")]
        if _is_old(child := f"{self.__name__}.{name}") and not self._is_module(name):
            return import_module(child)
        if home := self._home_of(name):
            return getattr(home, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return sorted({name for module in (self, *_homes(self.__name__)) for name in vars(module)})

    def __setattr__(self, name: str, value: object) -> None:
        if home := self._home_of(name):
            vars(self).setdefault("__earlier__", {}).setdefault(name, []).append(
                getattr(home, name)
            )
            setattr(home, name, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        """A mock undoes its patch by deleting it, since the name was not this module's own."""
        if earlier := vars(self).get("__earlier__", {}).get(name):
            setattr(self._home_of(name), name, earlier.pop())
        else:
            super().__delattr__(name)

    def _is_module(self, name: str) -> bool:
        return PathFinder.find_spec(name, list(vars(self).get("__path__", []))) is not None

    def _home_of(self, name: str) -> ModuleType | None:
        # The import system asks a package for its own modules, perhaps while a home is loading.
        if name.startswith("__") or self._is_module(name):
            return None
        return next((home for home in _homes(self.__name__) if hasattr(home, name)), None)
