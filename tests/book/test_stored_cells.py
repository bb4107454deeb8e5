"""Stored cells and mended sums equal a fresh computation, and spare the rows a reading."""

import numpy as np
import pandas as pd
import pytest

from rating_system.book import changed_policies, stored_cells, totals
from rating_system.book.grouping import Grouping
from rating_system.models.queries import model_cells
from tests.books import SEVERITY, motor, portfolio

CLAIMS = '[claims]\npolicy_id = "id"\nyear = "year"\namount = "amount"\nclaim_id = "no"\n'
PRIOR = 'prior = { history = "claim_count", bands = [1], base = 0 }'
ITEMISED = portfolio(["area", "prior"], factors=PRIOR, more=SEVERITY + CLAIMS).replace(
    'claim_count = "claims"\nclaim_amount = "paid"', ""
)


@pytest.fixture
def readings(monkeypatch):
    """Gains an entry whenever cells are made from every row of the book."""
    found, read = [], Grouping.of

    def counting(grouping, db, book):
        found.extend([grouping] * book.is_as_stored)
        return read(grouping, db, book)

    monkeypatch.setattr(Grouping, "of", counting)
    return found


@pytest.fixture
def audited(monkeypatch):
    """Holds each answer to the cells of the loaded rows, derived afresh."""
    answer = stored_cells.answer

    def checking(db, book, wanted, *more):
        found = answer(db, book, wanted, *more)
        tables = [
            cells.astype({key.name: str for key in wanted.keys if key.is_text})
            .sort_values(wanted.key_names)
            .reset_index(drop=True)
            for cells in (found, wanted.of(db, book.from_scratch()))
        ]
        pd.testing.assert_frame_equal(*tables, check_like=True, rtol=1e-9, atol=1e-12)
        assert (tables[0] == 0).equals((tables[1] == 0)[tables[0].columns])
        return found

    monkeypatch.setattr(stored_cells, "answer", checking)


def claims_of(rows, random):
    claims = rows.loc[rows.index.repeat(rows.claims), ["id", "year"]].reset_index(drop=True)
    return claims.assign(no=claims.index, amount=random.gamma(2, 500, len(claims)).round(2))


@pytest.mark.parametrize(("seed", "limit"), [(0, None), (1, None), (2, "MOST_FETCHED")])
def test_after_any_loads_and_reverts(rating, monkeypatch, readings, audited, seed, limit):
    monkeypatch.setattr(changed_policies, "FEW", 1)
    monkeypatch.setattr(totals, "MENDED_BELOW", 1)
    if limit:
        monkeypatch.setattr(changed_policies, limit, 0)
    random, rows = np.random.default_rng(seed), motor(150, seed, (2022, 2023), rate=0.5)
    claims = claims_of(rows, random)
    rating.refit(ITEMISED, rows, claims)
    rating("approve", "book", 1, "--reason", "first")
    rating("run", "nightly", "book")

    states, steps = [(2, rows, claims)], ["exposures", "claims", "wild", "revert"] * 2
    for step in random.permutation(steps):
        if is_revert := step == "revert" and len(states) > 1:
            rating("revert", "book", states.pop()[0])
        elif step == "exposures":
            some = rows.sample(9, random_state=random).assign(
                exposure=random.random(9).round(3) + 0.01, area=random.choice(["east", "north"], 9)
            )
            rating.load(some)
            rows = pd.concat([rows, some]).drop_duplicates(["id", "year"], keep="last")
        else:
            amounts = random.choice([0, -80.5, 333.33, 1234.56], 6)
            amounts[0] = 987654321012.34 if step == "wild" else amounts[0]
            some = claims[claims.no < 12].sample(6, random_state=random).assign(amount=amounts)
            rating.load(some, table="claims")
            claims = pd.concat([claims, some]).drop_duplicates("no", keep="last")
        if not is_revert:
            states.append((rating.value("select max(load_id) from bi.load"), rows, claims))
        _, rows, claims = states[-1]

        rating("run", "refit", "book")
        by_area = rating.relativities("area", column="exposure")
        assert dict(by_area) == pytest.approx(dict(rows.groupby("area").exposure.sum()))
        rating("run", "nightly", "book")
        watched = rating.execute(
            "select sum(exposure), sum(amount), sum(cost_aa) from rating.monitor_sum "
            "where factor = 'area'"
        )
        costs = claims[claims.year == 2023].groupby("id").amount.sum()
        truth = rows[rows.year == 2023].exposure.sum(), costs.sum(), (costs**2).sum()
        assert watched[0] == pytest.approx(truth, rel=1e-11)
    assert len(readings) < len(steps)


def test_other_terms_years_and_selections_read_no_rows(rating, monkeypatch, readings, audited):
    monkeypatch.setattr(model_cells, "ROWS_TO_A_CELL", 1)
    rows = motor(2000, years=(2021, 2022, 2023))
    rating.refit(portfolio(["area", "age_band"], 'family = "negative_binomial"'), rows)
    rating("run", "refit", "book")
    assert len(readings) == 1
    for term in ("area", "age_band"):
        rating.apply(portfolio([term]))
        rating("run", "refit", "book")
    assert len(readings) == 1

    rating("run", "rebuild", "book")
    rating("run", "refit", "book")
    rating.apply(portfolio(["body"], "years = [2022, 2023]"))
    rating("run", "refit", "book")
    assert len(readings) == 2
    sums = rows[rows.year > 2021].groupby("body")[["claims", "exposure"]].sum()
    rates = sums.claims / sums.exposure
    assert rating.relativities("body")["van"] == pytest.approx(rates["van"] / rates["car"])


@pytest.mark.parametrize(
    "change",
    [
        ("bands = [30, 60]", "bands = [35, 60]"),
        ('target = "severity"', 'target = "severity"\nlarge_loss_cap = 1500'),
        ('target = "frequency"', 'target = "frequency"\nwhere = { body = ["car"] }'),
        ('name = "book"', 'name = "book"\ndevelopment.claim_count = { 2023 = 1.25 }'),
        ('name = "book"', 'name = "book"\nvalidation.share = 0.5'),
    ],
)
def test_cells_of_another_meaning_are_not_used(rating, readings, audited, change):
    text = portfolio(["area", "age_band"], more=SEVERITY)
    rating.refit(text, motor(1000, years=(2022, 2023)))
    rating.apply(text.replace(*change))
    rating("run", "refit", "book")
    assert len(readings) > 2


def test_an_erased_policy_leaves_the_cells(rating, switch, audited):
    rows = motor(500)
    rating.refit(portfolio(["area"]), rows)
    switch()("erase", "book", "P00007", "--reason", "asked")
    assert rating.execute("select count(*) from rating.stored_cells") == [(0,)]
    rating("run", "refit", "book")
    kept = rows[rows.id != "P00007"].exposure.sum()
    assert rating.relativities("area", column="exposure").sum() == pytest.approx(kept)


def test_only_the_newest_cells_are_kept(rating, monkeypatch):
    monkeypatch.setattr(stored_cells, "MOST_SETS", 2)
    rating.refit(portfolio(["area"]), motor(300))
    for edge in (31, 32, 33):
        rating.apply(portfolio(["age_band"]).replace("[30, 60]", f"[{edge}]"))
        rating("run", "refit", "book")
    assert rating.execute("select count(*) from rating.stored_cells") == [(2,)]


def test_a_corrected_wild_exposure_leaves_the_totals_exact(rating):
    rows = motor(500).assign(exposure=0.37)
    rating.apply(portfolio())
    rating.load(rows)
    for exposure in (9e14, 0.37):
        rating.load(rows.head(1).assign(exposure=exposure), "--again")
    assert rating.value("select exposure from bi.experience") == pytest.approx(185, rel=1e-12)


@pytest.mark.parametrize(("rows", "expected_readings"), [(4000, 1), (40, 2)])
def test_many_cells_are_kept_only_if_each_has_many_rows(
    rating, monkeypatch, readings, rows, expected_readings
):
    monkeypatch.setattr(stored_cells, "FEW_CELLS", 1)
    rating.refit(portfolio(["area", "age_band"]), motor(rows, rate=2))
    rating("run", "refit", "book")
    assert len(readings) == expected_readings
