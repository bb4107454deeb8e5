"""No operator alone changes how a given risk is priced."""

import json

import psycopg
import pytest

from rating_system.portfolio.supervision import Checks
from tests.book.test_lookups import PLACES, ROWS, TEXT, look_up, scores
from tests.books import MOTOR, motor
from tests.command_line import write
from tests.quotes import assert_quoted_alike

MOVED = PLACES.replace("\n100,city", "\n100,land") + "\n555,city,5"
INSURED = """
name = "book"
validation.holdout = "none"
derived.insured = "value * 1000"
exposures = { policy_id = "id", year = 2023, sum_insured = "insured", claim_amount = "paid" }
models.cost = { target = "pure_premium", offset = "sum_insured" }
"""
VALUES = "id,value,paid\na,10,150\nb,30,250"


@pytest.fixture
def zoned(rating, operator, approver):
    operator.apply(TEXT)
    look_up(operator)
    operator.load(ROWS)
    operator("run", "refit", "book")
    approver("approve", "book", 1, "--reason", "reviewed")


@pytest.fixture
def insured(operator, approver):
    operator.refit(INSURED, VALUES)
    operator("run", "off-balance", "book")
    approver("approve", "book", 1, "--reason", "reviewed")


def quoted(rating, *postcodes):
    found = assert_quoted_alike(rating, [{"postcode": each} for each in postcodes]).frequency
    return pytest.approx(list(found.fillna(0)))


def tonight(operator):
    operator("run", "nightly", "book")
    return pytest.approx(scores(operator))


def test_a_base_rate_100_times_too_high_is_refused_without_any_checks_section(rating):
    rating.refit(MOTOR, motor(500))
    rating("run", "off-balance", "book")
    rating("approve", "book", 1, "--reason", "first")
    table = rating.frame("export", "book").drop(columns="whole_version")
    table.loc[0, "relativity"] *= 100
    rating("import", "book", write(table, "slip.csv"))
    assert "9900.00% above" in rating.refused("approve", "book", 2, "--reason", "a slip")
    rating("run", "refit", "book")
    with pytest.raises(psycopg.errors.RaiseException, match="have not been run"):
        rating.execute("select rating.approve('book', 3, 'around the checks')")


def test_an_operators_first_checks_tighten_at_once_and_loosen_when_accepted(operator, approver):
    stated = "balance = false\ntrend = 0.5\nholdout = 0.001\ndisparity = 0.1\nauto_approve = true"
    assert "awaits_approver" in operator.apply(f"{MOTOR}[checks]\n{stated}").codes
    assert operator.value("select checks from bi.portfolio") == {"holdout": 0.001, "disparity": 0.1}
    operator.load(rows := motor(500))
    operator("run", "refit", "book")
    operator.load(rows.assign(paid=2 * rows.paid))
    assert "balance (" in approver.refused("approve", "book", 1, "--reason", "unbalanced")
    approver("accept", "book", "--reason", "agreed")
    assert "balance (" not in approver.refused("approve", "book", 1, "--reason", "unbalanced")
    assert "awaits_approver" in operator.apply(MOTOR).codes
    assert operator.value("select checks from bi.portfolio") == {"holdout": 0.001, "disparity": 0.1}


def test_the_database_knows_every_check_and_its_default(rating):
    usual = dict(Checks())
    limits = {key: 0.0001 for key, x in Checks.model_fields.items() if x.annotation is not bool}
    strictest = limits | {"second_person": True, "renewal_parity": True}
    for asked, chosen in ((usual, {}), (strictest, strictest)):
        for held in (asked, {}):
            query = f"select rating.stricter('{json.dumps(held)}', '{json.dumps(asked)}')"
            assert rating.execute(query) == [(chosen,)]


def test_a_limit_of_nothing_is_not_taken_for_false(rating, operator):
    operator.apply(MOTOR + "[checks]\ndisparity = 0")
    assert json.dumps(rating.value("select checks from bi.portfolio")) == '{"disparity": 0.0}'


def test_a_lookups_changed_value_waits_and_its_new_key_does_not(zoned, rating, operator, approver):
    assert "awaits_approver" in look_up(operator, MOVED).codes
    operator.load("id,postcode,years,n\ne,100,1,0\nf,555,1,0")
    assert quoted(rating, "100", "555") == [0.3, 0.3]
    assert tonight(operator) == [0.1, 0.1, 0.3, 0.3, 0.3, 0.3]
    assert operator.value("select waiting_lookups from bi.portfolio") == ["places"]
    assert "rating accept" in operator("status").out

    shown = approver("accept", "book", "--reason", "rezoned", "--dry-run").out
    assert "'100', whose zone goes from 'city' to 'land'" in shown
    assert quoted(rating, "100") == [0.3]
    approver("accept", "book", "--reason", "rezoned")
    assert quoted(rating, "100", "555") == [0.1, 0.3]
    assert tonight(operator) == [0.1, 0.1, 0.3, 0.1, 0.1, 0.3]
    assert operator.value("select waiting_lookups from bi.portfolio") == []
    assert operator.sql("select * from bi.load").tail(1).superseded.item() == 2
    assert "awaits_approver" not in look_up(operator, MOVED).codes
    assert "verifies" in approver("verify", "book").out


def test_dropping_a_key_waits_too_and_a_later_load_withdraws_it(zoned, rating, operator, approver):
    look_up(operator, PLACES.replace("\n100,city,3", ""))
    assert quoted(rating, "100") == [0.3]
    look_up(operator)
    assert "lookup" not in approver("accept", "book", "--reason", "routine").out
    assert tonight(operator) == [0.1, 0.1, 0.3, 0.3]


def test_no_other_way_of_an_operators_changes_a_lookup(zoned, rating, operator):
    assert "approved rates use" in operator.refused("revert", "book", 1)
    with pytest.raises(psycopg.errors.RaiseException, match="approved rates use"):
        operator.execute(
            "insert into rating.load select (jsonb_populate_record(l, jsonb_build_object("
            "'load_id', nextval('rating.load_load_id_seq'), 'loaded_at', now()))).* "
            "from rating.load l where load_id = 1"
        )
    for text in (
        TEXT.replace("lookups.places", "lookups.others"),
        TEXT + 'derived.postcode = "left(postcode, 1)"',
    ):
        assert "waits for an approver" in operator.apply(text).out
    assert quoted(rating, "100", "0100") == [0.3, 0.3]


def test_a_rollback_brings_back_no_value_that_was_not_accepted(zoned, rating, operator, approver):
    operator.apply(TEXT.replace('["zone"]', "[]"))
    operator("run", "refit", "book")
    approver("approve", "book", 2, "--reason", "flat", "--force")
    look_up(operator, MOVED)
    approver("rollback", "book", "--reason", "zones again")
    assert quoted(rating, "100") == [0.3]


def test_whoever_loaded_a_lookup_is_not_its_second_person(zoned, rating, approver):
    rating.apply(TEXT + "checks.second_person = true")
    look_up(rating, MOVED)
    assert "a second person" in rating.refused("accept", "book", "--reason", "mine")
    approver("accept", "book", "--reason", "reviewed")
    assert quoted(rating, "100") == [0.1]


def test_a_changed_formula_waits_while_loads_go_on(insured, operator, approver):
    def prices():
        operator("run", "nightly", "book")
        found = operator.sql("select * from bi.policy_score order by policy_id")
        return pytest.approx(list(found.pure_premium))

    assert "awaits_approver" in operator.apply(INSURED.replace("1000", "500")).codes
    operator.load(VALUES + "\nc,20,0")
    assert prices() == [100, 300, 200]
    assert '+derived.insured = "value * 500"' in approver("accept", "book", "--reason", "ok").out
    operator.load(VALUES + "\nc,20,0")
    assert prices() == [50, 150, 100]


def test_what_moves_no_approved_price_applies_at_once(insured, operator):
    text = INSURED.replace(', offset = "sum_insured"', "") + 'factors.size.column = "value"'
    assert "revised" in operator.apply(text).out
    assert "waits" in operator.apply(text + "\nreview.term_months = 6").out
    assert operator.value("select has_waiting_file from bi.portfolio")
    operator.apply(text)
    assert not operator.value("select has_waiting_file from bi.portfolio")


def by_sql(login, text):
    login.execute(f"select rating.apply('book', $file${text}$file$, '.', 'UTC', null)")


def test_a_file_that_was_stored_by_sql_prices_nothing_until_it_is_accepted(
    insured, operator, approver
):
    halved = INSURED.replace("1000", "500")
    by_sql(operator, halved)
    for command in (
        ("load", "book", "--exposures", write(VALUES, "values.csv")),
        ("run", "nightly", "book"),
        ("quote", "book", "values.csv"),
        ("explain", "book", "a"),
    ):
        assert "by its exposures.sum_insured" in operator.refused(*command)
    assert "waits" in operator.apply(halved).out
    operator.apply(INSURED)
    assert list(operator.quote(VALUES).pure_premium) == pytest.approx([100, 300])

    by_sql(operator, halved)
    assert '-derived.insured = "value * 1000"' in approver("accept", "book", "--reason", "ok").out
    operator.load(VALUES)
    operator("run", "nightly", "book")
    assert operator.value("select sum(pure_premium) from bi.policy_score") == pytest.approx(200)


def test_a_file_that_was_stored_by_sql_needs_a_second_person_too(insured, switch, approver):
    both = switch("operator", "approver")
    both.apply(text := INSURED + "checks.second_person = true")
    by_sql(both, text.replace("1000", "500"))
    both("accept", "book", "--reason", "mine")
    assert "no approver has accepted it" in both.refused("run", "nightly", "book")
    approver("accept", "book", "--reason", "reviewed")
    assert list(both.quote(VALUES).pure_premium) == pytest.approx([100, 300])


def test_checks_do_not_outlast_the_file_that_they_ran_under(insured, operator, approver):
    operator("run", "refit", "book")
    approver("run", "checks", "book")
    by_sql(operator, INSURED.replace("1000", "500"))
    with pytest.raises(psycopg.errors.RaiseException, match="or the file changed"):
        approver.execute("select rating.approve('book', 2, 'checked')")
