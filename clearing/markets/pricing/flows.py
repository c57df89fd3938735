"""Line flows in both runs, and the shadow prices of their limits."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.formulation.lines import Limit, Lines
from clearing.markets.pricing.outcome import Flows, SecurityFlow
from clearing.solving import Solution


def branch_flows(dispatch: Solution, pricing: Solution, *, count: int) -> list[np.ndarray]:
    """For each published interval: MW by run (dispatch, then pricing) and branch. With no branches it is empty."""
    lines = _lines(pricing)
    if not any(grid.branch_count for grid in pricing.compiled.model.structure.grids):
        return []
    return [np.array([lines.branch_flows(run.value, t) for run in (dispatch, pricing)]) for t in range(count)]


def line_flows(pricing: Solution, branch_mw: list[np.ndarray]) -> list[Flows]:
    """For each interval of `branch_mw`: every branch and interface, with the price of its limit as dispatched."""
    if not branch_mw:
        return []
    structure, flows = pricing.compiled.model.structure, []
    # A DC line's limit is a bound on its variable, and not a row.
    tie_price = np.abs(pricing.by_column("tie_flow", pricing.column_dual)) / structure.hours
    for t, grid in enumerate(structure.grids[: len(branch_mw)]):
        mw, pricing_mw = (grid.weights @ branch_mw[t].T).T
        shadow_price = np.zeros(len(grid.names))
        shadow_price[np.flatnonzero(grid.is_dc)] = _lines(pricing).ties_in(grid, tie_price)[:, t]
        limit_mw = np.where(np.isinf(grid.limit_mw), np.nan, grid.limit_mw)
        flows.append(Flows(mw, pricing_mw, shadow_price, limit_mw))
    for limit, t, price in _limit_prices(pricing, len(branch_mw)):
        if not (limit.outage or limit.deployment):
            flows[t].shadow_price[structure.grids[t].position[limit.line]] += price
    return flows


def security_flows(
    dispatch: Solution, pricing: Solution, *, branch_mw: list[np.ndarray], times: pd.DatetimeIndex
) -> tuple[list[SecurityFlow], np.ndarray]:
    """The limits that bind after an outage or a deployment, and what the latter add to reserve prices.

    By bus and product, a deployment's limit adds

        -shadow price * shift factor[bus] * MW injected for each MW of the product
    """
    structure, lines, binding = pricing.compiled.model.structure, _lines(pricing), []
    bus_count = len(structure.scenario.buses) if lines.deployments else 0
    deployment_price = np.zeros((bus_count, len(structure.products), len(times)))
    if not branch_mw or not (lines.deployments or structure.scenario.settings.network.n_minus_1):
        return [], deployment_price
    prices = {(limit, t): price for limit, t, price in _limit_prices(pricing, len(branch_mw))}
    for run in dict.fromkeys((dispatch, pricing)):
        prices |= {(limit, t): prices.get((limit, t), 0.0) for limit, t in lines.exceeded(run.value)}
    awards_mw = [run.value("award") + run.value("offline_award") for run in (dispatch, pricing)]
    deployed_mw = cache(lambda name, t: np.array([lines.deployed_flows(mw, name, t) for mw in awards_mw]))
    for (limit, t), price in prices.items():
        grid = structure.grids[t]
        if t >= len(times) or not (limit.outage or limit.deployment) or not (weighted := lines.weights(limit, grid)):
            continue
        weights, limit_mw = weighted
        mw = branch_mw[t] @ weights
        if limit.deployment:
            mw = mw + deployed_mw(limit.deployment, t) @ weights
            injected = lines.deployments[limit.deployment]
            deployment_price[:, :, t] -= price * grid.shift_factors(weights)[:, None] * injected
        if price > tolerances.SOLVER_NOISE or mw.max() > limit_mw - tolerances.MW:
            mw, pricing_mw = limit.sign * mw
            row = SecurityFlow(times[t], limit.line, limit.outage, limit.deployment, mw, pricing_mw, limit_mw, price)
            binding.append(row)
    return binding, deployment_price


def _limit_prices(pricing: Solution, count: int) -> Iterator[tuple[Limit, int, float]]:
    """Each limit that the pricing run had in its first `count` intervals, with its interval and its $/MWh."""
    hours, duals = pricing.compiled.model.structure.hours, pricing.row_dual[pricing.compiled.row_count :]
    # A later solve may have added limits that this one has no dual for.
    for (limit, t), dual in zip(_lines(pricing).rows, duals, strict=False):
        if t < count:
            yield limit, t, max(0.0, -dual / hours[t])


def _lines(solution: Solution) -> Lines:
    assert solution.compiled.model.lines
    return solution.compiled.model.lines
