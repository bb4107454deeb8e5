"""The trend that a level carries, and the control that keeps it out of the relativities."""

import pandas as pd
import pytest

from tests.books import GROUPED, grouped
from tests.command_line import write

pytestmark = pytest.mark.unread("underwrite", "report")

YEARS, TO = range(2019, 2024), "[trend]\nto = 2025-07-01\n"
SIZES = '[models.severity]\ntarget = "severity"\nterms = ["risk"]\n'
INDEX = "[price_index]\n" + "".join(f"{year} = {1.06 ** (year - 2019)}\n" for year in YEARS)


def inflating(opens=0, policies=50_000):
    return lambda year: (policies * (year >= opens), 0.1, 1000 * 1.06 ** (year - 2019))


RISING, RIGHT = grouped(YEARS, old=inflating(), new=inflating(2022)), 100 * 1.06**6


def trended(rating, text, rows):
    rating.refit(text, rows)
    return rating("run", "trend", "book")


def test_a_shift_in_the_mix_is_no_trend(rating):
    rows = grouped(YEARS, a=lambda _: (1e5, 0.1, 1000), b=lambda y: (1e4 * (y - 2018), 0.3, 1000))
    trended(rating, GROUPED + TO, rows)
    assert rating.prices(risk=["a", "b"]) == pytest.approx([100, 300])
    found = rating.sql("select * from bi.trend").annual_change
    assert list(found) == pytest.approx([0] * 3, abs=1e-9)


def test_growing_sums_insured_are_no_trend(rating):
    rows = grouped(YEARS, a=inflating()).assign(insured=lambda rows: 100 * rows["size"])
    text = GROUPED.replace("[exposures]", '[exposures]\nsum_insured = "insured"')
    trended(rating, text + SIZES + 'offset = "sum_insured"\n' + TO, rows)
    assert rating.prices(risk=["a"], insured=[1e5]) == pytest.approx([100])


@pytest.mark.parametrize(
    "keys", ["", "stepwise = true", 'shrink = ["risk"]', "automatic = true", 'family = "lognormal"']
)
def test_a_level_that_opened_after_prices_rose_is_no_dearer(rating, keys):
    rows = pd.concat(RISING.assign(paid=RISING.paid * (0.7 + n / 10)) for n in range(7))
    trended(rating, f"{GROUPED}{SIZES}{keys}\n{TO}", rows)
    assert rating.prices(risk=["old", "new"]) == pytest.approx([RIGHT] * 2, rel=1e-5)
    assert "verifies" in rating("verify", "book", 1).out


def test_a_factor_on_the_year_is_that_control_and_a_quote_does_without_it(rating):
    text = GROUPED + SIZES.replace('"risk"', '"risk", "when"') + TO
    text = text.replace("factors.risk", 'factors.when.column = "Year"\nfactors.risk')
    assert rating.refit(text, RISING).says("model_form", "when", "control")
    rating("run", "trend", "book")
    assert rating.prices(risk=["old", "new"]) == pytest.approx([RIGHT] * 2)


@pytest.mark.parametrize(
    ("column", "keys", "cause"),
    [
        ("copy", "", "its terms tell the years apart"),
        ("year", "time = false\n", "it charges for when"),
    ],
)
def test_terms_that_hide_the_trend_fail_a_check(rating, column, keys, cause):
    text = GROUPED + SIZES.replace('"risk"', '"when"') + keys + TO
    text = text.replace("factors.risk", f'factors.when.column = "{column}"\nfactors.risk')
    trended(rating, text, RISING.assign(copy=RISING.year))
    assert cause in rating.check("complete").detail


def test_without_a_trend_there_is_no_control_and_the_refit_and_the_check_say_so(rating):
    dearer = (1.06**3 + 1.06**4) / 2 / (sum(1.06**n for n in range(5)) / 5)
    warning = rating.refit(GROUPED + SIZES, RISING)
    assert warning.effect("year_bias") == pytest.approx(1 / dearer - 1, abs=5e-4)
    assert rating.relativities("risk", "severity")["new"] == pytest.approx(dearer)
    rating("run", "off-balance", "book")
    assert "the rate level is not trended; set trend.to" in rating.check("balance").detail
    assert "year_bias" not in rating.refit(GROUPED + SIZES + "time = false", RISING).codes


def test_a_control_takes_its_effect_from_its_proxy_and_is_never_charged(rating):
    # Only sex drives the cost, and most smokers are women.
    rows = pd.DataFrame({"risk": ["no", "no", "yes", "yes"], "sex": ["F", "M"] * 2, "year": 2023})
    rows = rows.assign(policies=[21_000, 49_000, 24_000, 6000], claims=[4200, 4900, 4800, 600])
    text = GROUPED.replace("factors.risk", 'factors.sex.column = "sex"\nfactors.risk')
    rating.refit(text + 'controls = ["sex"]', rows.assign(paid=1000 * rows.claims))
    assert rating.prices(risk=["no", "yes"]) == pytest.approx([0.45 * 200 + 0.55 * 100] * 2)
    assert "verifies" in rating("verify", "book", 1).out
    write(text + 'controls = ["risk"]', "both.toml")
    assert "risk is charged in terms, so it is no control" in rating.refused("apply", "both.toml")


def test_a_book_of_amounts_alone_is_trended_balanced_and_monitored(rating):
    text = GROUPED.replace('claim_count = "claims"', "").replace('"frequency"', '"pure_premium"')
    rating.apply(text + TO)
    rating.load(RISING)
    assert "off-balance: " in rating("run", "annual", "book").out
    assert rating.prices(risk=["old", "new"]) == pytest.approx([RIGHT] * 2)
    rating("approve", "book", 1, "--reason", "first")
    assert "no alerts" in rating("run", "nightly", "book").out


def test_a_selected_trend_carries_every_year_and_needs_no_third(rating):
    rows = grouped([2022, 2023], a=lambda year: (1e4, 0.1, 1000 + 100 * (year - 2022)))
    trended(rating, GROUPED + TO + "selected = 0.02", rows)
    assert rating.prices(risk=["a"]) == pytest.approx([(100 * 1.02**3 + 110 * 1.02**2) / 2])
    assert rating.value("select origin from bi.level_trend") == "selected"
    warning = trended(rating, GROUPED + TO + "selected = 0.02", grouped(YEARS, a=inflating()))
    assert warning.says("trend_disagrees", "+2.0%", "+6.0%")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [(TO + "selected = 5", "write 0.05 for 5%"), ("[trend]\nprior = 0.02", "need to")],
)
def test_a_trend_that_cannot_be_meant_is_refused(rating, keys, cause):
    assert cause in rating.refused("apply", write(GROUPED + keys, "portfolio.toml"))


@pytest.mark.parametrize(("later", "right"), [("", RIGHT), ("2025 = 1.5", 150)])
def test_indexed_amounts_go_on_rising_with_the_index(rating, later, right):
    trended(rating, GROUPED + SIZES + "indexed = true\n" + TO + INDEX + later, RISING)
    assert rating.prices(risk=["old", "new"]) == pytest.approx([right] * 2)


def test_a_young_coverage_takes_the_prior_or_fails_a_check(rating):
    text = (
        GROUPED.replace("[exposures]", '[exposures]\ncoverage = "risk"') + "per_coverage = true\n"
    )
    assert trended(rating, text + TO, RISING).says("untrended", "new")
    assert "new has no trend" in rating.check("complete").detail
    trended(rating, text + TO + INDEX, RISING)
    assert rating.prices(2, risk=["old", "new"]) == pytest.approx([RIGHT] * 2)
    assert rating.check("complete").outcome == "passed"


@pytest.mark.parametrize("section", [TO, ""])
def test_an_import_that_is_rebalanced_on_a_later_year_is_not_trended_twice(rating, section):
    trended(rating, GROUPED + TO, RISING[RISING.year < 2023])
    table = rating.frame("export", "book")
    rating.apply(GROUPED + section)
    rating.load(RISING)
    rating("import", "book", write(table, "rates.csv"))
    for options in ((), ("--year", 2023), ()):
        rating("run", "off-balance", "book", *options)
        assert rating.prices(2, risk=["old"]) == pytest.approx([RIGHT])
    assert "its rate level follows from the book" in rating("verify", "book", 2).out


def test_an_imported_trend_without_its_origin_is_dropped_on_rebalancing(rating):
    rating.apply(GROUPED)
    rating.load(grouped(YEARS, a=lambda _: (1e4, 0.1, 1000)))
    table = "model,factor,level,relativity\nfrequency,(Intercept),,0.2\n"
    rating("import", "book", write(table + "(plan),mean_claim,,1000\n(plan),trend,,1.2", "t.csv"))
    assert "dropped_trend" in rating("run", "off-balance", "book").codes
    assert rating.prices(risk=["a"]) == pytest.approx([100])


@pytest.mark.parametrize("stated", ["", "selected = 0.1\n"])
def test_a_trend_since_a_break_is_not_applied_to_the_years_before_it(rating, stated):
    rows = grouped(YEARS, a=lambda year: (50_000, 0.1, 1000 * 1.1 ** max(year - 2021, 0)))
    trended(rating, GROUPED + TO + stated + "years = [2021, 2023]", rows)
    assert rating.prices(risk=["a"]) == pytest.approx([100 * 1.1**4])
    assert "verifies" in rating("verify", "book", 1).out


def test_indexed_years_keep_their_real_trend_under_a_selected_one(rating):
    rows = grouped(YEARS, a=lambda y: (1e6, 0.1 * 1.05 ** (y - 2019), 1000 * 1.06 ** (y - 2019)))
    trended(rating, GROUPED + SIZES + "indexed = true\n" + INDEX + TO + "selected = 0.02", rows)
    assert rating.prices(risk=["a"]) == pytest.approx([100 * (1.05 * 1.06) ** 4 * 1.02**2], 1e-4)


def test_the_index_is_no_prior_where_sums_insured_may_carry_it(rating):
    rows = grouped([2022, 2023], a=inflating()).assign(insured=lambda rows: 100 * rows["size"])
    text = GROUPED.replace("[exposures]", '[exposures]\nsum_insured = "insured"') + SIZES
    text += 'offset = "sum_insured"\nindexed = true\n' + INDEX + TO
    rating.refit(text, rows)
    assert "set trend.selected or trend.prior" in rating.refused("run", "trend", "book")
    for version, stated in enumerate(("prior = 0", "selected = 0"), 2):
        trended(rating, text + stated, rows)
        assert rating.prices(version, risk=["a"], insured=[1e5]) == pytest.approx([100])


def test_a_coverage_that_ended_before_the_base_year_has_the_level_of_its_own_years(rating):
    rows = pd.concat(
        grouped(years, a=inflating()).assign(cover=cover)
        for cover, years in {"fire": YEARS[:3], "glass": YEARS}.items()
    )
    text = (
        GROUPED.replace("[exposures]", '[exposures]\ncoverage = "cover"') + "per_coverage = true\n"
    )
    trended(rating, text + TO + '[off_balance]\nbasis = "current"', rows)
    assert rating.prices(risk=["a", "a"], cover=["fire", "glass"]) == pytest.approx([RIGHT] * 2)
    assert "verifies" in rating("verify", "book", 1).out


def test_trends_in_counts_and_sizes_that_pull_apart_raise_no_alert(rating):
    def pulled(year, counts=1.0):
        return 1e6, counts * 0.1 * 0.94 ** (year - 2019), 1000 * 1.08 ** (year - 2019)

    trended(rating, GROUPED + SIZES + TO, grouped(YEARS, a=pulled))
    rating.go_live()
    rating.load(grouped([2024], a=pulled))
    assert "no alerts" in rating("run", "monitor", "book").out
    rating.load(grouped([2024], a=lambda year: pulled(year, 0.85)))
    assert "alert" in rating("run", "monitor", "book").codes


def test_two_indexed_years_take_their_real_trend_from_the_selected_one(rating):
    rows = grouped([2022, 2023], a=lambda year: (50_000, 0.1, 1000 * 1.1 ** (year - 2022)))
    trended(rating, GROUPED + SIZES + "indexed = true\n" + INDEX + TO + "selected = 0.1", rows)
    assert rating.prices(risk=["a"]) == pytest.approx([100 * 1.1**3])


def test_the_index_of_years_long_before_the_book_is_not_carried_forward(rating):
    index = INDEX + "".join(f"{year} = {1.2 ** (year - 2019)}\n" for year in range(2008, 2019))
    trended(rating, GROUPED + SIZES + "indexed = true\n" + index + TO, RISING)
    assert rating.prices(risk=["old"]) == pytest.approx([RIGHT])
