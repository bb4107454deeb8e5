from datetime import date, timedelta

import psycopg
import pytest

from tests.books import MOTOR, SEVERITY, motor, portfolio
from tests.command_line import statuses

ROWS = motor()


def outcomes(rating, version):
    return (
        rating.frame("show", "book", version, "--table", "checks")
        .set_index("name")
        .outcome.to_dict()
    )


def test_a_failed_check_refuses_approval_unless_it_is_forced_and_recorded(rating):
    rating.refit(MOTOR + "[checks]", ROWS)
    assert "give a reason" in rating.refused("approve", "book", 1, "--reason", " ")
    rating("approve", "book", 1, "--reason", "first")
    rating("run", "refit", "book")
    rating("approve", "book", 2, "--reason", "the same again", "--force")
    assert set(outcomes(rating, 2).values()) == {"passed"}

    rating.refit(
        portfolio(model="selected.area = { pin = { north = 0.4 } }", more=SEVERITY + "[checks]"),
        ROWS,
    )
    with pytest.raises(psycopg.errors.RaiseException, match="the checks have not been run"):
        rating.execute("select rating.approve('book', 3, 'around the checks')")
    refusal = rating.refused("approve", "book", 3, "--reason", "cheap")
    assert "largest_move (frequency area 'north' moves by -" in refusal
    assert outcomes(rating, 3) == {
        "convergence": "passed",
        "complete": "passed",
        "holdout": "failed",
        "balance": "passed",
        "largest_move": "failed",
        "dislocation": "failed",
    }
    rating("approve", "book", 3, "--reason", "the board insists", "--force")
    assert list(rating.frame("versions", "book").forced) == [False, False, True]
    entry = rating.rows("sql", "select * from bi.audit where action = 'approve' and version = 3")[0]
    assert (entry["actor"], entry["reason"]) == ("analyst", "the board insists")
    assert "dislocation" in entry["details"]["failed_checks"]


def test_rates_that_miss_the_losses_fail_the_balance_check(rating):
    rating.refit(MOTOR + "[checks]", ROWS)
    rating.load(ROWS.assign(paid=1.25 * ROWS.paid))
    assert "balance (the rates are 19.99% below" in rating.refused(
        "approve", "book", 1, "--reason", "stale"
    )
    rating.apply(MOTOR + "[checks]\nbalance = false")
    rating("approve", "book", 1, "--reason", "stale, and we know")


def test_under_the_owners_login_a_second_person_is_a_second_name(switch, monkeypatch):
    rating = switch()
    rating.refit(MOTOR + "[checks]\nsecond_person = true", ROWS)
    rating.apply(MOTOR)
    refusal = rating.refused("approve", "book", 1, "--reason", "mine", "--force")
    assert "a second person must approve" in refusal
    monkeypatch.setenv("RATING_USER", "reviewer")
    rating("approve", "book", 1, "--reason", "reviewed")
    assert rating.value("select approved_by from bi.version") == "reviewer"


def test_versions_take_effect_on_their_dates_and_can_be_rolled_back_and_retraced(rating):
    unchecked = MOTOR + "[checks]\nbalance = false\nholdout = false\ndislocation = false"
    for scale in (1, 2, 3, 4):
        rating.refit(unchecked, ROWS.assign(paid=scale * ROWS.paid))
    rating("approve", "book", 1, "--reason", "in use since then", "--effective-from", "2020-01-01")
    assert "cannot start on 2021" in rating.refused(
        "approve", "book", 2, "--reason", "x", "--effective-from", "2021-01-01"
    )
    rating("approve", "book", 2, "--reason", "now")
    began = rating.value("select effective_from from bi.version where version = 2")
    today = date.fromisoformat(began)
    assert abs(today - date.today()) <= timedelta(1)
    rating("approve", "book", 3, "--reason", "later", "--effective-from", today + timedelta(30))
    rating("reject", "book", 4, "--reason", "too dear")
    assert statuses(rating) == ["retired", "live", "candidate", "rejected"]
    days = ("2019-12-31", "2020-01-01", today, today + timedelta(30))
    found = [rating.value(f"select max(version) from bi.rates_on('book', '{day}')") for day in days]
    assert found == [None, 1, 2, 3]

    def price(*options):
        lines = rating.frame("explain", "book", "P00001", *options)
        return lines.value[lines.factor == "pure_premium"].item()

    first = price("--on", "2020-06-01")
    assert (price(), price("--version", 4)) == pytest.approx((2 * first, 4 * first))
    rating.load(ROWS.assign(area="south" if ROWS.area[1] != "south" else "north"))
    assert price("--version", 1) != price("--version", 1, "--as-of", 1) == first

    assert "only a retired version" in rating.refused("rollback", "book", 4, "--reason", "x")
    printed = rating("rollback", "book", "--reason", "complaints").out
    assert "version 1 of book is live again" in printed
    assert "no earlier version" in rating.refused("rollback", "book", "--reason", "further")
    # The day comes: any command finds the approved version due.
    rating.execute("update rating.activation set effective_from = effective_from - 30")
    assert statuses(rating) == ["retired", "retired", "live", "rejected"]
    assert "approved already" in rating.refused("approve", "book", 3, "--reason", "twice")


@pytest.mark.parametrize("benefit", [250, 733.17, 1000])
def test_a_fixed_benefit_passes_the_holdout_unless_it_is_mispriced(rating, benefit):
    rows = ROWS.assign(paid=(ROWS.claims * benefit).round(2))
    text = portfolio(more='[models.severity]\ntarget = "severity"\nterms = ["area"]\n')
    rating.refit(text, rows)
    rating("approve", "book", 1, "--reason", "first")
    for version, (more, outcome) in enumerate(
        [
            ("automatic = true", "passed"),
            ("selected.area = { pin = { north = 1.0001 } }", "passed"),
            ("selected.area = { pin = { north = 1.1 } }", "failed"),
        ],
        start=2,
    ):
        rating.apply(text + more)
        assert "overdispersion" not in rating("run", "refit", "book").codes
        rating("run", "checks", "book")
        assert outcomes(rating, version)["holdout"] == outcome
