"""Each table of relativities as a chart, beside what was observed and what is charged today."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from rating_system.rating.factor_levels import MISSING, NEW, band_limits
from rating_system.rating.tariff import RateModel, RateTable
from rating_system.reports import charts, examples
from rating_system.reports.charts.grids import MOST_COLUMNS_IN_HALF
from rating_system.reports.document import Block, Chart, Heading, Table, Text
from rating_system.reports.queries.review import Review

MOST_LEVELS_DRAWN = 400
_LEVELS_A_CHART = 2 * charts.LEVELS_A_PANEL
_ORDER = ["factor", "level", "observed", "current", "indicated", "selected"]


def relativities(review: Review) -> Iterator[Block]:
    current = f" Current is version {review.baseline}." if review.baseline else ""
    yield Text(
        "Scales are logarithmic, and lines and bands are 95% intervals. Observed is each level's "
        "own experience, with no allowance for the other factors, scaled to the table's mean. "
        f"A mark on a chart's edge is off its scale.{current}",
        "note",
    )
    for model in (model for model in review.tariff.models if model.tables):
        yield Heading(model.name + ("" if model.in_plan else " (not in the plan)"))
        frames = {table.term: rates_of(review, model, table) for table in model.tables}
        for table in sorted(model.tables, key=lambda each: len(each.term.parts)):
            yield from _charts_of(review, model, table, frames[table.term])
        yield from _polynomials(review, model)
        every = pd.concat([frame.assign(factor=str(term)) for term, frame in frames.items()])
        columns = [*_ORDER, *every.columns.drop(_ORDER)]
        yield Table("Relativities", every[columns].reset_index(drop=True), folded=True)


def rates_of(review: Review, model: RateModel, table: RateTable) -> pd.DataFrame:
    """A table's rows, with the current and the observed relativity where there is one."""
    current, is_one_way = {}, len(table.term.parts) == len(table.term.axes) == 1
    if earlier := review.current.table(model.name, table.term):
        if is_one_way and review.is_ordered(table.term.factors[0]):
            earlier = _on_bands_of(table, earlier)
        base = earlier.at_base_of(table)
        current = {rate.levels: rate.selected / base for rate in earlier.rates}
    rows = pd.DataFrame(
        {"level": rate.level, "current": current.get(rate.levels)} | vars(rate)
        for rate in table.rates
    ).drop(columns="levels")
    rows["observed"] = None
    if is_one_way:
        seen = review.one_way(model.name, table.term.factors[0]).reindex(rows["level"])
        rows["observed"] = _scaled(seen, rows["indicated"].to_numpy()).to_numpy()
    return rows.astype(dict.fromkeys(("observed", "current", "lower", "upper", "exposure"), float))


def _on_bands_of(table: RateTable, earlier: RateTable) -> RateTable:
    """The earlier rates, for each of this table's bands that lies within one of theirs."""

    def holds(wide: str, narrow: str) -> bool:
        if {wide, narrow} & {MISSING, NEW}:
            return wide == narrow
        (low, high), (start, end) = band_limits(wide), band_limits(narrow)
        return low <= start and end <= high

    pairs = ((old, new) for new in table.rates for old in earlier.rates)
    rates = (replace(old, levels=new.levels) for old, new in pairs if holds(old.level, new.level))
    return replace(earlier, rates=tuple(rates))


def _scaled(seen: pd.DataFrame, indicated: np.ndarray) -> "pd.Series[float]":
    """So that a table which is alone in a Poisson model is as it is observed."""
    volume, actual = seen["volume"].astype(float), seen["actual"].astype(float)
    scale = (volume * indicated).sum() / total if (total := actual.sum()) > 0 else np.nan
    return actual / volume.where(volume > 0) * scale


def _charts_of(
    review: Review, model: RateModel, table: RateTable, frame: pd.DataFrame
) -> Iterator[Chart]:
    term, title = table.term, str(table.term)
    if term.smooth:
        line = frame.assign(x=frame["level"].astype(float)).sort_values("x")
        yield Chart(
            title, charts.curve(_with_observed(review, model, term.smooth, line), term.smooth)
        )
    elif term.powers:
        if term.axes:
            yield from level_charts(f"{title}, for each unit", frame)
    elif len(term.axes) > 1:
        grid = _grid(table)
        yield Chart(title, charts.heat(grid), wide=grid.shape[1] > MOST_COLUMNS_IN_HALF)
    elif len(placed := _placed(review, model, table, frame)):
        yield Chart(f"{title}: {len(placed):,} places", charts.places(placed))
    else:
        yield from level_charts(title, frame, review.is_ordered(term.factors[0]))


def _placed(
    review: Review, model: RateModel, table: RateTable, frame: pd.DataFrame
) -> pd.DataFrame:
    seen = review.one_way(model.name, table.term.factors[0])[["longitude", "latitude"]]
    return frame.join(seen.astype(float), on="level").dropna(subset=list(seen))


def level_charts(title: str, frame: pd.DataFrame, ordered: bool = False) -> Iterator[Chart]:
    """As many as it takes for each to fit a page."""
    if ordered:
        yield Chart(title, charts.levels(frame, ordered=True))
        return
    if len(frame) > MOST_LEVELS_DRAWN:
        title += f": the {MOST_LEVELS_DRAWN} largest of {len(frame):,} levels"
        frame = frame.sort_values("exposure", ascending=False).head(MOST_LEVELS_DRAWN).sort_index()
    for start in range(0, len(frame), _LEVELS_A_CHART):
        part = frame.iloc[start : start + _LEVELS_A_CHART]
        is_wide = len(part) > charts.LEVELS_A_PANEL
        yield Chart(f"{title}, continued" if start else title, charts.levels(part), is_wide)


def _grid(table: RateTable) -> pd.DataFrame:
    """The longest axis against the others. In a long one, lines that are alike are merged."""
    factors, rows = table.term.factors, [rate.levels for rate in table.rates]
    *others, longest = sorted(range(len(factors)), key=lambda at: len({row[at] for row in rows}))
    index = pd.MultiIndex.from_tuples(
        [(row[longest], ", ".join(row[at] for at in sorted(others))) for row in rows],
        names=[factors[longest], ", ".join(factors[at] for at in sorted(others))],
    )
    grid = pd.Series([rate.selected for rate in table.rates], index).unstack()
    grid = grid.reindex(index=index.unique(0), columns=index.unique(1))
    grid = _merged(_merged(grid).T).T
    return grid.T if grid.shape[1] > len(grid) else grid


def _merged(grid: pd.DataFrame) -> pd.DataFrame:
    if len(grid) <= charts.LEVELS_A_PANEL:
        return grid
    groups = grid.groupby([grid[column] for column in grid], sort=False, dropna=False).ngroup()
    firsts = groups.drop_duplicates()
    others = firsts.map(groups.value_counts()) - 1
    names = [f"{name} (+{n})" if n else name for name, n in others.items()]
    return grid.loc[firsts.index].set_axis(pd.Index(names, name=grid.index.name))


def _with_observed(
    review: Review, model: RateModel, factor: str, line: pd.DataFrame
) -> pd.DataFrame:
    seen = review.one_way(model.name, factor).dropna(subset="mean_value")
    if seen.empty:
        return line.drop(columns="observed", errors="ignore")
    x = seen["mean_value"].astype(float)
    observed = _scaled(seen, np.interp(x, line["x"], line["indicated"]))
    return pd.concat([line, pd.DataFrame({"x": x, "observed": observed})], ignore_index=True)


def _polynomials(review: Review, model: RateModel) -> Iterator[Chart]:
    """Each number's powers together, as one curve through 1 at the middle of its range."""
    for factor, (low, high) in model.ranges.items():
        tables = [t for t in model.tables if t.term.powers and t.term.factors == (factor,)]
        if tables and low < high:
            x = np.linspace(low, high, 101)
            values = np.array([examples.transformed(review.spec, factor, each) for each in x])
            frame = pd.DataFrame({"x": x})
            for kind in ("indicated", "selected"):
                logs = np.sum(
                    [
                        np.log(getattr(t.rates[0], kind)) * t.term.parts[0].of(values)
                        for t in tables
                    ],
                    axis=0,
                )
                frame[kind] = np.exp(logs - logs[50])
            frame = _with_observed(review, model, factor, frame)
            yield Chart(f"{factor}, against the middle of its range", charts.curve(frame, factor))
