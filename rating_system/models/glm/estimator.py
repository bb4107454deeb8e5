"""Fitting any list of terms to one set of cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rating_system.errors import MethodError
from rating_system.models.glm import newton
from rating_system.models.glm.blocks import Block, Coding, block_of
from rating_system.models.glm.cells import Cells
from rating_system.models.glm.design import estimable
from rating_system.models.glm.families import Family, NegativeBinomial, Poisson, family_of
from rating_system.models.glm.newton import Fit
from rating_system.rating.terms import INTERCEPT, Term


@dataclass(frozen=True)
class Estimator:
    """Cells, a family and a coding. It remembers the blocks it has built."""

    cells: Cells
    family_name: str
    coding: Coding = field(default_factory=Coding)
    power: float = 1.5
    # These are in every fit, after the terms that it is asked for.
    controls: tuple[Term, ...] = ()
    _built: dict[tuple[Term, frozenset[Term]], Block] = field(default_factory=dict, init=False)

    @property
    def family(self) -> Family:
        return family_of(self.family_name, self.cells.arrays, self.power)

    def block(self, term: Term, model: Sequence[Term]) -> Block:
        """The term's block as specified, before anything inestimable is taken out."""
        margins = frozenset(other for other in model if term.contains(other))
        if (term, margins) not in self._built:
            self._built[term, margins] = block_of(term, self.cells, margins, self.coding)
        return self._built[term, margins]

    def blocks(self, terms: Sequence[Term]) -> list[Block]:
        with_claims = np.flatnonzero(self.cells["total"] > 0)
        if not len(with_claims):
            raise MethodError("there are no claims to fit")
        # Main effects come first, so that what cannot be estimated is taken from interactions.
        rated = (term for term in terms if term not in self.controls)
        ordered = sorted(
            dict.fromkeys([INTERCEPT, *rated, *self.controls]), key=lambda t: len(t.parts)
        )
        return estimable([self.block(term, ordered) for term in ordered], with_claims)

    def fit(
        self,
        terms: Sequence[Term],
        start: Fit | None = None,
        strengths: Mapping[Term, float] | None = None,
        tolerance: float = newton.TOLERANCE,
    ) -> Fit:
        """The fit of `terms`. A negative binomial without overdispersion comes back a Poisson."""
        blocks, family = self.blocks(terms), self.family
        if isinstance(family, NegativeBinomial):
            start = newton.fit(blocks, Poisson(family.sums), start, strengths, tolerance)
            observed = np.flatnonzero(self.cells["observations"] > 0)
            seen, eta = family.on(observed), start.eta[observed]
            if not seen.is_overdispersed(eta):
                return start
            family = (seen.refined(eta) or seen).over(family)
        return newton.fit(blocks, family, start, strengths, tolerance)

    def recoded(self, coding: Coding) -> "Estimator":
        return replace(self, coding=coding)
