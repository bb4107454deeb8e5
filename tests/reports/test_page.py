import re
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest

from rating_system.reports.charts.canvas import round_ratios
from rating_system.reports.document import Table, shown
from tests.books import GROUPED, MOTOR, grouped, motor, portfolio
from tests.command_line import write
from tests.files import program
from tests.jobs import test_territory
from tests.premiums import (
    APPENDIX_A,
    COVERED,
    EXPENSES,
    TOTALS,
    TWO,
    YEARS,
    indicate,
    load_appendix_a,
)
from tests.reports.books import EVERYTHING, SCRIPT, awkward_rows
from tests.reports.pages import report, words
from tests.triangles import AUTO, cells

pytestmark = pytest.mark.charts

SECTIONS = [
    "Checks", "Premium changes", "Rate level", "Relativities", "Validation", "Stability",
    "Experience rating", "Underwriting", "Capital", "Models", "Worked examples", "Data",
    "Provenance",
]  # fmt: skip
CHARTS = [
    "From the losses to what is charged", "Changes in the pure premium", "The rate level", "s(age)",
    "size, against", "age_band:area:body", "Lift", "Double lift", "Lorenz curve",
    "Actual against expected", "frequency: prior", "The frontier", "The age mix",
    "Trend in severity", "Total loss: detrended",
]  # fmt: skip


def test_the_page_shows_every_section_offline_with_users_text_as_text(rating):
    from playwright.sync_api import sync_playwright

    chromium = program("chromium")
    rating.refit(MOTOR, awkward_rows())
    rating("approve", "book", 1, "--reason", SCRIPT)
    rating.apply(EVERYTHING)
    rating.load(awkward_rows())
    rating("run", "annual", "book")

    requests, complaints = [], []
    with sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        browser = driver.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, complaints.append)
        page.goto(address := Path("book-v2.html").resolve().as_uri())
        assert page.locator("h2").all_inner_texts() == SECTIONS
        assert page.locator("script").count() == 0
        assert page.evaluate("document.body.scrollHeight") < 2 * 800
        tops = [panel.bounding_box()["y"] for panel in page.locator(".panel").all()]
        assert len(tops) == 4
        assert max(tops) < 500
        captions = " | ".join(page.locator("figcaption").all_text_contents())
        assert [chart for chart in CHARTS if chart not in captions] == []

        relativities = page.locator(".section", has=page.locator("h2", has_text="Relativities"))
        assert not relativities.locator("figure").first.is_visible()
        page.locator("nav a", has_text="Relativities").click()
        assert relativities.locator("figure").first.is_visible()
        page.mouse.wheel(0, 1500)
        assert page.locator("nav").bounding_box()["y"] == 0
        assert SCRIPT in relativities.text_content()

        towns = relativities.locator("figure", has_text="town").locator("text", has_text="서울")
        boxes = towns.evaluate_all("all => all.map(text => text.getBoundingClientRect().toJSON())")
        assert len(boxes) == 200
        assert min(box["height"] for box in boxes) >= 10
        for above, below in pairwise(boxes):
            assert abs(below["top"] - above["top"]) >= 0.9 * above["height"]

        page.emulate_media(media="print")
        assert page.eval_on_selector_all("figure svg", "all => all.every(x => x.checkVisibility())")
    assert (requests, complaints) == ([address], [])


def test_sections_without_data_are_left_out(rating):
    rating.refit(MOTOR, motor(300))
    titles = re.findall("<h2>(.*)</h2>", report(rating))
    right = ["Relativities", "Validation", "Models", "Worked examples", "Data", "Provenance"]
    assert titles == right
    refusal = rating.refused("report", "book", "--output", "report.pdf")
    assert "must end in .html or .xlsx" in refusal
    assert "No such file" in rating.refused("report", "book", "--output", "nowhere/report.html")


def test_the_first_screen_gives_werner_and_modlins_change_and_the_triangle_follows(rating):
    rating.apply(APPENDIX_A + "\n[schedule]\nreports = '.'")
    load_appendix_a(rating)
    rating("run", "annual", "book")
    said = words(Path("book-v1.html").read_text("utf-8"))
    assert "Version 1 changes rates by -6.2%, as indicated. It awaits a decision." in said
    assert " ".join(["2011", *(f"{amount:,.0f}" for amount in AUTO[2011])]) in said


def test_each_warning_is_there_once_and_lift_is_within_each_coverage(rating):
    text = COVERED.replace('premium = "premium"\n', "").replace("per_coverage = true", "", 1)
    text = text.replace('["area", "age_band"]', '["coverage", "area", "age_band"]')
    rating.refit(text + EXPENSES, TWO)
    rating("run", "underwrite", "book")
    rating("run", "checks", "book")
    said = words(report(rating))
    assert said.count("there are no premiums") == 1
    assert "glass, own: there are no premiums" in said
    assert "Lift within glass" in said
    assert "Lift within own" in said


def test_a_table_that_is_alone_is_as_observed_and_a_year_of_a_study_is_named(rating):
    rows = grouped([1, 2], good=lambda _: (1000, 0.1, 50), bad=lambda _: (500, 0.3, 50))
    rating.refit(GROUPED + "years = [1, 2]", rows)
    observed = rating.sql("select level, observed from bi.one_way").set_index("level").observed
    assert dict(observed) == pytest.approx({"bad": 0.3, "good": 0.1})
    said = words(report(rating))
    assert "risk bad 3.000 3.000 3.000" in said
    assert "Poisson frequency, fitted on year 1 to year 2." in said


def test_the_error_of_a_poisson_ratio_is_that_of_its_expected_count(rating):
    rating.refit(MOTOR, motor(20_000))
    points = rating.sql("select * from bi.validation_point where model = 'frequency'")
    assert list(points.std_error) == pytest.approx(list(points.expected**-0.5), rel=0.05)


def test_territory_is_a_map(rating):
    rating.refit(test_territory.TEXT, test_territory.planted(60, 500)[1])
    assert re.search("<figcaption>place: 60 places</figcaption>.*?<image", report(rating), re.S)


def test_figures_are_written_for_a_reader():
    frame = {"claim_count": [1234.5678, 2], "loss_ratio": [11496.279, 0.5], "change": [-1e-9, 40]}
    table = Table("", pd.DataFrame(frame))
    written = [[shown(x, table.style(name)) for x in own] for name, own in frame.items()]
    assert written == [["1,235", "2"], ["over 999%", "50.0%"], ["+0.0%", "over 999%"]]


def test_a_log_scale_has_round_numbers():
    assert round_ratios(0.15, 6) == [0.2, 0.5, 1, 2, 5]
    assert round_ratios(0.88, 1.25) == [0.9, 1, 1.1, 1.2]


def test_a_change_since_the_review_is_on_the_first_screen(rating):
    indicate(rating, MOTOR + EXPENSES + "[indication]\nselected = 0.1\n", motor(1000))
    rating("run", "checks", "book")
    assert "changes rates by +10.0%" in words(report(rating))
    rating("run", "off-balance", "book")
    said = words(report(rating))
    assert "Its indication has been undone" in said
    assert "changed since its checks were run" in said
    assert "+10.0%" not in said
    assert "It passes" not in said


def test_the_triangles_are_those_of_the_price(rating):
    rating.apply(TOTALS)
    totals = {"year": YEARS, "exposure": 1000, "claims": 700}
    rating.load(totals | {"losses": [AUTO[year][-1] for year in YEARS]})
    rating.load(cells(AUTO, 15), table="triangle")
    for job in ("develop", "refit"):
        rating("run", job, "book")
    for tail in (1.5, 2):
        rating.apply(f"{TOTALS}\n[development]\ntail = {tail}")
        rating("run", "develop", "book")
        if tail == 1.5:
            rating("run", "off-balance", "book")
    oldest = [*AUTO[2011], 1.5 * AUTO[2011][-1]]
    assert " ".join(f"{amount:,.0f}" for amount in oldest) in words(report(rating))


@pytest.mark.parametrize(
    ("limits", "right", "change"),
    [
        ("", [(-0.5, 30), (-0.01, 20), (0.2, 10)], "-21.1%"),
        (
            "[premium]\nmax_decrease = 0.25\nmake_up = 'none'",
            [(-0.3, 30), (-0.01, 20), (0.2, 10)],
            "-13.2%",
        ),
    ],
)
def test_a_first_review_spreads_the_changes_on_the_premiums_paid(rating, limits, right, change):
    """Every policy costs 100, and they pay 160, 100 and 80."""
    paying = [160] * 30 + [100] * 20 + [80] * 10
    rows = {"year": 2023, "exposure": 1, "claims": 1, "losses": 100, "premium": paying}
    indicate(rating, f"{TOTALS}premium = 'premium'\n[expenses]\n{limits}", rows)
    bands = rating.sql("select low, policies from bi.renewal_band where policies > 0 order by low")
    assert list(bands.itertuples(index=False)) == right
    said = words(report(rating))
    assert f"On renewal, 60 policies move by {change} on their expiring premium" in said
    assert "Changes in the premium charged" in said
    rating("run", "off-balance", "book")
    assert "expiring premium" not in words(report(rating))


def test_a_band_within_a_wider_one_has_its_current_rate(rating):
    rating.refit(portfolio(["age_band"]), motor(1000))
    table = "model,factor,level,relativity\nfrequency,(Intercept),,0.2\n"
    table += "frequency,age_band,<30,3\nfrequency,age_band,30+,2"
    rating("import", "book", write(table, "rates.csv"))
    rating("approve", "book", 2, "--reason", "in use", "--force")
    said = words(report(rating, "--version", 1))
    current = re.findall(r"age_band (?:<30|30 to <60|60\+) [\d.]+ ([\d.]+)", said)
    assert current[:3] == ["1.500", "1.000", "1.000"]


def test_a_rise_at_its_cap_is_within_it_and_policies_left_out_are_counted(rating):
    rows = {"year": 2023, "exposure": 1, "claims": 1, "losses": 100, "premium": [70] * 50 + [0] * 7}
    text = (
        f"{TOTALS}premium = 'premium'\n[expenses]\n[premium]\nmax_increase = 0.1\nmake_up = 'none'"
    )
    assert indicate(rating, text, rows).says("unpriced_policies", "7")
    assert rating.execute("select high, policies from bi.renewal_band where policies > 0") == [
        (0.1, 50)
    ]
