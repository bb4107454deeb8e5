"""Triangles to load, and what `develop` makes of them."""

from importlib import resources

import pandas as pd

BARE = 'name = "book"\nexposures.year = "year"\n'
# Werner and Modlin, appendix A, at 15 months and each year after.
AUTO = {
    2009: [705_088, 725_592, 738_686, 753_027, 732_239],
    2010: [712_475, 753_295, 782_248, 800_258, 813_949],
    2011: [714_196, 763_913, 855_150, 874_106, 856_495],
    2012: [764_101, 861_114, 884_498, 867_184],
    2013: [774_384, 846_167, 835_120],
    2014: [785_068, 821_509],
    2015: [797_866],
}


def sample(name):
    with (resources.files("chainladder") / f"utils/data/{name}.csv").open() as file:
        return pd.read_csv(file)


def cells(years, first_age=12):
    rows = [(y, first_age + 12 * n, x) for y, values in years.items() for n, x in enumerate(values)]
    return pd.DataFrame(rows, columns=["year", "age", "claim_amount"])


def paid_by_age(moves, years):
    paid = moves.groupby([moves.lost.dt.year, moves.moved.dt.year]).amount.sum().unstack()
    paid = paid.reindex(columns=years).fillna(0).cumsum(axis="columns")
    return {year: list(paid.loc[year, year:]) for year in years}


def develop(rating, triangle, keys="", tail="tail = 1"):
    """Published reserves have no tail."""
    rating.apply(f"{BARE}[development]\n{keys}\n{tail * ('tail' not in keys)}")
    rating.load(triangle, table="triangle")
    return rating("run", "develop", "book")


def ultimates(rating, column="ultimate"):
    return rating.sql("select * from bi.ultimate").pivot(
        index="year", columns="measure", values=column
    )
