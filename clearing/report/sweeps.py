"""Each sweep as a curve, and what the differences depend on."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan, nan
from typing import Any

import pandas as pd

from clearing import tolerances
from clearing.report import charts
from clearing.report.charts import Chart, axes, label, line
from clearing.report.runs import ReportedRun
from clearing.report.sheets import Sheet, change_cells
from clearing.report.study import Case, mean_over_days
from clearing.report.words import amount, brief, counted, spoken
from clearing.studies.pairing import CONFIDENCE
from clearing.studies.periods import common_unit
from clearing.studies.runs import POINT

_HEADLINE = {"load_payments": "load's payments", "production_cost": "production cost"}
# The place of the base runs among a sweep's points.
_BASE = ""


@dataclass(frozen=True)
class Sweep:
    """Points that differ in one thing. `points` gives each one's place on the axis, by its label."""

    axis: str
    note: str
    points: dict[str, Any]


def sweeps_of(case: Case) -> list[Sweep]:
    runs = [run for run in case.study.runs if run.ref.scenario == case.scenario]
    by_point: dict[str, list[ReportedRun]] = {}
    for run in runs:
        by_point.setdefault(run.ref.sweep_label, []).append(run)
    base = by_point.pop(_BASE, [])
    found: dict[tuple[Any, ...], Sweep] = {}
    for point, own in by_point.items():
        dates = frozenset(run.ref.date for run in own)
        for axis, note, value, base_value in _places(own, base):
            sweep = found.setdefault((axis, note, dates), Sweep(axis, note, {_BASE: base_value} if base else {}))
            sweep.points[point] = value
    return [_in_order(sweep) for sweep in found.values() if len(sweep.points) > 1]


def _places(own: list[ReportedRun], base: list[ReportedRun]) -> Iterator[tuple[str, str, Any, Any]]:
    """Each axis that a point lies on: its name, what else is held, the point's place, and that of the base runs."""
    point = own[0].ref.sweep
    for key in (key for key in point if key != POINT):
        held = ", ".join(
            str(value) if name == POINT else f"{name}={value}" for name, value in point.items() if name != key
        )
        # With something else held at another value, the base runs are not on this curve.
        yield key.removeprefix("parameters."), held, point[key], None if held else _base_value(key, base)
    if list(point) == [POINT]:
        multiples = _multiples(own, base)
        if multiples and max(multiples.values()) - min(multiples.values()) < tolerances.ROUNDING:
            yield "Multiple of the base value", ", ".join(sorted(multiples)), max(multiples.values()), 1
        else:
            yield "", point[POINT], point[POINT], "base"


def _base_value(key: str, base: list[ReportedRun]) -> Any:
    section, _, name = key.partition(".")
    if section == "scale":
        return 1
    for run in {run.ref.design: run for run in base}.values():
        value = run.design.parameters if section == "parameters" else run.settings.model_dump().get(section)
        if (value := value.get(name) if isinstance(value, dict) else value) is not None:
            return value
    return "base"


def _multiples(own: list[ReportedRun], base: list[ReportedRun]) -> dict[str, float]:
    """By parameter that a labelled point changes, its multiple of the base value. Empty unless all are numbers."""
    bases, found = {run.ref.design: run for run in base}, {}
    for design, run in {run.ref.design: run for run in own if run.ref.design in bases}.items():
        for name, value in run.design.parameters.items():
            if (before := bases[design].design.parameters.get(name)) != value:
                if not (_is_number(before) and _is_number(value) and before):
                    return {}
                found[name] = value / before
    return found


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _in_order(sweep: Sweep) -> Sweep:
    points, swept = dict(sweep.points), [value for point, value in sweep.points.items() if point != _BASE]
    if points.get(_BASE) is None or points[_BASE] in swept:
        points.pop(_BASE, None)
    if all(map(_is_number, points.values())):
        return Sweep(sweep.axis, sweep.note, dict(sorted(points.items(), key=lambda pair: pair[1])))
    return Sweep(sweep.axis, sweep.note, {point: label(value) for point, value in points.items()})


def sweep_chart(case: Case, sweep: Sweep, metric: str) -> Chart | None:
    """Each design's difference from the baseline or, where nothing is compared, its own figure."""
    comparison, colours = case.study.comparison, case.study.colours.designs
    differences, metrics = (
        table[(table["scenario"] == case.scenario) & (table["metric"] == metric) & table["sweep"].isin(sweep.points)]
        for table in (comparison.differences, comparison.metrics)
    )
    at, traces = list(sweep.points.values()), []
    for design, rows in differences[differences["sweep"] != _BASE].groupby("design", sort=False):
        by_point = {row.sweep: row for row in rows.itertuples()}
        own = [by_point.get(point) for point in sweep.points]
        # The base runs count only on the days that the sweep has.
        values = [
            rows["base_difference"].iloc[0] if point == _BASE else row.difference if row else nan
            for point, row in zip(sweep.points, own, strict=True)
        ]
        traces.append(line(design, colours[design], at, values) | {"error_y": charts.whiskers(own, colours[design])})
    against = f", against {differences['baseline_design'].iloc[0]}" if traces else ""
    if not traces:
        shared = metrics[metrics["day"].isin(metrics.loc[metrics["sweep"] != _BASE, "day"])]
        for design, rows in shared.groupby("design", sort=False):
            traces.append(line(design, colours[design], at, mean_over_days(rows, "sweep").reindex(list(sweep.points))))
    if not any(any(trace["y"]) for trace in traces):
        return None
    layout = axes(sweep.axis, common_unit(metrics["unit"]))
    layout["xaxis"]["type"] = "linear" if _is_number(at[0]) else "category"
    layout["yaxis"]["rangemode"] = "tozero" if len(differences) else "normal"
    traces = [trace | {"mode": "lines+markers"} for trace in traces]
    days = counted(metrics.loc[metrics["sweep"] != _BASE, "day"].nunique(), "day")
    return Chart(metrics["label"].iloc[0] + against, f"{sweep.note or sweep.axis} · {days}", traces, layout)


def sweep_charts(case: Case) -> Iterator[Chart]:
    for sweep in sweeps_of(case):
        for metric in (*_HEADLINE, f"energy_price_{case.markets[-1]}", "out_of_market_mwh"):
            if chart := sweep_chart(case, sweep, metric):
                yield chart


def _swept(case: Case) -> pd.DataFrame:
    table = case.study.comparison.differences
    return table[(table["scenario"] == case.scenario) & (table["sweep"] != _BASE) & table["metric"].isin(_HEADLINE)]


def depends_on(case: Case, design: str) -> Iterator[str]:
    swept = _swept(case)
    for metric, words in _HEADLINE.items():
        rows = list(swept[(swept["design"] == design) & (swept["metric"] == metric)].itertuples())
        if not any(row.sweep != case.sweep for row in rows):
            return
        least, most = (pick(rows, key=lambda row: row.difference) for pick in (min, max))
        ends = (f"{spoken(row.difference, row.unit, True)} (“{row.sweep}”)" for row in (least, most))
        span = "runs from {} to {}" if len(rows) > 1 else "is {}"
        yield f"Under {counted(len(rows), 'changed assumption')}, the difference in {words} {span.format(*ends)}."
        if doubted := [row for row in rows if not row.is_resolved]:
            days = counted(max(row.days for row in doubted), "day")
            yield f"It is not resolved under {len(doubted)} of them, on up to {days}."
        if based := [row for row in rows if not isnan(row.base_difference)]:
            most = max(based, key=lambda row: abs(row.difference - row.base_difference))
            before, after = brief(most.base_difference, most.unit, True), spoken(most.difference, most.unit, True)
            yield f"“{most.sweep}” moves it most: from {before} to {after}, on the same days."


def sweep_sheet(case: Case) -> Sheet:
    rows = [
        [
            f"{row.label} under {row.design}",
            row.sweep,
            str(row.days),
            amount(row.base_difference, row.unit, True),
            *change_cells(row)[3:],
        ]
        for row in _swept(case).sort_values(["design", "metric"], kind="stable").itertuples()
    ]
    header = ["Figure", "Assumption", "Days", "Difference without it", "With it"]
    header += [f"{CONFIDENCE:.0%} interval", "Median", "Note"]
    unit = common_unit([case.dollars, *_swept(case)["unit"]]).replace("/day", " a day")
    return Sheet(
        f"Differences from the baseline, in {unit}", header, rows, (2, 3, 4, 5, 6), is_open=True, is_grouped=True
    )
