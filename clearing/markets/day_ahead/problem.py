"""The structure and data of one day-ahead commitment."""

from dataclasses import dataclass, replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data, Structure
from clearing.markets import capability
from clearing.markets.run_state import Run
from clearing.markets.schedule import HOUR, State
from clearing.requirements import Outlook, Sizing
from clearing.system.bids import open_bids
from clearing.system.offers import energy_offers, reserve_offers
from clearing.system.scenario import Scenario
from clearing.system.timeline import STEP_MINUTES, Timeline, conditions, earlier, minutes_of, row_edges


@dataclass(frozen=True)
class Problem:
    """What a day-ahead model is built from, and what sized its requirements."""

    structure: Structure
    data: Data
    sizing: Sizing


def day_ahead_problem(run: Run, day: Timeline, *, state: State) -> Problem:
    """The problem for the hours of `day` and its look-ahead, from the forecast and the state before them."""
    scenario, products = run.scenario, run.scenario.design.products_in("da")
    timeline = _with_look_ahead(scenario, day)
    given = conditions(scenario, "forecast", timeline)
    available_mw = np.minimum(given.available_mw, np.reshape(state.cap_mw, (-1, 1)))
    is_usable = capability.is_usable(scenario, available_mw)
    available_mw = available_mw * is_usable
    is_fixed = (scenario.column("status") == "fixed")[:, None]
    floor_mw = np.where(is_fixed, available_mw, np.minimum(given.floor_mw, available_mw))
    floor_mw = floor_mw * capability.may_run(scenario)[:, None]

    outlook = Outlook(scenario, "da", timeline)
    sizing = Sizing(outlook, run.zones, np.arange(timeline.count), available_mw)
    curves = sizing.curves(run.requirements["da"])
    is_new_day = outlook.dates != earlier(outlook.dates, np.datetime64("NaT"))
    inflow_mwh = _inflow_mwh(scenario, state, is_new_day=is_new_day)

    offers = reserve_offers(scenario, "da", timeline)
    is_resting = _within_initial(-state.hours, scenario.column("min_down_hours"), count=timeline.count)
    offline_mw = capability.offline_products_mw(scenario, products, available_mw * ~is_resting) * (offers.max_mw > 0)
    may_hold = capability.may_hold_online(scenario, products) & is_usable[:, None] & (offers.max_mw > 0)
    wanted_mw = np.minimum(offers.self_scheduled_mw, offers.max_mw) * may_hold * ~is_resting[:, None]
    room = _room(scenario, state, available_mw=available_mw, floor_mw=floor_mw, stored_mwh=inflow_mwh[:, 0])
    scheduled_mw = capability.cut_self_schedules(scenario, products, wanted_mw=wanted_mw, room=room)

    is_demand = (scenario.column("kind") == "demand_response")[:, None]
    is_self_committed = (floor_mw > 0) | (scheduled_mw.any(axis=1) & ~is_demand)
    # An owner who commits a unit has given it its own notice.
    has_notice = (
        _has_notice(scenario, timeline) | is_self_committed | (scenario.column("status") == "must_run")[:, None]
    )
    on_lower, on_upper = _commitment_bounds(
        scenario,
        state,
        is_usable=is_usable,
        is_self_committed=is_self_committed,
        has_notice=has_notice,
        offline_mw=offline_mw,
    )
    zeros = np.zeros(len(scenario.resources))
    data = Data(
        times=timeline.times,
        load_mw=given.fixed_demand_mw,
        sheddable_mw=given.fixed_demand_mw,
        available_mw=available_mw,
        floor_mw=floor_mw,
        low_mw=floor_mw,
        high_mw=np.where(scenario.column("has_energy_offer")[:, None], available_mw, floor_mw),
        on_lower=on_lower,
        on_upper=on_upper,
        initial_hours=state.hours,
        initial_mw=state.mw,
        start_cost=np.array([resource.start_costs[-1][1] for resource in scenario.resources]),
        energy=energy_offers(scenario, "da", timeline),
        reserve=replace(offers, self_scheduled_mw=scheduled_mw),
        offline_mw=offline_mw,
        assigned_mw=np.zeros(available_mw.shape),
        inflow_mwh=inflow_mwh,
        is_new_day=is_new_day,
        least_stored_mwh=_least_stored_mwh(scenario, state, timeline=timeline, available_mw=available_mw),
        curves=curves,
        lost_load_price=run.parameters["value_of_lost_load"],
        surplus_price=run.parameters["surplus_penalty"],
        line_price=run.parameters["day_ahead_line_penalty"],
        is_relaxed=zeros > 0,
        has_notice=has_notice,
    )
    structure = Structure(
        scenario=scenario,
        market="da",
        purpose="day_ahead",
        hours=np.ones(timeline.count),
        grids=run.grids.over(timeline),
        requirements=run.requirements["da"],
        can_switch=np.any(on_lower < on_upper, axis=1),
        can_hold_online=may_hold & ((on_upper > 0) | is_demand)[:, None],
        can_hold_offline=(offline_mw > 0) & (on_lower == 0)[:, None],
        score=offers.score,
        is_bid_open=open_bids(scenario, timeline),
    )
    # An award needs a variable only where some requirement buys the product, or its owner schedules it.
    is_bought = structure.counts.T @ (curves.required_mw > 0)
    can_hold_online = structure.can_hold_online & (is_bought | (scheduled_mw > 0))
    can_hold_offline = structure.can_hold_offline & is_bought
    return Problem(replace(structure, can_hold_online=can_hold_online, can_hold_offline=can_hold_offline), data, sizing)


def _with_look_ahead(scenario: Scenario, day: Timeline) -> Timeline:
    """The hours to clear, and the design's look-ahead for as long as the forecast goes on."""
    if scenario.settings.day_ahead.whole_horizon:
        return day
    forecast_hours = (row_edges(scenario.tables["forecast"].index)[-1] - minutes_of(day.start)) // 60 - day.count
    extra_hours = np.clip(forecast_hours, 0, scenario.design.parameters["day_ahead_look_ahead_hours"])
    return Timeline(day.start, day.count + int(extra_hours), 60)


def _inflow_mwh(scenario: Scenario, state: State, *, is_new_day: np.ndarray) -> np.ndarray:
    """A daily limit is refilled as each day begins, and a store's initial level flows in once."""
    is_store = scenario.column("is_storage")
    daily_mwh = np.nan_to_num(scenario.column("daily_energy_mwh"), posinf=0) * ~is_store
    inflow_mwh = daily_mwh[:, None] * is_new_day
    inflow_mwh[:, 0] += state.stored_mwh * is_store
    return inflow_mwh


def _within_initial(hours_so_far: np.ndarray, least_hours: np.ndarray, *, count: int) -> np.ndarray:
    """The hours that a minimum time begun before the first still covers."""
    hours_by_then = hours_so_far[:, None] + np.arange(count)
    return (hours_so_far > 0)[:, None] & (hours_by_then < least_hours[:, None] - tolerances.ROUNDING)


def _has_notice(scenario: Scenario, timeline: Timeline) -> np.ndarray:
    """Where `start_minutes` have passed since the market closed, which is before midnight wherever the run begins."""
    local_start = timeline.start.tz_convert(scenario.settings.timezone)
    date = local_start.tz_localize(None).normalize()
    midnight = date.tz_localize(local_start.tz, ambiguous=True, nonexistent="shift_forward")
    lead_minutes = max(60 * scenario.design.parameters["day_ahead_lead_hours"], STEP_MINUTES["rt"])
    notice_minutes = timeline.minutes - minutes_of(midnight) + lead_minutes
    start_minutes = scenario.column("start_minutes")[:, None]
    has_no_limit = np.isinf(start_minutes) | ("da" not in scenario.settings.markets)
    return has_no_limit | (start_minutes <= notice_minutes + tolerances.MINUTES)


def _commitment_bounds(
    scenario: Scenario,
    state: State,
    *,
    is_usable: np.ndarray,
    is_self_committed: np.ndarray,
    has_notice: np.ndarray,
    offline_mw: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """1 where a unit must be on, and 1 where it may be. A resource with no commitment is always on."""
    column, count = scenario.column, is_usable.shape[1]
    is_resting = _within_initial(-state.hours, column("min_down_hours"), count=count)
    # An owner who starts the unit ends that rest.
    is_resting &= ~np.logical_or.accumulate(is_self_committed, axis=1)
    may_be_on = is_usable & capability.may_run(scenario)[:, None] & ~is_resting
    # Until it has had its notice, it can only go on running.
    may_have_been_on = state.hours > 0
    for t in range(count):
        may_be_on[:, t] &= may_have_been_on | has_notice[:, t]
        may_have_been_on = may_be_on[:, t]

    # It finishes its minimum run unless an outage breaks it, and it cannot stop from above `stop_mw`.
    is_unbroken = np.logical_and.accumulate(may_be_on, axis=1)
    must_be_on = _within_initial(state.hours, column("min_up_hours"), count=count) & is_unbroken
    must_be_on[:, 0] |= (state.hours > 0) & (state.mw > column("stop_mw") + tolerances.MW)
    # Where being online is free and keeps every option open, do not leave it to a tie.
    is_free = column("is_free_to_commit") & ~offline_mw.any(axis=(1, 2))
    is_free &= (column("min_down_hours") <= 1) | is_usable.all(axis=1)
    must_be_on |= is_self_committed | ((column("status") == "must_run") | is_free)[:, None]
    has_commitment = column("has_commitment")[:, None]
    return np.where(has_commitment, must_be_on & may_be_on, 1.0), np.where(has_commitment, may_be_on, 1.0)


def _room(
    scenario: Scenario, state: State, *, available_mw: np.ndarray, floor_mw: np.ndarray, stored_mwh: np.ndarray
) -> capability.Room:
    """The most room for reserve that ramping from the initial state could leave."""
    column, minutes = scenario.column, 60 * (1 + np.arange(available_mw.shape[1]))
    base_mw = np.maximum((column("min_mw") * (column("kind") != "demand_response"))[:, None], floor_mw)
    lowest_mw = np.fmax(base_mw, state.mw[:, None] - column("ramp_down_mw_per_min")[:, None] * minutes)
    ramped_mw = np.maximum(base_mw, state.mw[:, None] + column("ramp_mw_per_min")[:, None] * minutes)
    up_mw, down_mw = available_mw - lowest_mw, np.fmin(available_mw, ramped_mw) - base_mw
    return capability.Room(up_mw=up_mw, down_mw=down_mw, span_mw=available_mw - base_mw, stored_mwh=stored_mwh)


def _least_stored_mwh(scenario: Scenario, state: State, *, timeline: Timeline, available_mw: np.ndarray) -> np.ndarray:
    """A store ends the run and the look-ahead no lower than it began, or as near as it can charge."""
    share = available_mw / np.maximum(scenario.column("max_mw"), tolerances.ROUNDING)[:, None]
    intake_mwh = (scenario.column("charge_mw") * scenario.column("efficiency"))[:, None] * share
    reachable_mwh = state.stored_mwh[:, None] + intake_mwh.cumsum(axis=1)
    target_mwh = np.minimum(scenario.column("initial_mwh")[:, None], reachable_mwh)
    is_end = timeline.times + HOUR == scenario.end
    is_end[-1] = True
    return target_mwh * is_end * scenario.column("is_storage")[:, None]
