"""The book's totals by coverage and year, and how its claims and exposures agree."""

from rating_system.store.book import Book
from rating_system.store.database import Database
from rating_system.store.statements import literal, statement


def refresh(db: Database, book: Book) -> list[str]:
    """Bring `bi.experience` and `bi.unmatched_claim` up to date, and report what is odd."""
    spec, name = book.spec, literal(book.spec.name)
    tables = {"exposures": book.table("exposures"), "claims": book.table("claims")}
    db.execute(f"delete from book.unmatched_claim where portfolio = {name}")
    db.execute(f"delete from rating.experience where portfolio = {name}")
    found = {}
    if spec.claims:
        query = statement(
            "book.store_unmatched", portfolio=name, in_force=book.in_force(), **tables
        )
        found["claims match no exposure row; see bi.unmatched_claim"] = db.execute(query)
        if spec.claims.claim_id:
            shared = db.value(statement("book.shared_claim_ids", **tables))
            found["claim ids stand under more than one policy, as separate claims"] = shared
        if spec.exposures.claim_count:
            query = statement("book.disagreeing_counts", matched=book.matched_claims(), **tables)
            found["rows have a claim count that disagrees with the claims file"] = db.value(query)
    if spec.is_dated:
        found["rows overlap an earlier row of the same policy"] = db.value(
            statement("book.overlaps", **tables)
        )

    totals = {
        (row["coverage"], row["year"]): row | {"unmatched_claims": 0}
        for row in db.dicts(statement("book.experience", counted=book.counted()))
    }
    for row in db.dicts(statement("book.unmatched_totals", portfolio=name)):
        key = row["coverage"], row["year"]
        totals[key] = totals.get(key, {"rows": 0, "exposure": 0}) | row
    db.insert("rating.experience", totals.values(), portfolio=spec.name)
    return [f"{count:,} {oddity}" for oddity, count in found.items() if count]
