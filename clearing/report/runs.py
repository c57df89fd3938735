"""What the report reads of a run: its summary, its design, and a few columns at a time."""

from functools import cached_property
from pathlib import Path

import pandas as pd

from clearing.inputs.config.toml_files import read_toml
from clearing.results.result import Result, load_result
from clearing.studies.counted import CountedRun
from clearing.studies.runs import RunRef
from clearing.system.design import DEFAULT_PARAMETERS, RTO, Design
from clearing.system.timeline import STEP_MINUTES


class ReportedRun(CountedRun):
    """A run with its place in the study. Hundreds are open at once, so the report uses none of the cached tables."""

    def __init__(self, ref: RunRef, source: Path | Result) -> None:
        super().__init__(source)
        self.ref, self._source = ref, source

    @cached_property
    def design(self) -> Design:
        if isinstance(self._source, Result):
            return self._source.scenario.design
        keys = read_toml(self._source / "inputs" / "design.toml")
        return Design.model_validate(keys | {"parameters": DEFAULT_PARAMETERS | keys.get("parameters", {})})

    def whole(self) -> Result:
        """With its inputs, which are slow to read."""
        return self._source if isinstance(self._source, Result) else load_result(self._source)


def place(name: str, zone: str) -> str:
    return name if zone == RTO else f"{name} in {zone}"


class MarketDay:
    """One market of one run, on one local day."""

    def __init__(self, run: ReportedRun, market: str, day: str) -> None:
        self.run, self.design, self.market, self.step_minutes = run, run.ref.design, market, STEP_MINUTES[market]
        start, end = (
            midnight.tz_localize(run.settings.timezone, ambiguous=True, nonexistent="shift_forward").tz_convert("UTC")
            for midnight in pd.date_range(day, periods=2)
        )
        self._period = max(start, run.counted[0]), end
        self.load_mw = self.read("balance", "load_mw").set_index("time")["load_mw"].sort_index()
        self.times = self.load_mw.index

    def read(self, name: str, *columns: str) -> pd.DataFrame:
        return self.run.read(name, columns, period=self._period, market=[self.market]).drop(columns="day")

    def by_time(self, table: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
        """The sum of a column in every interval, for each value of `key`."""
        sums = table.groupby(["time", key])[column].sum().unstack()
        return sums.reindex(index=self.times, columns=table[key].unique()).fillna(0)
