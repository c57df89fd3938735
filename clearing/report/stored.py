"""What the report reads of a run: its summary, its design, and a few columns of a few days."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from clearing.inputs.config.toml_files import read_toml
from clearing.results.result import read_summary
from clearing.studies.runs import RunRef, stored_settings
from clearing.studies.slices import Period, Slices
from clearing.system.design import DEFAULT_PARAMETERS
from clearing.system.timeline import STEP_MINUTES


class StoredRun:
    """It never loads the input tables, which are the slow part of a large run."""

    def __init__(self, ref: RunRef) -> None:
        self.ref, self.summary, self.settings = ref, read_summary(ref.folder), stored_settings(ref.folder)
        self.markets = [market for market in STEP_MINUTES if market in self.summary["markets"]]
        self._slices = Slices(ref.folder, self.summary.get("table_format", "parquet"))

    @cached_property
    def design(self) -> dict[str, Any]:
        return read_toml(self.ref.folder / "inputs" / "design.toml")

    @property
    def parameters(self) -> dict[str, Any]:
        return DEFAULT_PARAMETERS | self.design.get("parameters", {}) | dict(self.settings.parameters)

    @cached_property
    def kinds(self) -> pd.Series:
        """By participant."""
        rows = self._slices.read("statements", columns=["participant", "kind"])
        return rows.drop_duplicates("participant").set_index("participant")["kind"]

    def read(self, name: str, market: str | None, columns: Sequence[str], period: Period | None = None) -> pd.DataFrame:
        table = self._slices.read(name, market, period, ["time", *columns])
        return table.assign(time=table["time"].dt.tz_convert(self.settings.timezone))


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
        return self.run.read(name, self.market, columns, self._period)

    def by_time(self, table: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
        """The sum of a column in every interval, for each value of `key`."""
        sums = table.groupby(["time", key])[column].sum().unstack()
        return sums.reindex(index=self.times, columns=table[key].unique()).fillna(0)
