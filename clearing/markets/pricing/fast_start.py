"""Fast-start pricing: the data of a pricing run in which a unit's start and no-load costs can set the price."""

from dataclasses import dataclass, replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data, Structure
from clearing.formulation.commitment import is_resting, window_sum
from clearing.system.timeline import earlier, later


@dataclass(frozen=True)
class PriorState:
    """By resource: what the pricing run must know from before its first interval."""

    last_start_cost: np.ndarray
    is_called: np.ndarray  # It is answering a deployment.


def fast_start_data(structure: Structure, data: Data, *, start_cost: np.ndarray, prior: PriorState) -> Data:
    """Let each committed fast-start unit be a fraction online. With no such unit, `data` itself comes back.

        0 <= on[g, t] <= the dispatch run's on[g, t]

    A unit stays whole if a deployment, an hourly assignment or a self-schedule holds it. `start_cost` is what the
    dispatch run paid, by resource and interval.
    """
    is_self_scheduled = (data.floor_mw > 0).any(axis=1) | data.reserve.self_scheduled_mw.any(axis=(1, 2))
    is_held = prior.is_called | is_self_scheduled | (data.assigned_mw > 0).any(axis=1)
    is_relaxed = structure.is_fast_start & data.on_upper.any(axis=1) & ~is_held
    if not is_relaxed.any():
        return data
    spread_cost = _spread_start_cost(structure, data, start_cost=start_cost, prior=prior) * is_relaxed[:, None]
    on_lower = data.on_upper * ~is_relaxed[:, None]
    relaxed = replace(data, is_relaxed=is_relaxed, on_lower=on_lower, spread_start_cost=spread_cost)
    return relaxed if structure.is_real_time else _with_start_and_stop_limits(structure, relaxed)


def _spread_start_cost(structure: Structure, data: Data, *, start_cost: np.ndarray, prior: PriorState) -> np.ndarray:
    """In $/h: each start's cost, spread evenly over the minimum run that follows it, or over an hour at least."""
    run_hours = np.maximum(1, structure.by_resource("min_up_hours"))
    hours_on = data.initial_hours[:, None] + np.cumsum(structure.hours) - structure.hours
    is_in_prior_run = (data.initial_hours > 0)[:, None] & (hours_on < run_hours - tolerances.ROUNDING)
    prior_cost = is_in_prior_run * prior.last_start_cost[:, None]
    return (window_sum(start_cost, structure.hours, run_hours) + prior_cost) / run_hours


def _with_start_and_stop_limits(structure: Structure, data: Data) -> Data:
    """A relaxed unit has no start or stop variables, so the limits that they carried day-ahead become bounds.

    It gives at most `start_mw` in its first hour and `stop_mw` in its last, and holds no offline reserve while it is
    committed or within its minimum down time.
    """
    on, is_relaxed = data.on_upper, data.is_relaxed[:, None]
    is_first = on > earlier(on, data.initial_on)
    is_first[:, 0] &= ~np.isnan(data.initial_mw)
    # A stop that an outage forces needs no way down.
    could_run = data.available_mw >= np.maximum(structure.min_mw, tolerances.ROUNDING)
    is_last = (on > later(on, 1)) & later(could_run, True)
    start_mw = np.where(is_relaxed & is_first, structure.by_resource("start_mw"), np.inf)
    stop_mw = np.where(is_relaxed & is_last, structure.by_resource("stop_mw"), np.inf)
    high_mw = np.minimum(data.high_mw, np.minimum(start_mw, stop_mw))
    is_barred = is_relaxed & (is_resting(structure, on, data.initial_on) | (on > 0))
    return replace(data, high_mw=high_mw, offline_mw=data.offline_mw * ~is_barred[:, None])
