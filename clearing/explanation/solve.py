"""The inputs and results of the solve that priced an interval, as arrays."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clearing.markets import capability
from clearing.results import Result
from clearing.results.reading import Period, read_table
from clearing.system.fuel import first_hot_start_cost
from clearing.system.grid import Grids
from clearing.system.offers import energy_offers, reserve_offers
from clearing.system.scenario import Scenario
from clearing.system.timeline import STEP_MINUTES, Timeline, conditions, local_days, minutes_of, row_edges
from clearing.system.zones import reserve_zones


def read_rows(result: Result, name: str, *, market: str, period: Period) -> pd.DataFrame:
    """One market's rows of a table. Of a stored run, no more than these are read."""
    return read_table(result.tables, name, period=period, market=[market])


class Window:
    """One market's inputs and results over a period. Arrays end with the interval."""

    def __init__(self, result: Result, market: str, *, period: Period) -> None:
        scenario = result.scenario
        self.scenario, self.market, self.is_real_time = scenario, market, market == "rt"
        self._result, self._period = result, period
        self._tables: dict[str, pd.DataFrame] = {}
        self.timeline = Timeline.between(*self._period, STEP_MINUTES[market])
        self.hours = self.timeline.hours
        self.products = scenario.design.products_in(market)
        self.names = {"resource": list(scenario.position), "bus": list(scenario.buses), "product": list(self.products)}

        grids = Grids(scenario)
        self.grids, self.zones = grids.over(self.timeline), reserve_zones(scenario, grids.intact)
        self.energy = energy_offers(scenario, market, self.timeline)
        self.reserve = reserve_offers(scenario, market, self.timeline)
        self.conditions = conditions(scenario, "actual" if self.is_real_time else "forecast", self.timeline)
        self.floor_mw = self.conditions.floor_mw

        self.dispatch = self.arrays("dispatch", "resource")
        self.awards = self.arrays("reserve_awards", "resource", "product")
        self.stored = self.arrays("stored_energy", "resource")
        self.bus_price = self.arrays("energy_prices", "bus")["uncapped_price"]
        self.may_hold_online = capability.may_hold_online(scenario, self.products)[:, :, 0]

    def _read(self, name: str, period: Period) -> pd.DataFrame:
        return read_rows(self._result, name, market=self.market, period=period)

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = self._read(name, self._period)
        return self._tables[name]

    def rows(self, name: str, t: int) -> list[Any]:
        """A table's rows in one interval."""
        table = self.table(name)
        return list(table[table["time"] == self.timeline.times[t]].itertuples())

    def arrays(self, name: str, *axes: str) -> dict[str, np.ndarray]:
        """Each column over `axes` and time, with 0 or "" where there is no row."""
        table = self.table(name)
        at = [pd.Index(self.names[axis]).get_indexer(table[axis]) for axis in axes]
        at.append(self.timeline.times.get_indexer(table["time"].dt.tz_convert("UTC")))
        shape, found = (*(len(self.names[axis]) for axis in axes), self.timeline.count), {}
        for column in table.columns.difference(["market", "time", *axes]):
            is_number = table[column].dtype.kind in "fb"
            found[column] = np.zeros(shape) if is_number else np.full(shape, "", dtype=object)
            found[column][tuple(at)] = table[column].to_numpy()
        return found

    def local(self, t: int) -> pd.Timestamp:
        return self.timeline.times[t].tz_convert(self.scenario.settings.timezone)


class Solve(Window):
    """A day-ahead day, or one real-time interval. `now` is the interval asked for."""

    def __init__(self, result: Result, market: str, time: pd.Timestamp) -> None:
        super().__init__(result, market, period=_period_of(result.scenario, market, time))
        self.time, self.now = time, int(self.timeline.times.get_loc(time))
        self.offline_mw = capability.offline_products_mw(self.scenario, self.products, self.dispatch["available_mw"])

    def rows(self, name: str, t: int | None = None) -> list[Any]:
        return super().rows(name, self.now if t is None else t)

    def ends_day(self, t: int) -> bool:
        return (self.local(t) + pd.Timedelta(hours=self.hours)).date() != self.local(t).date()

    @cached_property
    def has_look_ahead_hours(self) -> bool:
        """The day-ahead problem went on past its day."""
        scenario = self.scenario
        if self.is_real_time or scenario.settings.day_ahead.whole_horizon:
            return False
        forecast_hours = (row_edges(scenario.tables["forecast"].index)[-1] - minutes_of(self._period[1])) // 60
        return min(forecast_hours, scenario.design.parameters["day_ahead_look_ahead_hours"]) >= 1

    @cached_property
    def initial(self) -> dict[str, np.ndarray]:
        """What the solve started from, by resource."""
        if not self.is_real_time:
            return {column: values[:, 0] for column, values in self.arrays("initial_state", "resource").items()}
        last = self._read("dispatch", (self.time - pd.Timedelta(hours=self.hours), self.time))
        if last.empty:
            return {"mw": self.scenario.column("initial_mw").astype(float) * self.scenario.column("sign")}
        return {"mw": last.set_index("resource")["mw"].reindex(self.names["resource"]).to_numpy()}

    @cached_property
    def _starts(self) -> dict[str, list[tuple[pd.Timestamp, float]]]:
        start, end = self._period
        longest = pd.Timedelta(hours=max(1, self.scenario.design.parameters["fast_start_run_hours"]))
        table, found = self._read("dispatch", (start - longest, end)), dict[str, list[Any]]()
        for row in table[table["start_cost"] > 0].itertuples():
            found.setdefault(row.resource, []).append((row.time, row.start_cost))
        return found

    def spread_start_cost(self, g: int, t: int) -> float:
        """$/h of a start that fast-start pricing is still spreading."""
        resource, time = self.scenario.resources[g], self.timeline.times[t]
        run_hours, starts = max(1.0, resource.min_up_hours), self._starts.get(resource.name, [])
        if 0 < resource.initial_hours < run_hours:
            began = self.scenario.start - pd.Timedelta(hours=resource.initial_hours)
            starts = [(began, first_hot_start_cost(self.scenario)[g]), *starts]
        recent = [cost for began, cost in starts if began <= time < began + pd.Timedelta(hours=run_hours)]
        return recent[-1] / run_hours if recent else 0.0


def _period_of(scenario: Scenario, market: str, time: pd.Timestamp) -> Period:
    if market == "rt":
        return time, time + pd.Timedelta(minutes=STEP_MINUTES[market])
    if scenario.settings.day_ahead.whole_horizon:
        return scenario.start, scenario.end
    return next((start, end) for start, end in local_days(scenario) if start <= time < end)
