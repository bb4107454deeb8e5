"""An open insurance rating system on PostgreSQL."""

from typing import TYPE_CHECKING

from rating_system.errors import RatingError

if TYPE_CHECKING:
    from rating_system.api import Rating

__all__ = ["Rating", "RatingError"]


def __getattr__(name: str) -> object:
    """`Rating` is imported when it is first used, so that the command line starts quickly."""
    if name != "Rating":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from rating_system.api import Rating

    return Rating
