"""Limits on output: range, headroom, footroom and ramps."""

from collections.abc import Iterator

import numpy as np

from clearing.tolerances import CHECK_MW
from clearing.verify.limits import CHARGE, ON, OUTPUT, Limit, Schedule, Term, online, scaled
from clearing.verify.market import Market

NET = [Term(OUTPUT), Term(CHARGE, -1.0)]


def rise_above_minimum(market: Market, schedule: Schedule) -> list[Term]:
    """The change since the interval before, in output above the minimum. A fraction of a unit counts all its output."""
    now = [*NET, Term(ON, -market.fleet.min_mw * ~schedule.is_relaxed)]
    # What a starting unit makes is below its minimum.
    was_up = market.was_on | ~market.fleet.has_commitment
    return [*now, *(Term(variable, -weight * was_up, True) for variable, weight, _ in now)]


def forced_moves_mw(market: Market) -> tuple[np.ndarray, np.ndarray]:
    """How far a rising floor, and a falling ceiling, take a resource with them whatever its ramp rate."""
    given, fleet = market.given, market.fleet
    initial_mw = fleet.sign * market.initial_mw
    if given.is_real_time:
        (low_mw, high_mw), previous_mw = (
            shown_range_mw(market),
            given.before(fleet.sign * market.dispatch_run.mw, initial_mw),
        )
        previous_mw = np.where(fleet.has_commitment, np.maximum(previous_mw, fleet.min_mw), previous_mw)
        return low_mw - previous_mw, previous_mw - high_mw
    floor_mw, max_mw = np.maximum(market.floor_mw, fleet.min_mw), market.available_mw
    began_mw = np.where(market.was_on, initial_mw, np.maximum(initial_mw, fleet.min_mw))
    return floor_mw - given.before(floor_mw, began_mw), given.before(max_mw, initial_mw) - max_mw


def upward_awards(market: Market) -> list[Term]:
    return [Term(online(name)) for name, product in market.given.products.items() if product.is_up]


def energy_limits(market: Market, schedule: Schedule) -> Iterator[Limit]:
    yield from _range_limits(market, schedule)
    yield from (_real_time_ramps if market.given.is_real_time else _day_ahead_ramps)(market, schedule)


def _range_limits(market: Market, schedule: Schedule) -> Iterator[Limit]:
    fleet, max_mw = market.fleet, market.available_mw
    up = upward_awards(market)
    down = [Term(online(name)) for name, product in market.given.products.items() if product.is_down]
    is_moving = market.state.among("starting", "stopping")
    may_run = (market.is_on & (fleet.has_energy_offer | fleet.is_fixed)) | is_moving | market.is_deployed
    if market.given.is_real_time:
        may_run |= market.is_on & (schedule.previous[OUTPUT] > 0)
    yield Limit("output", "its output has the wrong sign", [Term(OUTPUT, -1.0)], 0.0)
    yield Limit("output", "it makes more than it has on offer", [Term(OUTPUT)], np.where(may_run, max_mw, 0))
    yield Limit("output", "it charges too fast", [Term(CHARGE)], market.charge_limit_mw)
    yield Limit("output", "its charging has the wrong sign", [Term(CHARGE, -1.0)], 0.0)

    yield Limit("headroom", "energy and reserve pass its maximum", [*NET, *up], market.ceiling_mw)
    is_relaxed = schedule.is_relaxed
    if is_relaxed.any():
        yield Limit("status", "it is more than all online", [Term(ON)], 1.0)
        yield Limit("status", "its fraction online is negative", [Term(ON, -1.0)], 0.0)
        # Undispatched demand response still holds reserve, and in real time a derate cuts the span above the minimum.
        text, scaled_up = "energy and reserve pass its fraction online", scaled(up, 1.0 * ~fleet.is_demand_response)
        full_mw = fleet.max_mw if market.given.is_real_time else max_mw
        yield Limit("headroom", text, [*NET, *scaled_up, Term(ON, -full_mw)], 0.0, is_relaxed)
        yield Limit(
            "headroom", text, [*NET, *scaled_up, Term(ON, -fleet.min_mw)], market.ceiling_mw - fleet.min_mw, is_relaxed
        )
    lowest = [*scaled(NET, -1.0), *down]
    text = "energy less downward reserve is under its "
    yield Limit("footroom", text + "minimum", [*lowest, Term(ON, fleet.min_mw)], market.charge_limit_mw)
    if market.floor_mw.any():
        yield Limit("footroom", text + "self-schedule", lowest, -market.floor_mw, market.is_on & (market.floor_mw > 0))


def _day_ahead_ramps(market: Market, schedule: Schedule) -> Iterator[Limit]:
    given, fleet = market.given, market.fleet
    max_mw, floor_mw = market.available_mw, np.maximum(market.floor_mw, fleet.min_mw)
    rise_mw, fall_mw = forced_moves_mw(market)
    up_mw, down_mw = np.fmax(60 * fleet.up_mw_per_min, rise_mw), np.fmax(60 * fleet.down_mw_per_min, fall_mw)
    runs_on = (market.is_on & market.was_on) | ~fleet.has_commitment
    # A derate cuts a store's limits on both sides, and it follows at once.
    runs_on &= ~(fleet.is_storage & (max_mw < given.before(max_mw, fleet.max_mw)))
    rise = rise_above_minimum(market, schedule)
    # A fraction of a unit may fall at once. It keeps its upward ramp, if that could hold the whole unit back.
    is_slow = (60 * fleet.up_mw_per_min < fleet.max_mw - fleet.min_mw) | given.is_first
    yield Limit("ramp", "it rises too fast", rise, up_mw, runs_on & (is_slow | ~schedule.is_relaxed))
    yield Limit("ramp", "it falls too fast", scaled(rise, -1.0), down_mw, runs_on & ~schedule.is_relaxed)

    # A fraction of a unit has these limits on its energy alone.
    held = [*NET, *scaled(upward_awards(market), 1.0 * ~schedule.is_relaxed)]
    is_chosen_stop = market.stops & ~market.is_out & (fleet.status != "standby")
    has_no_past = given.is_first & np.isnan(market.initial_mw)
    own_mw = floor_mw + sum(offer.self_scheduled_mw for offer in given.offers.values())
    first_mw, last_mw = np.maximum(fleet.start_mw, own_mw), np.maximum(fleet.stop_mw, own_mw)
    yield Limit("start_stop", "it passes start_mw in its first hour", held, first_mw, market.starts & ~has_no_past)
    yield Limit("start_stop", "it passes stop_mw in its last hour", held, last_mw, given.after(is_chosen_stop, False))
    is_first_stop = is_chosen_stop & given.is_first
    yield Limit("start_stop", "it stops from above stop_mw", [Term(OUTPUT, 1.0, True)], last_mw, is_first_stop)


def shown_range_mw(market: Market) -> tuple[np.ndarray, np.ndarray]:
    """`low_mw` and `high_mw`, turned around for an export."""
    low_mw, high_mw, is_export = market.shown.dispatch.low_mw, market.shown.dispatch.high_mw, market.fleet.sign < 0
    return np.where(is_export, -high_mw, low_mw), np.where(is_export, -low_mw, high_mw)


def _real_time_ramps(market: Market, schedule: Schedule) -> Iterator[Limit]:
    low_mw, high_mw = shown_range_mw(market)
    is_storage = market.fleet.is_storage
    # Storage apart, so that the others' limits are plain bounds.
    for terms, where in ((NET[:1], ~is_storage), (NET, is_storage)):
        if where.any():
            yield Limit("ramp", "it is above high_mw", terms, high_mw, where)
            yield Limit("ramp", "it is under low_mw", scaled(terms, -1.0), -low_mw, where & ~schedule.is_relaxed)


def check_day_ahead_range(market: Market) -> None:
    table = market.shown.dispatch
    is_outside = (table.mw < table.low_mw - CHECK_MW) | (table.mw > table.high_mw + CHECK_MW)
    market.log.flag(
        "ramp", is_outside, market.resources, "{} MW is outside {} to {}", table.mw, table.low_mw, table.high_mw
    )
