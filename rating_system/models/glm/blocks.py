"""A term as a table of log relativities, and the parameters that fill it.

Every term is a table, and every cell reads one of its rows:

    log relativities = basis @ parameters + pinned

Base levels, tiers, splines, shrinkage and an actuary's pins differ only in `basis`, `pinned`
and `penalty`, so one fitting routine and one scoring path serve them all.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from rating_system.arrays import Array, Indexes, Mask
from rating_system.errors import MethodError
from rating_system.models.glm import splines
from rating_system.models.glm.banding import even_edges
from rating_system.models.glm.cells import Cells, Levels, Numbers
from rating_system.models.glm.priors import Patterns, Prior
from rating_system.rating.factor_levels import MISSING, NEW, band_names, number_name
from rating_system.rating.terms import Part, Term

MOST_ROWS = 1_000_000
DEFAULT_BANDS = 10


@dataclass(frozen=True)
class Block:
    """One term of a model, on given cells."""

    term: Term
    levels: list[tuple[str, ...]]
    row_of_cell: Indexes
    basis: sparse.csr_array
    pinned: Array
    # A numeric term multiplies its row's entry by this.
    multiplier: Array | None = None
    # A curve lies this fraction of the way from its row to the next.
    fraction: Array | None = None
    penalty: Array | None = None
    # +1 or -1 holds every parameter to that sign.
    sign: int = 0
    tiers: Indexes | None = None
    # Those that were spent on `pinned`, if it is a surface.
    surface_degrees: float | None = None

    @property
    def size(self) -> int:
        return int(self.basis.shape[1])

    @property
    def is_free(self) -> Mask:
        """The rows that some parameter moves."""
        return np.asarray(abs(self.basis).sum(axis=1) > 0)

    def effect(self, table: Array) -> Array:
        """What a table of log relativities adds to each cell's linear predictor."""
        entry = table[self.row_of_cell]
        if self.fraction is not None:
            return entry + self.fraction * np.diff(table, append=table[-1])[self.row_of_cell]
        return entry if self.multiplier is None else entry * self.multiplier

    def by_row(self, amounts: Array) -> Array:
        return np.bincount(self.row_of_cell, amounts, len(self.levels)).astype(np.float64)

    def picker(self, cells: Indexes) -> sparse.csr_array:
        """The matrix that reads each of these cells' entry from a table."""
        row, size = self.row_of_cell[cells], len(self.levels)
        weight = np.ones(len(cells)) if self.multiplier is None else self.multiplier[cells]
        onwards = np.zeros(len(cells)) if self.fraction is None else self.fraction[cells]
        at = np.tile(np.arange(len(cells)), 2), np.concatenate([row, np.minimum(row + 1, size - 1)])
        picker = sparse.csr_array(
            (np.concatenate([weight - onwards, onwards]), at), (len(cells), size)
        )
        picker.eliminate_zeros()
        return picker

    def keeping(self, parameters: Mask) -> "Block":
        penalty = None if self.penalty is None else self.penalty[np.ix_(parameters, parameters)]
        basis = self.basis[:, np.flatnonzero(parameters)]
        return replace(self, basis=basis, penalty=penalty if parameters.any() else None)

    def pinning(self, rows: Mask, table: Array) -> "Block":
        """The block with `rows` held at their entries in `table`."""
        basis = sparse.csr_array(sparse.diags_array(1.0 * ~rows) @ self.basis)
        block = replace(self, basis=basis, pinned=np.where(rows, table, self.pinned))
        return block.keeping(np.asarray(abs(basis).sum(axis=0)) > 0)


@dataclass(frozen=True)
class Surface:
    """A placed factor's log relativities, which are found apart and then held in each fit."""

    table: Array
    degrees: float = 0.0
    zones: Indexes | None = None


@dataclass(frozen=True)
class Coding:
    """The choices, beyond the list of terms, that decide how terms become blocks."""

    shrunk: Collection[Term] = ()
    monotone: Mapping[str, int] = field(default_factory=dict)
    # Each level's tier, and each number's band edges: in main effects, then in interactions.
    tiers: Mapping[str, Indexes] = field(default_factory=dict)
    edges: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    interaction_tiers: Mapping[str, Indexes] = field(default_factory=dict)
    interaction_edges: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    surfaces: Mapping[str, Surface] = field(default_factory=dict)
    # Whether shrunken tables have automatic mode's priors.
    has_priors: bool = False


@dataclass(frozen=True)
class Axis:
    """One dimension of a table. Levels of one `group` share their parameters."""

    levels: Levels
    group: Indexes
    base_group: int

    @property
    def groups(self) -> int:
        return int(self.group.max()) + 1

    @property
    def ladder(self) -> Indexes:
        """The groups that have an order. Tiers have none."""
        names = self.levels.names
        has_order = self.levels.ordered and self.groups == len(names)
        return self.group[[has_order and name not in (MISSING, NEW) for name in names]]

    def prior(self, cells: Cells) -> Prior:
        weights = np.bincount(self.group[self.levels.codes], cells["weight"], self.groups)
        return Prior(weights / weights.sum(), self.ladder)


def block_of(term: Term, cells: Cells, model: Collection[Term], coding: Coding) -> Block:
    """The block for `term`, in a model that also holds the terms in `model`."""
    if term.smooth:
        return _curve(term, numbers_of(cells, term.smooth), cells, coding)
    if (placed := places_of(term, cells)) is not None:
        return _surface(term, placed, coding)
    axes = [axis_of(part, cells, coding, len(term.parts) > 1) for part in term.axes]
    shape = [len(axis.levels.names) for axis in axes]
    if math.prod(shape) > MOST_ROWS:
        raise MethodError(f"{term} would have {math.prod(shape):,} entries; band its factors")
    shrunk = term in coding.shrunk

    entry = np.asarray(axes[0].levels.codes, np.int32) if axes else np.zeros(len(cells), np.int32)
    for axis, size in zip(axes[1:], shape[1:], strict=True):
        entry = entry * size + axis.levels.codes.astype(np.int32)
    seen = np.bincount(entry, minlength=math.prod(shape)) > 0
    # Shrinkage prices a combination it never saw at its main effects. Without it there is no
    # ground for a price, so the table leaves the combination out and its applicants are referred.
    listed = np.ones_like(seen) if shrunk else seen
    positions = np.argwhere(listed.reshape(shape)) if axes else np.zeros((1, 0), dtype=int)

    at_base = _at_base(term, axes, positions, model)
    group = np.zeros(len(positions), dtype=np.int64)
    for axis, position in zip(axes, positions.T, strict=True):
        group = group * axis.groups + axis.group[position]

    is_main = len(term.parts) == 1 and bool(axes)
    if not shrunk:
        basis, penalty = _one_each(group, ~at_base)[0], None
    elif is_main:
        basis, penalty = _shrunken_main(axes[0], group, at_base, cells, coding)
    else:
        basis, penalty = _shrunken_interaction(axes, group, seen, cells, coding)
    return Block(
        term,
        [tuple(a.levels.names[i] for a, i in zip(axes, row, strict=True)) for row in positions],
        entry if listed.all() else (np.cumsum(listed, dtype=np.int32) - 1)[entry],
        basis,
        np.zeros(len(positions)),
        _multiplier(term, cells),
        penalty=penalty if basis.shape[1] else None,
        tiers=coding.tiers.get(term.factors[0]) if is_main else None,
    )


def _surface(term: Term, placed: Levels, coding: Coding) -> Block:
    size = len(placed.names)
    own = coding.surfaces.get(term.factors[0]) or Surface(np.zeros(size))
    return Block(
        term,
        [(name,) for name in placed.names],
        placed.codes,
        sparse.csr_array((size, 0)),
        own.table,
        tiers=own.zones,
        surface_degrees=own.degrees,
    )


def _shrunken_main(
    axis: Axis, group: Indexes, at_base: Mask, cells: Cells, coding: Coding
) -> tuple[sparse.csr_array, Array]:
    basis, free = _one_each(group, ~at_base)
    if coding.has_priors and len(free):
        return basis, axis.prior(cells).penalty(free)
    return basis, _towards_others(axis, free)


def _shrunken_interaction(
    axes: list[Axis], group: Indexes, seen: Mask, cells: Cells, coding: Coding
) -> tuple[sparse.csr_array, Array]:
    if coding.has_priors:
        patterns = Patterns.crossing([axis.prior(cells).patterns() for axis in axes])
        return sparse.csr_array(patterns.basis[group]), np.diag(1 / patterns.variances)
    basis, free = _one_each(group, np.isin(group, group[seen]))
    return basis, np.eye(len(free))


def _multiplier(term: Term, cells: Cells) -> Array | None:
    multiplier = None
    for part in term.powers:
        numbers = numbers_of(cells, part.factor)
        power = part.of(numbers.transformed(numbers.values))
        multiplier = power if multiplier is None else multiplier * power
    return multiplier


def _one_each(group: Indexes, is_free: Mask) -> tuple[sparse.csr_array, Indexes]:
    """The basis that gives each group of free rows a parameter, and those groups."""
    groups, parameter = np.unique(group[is_free], return_inverse=True)
    entries = np.ones(len(parameter)), (np.flatnonzero(is_free), parameter)
    return sparse.csr_array(entries, (len(group), len(groups))), groups


def places_of(term: Term, cells: Cells) -> Levels | None:
    """The levels of a term that is a placed factor by itself."""
    factor = cells.factors[term.factors[0]] if len(term.parts) == 1 else None
    return factor if isinstance(factor, Levels) and factor.places is not None else None


def numbers_of(cells: Cells, factor: str) -> Numbers:
    numbers = cells.factors[factor]
    assert isinstance(numbers, Numbers)
    return numbers


def axis_of(part: Part, cells: Cells, coding: Coding, interacts: bool) -> Axis:
    """The levels of a table's dimension, their tiers, and the base among them."""
    factor, levels = part.factor, cells.factors[part.factor]
    if isinstance(levels, Numbers):
        edges = (coding.interaction_edges if interacts else coding.edges).get(factor)
        if edges is None:
            edges = even_edges(levels.values, cells["exposure"], DEFAULT_BANDS)
        names = band_names(edges, levels.whole)
        base = None if levels.base is None else names[np.searchsorted(edges, levels.base, "right")]
        levels = Levels(np.searchsorted(edges, levels.values, "right"), tuple(names), base, True)

    size = len(levels.names)
    group = coding.interaction_tiers.get(factor) if interacts else None
    if group is None:
        group = coding.tiers.get(factor, np.arange(size))
    has_claims = np.bincount(group[levels.codes], cells["total"], size)[group] > 0
    # The reference must have claims, or every other relativity would be infinite.
    if levels.base in levels.names and has_claims[levels.names.index(levels.base)]:
        reference = levels.names.index(levels.base)
    else:
        exposure = np.bincount(levels.codes, cells["exposure"], size) * has_claims
        # Coverages and years often tie, and the order in which rows were added must not decide.
        reference = int(np.argmax(exposure >= exposure.max() * (1 - 1e-9)))
    return Axis(levels, group, int(group[reference]))


def _at_base(term: Term, axes: list[Axis], positions: Indexes, model: Collection[Term]) -> Mask:
    """The rows that treatment contrasts hold at 1, given the margins that the model has."""
    at_base = [a.group[p] == a.base_group for a, p in zip(axes, positions.T, strict=True)]
    contrasted = [
        rows
        for part, rows in zip(term.axes, at_base, strict=True)
        if len(term.parts) == 1 or term.without(part) in model
    ]
    if contrasted:
        return np.asarray(np.any(contrasted, axis=0))
    if axes and not term.powers:
        return np.asarray(np.all(at_base, axis=0))
    return np.zeros(len(positions), dtype=bool)


def _towards_others(axis: Axis, free_groups: Indexes) -> Array:
    """A penalty that pulls bands to their neighbours, and other levels to the factor's mean.

    It depends on differences alone, so the choice of base level does not change the prices.
    """
    size, ladder = axis.groups, axis.ladder
    penalty = np.eye(size) - 1 / size
    if len(ladder) > 1:
        steps = np.diff(np.eye(size)[ladder], axis=0)
        others = np.delete(penalty, ladder, axis=0)
        penalty = steps.T @ steps + others.T @ others
    return np.asarray(penalty[np.ix_(free_groups, free_groups)])


def _curve(term: Term, numbers: Numbers, cells: Cells, coding: Coding) -> Block:
    """A smooth, tabulated at points and log-linear between them: fitted just as it is scored."""
    points = splines.table_points(numbers.values)
    if len(points) < 3:
        raise MethodError(f"{term} needs three distinct values, and there are {len(points)}")
    row = (np.searchsorted(points, numbers.values, "right") - 1).astype(np.int32)
    fraction = (numbers.values - points[row]) / np.diff(points, append=np.inf)[row]
    if numbers.base is None:
        exposure = np.cumsum(np.bincount(row, cells["exposure"]))
        base = int(np.searchsorted(exposure, exposure[-1] / 2))
    else:
        base = int(np.abs(points - numbers.base).argmin())
    spline = splines.spline(numbers.transformed(points))
    return Block(
        term,
        [(number_name(point),) for point in points],
        row,
        sparse.csr_array(spline.basis - spline.basis[base]),
        np.zeros(len(points)),
        fraction=fraction if fraction.any() else None,
        penalty=spline.roughness,
        sign=coding.monotone.get(term.factors[0], 0),
    )
