"""Inflexible resources clear by the hour, a little ahead: who is online for it, and what each holds."""

from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.markets.real_time.fleet import NEVER, PER_HOUR, Path
from clearing.markets.real_time.problem import RealTimeDay
from clearing.solving import Instance
from clearing.solving.backend import solve_mixed


class Hour:
    """One hour of the run, seen from the fleet's present interval, under the orders that stand."""

    def __init__(self, day: RealTimeDay, hour: int) -> None:
        self._day, self._fleet = day, day.fleet
        self._begin, self._end = max(0, hour * PER_HOUR - day.fleet.now), (hour + 1) * PER_HOUR - day.fleet.now
        self._path = day.path(self._end)
        self.day_ahead_mw = day.day_ahead_mw[:, :, [(day.t + self._begin) // PER_HOUR]]

    def open_units(self) -> np.ndarray:
        """Those that could be started for the hour, or that nothing but their reserve keeps online through it."""
        day, fleet, path, begin = self._day, self._fleet, self._path, self._begin
        is_idle = ~fleet.online & ~path.committed_by.any(axis=1) & ~path.fixed_mw.any(axis=1)
        may_start = is_idle & (fleet.earliest_start_minutes() <= 5 * begin)
        has_run = fleet.hours + begin / PER_HOUR >= day.scenario.column("min_up_hours") - tolerances.ROUNDING
        may_stop = fleet.online & path.online.all(axis=1) & (fleet.extra_until >= NEVER) & has_run
        # A stop must leave it time to rest before its plan needs it again.
        is_needed = day.is_planned(begin, np.maximum(self._end, begin + fleet.rest_intervals))
        for call in day.events.calls(fleet.now):
            is_needed |= call.is_called
        return day.commits_hourly & path.is_usable.all(axis=1) & (may_start | (may_stop & ~is_needed))

    def commit(self, instance: Instance, data: Data, is_open: np.ndarray) -> None:
        """Start or release the open units, whichever is cheapest for the hour."""
        fleet, seconds = self._fleet, self._day.run.solver.time_limit_s
        family, at = instance.model.variables["on"], instance.compiled.columns["on"]
        program = instance.program(data)
        cost = program.cost.copy()
        # A tie goes to the unit's present state.
        cost[at] += family.pick((np.where(fleet.online, -1, 1) * tolerances.TIE_DOLLARS * is_open)[:, None])
        relaxed = instance.relax(replace(program, cost=cost), data, seconds)
        x = relaxed.x
        if (np.abs(x[at] - x[at].round()) > tolerances.WHOLE).any():
            is_integer = np.zeros(len(instance.compiled.is_integer), dtype=bool)
            is_integer[at] = family.pick(is_open[:, None])
            found = solve_mixed(relaxed.program, is_integer, 0.0, seconds).x
            x = x if found is None else found
        on = family.spread(x[at])[:, 0] > tolerances.WHOLE
        starts, stops = is_open & on & ~fleet.online, is_open & ~on & fleet.online
        fleet.extra_from[starts], fleet.extra_until[starts] = fleet.now + self._begin, NEVER
        fleet.extra_until[stops] = fleet.now + self._begin

    def data(self, is_open: np.ndarray | None = None) -> Data:
        """One step, at the hour's highest net load. `is_open` marks units whose commitment is a decision."""
        day, fleet, column = self._day, self._fleet, self._day.scenario.column
        at = np.maximum(day.busiest(np.array([self._begin]), np.array([self._end])), 1)
        data, fixed_mw = day.data(self._unramped_path(is_open), at, ends=np.array([self._end]), is_free=is_open)
        is_on = data.on_upper > 0
        opened = np.zeros_like(is_on) if is_open is None else is_open[:, None]
        # One that is online for part of the hour cannot hold an award through it.
        is_steady = self._path.online[:, self._begin :].all(axis=1, keepdims=True) | ~is_on
        is_steady |= (~day.reserve.is_inflexible | (column("kind") == "demand_response"))[:, None]
        max_mw = np.where(is_steady[:, None], data.reserve.max_mw, 0)

        # This step has no earlier output to fall from, as the day-ahead hour may have had.
        reach_mw = np.where(day.reserve.is_ready(is_on), day.reserve.level_ramp_mw, data.offline_mw)
        carried_mw = np.minimum(self.day_ahead_mw * self._carries()[:, None, None], np.minimum(max_mw, reach_mw))
        is_carried = carried_mw > 0
        # A carried award is already sold, so its offer no longer counts.
        offers = replace(
            data.reserve,
            max_mw=np.where(is_carried, carried_mw, max_mw),
            online_price=np.where(is_carried, -tolerances.TIE_DOLLARS, data.reserve.online_price),
            offline_price=np.where(is_carried, -tolerances.TIE_DOLLARS, data.reserve.offline_price),
        )
        assigned_mw = day.reserve.bound_mw(
            carried_mw[:, :, 0], reach_mw[:, :, 0], data.available_mw[:, 0], fixed_mw[:, 0]
        )
        # A stop bars offline reserve for the step, which is right only for a unit that must then rest.
        was_on = is_on[:, 0] & ~(opened[:, 0] & (fleet.rest_intervals == 0))
        return replace(
            data,
            low_mw=data.low_mw - (column("charge_mw") * day.is_store)[:, None],
            on_lower=data.on_lower * ~opened,
            on_upper=np.maximum(data.on_upper, opened),
            initial_hours=np.where(was_on, np.inf, -np.inf),
            start_cost=data.start_cost * ~fleet.online,
            energy=replace(data.energy, start_fuel_cost=data.energy.start_fuel_cost * ~fleet.online[:, None]),
            initial_mw=np.full(len(is_on), np.nan),
            # An hour at its minimum must not overdraw a daily limit, since nothing here can stop the unit.
            inflow_mwh=np.maximum(data.inflow_mwh, np.maximum(data.low_mw, data.on_upper * fleet.min_mw[:, None])),
            reserve=offers,
            assigned_mw=assigned_mw[:, None] * ~opened,
        )

    def _unramped_path(self, is_open: np.ndarray | None) -> Path:
        """A resource has the whole hour to move, so nothing ties it to its present output."""
        path = self._path
        base_mw = np.maximum(self._fleet.min_mw[:, None], path.floor_mw) * path.online
        may_run = path.online if is_open is None else path.online | is_open[:, None]
        return replace(
            path, low_mw=base_mw, high_mw=path.ceiling_mw * may_run, landing_mw=np.full(base_mw.shape, np.inf)
        )

    def _carries(self) -> np.ndarray:
        """By resource: its day-ahead award carries into real time."""
        column, parameters = self._day.scenario.column, self._day.run.parameters
        has_notice = column("start_minutes") >= parameters["carry_shortest_notice_minutes"]
        has_notice &= column("start_minutes") <= parameters["carry_longest_notice_minutes"]
        return self._day.reserve.is_inflexible & has_notice & (column("min_up_hours") <= parameters["carry_run_hours"])
