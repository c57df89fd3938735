"""The report's tables: every figure, and the assumptions behind them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from clearing.report.runs import ReportedRun
from clearing.report.study import mean_over_days
from clearing.report.words import amount, doubt, interval
from clearing.results.headline import MARKET_WORDS
from clearing.studies.notices import distinct_notices

_MOST_ROWS, _MOST_VALUES, _MOST_NOTICES = 600, 6, 40
_PGLIB = (
    "curated by the IEEE PES Task Force on Benchmarks for Validation of Emerging Power System Algorithms, "
    "under CC BY 4.0, and changed as docs/sources.md states."
)
# By a pattern for a run's `source`. A user's own file in one of these formats is nobody else's to credit.
_CREDITS = {
    r"\s*pjm\s*:?\s*$": (
        "Generators from NREL's ReEDS, demand, output and gas prices from EIA, and plants from EPA's NEEDS by way of "
        "the ICARUS PJM Dataset (CC BY 4.0). All are changed as docs/pjm.md states. None of it is PJM's own data."
    ),
    r"\s*rts-gmlc\s*(:?\s*$|:(?i:.*rts.?gmlc))": "RTS-GMLC data by DOE/NREL/ALLIANCE, who do not endorse this report.",
    r"pjm-scale|pglib-uc\s*:(.*\W)?(ca|ferc|rts_gmlc)[/\\]": f"Unit data from PGLib-UC, {_PGLIB}",
    r"matpower\s*:.*pglib_opf_": f"Network data from PGLib-OPF, {_PGLIB}",
}


@dataclass(frozen=True)
class Sheet:
    title: str
    header: list[str]
    rows: list[list[str]]
    # The columns that hold numbers.
    numeric: tuple[int, ...] = ()
    is_open: bool = False
    # Its first column heads each group of rows.
    is_grouped: bool = False


def _cut(title: str, count: int) -> str:
    return f"{title}: the first {_MOST_ROWS} of {count:,}" if count > _MOST_ROWS else title


def figure_sheet(metrics: pd.DataFrame, differences: pd.DataFrame) -> Sheet:
    if differences.empty:
        mean = mean_over_days(metrics, "scenario", "sweep", "design", "label", "unit")
        shown = mean.reset_index().head(_MOST_ROWS).itertuples()
        rows = [[_case(row), row.label, row.unit, amount(row.value, row.unit)] for row in shown]
        return Sheet(_cut("Every figure", len(mean)), ["Case", "Figure", "Unit", "Mean"], rows, (3,))
    rows = [[_case(row), row.label, *change_cells(row)] for row in differences.head(_MOST_ROWS).itertuples()]
    header = ["Case", "Figure", "Unit", "Baseline", "Design", "Difference", "Interval", "Median", "Note"]
    return Sheet(_cut("Every difference", len(differences)), header, rows, (3, 4, 5, 6, 7))


def change_cells(row: Any) -> list[str]:
    """For a row of `differences`: unit, baseline, value, difference, interval, median and note."""
    levels = (amount(value, row.unit) for value in (row.baseline, row.value))
    difference, median = (amount(value, row.unit, is_signed=True) for value in (row.difference, row.median))
    return [row.unit, *levels, difference, interval(row), median, _verdict(row)]


def _case(row: Any) -> str:
    return " · ".join(filter(None, [row.scenario, row.sweep, row.design]))


def _verdict(row: Any) -> str:
    is_doubted = not row.is_resolved and abs(row.difference) > 0
    return f"not resolved: {doubt(row)}" if is_doubted else row.note


def assumption_sheets(runs: list[ReportedRun]) -> list[Sheet]:
    by_design: dict[str, list[ReportedRun]] = {}
    for run in runs:
        by_design.setdefault(run.ref.design, []).append(run)
    parameters = {design: _values([run.design.parameters for run in own]) for design, own in by_design.items()}
    names = sorted({name for values in parameters.values() for name in values})
    rows = [[name, *(values.get(name, "–") for values in parameters.values())] for name in names]
    differing = [row for row in rows if len(set(row[1:]) - {"–"}) > 1]
    versions = _values([run.summary.get("versions", {}) for run in runs])
    settings = [list(pair) for pair in _values([_settings(run) for run in runs]).items()]
    header = ["Design", "Market", "Runs", "Largest proven gap", "Stopped at the time limit"]
    sheets = [
        Sheet("Solver", header, list(_solves(by_design)), (2, 3, 4), is_open=True),
        Sheet("Parameters that differ", ["Parameter", *by_design], differing, is_open=True),
        Sheet("Every parameter", ["Parameter", *by_design], rows),
        Sheet("Settings. Those under random add to any outages and errors in the tables", ["Key", "Value"], settings),
        Sheet("Versions", ["Package", "Version"], [list(pair) for pair in versions.items()]),
    ]
    return [sheet for sheet in sheets if sheet.rows]


def _values(tables: list[dict[str, Any]]) -> dict[str, str]:
    """Each key's distinct values."""
    found: dict[str, dict[str, None]] = {}
    for table in tables:
        for name, value in table.items():
            found.setdefault(name, {})[f"{value:.10g}" if isinstance(value, float) else str(value)] = None
    return {
        name: ", ".join(islice(own, _MOST_VALUES)) + ", …" * (len(own) > _MOST_VALUES) for name, own in found.items()
    }


def _settings(run: ReportedRun) -> dict[str, Any]:
    sections = run.settings.model_dump(include={"solver", "network", "day_ahead", "real_time", "random"})
    return {f"{section}.{key}": value for section, keys in sections.items() for key, value in keys.items()}


def _solves(by_design: dict[str, list[ReportedRun]]) -> Iterator[list[str]]:
    for design, runs in by_design.items():
        for market, words in MARKET_WORDS.items():
            if solves := [run.summary["markets"][market] for run in runs if market in run.markets]:
                gap, stopped = max(each["gap"] for each in solves), sum(each["status"] != "optimal" for each in solves)
                yield [design, words, str(len(solves)), f"{gap:.3%}", str(stopped)]


def notices(runs: list[ReportedRun]) -> list[str]:
    """Perfect foresight is among them."""
    found = ["Some runs have constraints added from Python."] * any(run.summary.get("is_customized") for run in runs)
    if any((run.settings.hours or 0) % 24 for run in runs):
        found.append("Some runs cover part of a day. A figure for such a day covers those hours only.")
    found += [notice.words(len(runs)) for notice in distinct_notices((run.ref, run.summary) for run in runs)]
    more = len(found) - _MOST_NOTICES
    return found[:_MOST_NOTICES] + [f"{more:,} more notices are in the runs' summary.json files."] * (more > 0)


def data_credits(origins: Iterable[str]) -> list[str]:
    sources = {origin.strip() for origin in origins}
    return [credit for pattern, credit in _CREDITS.items() if any(re.match(pattern, source) for source in sources)]
