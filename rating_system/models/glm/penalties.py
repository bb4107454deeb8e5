"""Smoothness and shrinkage penalties, Σ λ·βᵀSβ, and choosing their strengths λ by REML."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rating_system.arrays import Array
from rating_system.models.glm.blocks import Block
from rating_system.models.glm.cholesky import Cholesky
from rating_system.rating.terms import Term

FIRST_STRENGTH = 50.0
STRENGTH_LIMITS = (1e-6, 1e10)
# Roughly the arithmetic to spend on strengths between two Newton steps.
_BUDGET = 1e9


@dataclass(frozen=True)
class _Penalty:
    span: slice
    matrix: Array
    rank: int


class Penalties:
    """The penalised blocks of one design. `free` holds those whose strength is still sought."""

    def __init__(
        self,
        blocks: Sequence[Block],
        spans: Sequence[slice],
        given: Mapping[Term, float],
        earlier: Mapping[Term, float],
    ) -> None:
        # A spline's straight line goes unpenalised; every other penalty has full rank.
        self._all = {
            block.term: _Penalty(span, block.penalty, block.size - bool(block.term.smooth))
            for block, span in zip(blocks, spans, strict=True)
            if block.penalty is not None
        }
        # A strength that ran off to the limit would take many rounds to come back.
        self.strengths = {
            t: given.get(t, min(earlier.get(t, FIRST_STRENGTH), 1e6)) for t in self._all
        }
        self.free = [term for term in self._all if term not in given]

    def factorised_with(self, gram: Array) -> Cholesky:
        total = gram.copy()
        for term, penalty in self._all.items():
            total[penalty.span, penalty.span] += self.strengths[term] * penalty.matrix
        return Cholesky(total)

    def times(self, beta: Array) -> Array:
        product = np.zeros_like(beta)
        for term, penalty in self._all.items():
            product[penalty.span] = self.strengths[term] * (penalty.matrix @ beta[penalty.span])
        return product

    def degrees_taken(self, term: Term, hessian: Cholesky) -> float:
        """How many of a term's degrees of freedom its penalty takes away."""
        if (penalty := self._all.get(term)) is None:
            return 0.0
        return self.strengths[term] * float(np.vdot(hessian.inverse(penalty.span), penalty.matrix))

    def retune(self, gram: Array, response: Array, dispersion: float, tolerance: float) -> bool:
        """Move the free strengths towards REML's optimum, and say whether they were there.

        This is the Fellner-Schall update (Wood and Fasiolo, 2017) on the working model.
        """
        history: list[Array] = []
        for _ in range(max(2, min(100, int(_BUDGET / len(gram) ** 3)))):
            hessian = self.factorised_with(gram)
            beta = hessian.solve(response)
            used = [self._all[t].rank - self.degrees_taken(t, hessian) for t in self.free]
            for term, degrees in zip(self.free, used, strict=True):
                own, matrix = beta[self._all[term].span], self._all[term].matrix
                update = dispersion * max(degrees, 1e-12) / max(float(own @ matrix @ own), 1e-200)
                self.strengths[term] = float(np.clip(update, *STRENGTH_LIMITS))
            history.append(np.array(used))
            if len(history) > 1 and np.abs(history[-1] - history[-2]).max() < 1e-3:
                break
        return bool(np.all(np.abs(history[-1] - history[0]) < tolerance * (4 + history[-1])))
