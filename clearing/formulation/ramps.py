"""Ramp limits on energy, from one interval to the next."""

import numpy as np

from clearing.formulation.expressions import Expression
from clearing.formulation.model import Model
from clearing.formulation.output import OutputLimits, family_name
from clearing.formulation.problem import Data
from clearing.system.timeline import earlier


def add_ramps(
    model: Model, name: str, *, members: np.ndarray, above: Expression, limits: OutputLimits, in_headroom: bool
) -> tuple[Expression, Expression]:
    """Output moves no faster than the ramp rate. Returns the rise and the fall that count against that rate.

        above[g, t] - above[g, t-1] <= up[g] * (on[g, t] - start[g, t]) + start_mw[g] * start[g, t]
        above[g, t-1] - above[g, t] <= down[g] * (on[g, t] - start[g, t]) + stop_mw[g] * stop[g, t]

    A move that an outage or a self-schedule forces is not counted. `in_headroom` says that the headroom rows already
    hold `start_mw` and `stop_mw`.

    In the pricing run a fast-start unit may fall at once, and its upward ramp holds on all of its output:

        output[g, t] - output[g, t-1] <= up[g]

    Source: PGLib-UC's ramps, tightened with the start and stop variables.
    """
    structure, units = model.structure, model.units
    moves = members & (units.status != "fixed")
    # In real time the first interval is limited through `low_mw` and `high_mw`, which is exact and needs no row.
    knows_initial_mw = ~np.isnan(model.data.initial_mw)[:, None] & (not structure.is_real_time)
    follows = moves & (~model.is_first | knows_initial_mw)
    switches = units.has_commitment & (not in_headroom)
    has_slow_rate = limits.up_mw < units.range_mw + limits.under_mw
    is_slow_up = has_slow_rate | (switches & (limits.start_mw < units.range_mw))
    is_slow_down = (limits.down_mw < units.range_mw + limits.over_mw) | (switches & (limits.stop_mw < units.range_mw))
    binds_up, binds_down = follows & is_slow_up, follows & is_slow_down
    shares = moves & model.design.energy_uses_ramp & structure.can_hold_online.any(axis=1)

    needs_initial = (binds_up | binds_down | shares) & model.is_first
    before_mw = above.earlier() + model.parameter(
        f"{name}_initial", lambda d: _initial_mw(model, d), where=needs_initial
    )
    forced_up = model.parameter(
        f"{name}_forced_rise", lambda d: _forced_rise_mw(model, limits, d), where=binds_up | shares
    )
    forced_down = model.parameter(
        f"{name}_forced_fall", lambda d: _forced_fall_mw(model, limits, d), where=binds_down | shares
    )
    committed, minimum_off_mw = model.on + model.left_off, units.min_mw * model.left_off
    rise_mw = above - before_mw + limits.under_mw * committed - forced_up
    rise_mw -= minimum_off_mw - minimum_off_mw.earlier()
    fall_mw = before_mw - above - forced_down - limits.stop_mw * model.stop
    less_at_start_mw = binds_up * (limits.up_mw - limits.start_mw) * model.start

    is_implied = shares & in_headroom & _reserve_spans_interval(model) & (limits.start_mw <= limits.up_mw)
    up = rise_mw <= limits.up_mw * committed - less_at_start_mw
    down = fall_mw <= limits.down_mw * (model.on - model.start)

    def needs_no_upward_row(data: Data) -> np.ndarray:
        """A relaxed unit has no start or stop variables, so `high_mw` limits its first interval online."""
        runs_on = data.on_upper * earlier(data.on_upper, data.initial_on) > 0
        return _is_relaxed(data) & ~(runs_on & has_slow_rate)

    model.constrain(family_name(name, "ramp_up"), up, where=binds_up & ~is_implied, unless=needs_no_upward_row)
    model.constrain(family_name(name, "ramp_down"), down, where=binds_down, unless=_is_relaxed)
    return shares * (rise_mw + is_implied * less_at_start_mw), shares * fall_mw


def _is_relaxed(data: Data) -> np.ndarray:
    return data.is_relaxed[:, None]


def _reserve_spans_interval(model: Model) -> np.ndarray:
    """Where the fastest reserve takes a whole interval, its row of the shared ramp implies the upward ramp row."""
    structure, minutes = model.structure, 60 * model.hours[0]
    spans = structure.is_up & (structure.response_minutes == minutes) & (structure.response_minutes >= minutes).all()
    return np.any(structure.can_hold_online[:, spans], axis=1)


def _initial_mw(model: Model, data: Data) -> np.ndarray:
    return np.maximum(0, np.nan_to_num(data.initial_mw)[:, None] - model.units.min_mw) * data.initial_on[:, None]


def _forced_rise_mw(model: Model, limits: OutputLimits, data: Data) -> np.ndarray:
    """How much faster than its ramp a unit's lower limit rises. In real time, a start that is ordered has no limit."""
    low_mw = np.maximum(0, data.low_mw - model.units.min_mw) * data.on_lower
    before_mw = earlier(low_mw, _initial_mw(model, data)[:, 0])
    forced_mw = np.maximum(0, low_mw - before_mw + limits.under_mw - limits.up_mw)
    if not model.structure.is_real_time:
        return forced_mw
    # A start in the first interval is within its ramp, and must not free that ramp for reserve too.
    is_ordered_on = (data.on_lower > earlier(data.on_upper, data.initial_on)) & ~model.is_first
    return forced_mw + is_ordered_on * model.units.range_mw


def _forced_fall_mw(model: Model, limits: OutputLimits, data: Data) -> np.ndarray:
    """How much faster than its ramp a unit's upper limit falls. In real time, a stop that is ordered has no limit."""
    high_mw, range_mw = np.maximum(0, data.high_mw - model.units.min_mw), model.units.range_mw
    before_mw = earlier(high_mw, _initial_mw(model, data)[:, 0])
    forced_mw = np.maximum(0, np.where(data.on_upper > 0, before_mw - high_mw - limits.down_mw, before_mw - range_mw))
    if not model.structure.is_real_time:
        return forced_mw
    return forced_mw + (earlier(data.on_upper, data.initial_on) > data.on_upper) * range_mw
