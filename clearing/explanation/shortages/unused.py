"""What each resource had left that could have met a shortage, sorted by what stood in the way."""

from dataclasses import dataclass

import numpy as np

from clearing.explanation.shortages.history import History
from clearing.explanation.shortages.shortage import Shortage
from clearing.markets import capability
from clearing.tolerances import EXPLAIN_PRICE, TINY


@dataclass(frozen=True)
class Unused:
    """MW by resource."""

    # Online and within reach.
    reachable_mw: np.ndarray
    # Online, but further than it can ramp.
    beyond_ramp_mw: np.ndarray
    # Not online: what a start would add at best, and what it would add by itself, with no other unit moving.
    idle_mw: np.ndarray
    direct_mw: np.ndarray
    # Reserve of inflexible resources that the hour's assignment left out.
    unassigned_mw: np.ndarray
    # Capacity with no stored energy behind it.
    drained_mw: np.ndarray
    # It is on the shortage's side of the lines.
    is_near: np.ndarray


def unused_for_load(history: History, t: int) -> Unused:
    scenario, column = history.scenario, history.scenario.column
    mw, available_mw, high_mw = (history.dispatch[name][:, t] for name in ("mw", "available_mw", "high_mw"))
    is_online, is_offered = (
        history.dispatch["online"][:, t] > 0,
        column("has_energy_offer") & (column("status") != "fixed"),
    )
    # An export gives all that it can at 0 MW.
    headroom_mw = (available_mw * (column("sign") > 0) - mw).clip(0) * is_offered
    room_mw = np.minimum(headroom_mw, _energy_limit_mw(history, t, hours=history.hours))
    reachable_mw = np.minimum(room_mw, high_mw - mw).clip(0) * is_online
    idle_mw = room_mw * _is_idle(history, t)
    first_mw = np.maximum(column("min_mw"), history.step_minutes * column("ramp_mw_per_min"))

    # A bus that is cheaper than every bus that sheds load, or on another island, cannot send more.
    is_shedding, price, island = history.unserved_mw[:, t] > 0, history.bus_price[:, t], history.grids[t].island
    is_near = (price >= price[is_shedding].min() - EXPLAIN_PRICE) & np.isin(island, island[is_shedding])
    return Unused(
        reachable_mw=reachable_mw,
        beyond_ramp_mw=(room_mw - reachable_mw) * is_online,
        idle_mw=idle_mw,
        direct_mw=np.minimum(idle_mw, np.minimum(first_mw, column("start_mw"))),
        unassigned_mw=np.zeros(len(mw)),
        drained_mw=headroom_mw - room_mw,
        is_near=is_near[scenario.resource_bus],
    )


def unused_for_reserve(history: History, shortage: Shortage) -> Unused:
    t, column, products = shortage.t, history.scenario.column, list(shortage.products)
    is_online, is_idle = history.dispatch["online"][:, t] > 0, _is_idle(history, t)
    held_mw = history.awards["mw"][:, products, t].sum(axis=1)
    offered_mw = np.where(history.may_hold_online[:, products], history.reserve.max_mw[:, products, t], 0).sum(axis=1)
    online_room_mw, idle_room_mw = _room_mw(history, shortage)

    headroom_mw = np.minimum(online_room_mw, offered_mw) * is_online
    hours = min((product.duration_minutes for product in shortage.products.values()), default=0) / 60
    room_mw = np.minimum(headroom_mw, _energy_limit_mw(history, t, hours=hours)) if shortage.is_up else headroom_mw
    left_mw = (room_mw - held_mw).clip(0)
    rate = column("ramp_mw_per_min" if shortage.is_up else "ramp_down_mw_per_min")
    reach_mw = rate * shortage.response_minutes
    is_assigned = ~column("is_flexible") & history.is_real_time
    is_ramp_limited = np.isfinite([rate, column("start_mw"), column("stop_mw")]).any(axis=0) & ~is_assigned
    # The MW that a higher price would have bought come out of the same room.
    physical_mw = max(0, left_mw[shortage.zone.has_resource].sum() - shortage.row.economic_shortfall_mw)
    beyond_ramp_mw = left_mw * is_ramp_limited
    beyond_ramp_mw *= min(1, physical_mw / max(TINY, beyond_ramp_mw[shortage.zone.has_resource].sum()))

    started_mw = np.minimum(np.minimum(idle_room_mw, offered_mw), reach_mw)
    # Demand response holds its reserve without a start.
    started_mw = started_mw * (column("kind") != "demand_response")
    # A started unit's energy also frees the headroom of others, where the shortage has lifted the energy price.
    is_energy_wanted = history.bus_price[history.scenario.resource_bus, t] > history.energy.price[:, 0, t]
    frees_others = is_energy_wanted & (not shortage.is_down) & offered_mw.any()
    most_mw = np.where(frees_others, history.dispatch["available_mw"][:, t], started_mw)
    return Unused(
        reachable_mw=(np.minimum(room_mw, reach_mw) - held_mw).clip(0) * ~is_assigned,
        beyond_ramp_mw=beyond_ramp_mw,
        idle_mw=(most_mw - held_mw).clip(0) * is_idle,
        direct_mw=(started_mw - held_mw).clip(0) * is_idle,
        unassigned_mw=left_mw * is_assigned,
        drained_mw=headroom_mw - room_mw,
        is_near=shortage.zone.has_resource,
    )


def _room_mw(history: History, shortage: Shortage) -> tuple[np.ndarray, np.ndarray]:
    """The room in the requirement's direction from where each resource stands, and from anywhere in its range."""
    t, column = shortage.t, history.scenario.column
    mw, available_mw = history.dispatch["mw"][:, t], history.dispatch["available_mw"][:, t]
    least_mw = np.maximum(column("min_mw") * column("has_commitment"), history.floor_mw[:, t]) - column("charge_mw")
    range_mw = (available_mw - least_mw).clip(0)
    if shortage.is_up and shortage.is_down:
        return range_mw / 2, range_mw / 2
    return (available_mw - mw if shortage.is_up else mw - least_mw).clip(0), range_mw


def _is_idle(history: History, t: int) -> np.ndarray:
    """It is not online, and is a unit that operators may start."""
    scenario = history.scenario
    may_start = capability.may_run(scenario) & scenario.column("has_commitment") & (scenario.column("sign") > 0)
    return may_start & (history.dispatch["online"][:, t] == 0)


def _energy_limit_mw(history: History, t: int, *, hours: float) -> np.ndarray:
    """The most that each resource could add for that long, from its energy left and by ceasing to charge."""
    stored_mw = history.stored["stored_mwh"][:, t] / max(hours, TINY)
    charging_mw = (-history.dispatch["mw"][:, t]).clip(0)
    return np.where(capability.has_energy_limit(history.scenario), stored_mw + charging_mw, np.inf)
