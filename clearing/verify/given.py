"""What the inputs say about one market, by resource and interval."""

from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.system.randomness import all_events
from clearing.system.scenario import Scenario
from clearing.system.timeline import STEP_MINUTES, Timeline, conditions, local_dates, minutes_of, row_edges
from clearing.verify.network import Lines, find_zones, network_states
from clearing.verify.offers import energy_blocks, fuel_and_carbon_prices, records, reserve_offers

_NUMBERS = (
    "max_mw sign start_mw stop_mw start_minutes min_up_hours min_down_hours initial_hours "
    "daily_energy_mwh storage_mwh initial_mwh efficiency charge_mw no_load_heat start_heat co2_rate"
)
_OTHERS = (
    "has_start_mw kind status has_commitment has_energy_offer is_storage is_flexible is_contingency is_free_to_commit"
)


class System:
    """What both markets share."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.fleet = _fleet(scenario)
        self.lines = Lines(scenario)
        self.zones = find_zones(self.lines)
        has_events = len(scenario.tables["events"]) or scenario.settings.random.outages
        self.events = records(all_events(scenario)) if has_events else []
        self.bids = records(scenario.tables["bids"])


def _fleet(scenario: Scenario) -> SimpleNamespace:
    """The resources' attributes as columns, which broadcast over time."""

    def column(name: str) -> np.ndarray:
        return scenario.column(name).astype(float)[:, None]

    fleet = SimpleNamespace(**{name: column(name) for name in _NUMBERS.split()})
    vars(fleet).update({name: scenario.column(name)[:, None] for name in _OTHERS.split()})
    fleet.is_fixed, fleet.is_demand_response = fleet.status == "fixed", fleet.kind == "demand_response"
    fleet.min_mw = column("min_mw") * fleet.has_commitment
    fleet.up_mw_per_min = np.where(fleet.is_fixed, np.inf, column("ramp_mw_per_min"))
    fleet.down_mw_per_min = np.where(fleet.is_fixed, np.inf, column("ramp_down_mw_per_min"))
    fleet.has_daily_limit = np.isfinite(fleet.daily_energy_mwh) & ~fleet.is_storage
    fleet.has_store = fleet.is_storage | fleet.has_daily_limit
    fleet.may_wait_offline = fleet.has_commitment & np.isin(fleet.status, ("economic", "standby"))
    fleet.may_wait_offline &= ~fleet.is_demand_response & (fleet.sign > 0)
    # NaN stands for "no ramp limit into the first interval".
    fleet.initial_mw = column("initial_mw")
    return fleet


class Given:
    def __init__(self, system: System, market: str) -> None:
        self.system, self.market, self.is_real_time = system, market, market == "rt"
        self.scenario, self.fleet, self.lines, self.zones = system.scenario, system.fleet, system.lines, system.zones
        self.design, self.parameters = self.scenario.design, self.scenario.design.parameters
        self.timeline = Timeline.between(self.scenario.start, self.scenario.end, STEP_MINUTES[market])
        self.hours, self.minutes = self.timeline.hours, self.timeline.step_minutes
        self.names = [resource.name for resource in self.scenario.resources]
        self.shape = (len(self.names), self.timeline.count)
        self.products = self.design.products_in(market)

        self.dates = local_dates(self.scenario, self.timeline.times)
        self.begins_day = np.append(True, self.dates[1:] != self.dates[:-1])
        is_one_solve = self.scenario.settings.day_ahead.whole_horizon or self.is_real_time
        # Where the state comes from outside the market's own tables: the inputs, or `initial_state`.
        self.is_first = np.arange(self.shape[1]) == 0 if is_one_solve else self.begins_day
        self.is_last = np.append(self.is_first[1:], True)

        self.conditions = conditions(self.scenario, "actual" if self.is_real_time else "forecast", self.timeline)
        self.load_mw = self.conditions.fixed_demand_mw
        self.available_mw = self._available_mw()
        self.floor_mw = np.where(self.fleet.is_fixed, np.inf, self.conditions.floor_mw).clip(max=self.available_mw)
        self.fuel_price, self.carbon_price = fuel_and_carbon_prices(self.scenario, self.timeline)
        heat_price = self.fuel_price + self.fleet.co2_rate * self.carbon_price
        self.blocks = energy_blocks(self.scenario, market, self.timeline, heat_price=heat_price)
        self.no_load_cost = self.scenario.column("no_load_cost")[:, None] + self.fleet.no_load_heat * heat_price
        self.start_fuel_cost = self.fleet.start_heat * heat_price
        self.offers = reserve_offers(self.scenario, market, self.timeline)
        self.in_service = self.lines.in_service(self.timeline)
        self.networks = network_states(self.lines, self.in_service)

    def _available_mw(self) -> np.ndarray:
        available_mw = self.conditions.available_mw.copy()
        for event in self.system.events:
            if event["event"] in ("trip", "derate"):
                at = self.scenario.position[event["resource"]], self._felt(event)
                available_mw[at] = np.minimum(available_mw[at], 0 if event["event"] == "trip" else event["mw"])
        return np.where(available_mw < self.fleet.min_mw - tolerances.ROUNDING, 0, available_mw)

    def _felt(self, event: dict[str, Any]) -> np.ndarray:
        """Real time feels an event while it lasts, and a day-ahead solve if it is under way when that clears."""
        if self.is_real_time:
            return self.timeline.overlapping(event["start"], event["end"])
        cleared = self.timeline.minutes[self.first_of_solve] - self.lead_minutes
        is_under_way = (minutes_of(event["start"]) <= cleared) & (cleared < minutes_of(event["end"]))
        return is_under_way & ("rt" in self.scenario.settings.markets)

    @property
    def lead_minutes(self) -> float:
        """How long before midnight the next day clears: at the latest, ahead of the last dispatch."""
        return max(60 * self.parameters["day_ahead_lead_hours"], STEP_MINUTES["rt"])

    @cached_property
    def first_of_solve(self) -> np.ndarray:
        return np.maximum.accumulate(np.where(self.is_first, np.arange(self.shape[1]), 0))

    @cached_property
    def precedes_look_ahead(self) -> np.ndarray:
        """The last published hour of each day-ahead solve that went on into hours that no table shows."""
        is_off = self.scenario.settings.day_ahead.whole_horizon or self.parameters["day_ahead_look_ahead_hours"] <= 0
        if self.is_real_time or is_off:
            return np.zeros(self.shape[1], dtype=bool)
        forecast_end = row_edges(pd.DatetimeIndex(self.scenario.tables["forecast"].index))[-1]
        return self.is_last & (self.timeline.minutes + self.minutes < forecast_end)

    def during(self, kind: str) -> np.ndarray:
        """Where a real-time event of this kind is under way. One that names no resource covers them all."""
        result = np.zeros(self.shape, dtype=bool)
        for event in self.system.events if self.is_real_time else ():
            if event["event"] == kind:
                row = self.scenario.position.get(event["resource"], slice(None))
                result[row] |= self.timeline.overlapping(event["start"], event["end"])
        return result

    def before(self, values: np.ndarray, initial: Any) -> np.ndarray:
        """Each interval's predecessor."""
        return np.where(self.is_first, initial, np.concatenate([values[:, :1], values[:, :-1]], axis=1))

    def after(self, values: np.ndarray, final: Any) -> np.ndarray:
        return np.where(self.is_last, final, np.concatenate([values[:, 1:], values[:, -1:]], axis=1))

    def hours_in_state(self, is_on: np.ndarray, initial_hours: np.ndarray) -> np.ndarray:
        """How long each resource has been on (+) or off (-) when each interval begins."""
        index = np.arange(self.shape[1])
        initial_hours = np.broadcast_to(initial_hours, self.shape)
        changes = is_on != self.before(is_on, initial_hours > 0)
        began = np.maximum.accumulate(np.where(changes | self.is_first, index, 0), axis=1)
        carried = np.take_along_axis(np.where(changes, 0, np.abs(initial_hours)), began, axis=1)
        at_end = (carried + (index - began + 1) * self.hours) * np.where(is_on, 1, -1)
        return self.before(at_end, initial_hours)
