"""Cells from a frame of rows, by the formulas that the store turns into SQL."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from rating_system.models.glm import statistics
from rating_system.models.glm.cells import Cells, Levels, Numbers
from rating_system.models.glm.quantities import claim_sizes
from rating_system.rating.terms import parse


@dataclass
class Column:
    values: np.ndarray

    def __add__(self, other):
        return Column(self.values + other.values)

    def __sub__(self, other):
        return Column(self.values - other.values)

    def __mul__(self, other):
        return Column(self.values * other.values)

    def __truediv__(self, other):
        return Column(self.values / other.values)

    def __pow__(self, power):
        return Column(self.values**power)

    def ln(self):
        return Column(np.log(self.values))

    def at_most(self, limit):
        return Column(np.minimum(self.values, limit.values))

    def or_zero(self):
        return Column(np.nan_to_num(self.values))

    def where_positive(self, *tests):
        return Column(np.where(np.all([t.values > 0 for t in tests], 0), self.values, np.nan))

    def perfect(self):
        n = self.values
        return Column(special.xlogy(n, n) - n - special.gammaln(n + 1))


def cells_of(rows, factors, target="frequency", offset=None, cap=None, families=()):
    """`rows` has exposure, claims and paid. A factor with numbers in it is a number."""

    def column(values):
        return Column(np.broadcast_to(np.asarray(values, float), len(rows)))

    one, claims = column(1), column(rows.claims)
    with np.errstate(all="ignore"):
        sizes = claim_sizes(one, claims, column(rows.paid), cap and column(cap))
        row = statistics.Row(
            one=one,
            exposure=column(rows.exposure),
            policies=one,
            claims=claims,
            weight=one,
            offset=column(rows[offset]) if offset else one,
            reported=one,
            settled=one,
            awaited=column(0),
            sizes=sizes | dict.fromkeys(("unsized", "uncounted", "unfitted"), column(0)),
        )
        found = statistics.statistics_of(row, target, families, 1.5)
    keys = {f"key {name}": rows[name].to_numpy() for name in factors}
    keys |= {name: each.values for name, each in found.keys.items()}
    keys["fold"] = np.arange(len(rows)) % 5
    frame = pd.DataFrame(keys | {name: each.values for name, each in found.sums.items()})
    sums = frame.groupby(list(keys), as_index=False).sum()
    return Cells({name: _factor(sums.pop(f"key {name}")) for name in factors}, sums)


def _factor(values):
    if pd.api.types.is_numeric_dtype(values):
        return Numbers(values.to_numpy(float))
    codes, names = pd.factorize(values, sort=True)
    return Levels(codes, tuple(names), names[0])


def terms(*texts):
    return parse(texts, {"area": False, "body": False, "code": False, "age": True})
