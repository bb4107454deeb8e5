"""Telling another system of a failure, an alert, a missed slot or a recovery."""

import html
import os
import ssl
from typing import Any
from urllib.parse import urlsplit

import httpx

from rating_system.errors import RatingError

TIMEOUT_SECONDS = 10
FORMATS = ("json", "slack", "teams")
# Teams takes 28 kB, and JSON may spend twelve bytes on a character.
MOST_CHARACTERS = 2000
_HOSTS = {
    "hooks.slack.com": "slack",
    ".logic.azure.com": "teams",
    ".api.powerplatform.com": "teams",
    ".webhook.office.com": "teams",
}


class RefusedError(RatingError):
    """The receiver is there, and would not take this notice."""


def check(url: str) -> None:
    """The URL is never quoted back: its path is often the secret."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise RatingError("RATING_WEBHOOK_URL must be an http or https URL")
    if format_of(url) not in FORMATS:
        raise RatingError(f"RATING_WEBHOOK_FORMAT must be one of {', '.join(FORMATS)}")


def format_of(url: str) -> str:
    host = urlsplit(url).hostname or ""
    usual = next((name for ending, name in _HOSTS.items() if host.endswith(ending)), "json")
    return os.environ.get("RATING_WEBHOOK_FORMAT") or usual


def body(notice: dict[str, Any], form: str) -> dict[str, Any]:
    text = _text(notice)
    if form == "json":
        # Many chat services show `text`, and would take `<!channel>` in it for a command.
        return notice | {"text": text.replace("<!", "< !")}
    if len(text) > MOST_CHARACTERS:
        text = text[:MOST_CHARACTERS] + "…"
    if form == "slack":
        return {"text": html.escape(text, quote=False), "mrkdwn": False}
    # Unlike a TextBlock, a TextRun is not read as Markdown.
    card = {
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text}]}],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None}
    return {"type": "message", "attachments": [attachment | {"content": card}]}


def _text(notice: dict[str, Any]) -> str:
    what = {
        "recovery": "it has succeeded again",
        "missed": f"{notice.get('missed', 0):,} earlier slots passed while no scheduler ran them",
    }.get(notice["event"]) or (notice["error"] or "; ".join(notice["alerts"]))
    return (
        f"{notice['portfolio']}, {notice['job']} (run {notice['run_id']}), {notice['event']}: "
        f"{what}"
    )


def post(url: str, notice: dict[str, Any]) -> None:
    """Through the proxy that the environment names, and as the user that the URL names.

    A redirect is a refusal, since following it would turn the POST into a GET.
    """
    content, trusted = body(notice, format_of(url)), ssl.create_default_context()
    try:
        with httpx.stream(
            "POST", url, json=content, verify=trusted, timeout=TIMEOUT_SECONDS
        ) as answer:
            if not answer.is_success:
                raise RefusedError(f"the webhook answered {answer.status_code}")
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        raise RatingError(f"the webhook could not be reached ({type(error).__name__})") from None
