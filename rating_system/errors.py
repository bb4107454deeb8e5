"""The errors that users are meant to read."""

import difflib
from collections.abc import Iterable


class RatingError(Exception):
    """A refusal that says what was wrong, where, and what to do next."""

    # The run that it ended, if any.
    run_id: int | None = None
    exit_status = 1


class MethodError(ValueError):
    """The data or the specification cannot support the method. The message is for users."""


def unconverged(cause: str) -> MethodError:
    return MethodError(f"the fit did not converge{cause}; drop or shrink a term, or give it bands")


def lacking_prices(years: Iterable[object]) -> MethodError:
    return MethodError(f"[price_index] lacks {', '.join(map(str, years))}, which the losses need")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest choice, or a few of them."""
    known = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold(), known, n=1):
        return f"did you mean {known[nearest[0]]!r}?"
    return f"known: {listing(known.values(), most=12)}" if known else "there are none"


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
