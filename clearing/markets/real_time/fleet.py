"""Each resource's real-time state, and the path that its commitment lets it follow."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.formulation.problem import Units
from clearing.markets import capability
from clearing.markets.schedule import LOOK_AHEAD, SELF, State
from clearing.system.fuel import first_hot_start_cost
from clearing.system.scenario import Scenario
from clearing.system.timeline import earlier

INTERVAL = pd.Timedelta(minutes=5)
PER_HOUR = 12
# How far ahead a start or stop can shape today's output.
FORESIGHT_INTERVALS = 6 * PER_HOUR
NEVER = 10**9
# A finite stand-in for no limit, since infinity times 0 is NaN.
_ANY_MW = 1e9


@dataclass(frozen=True)
class Path:
    """By resource and coming interval."""

    available_mw: np.ndarray
    floor_mw: np.ndarray
    is_usable: np.ndarray
    # The code of whoever commits it, and whether that is someone other than the look-ahead.
    committed_by: np.ndarray
    is_planned: np.ndarray
    online: np.ndarray
    # The output of a unit that is not online, on its way up or down.
    fixed_mw: np.ndarray
    is_climbing: np.ndarray
    low_mw: np.ndarray
    high_mw: np.ndarray
    # What is available, or less in a unit's first hour online: the most that energy and reserve add up to.
    ceiling_mw: np.ndarray
    # The most from which it can reach its minimum before it stops.
    landing_mw: np.ndarray
    minutes_to_start: np.ndarray
    minutes_to_stop: np.ndarray


@dataclass(frozen=True)
class EnergyLimits:
    """By resource and step of one solve. The fields mean what `Path`'s do."""

    available_mw: np.ndarray
    low_mw: np.ndarray
    high_mw: np.ndarray
    floor_mw: np.ndarray
    fixed_mw: np.ndarray


def intervals_until(flags: np.ndarray, count: int) -> np.ndarray:
    """From each of the first `count` intervals to the next in which the flag is set."""
    index, later = np.arange(count, dtype=np.int32), flags[:, count:].argmax(axis=1)
    beyond = np.where(flags[np.arange(len(flags)), count + later], count + later, NEVER).astype(np.int32)
    places = np.where(flags[:, :count], index, beyond[:, None])
    return np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1] - index


def is_from(first: np.ndarray, count: int) -> np.ndarray:
    """By resource and offset: whether that is its `first` or a later one."""
    # Copying rows of a table is several times as fast as comparing each entry.
    return _stairs(count)[np.ceil(first).clip(0, count).astype(int)]


@cache
def _stairs(count: int) -> np.ndarray:
    return np.arange(count) >= np.arange(count + 1)[:, None]


class Fleet:
    """Intervals are counted from the start of the run."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, state, column = scenario, State.initial(scenario), scenario.column
        self.has_commitment, self.may_run = column("has_commitment"), capability.may_run(scenario)
        self.min_mw = column("min_mw") * self.has_commitment
        is_fixed = column("status") == "fixed"
        self.up_mw = np.where(is_fixed, _ANY_MW, np.minimum(5 * column("ramp_mw_per_min"), _ANY_MW))
        self.down_mw = np.where(is_fixed, _ANY_MW, np.minimum(5 * column("ramp_down_mw_per_min"), _ANY_MW))
        self._climb_mw = np.clip(5 * Units(scenario).climb_mw_per_min[:, 0], tolerances.MW, _ANY_MW)
        self.climbing_intervals = np.maximum(1, np.ceil(self.min_mw / self._climb_mw - tolerances.ROUNDING))
        self.start_mw = np.where(column("has_start_mw") & self.has_commitment, column("start_mw"), np.inf)
        # The most that it makes in its last interval online.
        self._last_mw = np.maximum(self.min_mw, self.down_mw)
        self.notice_intervals = np.ceil(np.nan_to_num(column("start_minutes"), posinf=0) / 5)
        self.rest_intervals = np.ceil(column("min_down_hours") * PER_HOUR - tolerances.ROUNDING)

        self.now, self.mw, self.stored_mwh = 0, state.mw, state.stored_mwh.copy()
        self.online, self._since = state.hours > 0, -np.abs(state.hours) * PER_HOUR
        self.last_start_cost = first_hot_start_cost(scenario)
        self.is_failed = np.zeros(len(self.mw), dtype=bool)
        # What the look-ahead has committed, and the first interval in which each unit may be committed.
        self.extra_from, self.extra_until = np.zeros(len(self.mw)), np.zeros(len(self.mw))
        self._free_from = np.where(self.online, 0, self._since + self.rest_intervals)

    @property
    def hours(self) -> np.ndarray:
        """On (+) or off (-) so far."""
        return np.where(self.online, 1, -1) * np.maximum(self.now - self._since, tolerances.ROUNDING) / PER_HOUR

    def landing_intervals(self, mw: np.ndarray) -> np.ndarray:
        """How many more intervals a unit that has just made `mw` needs online, to come down for a stop."""
        above_mw = np.fmax(0, mw - self._last_mw - tolerances.SHARED_MW)
        return np.ceil(above_mw / np.maximum(self.down_mw, tolerances.MW))

    def falling_intervals(self, mw: np.ndarray) -> np.ndarray:
        """How long a unit that has stopped takes to get from `mw` to 0."""
        return np.ceil(np.fmax(0, mw) / np.maximum(self.down_mw, tolerances.MW))

    def start_cost(self, of: np.ndarray) -> np.ndarray:
        cost, off_hours = np.zeros(len(self.mw)), np.maximum(0, -self.hours)
        for g in np.flatnonzero(of):
            cost[g] = self._scenario.resources[g].start_cost(off_hours[g])
        return cost

    def force_out(self, is_out: np.ndarray) -> None:
        """Keep units off until they have rested and could be started again."""
        stopped_at = np.where(self.online, self.now, self._since)
        back_at = np.maximum(stopped_at + self.rest_intervals, self.now + 1 + self.notice_intervals)
        self._free_from = np.where(is_out & self.has_commitment, back_at, self._free_from)
        self.extra_until = np.where(is_out & ~self.is_failed, np.minimum(self.extra_until, self.now), self.extra_until)

    def orders(self, plan: np.ndarray, is_self_committed: np.ndarray) -> np.ndarray:
        """By resource and coming interval, who commits it, given the codes of the hourly plan for those intervals."""
        count = plan.shape[1]
        is_extra = is_from(self.extra_from - self.now, count) & ~is_from(self.extra_until - self.now, count)
        is_unplanned = plan == 0
        codes = plan + np.int8(SELF) * (is_unplanned & is_self_committed)
        codes += np.int8(LOOK_AHEAD) * (is_unplanned & is_extra & ~is_self_committed)
        # An outage can stop a unit that its orders keep on. Only its owner can cut the rest that follows short.
        rested_at = self._since + self.rest_intervals
        resting = np.flatnonzero(self.has_commitment & ~self.online & (rested_at > self.now))
        codes[resting] *= is_from(rested_at[resting] - self.now, count) | is_self_committed[resting]
        return codes * self.may_run[:, None]

    def earliest_start_minutes(self) -> np.ndarray:
        """For a unit that is off and has no orders."""
        rested_at = np.maximum(self._since + self.rest_intervals, self._free_from)
        has_had_notice = self.now == 0 and self._scenario.settings.real_time.warm_start
        return 5 * np.maximum(self.notice_intervals * (not has_had_notice), rested_at - self.now)

    def path(self, orders: np.ndarray, available_mw: np.ndarray, floor_mw: np.ndarray) -> Path:
        """Follow the orders over as many intervals as `available_mw` has."""
        count, min_mw, has = available_mw.shape[1], self.min_mw, self.has_commitment
        is_usable = capability.is_usable(self._scenario, available_mw)
        available_mw = available_mw * is_usable
        is_wanted = (orders > 0) & is_from(self._free_from - self.now, orders.shape[1])
        is_wanted[:, :count] &= ~self._rests_after_outage(is_wanted[:, :count], is_usable) | (orders[:, :count] == SELF)
        to_start, to_stop = intervals_until(is_wanted, count), intervals_until(~is_wanted, count)
        lead_in_mw = np.maximum(0, min_mw[:, None] - self._climb_mw[:, None] * to_start)

        base_mw = np.maximum(min_mw[:, None], floor_mw)
        online, is_climbing, fixed_mw, low_mw, high_mw, ceiling_mw = self._follow(
            is_usable & is_wanted[:, :count],
            is_usable,
            available_mw=available_mw,
            base_mw=base_mw,
            lead_in_mw=lead_in_mw,
        )

        landing_mw = self._last_mw[:, None] + self.down_mw[:, None] * (to_stop - 1.0)
        late = np.ceil((min_mw[:, None] - fixed_mw) / self._climb_mw[:, None] - tolerances.ROUNDING) * is_climbing
        return Path(
            available_mw=available_mw,
            floor_mw=floor_mw * online,
            is_usable=is_usable,
            committed_by=orders[:, :count],
            is_planned=is_wanted[:, :count] & (orders[:, :count] != LOOK_AHEAD),
            online=online,
            fixed_mw=fixed_mw,
            is_climbing=is_climbing,
            low_mw=low_mw * online,
            high_mw=high_mw * online,
            ceiling_mw=ceiling_mw,
            landing_mw=np.where(has[:, None], landing_mw, np.inf),
            minutes_to_start=5.0 * np.maximum(to_start, late),
            minutes_to_stop=np.where(has[:, None], 5.0 * to_stop, np.inf),
        )

    def _follow(
        self,
        is_called: np.ndarray,
        is_usable: np.ndarray,
        *,
        available_mw: np.ndarray,
        base_mw: np.ndarray,
        lead_in_mw: np.ndarray,
    ) -> list[np.ndarray]:
        """`online`, `is_climbing`, and the fixed, low, high and ceiling MW, each interval from the one before."""
        lowest_mw, highest_mw = self._before_mw(lead_in_mw[:, 0])
        online, intervals_on, steps = self.online, np.where(self.online, self.now - self._since, 0), []
        is_always_on, up_at_mw = is_usable & ~self.has_commitment[:, None], self.min_mw - tolerances.MW
        has_first_hour_limit = np.isfinite(self.start_mw).any()
        by_interval = (
            each.T.copy() for each in (is_called, is_always_on, is_usable, available_mw, base_mw, lead_in_mw)
        )
        for called, always_on, usable, available, base, lead_in in zip(*by_interval, strict=True):
            climbed_mw, fallen_mw = np.maximum(lowest_mw, 0.0) + self._climb_mw, lowest_mw - self.down_mw
            online = always_on | (called & (online | (climbed_mw >= up_at_mw)))
            rising_mw = np.minimum(lead_in, climbed_mw)
            low_mw, ceiling_mw = np.minimum(available, np.maximum(base, fallen_mw)), available
            if has_first_hour_limit:
                is_new = online & (intervals_on < PER_HOUR - tolerances.MINUTES)
                ceiling_mw = np.where(is_new, np.minimum(available, np.maximum(self.start_mw, low_mw)), available)
                intervals_on = np.where(online, intervals_on + 1, 0)
            high_mw = np.minimum(ceiling_mw, np.maximum(base, highest_mw + self.up_mw))
            # What is not usable has 0 MW available.
            between_mw = np.minimum(np.maximum(rising_mw, fallen_mw), available)
            steps.append((online, usable & (rising_mw >= fallen_mw), between_mw, low_mw, high_mw, ceiling_mw))
            lowest_mw, highest_mw = np.where(online, low_mw, between_mw), np.where(online, high_mw, between_mw)
        online, may_climb, between_mw, low_mw, high_mw, ceiling_mw = (
            np.array(each).T for each in zip(*steps, strict=True)
        )
        return [online, ~online & may_climb & (lead_in_mw > 0), between_mw * ~online, low_mw, high_mw, ceiling_mw]

    def _rests_after_outage(self, is_wanted: np.ndarray, is_usable: np.ndarray) -> np.ndarray:
        """The minimum down time that follows a coming outage of a running unit."""
        interval, stops = np.arange(is_usable.shape[1]), earlier(is_wanted & is_usable, self.online) & ~is_usable
        if not stops.any():
            return stops
        stopped_at = np.maximum.accumulate(np.where(stops, interval, -NEVER), axis=1)
        return (interval < stopped_at + self.rest_intervals[:, None]) & is_usable

    def _before_mw(self, lead_in_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest that the last interval's output may have been."""
        if self.now > 0:
            return self.mw, self.mw
        # A start at or near the first interval was under way before it.
        mw = np.where(self.online | ~self.has_commitment, self.mw, np.maximum(self.mw, lead_in_mw - self._climb_mw))
        is_unknown = np.isnan(mw)
        return np.where(is_unknown, np.maximum(0, lead_in_mw - self._climb_mw), mw), np.where(is_unknown, _ANY_MW, mw)

    def advance(self, online: np.ndarray, *, mw: np.ndarray, stored_mwh: np.ndarray, start_cost: np.ndarray) -> None:
        """Take up an interval's dispatch, and move on to the next interval."""
        self.last_start_cost = np.where(online & ~self.online, start_cost, self.last_start_cost)
        # An order that a failed start cut short stands again once the unit is up, so that it serves its minimum run.
        self.extra_until[online & ~self.online & (self.extra_from <= self.now) & (self.now < self.extra_until)] = NEVER
        self._since = np.where(online != self.online, self.now, self._since)
        self.online, self.mw, self.stored_mwh, self.now = online, mw, stored_mwh, self.now + 1
