"""Day-ahead limits that the ramp rows imply for whole commitments, and that cut off fractional ones.

They change no schedule, and only make the gap quicker to prove.
"""

from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.formulation.expressions import Expression
from clearing.formulation.model import Model
from clearing.formulation.output import OutputLimits

_LONGEST_LAG_HOURS = 8


def add_slow_path(
    model: Model, above: Expression, *, members: np.ndarray, limits: OutputLimits
) -> tuple[OutputLimits, Expression]:
    """For hours after a start, before a stop, or from its initial output, a slow unit is short of its maximum.

        above[g, t] <= range[g, t] * on[g, t] - sum((range - start_mw - i * up)+ * start[g, t-i] over i)
                                              - sum((range - stop_mw - j * down)+ * stop[g, t+1+j] over j)

    One minimum run holds at most one start or stop, so a row's lags add up to no more than that run. Where reserve
    shares the hour's ramp, the climb limits reserve too. So this returns the limits for headroom, and what it loses.

    Source: ours, from PGLib-UC's ramp limits.
    """
    structure, data = model.structure, model.data
    is_steady = (np.ptp(data.available_mw, axis=1) == 0) & ~data.floor_mw.any(axis=1)
    members = members & (is_steady & structure.can_switch & ~structure.is_fast_start)[:, None]
    range_mw = np.where(members, _reachable_mw(model, limits), limits.range_mw)
    run_hours, hour = np.ceil(model.units.min_up_hours - tolerances.ROUNDING), np.arange(len(model.hours))

    # By lag: how far short of its maximum a unit is, that many hours after its first, and before its last.
    lags = range(min(len(hour), _LONGEST_LAG_HOURS))
    after_start_mw, before_stop_mw = [], []
    for lag in lags:
        climbed_mw = np.roll(limits.start_mw, lag, axis=1) + lag * limits.up_mw
        left_mw = np.roll(limits.stop_mw, -1 - lag, axis=1) + lag * limits.down_mw
        after_start_mw.append(np.maximum(0, range_mw - climbed_mw) * (members & (hour >= lag)))
        before_stop_mw.append(
            np.maximum(0, range_mw - left_mw) * (members & (hour + 1 + lag < len(hour)) & (lag < run_hours))
        )
    stop_hours = np.max([(before_stop_mw[lag] > 0) * (1 + lag) for lag in lags], axis=0)

    lost_mw, lost_from_headroom_mw = model.zero, model.zero
    for lag in lags:
        climbing_mw = after_start_mw[lag] * model.start.earlier(lag)
        lost_mw += (lag + stop_hours < run_hours) * climbing_mw + before_stop_mw[lag] * model.stop.later(1 + lag)
        lost_from_headroom_mw += ((lag > 0) & (lag + 1 < run_hours)) * climbing_mw

    up_minutes = structure.response_minutes[structure.is_up]
    shares_hour = model.design.energy_uses_ramp and up_minutes.size > 0 and bool((up_minutes == 60).all())
    climbs = (range_mw < limits.range_mw) | (np.any(after_start_mw[1:2], axis=0) & (run_hours > 2))
    where = (stop_hours > 1) | (climbs & (not shares_hour))
    model.constrain("slow_path", above <= range_mw * model.on - lost_mw, where=where)
    return (replace(limits, range_mw=range_mw), lost_from_headroom_mw) if shares_hour else (limits, model.zero)


def _reachable_mw(model: Model, limits: OutputLimits) -> np.ndarray:
    """The most above its minimum that it can have reached, whether it ran on or started again."""
    initial_mw = np.maximum(0, model.data.initial_mw[:, None] - model.units.min_mw)
    first_mw = np.maximum(initial_mw + limits.up_mw, limits.start_mw)
    return np.fmin(limits.range_mw, first_mw + limits.up_mw * np.arange(len(model.hours)))
