"""Paired differences: of each design from the baseline, and of each sweep point from the base runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.studies.intervals import dearest_differences
from clearing.studies.metrics import COMMITMENT_TARGET
from clearing.studies.pairing import by_day, estimate
from clearing.studies.periods import COUNTED_HOURS

PAIR = ["date", "day", "seed"]
UNFAIR = "the operators' scheduling reserve differs"
FROM_BASE_RUNS = "the baseline is from the base runs"
_CASE = ["scenario", "sweep", "design"]
_COLUMNS = {
    **dict.fromkeys(("scenario", "sweep", "metric", "label", "design", "baseline_design", "unit"), "str"),
    **dict.fromkeys(("baseline", "value", "difference", "low", "high", "solver_gap"), "float64"),
    **{"pairs": "int64", "days": "int64", "is_resolved": "bool", "note": "str", "weeks": "int64"},
    **dict.fromkeys(("week_low", "week_high", "median", "dearest_difference", "dearest_share"), "float64"),
    "base_difference": "float64",
    COUNTED_HOURS: "float64",
}


@dataclass(frozen=True, eq=False)
class _Side:
    """The runs of one design at one sweep point of one scenario."""

    metrics: pd.DataFrame
    intervals: pd.DataFrame

    @cached_property
    def values(self) -> pd.DataFrame:
        """By date, day and seed, with a column for each metric."""
        return self.metrics.pivot(index=PAIR, columns="metric", values="value")

    @cached_property
    def gaps(self) -> pd.DataFrame:
        return self.metrics.pivot(index=PAIR, columns="metric", values="solver_gap")


class Pairs:
    """Every run's metrics, ready to be held against each other. `baselines` names each scenario's baseline design."""

    def __init__(self, metrics: pd.DataFrame, intervals: pd.DataFrame, *, baselines: dict[str, str]) -> None:
        self._baselines = baselines
        self._swept = list(metrics.columns.difference([*_COLUMNS, *PAIR], sort=False))
        by_case = dict(iter(intervals.groupby(_CASE, sort=False)))
        self._sides = {case: _Side(rows, by_case[case]) for case, rows in metrics.groupby(_CASE, sort=False)}

    def between_designs(self, *, swept_without_baseline: set[tuple[str, str]]) -> pd.DataFrame:
        """A scenario's sweep point that plans no run of the baseline design is held against that design's base runs."""
        rows = []
        for (scenario, sweep, design), side in self._sides.items():
            name, is_borrowed = self._baselines[scenario], (scenario, sweep) in swept_without_baseline
            baseline = self._sides.get((scenario, "" if is_borrowed else sweep, name))
            if design == name or baseline is None:
                continue
            found = list(_against(baseline, side))
            in_base = self._in_base_runs(scenario, design, days=side.values.index.intersection(baseline.values.index))
            is_unfair = _targets_differ(baseline, side)
            for row in found:
                notes = [UNFAIR * is_unfair, FROM_BASE_RUNS * is_borrowed, row["note"]]
                row |= {"note": "; ".join(filter(None, notes)), "is_resolved": row["is_resolved"] and not is_unfair}
                row |= {"base_difference": in_base.get(row["metric"], nan) if sweep else nan}
            rows += self._labelled(found, side, baseline_design=name)
        return self._table(rows)

    def from_base_runs(self) -> pd.DataFrame:
        """What each sweep point does to each design, on the days that it shares with the base runs."""
        rows = []
        for (scenario, sweep, design), side in self._sides.items():
            if sweep and (base := self._sides.get((scenario, "", design))):
                rows += self._labelled(list(_against(base, side)), side, baseline_design=design)
        return self._table(rows).drop(columns="base_difference")

    def _in_base_runs(self, scenario: str, design: str, *, days: pd.Index) -> dict[str, float]:
        """By metric, a design's difference from the baseline in the base runs of just these days."""
        own, baseline = (self._sides.get((scenario, "", name)) for name in (design, self._baselines[scenario]))
        if own is None or baseline is None:
            return {}
        differences = (own.values - baseline.values).reindex(days)
        return differences.groupby("day").mean(skipna=False).mean(skipna=False).to_dict()

    def _labelled(self, rows: list[dict[str, Any]], side: _Side, *, baseline_design: str) -> list[dict[str, Any]]:
        labels = side.metrics[[*_CASE, *self._swept]].iloc[0].to_dict() | {"baseline_design": baseline_design}
        return [labels | row for row in rows]

    def _table(self, rows: list[dict[str, Any]]) -> pd.DataFrame:
        columns = list(_COLUMNS)
        return pd.DataFrame(rows, columns=[*columns[:2], *self._swept, *columns[2:]]).astype(_COLUMNS)


def _targets_differ(baseline: _Side, other: _Side) -> bool:
    difference_mw = other.values[COMMITMENT_TARGET] - baseline.values[COMMITMENT_TARGET]
    return bool(difference_mw.abs().max() > tolerances.SAME_TARGET_MW)


def _against(baseline: _Side, other: _Side) -> Iterator[dict[str, Any]]:
    """A row for each metric that either side has on the days and seeds that both have."""
    shared = baseline.values.index.intersection(other.values.index)
    if shared.empty:
        return
    about = pd.concat([baseline.metrics, other.metrics])[["metric", "label", "unit"]].drop_duplicates("metric")
    before, after, *gaps = (
        table.reindex(index=shared, columns=about["metric"]).to_numpy().T
        for table in (baseline.values, other.values, baseline.gaps, other.gaps)
    )
    # Each cost lies at most its own gap above its optimum, so their difference is off by at most the larger gap.
    gap, days = np.fmax(*gaps), np.asarray(shared.get_level_values("day"), dtype="datetime64[D]")
    dearest = dearest_differences(baseline.intervals, other.intervals)
    hours = by_day(other.metrics.groupby(PAIR)[COUNTED_HOURS].first().reindex(shared), days).mean()
    for m, names in enumerate(about.to_dict("records")):
        if not np.isnan(gap[m]).all():
            row = names | _difference(before[m], after[m], gap=gap[m], days=days) | {COUNTED_HOURS: hours}
            part = dearest.get(names["metric"], nan)
            yield row | {"dearest_difference": part, "dearest_share": part / (row["difference"] or nan)}


def _difference(before: np.ndarray, after: np.ndarray, *, gap: np.ndarray, days: np.ndarray) -> dict[str, Any]:
    is_paired = ~np.isnan(before) & ~np.isnan(after)

    def mean(values: np.ndarray) -> float:
        shown = is_paired if is_paired.any() else ~np.isnan(values)
        return float(by_day(values[shown], days[shown]).mean()) if shown.any() else nan

    row: dict[str, Any] = {"baseline": mean(before), "value": mean(after), "solver_gap": mean(gap)}
    row |= {"pairs": int(is_paired.sum()), "days": len(np.unique(days[is_paired]))}
    if not is_paired.any():
        note = "only in the baseline" if np.isnan(after).all() else "not in the baseline"
        return row | {"difference": nan, "weeks": 0, "is_resolved": False, "note": note}
    differences = (after - before)[is_paired]
    found = estimate(np.where(np.abs(differences) < tolerances.SAME_METRIC, 0.0, differences), days[is_paired])
    has_zero, weeks_have_zero = _has_zero(found.low, found.high), _has_zero(found.week_low, found.week_high)
    doubts = {
        "inside the solver's gap": row["solver_gap"] > tolerances.SAME_METRIC and abs(found.mean) <= row["solver_gap"],
        "no difference": found.mean == 0,
        "the interval includes zero": has_zero,
        "the interval by week includes zero": weeks_have_zero and not has_zero,
    }
    notes = [text for text, holds in doubts.items() if holds]
    row |= {name: getattr(found, name) for name in ("low", "high", "weeks", "week_low", "week_high", "median")}
    row |= {"difference": found.mean, "is_resolved": not notes}
    return row | {"note": "; ".join(filter(None, [*notes, found.note]))}


def _has_zero(low: float, high: float) -> bool:
    return low <= 0 <= high and low < high
