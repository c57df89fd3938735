"""The report's charts as Plotly figures.

`runs` is what `compare_runs` takes: a folder, a result, or a list or dictionary of either. Give `comparison` if it is
at hand, since it is the slow part. Of several scenarios, `scenario` picks one, and the default is the first.
"""

from collections.abc import Iterable

import plotly.graph_objects as go

from clearing.errors import InputError
from clearing.inputs.faults import suggest
from clearing.report import money, price_charts, sweeps
from clearing.report.charts import LOOK, Chart, label
from clearing.report.study import Case, Study
from clearing.studies.comparison import Comparison
from clearing.studies.runs import Runs

_TITLE_PIXELS = 50


def plot_waterfall(
    runs: Runs,
    metric: str = "load_payments",
    *,
    design: str | None = None,
    scenario: str | None = None,
    comparison: Comparison | None = None,
) -> go.Figure:
    """`load_payments` or `production_cost`, part by part, from the baseline to `design`, by default the last."""
    case = _case(runs, comparison, scenario=scenario)
    if not case.others:
        raise InputError("a waterfall needs two designs on the same days; give a comparison's folder, or two results")
    return _figure(
        money.waterfall(
            case, _chosen("design", design, case.differences["design"]), _chosen("metric", metric, money.WATERFALLS)
        )
    )


def plot_gains(
    runs: Runs, by: str = "kind", *, scenario: str | None = None, comparison: Comparison | None = None
) -> go.Figure:
    """What load and each `kind` or `fuel` gain against the baseline. For one design, their profits."""
    return _figure(
        money.gains_chart(_case(runs, comparison, scenario=scenario), _chosen("grouping", by, money.PROFITS))
    )


def plot_holders(
    runs: Runs, by: str = "kind", *, scenario: str | None = None, comparison: Comparison | None = None
) -> go.Figure:
    """The mean MW of each product that each `kind` or `fuel` holds."""
    case = _case(runs, comparison, scenario=scenario)
    return _figure(money.holdings_chart(case, _chosen("grouping", by, money.PROFITS)))


def plot_duration(
    runs: Runs, market: str | None = None, *, scenario: str | None = None, comparison: Comparison | None = None
) -> go.Figure:
    """Each design's energy price, by the share of intervals at or above it. `market` is real time, if that ran."""
    case = _case(runs, comparison, scenario=scenario)
    return _figure(price_charts.energy_duration(case, _chosen("market", market, case.markets)))


def plot_month_by_hour(
    runs: Runs,
    market: str | None = None,
    *,
    design: str | None = None,
    scenario: str | None = None,
    comparison: Comparison | None = None,
) -> go.Figure:
    """The mean energy price of `design`, by default the last. For any but the baseline, less the baseline's."""
    case = _case(runs, comparison, scenario=scenario)
    chosen = _chosen("design", design, case.runs), _chosen("market", market, case.markets)
    return _figure(price_charts.month_by_hour(case, *chosen))


def plot_sweeps(
    runs: Runs, metric: str = "load_payments", *, scenario: str | None = None, comparison: Comparison | None = None
) -> list[go.Figure]:
    """A curve of any metric for each sweep in which it is not 0 throughout."""
    case = _case(runs, comparison, scenario=scenario)
    _chosen("metric", metric, case.study.comparison.metrics["metric"].unique())
    return [_figure(chart) for sweep in sweeps.sweeps_of(case) if (chart := sweeps.sweep_chart(case, sweep, metric))]


def _case(runs: Runs, comparison: Comparison | None, *, scenario: str | None) -> Case:
    cases = {case.scenario: case for case in Study(runs, comparison).cases}
    return cases[_chosen("scenario", scenario or next(iter(cases)), cases)]


def _chosen(what: str, name: str | None, known: Iterable[str]) -> str:
    """The last, if none is named."""
    known = list(dict.fromkeys(known))
    if name is not None and name not in known:
        raise InputError(f"there is no {what} {name!r} here; {suggest(name, known)}")
    return known[-1] if name is None else name


def _figure(chart: Chart) -> go.Figure:
    title = {"text": label(f"{chart.title}: {chart.note}"), "y": 0.98, "yanchor": "top"}
    figure = go.Figure(chart.traces, chart.layout | {"template": {"layout": LOOK}, "title": title})
    figure.update_layout(margin_t=LOOK["margin"]["t"] + _TITLE_PIXELS, height=chart.height + 2 * _TITLE_PIXELS)
    return figure
