"""Anything that is online at an output between two limits: units, wind, solar, condensers, imports and exports."""

import numpy as np

from clearing.formulation.expressions import Expression
from clearing.formulation.kinds.flexibility import Flexibility
from clearing.formulation.look_ahead import add_first_hour_limit, add_output_in_transit
from clearing.formulation.model import Model
from clearing.formulation.output import OutputLimits, add_output, day_ahead_limits, real_time_limits
from clearing.formulation.problem import Data
from clearing.formulation.ramps import add_ramps
from clearing.formulation.slow_units import add_slow_path


def add_generators(model: Model, members: np.ndarray) -> Flexibility:
    is_real_time = model.structure.is_real_time
    limits = real_time_limits(model) if is_real_time else day_ahead_limits(model)
    above = add_output(model, "above", members=members, limits=limits)
    if is_real_time:
        _add_real_time_headroom(model, above, members=members)
    else:
        _add_headroom(model, above, members=members, limits=limits)
    if model.structure.purpose == "look_ahead":
        add_output_in_transit(model)
        add_first_hour_limit(model, above)
    rise_mw, fall_mw = add_ramps(
        model, "above", members=members, above=above, limits=limits, in_headroom=not is_real_time
    )

    # An export's cost is the value of the part that goes unmet.
    is_export = model.units.sign < 0
    if is_export.any():
        model.fixed_costs.append(("energy", lambda d: model.hours * is_export * d.energy.hourly_cost(d.available_mw)))
    return Flexibility(
        members * model.on,
        members * limits.range_mw,
        committed=members * (model.on + model.left_off),
        rise_mw=rise_mw,
        fall_mw=fall_mw,
        charge_mw=model.zero,
        discharge_mw=model.zero,
    )


def _add_headroom(model: Model, above: Expression, *, members: np.ndarray, limits: OutputLimits) -> None:
    """Energy and all upward reserve fit under the maximum, which is lower in a unit's first and last hour.

        above[g, t] + sum(award[g, p, t] for upward p) <= range[g, t] * on[g, t] - (range - start_mw)+ * start[g, t]
                                                                                 - (range - stop_mw)+ * stop[g, t+1]

    A unit that may run for a single hour can start and stop around it. It has two rows, each with one limit in full.

    Source: PGLib-UC.
    """
    units = model.units
    commits = members & units.has_commitment & (units.range_mw > 0)
    limits, climbing_mw = add_slow_path(model, above, members=commits, limits=limits)
    used_mw, range_mw, stops_next = above + model.up_reserve, limits.range_mw * model.on, model.stop.later()
    # How much lower the maximum is in a first hour, and in a last.
    first_mw = np.maximum(0, limits.range_mw - limits.start_mw) * commits
    last_mw = np.maximum(0, limits.range_mw - limits.last_mw) * commits
    is_brief = (units.min_up_hours <= 1) & (first_mw > 0) & (last_mw > 0)

    lost_mw = first_mw * model.start + np.maximum(0, last_mw - first_mw * is_brief) * stops_next + climbing_mw
    model.constrain("headroom", used_mw <= range_mw - lost_mw, where=commits | (members & model.structure.can_hold_up))
    lost_mw = last_mw * stops_next + np.maximum(0, first_mw - last_mw) * model.start
    model.constrain("headroom_before_stop", used_mw <= range_mw - lost_mw, where=is_brief)


def _add_real_time_headroom(model: Model, above: Expression, *, members: np.ndarray) -> None:
    """What is available changes between solves, so it cannot multiply `on`, and the limit becomes two.

    above[g, t] + sum(award[g, p, t] for upward p) <= (maximum[g] - minimum[g]) * on[g, t]
    above[g, t] + sum(award[g, p, t] for upward p) <= available[g, t] - minimum[g]
    """
    units, used_mw = model.units, above + model.up_reserve
    commits, holds_up = members & units.has_commitment & (units.range_mw > 0), members & model.structure.can_hold_up
    model.constrain("headroom", used_mw <= units.range_mw * model.on, where=commits)
    room_mw = model.parameter("room", lambda data: np.maximum(0, data.available_mw - units.min_mw), where=holds_up)

    def is_implied(data: Data) -> np.ndarray:
        return commits & (data.available_mw >= units.max_mw)

    model.constrain("derate", used_mw <= room_mw, where=holds_up, unless=is_implied)
