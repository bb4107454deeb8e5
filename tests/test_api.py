import subprocess
import sys

import numpy as np
import pytest

from rating_system import Rating, RatingError
from tests.books import MOTOR, motor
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
    assert api.explain("book", "10000000000").relativity.prod() == pytest.approx(
        quotes.pure_premium[0]
    )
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
