"""Energy that runs out: a store's contents, or what is left of a daily limit."""

import numpy as np

from clearing.formulation.builder import BY_RESOURCE, Builder, earlier, times, total
from clearing.formulation.problem import Data


def add_stored_energy(b: Builder, output: np.ndarray) -> None:
    structure, parts = b.structure, b.parts
    is_store = b.over_time(b.scenario.column("is_storage"))
    is_limited = b.over_time(np.isfinite(b.scenario.column("daily_energy_mwh"))) & ~is_store
    mask = is_store | is_limited
    if not mask.any():
        return
    capacity_mwh = np.where(is_store, structure.by_resource("storage_mwh"), np.inf)
    stored = b.variable("stored", BY_RESOURCE, mask, lambda d: (d.least_stored_mwh, capacity_mwh, 0.0))
    carries = mask if structure.is_real_time else is_store | (is_limited & ~b.data.is_new_day)
    inflow = b.parameter("inflow", BY_RESOURCE, mask, lambda d: d.inflow_mwh)
    at_start = times(1.0 * carries, earlier(stored, 0.0)) + inflow

    is_later = np.arange(b.shape[1]) > 0
    # A look-ahead cannot stop a committed unit whose fuel runs out, so it may overdraw, at the price of lost load.
    overdraw = b.variable(
        "overdraw",
        BY_RESOURCE,
        is_limited & is_later & structure.is_real_time,
        lambda d: (0.0, np.inf, 2 * min(d.lost_load_price, 1e6)),
    )
    b.equal(
        "storage_balance", BY_RESOURCE, is_store, stored + times(structure.hours * is_store, parts.drawn_mw), at_start
    )
    used_mwh = times(structure.hours * is_limited * structure.by_resource("sign"), output)
    b.equal("daily_energy", BY_RESOURCE, is_limited, stored + used_mwh - overdraw, at_start)

    duration_hours = (structure.product_column("duration_minutes") / 60)[:, None] * mask[:, None]
    holds = structure.can_hold_online | structure.can_hold_offline
    for name, direction, applies in (
        ("energy_behind_awards", "is_up", mask),
        ("room_behind_awards", "is_down", is_store),
    ):
        weight = duration_hours * structure.product_column(direction)[:, None] * applies[:, None]
        needed_mwh = total(times(weight, parts.award) + times(weight, parts.offline_award), 1)
        rows = (holds & (weight > 0)).any(axis=1)
        # A daily limit only falls, so its end is the tighter one.
        for suffix, level, at in (("", stored, rows), ("_at_start", at_start, rows & is_store)):
            spare = level if direction == "is_up" else structure.by_resource("storage_mwh") - level
            b.at_most(name + suffix, BY_RESOURCE, at, needed_mwh, spare)
    if structure.is_real_time:
        _off_plan(b, mask & (np.arange(b.shape[1]) == b.shape[1] - 1), stored)


def _off_plan(b: Builder, last: np.ndarray, stored: np.ndarray) -> None:
    def planned_mwh(d: Data) -> np.ndarray:
        return d.planned_mwh[:, None]

    deficit = b.variable("deficit", BY_RESOURCE, last, lambda d: (0.0, np.inf, d.deficit_price[:, None]))
    excess = b.variable("excess", BY_RESOURCE, last, lambda d: (0.0, np.inf, -d.excess_price[:, None]))
    b.equal(
        "off_plan", BY_RESOURCE, last, stored + deficit - excess, b.parameter("planned", BY_RESOURCE, last, planned_mwh)
    )
