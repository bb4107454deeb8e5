"""Keeping passwords out of messages, logs and run history."""

import os
import re
from urllib.parse import unquote

_IN_URL = re.compile(r"(://[^:/@\s]*:)(\S*)(@)")
_IN_SETTING = re.compile(r"(password\s*=\s*)('(?:\\.|[^'])*'|[^\s&]+)()", re.IGNORECASE)


def redact(text: str) -> str:
    """The text without anything shaped like a password, or known from the environment to be one."""
    for pattern in (_IN_URL, _IN_SETTING):
        text = pattern.sub(r"\1***\3", text)
    for secret in sorted(_known(), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def _known() -> set[str]:
    secrets = {os.environ.get("PGPASSWORD", ""), os.environ.get("RATING_WEBHOOK_URL", "")}
    for name in ("RATING_DATABASE_URL", "RATING_SOURCE_URL"):
        for pattern in (_IN_URL, _IN_SETTING):
            if match := pattern.search(os.environ.get(name, "")):
                secrets |= {match[2].strip("'"), unquote(match[2])}
    # Masking every "x" or "rating" would make messages unreadable, and give the password away.
    return {secret for secret in secrets if len(secret) > 3 and secret != "rating"}
