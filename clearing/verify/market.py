"""One market's inputs and results side by side, and what several checks derive from them."""

from functools import cached_property
from typing import Any

import numpy as np

from clearing import tolerances
from clearing.system.design import Product
from clearing.verify.faults import Log
from clearing.verify.given import Given
from clearing.verify.published import Published, Run


class Market:
    def __init__(self, given: Given, shown: Published, log: Log, day_ahead: "Market | None") -> None:
        self.given, self.shown, self.log, self.day_ahead = given, shown, log, day_ahead
        self.fleet, self.resources = given.fleet, [given.names]
        self.runs = self.dispatch_run, self.pricing_run = shown.run(False), shown.run(True)
        self.state = shown.dispatch.state
        self.is_on = shown.dispatch.online > 0.5

        fleet, initial = self.fleet, shown.initial
        self.initial_hours = fleet.initial_hours if given.is_real_time else initial.hours
        self.initial_mw = fleet.sign * (fleet.initial_mw if given.is_real_time else initial.mw)
        self.initial_mwh = fleet.initial_mwh if given.is_real_time else initial.stored_mwh
        self.hours_in_state = given.hours_in_state(self.is_on, self.initial_hours)
        self.was_on = self.hours_in_state > 0
        self.starts = self.is_on & ~self.was_on & fleet.has_commitment
        self.stops = ~self.is_on & self.was_on & fleet.has_commitment
        self.is_out = self.state.among("outage", "failed") | (given.available_mw <= 0)
        self.available_mw = np.where(self.is_out, 0, given.available_mw)
        self.floor_mw = np.minimum(given.floor_mw, self.available_mw)

    @cached_property
    def is_fast_start(self) -> np.ndarray:
        """Where the pricing run may have a fraction online."""
        fleet, parameters = self.fleet, self.given.parameters
        is_fast = fleet.start_minutes <= parameters["fast_start_minutes"]
        is_fast &= (fleet.min_up_hours <= parameters["fast_start_run_hours"]) & ~fleet.is_free_to_commit
        is_bound = self.is_deployed | self.schedules_itself
        if self.given.is_real_time:
            is_up = np.array([item.direction == "up" for item in self.given.products.values()], dtype=bool)
            is_bound |= ~fleet.is_flexible & self.dispatch_run.award_mw[is_up].any(axis=0)
        else:
            solve = np.cumsum(self.given.is_first) - 1
            is_bound = np.logical_or.reduceat(is_bound, np.flatnonzero(self.given.is_first), axis=1)[:, solve]
        return self.is_on & ~is_bound & (is_fast & fleet.has_commitment & (self.given.design.pricing == "fast_start"))

    @cached_property
    def ceiling_mw(self) -> np.ndarray:
        """What is available, or in real time a stated `start_mw` in a unit's first hour online."""
        is_new = self.is_on & (self.hours_in_state < 1 - tolerances.HOURS) & self.fleet.has_commitment
        is_limited = is_new & self.fleet.has_start_mw & self.given.is_real_time
        start_mw = np.maximum(self.fleet.start_mw, self.shown.dispatch.low_mw)
        return np.minimum(self.available_mw, np.where(is_limited, start_mw, np.inf))

    @cached_property
    def start_cost(self) -> np.ndarray:
        cost = np.zeros(self.given.shape)
        for g, t in np.argwhere(self.starts):
            cost[g, t] = self.given.scenario.resources[g].start_cost(-self.hours_in_state[g, t])
        return cost + self.starts * self.given.start_fuel_cost

    @cached_property
    def is_planned(self) -> np.ndarray:
        """In real time, where the day-ahead market or the reliability commitment has the unit on."""
        if self.day_ahead is None:
            return np.zeros(self.given.shape, dtype=bool)
        return self.by_interval(self.day_ahead.is_on | self.day_ahead.shown.added.has_row)

    def by_interval(self, by_hour: Any) -> np.ndarray:
        return np.repeat(by_hour, 60 // self.given.minutes, axis=-1)

    @cached_property
    def may_leave_plan(self) -> np.ndarray:
        """Real time may run it beyond its plan: by the look-ahead, or by an hourly assignment."""
        fleet, given = self.fleet, self.given
        return ((fleet.status == "economic") & given.scenario.settings.real_time.look_ahead) | ~fleet.is_flexible

    @cached_property
    def is_deployed(self) -> np.ndarray:
        """Where a resource is answering a deployment."""
        table, result = self.shown.deployments, np.zeros(self.given.shape, dtype=bool)
        for p, g, t in np.argwhere(table.has_row):
            result[g, t : int(np.ceil(table.end_minute[p, g, t] / self.given.minutes))] = True
        return result

    @cached_property
    def schedules_itself(self) -> np.ndarray:
        is_scheduled = self.given.floor_mw > 0
        for offer in self.given.offers.values():
            is_scheduled |= (np.minimum(offer.self_scheduled_mw, offer.max_mw) > 0) & ~self.fleet.is_demand_response
        return is_scheduled

    @cached_property
    def is_self_committed(self) -> np.ndarray:
        is_forced = (self.fleet.status == "must_run") | self.schedules_itself
        return is_forced & (self.fleet.status != "standby") & (self.given.available_mw > 0)

    @cached_property
    def stored_before_mwh(self) -> tuple[np.ndarray, np.ndarray]:
        """When each interval begins, in the dispatch run and the pricing run. Real time prices from the dispatch."""
        fleet, given = self.fleet, self.given

        def before(stored_mwh: np.ndarray) -> np.ndarray:
            level = np.where(fleet.is_storage | ~given.is_first, given.before(stored_mwh, self.initial_mwh), 0)
            return np.where(fleet.has_daily_limit & given.begins_day, fleet.daily_energy_mwh, level)

        dispatched = before(self.dispatch_run.stored_mwh)
        return dispatched, dispatched if given.is_real_time else before(self.pricing_run.stored_mwh)

    @cached_property
    def charge_limit_mw(self) -> np.ndarray:
        fleet = self.fleet
        return np.where(fleet.is_storage & (fleet.max_mw > 0), fleet.charge_mw * self.available_mw / fleet.max_mw, 0)

    @cached_property
    def counts_toward(self) -> np.ndarray:
        """Requirement by product."""
        requirements = [self.given.design.requirements[name] for name in self.shown.requirements.axes[1]]
        counts = [[name in requirement.products for name in self.given.products] for requirement in requirements]
        return np.array(counts, dtype=float).reshape(len(requirements), len(self.given.products))

    @cached_property
    def zone_members(self) -> np.ndarray:
        """Zone by resource."""
        return np.array([zone.has_resource for zone in self.given.zones.values()], dtype=float)

    def island_surplus_mw(self, run: Run) -> np.ndarray:
        """At each bus, the surplus of its whole island."""
        surplus_mw = np.zeros(run.surplus_mw.shape)
        for network, when in self.given.networks:
            surplus_mw[:, when] = network.island_total(run.surplus_mw[:, when])
        return surplus_mw

    def earned(self, by_requirement: np.ndarray) -> np.ndarray:
        """From zone, requirement and interval to the sum that each product counts toward at each resource."""
        return self.zone_members.T @ np.einsum("rp,zrt->pzt", self.counts_toward, by_requirement)

    @cached_property
    def scores(self) -> np.ndarray:
        """Product by resource and interval."""
        return np.array([offer.score for offer in self.given.offers.values()]).reshape(-1, *self.given.shape)

    @cached_property
    def nodal_products(self) -> dict[int, Product]:
        design = self.given.design
        names = [name for name in self.shown.requirements.axes[1] if design.location_of(name) == "nodal"]
        nodal = {product for name in names for product in design.requirements[name].products}
        return {p: item for p, (name, item) in enumerate(self.given.products.items()) if name in nodal}
