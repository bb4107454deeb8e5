"""What a file's amounts and terms mean, once their columns are known."""

import re

from rating_system.ingest.guessing.contents import is_grouped, units_a_year
from rating_system.ingest.guessing.guess import Guess, words

_AS_AT = re.compile(r"valuation|snapshot|aso[fn]|todate|cumul")


def with_reserves(guess: Guess, name: str) -> None:
    """What has been paid is not yet the cost."""
    amount = guess.fields.get(name)
    reserve = guess.named("reserve|outstanding|준비금", "number")
    if amount and reserve and "incurred" not in amount.heading.lower():
        if "paid" in amount.heading.lower() and "transaction_date" not in guess.fields:
            formula = "coalesce({}, 0) + coalesce({}, 0)"
            guess.derive(name, "incurred", formula, "it adds the reserve to the paid", reserve)
        elif name == "amount" and re.search("paid|payment", amount.heading.lower()):
            guess.take("outstanding", reserve, "it is taken as the case reserve after each row")
        else:
            guess.doubts.append(f"{reserve.heading!r} is not added to {amount.heading!r}")


def about_transactions(guess: Guess) -> None:
    if not (day := guess.fields.get("transaction_date")):
        return
    amount = guess.fields["amount"]
    guess.is_cumulative = any(_AS_AT.search("".join(words(c.heading))) for c in (day, amount))
    guess.doubts.append(
        f"each {amount.heading!r} is taken as the claim's whole value on its {day.heading!r}; "
        "if it is a movement, take out claims.cumulative"
        if guess.is_cumulative
        else f"a claim's rows of {amount.heading!r} are added up; "
        "if each is its whole value on that day, set claims.cumulative = true"
    )
    if kind := guess.named("(trans|movement|entry|record).*(type|kind|code)|^(type|kind)$", "text"):
        guess.doubts.append(
            f"rows of every {kind.heading!r} count towards the cost; if reserves are not taken "
            "down as claims are paid, derive an amount of one kind alone"
        )


def in_years(guess: Guess) -> None:
    if exposure := guess.fields.get("exposure"):
        units = units_a_year(exposure, any(map(is_grouped, guess.outcomes[:1])))
        if units > 1:
            because = f"{exposure.heading!r} is in {'days' if units > 12 else 'months'}"
            guess.derive("exposure", "policy_years", f"{{}} / {units}", because)


def with_cancellations(guess: Guess) -> None:
    if "end_date" not in guess.fields or "exposure" in guess.fields:
        return
    if day := guess.named("cancel|terminat|해지", "date"):
        formula = "coalesce(min(date({0}), date({1})), date({0}), date({1}))"
        guess.derive("end_date", "cover_end", formula, f"{day.heading!r} cuts a term short", day)
    elif day := guess.named("lapse", "date"):
        guess.doubts.append(
            f"terms run in full; if {day.heading!r} cuts them short, derive the end"
        )
