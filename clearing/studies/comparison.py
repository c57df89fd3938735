"""Each design against the baseline, on the same days and seeds."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from clearing import tolerances
from clearing.inputs import write_csv
from clearing.results.folder import add_file
from clearing.results.release import maker_of
from clearing.studies.breakdowns import with_every_part
from clearing.studies.counted import CountedRun
from clearing.studies.differences import PAIR, UNFAIR, Pairs
from clearing.studies.intervals import interval_figures
from clearing.studies.metrics import STORED_CHANGE, daily_metrics, with_net_cost
from clearing.studies.periods import period
from clearing.studies.runs import RunRef, Runs, labelled, open_runs
from clearing.studies.summaries import as_html, as_text

COMPARISON_FILES = ("metrics.csv", "differences.csv", "sensitivities.csv")


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare_runs` finds. Differences are means per day."""

    # A row for each run, day and metric.
    metrics: pd.DataFrame
    # A row for each scenario, sweep point, metric and design other than the baseline.
    differences: pd.DataFrame
    # What weakens the comparison as a whole.
    notices: tuple[str, ...] = ()
    # As `differences`, for each design at each sweep point against its own base runs of the same days.
    sensitivities: pd.DataFrame = field(default_factory=pd.DataFrame)
    # A row for each run, market and interval: its price, cost and load's payment.
    intervals: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return as_text(self.metrics, self.differences, notices=self.notices)

    def _repr_html_(self) -> str:
        return as_html(self.metrics, self.differences, notices=self.notices)


def compare_runs(folder: Runs) -> Comparison:
    """Compare the finished runs in a folder; or a list of results or runs' folders, or a dictionary that names them.

    Each scenario's baseline is its first design.
    """
    runs, planned = open_runs(folder)
    # The plan names the baseline, so that a failed run cannot change it.
    baselines = {run.scenario: run.design for run in reversed(planned)}
    with_baseline = {(run.scenario, run.sweep_label) for run in planned if run.design == baselines[run.scenario]}
    without_baseline = {(run.scenario, run.sweep_label) for run in planned} - with_baseline

    by_run, by_interval, summaries = {}, [], []
    # One run's tables are in memory at a time.
    for run, source in runs.items():
        counted = CountedRun(source)
        by_run[run] = labelled(daily_metrics(counted), run)
        figures = interval_figures(counted)
        by_interval.append(figures.assign(day=figures["day"].dt.strftime("%Y-%m-%d"), **run.labels))
        summaries.append(counted.summary)
    metrics, intervals = _joined(by_run, baselines), pd.concat(by_interval, ignore_index=True)
    pairs = Pairs(metrics, intervals, baselines=baselines)
    differences = pairs.between_designs(swept_without_baseline=without_baseline)
    notices = tuple(_notices(differences, summaries, planned=len(planned)))
    return Comparison(metrics, differences, notices, pairs.from_base_runs(), intervals)


def _joined(by_run: dict[RunRef, pd.DataFrame], baselines: dict[str, str]) -> pd.DataFrame:
    """A run whose baseline is missing has no pair, and puts its own price on stored energy."""
    by_case = {
        (run.scenario, run.sweep_label, run.date, run.seed): table
        for run, table in by_run.items()
        if run.design == baselines[run.scenario]
    }
    netted = []
    for run, table in by_run.items():
        in_base_runs = by_case.get((run.scenario, "", run.date, run.seed), table)
        netted.append(
            with_net_cost(table, by_case.get((run.scenario, run.sweep_label, run.date, run.seed), in_base_runs))
        )
    return with_every_part(pd.concat(netted, ignore_index=True), keys=["scenario", "sweep", "design", *PAIR])


def write_comparison(comparison: Comparison, folder: Path) -> None:
    tables = (comparison.metrics, comparison.differences, comparison.sensitivities)
    for name, table in zip(COMPARISON_FILES, tables, strict=True):
        if len(table) or table is not comparison.sensitivities:
            write_csv(table, add_file(folder, name))


def _notices(differences: pd.DataFrame, summaries: list[dict[str, Any]], *, planned: int) -> Iterator[str]:
    if len(makers := sorted(set(map(maker_of, summaries)))) > 1:
        yield (
            f"Different code made these runs: {', '.join(makers)}. A difference may come from the code, and not from "
            "the design. Clear them all again with one release."
        )
    if len(summaries) < planned:
        yield (
            f"{planned - len(summaries)} of {planned} runs failed or are unfinished. "
            "Differences cover only the days and seeds that both designs have."
        )
    unfair = differences[differences["note"].str.startswith(UNFAIR)]
    for row in unfair.drop_duplicates(["scenario", "design"]).itertuples():
        yield (
            f"In {row.scenario}, {UNFAIR} between {row.baseline_design} and {row.design}, so no difference can be "
            "put down to the market's design alone. Give both the same reliability_commitment.reserve_mw."
        )
    is_uneven = (differences["metric"] == STORED_CHANGE) & (differences["difference"].abs() > tolerances.SHOWN)
    for row in differences[is_uneven].drop_duplicates(["scenario", "design"]).itertuples():
        yield (
            f"In {row.scenario}, {row.design} leaves {abs(row.difference):,.2f} MWh {period(row.counted_hours)} "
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
