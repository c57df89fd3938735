"""The operators' commitment after the day-ahead market, outside it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from clearing.formulation import Data, Structure, formulate_reliability
from clearing.formulation.commitment import is_resting
from clearing.markets import capability
from clearing.markets.run_state import Run
from clearing.markets.schedule import Schedule
from clearing.markets.tables import long_table
from clearing.requirements import Sizing
from clearing.solving import Instance, solve_directly
from clearing.system.offers import EnergyOffers
from clearing.system.timeline import Timeline, conditions

# It is a knapsack over many like units, whose last percent takes far longer than it is worth.
_GAP = 0.01
_MOST_NODES = 200


def commit_for_reliability(
    run: Run, structure: Structure, data: Data, sizing: Sizing, schedule: Schedule, day: Timeline
) -> tuple[np.ndarray, dict[str, pd.DataFrame]]:
    """The unit-hours that it adds, and its tables."""
    scenario, rule, hours = run.scenario, run.scenario.design.reliability_commitment, slice(0, day.count)
    assert rule
    structure = replace(structure, purpose="reliability", hours=structure.hours[hours])
    market_on, available_mw = 1.0 * (schedule.committed_by > 0), data.available_mw[:, hours]
    is_demand, is_export = structure.by_resource("kind") == "demand_response", structure.by_resource("sign") < 0
    reserve_mw = sizing.value(rule.reserve_mw, "reliability_commitment.reserve_mw")[hours]
    needed_mw = conditions(scenario, "forecast", day).load_mw.sum(axis=0) + reserve_mw
    # Demand response is there whether or not it is dispatched, and a scheduled export is load.
    serves = structure.by_resource("has_energy_offer") | (structure.by_resource("status") == "fixed")
    other_mw = (available_mw * is_demand * serves + schedule.mw * is_export).sum(axis=0)
    # What sells no energy can only stand in for the reserve, and a store gives no more in an hour than it holds.
    other_mw += np.minimum((available_mw * ~serves).sum(axis=0), reserve_mw)
    counted_mw = available_mw * ~is_demand * ~is_export * serves
    counted_mw = np.where(
        structure.by_resource("is_storage"), counted_mw.clip(max=schedule.stored_before_mwh), counted_mw
    )
    still_rests = (data.initial_hours < 0)[:, None] & (
        np.arange(day.count) - data.initial_hours[:, None] < structure.by_resource("min_down_hours")
    )
    offline_mw = capability.offline_reach_mw(
        scenario, np.full((1, 1, 1), rule.offline_minutes), counted_mw * ~still_rests
    )[:, 0]

    def capability_mw(on: np.ndarray) -> np.ndarray:
        is_waiting = (on == 0) & ~is_resting(structure, on, data.initial_on)
        return other_mw + (counted_mw * on + offline_mw * is_waiting).sum(axis=0)

    on, market_cost = market_on, _commitment_cost(structure, data, market_on)
    if (capability_mw(market_on) < needed_mw - 1e-6).any():
        # More hours would overdraw a daily limit that the market has already spent.
        may_add = (
            structure.by_resource("has_commitment")
            & (counted_mw > 0)
            & np.isinf(structure.by_resource("daily_energy_mwh"))
        )
        on_upper = np.where(may_add, data.on_upper[:, hours], market_on)
        energy = EnergyOffers(data.energy.edges_mw, data.energy.price[..., hours])
        added = replace(
            data, times=day.times, on_lower=market_on, on_upper=on_upper, available_mw=counted_mw, energy=energy
        )
        structure = replace(structure, can_switch=np.any(market_on < on_upper, axis=1))
        # A unit with nothing to decide has no rows to track its stops, so its capability is a constant.
        live_mw = offline_mw * (structure.can_switch[:, None] | ~is_resting(structure, market_on, data.initial_on))
        instance = Instance(formulate_reliability(structure, added, needed_mw - other_mw, live_mw), [])
        found = solve_directly(instance, added, _GAP, run.solver.time_limit_s, market_cost.sum(), _MOST_NODES)
        on = np.where(structure.by_resource("has_commitment"), found.on, market_on)
        run.reliability["gap"] = max(run.reliability["gap"], found.gap)

    is_added = on > market_on
    cost = _commitment_cost(structure, data, on) - market_cost
    # A start that moves earlier is saved in its old hour, so net the saving off the unit's first added hour.
    cost[np.arange(len(cost)), is_added.argmax(axis=1)] += (cost * ~is_added).sum(axis=1)
    run.reliability["mwh"] += float((counted_mw * is_added).sum())
    run.reliability["cost"] += float(cost[is_added].sum())
    balance = {
        "needed_mw": needed_mw,
        "market_mw": capability_mw(market_on),
        "committed_mw": (counted_mw * is_added).sum(axis=0),
    }
    balance["shortfall_mw"] = np.maximum(0, needed_mw - capability_mw(on))
    names = [{"resource": scenario.column("name")}]
    return is_added, {
        "reliability_commitments": long_table("da", day.times, names, {"mw": counted_mw, "cost": cost}, is_added),
        "reliability_balance": long_table("da", day.times, [], balance),
    }


def _commitment_cost(structure: Structure, data: Data, on: np.ndarray) -> np.ndarray:
    """Start, no-load and minimum-output cost, by resource and hour."""
    at_minimum = data.energy.hourly_cost(np.broadcast_to(structure.min_mw, data.available_mw.shape))[:, : on.shape[1]]
    on = on * structure.by_resource("has_commitment")
    cost, off_hours = on * (at_minimum + structure.by_resource("no_load_cost")), np.maximum(0, -data.initial_hours)
    for t in range(on.shape[1]):
        for g in np.flatnonzero((on[:, t] > 0) & (off_hours > 0)):
            cost[g, t] += structure.scenario.resources[g].start_cost(off_hours[g])
        off_hours = np.where(on[:, t] > 0, 0, off_hours + 1)
    return cost
