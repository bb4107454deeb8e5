"""What is charged, and renewals: on tariffs that are worked by hand, and on a simulated book."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.books import MOTOR, motor
from tests.command_line import write
from tests.premiums import COVERED, EXPENSES, ROWS, TWO, indicate, indication
from tests.shared_data import ROOT

BOOK = """
name = "book"
factors.age = { column = "age", bands = [30] }
factors.past = { history = "claim_count", bands = [1] }
models.cost = { target = "pure_premium", terms = ["age", "past"] }

[exposures]
policy_id = "id"
claim_count = "claims"
claim_amount = "paid"
"""
YEARLY = BOOK + 'year = "year"\nexposure = "exposure"\npremium = "premium"\n'
DATED = BOOK.replace('"age", bands', '"born", type = "age", bands') + (
    'start_date = "from"\nend_date = "to"\npremium = "premium"\n'
)
CAPS = "[premium]\nmax_increase = 0.15\nmax_decrease = 0.1\n"


def tariff(rating, base=100):
    """The premium is twice the base; ×1.5 under 30, and ×1.4 after a claim."""
    rates = f"""model,factor,level,relativity
cost,(Intercept),,{base}
cost,age,<30,1.5
cost,age,30+,1
cost,past,0,1
cost,past,1+,1.4
cost,past,new,1
(plan),loading,all,2
"""
    rating("import", "book", write(rates, "rates.csv"))


def yearly(*rows):
    columns = ["id", "year", "age", "exposure", "premium", "claims"]
    return pd.DataFrame(rows, columns=columns).assign(paid=lambda r: 100 * r.claims)


def dated(*rows):
    columns = ["id", "from", "to", "born", "premium", "claims"]
    return pd.DataFrame(rows, columns=columns).assign(paid=lambda r: 100 * r.claims)


def renewals(rating, *columns):
    found = rating.sql("select * from bi.renewal order by policy_id, charged")
    return [tuple(row) for row in found[["policy_id", *columns]].round(6).to_numpy()]


def live(rating, text, rows, *options):
    rating.apply(text)
    rating.load(rows, *options)
    tariff(rating)
    rating.force()


def test_the_minimum_is_pro_rata_and_rounding_keeps_above_it(rating):
    rows = yearly(
        ("young", 2023, 20, 1, 0, 0),
        ("least", 2023, 40, 1, 0, 0),
        ("short", 2023, 40, 0.25, 0, 0),
        ("brief", 2023, 20, 0.11, 0, 0),
        ("day", 2023, 40, 0.003, 0, 0),
        ("refund", 2023, 40, -0.25, 0, 0),
    )
    live(rating, YEARLY + "[premium]\nminimum = 242\nround = 5", rows)
    rating("run", "score", "book")
    charged = {"young": 300, "least": 245, "short": 65, "brief": 35, "day": 5, "refund": -65}
    assert dict(rating.execute("select policy_id, charged from bi.policy_score")) == charged
    assert list(rating.quote(rows).charged) == list(charged.values())
    lines = rating.frame("explain", "book", "short").set_index("factor").value
    assert list(lines["premium":"charged"]) == pytest.approx([200, 50, 60.5, 65, 65])
    rating("verify", "book")


def test_a_renewal_is_a_year_older_with_its_latest_history_and_capped(rating):
    earlier = [(f"P{n}", 2022, age, 1, 200, 0) for n, age in enumerate((28, 40, 50, 60))]
    rows = yearly(
        *earlier,
        ("lapsed", 2022, 40, 1, 200, 0),
        ("P0", 2023, 29, 1, 210, 0),
        ("P1", 2023, 41, 1, 250, 1),
        ("P2", 2023, 51, 0.5, 50, 0),
        ("P3", 2023, 61, 1, 401, 0),
        ("P4", 2023, 20, 1, None, 0),
    )
    live(rating, YEARLY + CAPS + "round = 1", rows)
    ran = rating("run", "renew", "book")
    assert "aged: age" in ran.out
    assert ran.says("missing_premium", "1")
    assert renewals(rating, "start_date", "premium", "charged") == [
        ("P0", "2024-01-01", 200, 200),
        ("P1", "2024-01-01", 280, 280),
        ("P2", "2024-01-01", 200, 115),
        ("P3", "2024-01-01", 200, 361),
        ("P4", "2024-01-01", 300, 300),
    ]
    lines = rating.frame("explain", "book", "P3", "--renewal").set_index("factor").value
    assert list(lines["expiring":"charged"]) == pytest.approx([401, 360.9, 361, 361])
    assert "not in force" in rating.refused("explain", "book", "lapsed", "--renewal")

    rating.revise(YEARLY.replace("[30] }", "[30], ages = false }"))
    rating("run", "renew", "book")
    assert renewals(rating, "premium")[0] == ("P0", 300)


def test_an_age_that_one_year_cannot_show_is_warned_of(rating):
    live(rating, YEARLY, yearly(("P0", 2023, 29, 1, 210, 0)))
    assert "renewal_terms" in rating("run", "renew", "book").codes
    rating.revise(YEARLY.replace("[30] }", "[30], ages = true }"))
    assert "renewal_terms" not in rating("run", "renew", "book").codes
    assert renewals(rating, "charged") == [("P0", 200)]


def test_dated_terms_in_force_renew_on_their_own_days(rating):
    rows = dated(
        ("thirty", "2023-03-01", "2024-03-01", "1994-02-01", 300, 0),
        ("endorsed", "2023-02-01", "2023-11-20", "1980-01-01", 160, 1),
        ("endorsed", "2023-11-20", "2024-02-01", "1980-01-01", 50, 0),
        ("cancelled", "2023-02-01", "2023-08-01", "1980-01-01", 100, 0),
        ("lapsed", "2022-10-01", "2023-10-01", "1980-01-01", 200, 0),
        ("booked", "2023-01-15", "2024-01-15", "1980-01-01", 190, 0),
        ("booked", "2024-01-15", "2025-01-15", "1980-01-01", 195, 0),
        ("long", "2021-06-01", "2031-06-01", "1994-05-01", 2100, 0),
    )
    live(rating, DATED, rows, "--valued-on", "2023-12-31")
    rating("run", "renew", "book")
    found = renewals(rating, "start_date", "exposure", "expiring")
    assert found == [
        ("booked", "2025-01-15", 1, 195),
        ("endorsed", "2024-02-01", 1, 250),
        ("long", "2024-06-01", 1, 210),
        ("thirty", "2024-03-01", 1, 300),
    ]
    applicants = {"id": [row[0] for row in found], "from": [row[1] for row in found]}
    quoted = rating.quote(pd.DataFrame(applicants).merge(rows[["id", "born"]].drop_duplicates()))
    premiums = dict(renewals(rating, "premium"))
    assert list(quoted.premium) == pytest.approx(list(premiums.values()))
    assert premiums == {"booked": 200, "endorsed": 280, "long": 200, "thirty": 200}


def test_each_renewal_has_the_version_of_its_day_and_the_night_keeps_up(rating, switch):
    def term(name, days, premium=200):
        end = date.today() + timedelta(days)
        return name, end - timedelta(365), end, "1980-01-01", premium, 0

    text = DATED.replace(', "past"]', "]")
    rating.apply(text + CAPS)
    rating.load(dated(term("soon", 10), term("later", 100), term("gone", 50)))
    for number, (base, start) in enumerate([(100, 0), (105, 30)], 1):
        rates = f"model,factor,level,relativity\ncost,(Intercept),,{base}\n(plan),loading,all,2"
        rating("import", "book", write(rates, "rates.csv"))
        day = date.today() + timedelta(start)
        rating(
            "approve", "book", number, "--reason", "for a test", "--effective-from", day, "--force"
        )
    assert "renewed 3 rows with version 1 and 2" in rating("run", "nightly", "book").out
    expected = [("gone", 2, 210), ("later", 2, 210), ("soon", 1, 200)]
    assert renewals(rating, "version", "charged") == expected

    start = term("gone", 50)[1]
    rating.load(
        dated(("gone", start, start + timedelta(9), "1980-01-01", 5, 0), term("soon", 10, 100))
    )
    rating("run", "score", "book")
    assert "renewed 1 changed rows" in rating("run", "nightly", "book").out
    assert renewals(rating, "version", "charged") == [("later", 2, 210), ("soon", 1, 115)]

    rating("reject", "book", 2, "--reason", "withdrawn")
    assert renewals(rating, "version") == [("soon", 1)]
    rating("run", "nightly", "book")
    assert renewals(rating, "version", "charged") == [("later", 1, 200), ("soon", 1, 115)]
    switch()("erase", "book", "soon", "--reason", "asked to")
    assert rating.execute("select policy_id from book.renewal") == [("later",)]


def test_without_premiums_the_version_before_gives_the_expiring_one(rating):
    text = YEARLY.replace('premium = "premium"', "").replace("[30] }", "[30], ages = true }")
    live(rating, text + CAPS, yearly(("P0", 2023, 29, 1, 0, 0), ("P1", 2023, 40, 0.5, 0, 0)))
    assert rating("run", "renew", "book").says("missing_premium", "2")
    tariff(rating, 120)
    rating.force(2)
    rating("run", "renew", "book")
    found = renewals(rating, "expiring", "uncapped", "charged")
    assert found == [("P0", 300, 240, 270), ("P1", 200, 240, 230)]


def test_on_a_simulated_book_the_renewals_add_up_to_the_selected_change(rating):
    files = ("--output", "book.csv", "--claims", "claims.csv")
    rating("simulate", "motor", "--dated", "--policies", 3000, "--valued-on", "2024-09-30", *files)
    keys = "[indication]\nselected = 0.05\n" + CAPS + "minimum = 100\nround = 0.01\n"
    keys += 'make_up = "selected"'
    text = (ROOT / "examples/motor_dated.toml").read_text("utf-8")
    rating.apply(f"{text}\n{keys}".replace('"motor_dated"', '"book"', 1))
    rating("load", "book", "--exposures", "book.csv", "--claims", "claims.csv")
    for job in ("develop", "refit", "off-balance", "indicate"):
        rating("run", job, "book")
    assert "5.0% above the expiring premium" in rating("run", "renew", "book", "--version", 1).out

    found, rows = rating.sql("select * from bi.renewal_preview"), pd.read_csv("book.csv")
    in_force = rows[rows.end_date >= "2024-09-30"].drop_duplicates("policy_id", keep="last")
    assert sorted(found.policy_id.astype(int)) == sorted(in_force.policy_id)
    assert found.charged.sum() / found.expiring.sum() == pytest.approx(1.05, abs=1e-5)
    change = found.charged / found.expiring - 1
    assert -0.1 - 1e-12 <= change.min() < -0.0999
    assert 0.1499 < change.max() <= 0.15 + 1e-12
    assert indication(rating).renewal_change == pytest.approx(0.05, abs=1e-5)


def test_a_minimum_and_caps_are_made_up_within_each_coverage(rating):
    keys = CAPS.replace("0.15", "0.5").replace("0.1\n", "0.5\n") + "minimum = { own = 280 }"
    indicate(rating, f'{COVERED}{EXPENSES}{keys}\nmake_up = "limits"', TWO)
    rating("run", "renew", "book", "--version", 1)
    for coverage, own in rating.sql("select * from bi.renewal_preview").groupby("coverage"):
        assert (own.charged != own.uncapped).any()
        assert own.charged.sum() == pytest.approx(own.premium.sum(), rel=1e-6)
        assert own.uncapped.sum() == pytest.approx(own.premium.sum(), rel=1e-6)
        assert (own.uncapped.min() == 280) == (coverage == "own")
    assert rating.check("indication").outcome == "passed"

    assert "indication_undone" in rating("run", "off-balance", "book").codes
    assert "their off-balance are out of date" in rating.check("indication").detail


def test_what_cannot_be_made_up_is_shown(rating):
    keys = f'[indication]\nselected = 0.25\n{CAPS}make_up = "selected"'
    ran = indicate(rating, MOTOR + EXPENSES + keys)
    policies = ROWS.id.nunique()
    assert ran.says("premium_gap", f"shortfall of {400 * policies * 0.1:,.0f}")
    found = indication(rating)
    assert (found.renewal_change, found.shortfall) == pytest.approx((0.15, 40 * policies))

    rating.apply(f"{MOTOR}{EXPENSES}[premium]\nminimum = 5000")
    assert "premium_gap" in rating("run", "indicate", "book").codes
    assert rating.quote(ROWS.head(1).assign(exposure=1), "--version", 1).charged[0] == 5000


def test_dislocation_is_judged_on_what_is_charged(rating):
    rows = motor(600, years=(2022, 2023))
    indicate(rating, MOTOR + EXPENSES, rows)
    rating.go_live()
    doubled = MOTOR + EXPENSES.replace("fixed = 20", "fixed = 300")
    indicate(rating, doubled, rows)
    assert rating.check("dislocation").outcome == "failed"
    rating.apply(doubled + CAPS)
    rating("run", "indicate", "book")
    assert rating.check("dislocation").detail.startswith("0.0% of renewals")
    changes = rating.frame("compare", "book", "--table", "policies").change
    np.testing.assert_allclose(changes, 0.15)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("max_increase = 15", "write 0.15 for 15%"),
        ("max_decrease = -0.1", "premium.max_decrease"),
        ("round = 0", "premium.round"),
    ],
)
def test_a_limit_that_cannot_be_meant_is_refused(rating, keys, message):
    write(f"{MOTOR}[premium]\n{keys}", "portfolio.toml")
    assert message in rating.refused("apply", "portfolio.toml")


def test_a_limit_for_a_coverage_that_the_book_lacks_is_refused(rating):
    rating.apply(COVERED + "[premium]\nminimum = { glas = 5 }")
    rating.load(TWO.head(50).assign(cover="glass"))
    assert "premium.minimum.glas" in rating.refused("run", "refit", "book")


def test_a_few_early_renewals_do_not_stand_for_the_book(rating):
    years = {2022: 40, 2023: 40, 2024: 6, 2025: 1}
    rows = yearly(
        *((f"P{n}", y, 20 + n, 1, 200, 0) for y, size in years.items() for n in range(size))
    )
    live(rating, YEARLY + "[premium]", rows)
    night = rating("run", "nightly", "book")
    assert "scored 40 rows of 2023" in night.out
    assert "renewed 40 rows" in night.out
    rates = rating("export", "book").out.replace("30+,,,1.0", "30+,,,2.0")
    rating("import", "book", write(rates, "rates.csv"))
    assert rating.check("dislocation").value == 0.75


def test_renewals_that_no_cap_holds_are_judged_against_the_live_rates(rating):
    rows = yearly(*((f"P{n}", 2023, 40, 1, 200 if n < 2 else None, 0) for n in range(10)))
    live(rating, YEARLY + CAPS, rows)
    tariff(rating, 200)
    assert rating.check("dislocation").value == pytest.approx(0.8)


def test_rates_that_were_rolled_back_are_nobodys_expiring_premium(rating):
    live(rating, YEARLY.replace('premium = "premium"', "") + CAPS, yearly(("P", 2023, 40, 1, 0, 0)))
    tariff(rating, 1000)
    rating("approve", "book", 2, "--reason", "a slip", "--force")
    rating("rollback", "book", "--reason", "a slip")
    rating("run", "renew", "book")
    assert renewals(rating, "charged") == [("P", 200)]


def test_adjustments_change_a_renewal_and_endorsements_keep_its_day(rating):
    terms = [
        ("fleet", "2023-03-01", "2024-03-01", 30, 6000),
        ("fleet", "2023-12-19", "2024-03-01", -72 / 365, -200 * 72 / 365),
        ("reversed", "2023-03-01", "2024-03-01", 1, 200),
        ("reversed", "2023-12-19", "2024-03-01", -0.2, -40),
        ("dearer", "2023-02-01", "2024-02-01", 1, 200),
        ("dearer", "2023-11-20", "2024-02-01", 0, 10),
        ("long", "2022-03-01", "2022-12-18", 0.8, 160),
        ("long", "2022-12-18", "2025-03-01", 2.2, 440),
        ("part", "2023-03-01", "2024-03-01", 0.25, 50),
    ]
    rows = dated(*((name, start, end, "1980-01-01", x, 0) for name, start, end, _, x in terms))
    text = DATED + 'exposure = "exposure"\nearned = false'
    live(rating, text, rows.assign(exposure=[x[3] for x in terms]), "--valued-on", "2023-12-31")
    assert rating("run", "renew", "book").says("renewal_terms", "1")
    assert renewals(rating, "start_date", "exposure", "expiring") == [
        ("dearer", "2024-02-01", 1, 250),
        ("fleet", "2024-03-01", 29, 5800),
        ("long", "2024-03-01", 1, 200),
        ("part", "2024-03-01", 0.25, 50),
    ]


def test_short_terms_gain_a_year_on_the_anniversary(rating):
    rows = dated(
        ("first", "2023-08-01", "2024-02-01", None, 150, 0),
        ("second", "2023-01-10", "2023-07-10", None, 150, 0),
        ("second", "2023-07-10", "2024-01-10", None, 150, 0),
    ).assign(age=29)
    text = DATED.replace('"born", type = "age"', '"age", ages = true')
    live(rating, text, rows, "--valued-on", "2023-12-31")
    assert "renewal_terms" in rating("run", "renew", "book").codes
    rating.revise(text + "[review]\nterm_months = 6")
    rating("run", "renew", "book")
    assert renewals(rating, "expiring", "premium") == [("first", 150, 300), ("second", 150, 200)]


def test_no_renewal_pays_for_anothers_cap_unless_that_is_chosen_and_allowed(rating):
    text = f"{MOTOR}{EXPENSES}[indication]\nrate_changes = []\n[premium]\nmax_increase = 0.05\n"

    def renewed(keys):
        rating.apply(text + keys)
        rating("run", "indicate", "book")
        rating("run", "renew", "book", "--version", 1)
        return rating.sql("select * from bi.renewal_preview").set_index("policy_id")

    indicate(rating, text)
    found, latest = renewed(""), ROWS[ROWS.year == 2023]
    new_business = rating.quote(latest.assign(age=latest.age + 1, exposure=1), "--version", 1)
    right = new_business.set_index("policy_id").charged
    np.testing.assert_allclose(found.charged[right.index], right.clip(upper=420))
    assert indication(rating).shortfall == pytest.approx((right - 420).clip(lower=0).sum())
    assert rating.check("renewal_parity").outcome == "passed"

    found = renewed('make_up = "limits"')
    assert found.charged.sum() == pytest.approx(right.sum(), rel=1e-6)
    assert rating.check("renewal_parity").outcome == "skipped"
    loading = (found.charged / right).max() - 1
    for keys in ('make_up = "limits"\n[checks]\nrenewal_parity = true', ""):
        rating.apply(text + keys)
        failed = rating.check("renewal_parity")
        assert (failed.outcome, failed.value) == ("failed", pytest.approx(loading))
