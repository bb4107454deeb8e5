import subprocess
import sys
import warnings
from decimal import Decimal
from threading import Event, Thread

import numpy as np
import pandas as pd
import pytest
import sqlalchemy
from psycopg.conninfo import conninfo_to_dict

from rating_system import Rating, RatingError
from rating_system.api_arguments import checked
from tests.books import GROUPED, MOTOR, grouped, motor
from tests.command_line import write


def test_a_notebook_goes_from_a_frame_to_prices_as_the_commands_do(rating):
    rows, api = motor(800).assign(id=np.arange(800) + 1e10), Rating(rating.url)
    api.apply(write(MOTOR, "book.toml"))
    assert "800 stored" in api.load("book", rows).summary
    api.approve("book", api.run("refit", "book").version, "from a notebook")
    api.run("score", "book", year=rows.year.max())
    quotes = api.quote("book", rows)
    assert quotes.policy_id[0] == "10000000000"
    assert list(quotes.pure_premium) == list(rating.quote(rows).pure_premium)
    found = api.explain("book", "10000000000").relativity.prod()
    assert found == pytest.approx(quotes.pure_premium[0])
    assert api.sql("select premium from bi.experience").premium.dtype == float

    table = api.export_rates("book")
    table.loc[table.level == "van", "relativity"] *= 1.1
    version = api.import_rates("book", table).version
    assert api.compare("book")["levels"].set_index("level").change["van"] == pytest.approx(0.1)
    api.reject("book", version, "too dear")
    assert list(api.versions("book").status) == ["live", "rejected"]
    with pytest.raises(RatingError, match="column 'exposure'"):
        api.load("book", rows.assign(exposure=np.nan))
    assert api.runs("book").status.iloc[-1] == "failed"


def test_help_imports_no_heavy_library():
    code = (
        "import sys, rating_system.cli.app; "
        "print({'numpy', 'psycopg', 'pydantic', 'rich'} & set(sys.modules))"
    )
    assert (
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout
        == "set()\n"
    )


@pytest.fixture
def api(rating):
    rating.refit(
        GROUPED, grouped([2023], a=lambda _: (100, 0.1, 1000), b=lambda _: (100, 0.3, 1000))
    )
    return Rating(rating.url)


def test_quotes_keep_their_applicants_index(api):
    frame = pd.DataFrame({"risk": ["b", None, "a", "b"]}, index=list("wxyz")).sort_values("risk")
    frame["price"] = api.quote("book", frame, version=1).pure_premium
    assert frame.price.dropna().round(6).to_dict() == {"w": 300, "y": 100, "z": 300}


def test_numpy_and_pandas_scalars_are_plain_ones(api):
    version = api.versions("book").version.iloc[0]
    api.approve(
        np.str_("book"), version, "why", effective_from=pd.Timestamp.now() + pd.Timedelta(days=9)
    )
    on = np.datetime64("2150-01-01")
    found = api.quote("book", pd.DataFrame({"risk": ["a"]}), on=on).pure_premium[0]
    assert found == pytest.approx(100)
    assert len(api.show("book", version=np.float64(1))) == len(api.show("book"))
    assert len(api.runs(limit=np.uint8(1))) == 1
    assert api.explain("book", np.int64(1), version=version).level.iloc[1] == "a"


@pytest.mark.parametrize(
    "call",
    [
        lambda api: api.show("book", version="latest"),
        lambda api: api.show("book", version=1.5),
        lambda api: api.revert("book", 10**30),
        lambda api: api.quote("book", [{"risk": "a"}], version=1),
        lambda api: api.quote("book", pd.DataFrame(), version=1),
        lambda api: api.load("book", pd.DataFrame([[1, 2]], columns=["year", "year"])),
        lambda api: api.load("book", 5),
        lambda api: api.apply("absent.toml"),
        lambda api: api.run("refit", "book", colour=object()),
        lambda api: api.run("score", "book", year="last", version=1),
        lambda api: api.sql(None),
        lambda api: api.report("book", "absent/folder/report.html"),
        lambda _: Rating("sqlite://"),
    ],
)
def test_any_refusal_is_a_rating_error(api, call):
    with pytest.raises(RatingError):
        call(api)


def test_pandas_types_load_as_they_print(api):
    bands = pd.cut([1, 30], [0, 25, 99])
    rows = pd.DataFrame(
        {
            "risk": bands,
            "policies": pd.array([10, 20], "Int64"),
            "claims": pd.arrays.SparseArray([0, 2]),
            "paid": [None, Decimal("10.10")],
            "unused": [object(), {1}],
        },
        index=pd.PeriodIndex(["2024", "2024"], freq="Y", name="year"),
    )
    api.load("book", rows)
    api.run("refit", "book")
    assert {"(0, 25]", "(25, 99]"} <= set(api.show("book").level)
    year = api.sql(
        "select exposure, claim_count, claim_amount from bi.experience where year = 2024"
    )
    assert year.values.tolist() == [[30, 2, 10.1]]


def test_the_database_may_be_named_by_a_sqlalchemy_url_or_engine(api, rating):
    url = sqlalchemy.URL.create("postgresql+psycopg", query=conninfo_to_dict(rating.url))
    for each in (url, str(url), sqlalchemy.create_engine(url)):
        assert len(Rating(each).versions("book")) == 1


def test_calls_that_overlap_keep_libraries_warnings_in_and_let_the_programs_own_out(monkeypatch):
    monkeypatch.setattr(sys, "warnoptions", [])
    started, may_end = [Event(), Event()], [Event(), Event()]

    @checked
    def call(number: int):
        started[number].set()
        may_end[number].wait()
        warnings.warn("a library's", stacklevel=1)

    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        threads = [Thread(target=call, args=[number]) for number in (0, 1)]
        for thread, event in zip(threads, started, strict=True):
            thread.start()
            event.wait()
        for thread, event in zip(threads, may_end, strict=True):
            event.set()
            thread.join()
        warnings.warn("the program's", stacklevel=1)
    assert [str(each.message) for each in shown] == ["the program's"]
