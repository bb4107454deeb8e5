"""How the mathematics refuses."""

from collections.abc import Iterable


class MethodError(ValueError):
    """The data or the specification cannot support the method. The message is for users."""


def unconverged(cause: str) -> MethodError:
    return MethodError(f"the fit did not converge{cause}; drop or shrink a term, or give it bands")


def lacking_prices(years: Iterable[object]) -> MethodError:
    return MethodError(f"[price_index] lacks {', '.join(map(str, years))}, which the losses need")
