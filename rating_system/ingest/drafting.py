"""Drafting a portfolio file from a data file's column names and contents."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from rating_system.actuarial.fitting.grouping import even_edges
from rating_system.actuarial.tariff.levels import number_name
from rating_system.errors import RatingError
from rating_system.ingest.profiling import Profile, profiles
from rating_system.ingest.reader import Reader
from rating_system.ingest.records import Records, columns_of
from rating_system.ingest.sources.files import open_source
from rating_system.ingest.sources.source import Source
from rating_system.portfolio import Portfolio, parse
from rating_system.portfolio.sources import Files

MOST_TERMS = 12
MOST_LEVELS = 500
MANY_LEVELS = 25
FEW_VALUES = 10
BANDS = 5


def _amount(column: Profile) -> bool:
    return column.kind == "number"


def _day(column: Profile) -> bool:
    return column.kind == "date" and column.is_full


def _year(column: Profile) -> bool:
    return column.is_count and column.is_full and column.values.max() <= 9999


_CLAIM = r"(claims?|clms?|loss(es)?)"
# Each field's names, likeliest first, with all but letters and digits removed; and its content.
_FIELDS: dict[str, tuple[Sequence[str], Callable[[Profile], bool]]] = {
    "policy_id": (
        [
            r"(policy|pol|contract)(id|no|nr|num|number|ref)?|idpol(icy)?|(증권|계약)번호",
            r"id|(person|member|customer|insured)(id|no)?",
        ],
        lambda column: column.is_full and column.kind != "date",
    ),
    "coverage": (
        [r"cover(age)?(type|code|name)?|peril|담보명?"],
        lambda c: c.is_full and c.distinct <= 50,
    ),
    "start_date": (
        [
            r"(policy|cover)?(start|inception|effective|from)(date|day)?|date(last|of)?(renewal|start)|.*(개시|시작)일자?|보험시기"
        ],
        _day,
    ),
    "end_date": (
        [
            r"(policy|cover)?(end|expiry|expiration|to)(date|day)?|date(nextrenewal|end)|.*(만기|종료)일자?|보험종기"
        ],
        _day,
    ),
    "year": ([r"(policy|underwriting|uw|calendar|accident|exposure)?(year|yr)|.*[연년]도"], _year),
    "exposure": (
        [
            r"(earned)?(exposures?|expo)(years?)?|경과.*|노출.*",
            r"duration|time|holders|(policy|car|life)years",
        ],
        lambda c: _amount(c) and c.is_full,
    ),
    "policy_count": (
        [r"policycount|(n|num|numberof)?policies|lives|계약건수"],
        lambda c: c.is_count and c.is_full,
    ),
    "premium": ([r"(earned|written|gross|net|risk|annual)?(premium|prem)s?|.*보험료"], _amount),
    "sum_insured": ([r"(sum|amount)(insured|assured)|insuredvalue|tiv|.*가입금액"], _amount),
    "claim_count": (
        [
            rf"(n|nb|no|noof|num|numberof){_CLAIM}(year)?|{_CLAIM}(count|cnt|nb)|(사고|지급|청구)건수",
            r"claims|freq|deaths|count",
        ],
        lambda column: column.is_count,
    ),
    "claim_amount": (
        [
            rf"(total)?{_CLAIM}(amounts?|amt|costs?|cst\d?|paid|size)|(cost|paid){_CLAIM}(year)?|.*보험금|손해액|지급금액",
            r"paid|incurred|loss(es)?|cost|amount",
        ],
        _amount,
    ),
    "severity_sd": ([r"severitysd"], _amount),
}
_OUTCOME = re.compile(
    r"^(?!no)(?!.*(prior|prev|past|free)).*(claim|clm|loss|paid|incurred|lapse|사고)"
)
_BIRTH = re.compile(r"birth|dob|born|생년")


@dataclass
class Draft:
    """The lines of a portfolio file, and the guesses behind them."""

    lines: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def guess(self, line: str, because: str) -> None:
        self.lines.append(f"{line}  # {_comment(because)}")
        self.guesses.append(because)


def draft(path: Path, settings: Files, name: str | None = None) -> Draft:
    source = open_source(path, settings)
    columns = profiles(source, settings)
    fields = _fields(columns)
    result = Draft(guesses=list(source.notes))
    result.lines += [
        (
            f"# Drafted from {_comment(path.name)}. "
            "Check each guess, then run `rating apply` on this file."
        ),
        f"name = {_quoted(name or _key(path.name.split('.')[0]) or 'book')}",
    ]
    if given := settings.model_dump(exclude_defaults=True):
        result.lines += [
            "",
            "[files]",
            *(f"{key} = {_quoted(value)}" for key, value in given.items()),
        ]

    result.lines += ["", "[exposures]"]
    if "year" not in fields and "start_date" not in fields:
        year = date.today().year - 1
        result.guess(
            f"year = {year}", f"no column holds a year or dates, so all rows are put in {year}"
        )
    for key, column in fields.items():
        result.guess(f"{key} = {_quoted(column.heading)}", f"{column.heading!r} is taken as {key}")

    result.lines += ["", "[factors]"]
    used = {column.heading for column in fields.values()}
    terms = ["coverage"] if "coverage" in fields else []
    wide = []
    for column in columns:
        if column.heading in used:
            continue
        key = _distinct(
            "age" if _is_birth(column) else _key(column.heading) or "factor", [*terms, "coverage"]
        )
        line = f"{_bare(key)} = {{ column = {_quoted(column.heading)}{_form(column, fields)} }}"
        if doubt := _doubt(column, fields) or (
            "there are many factors already" if len(terms) >= MOST_TERMS else None
        ):
            result.guess(f"# {line}", f"{column.heading!r} is left out: {doubt}")
            continue
        result.guess(
            line,
            f"{column.heading!r} "
            f"is a factor{', in bands' if 'bands' in _form(column, fields) else ''}",
        )
        terms.append(key)
        if column.kind == "text" and column.distinct > MANY_LEVELS:
            wide.append(key)
    _add_models(result, fields, terms, wide)
    result.guesses += _bad_rows(source, parse(result.text, "the draft"))
    return result


def _bad_rows(source: Source, portfolio: Portfolio) -> list[str]:
    """Read the file as the draft would, and say what a load will refuse."""
    reader = Reader(source, columns_of(portfolio, "exposures"), portfolio.files)
    try:
        for _ in Records(portfolio, "exposures", reader):
            pass
    except RatingError as error:
        return [str(error).replace("so nothing was loaded", "so a load will be refused")]
    return []


def _fields(columns: Sequence[Profile]) -> dict[str, Profile]:
    fields: dict[str, Profile] = {}
    for key, (patterns, fits) in _FIELDS.items():
        free = [c for c in columns if all(c is not taken for taken in fields.values())]
        named = (
            c for p in patterns for c in free if re.fullmatch(p, _key(c.heading).replace("_", ""))
        )
        if found := next(filter(fits, named), None):
            fields[key] = found
    dated = "start_date" in fields and "end_date" in fields
    for key in ["year"] if dated else ["start_date", "end_date"]:
        fields.pop(key, None)
    key_values = {
        k: fields[k].values for k in ("policy_id", "coverage", "year", "start_date") if k in fields
    }
    if (
        "policy_id" in fields
        and (dated or "exposure" not in fields)
        and pd.DataFrame(key_values).duplicated().any()
    ):
        del fields["policy_id"]
    return fields


def _is_birth(column: Profile) -> bool:
    return column.kind == "date" and bool(_BIRTH.search(column.heading.lower()))


def _doubt(column: Profile, fields: dict[str, Profile]) -> str | None:
    """Why a column should not be a factor."""
    if column.distinct < 2:
        return "it never varies"
    if column.kind == "date" and not _is_birth(column):
        return "it is a date"
    if column.kind == "text" and (
        column.distinct > MOST_LEVELS or column.distinct == len(column.values) > 20
    ):
        return "it has too many levels"
    claims = fields.get("claim_count") or fields.get("claim_amount")
    if (
        claims
        and column.kind == "number"
        and ((column.values > 0) == (claims.values > 0)).mean() > 0.999 > (claims.values > 0).mean()
    ):
        return "it gives the claims away"
    if _OUTCOME.match(column.heading.lower()):
        return "it sounds like an outcome"
    return None


def _form(column: Profile, fields: dict[str, Profile]) -> str:
    if _is_birth(column):
        return ', type = "age", bands = [25, 35, 50, 65]'
    if column.kind != "number" or column.distinct <= FEW_VALUES:
        return ""
    values = np.asarray(column.values.dropna(), np.float64)
    edges = even_edges(values, np.ones(len(values)), BANDS)
    short = sorted(
        {edge if abs(edge) < 10_000 and edge % 1 == 0 else float(f"{edge:.2g}") for edge in edges}
    )
    return f", bands = [{', '.join(map(number_name, short or [values.max()]))}]"


def _add_models(
    result: Draft, fields: dict[str, Profile], terms: list[str], wide: list[str]
) -> None:
    counts, amounts = "claim_count" in fields, "claim_amount" in fields
    models = {
        "frequency": "poisson" if counts else None,
        "severity": "gamma" if counts and amounts else None,
        "pure_premium": "tweedie" if amounts and not counts else None,
    }
    for target, family in models.items():
        if family:
            result.lines += [
                "",
                f"[models.{target}]",
                f'target = "{target}"',
                f'family = "{family}"',
            ]
            result.lines.append(f"terms = {_quoted(terms)}")
            if wide:
                result.lines.append(f"shrink = {_quoted(wide)}  # many levels, some of them thin")
    if not counts and not amounts:
        result.lines.append("")
        result.guess(
            "# [models.frequency]",
            "no column holds claims, so there is no model: map claim_count, or add [claims]",
        )


def _key(heading: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", heading)
    return re.sub(r"\W+", "_", words).strip("_").lower()[:80]


def _distinct(key: str, taken: Sequence[str]) -> str:
    return next(k for k in (key, *(f"{key}_{n}" for n in range(2, 99))) if k not in taken)


def _bare(key: str) -> str:
    return key if key.isascii() else _quoted(key)


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _comment(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
