"""Real time from one interval to the next: the range that ramps leave, starts and stops, and deployments."""

import numpy as np

from clearing.tolerances import CHECK_MW
from clearing.verify.energy import shown_range_mw
from clearing.verify.faults import differ
from clearing.verify.market import Market


def check_trajectories(market: Market) -> None:
    previous_mw = market.fleet.sign * market.given.before(market.dispatch_run.mw, market.initial_mw)
    _check_range(market, previous_mw)
    _check_starts_and_stops(market, previous_mw)
    _check_deployments(market)


def _reach_mw(market: Market, previous_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The range that an online resource can reach from where it was."""
    fleet, minutes = market.fleet, market.given.minutes
    least_mw = np.where(fleet.is_storage & ~fleet.is_fixed, -market.charge_limit_mw, fleet.min_mw)
    least_mw = np.where(market.floor_mw > 0, np.maximum(least_mw, market.floor_mw), least_mw)
    most_mw = np.where(fleet.has_energy_offer | fleet.is_fixed, market.ceiling_mw, 0)
    low_mw = np.fmax(previous_mw - minutes * fleet.down_mw_per_min, least_mw)
    high_mw = np.fmin(previous_mw + minutes * fleet.up_mw_per_min, most_mw)
    # One with no energy offer may still be coming down from a deployment.
    low_mw = np.minimum(low_mw, market.available_mw)
    return low_mw, np.maximum(high_mw, low_mw)


def _check_range(market: Market, previous_mw: np.ndarray) -> None:
    """A range that is too wide breaks a ramp limit, and one that is too narrow would hide a wrong price."""
    fleet, given, log, names = market.fleet, market.given, market.log, market.resources
    low_mw, high_mw = shown_range_mw(market)
    reach_low_mw, reach_high_mw = _reach_mw(market, previous_mw)
    is_free = market.is_on & ~market.is_deployed
    step_mw = given.minutes * fleet.down_mw_per_min

    # An empty or a full store stops the resource at once, and also narrows its range.
    stored_mwh = market.stored_before_mwh[0]
    drains_mw = np.where(fleet.has_store, stored_mwh / given.hours, np.inf)
    fills_mw = np.where(fleet.is_storage, (stored_mwh - fleet.storage_mwh) / given.hours / fleet.efficiency, -np.inf)
    is_low_right = ~differ(low_mw, reach_low_mw, CHECK_MW)
    is_low_right |= ~differ(low_mw, np.clip(reach_low_mw, fills_mw, drains_mw), CHECK_MW)
    is_high_right = ~differ(high_mw, reach_high_mw, CHECK_MW)
    is_high_right |= ~differ(high_mw, np.clip(reach_high_mw, fills_mw, drains_mw), CHECK_MW)

    # On its way to a stop, it is a whole number of steps above its last interval's MW, or falls as fast as it can.
    last_mw = np.maximum(fleet.min_mw, step_mw)
    steps_mw = np.nan_to_num(np.round((high_mw - last_mw) / step_mw) * step_mw)
    is_descending = ~differ(high_mw, last_mw + steps_mw, CHECK_MW) | ~differ(high_mw, low_mw, CHECK_MW)
    is_high_right |= is_descending & fleet.has_commitment & (high_mw < reach_high_mw) & ~_runs_on(market)
    first_mw = np.minimum(fleet.min_mw + given.minutes * fleet.up_mw_per_min, market.available_mw)
    is_high_right |= market.starts & (high_mw <= np.maximum(first_mw, market.floor_mw) + CHECK_MW)
    # Operators may narrow a range to get ahead of the load, and never widen it.
    is_held = market.shown.dispatch.held_by.among("look_ahead")
    is_low_right |= is_held & (low_mw > reach_low_mw) & (low_mw < reach_high_mw + CHECK_MW)
    is_high_right |= is_held & fleet.has_store & (high_mw < reach_high_mw)
    log.flag("ramp", is_free & ~is_low_right, names, "low_mw is {}, and should be {}", low_mw, reach_low_mw)
    log.flag("ramp", is_free & ~is_high_right, names, "high_mw is {}, and should be {}", high_mw, reach_high_mw)

    rise_mw = fleet.sign * market.dispatch_run.mw - np.maximum(previous_mw, np.maximum(fleet.min_mw, market.floor_mw))
    is_rushed = market.is_deployed & (rise_mw > given.minutes * fleet.up_mw_per_min + CHECK_MW)
    log.flag("ramp", is_rushed, names, "it rises by {} MW in a deployment, faster than it can", rise_mw)


def _runs_on(market: Market) -> np.ndarray:
    """Where a unit is sure to stay committed for longer than it takes to come down to its minimum."""
    fleet, given = market.fleet, market.given
    descent = np.nan_to_num((fleet.max_mw - fleet.min_mw) / fleet.down_mw_per_min, posinf=1e9)
    return minutes_until(market, ~(market.is_planned | market.is_self_committed)) > descent + 2 * given.minutes


def minutes_until(market: Market, happens: np.ndarray) -> np.ndarray:
    """From each interval's beginning to the next one in which something `happens`, or else to the run's end."""
    index = np.arange(happens.shape[1])
    following = np.minimum.accumulate(np.where(happens, index, len(index))[:, ::-1], axis=1)[:, ::-1]
    return (following - index) * market.given.minutes


def _check_starts_and_stops(market: Market, previous_mw: np.ndarray) -> None:
    fleet, given, log, names = market.fleet, market.given, market.log, market.resources
    mw = fleet.sign * market.dispatch_run.mw
    is_starting, is_stopping = market.state.among("starting"), market.state.among("stopping")
    climb_mw = given.minutes * np.fmax(fleet.up_mw_per_min, fleet.min_mw / fleet.start_minutes)
    # In the run's first interval a unit is wherever its climb would have brought it.
    is_rushed = (np.where(is_starting, mw, fleet.min_mw) > previous_mw + climb_mw + CHECK_MW) & ~given.is_first
    log.flag(
        "trajectory", is_rushed & (is_starting | market.starts), names, "it climbs too fast from {} MW", previous_mw
    )
    is_high = is_starting & (mw > np.fmax(fleet.min_mw, previous_mw) + CHECK_MW)
    log.flag("trajectory", is_high, names, "it is starting at {} MW, above its minimum", mw)

    falling_mw = np.clip(previous_mw - given.minutes * fleet.down_mw_per_min, 0, market.available_mw)
    was_running = given.before(market.is_on | is_stopping, market.was_on) & ~np.isnan(previous_mw)
    is_falling = fleet.has_commitment & was_running & ~market.is_on & ~is_starting & ~market.is_deployed
    log.compare("trajectory", "its output after the stop", names, mw, falling_mw, where=is_falling)
    is_held = (is_starting | is_stopping) & ~market.is_deployed
    log.compare("trajectory", "pricing_mw", names, market.pricing_run.mw, market.dispatch_run.mw, where=is_held)


def _check_deployments(market: Market) -> None:
    given, table, log = market.given, market.shown.deployments, market.log
    is_called = np.array([product.is_deployed_in_events for product in given.products.values()], dtype=bool)
    held_mw = np.roll(market.dispatch_run.award_mw, 1, axis=2) * is_called[:, None, None] * ~market.is_out
    share, rate = np.zeros(given.shape[1]), np.ones(given.shape)
    events = [event for event in given.system.events if event["event"] == "deployment"]
    # The rows that set one resource's rate come last, so that they overwrite.
    for event in sorted(events, key=lambda event: event["resource"] != ""):
        for t in np.flatnonzero(given.timeline.overlapping(event["start"], event["end"]))[:1]:
            if not event["resource"]:
                share[t] = np.fmin(1, event["mw"] / held_mw[:, :, t].sum())
            rate[given.scenario.position.get(event["resource"], slice(None)), t] = np.fmin(event["response_rate"], 1)
    # The run's first interval has no awards before it.
    is_listed, is_shown = (share > 0) & ~given.is_first, table.has_row & ~given.is_first
    log.compare("deployment", "assigned_mw", table.axes, table.assigned_mw, held_mw, where=is_shown | is_listed)
    log.compare("deployment", "called_mw", table.axes, table.called_mw, held_mw * share, where=is_listed)
    is_bad = (table.delivered_mw > table.called_mw * rate + CHECK_MW) | (table.delivered_mw < -CHECK_MW)
    log.flag("deployment", is_bad, table.axes, "it delivers {} MW of {}", table.delivered_mw, table.called_mw * rate)
