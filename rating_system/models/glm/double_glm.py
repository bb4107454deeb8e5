"""The Tweedie double GLM: a second log-linear model, for the dispersion φ.

Given the means, the log-likelihood in the precision ψ = 1/φ is Σ a·ln ψ − b·ψ, a Poisson
regression. With claim counts N it is exact (Smyth and Jørgensen, 2002): a = N / (power − 1) and
b is the cell's cost. Without them it is the saddlepoint form: a = rows / 2, b = deviance / 2.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rating_system.errors import MethodError
from rating_system.models.glm import newton
from rating_system.models.glm.design import estimable
from rating_system.models.glm.estimator import Estimator
from rating_system.models.glm.families import Poisson, Tweedie
from rating_system.models.glm.newton import Fit
from rating_system.rating.terms import INTERCEPT, Term

MOST_ROUNDS = 100


def double_glm(estimator: Estimator, mean: Fit, terms: Sequence[Term]) -> tuple[Fit, Fit]:
    """The mean refitted with precision weights, and the fit of the log precision."""
    family, cells = mean.family, estimator.cells
    assert isinstance(family, Tweedie)
    counted = cells["claim_count"].any()
    shape = cells["weighted_claims"] / (family.power - 1) if counted else cells["observations"] / 2
    shape = shape * (cells["observations"] > 0)
    listed = [estimator.block(term, terms) for term in (INTERCEPT, *terms)]
    blocks = estimable(listed, np.flatnonzero(shape))
    zero = np.zeros(len(cells))

    precision: Fit | None = None
    for _ in range(MOST_ROUNDS):
        cost = family.cost(mean.eta) if counted else family.cell_deviances(mean.eta) / 2
        sums = dict.fromkeys(("squares", "saturated", "perfect"), zero)
        sums |= {"observations": cells["observations"], "total": shape, "weight": cost}
        precision = newton.fit(blocks, Poisson(sums), precision)
        relative = np.exp(precision.eta - precision.table(INTERCEPT))
        before = mean
        mean = newton.fit(mean.blocks, family.reweighted(relative), mean, mean.strengths)
        if np.abs(mean.eta - before.eta).max() < 1e-8:
            at_base = float(np.exp(-precision.table(INTERCEPT)[0]))
            return replace(mean, pearson_dispersion=at_base), precision
    raise MethodError(
        f"the dispersion model did not converge in {MOST_ROUNDS} rounds; drop a term of it"
    )
