"""The frame and data of one day-ahead commitment."""

from dataclasses import replace

import numpy as np
import pandas as pd

from clearing.formulation import Data, Structure
from clearing.markets import capability
from clearing.markets.run_state import Run
from clearing.markets.schedule import State
from clearing.requirements import Outlook, Sizing
from clearing.system.bids import open_bids
from clearing.system.offers import energy_offers, reserve_offers
from clearing.system.scenario import Scenario
from clearing.system.timeline import Timeline, conditions, earlier, minutes_of, row_edges


def horizon(scenario: Scenario, start: pd.Timestamp, end: pd.Timestamp) -> Timeline:
    """The hours to clear, and the look-ahead for as long as the forecast goes on."""
    forecast_hours = (row_edges(scenario.tables["forecast"].index)[-1] - minutes_of(end)) // 60
    wanted_hours = (
        0 if scenario.settings.day_ahead.whole_horizon else scenario.design.parameters["day_ahead_look_ahead_hours"]
    )
    return Timeline.between(start, end + pd.Timedelta(hours=int(np.clip(forecast_hours, 0, wanted_hours))), 60)


def day_ahead_problem(run: Run, timeline: Timeline, state: State, cap_mw: np.ndarray) -> tuple[Structure, Data, Sizing]:
    """`cap_mw` is what events under way leave of each resource."""
    scenario, products = run.scenario, run.scenario.design.products_in("da")
    given = conditions(scenario, "forecast", timeline)
    available_mw = np.minimum(given.available_mw, cap_mw[:, None])
    is_usable = capability.is_usable(scenario, available_mw)
    available_mw = available_mw * is_usable
    floor_mw = np.where(
        (scenario.column("status") == "fixed")[:, None], available_mw, np.minimum(given.floor_mw, available_mw)
    )
    floor_mw = floor_mw * capability.may_run(scenario)[:, None]

    outlook = Outlook(scenario, "da", timeline)
    sizing = Sizing(outlook, run.zones, np.arange(timeline.count), available_mw)
    curves = sizing.curves(run.requirements["da"])
    offers = reserve_offers(scenario, "da", timeline)
    is_resting = _within_initial(-state.hours, scenario.column("min_down_hours"), timeline.count)
    offline_mw = capability.offline_products_mw(scenario, products, available_mw * ~is_resting) * (offers.max_mw > 0)
    may_hold = capability.may_hold_online(scenario, products) & is_usable[:, None] & (offers.max_mw > 0)

    is_new_day = outlook.dates != earlier(outlook.dates, np.datetime64("NaT"))
    inflow_mwh = np.nan_to_num(scenario.column("daily_energy_mwh"), posinf=0)[:, None] * is_new_day
    inflow_mwh[scenario.column("is_storage")] = 0
    inflow_mwh[:, 0] += state.stored_mwh * scenario.column("is_storage")
    wanted_mw = np.minimum(offers.self_scheduled_mw, offers.max_mw) * may_hold * ~is_resting[:, None]
    rooms_mw = _rooms_mw(scenario, state, available_mw, floor_mw)
    offers = replace(
        offers,
        self_scheduled_mw=capability.cut_self_schedules(scenario, products, wanted_mw, rooms_mw, inflow_mwh[:, 0]),
    )

    is_demand = (scenario.column("kind") == "demand_response")[:, None]
    is_self_committed = (floor_mw > 0) | (offers.self_scheduled_mw.any(axis=1) & ~is_demand)
    on_lower, on_upper = _commitment_bounds(scenario, state, is_usable, is_self_committed, offline_mw.any(axis=(1, 2)))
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
        reserve=offers,
        offline_mw=offline_mw,
        assigned_mw=np.zeros(available_mw.shape),
        inflow_mwh=inflow_mwh,
        is_new_day=is_new_day,
        least_stored_mwh=_least_stored_mwh(scenario, timeline, state, available_mw),
        planned_mwh=zeros,
        deficit_price=zeros,
        excess_price=zeros,
        curves=curves,
        lost_load_price=run.parameters["value_of_lost_load"],
        surplus_price=run.parameters["surplus_penalty"],
        line_price=run.parameters["day_ahead_line_penalty"],
        is_relaxed=zeros > 0,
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
    is_bought = structure.counts.T @ (curves.required_mw > 0)
    can_hold_online = structure.can_hold_online & (is_bought | (offers.self_scheduled_mw > 0))
    return (
        replace(structure, can_hold_online=can_hold_online, can_hold_offline=structure.can_hold_offline & is_bought),
        data,
        sizing,
    )


def _within_initial(hours_so_far: np.ndarray, least_hours: np.ndarray, count: int) -> np.ndarray:
    """The hours that a minimum time begun before the first still covers."""
    return (hours_so_far > 0)[:, None] & (hours_so_far[:, None] + np.arange(count) < least_hours[:, None] - 1e-9)


def _commitment_bounds(
    scenario: Scenario, state: State, is_usable: np.ndarray, is_self_committed: np.ndarray, holds_offline: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count, has = is_usable.shape[1], scenario.column("has_commitment")[:, None]
    is_resting = _within_initial(-state.hours, scenario.column("min_down_hours"), count)
    # An owner who starts the unit ends that rest.
    is_resting &= ~np.logical_or.accumulate(is_self_committed, axis=1)
    upper = is_usable & capability.may_run(scenario)[:, None] & ~is_resting
    is_unbroken = np.logical_and.accumulate(upper, axis=1)
    lower = _within_initial(state.hours, scenario.column("min_up_hours"), count) & is_unbroken
    lower[:, 0] |= (state.hours > 0) & (state.mw > scenario.column("stop_mw") + 1e-6)
    # Being online is free and keeps every option open, so do not leave it to a tie.
    is_free = scenario.column("is_free_to_commit") & ~holds_offline
    is_free = is_free[:, None] & ((scenario.column("min_down_hours") <= 1) | is_usable.all(axis=1))[:, None]
    lower |= is_self_committed | (scenario.column("status") == "must_run")[:, None] | is_free
    return np.where(has, lower & upper, 1.0), np.where(has, upper, 1.0)


def _rooms_mw(
    scenario: Scenario, state: State, available_mw: np.ndarray, floor_mw: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The most room that ramping from the initial state could leave: above its output, below it, and in all."""
    minutes = 60 * (1 + np.arange(available_mw.shape[1]))
    is_demand = (scenario.column("kind") == "demand_response")[:, None]
    base_mw = np.maximum(scenario.column("min_mw")[:, None] * ~is_demand, floor_mw)
    lowest_mw = np.fmax(base_mw, state.mw[:, None] - scenario.column("ramp_down_mw_per_min")[:, None] * minutes)
    highest_mw = np.fmin(
        available_mw, np.maximum(base_mw, state.mw[:, None] + scenario.column("ramp_mw_per_min")[:, None] * minutes)
    )
    return available_mw - lowest_mw, highest_mw - base_mw, available_mw - base_mw


def _least_stored_mwh(scenario: Scenario, timeline: Timeline, state: State, available_mw: np.ndarray) -> np.ndarray:
    """A store ends the run and the look-ahead no lower than it began, or as near as it can charge."""
    share = available_mw / np.maximum(scenario.column("max_mw"), 1e-9)[:, None]
    intake_mwh = (scenario.column("charge_mw") * scenario.column("efficiency"))[:, None] * share
    target_mwh = np.minimum(
        scenario.column("initial_mwh")[:, None], state.stored_mwh[:, None] + intake_mwh.cumsum(axis=1)
    )
    is_end = timeline.times + pd.Timedelta(hours=1) == scenario.end
    is_end[-1] = True
    return target_mwh * is_end * scenario.column("is_storage")[:, None]
