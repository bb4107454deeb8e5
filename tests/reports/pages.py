"""The page that `report` writes, and its words."""

import html
import re
from pathlib import Path


def report(rating, *more):
    rating("report", "book", "--output", "report.html", *more)
    return Path("report.html").read_text("utf-8")


def words(page):
    return " ".join(
        html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.S)).split()
    )
