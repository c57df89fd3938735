"""Start costs that grow with the time that a unit has been off."""

import numpy as np

from clearing.formulation.model import Model


def add_warm_start_savings(model: Model) -> None:
    """A start pays the coldest cost, and gets a saving back if it is matched with a stop `lag` hours before.

        sum(restart[g, lag, t] over lag) <= start[g, t]          each start is matched once
        sum(restart[g, lag, t + lag] over lag) <= stop[g, t]     and so is each stop
        sum(restart[g, 0, t] over t) <= 1                        lag 0 stands for the stop before the first hour

    Source: PGLib-UC's start categories. Matching gives the same cost, and a tighter relaxation.
    """
    data, lags = model.data, np.arange(len(model.hours))
    saving = _savings(model)
    is_possible = (saving > 0) & (data.may_start > 0)[:, None]
    for lag in lags[1:]:
        is_possible[:, lag, lag:] &= data.may_stop[:, :-lag] > 0
    restart = model.variable(
        "restart", ("resource", "lag", "time"), where=is_possible, upper=1.0, cost=-saving, account="start"
    )
    model.constrain("restart_once", restart.sum_over("lag") <= model.start, where=is_possible.any(axis=1))

    after_stop, is_matched = model.zero, np.zeros(model.shape, dtype=bool)
    for lag in np.flatnonzero(is_possible[:, 1:].any(axis=(0, 2))) + 1:
        after_stop = after_stop + restart.sum_over("lag", where=lags == lag).later(int(lag))
        is_matched[:, :-lag] |= is_possible[:, lag, lag:]
    model.constrain("restart_after", after_stop <= model.stop, where=is_matched)

    into_first_hour = np.outer(model.is_first, lags >= 0)
    first_restarts = restart.sum_over("lag", where=lags == 0).sum_by("time", over="time", members=into_first_hour)
    model.constrain("restart_first", first_restarts <= 1)


def _savings(model: Model) -> np.ndarray:
    """By resource, lag and hour of the start: dollars saved against the coldest start."""
    data, hour = model.data, np.arange(len(model.hours))
    saving = np.zeros((model.shape[0], len(hour), len(hour)))
    for g, resource in enumerate(model.scenario.resources):
        if len(resource.start_costs) > 1 and resource.has_commitment:
            by_lag = np.array([data.start_cost[g] - resource.start_cost(lag) for lag in range(len(hour))])
            # An outage can cut a rest short.
            has_rested = (hour >= resource.min_down_hours) | (data.on_upper[g] == 0).any()
            saving[g] = (by_lag * has_rested)[:, None] * (hour >= hour[:, None])
            after_initial_stop = [data.start_cost[g] - resource.start_cost(h) for h in hour - data.initial_hours[g]]
            saving[g, 0] = after_initial_stop if data.initial_hours[g] < 0 else 0
    return saving
