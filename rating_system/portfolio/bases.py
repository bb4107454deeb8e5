"""The basis that a portfolio file sets for a model, or for all that price a coverage."""

import math
from collections.abc import Sequence

from rating_system.development.valuation import Developed
from rating_system.portfolio.models import Model
from rating_system.portfolio.portfolio import Portfolio
from rating_system.ratemaking.loss_basis import Basis


def basis_of(
    spec: Portfolio, models: Sequence[Model], years: list[int], developed: Developed
) -> Basis:
    """`spec` gives the index, and `years` are the book's.

    The basis has the years that all the models share or, if there are none, those of the amounts.
    """
    sizing = [model for model in models if model.target in ("severity", "pure_premium")]
    spans = [model.years for model in models if model.years]
    first = max((s[0] for s in spans), default=0)
    last = min((s[1] for s in spans), default=9999)
    if first > last:
        first, last = sizing[0].years or spans[0]
    stated = next((model.large_loss_cap for model in sizing), False)
    basis = Basis(
        first,
        last,
        developed.counts,
        developed.amounts,
        spec.price_index,
        priced_in=years[-1] if any(model.indexed for model in sizing) else None,
        cap=developed.cap if stated is None else stated or None,
        history_from=_history_from(spec, models, years),
        known=developed.known,
        excess_lags=developed.excess_lags,
        is_cap_stated=bool(stated),
        errors=developed.errors,
        biases=developed.biases,
    )
    basis.require_prices(years)
    return basis


def _history_from(spec: Portfolio, models: Sequence[Model], years: list[int]) -> float:
    rated = (f for model in models for term in spec.terms_of(model) for f in term.factors)
    runs = [spec.factors[name] for name in rated if name in spec.claim_free_factors]
    depths = [min(run.bands[-1] if run.bands else math.inf, run.max or math.inf) for run in runs]
    # An accident year has terms that began in the year before.
    return years[0] + max(depths) + spec.is_by_loss_year if depths and years else 0
