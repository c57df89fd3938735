"""The stored runs as Markdown tables."""

from collections.abc import Iterable, Sequence

import pandas as pd

from benchmarks import targets
from benchmarks.suite import SCALING, SETS, Work

_RUN_HEADINGS = ("Status", "Seconds", "Peak MB", "Rows", "Columns", "Objective", "Bound", "Gap")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Empty where there are no rows."""
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([f"| {' | '.join(headings)} |", "|---" * len(headings) + "|", *lines]) if lines else ""


def _number(value: float, digits: int = 0) -> str:
    return "" if pd.isna(value) else f"{value:,.{digits}f}"


def _run_cells(run: pd.Series) -> list[str]:
    sizes = (_number(run[key]) for key in ("peak_mb", "rows", "columns"))
    money = (_number(run[key], 2) for key in ("objective", "bound"))
    return [run["status"], _number(run["seconds"], 1), *sizes, *money, targets.percent(run["gap"])]


def _speedup(pair: targets.Pair) -> str:
    if not pair.agrees:
        return "OBJECTIVES DISAGREE"
    if not targets.is_proven(pair.ours):
        return "gap not proven"
    return "" if pair.work.is_race and pair.is_floor else targets.times(pair.speedup, pair.is_floor)


def markdown(runs: pd.DataFrame, works: list[Work]) -> str:
    if runs.empty:
        return "Nothing is measured yet."
    speedups = {(pair.work.name, "ours"): _speedup(pair) for pair in targets.pairs(runs, works)}
    is_scaling = runs["group"].isin(SCALING)
    compared = (
        [run["work"], run["tool"], *_run_cells(run), speedups.get((run["work"], run["tool"]), "")]
        for _, run in runs[~is_scaling].iterrows()
    )
    scaled = ([run["work"], *_run_cells(run)] for _, run in runs[is_scaling].iterrows())
    # The quick set's problems are too short for the targets to mean anything.
    verdicts = targets.verdicts(runs, works) if works is SETS["full"] else []
    parts = [
        table(("Work", "Tool", *_RUN_HEADINGS, "Speed-up"), compared),
        table(("Scaling", *_RUN_HEADINGS), scaled),
        table(("Target", "Measured", "Met"), ([*cells, "yes" if is_met else "no"] for *cells, is_met in verdicts)),
        f"Measured on {'; '.join(runs['hardware'].unique())}, with {'; '.join(runs['versions'].dropna().unique())}.",
    ]
    return "\n\n".join(part for part in parts if part)
