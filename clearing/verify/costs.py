"""Each cost column, and the objective that they add up to."""

from typing import Any

import numpy as np

from clearing import tolerances
from clearing.tolerances import CHECK_DOLLARS, CHECK_MW
from clearing.verify.balance import Bids
from clearing.verify.faults import differ
from clearing.verify.market import Market
from clearing.verify.requirements import Curves


def hourly_energy_cost(market: Market, mw: np.ndarray) -> np.ndarray:
    """$/h under the energy offer. Charging is free, and an export's cost is negative."""
    return market.given.blocks.hourly_cost(np.maximum(market.fleet.sign * mw, 0))


def reserve_cost(market: Market, award_mw: np.ndarray, offline_mw: np.ndarray) -> np.ndarray:
    """$/h by product, resource and interval."""
    cost = np.zeros(award_mw.shape)
    for p, offer in enumerate(market.given.offers.values()):
        cost[p] = offer.online_price * (award_mw[p] - offline_mw[p]) + offer.offline_price * offline_mw[p]
    return cost


def check_costs(market: Market, bids: Bids, overload_mw: np.ndarray, summary: dict[str, Any]) -> None:
    given, fleet, shown, run = market.given, market.fleet, market.shown, market.dispatch_run
    unmet_export = np.where(fleet.sign < 0, -given.blocks.hourly_cost(market.available_mw), 0)
    running = hourly_energy_cost(market, run.mw) + unmet_export + given.no_load_cost * market.is_on
    bid_cost = bids.price * np.where(bids.sign > 0, bids.mw - run.bid_mw, run.bid_mw)
    expected = [
        (shown.dispatch, "cost", given.hours * running + market.start_cost),
        (shown.awards, "cost", given.hours * reserve_cost(market, run.award_mw, run.offline_mw)),
        (shown.bids, "cost", given.hours * bid_cost),
        (shown.requirements, "shortfall_cost", given.hours * Curves.published(market).unmet_value(run.cleared_mw)),
        (shown.balance, "penalty_cost", given.hours * _hourly_penalty(market, overload_mw)),
    ]
    market.log.compare(
        "cost", "start_cost", market.resources, shown.dispatch.start_cost, market.start_cost, CHECK_DOLLARS
    )
    for table, column, cost in expected:
        # A penalty of thousands magnifies the solver's rounding.
        tolerance = CHECK_DOLLARS if column == "cost" else 5 * CHECK_DOLLARS
        market.log.compare("cost", column, table.axes, getattr(table, column), cost, tolerance)
    _check_summary(market, summary, sum(getattr(table, column).sum() for table, column, _ in expected))


def _hourly_penalty(market: Market, overload_mw: np.ndarray) -> np.ndarray:
    parameters, balance = market.given.parameters, market.shown.balance
    line_penalty = "line_penalty" if market.given.is_real_time else "day_ahead_line_penalty"
    slacks = {
        "value_of_lost_load": balance.unserved_mw,
        "surplus_penalty": balance.surplus_mw,
        line_penalty: overload_mw,
    }
    total = np.zeros(len(overload_mw))
    for name, mw in slacks.items():
        total += np.where(mw > (CHECK_MW if np.isinf(parameters[name]) else 0), parameters[name] * mw, 0)
    return total


def _check_summary(market: Market, summary: dict[str, Any], total: float) -> None:
    log = market.log
    entry = summary.get("markets", {}).get(market.given.market, {})
    objective, bound, gap = (entry.get(key) for key in ("objective", "bound", "gap"))
    if not isinstance(objective, int | float) or differ(objective, total, CHECK_DOLLARS):
        log.add("objective", "objective", f"it is {objective}, and the costs add up to {total:.2f}")
    if bound is not None and not bound <= total + CHECK_DOLLARS + tolerances.CHECK_BOUND_SHARE * abs(total):
        log.add("objective", "bound", f"the bound {bound} is above the objective {total:.2f}")
    if not isinstance(gap, int | float) or not gap >= 0:
        log.add("objective", "gap", f"the gap is {gap}")
    # A run stored by an earlier version has no gap in dollars.
    if "gap_dollars" in entry:
        dollars, least = entry["gap_dollars"], 0.0 if bound is None else total - bound
        slack = CHECK_DOLLARS + tolerances.CHECK_BOUND_SHARE * abs(total)
        if not isinstance(dollars, int | float) or not dollars >= max(0.0, least - slack):
            log.add("objective", "gap_dollars", f"it is {dollars}, and should be at least {max(0.0, least):.2f}")
    if not market.given.is_real_time and market.given.design.reliability_commitment is not None:
        added, stated = market.shown.added, summary.get("reliability") or {}
        for key, value in (("mwh", added.mw.sum()), ("cost", added.cost.sum())):
            if differ(stated.get(key, np.nan), value, CHECK_DOLLARS):
                log.add("reliability", key, f"it is {stated.get(key)}, and the table adds up to {value:.2f}")
