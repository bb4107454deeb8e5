"""The report's sections in order, and writing it to a file."""

from pathlib import Path

from rating_system.errors import RatingError
from rating_system.reports import analyses, decision, models
from rating_system.reports.document import Section, Table
from rating_system.store.results.review import Review

_SECTIONS = {
    "Decision": decision.decision,
    "Data": decision.data,
    "Models": models.specifications,
    "Relativities": models.relativities,
    "Validation": models.validation,
    "Experience rating": models.experience,
    "Underwriting": analyses.underwriting,
    "Rate level": analyses.rate_level,
    "Indication": analyses.indication,
    "Premium changes": decision.premium_changes,
    "Capital": analyses.capital,
    "Worked examples": models.worked_examples,
    "Provenance": decision.provenance,
}


def sections(review: Review) -> list[Section]:
    """Tables without rows are left out, and so are sections with nothing in them."""
    found = (
        Section(title, [b for b in blocks(review) if not (isinstance(b, Table) and b.frame.empty)])
        for title, blocks in _SECTIONS.items()
    )
    return [section for section in found if section.blocks]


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
