"""Bringing stored sums up to date from the few policies that have changed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rating_system.book.changed_policies import DWARFING

# What is left of a sum, to this share of what went into it, is rounding.
_ROUNDING = 1e-11


def pooled(sums: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Its other columns, added up within each group. A blank is a key like any other."""
    return sums.groupby(list(keys), as_index=False, observed=True, dropna=False).sum()


def mended(
    stored: pd.DataFrame, before: pd.DataFrame, now: pd.DataFrame, keys: Sequence[str], rows: str
) -> pd.DataFrame | None:
    """`stored`, less the changed policies' sums `before`, plus theirs `now`.

    None where that would not equal a fresh computation, as when a wild amount has been corrected.
    `rows` names the count of a group's rows.
    """
    names = [name for name in stored.columns if name not in keys]
    parts = [stored, before.assign(**{name: -before[name] for name in names}), now]
    entries = pd.concat([part for part in parts if len(part)] or [stored], ignore_index=True)
    sums = pooled(entries, keys)
    gross = pooled(entries.assign(**{name: entries[name].abs() for name in names}), keys)
    kept = (sums[rows] > 0).to_numpy()
    sums, gross = sums[kept].reset_index(drop=True), gross[kept].reset_index(drop=True)
    for name in names:
        is_rounding = sums[name].abs() <= _ROUNDING * gross[name]
        sums[name] = sums[name].mask(is_rounding, 0.0)
        size = sums[name].abs().to_numpy()
        usual = np.median(size[size > 0]) if size.any() else 0.0
        if (gross[name] > DWARFING * np.maximum(size, usual)).any():
            return None
    return sums
