"""The pricing run's data, and the published prices that its duals make."""

from dataclasses import replace

import numpy as np

from clearing.formulation import Data, Structure
from clearing.formulation.commitment import is_resting, window_sum
from clearing.system.formula import constant
from clearing.system.grid import Grid
from clearing.system.scenario import Scenario
from clearing.system.timeline import earlier, later


def fast_start_data(
    structure: Structure, data: Data, start_cost: np.ndarray, last_start_cost: np.ndarray, is_bound: np.ndarray
) -> Data:
    """Let committed fast-start units be a fraction online. `is_bound` marks resources held by an instruction."""
    on = data.on_upper
    if not structure.is_fast_start.any():
        return data
    is_relaxed = (
        structure.is_fast_start
        & on.any(axis=1)
        & ~(is_bound | (data.floor_mw > 0).any(axis=1) | (data.assigned_mw > 0).any(axis=1))
        & ~data.reserve.self_scheduled_mw.any(axis=(1, 2))
    )
    if not is_relaxed.any():
        return data
    relaxed, run_hours = is_relaxed[:, None], np.maximum(1, structure.by_resource("min_up_hours"))
    hours_on = data.initial_hours[:, None] + np.cumsum(structure.hours) - structure.hours
    began_before = (data.initial_hours > 0)[:, None] & (hours_on < run_hours - 1e-9)
    spread_cost = (
        window_sum(start_cost, structure.hours, run_hours) + began_before * last_start_cost[:, None]
    ) / run_hours

    before = earlier(on, data.initial_on)
    high_mw, offline_mw = data.high_mw, data.offline_mw
    if not structure.is_real_time:
        # The rows that held these limits go with the start and stop variables.
        is_first = (on > before) & ~(np.isnan(data.initial_mw)[:, None] & (np.arange(on.shape[1]) == 0))
        is_last = (on > later(on, 1)) & later(data.available_mw >= np.maximum(structure.min_mw, 1e-9), True)
        limit_mw = np.minimum(
            np.where(is_first, structure.by_resource("start_mw"), np.inf),
            np.where(is_last, structure.by_resource("stop_mw"), np.inf),
        )
        high_mw = np.where(relaxed, np.minimum(high_mw, limit_mw), high_mw)
        offline_mw = offline_mw * ~(relaxed & (is_resting(structure, on, data.initial_on) | (on > 0)))[:, None]
    return replace(
        data,
        is_relaxed=is_relaxed,
        on_lower=on * ~relaxed,
        high_mw=high_mw,
        offline_mw=offline_mw,
        spread_start_cost=spread_cost * relaxed,
    )


def energy_components(
    scenario: Scenario, grids: list[Grid], price: np.ndarray, load_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By bus and interval: the capped energy component, and congestion."""
    energy = np.array(
        [grid.island_mean(price[:, t], grid.island_shares(load_mw[:, t])) for t, grid in enumerate(grids)]
    ).T
    return np.minimum(energy, constant(scenario.design, scenario.design.energy_price_cap)), price - energy


def product_prices(structure: Structure, shadow_price: np.ndarray, earns: np.ndarray) -> np.ndarray:
    """By place, product and interval: the sum of the shadow prices earned, where `earns` is by need and place."""
    return np.einsum("ng,np,nt->gpt", 1.0 * earns, 1.0 * structure.counts, shadow_price, optimize=True)


def capped(structure: Structure, price: np.ndarray) -> np.ndarray:
    caps = [constant(structure.scenario.design, product.price_cap) for product in structure.products.values()]
    return np.minimum(price, np.array(caps)[:, None])
