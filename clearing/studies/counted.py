"""The counted days of a run, on disk or in memory, read a few columns at a time."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from clearing.inputs import load_scenario
from clearing.inputs.config.scenario_files import counted_span, span
from clearing.results.reading import Period, read_table
from clearing.results.result import Result, RunFolder
from clearing.studies.periods import WHOLE_DAY_HOURS
from clearing.system.fuel import fuel_family
from clearing.system.scenario import Scenario
from clearing.system.timeline import STEP_MINUTES

INTERVAL_HOURS = {market: minutes / 60 for market, minutes in STEP_MINUTES.items()}


class CountedRun:
    """A run without its warm-up. Every table that it reads has `time`, and `day`, the local midnight before it."""

    def __init__(self, run: Path | Result) -> None:
        self._run = run
        opened = run if isinstance(run, Result) else RunFolder(run)
        self.settings = opened.scenario.settings if isinstance(opened, Result) else opened.settings
        self.summary = opened.summary
        self._tables: Mapping[str, pd.DataFrame] = opened.tables
        self.markets = [market for market in STEP_MINUTES if market in self.summary["markets"]]
        # What happened is in the last market that ran.
        self.last_market = self.markets[-1]
        self.span, self.counted = span(self.settings), counted_span(self.settings)

    def read(
        self, name: str, columns: Sequence[str], *, period: Period | None = None, **among: Sequence[str]
    ) -> pd.DataFrame:
        """As `StoredTables.read`. `period` defaults to the counted days."""
        table = read_table(self._tables, name, ["time", *columns], period=period or self.counted, **among)
        codes, times = pd.factorize(table["time"])
        return table.assign(day=pd.DatetimeIndex(times).tz_localize(None).normalize()[codes])

    @cached_property
    def scenario(self) -> Scenario:
        """Slow for a large system, so it is read only for what nothing else holds."""
        return self._run.scenario if isinstance(self._run, Result) else load_scenario(self._run / "inputs")

    @cached_property
    def resources(self) -> pd.DataFrame:
        """By name: `kind`, the `numbers` below, and `fuel`, which is its family, or else the kind."""
        stored = None if isinstance(self._run, Result) else self._run / "inputs" / "resources.parquet"
        table = pd.read_parquet(stored) if stored and stored.is_file() else self.scenario.tables["resources"]
        numbers = ["no_load_cost", "no_load_heat", "heat_rate", "co2_rate"]
        table = table.set_index("resource").reindex(columns=["kind", "fuel", *numbers])
        kind = table["kind"].fillna("").replace("", "thermal")
        family = table["fuel"].astype("str").fillna("").map(fuel_family)
        return table[numbers].fillna(0.0).assign(kind=kind, fuel=family.where(family != "", kind))

    @cached_property
    def statements(self) -> pd.DataFrame:
        return self.read("statements", ["participant", "kind", "cost", "profit", "uplift", "reserve_revenue"])

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """In the last market."""
        columns = ["resource", "online", "mw", "available_mw", "cost", "start_cost", "committed_by"]
        return self.read("dispatch", columns, market=[self.last_market])

    @cached_property
    def awards(self) -> pd.DataFrame:
        """`is_final` marks those of the last market that bought their product, whose offered cost is what counts."""
        awards = self.read("reserve_awards", ["market", "resource", "product", "mw", "score", "price", "cost"])
        bought_last = self.read("reserve_prices", ["product"], market=[self.last_market])["product"].unique()
        return awards.assign(is_final=(awards["market"] == self.last_market) | ~awards["product"].isin(bought_last))

    @cached_property
    def buses(self) -> pd.DataFrame:
        """Each bus's price and load, in every market."""
        prices = self.read("energy_prices", ["market", "bus", "price"])
        balance = self.read("bus_balance", ["market", "bus", "load_mw", "unserved_mw", "surplus_mw"])
        return prices.merge(balance, on=["market", "time", "day", "bus"])

    @cached_property
    def hours_by_day(self) -> pd.Series:
        return (
            self.read("balance", [], market=[self.last_market]).groupby("day").size() * INTERVAL_HOURS[self.last_market]
        )

    @cached_property
    def counted_hours(self) -> pd.Series:
        """As `hours_by_day`, but a whole day has 24 also when the clocks change."""
        days = pd.DatetimeIndex(self.hours_by_day.index)
        begins, ends = (
            each.tz_localize(self.settings.timezone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")
            for each in (days, days + pd.Timedelta(days=1))
        )
        is_whole = (begins >= self.counted[0]) & (ends <= self.counted[1])
        return self.hours_by_day.round(2).mask(is_whole, WHOLE_DAY_HOURS).astype(float)

    def total(self, table: pd.DataFrame, column: str) -> pd.Series:
        """By day, with 0 for a day that has no row."""
        return table.groupby("day")[column].sum().reindex(self.hours_by_day.index, fill_value=0.0)

    def totals(self, table: pd.DataFrame, column: str, *, by: Sequence[str]) -> pd.DataFrame:
        """As `total`, with a column for each value of `by`."""
        sums = table.groupby(["day", *by])[column].sum().unstack(list(by), fill_value=0.0)
        return sums.reindex(self.hours_by_day.index, fill_value=0.0).sort_index(axis="columns")

    def spread(self, dollars: float) -> pd.Series:
        """A figure for the whole run, shared among its days by their hours. The warm-up bears its share."""
        return dollars * self.hours_by_day / ((self.span[1] - self.span[0]) / pd.Timedelta(hours=1))
