"""Each design against the baseline, on the same days and seeds."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import nan
from pathlib import Path
from typing import Any

import pandas as pd

from clearing import tolerances
from clearing.inputs import write_csv
from clearing.results.folder import add_file
from clearing.results.release import maker_of
from clearing.results.result import read_summary
from clearing.studies.index import read_index
from clearing.studies.metrics import COMMITMENT_TARGET, STORED_CHANGE, daily_metrics, with_net_cost
from clearing.studies.pairing import daily_mean, estimate
from clearing.studies.runs import RunRef, find_runs, labelled, run_of

COMPARISON_FILES = ("metrics.csv", "differences.csv")
_PAIR = ["date", "day", "seed"]
_UNFAIR = "the operators' scheduling reserve differs"
_COLUMNS = {
    **dict.fromkeys(("scenario", "sweep", "metric", "label", "design", "baseline_design", "unit"), "str"),
    **dict.fromkeys(("baseline", "value", "difference", "low", "high", "solver_gap"), "float64"),
    **{"pairs": "int64", "days": "int64", "is_resolved": "bool", "note": "str"},
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """`metrics` has a row for each run, day and metric. `differences` has one for each scenario, sweep point, metric
    and design other than the baseline, as means per day. `notices` say what weakens the comparison as a whole.
    """

    metrics: pd.DataFrame
    differences: pd.DataFrame
    notices: tuple[str, ...] = ()


def compare_runs(folder: str | Path) -> Comparison:
    """Compare the finished runs in a folder. Each scenario's baseline is its first design."""
    folder = Path(folder).absolute()
    runs, index = find_runs(folder), read_index(folder)
    # The plan names the baseline, so that a failed run cannot change it.
    planned = [run_of(folder, entry) for entry in index["runs"]] if index else runs
    baselines = {run.scenario: run.design for run in reversed(planned)}
    metrics = _metrics(runs, baselines)
    differences = paired_differences(metrics, baselines)
    return Comparison(metrics, differences, tuple(_notices(differences, runs, planned)))


def _metrics(runs: list[RunRef], baselines: dict[str, str]) -> pd.DataFrame:
    """A run whose baseline is missing has no pair, and puts its own price on stored energy."""
    tables = [labelled(daily_metrics(run.folder), run) for run in runs]
    cases = [tuple(table[["scenario", "sweep", *_PAIR]].iloc[0].astype(str)) for table in tables]
    by_case = {
        case: table
        for run, case, table in zip(runs, cases, tables, strict=True)
        if run.design == baselines[run.scenario]
    }
    netted = [with_net_cost(table, by_case.get(case, table)) for case, table in zip(cases, tables, strict=True)]
    return pd.concat(netted, ignore_index=True)


def write_comparison(comparison: Comparison, folder: Path) -> None:
    for name, table in zip(COMPARISON_FILES, (comparison.metrics, comparison.differences), strict=True):
        write_csv(table, add_file(folder, name))


def paired_differences(metrics: pd.DataFrame, baselines: dict[str, str]) -> pd.DataFrame:
    """`baselines` names each scenario's baseline design."""
    swept = list(metrics.columns.difference([*_COLUMNS, *_PAIR], sort=False))
    rows = []
    for (scenario, sweep), point in metrics.groupby(["scenario", "sweep"], sort=False):
        baseline = baselines[scenario]
        labels = {"scenario": scenario, "sweep": sweep, "baseline_design": baseline} | point[swept].iloc[0].to_dict()
        for design, own in point[point["design"] != baseline].groupby("design", sort=False):
            rows += [labels | {"design": design} | row for row in _against(point[point["design"] == baseline], own)]
    columns = list(_COLUMNS)
    return pd.DataFrame(rows, columns=[*columns[:2], *swept, *columns[2:]]).astype(_COLUMNS)


def _against(baseline: pd.DataFrame, other: pd.DataFrame) -> Iterator[dict[str, Any]]:
    shared = baseline[_PAIR].drop_duplicates().merge(other[_PAIR].drop_duplicates())
    both = pd.concat([baseline.merge(shared).assign(side="baseline"), other.merge(shared).assign(side="value")])
    by_metric = {name: _side_by_side(rows) for name, rows in both.groupby("metric", sort=False)}
    target = by_metric.get(COMMITMENT_TARGET)
    is_unfair = target is not None and (target["value"] - target["baseline"]).abs().max() > tolerances.SAME_TARGET_MW
    for first in both.drop_duplicates("metric").itertuples():
        row = {"metric": first.metric, "label": first.label, "unit": first.unit} | _difference(by_metric[first.metric])
        if is_unfair:
            row |= {"is_resolved": False, "note": "; ".join(filter(None, [_UNFAIR, row["note"]]))}
        yield row


def _side_by_side(rows: pd.DataFrame) -> pd.DataFrame:
    pairs = rows.pivot(index=_PAIR, columns="side", values="value").reindex(columns=["baseline", "value"])
    # Each cost lies at most its own gap above its optimum, so their difference is off by at most the larger gap.
    return pairs.assign(solver_gap=rows.groupby(_PAIR)["solver_gap"].max()).reset_index()


def _difference(rows: pd.DataFrame) -> dict[str, Any]:
    pairs = rows.dropna(subset=["baseline", "value"])
    shown = pairs if len(pairs) else rows
    row: dict[str, Any] = {name: daily_mean(shown[name], shown["day"]) for name in ("baseline", "value", "solver_gap")}
    row |= {"pairs": len(pairs), "days": pairs["day"].nunique()}
    if pairs.empty:
        note = "only in the baseline" if rows["value"].isna().all() else "not in the baseline"
        return row | {"difference": nan, "low": nan, "high": nan, "is_resolved": False, "note": note}
    differences = pairs["value"] - pairs["baseline"]
    found = estimate(differences.mask(differences.abs() < tolerances.SAME_METRIC, 0.0), pairs["day"])
    doubts = {
        "inside the solver's gap": row["solver_gap"] > tolerances.SAME_METRIC and abs(found.mean) <= row["solver_gap"],
        "no difference": found.mean == 0,
        "the interval includes zero": found.low <= 0 <= found.high and found.low < found.high,
    }
    notes = [text for text, holds in doubts.items() if holds]
    row |= {"difference": found.mean, "low": found.low, "high": found.high, "is_resolved": not notes}
    return row | {"note": "; ".join(filter(None, [*notes, found.note]))}


def _notices(differences: pd.DataFrame, runs: list[RunRef], planned: list[RunRef]) -> Iterator[str]:
    summaries = [read_summary(run.folder) for run in runs]
    if len(makers := sorted(set(map(maker_of, summaries)))) > 1:
        yield (
            f"Different code made these runs: {', '.join(makers)}. A difference may come from the code, and not from "
            "the design. Clear them all again with one release."
        )
    if len(runs) < len(planned):
        yield (
            f"{len(planned) - len(runs)} of {len(planned)} runs failed or are unfinished. "
            "Differences cover only the days and seeds that both designs have."
        )
    unfair = differences[differences["note"].str.startswith(_UNFAIR)]
    for row in unfair.drop_duplicates(["scenario", "design"]).itertuples():
        yield (
            f"In {row.scenario}, {_UNFAIR} between {row.baseline_design} and {row.design}, so no difference can be "
            "put down to the market's design alone. Give both the same reliability_commitment.reserve_mw."
        )
    is_uneven = (differences["metric"] == STORED_CHANGE) & (differences["difference"].abs() > tolerances.SHOWN)
    for row in differences[is_uneven].drop_duplicates(["scenario", "design"]).itertuples():
        yield (
            f"In {row.scenario}, {row.design} leaves {abs(row.difference):,.2f} MWh a day "
            f"{'more' if row.difference > 0 else 'less'} in storage than {row.baseline_design}. Production cost takes "
            "no account of that, and net_production_cost does."
        )
    solves = [solved for summary in summaries for solved in summary["markets"].values()]
    if any("gap_dollars" not in solved and solved["gap"] > 0 and solved["bound"] is None for solved in solves):
        yield (
            "Some runs were stored without their gap in dollars, so the solver's gap is an estimate, and may be too "
            "low. Run them again for a proven figure."
        )
    is_loose = (differences["days"] == 1) & (differences["solver_gap"] > tolerances.SAME_METRIC)
    for scenario in differences.loc[is_loose, "scenario"].unique():
        yield (
            f"In {scenario}, each design has one day-ahead commitment. Another within the solver's gap can give other "
            "prices, payments and profits, and no interval allows for that. Compare several days, or lower "
            "solver.mip_gap."
        )
