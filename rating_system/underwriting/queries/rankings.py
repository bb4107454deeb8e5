"""Storing a coverage's ranked classes, and what its rules would do."""

from collections.abc import Iterable, Mapping
from typing import Any

from rating_system.database.connection import Database
from rating_system.underwriting.ranked_classes import Ranked, Trial


def store_ranking(db: Database, ranked: Ranked, key: Mapping[str, Any]) -> None:
    ranking, shared = ranked.ranking, {**key, "coverage": ranked.coverage}
    best, worst = ranking.class_loss_ratios() if ranking.loss_ratio is not None else (None, None)
    screening = {
        "action": ranking.screening(),
        "loss_ratio": ranking.loss_ratio,
        "best": best,
        "worst": worst,
    }
    db.insert("rating.screening", [screening], year=ranked.year, weight=ranked.weight, **shared)
    db.insert("rating.risk_class", ranked.classes.to_dict("records"), **shared)
    kinds = {
        "grid": ranked.grid,
        "frontier": ranking.frontier(),
        "target": [ranked.mildest] if ranked.mildest else [],
    }
    for kind, scenarios in kinds.items():
        db.insert("rating.scenario", scenarios, kind=kind, **shared)


def store_trials(
    db: Database, ranked: Ranked, trials: Iterable[Trial], key: Mapping[str, Any]
) -> None:
    rows = (
        vars(trial.actual) | vars(trial) | {"expected_claims_change": trial.expected.claims_change}
        for trial in trials
    )
    db.insert(
        "rating.underwriting_backtest", rows, coverage=ranked.coverage, year=ranked.year, **key
    )
