"""A market's tables over a day and the hours before it."""

from functools import cached_property

import numpy as np

from clearing import tolerances
from clearing.explanation.solve import Window
from clearing.markets import capability
from clearing.results import Result
from clearing.results.reading import Period
from clearing.system.randomness import all_events
from clearing.system.short_term_forecast import ShortTermForecast
from clearing.system.timeline import conditions

_FORECAST_SERIES = ("load_mw", "available_mw")


class History(Window):
    """Arrays are by resource and interval, unless they say otherwise."""

    def __init__(self, result: Result, market: str, *, period: Period) -> None:
        super().__init__(result, market, period=period)
        self.has_day_ahead = "da" in result.summary["markets"]
        self.step_minutes = self.timeline.step_minutes

    @cached_property
    def energy_price(self) -> np.ndarray:
        """By interval, the highest published price at any bus."""
        return self.arrays("energy_prices", "bus")["price"].max(axis=0)

    @cached_property
    def usual_price(self) -> np.ndarray:
        """By resource, the median price at its bus."""
        return np.median(self.bus_price, axis=1)[self.scenario.resource_bus]

    @cached_property
    def unserved_mw(self) -> np.ndarray:
        """By bus and interval."""
        return self.arrays("bus_balance", "bus")["unserved_mw"]

    @cached_property
    def hours_off(self) -> np.ndarray:
        """How long each unit had been off as the interval began."""
        step, begins = np.arange(self.timeline.count), self.timeline.start
        # Before a window that opens inside the run, a unit that is off is taken to have rested.
        before = np.maximum(0, -self.scenario.column("initial_hours")) if begins == self.scenario.start else np.inf
        stopped_at = np.where(self.dispatch["online"] > 0, step + 1, -np.reshape(before, (-1, 1)) / self.hours)
        return (step - np.maximum.accumulate(stopped_at, axis=1)).clip(0) * self.hours

    @cached_property
    def tripped_mw(self) -> np.ndarray:
        """What trips, derates and failed starts had taken away."""
        scenario, is_hit = self.scenario, self.dispatch["state"] == "failed"
        for event in all_events(scenario).itertuples():
            if event.event in ("trip", "derate"):
                # Day-ahead takes an event that is under way at its close to last all day.
                end = event.end if self.is_real_time else scenario.end
                is_hit[scenario.position[event.resource]] |= self.timeline.overlapping(event.start, end)
        expected_mw = self.conditions.available_mw * capability.is_usable(scenario, self.conditions.available_mw)
        lost_mw = (expected_mw - self.dispatch["available_mw"]) * is_hit
        return np.where(lost_mw > tolerances.EXPLAIN_MW, lost_mw, 0)

    @cached_property
    def deployed_mw(self) -> np.ndarray:
        """Reserve that an event has called, and that no longer counts as reserve."""
        called_mw = np.zeros(self.dispatch["mw"].shape)
        for row in self.table("deployments").itertuples():
            called_mw[self.scenario.position[row.resource]] += row.called_mw * self.timeline.overlapping(
                row.time, row.end
            )
        return called_mw

    def forecast_error_mw(self, t: int, lead_minutes: float) -> float:
        """Net load, less what was expected of it that long before. An infinite lead means the day-ahead forecast."""
        if not self.is_real_time:
            return 0.0
        actual_mw = self._actual_net_load_mw
        if lead_minutes == np.inf:
            return self.has_day_ahead * (actual_mw[t] - self._day_ahead_net_load_mw[t])
        then = max(0, self.before(t, lead_minutes))
        load_mw, available_mw = (self._short_term.seen(name, then, t - then + 1)[:, -1] for name in _FORECAST_SERIES)
        is_weather = np.isin(self.scenario.column("kind"), ("wind", "solar"))
        return actual_mw[t] - (load_mw.sum() - available_mw[is_weather].sum())

    def before(self, t: int, minutes: float) -> int:
        """The interval that long before, or -1 if that is before the window."""
        return int(max(-1, t - np.ceil(minutes / self.step_minutes)))

    @cached_property
    def _actual_net_load_mw(self) -> np.ndarray:
        return self.conditions.net_load_mw

    @cached_property
    def _day_ahead_net_load_mw(self) -> np.ndarray:
        return conditions(self.scenario, "forecast", self.timeline).net_load_mw

    @cached_property
    def _short_term(self) -> ShortTermForecast:
        return ShortTermForecast(self.scenario, self.timeline)
