"""Offline reserve: what a unit that is off could give, by starting, within each response time.

`Data.offline_mw` has that figure for each product, from `markets.capability.offline_reach_mw`:

    reach[g, w, t] = min(available[g, t], minimum[g] + ramp[g] * (w - start_minutes[g])), or 0 if it starts after w

It is 0 too for a unit that takes longer to start than `offline_start_minutes`. In real time a unit that is starting
holds its reserve in the same variable: see `markets.real_time.reserve`.
"""

import numpy as np

from clearing.formulation.model import Model
from clearing.formulation.problem import Data
from clearing.formulation.reserve_ramp import Windows


def add_offline_limit(model: Model) -> None:
    """Only a unit that is off, and past its minimum down time, holds offline reserve. For each response time w:

        sum(offline_award[g, p, t] for p that respond within w) <= reach[g, w, t] * (1 - on[g, t] - resting[g, t])

    Source: PJM 2022 for the offline products; the reach is as reported.
    """
    windows = _windows(model)
    held_mw, reach_mw = windows.held_mw(model.offline_award), _reach_mw(model, windows, model.data)
    is_waiting = 1 - model.on - model.resting
    where = windows.needs_row(model.structure.can_hold_offline)
    model.constrain("offline_limit", held_mw <= reach_mw * is_waiting, where=where)


def add_real_time_offline_limit(model: Model) -> None:
    """The reach changes between solves, so it cannot multiply a variable, and the limit becomes two.

        sum(offline_award[g, p, t] for p within w) <= reach[g, w, t]
        sum(offline_award[g, p, t] for p within w) <= maximum[g] * (1 - on[g, t] - resting[g, t])

    The second is needed only while the unit's commitment is a decision. Otherwise the reach is 0 when it is online.
    """
    windows = _windows(model)
    held_mw, where = windows.held_mw(model.offline_award), windows.needs_row(model.structure.can_hold_offline)
    reach_mw = model.parameter("reach", lambda data: _reach_mw(model, windows, data), where=where, axes=held_mw.axes)
    model.constrain("offline_reach", held_mw <= reach_mw, where=where)
    model.constrain(
        "offline_limit",
        held_mw <= model.units.max_mw * (1 - model.on - model.resting),
        where=where & model.structure.can_switch[:, None, None],
        unless=lambda data: data.is_commitment_fixed[:, None],
    )


def _windows(model: Model) -> Windows:
    """With a limit for each product, one more window holds them all together within the unit's maximum."""
    windows = Windows.of(model.structure, model.structure.is_up)
    if model.design.ramp_limit != "per_product":
        return windows
    within = np.vstack([windows.within, model.structure.is_up])
    return Windows(np.append(windows.minutes, np.inf), within=within, responds_at=within)


def _reach_mw(model: Model, windows: Windows, data: Data) -> np.ndarray:
    """By resource, window and interval."""
    reach_mw = np.zeros((model.shape[0], len(windows.minutes), model.shape[1]))
    for window, product in zip(*np.nonzero(windows.within), strict=True):
        reach_mw[:, window] = np.maximum(reach_mw[:, window], data.offline_mw[:, product])
    reach_mw[:, np.isinf(windows.minutes)] = data.available_mw[:, None]
    return reach_mw
