"""The structures and data of one day's real-time solves."""

from dataclasses import replace

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.formulation import Data, Structure
from clearing.markets import capability
from clearing.markets.day_ahead.store_plan import Expectation
from clearing.markets.real_time.events import Events
from clearing.markets.real_time.fleet import (
    FORESIGHT_INTERVALS,
    PER_HOUR,
    EnergyLimits,
    Fleet,
    Path,
    intervals_until,
    is_from,
)
from clearing.markets.real_time.reserve import RealTimeReserve
from clearing.markets.real_time.steps import step_edges
from clearing.markets.real_time.stores import Stores
from clearing.markets.run_state import Run
from clearing.markets.schedule import LOOK_AHEAD, Schedule
from clearing.requirements import CurvesAhead, Outlook
from clearing.solving import Instance
from clearing.system.grid import Grid
from clearing.system.offers import ReserveOffers, energy_offers
from clearing.system.short_term_forecast import ShortTermForecast
from clearing.system.timeline import Timeline, conditions


class RealTimeDay:
    """One local day's inputs, a little past midnight. Offsets count intervals from the fleet's present one."""

    def __init__(
        self, run: Run, fleet: Fleet, events: Events, start: pd.Timestamp, end: pd.Timestamp, schedule: Schedule
    ) -> None:
        scenario, parameters = run.scenario, run.parameters
        self.run, self.scenario, self.fleet, self.events = run, scenario, fleet, events
        self.count, self._first = Timeline.between(start, end, 5).count, fleet.now
        self._run_end = Timeline.between(scenario.start, scenario.end, 5).count
        # For a look-ahead in the first quarter of a half hour, and in the second.
        self.step_edges = [step_edges(scenario, past_half_hour) for past_half_hour in (0, 3)]
        looks_ahead = max(edges[-1] for edges in self.step_edges)
        short_steps = (np.diff(self.step_edges[0]) == 1).sum()
        # How far ahead each dispatch is held against the load to come.
        self.watched_intervals = max(short_steps, 2 * PER_HOUR) if scenario.settings.real_time.look_ahead else 1
        hourly_reach = int(np.ceil(parameters["inflexible_notice_minutes"] / 5)) + PER_HOUR
        reach = max(looks_ahead, self.watched_intervals, hourly_reach, scenario.settings.real_time.intervals)
        self.timeline = Timeline(start, self.count + reach + 1, 5)
        self.products = scenario.design.products_in("rt")
        self.grids = run.grids.over(self.timeline)
        self.energy = energy_offers(scenario, "rt", self.timeline)
        self.reserve = RealTimeReserve(scenario, fleet, self.timeline)
        self.forecast = ShortTermForecast(scenario, self.timeline)
        self._actual = self.forecast.actual
        outlook = Outlook(scenario, "rt", self.timeline)
        self._sizing = CurvesAhead(outlook, run.zones, requirements=run.requirements["rt"], count=self.count)
        self.follow(schedule)
        self.stores = Stores(scenario, self.timeline)
        self.follow_stores(schedule)

        column = scenario.column
        self.is_store, self._is_demand = column("is_storage"), column("kind") == "demand_response"
        self.is_limited = np.isfinite(column("daily_energy_mwh")) & ~self.is_store
        self._is_fixed = (column("status") == "fixed")[:, None]
        # The hourly solve starts and releases these for their reserve.
        self.commits_hourly = self.reserve.is_inflexible & self.reserve.may_hold_online.any(axis=(1, 2))
        self.commits_hourly &= fleet.has_commitment & ~self._is_demand & (column("status") == "economic")
        self.commits_hourly &= ~capability.is_slow(scenario)
        self.commits_hourly &= scenario.settings.real_time.look_ahead
        # The look-ahead moves the others, and those of them that also sell energy.
        self.looks_after = fleet.has_commitment & fleet.may_run & (column("status") == "economic")
        self.looks_after &= scenario.settings.real_time.look_ahead & (~self.commits_hourly | column("has_energy_offer"))
        self.can_be_started = self.looks_after & (column("start_minutes") <= capability.LONGEST_NOTICE_MINUTES)
        # By hour of the run: inflexible resources' awards, by resource and product.
        self.assignments: dict[int, np.ndarray] = {}
        self._instances: dict[tuple[str, bytes, Grid], Instance] = {}
        # The hourly plan leaves out the whole of any hour that an outage touches.
        must_run = (column("status") == "must_run")[:, None]
        is_self_committed = self.forecast.is_self_scheduled | self.reserve.schedules_award | must_run
        self._is_self_committed = np.pad(is_self_committed, ((0, 0), (0, FORESIGHT_INTERVALS + PER_HOUR)), mode="edge")

    def follow(self, schedule: Schedule) -> None:
        self.schedule = schedule.hours(0, (self.timeline.count + FORESIGHT_INTERVALS) // PER_HOUR + 2)
        self._plan = np.repeat(self.schedule.committed_by.astype(np.int8), PER_HOUR, axis=1)
        hourly = conditions(self.scenario, "forecast", Timeline(self.timeline.start, self.schedule.hour_count, 60))
        self._is_planned_out = ~capability.is_usable(self.scenario, hourly.available_mw)
        self._is_planned_out &= self.fleet.has_commitment[:, None]
        bought = list(self.scenario.design.products_in("da"))
        none = np.zeros(self.schedule.mw.shape)
        awards = [self.schedule.award_mw[:, bought.index(name)] if name in bought else none for name in self.products]
        self.day_ahead_mw = np.array(awards).reshape(len(awards), *none.shape).transpose(1, 0, 2)

    def follow_stores(self, schedule: Schedule) -> None:
        self.stores.follow(schedule.hours(0, self.schedule.hour_count))

    def expectation(self, *, first: int) -> Expectation:
        """Hourly means of what real time expects for the rest of the day, at the top of the plan's hour `first`."""
        count = self.count - self.t
        available_mw, floor_mw = self.seen_limits_mw(count)
        hourly = (
            mw.reshape(len(mw), -1, PER_HOUR).mean(axis=2)
            for mw in (self.seen("load_mw", count), available_mw, floor_mw)
        )
        return Expectation(first, self.fleet.stored_mwh, *hourly)

    def seen_limits_mw(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """What each resource has available, and what it schedules for itself. An event under way is taken to last."""
        most_mw = np.minimum(self.scenario.column("max_mw"), self.cap_mw())[:, None]
        available_mw = np.clip(self.seen("available_mw", count), 0, most_mw)
        is_spent = self.is_limited & (self.fleet.stored_mwh < self.fleet.min_mw / PER_HOUR)
        available_mw[is_spent, : self.count - self.t] = 0  # Until midnight.
        return available_mw, np.where(
            self._is_fixed, available_mw, np.clip(self.seen("floor_mw", count), 0, available_mw)
        )

    @property
    def t(self) -> int:
        """The present interval, counted from the day's first."""
        return self.fleet.now - self._first

    @property
    def intervals_left(self) -> int:
        """In the run, with the present one."""
        return self._run_end - self.fleet.now

    def instance(self, purpose: str, hours: np.ndarray, *, data: Data, can_switch: np.ndarray) -> Instance:
        """The warm model for these steps. It is built again only for another grid, or a unit that it left out.

        In spring and autumn half of a real fleet is out or idle all day, and would double the time of every solve.
        """
        grid, is_idle = self.grids[self.t], data.is_idle(self.scenario)
        instance = self._instances.get(key := (purpose, hours.tobytes(), grid))
        if instance is None or (instance.model.structure.is_left_out & ~is_idle).any():
            is_available = self._actual.available_mw[:, self.t :].any(axis=1)
            is_quick = self.can_be_started | self.commits_hourly | self.reserve.may_wait.any(axis=(1, 2))
            is_expected = self._plan[:, self.t :].any(axis=1) | self.fleet.online | (is_quick & is_available)
            structure = self._structure(purpose, hours, grid=grid, can_switch=can_switch)
            instance = self.run.compile(replace(structure, is_left_out=is_idle & ~is_expected), data)
            self._instances[key] = instance
        return instance

    def _structure(self, purpose: str, hours: np.ndarray, *, grid: Grid, can_switch: np.ndarray) -> Structure:
        shape = (len(self.scenario.resources), len(self.products), len(hours))
        # A look-ahead leaves out the ramp reserve of starting units, which would be a fifth of its rows.
        offline = self.reserve.may_wait if purpose == "look_ahead" else self.reserve.may_hold_offline
        return Structure(
            scenario=self.scenario,
            market="rt",
            purpose=purpose,
            hours=hours,
            grids=[grid] * len(hours),
            requirements=self.run.requirements["rt"],
            can_switch=can_switch,
            can_hold_online=np.broadcast_to(self.reserve.may_hold_online, shape),
            can_hold_offline=np.broadcast_to(offline, shape),
            score=np.broadcast_to(self.reserve.offers.score[:, :, :1], shape),
            is_bid_open=np.zeros((len(self.scenario.tables["bids"]), len(hours)), dtype=bool),
        )

    def seen(self, field: str, count: int) -> np.ndarray:
        """The actual now, and then the short-term forecast with its present error."""
        return self.forecast.seen(field, self.t, count)

    def busiest(self, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The offset of highest net load in each span."""
        return self.forecast.busiest(self.t, begins, ends)

    def orders(self, count: int) -> np.ndarray:
        span = slice(self.t, self.t + count + FORESIGHT_INTERVALS)
        is_self_committed = self._is_self_committed[:, span].copy()
        is_self_committed[:, 0] |= self._actual.floor_mw[:, self.t] > 0
        return self.fleet.orders(self._plan[:, span], is_self_committed)

    def is_planned(self, begin: int, ends: np.ndarray) -> np.ndarray:
        """By resource: it, or a plan, commits it somewhere from one offset up to its own."""
        orders = self.orders(self.timeline.count - self.t)
        offset = np.arange(orders.shape[1])
        return ((orders > 0) & (orders != LOOK_AHEAD) & (begin <= offset) & (offset < ends[:, None])).any(axis=1)

    def intervals_until_planned(self, count: int) -> np.ndarray:
        """By resource and offset: how long until a plan next commits it."""
        return intervals_until(self._plan[:, self.t :] > 0, count)

    def cap_mw(self) -> np.ndarray:
        """What events and a failed start leave of each resource."""
        return np.where(self.fleet.is_failed, 0.0, self.events.cap_mw(self.fleet.now))

    def is_usable(self) -> np.ndarray:
        """By resource, in the present interval."""
        return capability.is_usable(self.scenario, self.seen_limits_mw(1)[0])[:, 0]

    def path(self, count: int, on_from: np.ndarray | None = None) -> Path:
        """Under the orders that stand, or with each resource also ordered on from an offset of its own."""
        available_mw, floor_mw = self.seen_limits_mw(count)
        orders = self.orders(count)
        if on_from is not None:
            orders += np.int8(LOOK_AHEAD) * ((orders == 0) & is_from(on_from, orders.shape[1]))
        path = self.fleet.path(orders, available_mw, floor_mw)
        if not self._is_planned_out.any():
            return path
        # As day-ahead, a stop that an outage forces needs no way down.
        stop_hour = (self.t + np.arange(count) + path.minutes_to_stop / 5) / PER_HOUR
        stop_hour = np.minimum(stop_hour, self.schedule.hour_count - 1).astype(int)
        is_forced = np.take_along_axis(self._is_planned_out, stop_hour, axis=1)
        return replace(path, landing_mw=np.where(is_forced, np.inf, path.landing_mw))

    def data(
        self, path: Path, at: np.ndarray, *, ends: np.ndarray, is_free: np.ndarray | None = None
    ) -> tuple[Data, np.ndarray]:
        """Data for steps that take the offsets `at` and end before `ends`, and the output that is fixed in them.

        `is_free` marks units whose commitment the caller will open, so their planned starts and stops do not bind.
        """
        fleet, t, has = self.fleet, self.t + at, self.fleet.has_commitment[:, None]
        free = np.zeros(has.shape, dtype=bool) if is_free is None else is_free[:, None]
        online, limits = path.online[:, at], self._energy_limits(path, at, free=free)
        load_mw = self.seen("load_mw", at[-1] + 1)[:, at]
        net_mw = load_mw.copy()
        np.subtract.at(net_mw, self.scenario.resource_bus, limits.fixed_mw * self.scenario.column("sign")[:, None])
        offers, offline_mw, assigned_mw = self._reserve_data(path, at, free=free, limits=limits)
        on = np.where(has, online, 1.0)
        aim = self.stores.aim(self.t + ends[-1])
        is_refilled = np.diff(t >= self.count, prepend=False)
        inflow_mwh = np.where(self.is_limited, self.scenario.column("daily_energy_mwh"), 0)[:, None] * is_refilled
        left_mwh = np.maximum(0, fleet.stored_mwh - limits.fixed_mw[:, 0] / PER_HOUR)
        inflow_mwh[:, 0] += left_mwh * ~(self.is_limited & is_refilled[0])
        data = Data(
            times=self.timeline.times[t],
            load_mw=net_mw,
            sheddable_mw=load_mw,
            available_mw=limits.available_mw,
            floor_mw=limits.floor_mw,
            low_mw=limits.low_mw,
            high_mw=limits.high_mw,
            on_lower=on,
            on_upper=on,
            initial_hours=fleet.hours,
            initial_mw=fleet.mw,
            start_cost=fleet.start_cost(free[:, 0] | (online.any(axis=1) & ~fleet.online & has[:, 0])),
            energy=self.energy.during(t),
            reserve=offers,
            offline_mw=offline_mw,
            assigned_mw=assigned_mw,
            inflow_mwh=inflow_mwh,
            is_new_day=is_refilled,
            least_stored_mwh=np.zeros(on.shape),
            planned_mwh=aim.planned_mwh[:, None],
            deficit_price=aim.deficit_price[:, None],
            excess_price=aim.excess_price[:, None],
            curves=self._sizing.curves(t, now=self.t, capacity_mw=path.available_mw[:, at] * online),
            lost_load_price=self.run.parameters["value_of_lost_load"],
            surplus_price=self.run.parameters["surplus_penalty"],
            line_price=self.run.parameters["line_penalty"],
            is_relaxed=np.zeros(len(on), dtype=bool),
        )
        return data, limits.fixed_mw

    def _energy_limits(self, path: Path, at: np.ndarray, *, free: np.ndarray) -> EnergyLimits:
        """The path's limits at some offsets, narrowed for a coming stop and for what binds the present interval."""
        fleet, column, online = self.fleet, self.scenario.column, path.online[:, at]
        available_mw, low_mw, fixed_mw = path.ceiling_mw[:, at], path.low_mw[:, at], path.fixed_mw[:, at] * ~free
        high_mw = np.maximum(low_mw, np.minimum(path.high_mw[:, at], path.landing_mw[:, at]))
        high_mw = np.where(free, path.high_mw[:, at], high_mw)
        if at[0] == 0:
            present = self._present_limits(path, high_mw=high_mw[:, 0], fixed_mw=fixed_mw[:, 0])
            low_mw[:, 0], high_mw[:, 0], fixed_mw[:, 0] = present
            if self.events.calls(fleet.now):
                # A unit that is called up comes down no faster afterwards.
                held_mw = np.minimum(high_mw, low_mw[:, :1] - fleet.down_mw[:, None] * at)
                low_mw = np.where(online & fleet.has_commitment[:, None], np.maximum(low_mw, held_mw), low_mw)
        high_mw = np.where(column("has_energy_offer")[:, None], high_mw, low_mw)
        floor_mw = np.minimum(path.floor_mw[:, at], high_mw.clip(0))
        # A resource that is on its way has that much less to give.
        available_mw = available_mw - fixed_mw * (column("sign") > 0)[:, None]
        return EnergyLimits(available_mw, low_mw=low_mw, high_mw=high_mw, floor_mw=floor_mw, fixed_mw=fixed_mw)

    def _present_limits(self, path: Path, *, high_mw: np.ndarray, fixed_mw: np.ndarray) -> np.ndarray:
        """The present interval's low, high and fixed MW, given storage, deployments and energy that runs out."""
        fleet, column, is_store = self.fleet, self.scenario.column, self.is_store
        online, available_mw, low_mw = path.online[:, 0], path.available_mw[:, 0], path.low_mw[:, 0]
        if is_store.any():
            intake_mw = column("charge_mw") * available_mw / np.maximum(column("max_mw"), tolerances.ROUNDING)
            room_mw = (column("storage_mwh") - fleet.stored_mwh).clip(0) * PER_HOUR / column("efficiency")
            lowest_mw = np.where(self._actual.floor_mw[:, self.t] > 0, low_mw, -np.minimum(intake_mw, room_mw))
            low_mw = np.where(is_store, np.minimum(available_mw, np.fmax(lowest_mw, fleet.mw - fleet.down_mw)), low_mw)
            high_mw = np.where(is_store, np.maximum(lowest_mw, np.fmin(available_mw, fleet.mw + fleet.up_mw)), high_mw)
        for call in self.events.calls(fleet.now):
            before_mw = np.where(online, fleet.mw, np.nan_to_num(fleet.mw))
            reached_mw = np.minimum(call.target_mw, np.fmin(available_mw, before_mw + fleet.up_mw))
            fixed_mw = np.where(call.is_called & ~online & self._is_demand, np.maximum(fixed_mw, reached_mw), fixed_mw)
            low_mw = np.where(call.is_called & online, np.maximum(low_mw, np.minimum(reached_mw, high_mw)), low_mw)
            high_mw = np.where(call.falls_short, low_mw, high_mw)
        left_mw = np.where(is_store | self.is_limited, fleet.stored_mwh.clip(0) * PER_HOUR, np.inf)
        return np.minimum([low_mw, high_mw, fixed_mw], left_mw)

    def _reserve_data(
        self, path: Path, at: np.ndarray, *, free: np.ndarray, limits: EnergyLimits
    ) -> tuple[ReserveOffers, np.ndarray, np.ndarray]:
        """The offers that can be taken, offline capability, and what each inflexible resource is bound to."""
        fleet, reserve, t, online = self.fleet, self.reserve, self.t + at, path.online[:, at]
        offline_mw = reserve.offline_mw(path, at, free)
        max_mw = reserve.most_mw(path, at, t, free, self.assignments)
        max_mw[self.events.is_managed(fleet.now)] = 0

        assigned_mw = np.zeros(online.shape)
        if at[0] == 0 and fleet.now // PER_HOUR in self.assignments:
            reach_mw = np.where(reserve.is_ready(online), np.inf, offline_mw)[:, :, 0]
            available_mw, fixed_mw = limits.available_mw[:, 0], limits.fixed_mw[:, 0]
            assigned_mw[:, 0] = reserve.bound_mw(max_mw[:, :, 0], reach_mw, available_mw, fixed_mw)
        return reserve.offers_in(t, max_mw, on=online, limits=limits), offline_mw, assigned_mw
