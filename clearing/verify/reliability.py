"""The reliability commitment: what was needed, what was there, and what was added."""

from contextlib import suppress

import numpy as np

from clearing.system.design import RTO
from clearing.tolerances import CHECK_DOLLARS, CHECK_MW
from clearing.verify.market import Market
from clearing.verify.reserves import offline_reach_mw
from clearing.verify.sizing import Sizing, UnknownRuleError


def check_reliability(market: Market, sizing: Sizing) -> None:
    given, log, table = market.given, market.log, market.shown.reliability
    if (step := given.design.reliability_commitment) is None:
        return
    with suppress(UnknownRuleError):
        needed_mw = given.conditions.load_mw.sum(axis=0) + sizing.series(step.reserve_mw, RTO)
        log.compare("reliability", "needed_mw", [], table.needed_mw, needed_mw, CHECK_MW + 0.5 * given.design.whole_mw)
    is_committed = market.is_on | market.shown.added.has_row
    fleet, reserve_mw = market.fleet, table.needed_mw - given.conditions.load_mw.sum(axis=0)
    reserve_only_mw = np.minimum(
        (market.available_mw * ~(fleet.has_energy_offer | fleet.is_fixed)).sum(axis=0), reserve_mw
    )
    market_mw, total_mw = (
        _capacity_mw(market, is_on, step.offline_minutes) + reserve_only_mw for is_on in (market.is_on, is_committed)
    )
    log.compare("reliability", "market_mw", [], table.market_mw, market_mw)
    log.compare("reliability", "committed_mw", [], table.committed_mw, market.shown.added.mw.sum(axis=0))
    log.compare("reliability", "shortfall_mw", [], table.shortfall_mw, np.maximum(table.needed_mw - total_mw, 0))
    _check_additions(market, is_committed)


def _capacity_mw(market: Market, is_on: np.ndarray, offline_minutes: float) -> np.ndarray:
    fleet = market.fleet
    off_hours = np.maximum(-market.given.hours_in_state(is_on, market.initial_hours), 0)
    longest_minutes = market.given.parameters["offline_start_minutes"]
    can_start = fleet.may_wait_offline & (off_hours >= fleet.min_down_hours) & (fleet.start_minutes <= longest_minutes)
    offline_mw = np.where(can_start, offline_reach_mw(market, offline_minutes), 0)
    mw = np.where(is_on | ~fleet.has_commitment | fleet.is_demand_response, market.available_mw, offline_mw)
    mw = np.where(fleet.is_storage, np.minimum(mw, market.stored_before_mwh[0]), mw) * (
        fleet.has_energy_offer | fleet.is_fixed
    )
    return np.where(fleet.sign < 0, market.dispatch_run.mw, mw).sum(axis=0)


def _check_additions(market: Market, is_committed: np.ndarray) -> None:
    given, fleet, log, added = market.given, market.fleet, market.log, market.shown.added
    may_add = fleet.has_commitment & (fleet.status == "economic") & ~market.is_on & ~market.is_out
    log.flag("reliability", added.has_row & ~may_add, market.resources, "it cannot be added in this hour")
    log.compare("reliability", "the added MW", market.resources, added.mw, market.available_mw, where=added.has_row)
    hours = given.hours_in_state(is_committed, market.initial_hours)
    is_touched = added.has_row.any(axis=1, keepdims=True) & ~market.is_out & ~market.is_self_committed
    is_early = np.where(
        is_committed, (hours < 0) & (-hours < fleet.min_down_hours), (hours > 0) & (hours < fleet.min_up_hours)
    )
    log.flag("reliability", is_touched & is_early, market.resources, "the added hours break a minimum time")

    running_cost = given.no_load_cost + given.blocks.hourly_cost(fleet.min_mw)
    coldest = np.array([[resource.start_costs[-1][1]] for resource in given.scenario.resources]) + given.start_fuel_cost
    is_odd = added.has_row & (np.abs(added.cost - running_cost) > coldest + CHECK_DOLLARS)
    message = "the added hour costs {}, which is more than a start away from {}"
    log.flag("reliability", is_odd, market.resources, message, added.cost, running_cost)
