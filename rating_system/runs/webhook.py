"""Telling another system of a failure or an alert."""

import http.client
import json
from typing import Any
from urllib.parse import urlsplit

from rating_system.errors import RatingError

TIMEOUT_SECONDS = 10


def check(url: str) -> None:
    """The URL is never quoted back: its path is often the secret."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise RatingError("RATING_WEBHOOK_URL must be an http or https URL")


def post(url: str, notice: dict[str, Any]) -> None:
    """POST the notice as JSON. `text` is for chat services, which show that field."""
    what = notice["error"] or "; ".join(notice["alerts"])
    text = (
        f"{notice['portfolio']}, {notice['job']} (run {notice['run_id']}), {notice['event']}: "
        f"{what}"
    )
    parts = urlsplit(url)
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    connection = kind(parts.hostname or "", parts.port, timeout=TIMEOUT_SECONDS)
    try:
        target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        connection.request(
            "POST",
            target,
            json.dumps(notice | {"text": text}),
            {"Content-Type": "application/json"},
        )
        status = connection.getresponse().status
    except (OSError, http.client.HTTPException) as error:
        raise RatingError(f"the webhook could not be reached ({type(error).__name__})") from None
    finally:
        connection.close()
    if status >= 300:
        raise RatingError(f"the webhook answered {status}")
