"""The benchmark's table, and what is worked out from it."""

from collections.abc import Sequence
from statistics import median_high

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.studies.bench.measuring import Measurement

PROBLEM, CONTENDER = ["scenario", "design"], ["solver", "method"]
STATUSES = ("optimal", "time_limit", "failed", "no_solver")
# These say nothing about the solver's speed, so a later benchmark tries them again.
FAILURES = ("failed", "no_solver")
SHIFT_SECONDS = 10
MEANS_NOTE = (
    f"Geometric means are shifted by {SHIFT_SECONDS} s. "
    "A run that is not optimal counts as its time limit, or as its own time if that is longer."
)
_BEFORE_PHASES = dict.fromkeys([*PROBLEM, *CONTENDER], "str")
_BEFORE_PHASES |= dict.fromkeys(("seconds", "objective", "bound", "gap"), "float64") | {"status": "str"}
_AFTER_PHASES = {"rows": "Int64", "columns": "Int64", "peak_mb": "float64", "repeat": "int64"}
_AFTER_PHASES |= {"time_limit_s": "float64", "bound_conflict": "str", "error": "str", "folder": "str"}


def table_of(measurements: Sequence[Measurement]) -> pd.DataFrame:
    rows = [{"error": "", "bound_conflict": _bound_conflict(each, measurements)} | each.row for each in measurements]
    phases = {name: "float64" for row in rows for name in row if name.endswith("_seconds")}
    types = _BEFORE_PHASES | phases | _AFTER_PHASES
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def _bound_conflict(own: Measurement, measurements: Sequence[Measurement]) -> str:
    """Says so if this run proved a bound that another run's schedule beats. One of the two is then wrong."""
    rivals = [other for other in measurements if _share_first_commitment(own, other)]
    if not rivals:
        return ""
    best = min(rivals, key=lambda other: other.commitments[0]["objective"])
    bound, cost = own.commitments[0]["bound"], best.commitments[0]["objective"]
    if bound - cost <= tolerances.CHECK_DOLLARS + tolerances.CHECK_BOUND_SHARE * abs(cost):
        return ""
    return f"its bound of {bound:,.2f} is above a schedule of {cost:,.2f} by {best.row['solver']} {best.row['method']}"


def _share_first_commitment(one: Measurement, other: Measurement) -> bool:
    """Only the first can be shared, since a later day starts from where each run's own schedule ended."""
    are_as_stated = all(each.commitments and each.commitments[0]["is_as_stated"] for each in (one, other))
    return are_as_stated and all(one.row[label] == other.row[label] for label in PROBLEM)


def shifted_means(table: pd.DataFrame) -> pd.DataFrame:
    """For each solver and method, exp(mean(log(seconds + shift))) - shift, and how many runs have each status."""
    at_least_limit = table[["seconds", "time_limit_s"]].max(axis=1)
    counted_seconds = table["seconds"].where(table["status"] == "optimal", at_least_limit)
    flags = {status: table["status"] == status for status in STATUSES}
    runs = table[CONTENDER].assign(log=np.log(counted_seconds + SHIFT_SECONDS), **flags).groupby(CONTENDER, sort=False)
    means = pd.DataFrame({"mean_seconds": np.exp(runs["log"].mean()) - SHIFT_SECONDS, "runs": runs.size()})
    return means.join(runs[list(STATUSES)].sum()).reset_index()


def time_ratios(table: pd.DataFrame) -> pd.DataFrame:
    """Each problem's (row's) median seconds by solver and method, over the fastest. Unsolved is infinite."""
    seconds = table["seconds"].where(table["status"] == "optimal", np.inf)
    # Halfway between a time and infinity is no number, so an even count takes the slower of its middle two.
    medians = table.assign(seconds=seconds).groupby([*PROBLEM, *CONTENDER], sort=False)["seconds"].agg(median_high)
    by_contender = medians.unstack(CONTENDER)
    return by_contender.div(by_contender.min(axis=1), axis=0).fillna(np.inf)


def warnings_of(table: pd.DataFrame) -> list[str]:
    """One line for each conflict of bounds and each error, however often it was repeated."""
    lines = [
        f"{', '.join(run[label] for label in PROBLEM + CONTENDER)}: {text}"
        for run in table.to_dict("records")
        for text in (run["bound_conflict"], run["error"])
        if text
    ]
    return list(dict.fromkeys(lines))
