"""Whether an event ends its policy's exposure, as a death or a lapse does."""

from collections.abc import Sequence

import numpy as np

from rating_system.models.glm.estimator import Estimator
from rating_system.models.stepwise import SEARCH_TOLERANCE
from rating_system.rating.terms import Term

# Events must fall on exposures this share as long as expected, and by this many standard errors.
_SHORTER, _BEYOND_CHANCE = 0.9, 3


def ends_exposure(exponential: Estimator, terms: Sequence[Term]) -> bool:
    """Where it does not, a policy's chance of an event grows in step with its exposure."""
    cells = exponential.cells
    seen = cells["observations"] > 0
    span, events = cells["span"][seen], cells["total"][seen]
    if np.ptp(span) <= 1e-9 * span.max():
        return False
    mains = [term for term in terms if len(term.parts) == 1]
    eta = exponential.fit(mains, tolerance=SEARCH_TOLERANCE).eta
    fitted = (cells["weight"] * np.exp(eta))[seen]
    found, usual = np.average(span, weights=events), np.average(span, weights=fitted)
    error = np.sqrt(np.average((span - usual) ** 2, weights=fitted) / events.sum())
    return bool(found < _SHORTER * usual and usual - found > _BEYOND_CHANCE * error)
