"""Starts, stops, minimum times, and start costs that grow with time off."""

from collections.abc import Callable

import numpy as np

from clearing.formulation.builder import BY_RESOURCE, Builder, earlier, total
from clearing.formulation.problem import Data, Structure


def add_commitment(b: Builder) -> None:
    structure, parts = b.structure, b.parts
    has = b.over_time(b.scenario.column("has_commitment"))

    def on_rule(d: Data) -> tuple[np.ndarray, ...]:
        at_minimum = d.energy.hourly_cost(np.broadcast_to(structure.min_mw, b.shape))
        return (
            d.on_lower,
            d.on_upper,
            structure.hours * (structure.by_resource("no_load_cost") + at_minimum + d.spread_start_cost),
        )

    on = b.variable("on", BY_RESOURCE, has, on_rule, account="energy", integer=True)
    parts.on = np.where(has, on, 1.0)
    parts.start = b.variable(
        "start", BY_RESOURCE, has, lambda d: (*_switch_bounds(d, +1), d.start_cost[:, None]), account="start"
    )
    parts.stop = b.variable("stop", BY_RESOURCE, has, lambda d: (*_switch_bounds(d, -1), 0.0))
    no_load_cost = structure.hours * structure.by_resource("no_load_cost") * ~has
    if no_load_cost.any():
        parts.fixed_costs.append(("energy", lambda d: no_load_cost * (d.available_mw > 0)))

    free = b.over_time(structure.can_switch)
    _transition(b, free)
    _minimum_times(b, free)
    if not structure.is_real_time:
        _restarts(b)


def _switch_bounds(d: Data, direction: int) -> tuple[np.ndarray, np.ndarray]:
    """The bounds on a start (+1) or a stop (-1) that the bounds on `on` imply."""
    before = earlier(d.on_lower, d.initial_on), earlier(d.on_upper, d.initial_on)
    (from_lower, from_upper), (to_lower, to_upper) = (before, (d.on_lower, d.on_upper))[::direction]
    is_whole = ~d.is_relaxed[:, None]
    return is_whole * np.maximum(0, to_lower - from_upper), is_whole * np.minimum(to_upper, 1 - from_lower)


def _transition(b: Builder, free: np.ndarray) -> None:
    parts = b.parts
    is_first = free & (np.arange(b.shape[1]) == 0)
    initial = b.parameter("initial_on", BY_RESOURCE, is_first, lambda d: d.initial_on[:, None])
    change = parts.on - earlier(parts.on, initial[:, 0])
    b.equal("transition", BY_RESOURCE, free, change - parts.start + parts.stop, 0.0, lambda d: d.is_commitment_fixed)


def _minimum_times(b: Builder, free: np.ndarray) -> None:
    parts, structure = b.parts, b.structure
    is_out = np.zeros(b.shape, dtype=bool) if structure.is_real_time else b.data.on_upper == 0
    outs_so_far, must_be_on = is_out.cumsum(axis=1), b.data.on_lower == 1

    def no_outage_since(lag: int) -> np.ndarray:
        return free[:, lag:] & (outs_so_far[:, lag:] == outs_so_far[:, :-lag])

    # A unit with nothing to decide may still stop, and then holds no offline reserve until it has rested.
    rests = free if structure.is_real_time else free | b.over_time(np.any(structure.can_hold_offline, axis=(1, 2)))

    def is_not_forced(lag: int) -> np.ndarray:
        return rests[:, lag:] & ~(is_out[:, :-lag] & must_be_on[:, lag:])

    starts = window_sum(parts.start, structure.hours, structure.by_resource("min_up_hours"), no_outage_since)
    stops = window_sum(parts.stop, structure.hours, structure.by_resource("min_down_hours"), is_not_forced)
    # Real time takes an interval to stop any unit.
    parts.recent_stops = np.where(structure.is_real_time | (structure.by_resource("min_down_hours") > 0), stops, 0.0)
    b.at_most("minimum_up", BY_RESOURCE, free, starts - parts.on, 0.0, lambda d: d.is_commitment_fixed)
    b.at_most("minimum_down", BY_RESOURCE, free, stops + parts.on, 1.0, lambda d: d.is_commitment_fixed)


def window_sum(
    values: np.ndarray, hours: np.ndarray, length_hours: np.ndarray, counts: Callable[[int], np.ndarray] | None = None
) -> np.ndarray:
    """Each interval's value, plus those of intervals that began less than `length_hours` before it."""
    begins = np.cumsum(hours) - hours
    result = values.copy()
    for lag in range(1, len(hours)):
        inside = begins[lag:] - begins[:-lag] < length_hours - 1e-9
        if not inside.any():
            break
        inside = inside & (counts(lag) if counts else np.ones(values[:, lag:].shape, dtype=bool))
        result[:, lag:][inside] += values[:, :-lag][inside]
    return result


def is_resting(structure: Structure, on: np.ndarray, initial_on: np.ndarray) -> np.ndarray:
    """The hours inside the minimum down time of a stop in this schedule."""
    min_down_hours = structure.by_resource("min_down_hours")
    return (window_sum(1.0 * (earlier(on, initial_on) > on), structure.hours, min_down_hours) > 0) & (
        min_down_hours > 0
    )


def _restarts(b: Builder) -> None:
    """Match starts to earlier stops, the tightest form known. Lag 0 stands for the stop before the first hour."""
    data, count = b.data, b.shape[1]
    hour = np.arange(count)
    saving = np.zeros((b.shape[0], count, count))
    for g, resource in enumerate(b.scenario.resources):
        if len(resource.start_costs) > 1 and resource.has_commitment:
            savings = np.array([data.start_cost[g] - resource.start_cost(lag) for lag in range(count)])
            is_possible = (hour >= resource.min_down_hours) | (data.on_upper[g] == 0).any()
            saving[g] = (savings * is_possible)[:, None] * (hour >= hour[:, None])
            off_hours = hour - data.initial_hours[g]
            saving[g, 0] = [
                (data.start_cost[g] - resource.start_cost(h)) * (data.initial_hours[g] < 0) for h in off_hours
            ]
    may_start, may_stop = _switch_bounds(data, +1)[1] > 0, _switch_bounds(data, -1)[1] > 0
    is_arc = (saving > 0) & may_start[:, None, :]
    for lag in hour[1:]:
        is_arc[:, lag, lag:] &= may_stop[:, :-lag]
    restart = b.variable("restart", ("resource", "lag", "time"), is_arc, lambda d: (0.0, 1.0, -saving), account="start")

    rows = np.flatnonzero(is_arc.any(axis=(1, 2)))
    into, out_of = np.full(b.shape, 0.0, dtype=object), np.full(b.shape, 0.0, dtype=object)
    into[rows], has_out = total(restart[rows], 1), np.zeros(b.shape, dtype=bool)
    for lag in np.flatnonzero(is_arc[:, 1:].any(axis=(0, 2))) + 1:
        out_of[rows, :-lag] += restart[rows, lag, lag:]
        has_out[:, :-lag] |= is_arc[:, lag, lag:]
    b.at_most("restart_once", BY_RESOURCE, np.any(is_arc, axis=1), into - b.parts.start, 0.0)
    b.at_most("restart_after", BY_RESOURCE, has_out, out_of - b.parts.stop, 0.0)
    has_first = np.any(is_arc[:, 0], axis=1, keepdims=True) & (hour == 0)
    b.at_most("restart_first", BY_RESOURCE, has_first, total(restart[:, 0], 1)[:, None], 1.0)
