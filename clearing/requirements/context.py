"""What a sizing rule may look at."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clearing.system.formula import FormulaError
from clearing.system.scenario import Scenario
from clearing.system.short_term_forecast import Forecasts, lead_of
from clearing.system.timeline import Conditions, Timeline, conditions, local_dates, row_edges
from clearing.system.zones import Zone

_SERIES = ("load", "fixed_demand", "wind", "solar", "net_load")


class Outlook:
    """A market's forecasts over a timeline. It remembers what it works out, since real time asks 288 times a day."""

    def __init__(self, scenario: Scenario, market: str, timeline: Timeline) -> None:
        self.scenario, self.market, self.timeline = scenario, market, timeline
        self.dates = local_dates(scenario, timeline.times)
        self._known: dict[Any, Any] = {}
        self._now = 0

    def as_of(self, now: int) -> "Outlook":
        """The same outlook, with the short-term forecast that is made in the interval `now`."""
        outlook = copy(self)
        outlook._now = now
        return outlook

    def remember(self, key: Any, work_out: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = work_out()
        return self._known[key]

    def forecast(self, zone: Zone, series: str, *, minutes: float, intervals: np.ndarray) -> np.ndarray:
        if self.market == "rt" and self.scenario.settings.random.short_term_forecast:
            # A drawn forecast is revised every interval, so its totals cannot be remembered.
            forecasts = self.remember(minutes, lambda: Forecasts(self.scenario, self.timeline.shifted(minutes)))
            leads = intervals - self._now + lead_of(minutes)
            return self._total(forecasts.conditions(intervals, leads=leads), zone, series)
        table = "forecast" if self.market == "da" else "short_term_forecast"
        ahead = self.remember(minutes, lambda: conditions(self.scenario, table, self.timeline.shifted(minutes)))
        return self.remember((zone.name, series, minutes), lambda: self._total(ahead, zone, series))[intervals]

    def at_peak(self, zone: Zone, series: str) -> np.ndarray:
        def work_out() -> np.ndarray:
            hourly, peak_hour = self.remember("peak", self._peaks)
            return self._total(hourly, zone, series)[peak_hour]

        return self.remember((zone.name, series, "peak"), work_out)

    def _peaks(self) -> tuple[Conditions, np.ndarray]:
        """The hourly forecast around the timeline, and the peak-load hour of each interval's local day."""
        margin = pd.Timedelta(hours=25)
        hours = Timeline.between(self.timeline.start - margin, self.timeline.times[-1] + margin, 60)
        hourly, dates = conditions(self.scenario, "forecast", hours), local_dates(self.scenario, hours.times)
        load_mw = hourly.load_mw.sum(axis=0)
        if len(index := self.scenario.tables["forecast"].index):
            edges = row_edges(index)
            load_mw = np.where((hours.minutes + 60 > edges[0]) & (hours.minutes < edges[-1]), load_mw, -1e12)
        days, day_of = np.unique(self.dates, return_inverse=True)
        return hourly, np.array([np.where(dates == day, load_mw, -np.inf).argmax() for day in days])[day_of]

    def _total(self, given: Conditions, zone: Zone, series: str) -> np.ndarray:
        if series not in _SERIES:
            raise FormulaError(f"{series!r} is not a forecast; use one of {', '.join(_SERIES)}")
        if series == "net_load":
            load_mw, wind_mw, solar_mw = (self._total(given, zone, each) for each in ("load", "wind", "solar"))
            return load_mw - wind_mw - solar_mw
        if series in ("wind", "solar"):
            return given.available_mw[zone.has_resource & (self.scenario.column("kind") == series)].sum(axis=0)
        return (given.load_mw if series == "load" else given.fixed_demand_mw)[zone.has_bus].sum(axis=0)


@dataclass(frozen=True)
class SizingContext:
    """The first argument of a sizing rule: one zone, over the intervals being sized."""

    outlook: Outlook
    zone: Zone
    intervals: np.ndarray
    # By resource and interval: its maximum if it could be lost (available day-ahead, online in real time), else 0.
    capacity_mw: np.ndarray

    @property
    def scenario(self) -> Scenario:
        return self.outlook.scenario

    @property
    def market(self) -> str:
        return self.outlook.market

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.outlook.timeline.times[self.intervals].tz_convert(self.scenario.settings.timezone)

    def forecast(self, series: str, minutes: float = 0) -> np.ndarray:
        """The zone's `load`, `fixed_demand`, `wind`, `solar` or `net_load` in MW, some minutes after each interval."""
        return self.outlook.forecast(self.zone, series, minutes=float(minutes), intervals=self.intervals)
