"""Charts over all days: duration curves, who gains and who pays, and sweeps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clearing.report.charts import KIND_COLOURS, Chart, Colours, Trace, axes, label, line, numbers
from clearing.report.findings import mean_over_days
from clearing.report.stored import StoredRun

# Closer together at the dear end, where a few intervals carry much of the bill.
_SHARES = np.unique(np.concatenate([np.linspace(0, 0.05, 51), np.linspace(0.05, 1, 96)]).round(3))
_DURATIONS = {
    "Energy price": ("energy_prices", "energy", "mean"),
    "Highest reserve price": ("reserve_prices", "price", "max"),
}
_SWEPT_METRICS = ("production_cost", "load_payments", "reserve_payments", "energy_price_{}", "economic_shortage_{}")
_MOST_SWEEP_CHARTS = 40


def duration_charts(runs: list[StoredRun], market: str, colours: Colours) -> Iterator[Chart]:
    for title, (name, column, how) in _DURATIONS.items():
        by_design: dict[str, list[float]] = {}
        for run in runs:
            prices = run.tables.read(name, ["time", column], market=[market]).groupby("time")[column].agg(how)
            by_design.setdefault(run.ref.design, []).extend(prices)
        traces = [
            line(design, colours.designs[design], numbers(100 * _SHARES), np.quantile(v, 1 - _SHARES, method="nearest"))
            for design, v in by_design.items()
            if v
        ]
        if traces:
            layout = axes("Share of intervals at or above (%)", "$/MWh", hovermode="x unified")
            yield Chart(title, "every day and seed", traces, layout, market)


def _party(metric: str) -> str:
    return metric.partition(":")[2].replace("_", " ") or "load"


def _bars(name: str, colour: Any, metrics: pd.Series, values: pd.Series) -> Trace:
    parties = [label(_party(metric)) for metric in metrics]
    bars = {"type": "bar", "orientation": "h", "y": parties, "x": numbers(values)}
    return bars | {"name": label(name), "marker": {"color": colour}}


def _bar_axes(title: str) -> dict[str, Any]:
    layout = axes(title, "", barmode="group", bargap=0.35)
    layout["xaxis"] |= {"showgrid": True, "zeroline": True}
    layout["yaxis"] |= {"type": "category", "autorange": "reversed", "showgrid": False}
    return layout


def money_charts(metrics: pd.DataFrame, differences: pd.DataFrame, colours: Colours) -> Iterator[Chart]:
    """For one scenario and sweep point."""
    changes = differences[differences["metric"].str.startswith(("profit:", "load_payments"))]
    if len(changes):
        traces = [_gains(design, colours, rows) for design, rows in changes.groupby("design", sort=False)]
        note = f"against {changes['baseline_design'].iloc[0]}; load gains where it pays less"
        yield Chart("Gain or loss", note, traces, _bar_axes("$ a day"))
    profits, traces = metrics[metrics["metric"].str.startswith("profit:")], []
    for design, rows in profits.groupby("design", sort=False):
        mean = mean_over_days(rows, "metric")
        colour = colours.designs[design] if len(changes) else [KIND_COLOURS[each[7:]] for each in mean.index]
        traces.append(_bars(design, colour, mean.index, mean) | {"showlegend": bool(len(changes))})
    yield Chart("Profit by kind of resource", "revenue and uplift, less offered cost", traces, _bar_axes("$ a day"))


def _gains(design: str, colours: Colours, rows: pd.DataFrame) -> Trace:
    gain = rows["difference"].mask(rows["metric"] == "load_payments", -rows["difference"])
    whiskers = {"array": numbers((rows["high"] - rows["low"]) / 2), "thickness": 1, "width": 3, "color": "#1d2733"}
    return _bars(design, colours.designs[design], rows["metric"], gain) | {"error_x": whiskers}


def sweep_charts(metrics: pd.DataFrame, runs: list[StoredRun], colours: Colours) -> list[Chart]:
    points, charts = {run.ref.sweep_label: run.ref.sweep for run in runs}, []
    last_market = {run.ref.scenario: run.markets[-1] for run in runs}
    for scenario, rows in metrics.groupby("scenario", sort=False):
        keys = dict.fromkeys(key for sweep in rows["sweep"].unique() for key in points[sweep])
        note = f"{scenario}, mean over days" + " and over the other swept keys" * (len(keys) > 1)
        for key in keys:
            swept = rows.assign(at=_settings(rows["sweep"], points, key)).dropna(subset="at")
            for name in _SWEPT_METRICS if swept["at"].nunique() > 1 else ():
                if len(own := swept[swept["metric"] == name.format(last_market[scenario])]):
                    charts.append(_sweep(own, key, note, colours))
    return charts[:_MOST_SWEEP_CHARTS]


def _settings(sweeps: pd.Series, points: dict[str, dict[str, Any]], key: str) -> pd.Series:
    """The key's value in each row: as numbers if they all are, and else as labels."""
    values = {sweep: point[key] for sweep, point in points.items() if key in point}
    is_numeric = all(type(value) in (int, float) for value in values.values())
    return sweeps.map(values if is_numeric else {sweep: label(value) for sweep, value in values.items()})


def _sweep(rows: pd.DataFrame, key: str, note: str, colours: Colours) -> Chart:
    traces, is_numeric = [], rows["at"].dtype.kind in "if"
    for design, own in rows.groupby("design", sort=False):
        mean = mean_over_days(own, "at")
        mean = mean.sort_index() if is_numeric else mean
        traces.append(line(design, colours.designs[design], mean.index.tolist(), mean) | {"mode": "lines+markers"})
    layout = axes(key.removeprefix("parameters."), rows["unit"].iloc[0])
    layout["xaxis"]["type"], layout["yaxis"]["rangemode"] = "linear" if is_numeric else "category", "normal"
    return Chart(rows["label"].iloc[0], note, traces, layout)
