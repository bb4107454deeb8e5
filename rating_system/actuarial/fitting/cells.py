"""Cells: rows of the book that a model cannot tell apart, and their sufficient statistics."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rating_system.actuarial.arrays import Array, Indexes, Mask


@dataclass(frozen=True)
class Levels:
    """A category or a banded number: each cell's position in `names`."""

    codes: Indexes
    names: tuple[str, ...]
    base: str | None = None
    ordered: bool = False


@dataclass(frozen=True)
class Numbers:
    """A continuous factor: each cell's value, capped but not yet transformed."""

    values: Array
    base: float | None = None
    transform: str | None = None
    whole: bool = False

    def transformed(self, values: Array) -> Array:
        functions = {"log": np.log, "log1p": np.log1p, "sqrt": np.sqrt}
        return functions[self.transform](values) if self.transform else values


@dataclass(frozen=True)
class Cells:
    """The factors of each cell, and sums over its observations.

    With y an observation's response per unit of offset and w its weight, `sums` holds:

    observations         how many there are; zero in a severity cell without claims
    weight               Σw
    total, squares       Σwy and Σwy²
    actual, volume       claims or amounts as they happened, and what a rate multiplies to
                         predict them; neither carries prior weights
    exposure, claim_count

    and whatever more a family names in its docstring.
    """

    factors: Mapping[str, Levels | Numbers]
    sums: pd.DataFrame
    left_out: Mapping[str, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.sums)

    def __getitem__(self, name: str) -> Array:
        return self.sums[name].to_numpy(np.float64)

    @property
    def arrays(self) -> dict[str, Array]:
        return {name: self[name] for name in self.sums.columns}

    def keeping(self, kept: Mask) -> "Cells":
        """The same cells, with nothing observed outside `kept`, so that those can be predicted."""
        silenced = ["observations", "weight", "total", "actual", "exposure", "claim_count"]
        return replace(self, sums=self.sums.assign(**{c: self[c] * kept for c in silenced}))
