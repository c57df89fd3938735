"""A dispatch sees one interval, and can leave the fleet where it cannot reach a load that is already forecast.

Operators then step in, outside the market. They look ahead again, and if that is not enough they move slow units up
early, and hold back stored energy, as the look-ahead would. They do this for load alone: a reserve shortage that comes
of the same cause stands, since that is what ramp products are meant to prevent.
"""

from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.markets import capability
from clearing.markets.real_time.fleet import FORESIGHT_INTERVALS, PER_HOUR, Path
from clearing.markets.real_time.look_ahead import LookAhead
from clearing.markets.real_time.problem import RealTimeDay
from clearing.solving import Solution


def out_of_reach_mw(day: RealTimeDay, present: Path, *, dispatch: Solution, next_look: int) -> np.ndarray:
    """By interval from now: the load that is shed now, or that would be later with every resource doing all it can.

    That is within the orders that stand, and the starts that the look-ahead could order in `next_look` intervals.
    `present` is the dispatch's own path. The fleet is followed further only if a low estimate leaves any doubt.
    """
    count = min(max(present.online.shape[1], day.watched_intervals), day.intervals_left)
    is_supply, has_stock = day.scenario.column("sign")[:, None] > 0, day.is_store | day.is_limited
    now_mw, left_mwh = dispatch.compiled.model.output_mw(dispatch.value)[:, :1], dispatch.value("stored")[:, 0]
    load_mw, (available_mw, floor_mw) = day.seen("load_mw", count).sum(axis=0), day.seen_limits_mw(count)
    is_usable = capability.is_usable(day.scenario, available_mw)
    available_mw = available_mw * is_usable
    started_mw = _new_starts_mw(day, available_mw, is_usable=is_usable, next_look=next_look)

    def short_of(reach_mw: np.ndarray, *, export_mw: np.ndarray) -> np.ndarray:
        reach_mw = np.where(is_supply, np.maximum(reach_mw, started_mw), -export_mw)
        wanted_mw = load_mw - ~has_stock @ reach_mw
        short_mw = wanted_mw - _stores_give_mw(day, wanted_mw, most_mw=reach_mw, left_mwh=left_mwh)
        short_mw[0] = dispatch.value("unserved")[:, 0].sum()
        return short_mw * (short_mw > tolerances.SHARED_MW)

    sure_mw = _sure_reach_mw(day, present, now_mw=now_mw, available_mw=available_mw, floor_mw=floor_mw)
    if not (short_mw := short_of(sure_mw, export_mw=available_mw))[1:].any():
        return short_mw
    path = day.path(count)
    return short_of(_reach_mw(day, path, now_mw=now_mw), export_mw=path.low_mw)


def _reach_mw(day: RealTimeDay, path: Path, *, now_mw: np.ndarray) -> np.ndarray:
    """The most that each resource can make under its orders."""
    ahead = np.arange(path.online.shape[1])
    ramped_mw = np.where(path.online[:, :1], now_mw + day.fleet.up_mw[:, None] * ahead, np.inf)
    reach_mw = np.maximum(np.minimum(np.minimum(path.high_mw, path.landing_mw), ramped_mw), path.low_mw)
    return np.where(day.scenario.column("has_energy_offer")[:, None], reach_mw, path.low_mw) + path.fixed_mw


def _sure_reach_mw(
    day: RealTimeDay, present: Path, *, now_mw: np.ndarray, available_mw: np.ndarray, floor_mw: np.ndarray
) -> np.ndarray:
    """No more than `_reach_mw`. It counts what is online now, until it stops, at the least that it has available."""
    fleet, ahead, rows = day.fleet, np.arange(available_mw.shape[1]), np.flatnonzero(present.online[:, 0])
    first_hour_mw = np.where(fleet.hours < 1, fleet.start_mw, np.inf)[rows, None]
    least_mw, min_mw = available_mw[rows].min(axis=1, keepdims=True), fleet.min_mw[rows, None]
    base_mw = np.minimum(least_mw, np.maximum(min_mw, floor_mw[rows].min(axis=1, keepdims=True)))
    most_mw = np.minimum(least_mw, first_hour_mw) * day.scenario.column("has_energy_offer")[rows, None]

    to_stop = np.minimum(present.minutes_to_stop[rows, :1] / 5, FORESIGHT_INTERVALS) - ahead
    ramped_mw = np.minimum(now_mw, present.high_mw[:, :1])[rows] + fleet.up_mw[rows, None] * ahead
    landing_mw = min_mw + fleet.down_mw[rows, None] * (to_stop - 1)
    reach_mw = np.zeros(available_mw.shape)
    reach_mw[rows] = np.maximum(base_mw, np.minimum(np.minimum(most_mw, ramped_mw), landing_mw)) * (to_stop > 0)
    return reach_mw


def _new_starts_mw(day: RealTimeDay, available_mw: np.ndarray, *, is_usable: np.ndarray, next_look: int) -> np.ndarray:
    """What each idle unit that has no orders could make, if the next look-ahead started it."""
    fleet, ahead, started_mw = day.fleet, np.arange(available_mw.shape[1]), np.zeros(available_mw.shape)
    ordered_in = next_look + fleet.falling_intervals(fleet.mw)
    online_from = np.maximum(fleet.earliest_start_minutes() / 5, ordered_in + fleet.notice_intervals)
    rows = np.flatnonzero(day.can_be_started & ~fleet.online & (fleet.extra_until <= fleet.now) & is_usable.any(axis=1))
    last_out = np.maximum.accumulate(np.where(is_usable[rows], -np.inf, ahead), axis=1)
    since_start = ahead - np.maximum(online_from[rows, None], last_out + fleet.climbing_intervals[rows, None])
    ramped_mw = fleet.min_mw[rows, None] + fleet.up_mw[rows, None] * np.maximum(since_start, 0)
    most_mw = np.minimum(available_mw[rows], fleet.start_mw[rows, None])
    started_mw[rows] = np.minimum(ramped_mw, most_mw) * (since_start >= 0)
    return started_mw


def _stores_give_mw(
    day: RealTimeDay, wanted_mw: np.ndarray, *, most_mw: np.ndarray, left_mwh: np.ndarray
) -> np.ndarray:
    """By interval after the present one: each store and daily limit gives its share, and charges from what is spare."""
    rows, given_mw, column = day.is_store | day.is_limited, np.zeros(len(wanted_mw)), day.scenario.column
    if not rows.any() or wanted_mw[1:].max(initial=0) <= 0:
        return given_mw
    left_mwh, charge_mw = left_mwh[rows], column("charge_mw")[rows]
    full_mwh = np.where(day.is_store, column("storage_mwh"), np.inf)[rows]
    for t in range(1, len(wanted_mw)):
        if day.t + t == day.count:
            left_mwh = np.where(day.is_limited[rows], column("daily_energy_mwh")[rows], left_mwh)
        able_mw = np.minimum(most_mw[rows, t], PER_HOUR * left_mwh) if wanted_mw[t] > 0 else charge_mw
        mw = able_mw * np.clip(wanted_mw[t] / max(able_mw.sum(), tolerances.TINY), -1, 1)
        left_mwh = np.minimum(full_mwh, left_mwh - np.where(mw > 0, 1, column("efficiency")[rows]) * mw / PER_HOUR)
        given_mw[t] = mw.clip(0).sum()
    return given_mw


def held_ahead(day: RealTimeDay, data: Data, *, look_ahead: LookAhead, is_shedding: bool) -> Data:
    """The dispatch's data, with each unit kept within reach of where the look-ahead has it later.

    A store gives no more than it does there, unless load is being shed now.
    """
    fleet, ahead = day.fleet, look_ahead.intervals - day.fleet.now
    low_mw, high_mw = data.low_mw.copy(), data.high_mw.copy()
    needed_mw = look_ahead.mw[:, ahead > 0] - fleet.up_mw[:, None] * ahead[ahead > 0]
    is_unit = (day.scenario.column("sign") > 0) & ~day.is_store
    low_mw[is_unit, 0] = np.clip(needed_mw.max(axis=1, initial=0), low_mw[:, 0], high_mw[:, 0])[is_unit]
    if not is_shedding and (ahead == 0).any():
        has_stock = day.is_store | day.is_limited
        high_mw[has_stock, 0] = np.clip(look_ahead.mw[:, ahead == 0][:, 0], low_mw[:, 0], high_mw[:, 0])[has_stock]
    return replace(data, low_mw=low_mw, high_mw=high_mw)
