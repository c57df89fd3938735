"""What the report reads of a run: its summary, its design, and a few columns of a few days."""

from functools import cached_property

import pandas as pd

from clearing.results.result import RunFolder
from clearing.studies.runs import RunRef
from clearing.system.timeline import STEP_MINUTES


class StoredRun(RunFolder):
    """A run with its place in the study."""

    def __init__(self, ref: RunRef) -> None:
        super().__init__(ref.folder)
        self.ref = ref

    @cached_property
    def kinds(self) -> pd.Series:
        """By participant."""
        rows = self.tables.read("statements", ["participant", "kind"])
        return rows.drop_duplicates("participant").set_index("participant")["kind"]


class MarketDay:
    """One market of one run, on one local day."""

    def __init__(self, run: StoredRun, market: str, day: str) -> None:
        self.run, self.design, self.market, self.step_minutes = run, run.ref.design, market, STEP_MINUTES[market]
        start, end = (
            midnight.tz_localize(run.settings.timezone, ambiguous=True, nonexistent="shift_forward").tz_convert("UTC")
            for midnight in pd.date_range(day, periods=2)
        )
        self._period = start, end
        self.load_mw = self.read("balance", "load_mw").set_index("time")["load_mw"].sort_index()
        self.times = self.load_mw.index

    def read(self, name: str, *columns: str) -> pd.DataFrame:
        return self.run.tables.read(name, ["time", *columns], period=self._period, market=[self.market])

    def by_time(self, table: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
        """The sum of a column in every interval, for each value of `key`."""
        sums = table.groupby(["time", key])[column].sum().unstack()
        return sums.reindex(index=self.times, columns=table[key].unique()).fillna(0)
