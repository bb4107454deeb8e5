"""The report as one HTML file that needs no network and runs no script."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from importlib import resources

import jinja2

from rating_system.reports import document
from rating_system.reports.document import Section
from rating_system.reports.queries.review import Review

MOST_ROWS = 1000


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {
        "shown": document.shown,
        "heading": document.heading_of,
        "kind": lambda block: type(block).__name__,
    }
    return environment.from_string(
        resources.files(__package__).joinpath("page.html").read_text("utf-8")
    )


def page(review: Review, sections: Sequence[Section]) -> str:
    return _template().render(
        review=review, sections=sections, today=date.today(), most_rows=MOST_ROWS
    )
