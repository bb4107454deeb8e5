"""The Python API's arguments: NumPy's and pandas's kinds are taken, and any other is refused."""

import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypeVar, get_args

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from rating_system.errors import RatingError
from rating_system.ingest import frames
from rating_system.ingest.scratch import scratch
from rating_system.library_warnings import quiet

Data = str | Path | pd.DataFrame
Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
_WHOLE = Annotated[int, Field(ge=0, lt=2**31)]


def plain(value: Any) -> Any:
    """A scalar as Python's own, and a moment as its day."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    value = value.item() if isinstance(value, np.generic) else value
    if value is pd.NaT or value is pd.NA:
        return None
    return value.date() if isinstance(value, datetime) else value


def checked(method: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Holds a method's scalars to their annotations, and puts its errors as `RatingError`.

    Libraries' warnings stay inside it, unless Python was asked for them.
    """
    signature = inspect.signature(method)

    @wraps(method)
    def call(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        bound = signature.bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            bound.arguments[name] = _converted(name, value, signature.parameters[name].annotation)
        try:
            with quiet:
                return method(*bound.args, **bound.kwargs)
        except OSError as error:
            raise RatingError(f"{error.filename}: {error.strerror or error}") from None

    return call


def _converted(name: str, value: Any, annotation: Any) -> Any:
    kinds = set(get_args(annotation) or [annotation])
    kind = next(
        (each for each in (int, float, bool, date, str) if kinds - {type(None)} == {each}), None
    )
    if kind is None or ((value := plain(value)) is None and type(None) in kinds):
        return value
    if kind is str and isinstance(value, float) and value.is_integer():
        value = int(value)
    settings = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False)
    try:
        found = TypeAdapter(_WHOLE if kind is int else kind, config=settings).validate_python(value)
    except ValidationError as error:
        raise RatingError(
            f"{name}: {value!r} {error.errors()[0]['msg'].removeprefix('Input ')}"
        ) from None
    if isinstance(found, str) and "\x00" in found:
        raise RatingError(f"{name}: it holds a NUL character")
    return found


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\x00" in os.fspath(path):
        raise RatingError(f"expected a path or a DataFrame, and not {type(path).__name__}")
    return Path(path)


@contextmanager
def as_file(data: Data) -> Iterator[Path]:
    if not isinstance(data, pd.DataFrame):
        yield as_path(data)
        return
    with scratch("DataFrame") as (file, path):
        try:
            frames.write(data, file)
            file.flush()
        except (ValueError, TypeError, NotImplementedError) as error:
            raise RatingError(f"the DataFrame cannot be read: {error}") from None
        yield path
