"""The operators' commitment after the day-ahead market, outside it.

Where the market's units could not meet the load forecast plus a reserve, the cheapest unit-hours that can are added.
They are judged on start, no-load and minimum-output cost alone, and they change no day-ahead price or award.
"""

from dataclasses import dataclass, replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data, Structure, formulate_reliability
from clearing.formulation.commitment import is_resting
from clearing.markets import capability
from clearing.markets.day_ahead.problem import Problem
from clearing.markets.run_state import Run
from clearing.markets.schedule import RELIABILITY, Plan
from clearing.markets.tables.layout import Layout
from clearing.solving import Instance, solve_directly
from clearing.system.timeline import conditions

# It is a knapsack over many like units, whose last percent takes far longer than it is worth.
_GAP = 0.01
_MOST_NODES = 200


@dataclass(frozen=True)
class _Adequacy:
    """What each hour needs, and what counts toward it."""

    needed_mw: np.ndarray
    other_mw: np.ndarray  # What counts whatever is committed.
    online_mw: np.ndarray  # By resource too: what it counts for if committed, and if idle and rested.
    offline_mw: np.ndarray


def commit_for_reliability(run: Run, plan: Plan, *, problem: Problem) -> Plan:
    """The market's plan, with the unit-hours that are added and two more tables."""
    structure = replace(problem.structure, purpose="reliability", hours=problem.structure.hours[: plan.day.count])
    data, adequacy = problem.data, _adequacy(plan, problem)

    def capability_mw(on: np.ndarray) -> np.ndarray:
        is_waiting = (on == 0) & ~is_resting(structure, on, data.initial_on)
        return adequacy.other_mw + (adequacy.online_mw * on + adequacy.offline_mw * is_waiting).sum(axis=0)

    on = market_on = 1.0 * (plan.schedule.committed_by > 0)
    if (capability_mw(market_on) < adequacy.needed_mw - tolerances.MW).any():
        on = _add_units(run, structure, data=data, market_on=market_on, adequacy=adequacy)

    is_added = on > market_on
    added_mw = adequacy.online_mw * is_added
    cost = _commitment_cost(structure, data, on=on) - _commitment_cost(structure, data, on=market_on)
    # A start that moves earlier is saved in its old hour, so net the saving off the unit's first added hour.
    cost[np.arange(len(cost)), is_added.argmax(axis=1)] += (cost * ~is_added).sum(axis=1)
    run.reliability["mwh"] += float(added_mw.sum())
    run.reliability["cost"] += float(cost[is_added].sum())

    layout = Layout(structure, plan.day.times)
    commitments = layout.table(layout.resources, where=is_added, mw=added_mw, cost=cost)
    balance = layout.table(
        needed_mw=adequacy.needed_mw,
        market_mw=capability_mw(market_on),
        committed_mw=added_mw.sum(axis=0),
        shortfall_mw=np.maximum(0, adequacy.needed_mw - capability_mw(on)),
    )
    tables = plan.tables | {"reliability_commitments": commitments, "reliability_balance": balance}
    schedule = replace(plan.schedule, committed_by=np.where(is_added, RELIABILITY, plan.schedule.committed_by))
    return replace(plan, schedule=schedule, tables=tables)


def _adequacy(plan: Plan, problem: Problem) -> _Adequacy:
    scenario, column, count = problem.structure.scenario, problem.structure.by_resource, plan.day.count
    rule, available_mw = scenario.design.reliability_commitment, problem.data.available_mw[:, :count]
    assert rule
    reserve_mw = problem.sizing.value(rule.reserve_mw, "reliability_commitment.reserve_mw")[:count]
    needed_mw = conditions(scenario, "forecast", plan.day).load_mw.sum(axis=0) + reserve_mw

    is_demand, is_export = column("kind") == "demand_response", column("sign") < 0
    sells_energy = column("has_energy_offer") | (column("status") == "fixed")
    # Demand response is there whether or not it is dispatched, and a scheduled export is load.
    other_mw = (available_mw * is_demand * sells_energy + plan.schedule.mw * is_export).sum(axis=0)
    # What sells no energy can only stand in for the reserve.
    other_mw += np.minimum((available_mw * ~sells_energy).sum(axis=0), reserve_mw)

    online_mw = available_mw * ~is_demand * ~is_export * sells_energy
    # A store gives no more in an hour than it holds.
    online_mw = np.where(column("is_storage"), online_mw.clip(max=plan.schedule.stored_before_mwh), online_mw)
    hours_off = -problem.data.initial_hours[:, None]
    still_rests = (hours_off > 0) & (hours_off + np.arange(count) < column("min_down_hours"))
    minutes = np.full((1, 1, 1), rule.offline_minutes)
    offline_mw = capability.offline_reach_mw(scenario, minutes, online_mw * ~still_rests)[:, 0]
    return _Adequacy(needed_mw=needed_mw, other_mw=other_mw, online_mw=online_mw, offline_mw=offline_mw)


def _add_units(run: Run, structure: Structure, *, data: Data, market_on: np.ndarray, adequacy: _Adequacy) -> np.ndarray:
    """The cheapest commitment that keeps the market's and is adequate."""
    count, has_commitment = market_on.shape[1], structure.by_resource("has_commitment")
    market_cost = _commitment_cost(structure, data, on=market_on).sum()
    # More hours would overdraw a daily limit that the market has already spent.
    may_add = has_commitment & (adequacy.online_mw > 0) & np.isinf(structure.by_resource("daily_energy_mwh"))
    on_upper = np.where(may_add, data.on_upper[:, :count], market_on)
    energy = data.energy.during(slice(count))
    data = replace(data, times=data.times[:count], energy=energy, available_mw=adequacy.online_mw)
    data = replace(data, on_lower=market_on, on_upper=on_upper, has_notice=data.has_notice[:, :count])
    structure = replace(structure, can_switch=np.any(market_on < on_upper, axis=1))
    # A unit with nothing to decide has no rows to track its stops, so its rests are taken out here.
    is_counted = structure.can_switch[:, None] | ~is_resting(structure, market_on, data.initial_on)
    wanted_mw = adequacy.needed_mw - adequacy.other_mw
    model = formulate_reliability(structure, data, needed_mw=wanted_mw, offline_mw=adequacy.offline_mw * is_counted)
    instance, seconds = Instance(model, []), run.solver.time_limit_s
    found = solve_directly(instance, data, gap=_GAP, seconds=seconds, sunk_cost=market_cost, most_nodes=_MOST_NODES)
    run.reliability["gap"] = max(run.reliability["gap"], found.gap)
    run.reliability["gap_dollars"] += found.gap_dollars
    return np.where(has_commitment, found.on, market_on)


def _commitment_cost(structure: Structure, data: Data, *, on: np.ndarray) -> np.ndarray:
    """Start, no-load and minimum-output cost, by resource and hour."""
    at_minimum = data.energy.hourly_cost(np.broadcast_to(structure.min_mw, data.available_mw.shape))[:, : on.shape[1]]
    on = on * structure.by_resource("has_commitment")
    cost = on * (at_minimum + data.energy.no_load_cost[:, : on.shape[1]])
    off_hours = np.maximum(0, -data.initial_hours)
    for t in range(on.shape[1]):
        for g in np.flatnonzero((on[:, t] > 0) & (off_hours > 0)):
            cost[g, t] += structure.scenario.resources[g].start_cost(off_hours[g]) + data.energy.start_fuel_cost[g, t]
        off_hours = np.where(on[:, t] > 0, 0, off_hours + 1)
    return cost
