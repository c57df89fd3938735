"""The pricing run's data, and the published prices that its duals make."""

from dataclasses import replace

import numpy as np

from clearing.formulation import Data, Frame
from clearing.formulation.builder import earlier, later
from clearing.formulation.commitment import is_resting, window_sum
from clearing.inputs.formula import constant
from clearing.inputs.grid import Grid
from clearing.inputs.scenario import Scenario


def fast_start_data(
    frame: Frame, data: Data, start_cost: np.ndarray, last_start_cost: np.ndarray, is_bound: np.ndarray
) -> Data:
    """Let committed fast-start units be a fraction online. `is_bound` marks resources held by an instruction."""
    on = data.on_upper
    if not frame.is_fast_start.any():
        return data
    is_relaxed = (
        frame.is_fast_start
        & on.any(axis=1)
        & ~(is_bound | (data.floor_mw > 0).any(axis=1) | (data.assigned_mw > 0).any(axis=1))
        & ~data.reserve.self_scheduled_mw.any(axis=(1, 2))
    )
    if not is_relaxed.any():
        return data
    relaxed, run_hours = is_relaxed[:, None], np.maximum(1, frame.by_resource("min_up_hours"))
    hours_on = data.initial_hours[:, None] + np.cumsum(frame.hours) - frame.hours
    began_before = (data.initial_hours > 0)[:, None] & (hours_on < run_hours - 1e-9)
    spread_cost = (window_sum(start_cost, frame.hours, run_hours) + began_before * last_start_cost[:, None]) / run_hours

    before = earlier(on, data.initial_on)
    high_mw, offline_mw = data.high_mw, data.offline_mw
    if not frame.is_live:
        # The rows that held these limits go with the start and stop variables.
        is_first = (on > before) & ~(np.isnan(data.initial_mw)[:, None] & (np.arange(on.shape[1]) == 0))
        is_last = (on > later(on, 1)) & later(data.available_mw >= np.maximum(frame.min_mw, 1e-9), True)
        limit_mw = np.minimum(
            np.where(is_first, frame.by_resource("start_mw"), np.inf),
            np.where(is_last, frame.by_resource("stop_mw"), np.inf),
        )
        high_mw = np.where(relaxed, np.minimum(high_mw, limit_mw), high_mw)
        offline_mw = offline_mw * ~(relaxed & (is_resting(frame, on, data.initial_on) | (on > 0)))[:, None]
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


def product_prices(frame: Frame, shadow_price: np.ndarray, earns: np.ndarray) -> np.ndarray:
    """By place, product and interval: the sum of the shadow prices earned, where `earns` is by need and place."""
    return np.einsum("ng,np,nt->gpt", 1.0 * earns, 1.0 * frame.counts, shadow_price, optimize=True)


def capped(frame: Frame, price: np.ndarray) -> np.ndarray:
    caps = [constant(frame.scenario.design, product.price_cap) for product in frame.products.values()]
    return np.minimum(price, np.array(caps)[:, None])
