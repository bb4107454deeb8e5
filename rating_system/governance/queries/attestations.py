"""How a version retraced, just before rows that it rests on were erased."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from rating_system.database.connection import Database
from rating_system.database.statements import statement
from rating_system.governance.queries.versions import Version


@dataclass(frozen=True)
class Attestation:
    run_id: int
    findings: Sequence[str]


def fingerprint(figures: object) -> str:
    return hashlib.sha256(repr(figures).encode()).hexdigest()


def find(db: Database, version: Version, part: str, figures: object) -> Attestation | None:
    """Only one that was made of these same figures."""
    keys = [*version.key.values(), part, fingerprint(figures)]
    return next((Attestation(**row) for row in db.dicts(statement("removal.attested"), keys)), None)


def store(db: Database, version: Version, part: str, figures: object, found: Attestation) -> None:
    more = {"part": part, "fingerprint": fingerprint(figures)}
    db.insert("rating.attestation", [found], **more, **version.key)
