"""Charts of prices over all days."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearing.report import charts
from clearing.report.charts import Chart, axes, line, numbers
from clearing.report.reasons import when
from clearing.report.scarcity import Scarcity
from clearing.report.study import Case
from clearing.report.words import percent
from clearing.results.headline import MARKET_WORDS

# The dearest intervals get a chart of their own, since on one scale they would flatten the rest.
_DEAR_SHARE, _POINTS = 0.05, 200
# A map's colours end at this quantile of its cells, so that one spike does not wash out the others.
_COLOURED_SHARE = 0.98


def _duration(case: Case, title: str, prices: dict[str, pd.Series], *, note: str, shares: tuple[float, float]) -> Chart:
    at, colours = np.linspace(*shares, _POINTS + 1), case.study.colours.designs
    traces = [
        line(design, colours[design], (100 * at).round(3).tolist(), np.quantile(own, 1 - at, method="nearest"))
        for design, own in prices.items()
        if len(own)
    ]
    return Chart(title, note, traces, axes("Share of intervals at or above (%)", "$/MWh", hovermode="x unified"))


def energy_duration(case: Case, market: str, shares: tuple[float, float] = (0, 1)) -> Chart:
    rows = case.intervals[case.intervals["market"] == market]
    prices = {design: own["price"] for design, own in rows.groupby("design", sort=False)}
    note = {(0, _DEAR_SHARE): f"the dearest {_DEAR_SHARE:.0%}", (_DEAR_SHARE, 1): "the rest"}.get(
        shares, "all intervals"
    )
    return _duration(case, f"Energy price, {MARKET_WORDS[market]}", prices, note=note, shares=shares)


def duration_charts(case: Case) -> Iterator[Chart]:
    highest = {
        design: pd.concat(
            run.read("reserve_prices", ["market", "price"]).groupby(["market", "time"])["price"].max() for run in runs
        ).reset_index("market")
        for design, runs in case.runs.items()
    }
    for market in case.markets:
        yield energy_duration(case, market, (0, _DEAR_SHARE))
        yield energy_duration(case, market, (_DEAR_SHARE, 1))
        prices = {design: own.loc[own["market"] == market, "price"] for design, own in highest.items()}
        priced = max(float((own > 0).mean()) if len(own) else 0.0 for own in prices.values())
        if priced:
            title, shares = f"Highest reserve price, {MARKET_WORDS[market]}", (0, min(1, 1.1 * priced))
            yield _duration(case, title, prices, note="of any product", shares=shares)


def _by_month_and_hour(case: Case, design: str, market: str) -> pd.DataFrame:
    rows = case.intervals[(case.intervals["market"] == market) & (case.intervals["design"] == design)]
    hour = rows["time"].dt.tz_convert(case.timezone).dt.hour
    return rows.groupby([rows["day"].str[:7], hour])["price"].mean().unstack().reindex(columns=range(24))


def month_by_hour(case: Case, design: str, market: str) -> Chart:
    """The mean energy price or, for a design that is compared, its difference from the baseline's."""
    prices, is_compared = _by_month_and_hour(case, design, market), design in case.others
    if is_compared:
        prices = prices - _by_month_and_hour(case, case.baseline, market)
    cells = prices.stack().dropna()
    top = float(cells.abs().quantile(_COLOURED_SHARE, interpolation="higher")) if cells.any() else 1.0
    scale = [charts.LOWER, "#f7f7f7", charts.HIGHER] if is_compared else ["#f4f7fa", "#7fa8c9", "#17324d"]
    trace = {
        "type": "heatmap",
        "x": list(prices.columns),
        "y": [f"{pd.Timestamp(month):%b %Y}" for month in prices.index],
        "z": [numbers(row) for row in prices.to_numpy()],
        "zmin": -top if is_compared else float(cells.min()) if len(cells) else 0,
        "zmax": top,
        "colorscale": list(zip((0, 0.5, 1), scale, strict=True)),
        "colorbar": {"title": {"text": "$/MWh"}, "thickness": 10, "outlinewidth": 0},
        "hovertemplate": "%{y}, hour %{x}: %{z:$,.2f}<extra></extra>",
        "hoverongaps": False,
        "xgap": 1,
        "ygap": 1,
    }
    layout = axes("Local hour", "", height=110 + 16 * len(prices), **charts.NO_LEGEND)
    layout["yaxis"] |= {"type": "category", "autorange": "reversed", "showgrid": False}
    note = f"{design} less {case.baseline}" if is_compared else design
    return Chart(f"Mean {MARKET_WORDS[market]} energy price", note, [trace], layout)


def split_charts(case: Case, scarcity: Scarcity) -> Iterator[Chart]:
    for design in case.others:
        for market in case.markets:
            if parts := [part for part in scarcity.price_parts(design, market) if round(part.dollars_per_mwh, 2)]:
                dollars = [part.dollars_per_mwh for part in parts]
                colours = [charts.HIGHER if each > 0 else charts.LOWER for each in dollars]
                names = [f"{when(case, part)} ({percent(part.share_of_intervals)})" for part in parts]
                layout = charts.bar_axes("$/MWh added to the mean", names) | charts.NO_LEGEND
                title = f"Energy price, {MARKET_WORDS[market]}"
                yield Chart(title, f"{design} less {case.baseline}", [charts.bars(design, colours, dollars)], layout)
