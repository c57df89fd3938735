"""Pieces that several kinds of resource share: offer blocks, output above a minimum, and ramps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clearing.formulation.builder import BY_RESOURCE, Builder, Rule, earlier, later, times
from clearing.formulation.problem import Data


@dataclass(frozen=True)
class Reach:
    """MW above the minimum that a unit can make, by resource and interval."""

    span_mw: np.ndarray
    # If it starts in this interval, and in the interval before it stops in this one.
    start_mw: np.ndarray
    stop_mw: np.ndarray
    # Ramp from the interval before, at most the span and the MW below.
    up_mw: np.ndarray
    down_mw: np.ndarray
    # In the first hour: what it climbs to reach its minimum, and how far it is above its maximum.
    under_mw: np.ndarray
    over_mw: np.ndarray


def ramp_minutes(b: Builder) -> np.ndarray:
    """From the middle of one interval to the middle of the next."""
    return 30 * (b.structure.hours + earlier(b.structure.hours, b.structure.hours[0]))


def reach_of(b: Builder) -> Reach:
    structure, data, min_mw = b.structure, b.data, b.structure.min_mw
    full_mw = b.over_time(structure.by_resource("max_mw") - min_mw)
    up_mw = structure.by_resource("ramp_mw_per_min") * ramp_minutes(b)
    down_mw = structure.by_resource("ramp_down_mw_per_min") * ramp_minutes(b)
    under_mw, over_mw = np.zeros((2, *b.shape))
    if structure.is_real_time:
        span_mw, start_mw, stop_mw = full_mw, up_mw, down_mw
    else:
        span_mw = np.maximum(0, data.available_mw - min_mw)
        # What a unit schedules for itself must fit in its first and last hour too.
        own_mw = np.maximum(data.floor_mw, min_mw) + data.reserve.self_scheduled_mw.sum(axis=1)
        start_mw = np.maximum(structure.by_resource("start_mw"), own_mw)
        start_mw[np.isnan(data.initial_mw), 0] = np.inf
        stop_mw = np.maximum(structure.by_resource("stop_mw"), earlier(own_mw, 0))
        stop_mw[data.on_upper == 0] = np.inf
        was_on = (data.initial_on > 0) & b.scenario.column("has_commitment")
        under_mw[:, 0] = np.minimum(np.fmax(0, min_mw[:, 0] - data.initial_mw), up_mw[:, 0]) * was_on
        over_mw[:, 0] = np.fmax(0, data.initial_mw - b.scenario.column("max_mw"))
    start_mw, stop_mw = (np.clip(mw - min_mw, 0, full_mw) for mw in (start_mw, stop_mw))
    up_mw, down_mw = np.minimum(up_mw, full_mw + under_mw), np.minimum(down_mw, full_mw + over_mw)
    return Reach(span_mw, start_mw, stop_mw, up_mw, down_mw, under_mw, over_mw)


def add_offer(b: Builder, name: str, members: np.ndarray, bounds: Rule, reach: Reach | None = None) -> np.ndarray:
    """MW above the minimum, at the price of the first block there. Each later block adds its rise in price."""
    structure, parts, edges_mw = b.structure, b.parts, b.data.energy.edges_mw
    weight = structure.hours * structure.by_resource("sign")
    first = np.minimum((edges_mw[:, 1:] <= structure.min_mw).sum(axis=1), edges_mw.shape[1] - 2)
    resources = np.arange(b.shape[0])
    mask = b.over_time(members[:, None] & (structure.by_resource("max_mw") > structure.min_mw))
    mw = b.variable(
        name, BY_RESOURCE, mask, lambda d: (*bounds(d), weight * d.energy.price[resources, first]), account="energy"
    )

    def rise(d: Data) -> np.ndarray:
        return weight[:, None] * np.diff(d.energy.price, axis=1)

    edge_mw = (edges_mw[:, 1:-1] - structure.min_mw)[:, :, None]
    is_block = mask[:, None] & (edge_mw > 0) & (edges_mw[:, 1:-1] < edges_mw[:, -1:])[:, :, None]
    if not structure.is_real_time:
        is_block &= rise(b.data) > 0
    axes = ("resource", "block", "time")
    prefix = "" if name == "above" else f"{name}_"
    block = b.variable(f"{prefix}block", axes, is_block, lambda d: (0.0, np.inf, rise(d)), account="energy")
    beyond = block + times(is_block * edge_mw, parts.on[:, None])
    if reach is not None and not structure.is_real_time:
        runs_on = (structure.by_resource("min_up_hours") > 1)[:, None]
        beyond += times(-np.maximum(0, edge_mw - reach.start_mw[:, None]) * is_block, parts.start[:, None])
        last_mw = np.maximum(0, edge_mw - later(reach.stop_mw, 1e12)[:, None])
        beyond += times(-last_mw * is_block * runs_on, later(parts.stop, 0.0)[:, None])
    b.at_least(f"{prefix}block_start", axes, is_block, beyond + times(-1.0 * is_block, mw[:, None]), 0.0)
    return mw


def add_output(b: Builder, name: str, members: np.ndarray, reach: Reach) -> np.ndarray:
    """Output as `MIN * on + above`, with its footroom."""
    structure, parts, min_mw = b.structure, b.parts, b.structure.min_mw

    def bounds(d: Data) -> tuple[np.ndarray, np.ndarray]:
        most_mw = np.maximum(0, d.high_mw - min_mw * ~d.is_relaxed[:, None])
        return np.maximum(0, d.low_mw - min_mw) * d.on_lower, most_mw * d.on_upper

    above = add_offer(b, name, members, bounds, reach)
    _limit_fractions(b, name, members, above)
    sign = structure.by_resource("sign") * members[:, None]
    parts.output_terms += [("on", sign * min_mw, parts.on), (name, sign, above)]
    parts.swing_mw[members] = reach.span_mw[members]

    holds_down = members[:, None] & structure.can_hold_online[:, structure.product_column("is_down") > 0].any(axis=1)
    floor_mw = b.parameter(
        f"{name}_floor", BY_RESOURCE, holds_down, lambda d: np.maximum(0, d.floor_mw - min_mw) * d.on_lower
    )
    b.at_least(_named(name, "footroom"), BY_RESOURCE, holds_down, above - parts.down, floor_mw)
    return above


def _limit_fractions(b: Builder, name: str, members: np.ndarray, above: np.ndarray) -> None:
    """A fraction of a unit has a smaller minimum, so its upper limit is on all of its output and not on `above`."""
    structure, design = b.structure, b.scenario.design
    is_fast = (structure.by_resource("start_minutes") <= design.parameters["fast_start_minutes"]) & (
        structure.min_mw > 0
    )
    mask = b.over_time(members[:, None] & is_fast & (design.pricing == "fast_start"))

    def rule(d: Data) -> tuple[Any, ...]:
        return 0.0, np.where(d.is_relaxed[:, None], d.high_mw, np.inf), 0.0

    # A variable, since day-ahead learns the limit only once the commitment is known.
    most_mw = b.variable(f"{name}_most", BY_RESOURCE, mask, rule)
    output = times(structure.min_mw * mask, b.parts.on) + above
    b.at_most(_named(name, "fast_start_limit"), BY_RESOURCE, mask, output, most_mw, lambda d: ~d.is_relaxed[:, None])


def add_ramps(b: Builder, name: str, members: np.ndarray, above: np.ndarray, reach: Reach, in_headroom: Any) -> None:
    """Ramp limits. `in_headroom` marks where the headroom rows already hold the start and stop limits."""
    structure, parts, data = b.structure, b.parts, b.data
    moves = members[:, None] & (structure.by_resource("status") != "fixed")
    full_mw = structure.by_resource("max_mw") - structure.min_mw
    is_first = np.arange(b.shape[1]) == 0
    # A live model's first interval is limited through `low_mw` and `high_mw`, which is exact and needs no row.
    follows = ~is_first | (False if structure.is_real_time else ~np.isnan(data.initial_mw)[:, None])
    switches = structure.by_resource("has_commitment") & ~np.asarray(in_headroom)
    is_slow_up, is_slow_down = reach.up_mw < full_mw + reach.under_mw, reach.down_mw < full_mw + reach.over_mw
    limits_up = moves & follows & (is_slow_up | (switches & (reach.start_mw < full_mw)))
    limits_down = moves & follows & (is_slow_down | (switches & (reach.stop_mw < full_mw)))
    shares = moves & b.scenario.design.energy_uses_ramp & structure.can_hold_online.any(axis=1)

    def initial_mw(d: Data) -> np.ndarray:
        return np.maximum(0, np.nan_to_num(d.initial_mw)[:, None] - structure.min_mw) * d.initial_on[:, None]

    def is_forced(d: Data, direction: int) -> np.ndarray:
        before, now = earlier(d.on_lower, d.initial_on), d.on_lower
        if not structure.is_real_time:
            return np.zeros(b.shape, dtype=bool)
        return (
            (now > earlier(d.on_upper, d.initial_on))
            if direction > 0
            else (np.maximum(before, earlier(d.on_upper, 0)) > d.on_upper)
        )

    def forced_rise_mw(d: Data) -> np.ndarray:
        low_mw = np.maximum(0, d.low_mw - structure.min_mw) * d.on_lower
        # A start in the first interval is within its ramp, and must not free that ramp for reserve too.
        starts_mw = (is_forced(d, +1) & ~is_first) * full_mw
        return np.maximum(0, low_mw - earlier(low_mw, initial_mw(d)[:, 0]) + reach.under_mw - reach.up_mw) + starts_mw

    def forced_fall_mw(d: Data) -> np.ndarray:
        high_mw = np.maximum(0, d.high_mw - structure.min_mw)
        before_mw = earlier(high_mw, initial_mw(d)[:, 0])
        overshoot_mw = np.maximum(0, before_mw - full_mw)
        drop_mw = np.where(d.on_upper > 0, np.maximum(0, before_mw - high_mw - reach.down_mw), overshoot_mw)
        return drop_mw + is_forced(d, -1) * full_mw

    is_used = limits_up | limits_down | shares
    initial = b.parameter(f"{name}_initial", BY_RESOURCE, is_used & is_first, initial_mw)
    now, before = times(1.0 * is_used, above), earlier(above, initial[:, 0])
    rise = (
        now
        + times(-1.0 * is_used, before)
        + times(reach.under_mw * is_used, parts.on)
        - b.parameter(f"{name}_forced_rise", BY_RESOURCE, limits_up | shares, forced_rise_mw)
    )
    fall = (
        times(1.0 * is_used, before)
        - now
        - b.parameter(f"{name}_forced_fall", BY_RESOURCE, limits_down | shares, forced_fall_mw)
    )
    fall += times(-reach.stop_mw * is_used, parts.stop)
    start_term = times((reach.up_mw - reach.start_mw) * limits_up, parts.start)

    # Where reserve takes up a whole interval of the same ramp, its row implies this one.
    spans_interval = (structure.product_column("response_minutes") == 60 * structure.hours[0]) & (
        structure.product_column("is_up") > 0
    )
    is_implied = (
        shares
        & in_headroom
        & structure.can_hold_online[:, spans_interval].any(axis=1)
        & (reach.start_mw <= reach.up_mw)
    )
    if (structure.product_column("response_minutes") < 60 * structure.hours[0]).any():
        is_implied = np.zeros(b.shape, dtype=bool)
    parts.rise[shares] = np.where(is_implied, rise + start_term, rise)[shares]
    parts.fall[shares] = fall[shares]

    def is_relaxed(d: Data) -> np.ndarray:
        return d.is_relaxed[:, None]

    limits_up = limits_up & ~is_implied
    upward = rise + start_term + times(-reach.up_mw * limits_up, parts.on)
    downward = fall + times(reach.down_mw * limits_down, parts.start) + times(-reach.down_mw * limits_down, parts.on)
    b.at_most(_named(name, "ramp_up"), BY_RESOURCE, limits_up, upward, 0.0, is_relaxed)
    b.at_most(_named(name, "ramp_down"), BY_RESOURCE, limits_down, downward, 0.0, is_relaxed)


def _named(variable: str, constraint: str) -> str:
    return constraint if variable == "above" else f"{variable}_{constraint}"
