"""What a report is about: the runs, their comparison, and the cases that it leads with."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from clearing.report.charts import Colours
from clearing.report.runs import ReportedRun
from clearing.studies.comparison import Comparison, compare_runs
from clearing.studies.metric import DOLLARS
from clearing.studies.periods import COUNTED_HOURS, length, period, shown_unit, with_shown_units
from clearing.studies.runs import Runs, open_runs
from clearing.system.design import Design


class Study:
    """One run, or many, on disk or in memory."""

    def __init__(self, given: Runs, comparison: Comparison | None = None) -> None:
        self.runs = [ReportedRun(ref, source) for ref, source in open_runs(given)[0].items()]
        found = comparison or compare_runs(given)
        self.comparison = replace(
            found, metrics=with_shown_units(found.metrics), differences=with_shown_units(found.differences)
        )

    @cached_property
    def cases(self) -> list["Case"]:
        """One for each scenario: its base runs, or else a sweep's first point, and never its most striking."""
        sweeps: dict[str, list[str]] = {}
        for run in self.runs:
            sweeps.setdefault(run.ref.scenario, []).append(run.ref.sweep_label)
        return [Case(self, scenario, "" if "" in own else own[0]) for scenario, own in sweeps.items()]

    @cached_property
    def colours(self) -> Colours:
        first = {(run.ref.scenario, run.ref.design): run for run in reversed(self.runs)}
        products = (name for run in reversed(first.values()) for name in run.design.products)
        return Colours.of((run.ref.design for run in self.runs), products)


class Case:
    """One scenario at one sweep point, under every design. It keeps to the days and seeds that all of them have."""

    def __init__(self, study: Study, scenario: str, sweep: str) -> None:
        self.study, self.scenario, self.sweep = study, scenario, sweep
        runs = [run for run in study.runs if (run.ref.scenario, run.ref.sweep_label) == (scenario, sweep)]
        by_design: dict[str, list[ReportedRun]] = {}
        for run in runs:
            by_design.setdefault(run.ref.design, []).append(run)
        pieces = [{(run.ref.date, run.ref.seed) for run in own} for own in by_design.values()]
        self._pieces = set.intersection(*pieces) or set.union(*pieces)
        self.runs = {
            design: [run for run in own if (run.ref.date, run.ref.seed) in self._pieces]
            for design, own in by_design.items()
        }
        self.differences = self._own(study.comparison.differences)
        self.baseline = self.differences["baseline_design"].iloc[0] if len(self.differences) else ""
        # The designs that are held against the baseline. The one that moves load's payments most comes first.
        paid = self.differences[self.differences["metric"] == "load_payments"].set_index("design")["difference"]
        self.others: list[str] = list(paid.abs().sort_values(ascending=False, kind="stable").index)
        self.markets = list(dict.fromkeys(market for run in runs for market in run.markets))
        self.timezone = runs[0].settings.timezone

    def _own(self, table: pd.DataFrame) -> pd.DataFrame:
        rows = table[(table["scenario"] == self.scenario) & (table["sweep"] == self.sweep)]
        return rows[pd.MultiIndex.from_frame(rows[["date", "seed"]]).isin(self._pieces)] if "date" in rows else rows

    @cached_property
    def metrics(self) -> pd.DataFrame:
        return self._own(self.study.comparison.metrics)

    @cached_property
    def intervals(self) -> pd.DataFrame:
        return self._own(self.study.comparison.intervals)

    @cached_property
    def means(self) -> pd.DataFrame:
        """By metric, with a column for each design."""
        return mean_over_days(self.metrics, "metric", "design").unstack(sort=False)

    @cached_property
    def hours(self) -> float:
        """What the mean day covers, and so what each total is for."""
        return float(self.metrics.groupby("day")[COUNTED_HOURS].mean().mean())

    @property
    def period(self) -> str:
        return period(self.hours)

    @property
    def dollars(self) -> str:
        """The unit of a total."""
        return shown_unit(DOLLARS, self.hours)

    @property
    def title(self) -> str:
        return " · ".join(filter(None, [self.scenario, self.sweep, length(self.metrics["day"].nunique(), self.hours)]))

    def paired_intervals(self, design: str) -> pd.Series:
        """By market, how many intervals a design's differences rest on."""
        rows, keys = self.study.comparison.intervals, ["date", "seed", "market", "time"]
        rows = rows[(rows["scenario"] == self.scenario) & (rows["sweep"] == self.sweep)]
        own, baseline = (rows.loc[rows["design"] == name, keys] for name in (design, self.baseline))
        return own.merge(baseline).groupby("market").size()

    def design(self, name: str) -> Design:
        """The baseline may have run only at another sweep point."""
        runs = self.runs.get(name) or [run for run in self.study.runs if run.ref.design == name]
        return runs[0].design

    def changes(self, design: str, family: str = "") -> dict[str, Any]:
        """A design's rows of `differences` whose metric begins with `family`, by the rest of the metric's name."""
        rows = (row for row in self._paired if row.design == design and row.metric.startswith(family))
        return {row.metric.removeprefix(family): row for row in rows}

    @cached_property
    def _paired(self) -> list[Any]:
        return list(self.differences.dropna(subset="difference").itertuples())

    def parts(self, design: str, family: str) -> pd.Series:
        """A design's means of the metrics that begin with `family`, by the rest of their names."""
        means = self.means.reindex(columns=[design])[design].dropna()
        return means[means.index.str.startswith(family)].rename(lambda name: name.removeprefix(family))


def mean_over_days(metrics: pd.DataFrame, *keys: str) -> pd.Series:
    """Each day weighs the same, however many seeds it has."""
    return metrics.groupby([*keys, "day"], sort=False)["value"].mean().groupby(list(keys), sort=False).mean()
