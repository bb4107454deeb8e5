"""Reading a portfolio file, with errors that name the key."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rating_system.errors import RatingError
from rating_system.portfolio.portfolio import Portfolio
from rating_system.portfolio.section import STORED

MOST_BYTES = 5_000_000


def read_text(path: Path) -> str:
    """The file's text: UTF-8, or UTF-16 with its byte-order mark."""
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise RatingError(f"{path}: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise RatingError(f"{path}: over {MOST_BYTES:,} bytes, so not a portfolio file")
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise RatingError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse(text: str, origin: object = "the portfolio file") -> Portfolio:
    try:
        document = tomllib.loads(text)
        return Portfolio.model_validate(document)
    except tomllib.TOMLDecodeError as error:
        raise RatingError(f"{origin}: not valid TOML: {error}") from None
    except ValidationError as error:
        raise RatingError("\n".join(f"{origin}: {p}" for p in _problems(error, document))) from None


def stored(text: str, name: str) -> Portfolio:
    """A file that was applied once, perhaps on a machine with other time zones, as `name`."""
    try:
        found = Portfolio.model_validate(tomllib.loads(text), context=STORED)
    except (tomllib.TOMLDecodeError, ValidationError):
        found = parse(text, f"the stored file of {name}")
    return found if found.name == name else found.model_copy(update={"name": name})


def _problems(error: ValidationError, document: dict[str, Any]) -> list[str]:
    """One line a key. A key that takes several forms fails once for each; those are joined."""
    causes: dict[str, list[str]] = {}
    for problem in error.errors():
        keys: list[str] = []
        value: Any = document
        for key in problem["loc"]:
            if isinstance(value, dict) and str(key) in value:
                keys, value = [*keys, str(key)], value[str(key)]
        cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if problem["type"] == "missing":
            cause = f"{problem['loc'][-1]} is required" if isinstance(value, dict) else "too short"
        for ours, theirs in _WORDS.items():
            cause = ours if cause.startswith(theirs) else cause
        causes.setdefault(".".join(keys), []).append(cause)
    return [
        (f"{place}: " if place else "") + ", or ".join(dict.fromkeys(found))
        for place, found in causes.items()
    ]


_WORDS = {
    "should be a list": "should be a valid tuple",
    "should be a table": "should be a valid dictionary",
    "should have no control characters": "String should match pattern",
}
