"""A dispatch sees one interval, and can leave the fleet where it cannot reach a load that is already forecast.

Operators then step in, outside the market. They look ahead again, and if that is not enough they move slow units up
early, and hold back stored energy, as the look-ahead would. They do this for load alone: a reserve shortage that comes
of the same cause stands, since that is what ramp products are meant to prevent.
"""

from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.markets.real_time.fleet import PER_HOUR, Path
from clearing.markets.real_time.look_ahead import LookAhead
from clearing.markets.real_time.problem import RealTimeDay
from clearing.solving import Solution


def out_of_reach_mw(day: RealTimeDay, path: Path, *, dispatch: Solution, next_look: int) -> np.ndarray:
    """By interval from now: the load that is shed now, or that would be later with every resource doing all it can.

    That is within the orders that stand, and the starts that the look-ahead could order in `next_look` intervals.
    """
    fleet, sign = day.fleet, day.scenario.column("sign")[:, None]
    ahead = np.arange(min(path.online.shape[1], day.intervals_left))
    now_mw = dispatch.compiled.model.output_mw(dispatch.value)[:, :1]
    low_mw, high_mw, online = path.low_mw[:, ahead], path.high_mw[:, ahead], path.online[:, ahead]
    ramped_mw = np.where(online[:, :1], now_mw + fleet.up_mw[:, None] * ahead, np.inf)
    reach_mw = np.minimum(np.minimum(high_mw, path.landing_mw[:, ahead]), ramped_mw)
    reach_mw = np.where(day.scenario.column("has_energy_offer")[:, None], np.maximum(reach_mw, low_mw), low_mw)

    reach_mw = np.maximum(reach_mw + path.fixed_mw[:, ahead], _new_starts_mw(day, path, next_look)[:, ahead])
    reach_mw = np.where(sign > 0, reach_mw, -low_mw)

    has_stock = day.is_store | day.is_limited
    wanted_mw = day.seen("load_mw", len(ahead)).sum(axis=0) - reach_mw[~has_stock].sum(axis=0)
    short_mw = wanted_mw - _stores_give_mw(day, wanted_mw, most_mw=reach_mw, left_mwh=dispatch.value("stored")[:, 0])
    short_mw[0] = dispatch.value("unserved")[:, 0].sum()
    return short_mw * (short_mw > tolerances.SHARED_MW)


def _new_starts_mw(day: RealTimeDay, path: Path, next_look: int) -> np.ndarray:
    """What each idle unit that has no orders could make, if the next look-ahead started it."""
    fleet, ahead = day.fleet, np.arange(path.online.shape[1])
    ordered_in = next_look + fleet.falling_intervals(fleet.mw)
    online_from = np.maximum(fleet.earliest_start_minutes() / 5, ordered_in + fleet.notice_intervals)[:, None]
    last_out = np.maximum.accumulate(np.where(path.is_usable, -np.inf, ahead), axis=1)
    since_start = ahead - np.maximum(online_from, last_out + fleet.climbing_intervals[:, None])
    could_start = (day.can_be_started & ~fleet.online & (fleet.extra_until <= fleet.now))[:, None] & (since_start >= 0)
    most_mw = np.minimum(path.available_mw, fleet.start_mw[:, None])
    return np.minimum(fleet.min_mw[:, None] + fleet.up_mw[:, None] * since_start.clip(0), most_mw) * could_start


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
