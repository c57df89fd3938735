"""Availability, status, minimum times, and the state that carries from one day to the next."""

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.system.timeline import minutes_of
from clearing.tolerances import CHECK_MW
from clearing.verify.faults import differ
from clearing.verify.market import Market


def check_commitment(market: Market) -> None:
    _check_availability(market)
    _check_status(market)
    _check_minimum_times(market)
    if market.given.is_real_time:
        _check_plan_binds(market)
    else:
        _check_initial_state(market)
        _check_notice(market)


def _check_availability(market: Market) -> None:
    given, fleet, log, names = market.given, market.fleet, market.log, market.resources
    has_failed = given.during("fail_to_start")
    # It is out once too little is left to run an interval at its minimum.
    is_spent = fleet.has_daily_limit & (market.stored_before_mwh[0] < fleet.min_mw * given.hours + CHECK_MW)
    may_be_out = (has_failed | is_spent) & given.is_real_time
    shown_mw = market.shown.dispatch.available_mw
    shown_mw = np.where(shown_mw < fleet.min_mw - tolerances.ROUNDING, 0, shown_mw)
    is_excused = may_be_out & market.is_out
    log.compare("availability", "available_mw", names, shown_mw, given.available_mw, where=~is_excused)
    is_unexplained = market.is_out & (given.available_mw > CHECK_MW) & ~may_be_out
    log.flag("availability", is_unexplained, names, "it is out for no cause")
    could_run = fleet.has_commitment & (fleet.max_mw > 0)
    log.flag("availability", market.is_on & market.is_out & could_run, names, "it is online while out")
    was_off = ~given.before(market.state.among("starting"), False)
    log.flag("availability", market.starts & has_failed & was_off, names, "it starts, though its start should fail")


def _check_status(market: Market) -> None:
    given, fleet, log, names = market.given, market.fleet, market.log, market.resources
    dispatch, is_on = market.shown.dispatch, market.is_on
    log.compare("status", "online", names, dispatch.online, is_on * 1.0, tolerances.WHOLE)
    is_named_on, is_named_off = market.state.among("online"), ~market.state.among("online", "deployed")
    log.flag("status", (is_on & is_named_off) | (~is_on & is_named_on), names, "its state and `online` disagree")
    is_idle = ~fleet.has_commitment & ~is_on & (market.available_mw > CHECK_MW)
    log.flag("status", is_idle, names, "it has no commitment, so it should be online while it is available")
    if not given.is_real_time:
        log.flag("status", market.state.among("starting", "stopping", "failed", "deployed"), names, "no such state")
        is_shirking = market.is_self_committed & ~is_on & ~_is_resting(market)
        log.flag("status", is_shirking, names, "it commits itself, and is not online")
    log.flag("status", (fleet.status == "standby") & market.starts, names, "a standby unit starts")

    is_whole = ~market.is_fast_start
    log.compare("status", "pricing_online", names, market.pricing_run.on, is_on * 1.0, tolerances.WHOLE, is_whole)


def _is_resting(market: Market) -> np.ndarray:
    return ~market.was_on & (-market.hours_in_state < market.fleet.min_down_hours - tolerances.HOURS)


def _check_minimum_times(market: Market) -> None:
    given, fleet, log, names = market.given, market.fleet, market.log, market.resources
    up_hours, down_hours = market.hours_in_state, -market.hours_in_state
    is_forced_off = market.is_out | (fleet.status == "standby")
    if given.is_real_time:
        # A late start's climb is part of its run, and a unit back from an outage takes up its plan where it stands.
        up_hours = given.hours_in_state(market.is_on | market.state.among("starting"), market.initial_hours)
        is_forced_off |= np.maximum.accumulate(market.is_out, axis=1) & given.before(market.is_planned, False)
    is_early = market.stops & ~is_forced_off & (up_hours < fleet.min_up_hours - tolerances.HOURS)
    log.flag("minimum_up", is_early, names, "it stops after {} h of {}", up_hours, fleet.min_up_hours)
    is_early = market.starts & ~market.is_self_committed & (down_hours < fleet.min_down_hours - tolerances.HOURS)
    log.flag("minimum_down", is_early, names, "it starts after {} h of {}", down_hours, fleet.min_down_hours)


def _check_plan_binds(market: Market) -> None:
    given, fleet, log, names = market.given, market.fleet, market.log, market.resources
    is_due = (market.is_planned | market.is_self_committed) & fleet.has_commitment
    # After an outage it needs its minimum down time, and then its time to start.
    index = np.arange(given.shape[1])
    last_out = np.maximum.accumulate(np.where(market.is_out, index, -np.inf), axis=1)
    delay_minutes = 60 * fleet.min_down_hours + np.where(np.isfinite(fleet.start_minutes), fleet.start_minutes, 0)
    is_returning = (index - last_out - 1) * given.minutes < delay_minutes + given.minutes
    is_absent = is_due & ~market.is_on & ~market.state.among("starting") & ~is_returning & ~_is_resting(market)
    log.flag("plan", is_absent, names, "it is committed, and does not run")

    if market.day_ahead is None:
        is_due |= fleet.initial_hours > 0
    is_finishing = market.was_on & (market.hours_in_state < fleet.min_up_hours)
    is_extra = market.is_on & fleet.has_commitment & ~is_due & ~market.may_leave_plan & ~is_finishing
    log.flag("plan", is_extra, names, "it runs, and nothing committed it")
    # The earliest order is given as the run begins.
    had_notice = (index * given.minutes >= fleet.start_minutes) | given.scenario.settings.real_time.warm_start
    is_rushed = market.starts & ~is_due & ~(had_notice & np.isfinite(fleet.start_minutes))
    log.flag("plan", is_rushed, names, "it starts outside its plan, sooner than its notice allows")


def _check_notice(market: Market) -> None:
    """No start by the market or the reliability commitment comes sooner after the close than `start_minutes`."""
    given, fleet = market.given, market.fleet
    midnights = pd.DatetimeIndex(given.dates[given.first_of_solve]).tz_localize(
        given.scenario.settings.timezone, ambiguous=np.ones(given.shape[1], dtype=bool), nonexistent="shift_forward"
    )
    notice_minutes = given.timeline.minutes - minutes_of(midnights) + given.lead_minutes
    is_too_soon = np.isfinite(fleet.start_minutes) & (notice_minutes < fleet.start_minutes - tolerances.MINUTES)
    is_planned = market.is_on | market.shown.added.has_row
    starts = is_planned & ~given.before(is_planned, market.initial_hours > 0) & fleet.has_commitment
    is_early = starts & is_too_soon & ~market.is_self_committed
    message = "it starts {} minutes after the market's close, and needs {}"
    market.log.flag("start_notice", is_early, market.resources, message, notice_minutes, fleet.start_minutes)


def _check_initial_state(market: Market) -> None:
    given, fleet, initial = market.given, market.fleet, market.shown.initial
    is_planned = market.is_on | market.shown.added.has_row
    at_start = np.arange(given.shape[1]) == 0

    def carried(at_end: np.ndarray, first: np.ndarray) -> np.ndarray:
        return np.where(at_start, first, np.roll(at_end, 1, axis=1))

    def compare(column: str, expected: np.ndarray, where: np.ndarray) -> None:
        found = getattr(initial, column)
        is_bad = differ(found, expected, CHECK_MW) & ~(np.isnan(found) & np.isnan(expected)) & where & given.is_first
        market.log.flag("initial_state", is_bad, market.resources, column + " is {}, and should be {}", found, expected)

    so_far = given.hours_in_state(is_planned, initial.hours)
    at_end = np.where(is_planned, np.maximum(so_far, 0) + 1, np.minimum(so_far, 0) - 1)
    compare("hours", carried(at_end, fleet.initial_hours), fleet.has_commitment)
    compare("online", carried(is_planned, fleet.initial_hours > 0) * 1.0, fleet.has_commitment)
    last_mw = np.where(market.shown.added.has_row, fleet.min_mw, fleet.sign * market.dispatch_run.mw)
    # Real time moves a store off its plan, so no ramp limit carries into the next day.
    last_mw = np.where(fleet.is_storage, np.nan, last_mw)
    compare("mw", carried(last_mw, fleet.initial_mw), np.ones(given.shape, dtype=bool))
    # With a real-time market, `check_storage_plan` has the later days.
    is_known = at_start | ("rt" not in given.scenario.settings.markets)
    compare("stored_mwh", carried(market.dispatch_run.stored_mwh, fleet.initial_mwh), fleet.is_storage & is_known)
