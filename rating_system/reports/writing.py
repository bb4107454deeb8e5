"""The report's sections in order, and writing it to a file."""

from collections.abc import Iterable
from pathlib import Path

from rating_system.errors import RatingError
from rating_system.reports import (
    analyses,
    changes,
    development,
    models,
    ratemaking,
    records,
    relativities,
    summary,
    validation,
)
from rating_system.reports.document import Block, Section, Table
from rating_system.reports.queries.review import Review

_SECTIONS = {
    "Decision": summary.decision,
    "Checks": records.checks,
    "Indication": ratemaking.indication,
    "Premium changes": changes.premium_changes,
    "Rate level": ratemaking.rate_level,
    "Development": development.development,
    "Relativities": relativities.relativities,
    "Validation": validation.validation,
    "Stability": validation.stability,
    "Fairness": validation.fairness,
    "Experience rating": models.experience,
    "Underwriting": analyses.underwriting,
    "Capital": analyses.capital,
    "Models": models.specifications,
    "Worked examples": models.worked_examples,
    "Data": records.data,
    "Provenance": records.provenance,
}


def sections(review: Review) -> list[Section]:
    """Tables without rows are left out, and so are sections with nothing in them."""
    found = (Section(title, _shown(blocks(review))) for title, blocks in _SECTIONS.items())
    return [section for section in found if section.blocks]


def _shown(blocks: Iterable[Block]) -> list[Block]:
    kept = (block for block in blocks if not (isinstance(block, Table) and block.frame.empty))
    return [block.in_words() if isinstance(block, Table) else block for block in kept]


def write(review: Review, path: Path) -> None:
    """The file's ending chooses the format. Nothing is written until all of it is made."""
    if path.suffix.lower() in (".html", ".htm"):
        from rating_system.reports.page import page

        path.write_text(page(review, sections(review)), "utf-8")
    elif path.suffix.lower() == ".xlsx":
        from rating_system.reports.workbook import workbook

        path.write_bytes(workbook(review, sections(review)))
    else:
        raise RatingError(f"{path}: a report's name must end in .html or .xlsx")
