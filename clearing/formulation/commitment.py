"""Commitment: which units are online, their starts and stops, and their minimum times."""

from collections.abc import Callable
from typing import Any

import numpy as np

from clearing import tolerances
from clearing.formulation.expressions import Expression
from clearing.formulation.model import BY_RESOURCE, Model, Rule
from clearing.formulation.problem import Data, Structure
from clearing.formulation.start_costs import add_warm_start_savings
from clearing.system.timeline import earlier


def add_commitment(model: Model) -> None:
    _add_variables(model)
    _add_transition(model)
    _add_share_left_off(model)
    if model.structure.is_real_time:
        _add_real_time_minimum_times(model)
    else:
        _add_day_ahead_minimum_times(model)
        add_warm_start_savings(model)


def _add_variables(model: Model) -> None:
    """An hour online costs the no-load cost and the offer up to the minimum. A start costs the coldest start."""
    units, has_commitment = model.units, model.units.has_commitment
    below_minimum_mw = model.data.energy.filled_mw(units.min_mw)

    def online_cost(data: Data) -> np.ndarray:
        at_minimum = (below_minimum_mw * data.energy.price).sum(axis=1)
        return model.hours * (data.energy.no_load_cost + at_minimum + data.spread_start_cost)

    on = model.variable(
        "on",
        BY_RESOURCE,
        where=has_commitment,
        lower=lambda data: data.on_lower,
        upper=lambda data: data.on_upper,
        cost=online_cost,
        account="energy",
        integer=True,
    )
    model.on = on + ~has_commitment
    model.start = model.variable(
        "start",
        BY_RESOURCE,
        where=has_commitment,
        lower=lambda data: data.must_start,
        upper=lambda data: data.may_start,
        cost=lambda data: data.start_cost[:, None] + data.energy.start_fuel_cost,
        account="start",
    )
    model.stop = model.variable(
        "stop", BY_RESOURCE, where=has_commitment, lower=lambda data: data.must_stop, upper=lambda data: data.may_stop
    )
    hours = model.hours * ~has_commitment
    if (~has_commitment & ~units.is_free_to_commit).any():
        model.fixed_costs.append(("energy", lambda data: hours * data.energy.no_load_cost * (data.available_mw > 0)))


def _add_transition(model: Model) -> None:
    """A change of state is a start or a stop.

        on[g, t] - on[g, t-1] = start[g, t] - stop[g, t]

    Source: PGLib-UC.
    """
    can_switch = model.structure.can_switch[:, None]
    initial_on = model.parameter("initial_on", lambda data: data.initial_on[:, None], where=can_switch & model.is_first)
    change = model.on - (model.on.earlier() + initial_on)
    model.constrain("transition", change == model.start - model.stop, where=can_switch, unless=_is_fixed)


def _add_share_left_off(model: Model) -> None:
    """The pricing run may leave a share of a committed fast-start unit off. Its ramp rate is still the whole unit's.

        on[g, t] + left_off[g, t] = 1

    Anywhere else `left_off` is 0, so `on + left_off` is always the commitment.

    Source: fast-start pricing, as reported.
    """
    structure, units = model.structure, model.units

    def is_relaxed(data: Data) -> np.ndarray:
        return data.is_relaxed[:, None] & (data.on_upper > 0)

    is_slow = structure.interval_ramps_mw[0] < units.max_mw
    has_ramp_rows = (is_slow & (model.shape[1] > 1 or not structure.is_real_time)) | model.design.energy_uses_ramp
    where = structure.is_fast_start[:, None] & has_ramp_rows & (structure.purpose in ("day_ahead", "dispatch"))
    model.left_off = model.variable("left_off", BY_RESOURCE, where=where, upper=lambda data: 1.0 * is_relaxed(data))
    model.constrain("whole_unit", model.on + model.left_off == 1, where=where, unless=lambda data: ~is_relaxed(data))


def _add_day_ahead_minimum_times(model: Model) -> None:
    """An outage ends a minimum run, and an owner who commits the unit ends the rest that follows an outage."""
    units, structure = model.units, model.structure
    is_out, must_be_on = model.data.on_upper == 0, model.data.on_lower == 1
    outages_so_far = is_out.cumsum(axis=1)
    # A unit with nothing to decide may still stop, and then holds no offline reserve until it has rested.
    may_rest = (structure.can_switch | structure.can_hold_offline.any(axis=(1, 2)))[:, None]

    def is_same_run(lag: int) -> np.ndarray:
        return outages_so_far == np.roll(outages_so_far, lag, axis=1)

    def is_same_rest(lag: int) -> np.ndarray:
        return may_rest & ~(np.roll(is_out, lag, axis=1) & must_be_on)

    recent_starts = window_sum(model.start, model.hours, units.min_up_hours, counts=is_same_run)
    recent_stops = window_sum(model.stop, model.hours, units.min_down_hours, counts=is_same_rest)
    model.resting = (units.min_down_hours > 0) * recent_stops
    _add_minimum_times(model, recent_starts, recent_stops=recent_stops, ends_run=_is_fixed, ends_rest=_is_fixed)


def _add_real_time_minimum_times(model: Model) -> None:
    """An outage ends a minimum run, and a commitment that stands ends a rest.

    Real time takes an interval to stop any unit, so even one with no minimum down time rests for that long.
    """
    units, can_switch = model.units, model.structure.can_switch[:, None]
    recent_starts = window_sum(can_switch * model.start, model.hours, units.min_up_hours)
    model.resting = window_sum(can_switch * model.stop, model.hours, units.min_down_hours)

    def ends_run(data: Data) -> np.ndarray:
        return _is_fixed(data) | np.logical_or.accumulate(earlier(data.on_upper, 0) > data.on_upper, axis=1)

    def ends_rest(data: Data) -> np.ndarray:
        return _is_fixed(data) | (data.on_lower > 0)

    _add_minimum_times(model, recent_starts, recent_stops=model.resting, ends_run=ends_run, ends_rest=ends_rest)


def _add_minimum_times(
    model: Model, recent_starts: Expression, *, recent_stops: Expression, ends_run: Rule, ends_rest: Rule
) -> None:
    """A unit stays on for its minimum run, and off for its minimum down time.

        sum(start[g, s] for s within the minimum run before t) <= on[g, t]
        sum(stop[g, s] for s within the minimum down time before t) <= 1 - on[g, t]

    Source: PGLib-UC.
    """
    can_switch = model.structure.can_switch[:, None]
    model.constrain("minimum_up", recent_starts <= model.on, where=can_switch, unless=ends_run)
    model.constrain("minimum_down", recent_stops <= 1 - model.on, where=can_switch, unless=ends_rest)


def _is_fixed(data: Data) -> np.ndarray:
    return data.is_commitment_fixed


def window_sum(
    values: Any, hours: np.ndarray, length_hours: np.ndarray, counts: Callable[[int], np.ndarray] | None = None
) -> Any:
    """Each interval's value, plus those of intervals that began less than `length_hours` before it.

    `values` is an array or an `Expression`. `counts(lag)` marks where the value `lag` intervals back counts at all.
    """
    begins, total = np.cumsum(hours) - hours, values
    for lag in range(1, len(hours)):
        hours_back = np.append(np.full(lag, np.inf), begins[lag:] - begins[:-lag])
        is_inside = hours_back < length_hours - tolerances.ROUNDING
        if not is_inside.any():
            break
        before = values.earlier(lag) if isinstance(values, Expression) else np.roll(values, lag, axis=1)
        total = total + (is_inside & (counts(lag) if counts else True)) * before
    return total


def is_resting(structure: Structure, on: np.ndarray, initial_on: np.ndarray) -> np.ndarray:
    """The hours inside the minimum down time of a stop in this schedule."""
    min_down_hours, stops = structure.units.min_down_hours, 1.0 * (earlier(on, initial_on) > on)
    return (window_sum(stops, structure.hours, min_down_hours) > 0) & (min_down_hours > 0)
