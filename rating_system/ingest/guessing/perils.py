"""Perils that stand side by side in a wide file."""

from rating_system.ingest.guessing.contents import goes_with
from rating_system.ingest.guessing.guess import Fields, Guess, is_cost, is_number, words
from rating_system.ingest.guessing.names import OUTCOME, PAST

_COUNTING = {"n", "nb", "no", "num", "number", "count", "counts", "cnt", "freq"}
_COSTING = {
    "amount", "amounts", "amt", "paid", "cost", "costs", "incurred", "loss", "losses", "total",
}  # fmt: skip
_PERIL_WORDS = {
    "premium": {"premium", "prem"},
    "sum_insured": {"sum", "insured", "si"},
    "exposure": {"exposure", "expo"},
}
_FILLING = {"claim", "claims", "clm", "of"}


def wide_perils(guess: Guess) -> None:
    """Two or more sets of columns such as `fire_claims` and `fire_paid`."""
    found: dict[str, Fields] = {}
    every = _COUNTING | _COSTING | _FILLING
    for column in filter(is_number, guess.columns):
        own = words(column.heading)
        if PAST.search(column.heading.lower()) or not (
            stem := "_".join(w for w in own if w not in every)
        ):
            continue
        is_count = set(own) & _COUNTING or (set(own) & _FILLING and not set(own) & _COSTING)
        if is_count and column.is_count and column.values.mean() < 1 + column.values.max() / 2:
            found.setdefault(stem, {}).setdefault("claim_count", column)
        elif set(own) & (_COSTING | _FILLING) and is_cost(column):
            found.setdefault(stem, {}).setdefault("claim_amount", column)

    def is_of_claims(own: Fields) -> bool:
        if len(own) == 2:
            return goes_with(own["claim_amount"], own["claim_count"])
        return all(
            OUTCOME.search(c.heading.lower()) and (c.values.fillna(0) == 0).any()
            for c in own.values()
        )

    found = {stem: own for stem, own in found.items() if is_of_claims(own)}
    kinds = [tuple(sorted(own)) for own in found.values()]
    usual = max(kinds, key=lambda kind: (kinds.count(kind) > 1, len(kind)), default=())
    perils = {
        stem: own
        for stem, own in found.items()
        if tuple(sorted(own)) == usual and stem not in ("all", "year")
    }
    if len(perils) < 2:
        return
    guess.perils = perils
    for name, marks in _PERIL_WORDS.items():
        theirs = {
            stem: column
            for column in filter(is_number, guess.free)
            if marks & set(parts := words(column.heading))
            and (stem := "_".join(w for w in parts if w not in marks)) in perils
        }
        for stem in theirs if len(theirs) == len(perils) else ():
            perils[stem][name] = theirs[stem]
