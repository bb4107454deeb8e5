"""Every way to a price gives the same one: `quote`, `bi.quote`, scores, the query and `explain`."""

import json

import pandas as pd
import psycopg
import pytest

from rating_system.ingest.batch import Column
from rating_system.portfolio import parse
from rating_system.rating.queries import quote_form_columns
from tests.book import test_lookups, test_shaping
from tests.books import EXPOSURES, MOTOR, motor, portfolio
from tests.command_line import write
from tests.ingest.test_formulas import WITHOUT_AN_ANSWER, WORKED
from tests.jobs.test_experience_rating import HISTORY, unequal_book
from tests.quotes import (
    PRICES,
    assert_quoted_alike,
    assert_same,
    from_sql,
    on_postgresql,
    on_sqlite,
)
from tests.rating.plans import Plan
from tests.shared_data import ROOT


def with_derived(applicants):
    """The exported query is given its derived columns, as a warehouse would have them."""
    value, power = (pd.to_numeric(applicants[name], "coerce") for name in ("value", "power"))
    size = power.map(lambda x: {0: "none", 1: "small"}.get(x, "large"), "ignore")
    ratio = (value / 1000).round(1).where(power > 0, -1).where(power.notna())
    return applicants.assign(size=size, ratio=ratio)


@pytest.mark.parametrize("seed", range(6))
def test_every_way_to_a_price_agrees_on_a_random_plan(rating, login, seed):
    plan, reader = Plan(seed), login("reader")
    rows = plan.book()
    rating.apply(plan.portfolio)
    rating.load(rows)
    rating("import", "book", write(plan.rates, "rates.csv"))
    rating("run", "underwrite", "book")
    rating.go_live()

    latest = rows[rows["from"] >= "2023" if plan.is_dated else rows.year == 2023]
    scores = rating.sql("select * from bi.policy_score").set_index(["policy_id", "coverage"])
    quoted = rating.quote(latest)
    assert_same(quoted, scores.loc[quoted.set_index(scores.index.names).index].reset_index())
    assert 0.1 < quoted.charged.notna().mean() < 1

    for policy in quoted.dropna(subset="charged").policy_id[:2]:
        steps = rating.frame("explain", "book", policy)
        lines = steps[steps.factor == "charged"]
        found = zip(lines.coverage, lines.value, strict=True)
        assert dict(found) == pytest.approx(scores.loc[policy].charged.dropna().to_dict())
        before = steps.value.shift()[steps.factor == "charged"]
        assert list(before) == pytest.approx(list(lines.value))

    usual = json.loads(latest.drop_duplicates("id").to_json(orient="records"))
    bare = [{k: x for k, x in each.items() if k not in ("cover", "year", "from")} for each in usual]
    for applicants in (usual, bare, plan.awkward(latest.drop_duplicates("id"))):
        assert_same(
            from_sql(reader, applicants), rating.quote(pd.DataFrame(applicants, dtype=object))
        )

    stated = pd.DataFrame([*usual, *plan.awkward(latest.drop_duplicates("id"))], dtype=object)
    stated = with_derived(stated.assign(past=stated.past.fillna(1)))
    stated = stated[~stated["Area Name"].isin(["#REF!", "ÎLE DE RÉ"]) & (stated.value != "1e300")]
    query, quoted = rating("export", "book", "--format", "sql").out, rating.quote(stated)
    for exported in (on_sqlite(query, stated), on_postgresql(reader, query, stated)):
        assert_same(exported, quoted, PRICES)
        is_drawn = exported.reason.fillna("").str.contains("can draw")
        assert (quoted.score[is_drawn] <= 15).all()
        assert_same(exported[~is_drawn], quoted[~is_drawn], ["decision"])


@pytest.mark.parametrize("method", ["claim_count", "claim_free_years", "credibility"])
def test_history_that_is_not_all_reported_is_looked_up_alike(rating, method):
    files = ("--output", "book.csv", "--claims", "claims.csv", "--valued-on", "2024-09-30")
    rating("simulate", "motor", "--dated", "--policies", 1500, *files)
    text = (ROOT / "examples/motor_dated.toml").read_text("utf-8").replace("motor_dated", "book")
    if method == "credibility":
        text = text.replace(', "prior_claims"]', "]") + '[experience]\nmethod = "credibility"'
    rating.apply(text.replace('"claim_count"', f'"{method}"') if "claim" in method else text)
    rating("load", "book", "--exposures", "book.csv", "--claims", "claims.csv")
    for job in ("develop", "refit"):
        rating("run", job, "book")
    if method == "credibility":
        rates = rating("export", "book").out.splitlines()
        rules = {"k": 2, "floor": 0.1, "cap": 9}
        rates = [line for line in rates if "credibility" not in line]
        rates += [f"(plan),credibility_{name},all,,,{x}," for name, x in rules.items()]
        rating("import", "book", write("\n".join(rates), "rates.csv"))
    rating.force(1 + (method == "credibility"))

    rows, claims = pd.read_csv("book.csv"), pd.read_csv("claims.csv")
    ids = [*claims.sort_values("loss_date").policy_id.unique()[-8:], *rows.policy_id[:8]]
    rows = rows[rows.policy_id.isin(ids)].assign(exposure=1).to_dict("records")
    renewing = [row | {"start_date": row["end_date"], "end_date": None} for row in rows]
    undated = [row | {"start_date": None, "end_date": None} for row in rows]
    assert_quoted_alike(rating, [*rows, *renewing, *undated])
    alike = assert_quoted_alike(rating, [undated[0] | {"policy_id": int(each)} for each in ids])
    assert alike.frequency.nunique() > 3


@pytest.mark.parametrize(
    "text",
    [
        portfolio(["prior", "free"], factors=HISTORY),
        portfolio(["area"], more='[experience]\nmethod = "credibility"'),
    ],
    ids=["factors", "credibility"],
)
def test_yearly_history_is_looked_up_alike(rating, text):
    rows = unequal_book(600).sample(frac=0.9, random_state=1)
    rating.refit(text + "\n[development]\nby_age.12 = 1.3", rows)
    rating.force()
    ids = sorted(set(rows.id))[:25]
    applicants = [{"id": x, "area": "east", "year": y} for x in ids for y in (None, 2022, 2026)]
    assert assert_quoted_alike(rating, applicants).frequency.nunique() > 5


def test_lookups_are_joined_alike(rating):
    rating.apply(test_lookups.TEXT)
    test_lookups.look_up(rating)
    rating.load(test_lookups.ROWS)
    rating("run", "refit", "book")
    rating.go_live()
    places = [{"postcode": each} for each in ("ab1 2cd", "0100", 100.0, "555")]
    assert list(assert_quoted_alike(rating, places).frequency[:3]) == pytest.approx([0.1, 0.3, 0.3])
    assert_quoted_alike(rating, [{"postcode": "777", "Zone": "CITY"}])


def test_a_wide_applicant_is_quoted_for_what_it_holds(rating):
    rating.refit(test_shaping.WIDE + test_shaping.PERILS, test_shaping.PERIL_ROWS)
    rating.go_live()
    held = [(1, 1), (1, None), (0, 5), (None, None)]
    applicants = [
        {"id": n, "area": "N", "p fire": a, "p theft": b} for n, (a, b) in enumerate(held)
    ]
    quoted = assert_quoted_alike(rating, applicants)
    assert list(quoted.coverage) == ["fire", "theft", "fire", "theft", "fire", "theft"]
    assert_quoted_alike(rating, [{"area": "S"}])
    assert_quoted_alike(rating, [{"area": "S", "coverage": "Theft"}])
    query = rating("export", "book", "--format", "sql").out
    exported = on_sqlite(query, pd.DataFrame(applicants)).sort_values(["id", "coverage"])
    assert_same(exported, quoted, ["coverage", *PRICES, "decision"])


def test_formulas_give_in_sql_what_was_worked_by_hand(rating):
    rows = [
        {"days": 73, "sum insured": 1500.5, "born": "2000-02-29", "start": "2025-02-28"}
        | {"area": "North", "zip": "01234", "smoker": "Y"},
        {"days": 365, "sum insured": None, "born": "1980-12-31", "start": "2025-01-01"}
        | {"area": "s", "zip": "99501", "smoker": False},
    ]

    def read(formula, kind, row):
        value = formula if formula.startswith("{") else json.dumps(formula)
        spec = parse(f'name = "b"\nexposures.year = 2024\nderived.x = {value}', "p.toml")
        wanted = quote_form_columns.described(
            spec, Column("x", "x", kind, formula=spec.formula_of("x"))
        )
        given = map(json.dumps, ({"case_sensitive": False}, wanted, row))
        return db.execute("select rating.read_column(%s, %s, %s)", list(given)).fetchone()[0]

    with psycopg.connect(rating.url, autocommit=True) as db:
        for formula, kind, right in WORKED:
            expected = [None if x is None else str(x) for x in right]
            assert [read(formula, kind, row) for row in rows] == expected, formula
        for formula, kind, cause in WITHOUT_AN_ANSWER:
            with pytest.raises(psycopg.Error, match=cause):
                read(formula, kind, rows[0])


def test_sql_refuses_what_quote_refuses(rating, login):
    url = login("reader")

    def refused(applicant, portfolio="book"):
        with pytest.raises(psycopg.errors.RaiseException) as error:
            from_sql(url, [applicant], portfolio)
        return str(error.value)

    risk = {"area": "east", "age": 40, "body": "car"}
    rating.refit(MOTOR, motor(300))
    assert "no live version" in refused(risk)
    rating.go_live()
    assert "no portfolio 'books'" in refused(risk, "books")
    assert "no column 'age'" in refused({"area": "east", "body": "car"})
    assert "one name" in refused(risk | {"AGE": 20})
    assert "one JSON object" in refused([risk])
    assert "not a single value" in from_sql(rating.url, [risk | {"age": [40]}]).reason[0]

    rating.execute(
        "update rating.quote_form set form = jsonb_set(form, '{factors,age_band,max}', '20')"
    )
    assert "the form that `bi.quote` reads" in rating.refused("verify", "book")
    with psycopg.connect(url, autocommit=True) as session:
        asked = "select * from bi.quote('book', %s)", [json.dumps(risk)]
        session.execute(*asked)
        rating.execute("update rating.relativity set selected = 2 where level = 'north'")
        with pytest.raises(psycopg.Error, match="not those that were approved"):
            session.execute(*asked)


def test_a_stated_end_of_terms_overrules_the_books_own(rating):
    dated = EXPOSURES.replace(
        'year = "year"\nexposure = "exposure"', 'start_date = "from"\nend_date = "to"'
    )
    model = '[models.frequency]\ntarget = "frequency"\n[off_balance]\nexpense_loading = 0'
    term = {"id": "a", "from": "2023-01-01", "to": "2023-12-31"}
    rating.apply(dated + model)
    rating.load([term | {"premium": 1, "claims": 1, "paid": 365}])
    rating.apply(f"{dated}end_inclusive = false\n{model}")
    for job in ("refit", "off-balance"):
        rating("run", job, "book")
    rating("approve", "book", 1, "--reason", "for a test")
    year = [term | {"id": "new", "to": "2024-01-01"}]
    assert list(assert_quoted_alike(rating, year).charged) == pytest.approx([365])
    query = rating("export", "book", "--format", "sql").out
    assert list(on_postgresql(rating.url, query, pd.DataFrame(year)).charged) == pytest.approx(
        [365]
    )


@pytest.mark.parametrize("name", ["Car Years", "exposure"])
def test_an_optional_column_under_another_name_is_refused(rating, name):
    text = MOTOR.replace('exposure = "exposure"', 'exposure = "car_years"')
    rating.refit(text + "[off_balance]\nexpense_loading = 0.2", motor(300).assign(car_years=1))
    rating("run", "off-balance", "book")
    risk = {"area": "east", "age": 40, "body": "car", name: 0.5}
    refusal = "would not be used, since the portfolio reads 'car_years'"
    told = rating.refused("quote", "book", write([risk], "applicants.csv"), "--version", 1)
    assert f"{name!r} {refusal}" in told
    with pytest.raises(psycopg.errors.RaiseException, match=refusal):
        from_sql(rating.url, [risk], "book", 1)


DATED = """
name = "book"
validation.holdout = "none"
off_balance.expense_loading = 0
factors.size = { column = "size", bands = [30] }
factors.age = { column = "born", type = "age", bands = [30] }
factors.past = { history = "claim_count", bands = [1] }
factors.job.column = "job"
models.cost.target = "pure_premium"
models.cost.terms = ["size", "age", "past"]
models.cost.where.job.exclude = ["x"]
exposures = { policy_id = "id", start_date = "from", end_date = "to", claim_count = "n" }
"""
TERM = {"id": "a", "from": "2027-07-01", "to": "2028-07-01", "born": "1980-01-01", "size": 40}
TERM |= {"job": "clerk", "past": 0}


@pytest.fixture
def dated(rating):
    """It charges 100 a year for the risk `TERM`."""
    rating.apply(DATED.replace('"n" }', '"n", claim_amount = "n" }'))
    rates = "model,factor,level,relativity\ncost,(Intercept),,100\n(plan),loading,all,1\n"
    rates += "cost,size,<30,2\ncost,size,30+,1\ncost,age,<30,3\ncost,age,30+,1\n"
    rates += "cost,past,0,1\ncost,past,1+,1.5\ncost,past,new,1.1"
    rating.load([TERM | {"from": "2023-07-01", "to": "2024-07-01", "n": 0}])
    rating("import", "book", write(rates, "rates.csv"))
    rating.go_live()
    return rating("export", "book", "--format", "sql").out


def test_every_way_to_a_price_refers_a_cell_that_only_looks_right(rating, dated):
    cells = {
        "size": "18-70 1990-05-17 1.2.3 4e 4e+ e4 1e999 1e30 1e2e2 --4 +-4 4+ 1e2.5 .e1 4..",
        "born": "1980-01-01x 1980-01-011 1980-13-01 1849-12-31",
        "from": "2027-07-01/2028 2227-07-01",
        "to": "2500-01-01 2028-07-01ish",
        "past": "NA 1e0 0.5 -1 +1 1-2 9999999999",
        "job": f"#REF! {'x' * 201}",
    }
    odd = [TERM | {name: cell} for name, each in cells.items() for cell in each.split()]
    sound = [TERM | {"size": cell} for cell in ("+40", "40.", "4e1", "0.4E+2", "400e-1", " 40 ")]
    sound += [TERM | {"born": "1980-01-01 00:00:00"}, TERM | {"to": "9999-12-31", "past": "0.0"}]
    rows = pd.DataFrame([*odd, *sound], dtype=object)
    for found in (
        rating.quote(rows),
        from_sql(rating.url, [*odd, *sound]),
        on_sqlite(dated, rows),
        on_postgresql(rating.url, dated, rows),
    ):
        assert list(found.decision) == ["refer"] * len(odd) + ["accept"] * len(sound)
        assert list(found.charged.fillna(0)) == pytest.approx([0] * len(odd) + [100] * len(sound))


def test_an_exposure_that_the_portfolio_does_not_map_is_honoured_or_refused(rating, dated):
    terms = [TERM | {"exposure": each} for each in (1, 0.5, -0.5, None)]
    assert list(assert_quoted_alike(rating, terms).charged) == pytest.approx([100, 50, -50, 100])
    rows = pd.DataFrame(terms).rename(columns={"exposure": "Exposure"})
    for exported in (on_sqlite(dated, rows), on_postgresql(rating.url, dated, rows)):
        assert exported.charged.isna().all()
        assert exported.reason.str.contains("column 'exposure'").all()


def test_an_applicant_must_say_whether_it_is_within_a_filter(rating, dated):
    unsaid = {name: cell for name, cell in TERM.items() if name != "job"}
    assert "'job'" in rating.refused("quote", "book", write([unsaid], "applicants.csv"))
    with pytest.raises(psycopg.errors.RaiseException, match="no column 'job'"):
        from_sql(rating.url, [unsaid])
