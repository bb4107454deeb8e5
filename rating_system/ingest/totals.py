"""Telling a totals row at the bottom of a file from a policy."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rating_system.errors import listing
from rating_system.ingest.sources.source import TOTAL, RawBatch, tidy
from rating_system.ingest.values.conversion import Converter

_LABEL = re.compile(TOTAL, re.IGNORECASE)


def without_totals(raw: RawBatch, converter: Converter, rows: int) -> tuple[RawBatch, list[str]]:
    """A file's last batch less its totals row, if it has one, and what to tell the user.

    A level may be called "total", so a label is not enough: the row must also hold no other text,
    or the sums of the rows above. Without a label it must hold those sums and nothing else.
    """
    if raw.ragged and raw.ragged[-1].line > raw.lines.max(initial=0):
        if any(_LABEL.fullmatch(tidy(cell)) for cell in raw.ragged[-1].cells):
            return replace(raw, ragged=raw.ragged[:-1]), [left_out([raw.ragged[-1].line])]
        return raw, []

    last = {at: cells[-1].as_py() for at, cells in raw.columns.items()}
    texts = {at: "" if cell is None else tidy(str(cell)) for at, cell in last.items()}
    labelled = any(_LABEL.fullmatch(text) for text in texts.values())
    traits = [texts[converter.positions[c.name]] for c in converter.columns if not c.adds_up]
    if not labelled and (any(traits) or not traits):
        return raw, []

    is_last = np.arange(len(raw.lines)) == len(raw.lines) - 1
    body = raw.kept(~is_last)
    above = {name: total + converter.sums[name] for name, total in _sums(body, converter).items()}
    stated = {name: sum_ for name, sum_ in _sums(raw.kept(is_last), converter).items() if sum_}
    wrong = [n for n in stated if not math.isclose(stated[n], above[n], rel_tol=1e-4, abs_tol=0.01)]
    words = [texts[converter.positions[c.name]] for c in converter.columns if not c.is_numeric]
    # One row above proves nothing: any two like rows would pass.
    adds_up = bool(stated) and not wrong and (rows > 2 or not all(texts.values()))
    is_bare = not all(texts.values()) and all(_LABEL.fullmatch(word) for word in words if word)
    if not (adds_up or (labelled and is_bare)):
        return raw, []
    return body, [
        left_out([int(raw.lines[-1])]),
        *(
            f"that row gives {n} as {stated[n]:,.2f}, but it adds up to {above[n]:,.2f}"
            for n in wrong
        ),
    ]


def left_out(lines: list[int]) -> str:
    return (
        f"line {listing(lines)} is a totals row, and was left out"
        if len(lines) == 1
        else f"lines {listing(lines)} are totals, and were left out"
    )


def _sums(raw: RawBatch, converter: Converter) -> Mapping[str, float]:
    trial = replace(converter, columns=[column for column in converter.columns if column.adds_up])
    trial.typed(raw)
    return trial.sums
