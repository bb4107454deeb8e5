"""The design matrix of some blocks, kept as tabmat columns times each block's basis."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd
import tabmat
from scipy import linalg, sparse

from rating_system.arrays import Array, Indexes, Mask
from rating_system.errors import MethodError
from rating_system.models.glm import threads
from rating_system.models.glm.blocks import Block

MOST_PARAMETERS, MOST_TABLE_ROWS = 12_000, 40_000
# Below this share of its own length, a column's residual on earlier columns is rounding error.
ALIASED = 1e-10


class Design:
    """X = ZB on the chosen cells: Z picks each cell's table rows, and B is the blocks' bases."""

    def __init__(
        self, blocks: Sequence[Block], cells: Indexes, offset: Array | None = None
    ) -> None:
        ends = list(accumulate((block.size for block in blocks), initial=0))
        if ends[-1] > MOST_PARAMETERS:
            widest = max(blocks, key=lambda block: block.size)
            raise MethodError(
                f"the model has {ends[-1]:,} parameters, {widest.size:,} of them in {widest.term}; "
                f"the limit is {MOST_PARAMETERS:,}"
            )
        self.size = ends[-1]
        self.spans = [slice(start, end) for start, end in pairwise(ends)]
        self.offset = sum(
            (block.effect(block.pinned)[cells] for block in blocks if block.pinned.any()),
            np.zeros(len(cells)) if offset is None else offset[cells],
        )
        self.signs = np.concatenate([np.full(block.size, block.sign) for block in blocks])
        free = [block for block in blocks if block.size]
        if (rows := sum(len(block.levels) for block in free)) > MOST_TABLE_ROWS:
            longest = max(free, key=lambda block: len(block.levels))
            raise MethodError(
                f"the model's tables have {rows:,} rows, {len(longest.levels):,} of them in "
                f"{longest.term}; the limit is {MOST_TABLE_ROWS:,}, but for places with coordinates"
            )
        self._basis = sparse.csr_array(sparse.block_diag([block.basis for block in free]))
        ends = list(accumulate((len(block.levels) for block in free), initial=0))
        self._bases = [
            (slice(*rows), _quickest(block.basis.T))
            for block, rows in zip(free, pairwise(ends), strict=True)
        ]
        self._columns = tabmat.SplitMatrix([_columns(block, cells) for block in free])

    def times(self, parameters: Array) -> Array:
        return np.asarray(self._columns.matvec(self._basis @ parameters))

    def transposed_times(self, vector: Array) -> Array:
        return np.asarray(self._basis.T @ self._columns.transpose_matvec(vector))

    def gram(self, weights: Array) -> Array:
        """XᵀWX."""
        # tabmat refuses the read-only arrays that pandas hands out.
        sandwich = self._columns.sandwich(np.require(weights, requirements=["C", "W"]))
        return self._by_parameter(np.ascontiguousarray(self._by_parameter(sandwich).T))

    def _by_parameter(self, matrix: Array) -> Array:
        """Bᵀ times a matrix that has a row for each row of the tables."""
        return np.vstack([transposed @ matrix[rows] for rows, transposed in self._bases])


def _quickest(matrix: Any) -> Any:
    return matrix.toarray() if 10 * matrix.nnz > math.prod(matrix.shape) else matrix


def _columns(block: Block, cells: Indexes) -> Any:
    rows, size = block.row_of_cell[cells], len(block.levels)
    values = np.ones(len(cells)) if block.multiplier is None else block.multiplier[cells]
    if size == 1:
        return tabmat.DenseMatrix(values[:, None])
    if block.multiplier is None and block.fraction is None:
        return tabmat.CategoricalMatrix(pd.Categorical.from_codes(rows, pd.RangeIndex(size)))
    cell = np.arange(len(cells))
    if block.fraction is not None:
        values = np.concatenate([1 - block.fraction[cells], block.fraction[cells]])
        cell = np.tile(cell, 2)
        rows = np.concatenate([rows, np.minimum(rows + 1, size - 1)])
    return tabmat.SparseMatrix(sparse.csc_matrix((values, (cell, rows)), (len(cells), size)))


def estimable(blocks: Sequence[Block], cells_with_claims: Indexes) -> list[Block]:
    """The blocks, less each parameter that the cells with claims cannot tell from earlier ones.

    If those cells alone determine every parameter, the likelihood has a finite maximum. So this
    one rule pools a level without claims, which would otherwise be priced at zero, and settles
    nested factors too.
    """
    design = Design(blocks, cells_with_claims)
    with threads.suited_to(len(cells_with_claims), design.size):
        gram = design.gram(np.ones(len(cells_with_claims)))
        for block, span in zip(blocks, design.spans, strict=True):
            if block.penalty is not None:
                gram[span, span] += block.penalty * max(1.0, np.diag(gram)[span].mean())
        kept = _independent(gram)
    return [
        block if kept[span].all() else block.keeping(kept[span])
        for block, span in zip(blocks, design.spans, strict=True)
    ]


def _independent(gram: Array) -> Mask:
    """The columns that a Cholesky factorisation in their own order can pivot on."""
    kept = np.diag(gram) > 0
    columns = np.flatnonzero(kept)
    scale = np.diag(gram)[kept] ** -0.5
    unit = gram[np.ix_(kept, kept)] * scale * scale[:, None]
    try:
        if np.diag(linalg.cholesky(unit, check_finite=False)).min() ** 2 > ALIASED:
            return kept
    except linalg.LinAlgError:
        pass
    factor = np.zeros_like(unit)
    for j, column in enumerate(columns):
        residual = unit[j:, j] - factor[j:, :j] @ factor[j, :j]
        if residual[0] > ALIASED:
            factor[j:, j] = residual / residual[0] ** 0.5
        else:
            kept[column] = False
    return kept
