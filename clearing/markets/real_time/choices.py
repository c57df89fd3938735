"""What a look-ahead may decide about each unit, and the orders that come of its answer.

It may start an `economic` unit whose notice fits, and keep an online one on past its orders. It never takes away an
hour that the day-ahead market, the reliability commitment or the owner has committed.
"""

from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.markets.real_time.fleet import NEVER, PER_HOUR, Path
from clearing.markets.real_time.problem import RealTimeDay
from clearing.markets.real_time.steps import Steps
from clearing.system.timeline import earlier


class Choices:
    """By resource and step. `every` is the number of intervals until the next look-ahead."""

    def __init__(self, day: RealTimeDay, steps: Steps, *, every: int) -> None:
        self._day, self._fleet, self._steps, self._every = day, day.fleet, steps, every
        self._earliest = self._fleet.earliest_start_minutes() / 5
        ordered = day.path(steps.ends[-1])
        is_open = self._open_units(ordered)
        # The fastest that each could go: kept on, or started as soon as its notice allows.
        fastest = day.path(steps.ends[-1], on_from=np.where(is_open, self._earliest * ~self._fleet.online, NEVER))
        self._is_ordered = ordered.online[:, steps.at]
        self._is_planned = self._is_ordered & ordered.is_planned[:, steps.at]
        self._may_be_on = fastest.online[:, steps.at]
        self._must_be_on = self._may_be_on & (self._is_planned | self._cannot_stop_yet())
        self.is_open = is_open[:, None] & self._may_be_on & ~self._must_be_on
        self.is_open[:, steps.count :] &= self.is_open[:, : steps.count].any(axis=1, keepdims=True)
        self.is_free = self.is_open.any(axis=1)
        # Its orders end inside its minimum run, as where the hourly plan drops an hour that an outage only touches.
        self._must_run_on = is_open & (self._must_be_on & ~self._is_ordered).any(axis=1)
        limits = ("low_mw", "high_mw", "ceiling_mw")
        free = self.is_free[:, None]
        self._path = replace(
            ordered, **{name: np.where(free, getattr(fastest, name), getattr(ordered, name)) for name in limits}
        )

    def data(self) -> Data:
        """The look-ahead's data, with these choices open."""
        steps, free = self._steps, self.is_free[:, None]
        data, _ = self._day.data(self._path, steps.at, ends=steps.ends, is_free=self.is_free)
        return replace(
            data,
            on_lower=np.where(free, self._must_be_on, data.on_lower),
            on_upper=np.where(free, self._may_be_on, data.on_upper),
            # An hourly assignment still caps an award. That it must be kept changes no commitment.
            assigned_mw=np.zeros(data.assigned_mw.shape),
            has_notice=~free | self._is_planned | self._has_notice(),
            bars_stop=free & self._may_be_on & self._could_not_rest(),
        )

    def is_due(self, looks: int = 1) -> np.ndarray:
        """The choices that the next look-ahead, or a later one, would be too late to make."""
        fleet = self._fleet
        range_mw = self._day.scenario.column("max_mw") - fleet.min_mw
        to_full = fleet.notice_intervals + np.ceil(range_mw / np.maximum(fleet.up_mw, tolerances.MW))
        lead = np.where(fleet.online, fleet.landing_intervals(fleet.mw) + 1, to_full)
        return self.is_open & (self._steps.begins < looks * self._every + lead[:, None])

    def tie_dollars(self) -> np.ndarray:
        """What being on costs, so that a tie leaves the orders as they stand."""
        return np.where(self._is_ordered, -1, 1) * tolerances.TIE_DOLLARS * self.is_open

    def hours_left_to_run(self) -> np.ndarray:
        """The part of an unplanned start's minimum run that lies past the last step, and before the run's end."""
        steps, run_hours = self._steps, self._day.scenario.column("min_up_hours")[:, None]
        hours = np.minimum(steps.begins / PER_HOUR + run_hours, self._day.intervals_left / PER_HOUR)
        return np.maximum(0, hours - steps.ends[-1] / PER_HOUR) * self.is_open

    def give_orders(self, on: np.ndarray, mw: np.ndarray) -> None:
        """Order the starts that cannot wait, and set each online unit's stop. The next look-ahead may move a stop."""
        count = self._steps.count
        on, mw = ((on > tolerances.WHOLE) | self._must_be_on)[:, :count], mw[:, :count]
        self._order_stops(on, mw)
        self._order_starts(on, mw)

    def leaves_nothing_open(self, on: np.ndarray) -> bool:
        """The orders now hold all that this answer has the next look-ahead decide."""
        is_due = self.is_due(looks=2)[:, : self._steps.count]
        steps = np.flatnonzero(is_due.any(axis=0))
        at = self._steps.at[steps]
        is_ordered = self._day.path(at.max(initial=0) + 1).online[:, at]
        return not ((np.abs(on[:, steps] - is_ordered) > tolerances.WHOLE) & is_due[:, steps]).any()

    def _order_stops(self, on: np.ndarray, mw: np.ndarray) -> None:
        fleet, steps = self._fleet, self._steps
        runs_on = np.logical_and.accumulate(on, axis=1)
        is_extra = runs_on & ~self._is_planned[:, : steps.count]
        until = (is_extra * steps.ends[: steps.count]).max(axis=1)
        # It must not have to come down sooner than this answer has it do before the next look-ahead but one.
        for step in np.flatnonzero(steps.begins[: steps.count] < 2 * self._every):
            landed = steps.ends[step] + fleet.landing_intervals(mw[:, step])
            until = np.maximum(until, landed * runs_on[:, step])
        # An outage stops a unit at once, so it needs no order to come down.
        runs_to_outage = (is_extra[:, :-1] & ~self._may_be_on[:, 1 : steps.count]).any(axis=1)
        is_running = (self.is_free | self._must_run_on) & fleet.online
        fleet.extra_from[is_running] = -1
        fleet.extra_until[is_running] = np.where(is_extra[:, -1] | runs_to_outage, NEVER, fleet.now + until)[is_running]

    def _order_starts(self, on: np.ndarray, mw: np.ndarray) -> None:
        fleet, steps, units = self._fleet, self._steps, np.arange(len(on))
        first = on.argmax(axis=1)
        # In a long step it may be wanted above its minimum from the beginning, and needs time to get there.
        above_mw = mw[units, first] - np.maximum(fleet.min_mw, fleet.up_mw) - tolerances.MW
        wanted = steps.begins[first] - np.ceil(above_mw.clip(0) / np.maximum(fleet.up_mw, tolerances.MW))
        is_soonest = first == self._may_be_on.argmax(axis=1)
        wanted = np.where(is_soonest, self._earliest, np.maximum(wanted, self._earliest))
        starts = self.is_free & ~fleet.online & on.any(axis=1) & ~self._is_planned[units, first]
        starts &= wanted < self._every + fleet.notice_intervals
        fleet.extra_from[starts], fleet.extra_until[starts] = fleet.now + wanted[starts], NEVER

    def _open_units(self, ordered: Path) -> np.ndarray:
        """Those that are online, or idle and able to start. One that is called or assigned is left alone."""
        day, fleet = self._day, self._fleet
        has_orders = fleet.extra_until > fleet.now
        is_idle = ~ordered.online[:, 0] & (ordered.fixed_mw[:, 0] == 0) & ~has_orders & ~fleet.online
        is_open = day.looks_after & ((fleet.online & ordered.is_usable[:, 0]) | (is_idle & day.can_be_started))
        for call in day.events.calls(fleet.now):
            is_open &= ~call.is_called
        for hour, award_mw in day.assignments.items():
            is_open &= ~((hour >= fleet.now // PER_HOUR) & award_mw.any(axis=1) & fleet.online)
        return is_open

    def _cannot_stop_yet(self) -> np.ndarray:
        """An online unit serves its minimum run and comes down to its minimum first, unless an outage stops it."""
        fleet = self._fleet
        run_left = PER_HOUR * (self._day.scenario.column("min_up_hours") - fleet.hours) - tolerances.MINUTES
        soonest = np.maximum(np.maximum(run_left, fleet.landing_intervals(fleet.mw)), self._is_ordered[:, 0])
        is_unbroken = np.logical_and.accumulate(self._may_be_on, axis=1)
        return fleet.online[:, None] & is_unbroken & (self._steps.begins < soonest[:, None])

    def _has_notice(self) -> np.ndarray:
        """A unit that is online now is ordered to start again by the first look-ahead that finds it at 0 MW."""
        fleet, every = self._fleet, self._every
        looks = 1 + np.ceil(np.maximum(0, fleet.falling_intervals(fleet.min_mw) - 2) / every)
        soonest = np.where(fleet.online, looks * every + fleet.notice_intervals, 0)
        at = self._steps.at
        return self._day.can_be_started[:, None] & (at >= soonest[:, None]) & (at < self._day.intervals_left)

    def _could_not_rest(self) -> np.ndarray:
        """A stop would run its minimum down time into its next planned start. The stop that is ordered still stands."""
        fleet, steps = self._fleet, self._steps
        planned_at = steps.at + self._day.intervals_until_planned(steps.ends[-1])[:, steps.at]
        is_on = self._is_ordered | self._must_be_on
        is_ordered_stop = earlier(is_on, fleet.online) & ~is_on
        return (planned_at < steps.begins + fleet.rest_intervals[:, None]) & ~is_ordered_stop
