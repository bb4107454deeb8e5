"""Everything that a report shows about one version, read from the `bi` views alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, cast

import pandas as pd

from rating_system.book import portfolios
from rating_system.database.connection import Database
from rating_system.database.statements import Sql, identifier, statement
from rating_system.development.queries import valuations
from rating_system.development.valuation import Valuation
from rating_system.findings import Finding
from rating_system.governance.queries import approvals, versions
from rating_system.portfolio import Portfolio
from rating_system.portfolio.file import stored
from rating_system.rating.tariff import Tariff
from rating_system.reports.queries import listings


@dataclass(frozen=True)
class Runs:
    """The last run that did each thing for a version, if any did."""

    changed: int | None
    indicated: int | None
    levelled: int | None
    developed: int | None

    @property
    def is_indication_undone(self) -> bool:
        return bool(self.indicated and self.levelled and self.levelled > self.indicated)


@dataclass(frozen=True)
class Review:
    db: Database
    portfolio: str
    version: int

    @property
    def key(self) -> dict[str, Any]:
        return {"portfolio": self.portfolio, "version": self.version}

    def table(self, view: str, order: str, by_version: bool = True) -> pd.DataFrame:
        where = Sql(
            "portfolio = %(portfolio)s" + (" and version = %(version)s" if by_version else "")
        )
        return self.db.frame(_query(view, order, where), self.key)

    def listing(self, name: str) -> pd.DataFrame:
        return listings.listing(self.db, name, self.portfolio, self.version).frame()

    @cached_property
    def about(self) -> dict[str, Any]:
        return self.db.dicts(statement("listings.version"), self.key)[0]

    @cached_property
    def spec(self) -> Portfolio:
        return stored(self.about["source"], self.about["portfolio"])

    @cached_property
    def valuation(self) -> Valuation | None:
        """The one that its price rests on."""
        return valuations.of_json(self.db.value(statement("listings.valuation"), self.key))

    @cached_property
    def tariff(self) -> Tariff:
        return versions.stored_tariff(self.db, self.key, self.spec)

    @cached_property
    def live_version(self) -> int | None:
        number: int | None = self.db.value(statement("listings.live_version"), self.key)
        return number

    @cached_property
    def impact(self) -> dict[str, Any] | None:
        """Its latest comparison, with the live version if there is one such, as it now stands."""
        found = self.db.dicts(statement("listings.impact"), self.key)
        return next((each for each in found if each["run_id"] > (self.runs.changed or 0)), None)

    def of_impact(self, view: str, order: str) -> pd.DataFrame:
        assert self.impact
        return self.db.frame(_query(view, order, Sql("run_id = %(run_id)s")), self.impact)

    @property
    def baseline(self) -> int | None:
        """The version whose rates are shown as current."""
        if self.live_version not in (None, self.version):
            return self.live_version
        return int(self.impact["baseline"]) if self.impact else None

    @cached_property
    def current(self) -> Tariff:
        return (
            Review(self.db, self.portfolio, self.baseline).tariff if self.baseline else Tariff(())
        )

    @cached_property
    def moved_levels(self) -> pd.DataFrame:
        """Those of its comparison, the most changed first."""
        levels = self.of_impact("impact_level", "abs(change) desc nulls last, factor, level")
        return levels.drop(columns=["portfolio", "run_id"])

    @cached_property
    def runs(self) -> Runs:
        return Runs(**self.db.dicts(statement("listings.version_runs"), self.key)[0])

    @cached_property
    def indications(self) -> pd.DataFrame:
        """Empty, if setting the rate level has undone them since."""
        rows = self.table("indication", "position")
        return rows.astype(dict.fromkeys(("indicated_change", "selected_change"), float))

    @cached_property
    def renewal_bands(self) -> pd.DataFrame:
        return self.table("renewal_band", "position").astype({"low": float, "high": float})

    @property
    def whole_indication(self) -> "pd.Series[Any] | None":
        """That of all the coverages, or of the only one."""
        return self.indications.iloc[-1] if len(self.indications) else None

    @cached_property
    def _one_ways(self) -> pd.DataFrame:
        return self.table("one_way", "position")

    def one_way(self, model: str, factor: str) -> pd.DataFrame:
        rows = self._one_ways
        return rows[(rows["model"] == model) & (rows["factor"] == factor)].set_index("level")

    def is_ordered(self, name: str) -> bool:
        """Whether a factor's levels are bands of a number."""
        factor = self.spec.all_factors.get(name)
        return factor is not None and not factor.is_category

    def developed(self, view: str, order: str) -> pd.DataFrame:
        """From the run of `develop` that the version's price rests on."""
        query = _query(f"{view}_history", order, Sql("run_id = %s"))
        return self.db.frame(query, [self.runs.developed])

    @cached_property
    def checks(self) -> pd.DataFrame:
        return self.listing("checks")

    @cached_property
    def changed_since_checks(self) -> list[str]:
        return listings.changed_since_checks(self.db, self.portfolio, self.version)

    @cached_property
    def pending(self) -> dict[int, date]:
        """The other versions that are approved for a later day."""
        days = approvals.pending(self.db, self.portfolio)
        return {number: day for number, day in days.items() if number != self.version}

    @property
    def rolled_back_for(self) -> str | None:
        reason: str | None = self.db.value(statement("listings.rolled_back_for"), self.key)
        return reason

    @cached_property
    def _every_load(self) -> pd.DataFrame:
        return self.table("load", "load_id", by_version=False)

    @cached_property
    def loads(self) -> pd.DataFrame:
        """Those that it saw."""
        rows = self._every_load
        return rows[rows["load_id"] <= (self.about["load_id"] or 0)]

    @property
    def is_behind_the_book(self) -> bool:
        """Whether it awaits a decision, and a load has changed the book since its last job."""
        if self.about["status"] != "candidate" or self.about["approved_by"]:
            return False
        loads = self._every_load
        changing = loads[(loads["stored"] + loads["superseded"] > 0) | loads["reverts"].notna()]
        return bool((changing["run_id"] > (self.runs.changed or self.about["run_id"])).any())

    @cached_property
    def findings(self) -> list[Finding]:
        """Those of its jobs and of its loads. A file is named without its folder."""
        asked = self.key | {"developed": self.runs.developed}
        of_jobs = self.db.dicts(statement("listings.version_findings"), asked)
        rows = [
            x for x in of_jobs if x.pop("job") != "indicate" or not self.runs.is_indication_undone
        ]
        rows += self.db.dicts(statement("listings.load_findings"), self.key)
        subjects = ((row.pop("subject") or "").rsplit("/", 1)[-1] for row in rows)
        return [Finding(**row, subject=name) for name, row in zip(subjects, rows, strict=True)]


@contextmanager
def review(db: Database, portfolio: str, version: int | None) -> Iterator[Review]:
    """One snapshot, so that a job that ends meanwhile is wholly in the report or not at all."""
    with db.connection.transaction():
        db.execute("set transaction isolation level repeatable read, read only")
        portfolios.require(db, portfolio)
        yield Review(db, portfolio, listings.version_number(db, portfolio, version))


def _query(view: str, order: str, where: Sql) -> Sql:
    """`view` and `order` are the report's own words."""
    places = {"view": identifier(f"bi.{view}"), "order": cast(Sql, order), "where": where}
    return statement("listings.listing", columns=Sql("*"), **places)
