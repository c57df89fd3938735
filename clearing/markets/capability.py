"""What each resource can hold, before the model weighs it against energy."""

from dataclasses import dataclass

import numpy as np

from clearing import tolerances
from clearing.system.design import Product
from clearing.system.scenario import Scenario

# Finite stand-ins for no limit, since infinity times 0 is NaN.
_ANY_RATE_MW_PER_MIN = 1e12
_ANY_MINUTES = 1e6

# The look-ahead starts no unit that needs longer.
LONGEST_NOTICE_MINUTES = 360


def by_product(products: dict[str, Product], field: str) -> np.ndarray:
    """One attribute of every product, shaped to spread over resources and intervals."""
    return np.array([getattr(product, field) for product in products.values()]).reshape(1, -1, 1)


def is_usable(scenario: Scenario, available_mw: np.ndarray) -> np.ndarray:
    """It is neither out nor derated below its minimum."""
    min_mw = (scenario.column("min_mw") * scenario.column("has_commitment"))[:, None]
    has_output = (available_mw > 0) | (scenario.column("max_mw") == 0)[:, None]
    is_offered = (scenario.column("status") != "unavailable")[:, None]
    return has_output & (available_mw >= min_mw - tolerances.ROUNDING) & is_offered


def is_slow(scenario: Scenario) -> np.ndarray:
    """By resource: it is no quick-start unit."""
    return scenario.column("start_minutes") > scenario.design.parameters["quick_start_minutes"]


def has_energy_limit(scenario: Scenario) -> np.ndarray:
    """By resource: it is a store, or has a daily limit."""
    return scenario.column("is_storage") | np.isfinite(scenario.column("daily_energy_mwh"))


def may_run(scenario: Scenario) -> np.ndarray:
    """By resource: the market may commit it. Demand response with no energy offer only holds reserve."""
    only_holds_reserve = (scenario.column("kind") == "demand_response") & ~scenario.column("has_energy_offer")
    is_withheld = np.isin(scenario.column("status"), ("standby", "unavailable"))
    return ~is_withheld & ~(only_holds_reserve & scenario.column("has_commitment"))


def may_hold_online(scenario: Scenario, products: dict[str, Product]) -> np.ndarray:
    """By resource and product, with an axis for intervals: it can move when told to, and the product may be online."""
    kind, status = scenario.column("kind"), scenario.column("status")
    has_range = (scenario.column("max_mw") > scenario.column("min_mw")) & (status != "standby")
    is_barred = (kind == "export") | np.isin(status, ("unavailable", "fixed"))
    is_able = (has_range | (kind == "demand_response")) & ~is_barred
    return is_able[:, None, None] & (by_product(products, "state") != "offline")


def may_wait_offline(scenario: Scenario) -> np.ndarray:
    """By resource: it starts and stops, and is neither bound to run nor a load."""
    waits = np.isin(scenario.column("status"), ("economic", "standby"))
    return waits & scenario.column("has_commitment") & ~np.isin(scenario.column("kind"), ("demand_response", "export"))


def output_after_mw(scenario: Scenario, minutes_at_minimum: np.ndarray, available_mw: np.ndarray) -> np.ndarray:
    """By resource, product and interval: output some minutes after reaching the minimum, or 0 before that."""
    rate = np.minimum(scenario.column("ramp_mw_per_min"), _ANY_RATE_MW_PER_MIN)[:, None, None]
    reached_mw = scenario.column("min_mw")[:, None, None] + rate * np.clip(minutes_at_minimum, 0, _ANY_MINUTES)
    # With no ramp limit it is at its maximum as soon as it has started.
    reached_mw = np.where(rate >= _ANY_RATE_MW_PER_MIN, np.inf, reached_mw)
    return np.where(minutes_at_minimum >= 0, np.minimum(available_mw[:, None], reached_mw), 0.0)


def offline_reach_mw(scenario: Scenario, minutes: np.ndarray, available_mw: np.ndarray) -> np.ndarray:
    """By resource, response time and interval: what an idle unit gives within that time, as offline reserve.

        min(available_mw, min_mw + ramp_mw_per_min * (minutes - start_minutes))

    It is 0 if the unit takes longer to start than `minutes`, or than the design's `offline_start_minutes`.
    """
    start_minutes = scenario.column("start_minutes")
    is_able = may_wait_offline(scenario) & (start_minutes <= scenario.design.parameters["offline_start_minutes"])
    usable_mw = available_mw * is_usable(scenario, available_mw) * is_able[:, None]
    return output_after_mw(scenario, minutes - start_minutes[:, None, None], usable_mw)


def offline_products_mw(scenario: Scenario, products: dict[str, Product], available_mw: np.ndarray) -> np.ndarray:
    """By resource, product and interval: the most that an idle unit can hold. An online product gets 0."""
    reach_mw = offline_reach_mw(scenario, by_product(products, "response_minutes"), available_mw)
    return reach_mw * (by_product(products, "state") != "online")


@dataclass(frozen=True)
class Room:
    """By resource and interval: what energy leaves for reserve, at best."""

    up_mw: np.ndarray
    down_mw: np.ndarray
    span_mw: np.ndarray  # For both directions together.
    stored_mwh: np.ndarray  # By resource alone.
    rise_mw: np.ndarray | float = 0.0  # The ramp, each way, that energy has no choice but to take.
    fall_mw: np.ndarray | float = 0.0


def cut_self_schedules(
    scenario: Scenario, products: dict[str, Product], *, wanted_mw: np.ndarray, room: Room
) -> np.ndarray:
    """Cut self-scheduled awards to what a resource can hold, so that none makes the model infeasible.

    The fastest product is served first. In each direction that it moves, a product gets the least of the room, the
    ramp within its response time and the energy for its duration that faster products have left.
    """
    if not wanted_mw.any():
        return wanted_mw
    column, held_mw = scenario.column, np.zeros_like(wanted_mw)
    is_up, is_down = by_product(products, "is_up"), by_product(products, "is_down")
    sides, hours = is_up.astype(int) + is_down, by_product(products, "duration_minutes") / 60
    stock_mwh = np.where(has_energy_limit(scenario), room.stored_mwh, np.inf)
    space_mwh = np.where(column("is_storage"), column("storage_mwh") - room.stored_mwh, np.inf)

    def left_mw(p: int, is_same_way: np.ndarray, *, reach_mw: np.ndarray, energy_mwh: np.ndarray) -> np.ndarray:
        taken_mw = held_mw * is_same_way
        left_mwh = energy_mwh[:, None] - (taken_mw * hours).sum(axis=1)
        return np.minimum(reach_mw - taken_mw.sum(axis=1), left_mwh / max(hours[0, p, 0], tolerances.ROUNDING))

    for p, product in sorted(enumerate(products.values()), key=lambda pair: pair[1].response_minutes):
        mw = np.minimum(wanted_mw[:, p], (room.span_mw.clip(0) - (held_mw * sides).sum(axis=1)) / sides[0, p])
        if product.is_up:
            ramp_mw = column("ramp_mw_per_min")[:, None] * product.response_minutes - room.rise_mw
            reach_mw = np.minimum(room.up_mw.clip(0), ramp_mw)
            mw = np.minimum(mw, left_mw(p, is_up, reach_mw=reach_mw, energy_mwh=stock_mwh))
        if product.is_down:
            ramp_mw = column("ramp_down_mw_per_min")[:, None] * product.response_minutes - room.fall_mw
            reach_mw = np.minimum(room.down_mw.clip(0), ramp_mw)
            mw = np.minimum(mw, left_mw(p, is_down, reach_mw=reach_mw, energy_mwh=space_mwh))
        held_mw[:, p] = np.maximum(0, mw)
    return held_mw
