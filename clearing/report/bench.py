"""What a benchmark's page shows."""

from collections.abc import Iterator
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.report.charts import Chart, Colours, Trace, axes, label
from clearing.report.sheets import Sheet, data_credits
from clearing.studies.bench.measuring import Measurement
from clearing.studies.bench.records import read_benchmark
from clearing.studies.bench.table import (
    CONTENDER,
    MEANS_NOTE,
    PROBLEM,
    shifted_means,
    table_of,
    time_ratios,
    warnings_of,
)

# A logarithmic axis has no 0.
_LEAST_DRAWN_GAP = 1e-6
# Each column's heading and format.
_TEXT, _COUNT = "{}", "{:,.0f}"
_COLUMNS = {
    **{name: (name.capitalize(), _TEXT) for name in (*PROBLEM, *CONTENDER, "status")},
    **{name: (name.capitalize(), _COUNT) for name in ("repeat", "runs", "optimal", "failed")},
    "time_limit": ("Timed out", _COUNT),
    "no_solver": ("No solver", _COUNT),
    "mean_seconds": ("Mean seconds", "{:,.2f}"),
    "seconds": ("Seconds", "{:,.2f}"),
    "da_commitment_seconds": ("In commitment", "{:,.2f}"),
    "objective": ("Objective, $", "{:,.2f}"),
    "bound": ("Bound, $", "{:,.2f}"),
    "gap": ("Gap", "{:.3%}"),
    "rows": ("Rows", _COUNT),
    "columns": ("Columns", _COUNT),
    "peak_mb": ("Peak MB", _COUNT),
}


def bench_contents(folder: Path) -> dict[str, Any]:
    benchmark = read_benchmark(folder)
    measurements = benchmark.measurements
    if not measurements:
        raise InputError(f"{folder}: no run of this benchmark has finished; run bench again")
    table = table_of(measurements)
    colours = Colours.of((_contender(each.row) for each in measurements), ()).designs
    missing_count = benchmark.planned_count - len(table)
    unfinished = [f"{missing_count} of {benchmark.planned_count} runs are unfinished, so the means do not compare."]
    means = shifted_means(table)
    return {
        "run_count": len(table),
        "hardware": benchmark.hardware,
        "versions": benchmark.versions,
        "warnings": (unfinished if missing_count else []) + warnings_of(table),
        "means_note": MEANS_NOTE,
        "means": _sheet("By solver and method", means),
        "runs": _sheet("Every run", table[[name for name in _COLUMNS if name in table]]),
        "profile": _profile(table, colours),
        "gap_charts": list(_gap_charts(measurements, colours)),
        "credits": data_credits(each.source for each in measurements),
    }


def _contender(row: dict[str, Any]) -> str:
    return " ".join(row[name] for name in CONTENDER)


def _sheet(title: str, table: pd.DataFrame) -> Sheet:
    headings, formats = zip(*(_COLUMNS[name] for name in table), strict=True)
    rows = [
        ["" if pd.isna(cell) else form.format(cell) for cell, form in zip(row, formats, strict=True)]
        for row in table.itertuples(index=False)
    ]
    numeric = tuple(place for place, form in enumerate(formats) if form != _TEXT)
    return Sheet(title, list(headings), rows, numeric=numeric, is_open=True)


def _steps(name: str, colour: str, *, x: list[float], y: list[float]) -> Trace:
    return {"name": label(name), "mode": "lines", "x": x, "y": y, "line": {"color": colour, "shape": "hv"}}


def _profile(table: pd.DataFrame, colours: dict[str, str]) -> Chart:
    ratios = time_ratios(table)
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    # The lines run on past the slowest, so that their last step shows.
    factors = sorted({1.0, *finite.tolist(), 1.1 * float(finite.max(initial=1))})
    traces = []
    for contender, own in ratios.items():
        name = " ".join(contender)
        traces.append(_steps(name, colours[name], x=factors, y=[float((own <= each).mean()) for each in factors]))
    layout = axes("Seconds, as a multiple of the fastest", "Problems solved")
    layout["xaxis"] |= {"type": "log"}
    layout["yaxis"] |= {"range": [-0.03, 1.03], "tickformat": ".0%", "hoverformat": ".0%"}
    return Chart(f"Problems: {len(ratios)}", "Higher is better.", traces, layout=layout, is_wide=True)


def _gap_charts(measurements: list[Measurement], colours: dict[str, str]) -> Iterator[Chart]:
    by_problem: dict[tuple[str, ...], list[Trace]] = {}
    for each in measurements:
        # There is no gap until there is both a schedule and a bound.
        points = [point for point in each.trace if point["gap"] is not None and isfinite(point["gap"])]
        if not points:
            continue
        name = _contender(each.row)
        gaps = [max(point["gap"], _LEAST_DRAWN_GAP) for point in points]
        trace = _steps(name, colours[name], x=[point["seconds"] for point in points], y=gaps)
        traces = by_problem.setdefault(tuple(each.row[key] for key in PROBLEM), [])
        is_new = all(other["name"] != trace["name"] for other in traces)
        traces.append(trace | {"mode": "lines+markers", "legendgroup": trace["name"], "showlegend": is_new})
    layout = axes("Seconds of commitment", "Gap")
    layout["xaxis"] |= {"rangemode": "tozero"}
    layout["yaxis"] |= {"type": "log", "dtick": 1, "tickformat": ".4~%", "hoverformat": ".4~%"}
    for (scenario, design), traces in by_problem.items():
        yield Chart(scenario, design, traces, layout=layout)
