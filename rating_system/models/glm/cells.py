"""Cells: rows of the book that a model cannot tell apart, and their sufficient statistics."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rating_system.arrays import Array, Indexes, Mask

_SILENCED = ("observations", "weight", "total", "actual", "exposure", "claim_count")


class Columns(Mapping[str, Array]):
    """Arrays that are made only when asked for, since a fit uses few of the cells' sums."""

    def __init__(self, names: Collection[str], make: Callable[[str], Array]) -> None:
        self._names, self._make = names, make

    def __getitem__(self, name: str) -> Array:
        return self._make(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True)
class Levels:
    """A category or a banded number: each cell's position in `names`."""

    codes: Indexes
    names: tuple[str, ...]
    base: str | None = None
    ordered: bool = False
    # Each level's longitude and latitude, or NaN. Some such levels may have no cell.
    places: Array | None = None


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
    # If given, nothing is observed in the other cells.
    kept: Mask | None = None
    # The numbers for want of which a notable share of the rows was left out.
    lacking: Collection[str] = ()

    def __len__(self) -> int:
        return len(self.sums)

    def __getitem__(self, name: str) -> Array:
        values = self.sums[name].to_numpy(np.float64)
        return values * self.kept if self.kept is not None and name in _SILENCED else values

    @property
    def arrays(self) -> Mapping[str, Array]:
        return Columns(list(self.sums.columns), self.__getitem__)

    def keeping(self, kept: Mask) -> "Cells":
        """The same cells, with nothing observed outside `kept`, so that those can be predicted."""
        return replace(self, kept=kept if self.kept is None else kept & self.kept)
