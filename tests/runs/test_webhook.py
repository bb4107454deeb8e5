"""What is posted, in which form, and by which way."""

import base64
import json
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from rating_system.database.connecting import connect
from rating_system.database.server import Server
from rating_system.errors import RatingError
from rating_system.rating.queries import editions
from rating_system.runs import jobs, webhook
from rating_system.runs.queries import schedules
from rating_system.runs.queries.journal import Request
from rating_system.runs.scheduler import Scheduler, work_through_queue
from tests.books import MOTOR, motor

NOTICE = {
    "event": "failure",
    "portfolio": "book",
    "job": "nightly",
    "run_id": 7,
    "error": "'<!channel> & [x](y)' is not a number",
    "alerts": [],
}


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append((self.path, self.headers, body))
        self.send_response(self.server.answer(body))
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def do_GET(self):
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def hook(monkeypatch):
    for name in ("http_proxy", "no_proxy", "HTTP_PROXY", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        server.requests, server.answer = [], lambda _: 200
        server.place = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def posted(rating, hook):
    hook.requests.clear()
    Scheduler(Server(rating.url), webhook_url=f"http://{hook.place}").notify()
    return [(body["event"], body["job"]) for _, _, body in hook.requests]


def test_slack_gets_escaped_text_and_teams_an_adaptive_card(monkeypatch):
    assert webhook.format_of("https://hooks.slack.com/services/T/B/x") == "slack"
    assert webhook.format_of("https://prod-1.westus.logic.azure.com:443/workflows/x") == "teams"
    monkeypatch.setenv("RATING_WEBHOOK_FORMAT", "teams")
    assert webhook.format_of("https://relay.example/x") == "teams"
    start = "book, nightly (run 7), failure: "
    right = {"text": start + "'&lt;!channel&gt; &amp; [x](y)' is not a number", "mrkdwn": False}
    assert webhook.body(NOTICE, "slack") == right
    message = webhook.body(NOTICE, "teams")
    (attachment,) = message["attachments"]
    assert message["type"] == "message"
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert attachment["content"]["type"] == "AdaptiveCard"
    (block,) = attachment["content"]["body"]
    assert block["inlines"] == [{"type": "TextRun", "text": start + NOTICE["error"]}]
    assert len(json.dumps(webhook.body(NOTICE | {"error": "😀" * 10**5}, "teams"))) < 28_000


def test_it_goes_as_the_urls_user_through_a_proxy_and_follows_no_redirect(hook, monkeypatch):
    webhook.post(f"http://kim:p%40ss@{hook.place}/secret?sig=1", NOTICE)
    path, headers, body = hook.requests.pop()
    assert (path, body["run_id"]) == ("/secret?sig=1", 7)
    assert base64.b64decode(headers["Authorization"].removeprefix("Basic ")) == b"kim:p@ss"

    monkeypatch.setenv("http_proxy", f"http://{hook.place}")
    webhook.post(f"http://{hook.place}/secret", NOTICE)
    assert hook.requests.pop()[0] == f"http://{hook.place}/secret"

    hook.answer = lambda _: 302
    with pytest.raises(RatingError, match="answered 302"):
        webhook.post(f"http://{hook.place}/secret", NOTICE)


def test_a_notice_that_is_refused_holds_up_no_other_and_is_tried_again(rating, hook):
    rating.apply(MOTOR)
    for job in ("refit", "score"):
        rating("run", job, "book", "--queue")
    work_through_queue(Server(rating.url), "book", lambda: False)
    hook.answer = lambda body: 400 if body["job"] == "refit" else 200
    assert posted(rating, hook) == [("failure", "refit"), ("failure", "score")]
    with connect(rating.url) as db:
        schedules.note_scheduler(db, True, has_webhook=True)
        db.execute("set rating.lifecycle = on")
        db.execute("update rating.run set finished_at = finished_at - interval '2 minutes'")
    assert rating.rows("db", "status")[0]["unposted"] == 1
    hook.answer = lambda _: 200
    assert posted(rating, hook) == [("failure", "refit")]
    assert posted(rating, hook) == []


def test_a_retry_that_succeeds_is_posted_as_a_recovery_and_only_once(rating, hook, monkeypatch):
    rating.refit(MOTOR, motor(300))
    rating("approve", "book", 1, "--reason", "first", "--force")
    publish, failures = editions.publish, [True]

    def flaky(db, *arguments):
        if failures and failures.pop():
            db.execute("select pg_terminate_backend(pg_backend_pid())")
        publish(db, *arguments)

    monkeypatch.setattr(editions, "publish", flaky)
    monkeypatch.setattr(jobs, "FIRST_RETRY_SECONDS", 0)
    jobs.run_job(Server(rating.url), Request("book", "nightly", {}))
    rating("run", "nightly", "book")
    assert posted(rating, hook) == [("failure", "nightly"), ("recovery", "nightly")]


def test_slots_that_were_missed_or_cancelled_are_posted_and_counted(rating, hook):
    rating.apply(MOTOR + '[schedule]\nnightly = "@daily"')
    noon = datetime.now(UTC).replace(hour=12) - timedelta(1)
    rating.execute(f"update rating.schedule set owed_from = '{noon - timedelta(4)}'")
    with connect(rating.url) as db:
        assert len(list(schedules.queue_due(db, noon))) == 1
    rating("cancel", rating.rows("runs")[-1]["run_id"])
    assert posted(rating, hook) == [("failure", "nightly"), ("missed", "nightly")]
    assert "cancelled by analyst" in hook.requests[0][2]["text"]
    assert "3 earlier slots" in hook.requests[1][2]["text"]
    (health,) = rating.rows("db", "status")
    assert (health["failed_today"], health["missed_today"]) == (1, 3)
