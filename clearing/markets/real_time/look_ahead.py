"""Start and release quick units, a little before real time needs it."""

from dataclasses import replace

import numpy as np

from clearing.formulation import Data
from clearing.markets.real_time.fleet import NEVER, PER_HOUR, Path
from clearing.markets.real_time.problem import RealTimeDay
from clearing.markets.schedule import LOOK_AHEAD
from clearing.solving import Instance, Solution
from clearing.system.grid import Grid

# A longer step hides a five-minute jump, so the steps stay short until the next run can still answer one.
_STEP_MINUTES = (5, 5, 5, 5, 5, 5)
_LONGEST_STEP_MINUTES = 30
# A unit must know this long before a planned stop that it will run on, or it has begun to come down.
_LANDING_MINUTES = 30
# Of the running fleet's five-minute ramp: the most minimum output that is released in one interval.
_RELEASE_SHARE = 0.05
_IS_WHOLE = 1e-4
_MOST_TRIES = 8


class LookAhead:
    def __init__(self, day: RealTimeDay) -> None:
        self._day, self._fleet, parameters, column = day, day.fleet, day.run.parameters, day.scenario.column
        self.is_quick = (column("start_minutes") <= parameters["quick_start_minutes"]) & (
            column("status") == "economic"
        )
        self.is_quick &= day.fleet.has_commitment & day.fleet.may_run & day.scenario.settings.real_time.look_ahead
        # The hourly solve commits an inflexible unit that sells nothing but reserve.
        self.is_quick &= ~day.commits_hourly | column("has_energy_offer")
        self.every = max(1, round(parameters["look_ahead_every_minutes"] / 5))
        horizon = max(2, round(parameters["look_ahead_minutes"] / 5))
        edges = np.cumsum([0, *_STEP_MINUTES, *[_LONGEST_STEP_MINUTES] * horizon]) // 5
        self._begins = edges[edges < horizon]
        self._ends = np.append(self._begins[1:], horizon)
        self._instances: dict[Grid, Instance] = {}

    def is_cornered(self, path: Path, mw: np.ndarray) -> bool:
        """Whether the next interval's load is out of reach from this output, with the units that are ordered on."""
        day, fleet, sign = self._day, self._fleet, self._day.scenario.column("sign")
        high_mw = np.minimum(np.minimum(path.high_mw[:, 1], path.landing_mw[:, 1]), mw + fleet.up_mw)
        left_mw = np.where(day.is_store | day.is_limited, PER_HOUR * fleet.stored_mwh - mw, np.inf)
        low_mw = np.where(day.is_store, -np.inf, path.low_mw[:, 1])
        reach_mw = np.where(sign > 0, np.maximum(low_mw, np.minimum(high_mw, left_mw)), -low_mw)
        return (reach_mw + sign * path.fixed_mw[:, 1]).sum() < day.seen("load_mw", 2)[:, 1].sum() - 1e-6

    def decide(self, present_mw: np.ndarray | None = None) -> None:
        """Give the fleet the orders that cannot wait for the next look-ahead.

        `present_mw` holds the first step to a dispatch, which does not prepare for later steps as this solve would.
        """
        if not self.is_quick.any():
            return
        day, fleet = self._day, self._fleet
        path, at = day.path(self._ends[-1]), day.busiest(self._begins, self._ends)
        is_free = self._free_units(path)
        if not is_free.any():
            return
        data, is_due = self._opened(day.data(path, at, self._ends[-1] - 1, is_free)[0], path, at, is_free)
        if present_mw is not None:
            is_held = path.online[:, 0] & (day.scenario.column("sign") > 0)
            data.high_mw[is_held, 0] = present_mw.clip(data.low_mw[:, 0], data.high_mw[:, 0])[is_held]
        grid = day.grids[day.t]
        if grid not in self._instances:
            self._instances[grid] = day.run.compile(
                day.structure("look_ahead", (self._ends - self._begins) / PER_HOUR, grid, self.is_quick), data
            )
        on = self._round(self._instances[grid], data, is_due).value("on") > _IS_WHOLE

        is_beyond_plan = on & is_due & ~path.is_planned[:, at]
        for g in np.flatnonzero(is_beyond_plan.any(axis=1) & (fleet.extra_until < NEVER)):
            first = 0 if fleet.online[g] else self._begins[on[g].argmax()]
            fleet.extra_from[g], fleet.extra_until[g] = fleet.now + first, NEVER
        is_released = (
            ~on & is_due & (self._begins <= self.every) & (fleet.online & (fleet.extra_until >= NEVER))[:, None]
        )
        self._release_in_turn(is_released, path)

    def _free_units(self, path: Path) -> np.ndarray:
        """Quick units that are not already on their way up or down, out, called or assigned."""
        day, fleet = self._day, self._fleet
        has_orders = (fleet.extra_until > fleet.now) & (fleet.extra_from >= fleet.now)
        is_steady = np.where(
            fleet.online, path.online[:, 0], ~path.online[:, 0] & (path.fixed_mw[:, 0] == 0) & ~has_orders
        )
        is_free = self.is_quick & is_steady & path.is_usable.all(axis=1)
        for call in day.events.calls(fleet.now):
            is_free &= ~call.is_called
        for hour, award_mw in day.assignments.items():
            is_free &= ~((hour >= fleet.now // PER_HOUR) & award_mw.any(axis=1) & fleet.online)
        return is_free

    def _opened(self, data: Data, path: Path, at: np.ndarray, is_free: np.ndarray) -> tuple[Data, np.ndarray]:
        """The data with the free units' commitment open, and which of those decisions are due."""
        fleet, minutes, running = self._fleet, 5 * self._begins, self._fleet.online[:, None]
        run_left_minutes = 60 * (self._day.scenario.column("min_up_hours") - fleet.hours)
        lower = (path.is_planned & path.online)[:, at] | (
            running & ((minutes < run_left_minutes[:, None] - 1e-6) | (minutes == 0))
        )
        upper = lower | running | (minutes >= fleet.earliest_start_minutes()[:, None])
        # What the next look-ahead could still start in time can wait for it.
        soonest = np.append(self._begins, NEVER)[np.searchsorted(self._begins, fleet.notice_intervals)]
        due_before = np.where(fleet.online, self.every + _LANDING_MINUTES / 5 + 1, self.every + soonest)
        free = is_free[:, None]
        opened = replace(
            data,
            on_lower=np.where(free, lower, data.on_lower),
            on_upper=np.where(free, upper, data.on_upper),
            assigned_mw=data.assigned_mw * ~free,
        )
        return opened, free & (lower < upper) & (self._begins < due_before[:, None])

    def _round(self, instance: Instance, data: Data, is_due: np.ndarray) -> Solution:
        """Round the due decisions up, and then each unit's down again where that is cheaper."""
        seconds = self._day.run.solver.time_limit_s
        program = instance.program(data)
        relaxed = instance.relax(program, data, seconds)
        on = relaxed.value("on")
        fraction = np.where(is_due & (on > _IS_WHOLE) & (on < 1 - _IS_WHOLE), on, 0).max(axis=1)
        if not fraction.any():
            return relaxed
        family, at = instance.model.variables["on"], instance.compiled.columns["on"]

        def solve(is_up: np.ndarray) -> Solution | None:
            rounded = np.where(is_up[:, None], on > _IS_WHOLE, on >= 1 - _IS_WHOLE)
            lower, upper = program.lower.copy(), program.upper.copy()
            lower[at] = family.pick(np.where(is_due, rounded, data.on_lower))
            upper[at] = family.pick(np.where(is_due & ~is_up[:, None], rounded, data.on_upper))
            return instance.attempt(replace(program, lower=lower, upper=upper), data, seconds)

        is_up = fraction > 0
        best = solve(is_up)
        for g in sorted(np.flatnonzero(is_up), key=fraction.__getitem__)[:_MOST_TRIES]:
            without = is_up & (np.arange(len(is_up)) != g)
            if (trial := solve(without)) is not None and (best is None or trial.objective < best.objective):
                best, is_up = trial, without
        return best or relaxed

    def _release_in_turn(self, is_released: np.ndarray, path: Path) -> None:
        """Stop a few units an interval, since a one-interval dispatch does not ramp the others up beforehand."""
        fleet, released = self._fleet, np.flatnonzero(is_released.any(axis=1))
        if not released.size:
            return
        ramp_mw = np.minimum(fleet.up_mw, path.available_mw[:, 0] - fleet.min_mw)
        most_mw = _RELEASE_SHARE * ramp_mw[fleet.has_commitment & path.online[:, 0]].sum()
        orders, taken_mw = self._day.orders(self.every + 1), np.zeros(self.every + 1)
        for g in released:
            is_open = (taken_mw == 0) | (taken_mw + fleet.min_mw[g] <= most_mw)
            is_open[: self._begins[is_released[g].argmax()]] = False
            offset = is_open.argmax()
            # Its plan may start it again before it has rested.
            soon = orders[g, offset : offset + int(fleet.rest_intervals[g])]
            if is_open.any() and not ((soon > 0) & (soon != LOOK_AHEAD)).any():
                fleet.extra_until[g] = fleet.now + offset
                taken_mw[offset] += fleet.min_mw[g]
