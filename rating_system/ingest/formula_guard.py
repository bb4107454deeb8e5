"""Keeping text from being a formula when a spreadsheet opens a CSV file, reversibly."""

import re

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
# A negative number is harmless, and stays as it is.
_HARMLESS = re.compile(r"-\d+(\.\d+)?(e[-+]?\d+)?")


def guarded(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would evaluate it."""
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and guarded(text[1:]) == text else text
