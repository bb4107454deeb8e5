"""Drafting a portfolio file from an exposure file, and perhaps a claims file."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from rating_system.errors import RatingError, listing
from rating_system.ingest.columns import Table, columns_of
from rating_system.ingest.guessing import fields as mapping
from rating_system.ingest.guessing.factors import doubt_of, form_of, is_birth
from rating_system.ingest.guessing.guess import Fields, Guess, key_of, repeats
from rating_system.ingest.profiling import Profile, profiles
from rating_system.ingest.reader import Reader
from rating_system.ingest.records import Records
from rating_system.ingest.sources.encoding import EncodingError, suggested
from rating_system.ingest.sources.files import open_source
from rating_system.ingest.sources.source import Source
from rating_system.portfolio import Portfolio, parse
from rating_system.portfolio.sources import Files

# With more terms than this, the draft suggests choosing among them.
MOST_TERMS = 12
MANY_LEVELS = 25


@dataclass
class Draft:
    """The lines of a portfolio file, the guesses behind them, and what was not found."""

    lines: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        missing = [f"# Not found: {_comment(each)}" for each in self.missing]
        missing += [f"# Check: {_comment(each)}" for each in self.doubts]
        return "\n".join([*self.lines[:1], *missing, *self.lines[1:]]) + "\n"

    def guess(self, line: str, because: str) -> None:
        self.lines.append(f"{line}  # {_comment(because)}")
        self.guesses.append(because)

    def section(self, name: str) -> None:
        self.lines += ["", f"[{name}]"]

    def map(self, guess: Guess, fields: Fields) -> None:
        for key, column in fields.items():
            why = f", since {guess.sources[key]}" if key in guess.sources else ""
            self.guess(
                f"{key} = {_quoted(column.heading)}", f"{column.heading!r} is taken as {key}{why}"
            )


def draft(
    path: Path, settings: Files, name: str | None = None, claims: Path | None = None
) -> Draft:
    try:
        return _draft(path, settings, name, claims)
    except EncodingError as error:
        if settings.encoding:
            raise
        page, words = suggested(error.sample)
    result = _draft(path, settings.model_copy(update={"encoding": page}), name, claims)
    result.doubts.insert(
        0, f"files.encoding is {page}, which reads {words}; if not, give --encoding"
    )
    return result


def _draft(path: Path, settings: Files, name: str | None, claims: Path | None) -> Draft:
    sources: dict[Table, Source] = {"exposures": open_source(path, settings, table="exposures")}
    exposures = mapping.of_exposures(profiles(sources["exposures"], settings))
    of_claims = None
    if claims:
        own = settings.model_copy(update={"sheet": None})
        sources["claims"] = open_source(claims, own, table="claims")
        of_claims = mapping.of_claims(profiles(sources["claims"], own), exposures)
    result = Draft(guesses=[str(note) for source in sources.values() for note in source.notes])
    if of_claims and not _are_joined(result, exposures, of_claims):
        of_claims = None
        del sources["claims"]
    result.missing += _missing(exposures, of_claims)

    result.lines += [
        f"# Drafted from {_comment(path.name)}. "
        "Check each guess, then run `rating apply` on this file.",
        f"name = {_quoted(name or _key(path.name.split('.')[0]) or 'book')}",
    ]
    if given := settings.model_dump(exclude_defaults=True, exclude={"sheet"}):
        result.section("files")
        result.lines += [f"{key} = {_quoted(value)}" for key, value in given.items()]
    _add_exposures(result, exposures, settings.sheet)
    if of_claims:
        _add_claims(result, of_claims)
    guesses = [exposures, *filter(None, [of_claims])]
    result.doubts += [doubt for guess in guesses for doubt in guess.doubts]
    _add_derived(result, guesses)
    _add_models(result, exposures, of_claims, *_add_factors(result, exposures))
    portfolio = parse(result.text, "the draft")
    result.guesses += [
        *_repeats(exposures),
        *(x for table in sources for x in _bad_rows(sources[table], portfolio, table)),
    ]
    return result


def _are_joined(result: Draft, exposures: Guess, claims: Guess) -> bool:
    """Make the two files agree on what each gives, if they can be joined at all."""
    fields, has_years = claims.fields, {"year", "start_date"} & set(exposures.fields)
    has_coverages = "coverage" in exposures.fields or exposures.perils
    lacks = {
        "policy_id": "policy_id" not in fields or "policy_id" not in exposures.fields,
        "year or loss_date": has_years and not {"year", "loss_date"} & set(fields),
        "coverage": has_coverages and "coverage" not in fields,
    }
    if lacking := [key for key, is_lacking in lacks.items() if is_lacking]:
        result.missing.append(
            f"the claims' {lacking[0]}, so that file is not used; add [claims], and map it there"
        )
        return False
    if not has_years:
        for key in ("year", "loss_date", "report_date", "transaction_date", "closed_date"):
            claims.drop(key, "the exposures have no year to match it to")
        keys = [fields[name] for name in ("policy_id", "claim_id") if name in fields]
        if "claim_id" in fields and repeats(keys).any():
            claims.drop("claim_id", "it repeats, so each row is taken as a claim of its own")
    if not has_coverages and {"premium", "claim_count", "claim_amount"} & set(exposures.fields):
        claims.drop("coverage", "the exposures' totals are for all coverages together")
    if "amount" in fields:
        exposures.drop("claim_amount", "the claims file gives the amounts")
    if "loss_date" in fields and "start_date" in exposures.fields:
        exposures.drop("claim_count", "the claims file gives each claim its date")
    return True


def _missing(exposures: Guess, claims: Guess | None) -> Iterator[str]:
    fields = {*exposures.fields, *(name for own in exposures.perils.values() for name in own)}
    if not claims and mapping.is_of_claims(exposures.columns, exposures):
        yield (
            "any row without a claim, so this looks like a claims file; "
            "run `rating init EXPOSURES --claims THIS`"
        )
    if not fields & {"exposure", "policy_count", "start_date"}:
        yield (
            "exposure, so each row counts as one policy-year; if it is not, map exposures.exposure"
        )
    if not (claims or exposures.outcomes):
        yield (
            "claims, so there is no model; "
            "map exposures.claim_count, or give a claims file by --claims"
        )
    elif "claim_amount" not in fields and not (claims and "amount" in claims.fields):
        yield (
            "the cost of claims, so only frequency is fitted; "
            "map exposures.claim_amount, or give --claims"
        )
    if not fields & {"year", "start_date"}:
        yield f"a year or dates, so all rows are put in {date.today().year - 1}; set exposures.year"
    if "policy_id" not in fields:
        yield (
            "a policy id, so each row is a policy of its own; "
            "if there is one, map exposures.policy_id"
        )


def _add_exposures(result: Draft, guess: Guess, sheet: str | None) -> None:
    result.section("exposures")
    result.lines += [f"sheet = {_quoted(sheet)}"] if sheet else []
    if not {"year", "start_date"} & set(guess.fields):
        result.lines.append(f"year = {date.today().year - 1}")
    result.map(guess, guess.fields)
    for name, columns in guess.perils.items():
        result.section(f"coverages.{_bare(name)}")
        result.map(guess, columns)


def _add_claims(result: Draft, guess: Guess) -> None:
    result.section("claims")
    result.map(guess, guess.fields)
    if guess.is_cumulative and "transaction_date" in guess.fields:
        result.lines.append("cumulative = true")
    result.guesses += [f"{name!r} is left out: {why}" for name, why in guess.barred.items()]
    if unused := [repr(column.heading) for column in guess.free]:
        result.guesses.append(f"the claims' {listing(unused, 20)} are not used")


def _add_derived(result: Draft, guesses: Sequence[Guess]) -> None:
    used = {column.heading for guess in guesses for column in guess.fields.values()}
    if formulas := {n: x for guess in guesses for n, x in guess.derived.items() if n in used}:
        result.section("derived")
        result.lines += [f"{name} = {_quoted(formula)}" for name, formula in formulas.items()]


def _add_factors(result: Draft, guess: Guess) -> tuple[list[str], list[str]]:
    """The names of the factors, and of those among them that have many levels."""
    result.section("factors")
    result.guesses += [f"{name!r} is left out: {why}" for name, why in guess.barred.items()]
    terms: dict[str, Profile] = {}
    for column in guess.free:
        key = _distinct(
            "age" if is_birth(column) else _key(column.heading) or "factor", [*terms, "coverage"]
        )
        form = form_of(column)
        line = f"{_bare(key)} = {{ column = {_quoted(column.heading)}{form} }}"
        if doubt := doubt_of(column, guess, list(terms.values())):
            result.guess(f"# {line}", f"{column.heading!r} is left out: {doubt}")
        else:
            result.guess(line, f"{column.heading!r} is a factor{', in bands' if form else ''}")
            terms[key] = column
    return list(terms), [
        key for key, each in terms.items() if not form_of(each) and each.distinct > MANY_LEVELS
    ]


def _repeats(guess: Guess) -> Iterator[str]:
    fields = guess.fields
    if "policy_id" in fields and (twice := repeats(key_of(guess))).any():
        example = str(fields["policy_id"].values[twice].iloc[0]).removesuffix(".0")
        is_kept = "exposure" in fields and "start_date" not in fields
        yield (
            f"{twice.sum():,} rows repeat a policy's key, such as {example!r}; "
            + ("they are taken as mid-term changes" if is_kept else "a load will refuse them")
            + ". If they are several risks, map exposures.risk_id"
        )


def _bad_rows(source: Source, portfolio: Portfolio, table: Table) -> list[str]:
    """Read the file as the draft would, and say what a load will refuse."""
    reader = Reader(source, columns_of(portfolio, table), portfolio.reading(table))
    try:
        for _ in Records(portfolio, table, reader):
            pass
    except RatingError as error:
        return [str(error).replace("so nothing was loaded", "so a load will be refused")]
    return []


def _add_models(
    result: Draft, exposures: Guess, claims: Guess | None, terms: list[str], wide: list[str]
) -> None:
    fields = {*exposures.fields, *(name for own in exposures.perils.values() for name in own)}
    counts = "claim_count" in fields or claims is not None
    amounts = "claim_amount" in fields or bool(claims and "amount" in claims.fields)
    has_perils = exposures.perils or (
        claims and "coverage" in claims.fields and "coverage" not in fields
    )
    models = {
        "frequency": "poisson" if counts else None,
        "severity": "gamma" if counts and amounts else None,
        "pure_premium": "tweedie" if amounts and not counts else None,
    }
    for target, family in models.items():
        if family:
            result.section(f"models.{target}")
            result.lines += [f'target = "{target}"', f'family = "{family}"']
            rated = ["coverage", *terms] if "coverage" in fields else terms
            result.lines.append(f"terms = {_quoted(rated)}")
            result.lines += ["per_coverage = true"] if has_perils else []
            if wide:
                result.lines.append(f"shrink = {_quoted(wide)}  # many levels, some of them thin")
            if len(terms) > MOST_TERMS:
                result.lines.append("# stepwise = true  # to keep only the terms that matter")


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
