"""Limits that the ramp rows imply for whole commitments, and that cut off fractional ones.

For hours after a start, before a stop, or from its initial output, a slow unit is short of its maximum.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from clearing.formulation.builder import BY_RESOURCE, Builder, times
from clearing.formulation.output import Reach

_LONGEST_LAG_HOURS = 8


def tighten(b: Builder, members: np.ndarray, above: np.ndarray, reach: Reach) -> tuple[Reach, Any]:
    """Add the rows on energy. Where reserve shares the hour's ramp, also return a reach and terms for headroom."""
    structure, parts, data = b.structure, b.parts, b.data
    is_steady = (np.ptp(data.available_mw, axis=1) == 0) & ~data.floor_mw.any(axis=1) & structure.can_switch
    members = members & (is_steady & ~structure.is_fast_start)[:, None]
    early = replace(reach, span_mw=np.where(members, _from_initial_mw(b, reach), reach.span_mw))
    run_hours, hour = np.ceil(structure.by_resource("min_up_hours") - 1e-9), np.arange(b.shape[1])

    def short_mw(limit_mw: np.ndarray, ramp_mw: np.ndarray, lag: int, shift: int) -> np.ndarray:
        is_inside = (hour - shift >= 0) & (hour - shift < len(hour))
        return np.maximum(0, early.span_mw - np.roll(limit_mw, shift, axis=1) - lag * ramp_mw) * is_inside * members

    # One minimum run holds at most one start or stop, so a row's lags add up to no more than that.
    lags = range(min(len(hour), _LONGEST_LAG_HOURS))
    stops = {-1 - lag: short_mw(reach.stop_mw, reach.down_mw, lag, -1 - lag) * (lag < run_hours) for lag in lags}
    starts = {lag: short_mw(reach.start_mw, reach.up_mw, lag, lag) for lag in lags}
    stop_hours = np.max([(mw > 0) * -shift for shift, mw in stops.items()], axis=0)
    minutes = structure.product_column("response_minutes")[structure.product_column("is_up") > 0]
    is_shared = b.scenario.design.energy_uses_ramp and minutes.size > 0 and bool((minutes == 60).all())

    is_climbing = (early.span_mw < reach.span_mw) | ((starts.get(1, 0) > 0) & (run_hours > 2))
    mask = (stop_hours > 1) | (is_climbing & (not is_shared))
    path = _terms({lag: mw * mask * (lag + stop_hours < run_hours) for lag, mw in starts.items()}, parts.start)
    path = path + _terms({shift: mw * mask for shift, mw in stops.items()}, parts.stop)
    spare = times(1.0 * mask, above) + times(-early.span_mw * mask, parts.on)
    b.at_most("slow_path", BY_RESOURCE, mask, spare + path, 0.0)
    if not is_shared:
        return reach, 0.0
    return early, _terms({lag: mw * (lag + 1 < run_hours) for lag, mw in starts.items() if lag}, parts.start)


def _from_initial_mw(b: Builder, reach: Reach) -> np.ndarray:
    """The most above its minimum that it can have reached, whether it ran on or started again."""
    initial_mw = np.maximum(0, b.data.initial_mw[:, None] - b.structure.min_mw)
    first_mw = np.maximum(initial_mw + reach.up_mw, reach.start_mw)
    return np.fmin(reach.span_mw, first_mw + reach.up_mw * np.arange(b.shape[1]))


def _terms(by_shift: dict[int, np.ndarray], switches: np.ndarray) -> Any:
    return sum((times(mw, np.roll(switches, shift, axis=1)) for shift, mw in by_shift.items() if mw.any()), 0.0)
