"""The reference portfolios, R's answers and the real books, which stand beside the checkout."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
DATA, REFERENCE = SHARED / "data", SHARED / "reference"

needs_shared = pytest.mark.skipif(
    not DATA.is_dir() and not os.environ.get("RATING_REQUIRE_ALL_TESTS"),
    reason="../shared, with the reference data, is absent",
)


def expected(portfolio, model):
    return json.loads((REFERENCE / "expected.json").read_text())[portfolio][model]


def load_reference(rating, name, exposures, claims=None):
    rating("apply", REFERENCE / f"{name}.toml")
    more = ["--claims", DATA / claims] if claims else []
    return rating("load", name, "--exposures", DATA / exposures, *more)


def french_split():
    """The learning and test rows, prepared as the reference portfolios need them."""
    rows = pd.read_csv(DATA / "freMTPL2freq.csv.gz")
    rows["ClaimNb"], rows["Exposure"] = rows.ClaimNb.clip(upper=4), rows.Exposure.clip(upper=1)
    rows["AreaCode"] = rows.Area.map(dict(zip("ABCDEF", range(1, 7), strict=True)))
    held = rows.IDpol.isin(pd.read_csv(DATA / "freMTPL2_noll_test_ids.csv.gz").IDpol)
    return rows[~held], rows[held]


def french_test_deviance(rating, portfolio_file, name):
    """Fit on the learning rows, quote the test rows, and give their mean deviance × 100."""
    learning, test = french_split()
    rating("apply", portfolio_file)
    rating.load(learning, name=name)
    rating("run", "refit", name)
    quoted = rating.quote(test.drop(columns=["ClaimNb", "Exposure"]), "--version", 1, name=name)
    assert list(quoted.policy_id) == list(map(str, test.IDpol))
    claims, mean = test.ClaimNb.to_numpy(), quoted.frequency.to_numpy() * test.Exposure.to_numpy()
    return 200 * np.mean(special.xlogy(claims, claims / mean) - claims + mean)
