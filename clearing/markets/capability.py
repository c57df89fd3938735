"""What each resource can hold, before the model weighs it against energy."""

from typing import Any

import numpy as np

from clearing.system.design import Product
from clearing.system.scenario import Scenario


def by_product(products: dict[str, Product], field: str) -> np.ndarray:
    """One attribute of every product, shaped to spread over resources and intervals."""
    return np.array([getattr(product, field) for product in products.values()]).reshape(1, -1, 1)


def is_usable(scenario: Scenario, available_mw: np.ndarray) -> np.ndarray:
    """It is neither out nor derated below its minimum."""
    min_mw = (scenario.column("min_mw") * scenario.column("has_commitment"))[:, None]
    has_output = (available_mw > 0) | (scenario.column("max_mw") == 0)[:, None]
    return has_output & (available_mw >= min_mw - 1e-9) & (scenario.column("status") != "unavailable")[:, None]


def may_run(scenario: Scenario) -> np.ndarray:
    """By resource: the market may commit it. Demand response with no energy offer only holds reserve."""
    is_silent = (scenario.column("kind") == "demand_response") & ~scenario.column("has_energy_offer")
    return ~np.isin(scenario.column("status"), ("standby", "unavailable")) & ~(
        is_silent & scenario.column("has_commitment")
    )


def may_hold_online(scenario: Scenario, products: dict[str, Product]) -> np.ndarray:
    """By resource and product, with an axis for intervals."""
    kind, status = scenario.column("kind"), scenario.column("status")
    has_range = (scenario.column("max_mw") > scenario.column("min_mw")) & (status != "standby")
    is_able = (
        (has_range | (kind == "demand_response")) & (kind != "export") & ~np.isin(status, ("unavailable", "fixed"))
    )
    return is_able[:, None, None] & (by_product(products, "state") != "offline")


def may_wait_offline(scenario: Scenario) -> np.ndarray:
    """By resource: it starts and stops, and is neither bound to run nor a load."""
    waits = np.isin(scenario.column("status"), ("economic", "standby"))
    return waits & scenario.column("has_commitment") & ~np.isin(scenario.column("kind"), ("demand_response", "export"))


def output_after_mw(scenario: Scenario, minutes_at_minimum: np.ndarray, available_mw: np.ndarray) -> np.ndarray:
    """By resource, product and interval: output some minutes after reaching the minimum, or 0 before that."""
    rate = np.minimum(scenario.column("ramp_mw_per_min"), 1e12)[:, None, None]
    reached_mw = scenario.column("min_mw")[:, None, None] + rate * np.clip(minutes_at_minimum, 0, 1e6)
    # With no ramp limit it is at its maximum as soon as it has started.
    reached_mw = np.where(rate >= 1e12, np.inf, reached_mw)
    return np.where(minutes_at_minimum >= 0, np.minimum(available_mw[:, None], reached_mw), 0.0)


def offline_reach_mw(scenario: Scenario, minutes: np.ndarray, available_mw: np.ndarray) -> np.ndarray:
    """By resource, response time and interval: what an idle unit gives within that time."""
    start_minutes = scenario.column("start_minutes")
    is_able = may_wait_offline(scenario) & (start_minutes <= scenario.design.parameters["offline_start_minutes"])
    usable_mw = available_mw * is_usable(scenario, available_mw) * is_able[:, None]
    return output_after_mw(scenario, minutes - start_minutes[:, None, None], usable_mw)


def offline_products_mw(scenario: Scenario, products: dict[str, Product], available_mw: np.ndarray) -> np.ndarray:
    reach_mw = offline_reach_mw(scenario, by_product(products, "response_minutes"), available_mw)
    return reach_mw * (by_product(products, "state") != "online")


def cut_self_schedules(
    scenario: Scenario,
    products: dict[str, Product],
    wanted_mw: np.ndarray,
    rooms_mw: tuple[np.ndarray, ...],
    stored_mwh: np.ndarray,
    moved_mw: tuple[Any, Any] = (0.0, 0.0),
) -> np.ndarray:
    """Self-scheduled awards, cut in order of response time to the room (up, down, and in all), ramp and energy left.

    `moved_mw` is the ramp, up and down, that energy has no choice but to take from reserve.
    """
    if not wanted_mw.any():
        return wanted_mw
    held_mw, (up_mw, down_mw, span_mw) = np.zeros_like(wanted_mw), (np.maximum(0, room) for room in rooms_mw)
    is_store = scenario.column("is_storage")
    has_stock = is_store | np.isfinite(scenario.column("daily_energy_mwh"))
    energy_mwh = (
        np.where(has_stock, stored_mwh, np.inf),
        np.where(is_store, scenario.column("storage_mwh") - stored_mwh, np.inf),
    )
    rates = ("ramp_mw_per_min", "ramp_down_mw_per_min")
    ways = list(zip(("is_up", "is_down"), rates, (up_mw, down_mw), energy_mwh, moved_mw, strict=True))
    hours = by_product(products, "duration_minutes") / 60
    for p, product in sorted(enumerate(products.values()), key=lambda pair: pair[1].response_minutes):
        sides = by_product(products, "is_up").astype(int) + by_product(products, "is_down")
        mw = np.minimum(wanted_mw[:, p], (span_mw - (held_mw * sides).sum(axis=1)) / sides[0, p])
        for way, rate, room_mw, mwh, used_mw in (each for each in ways if getattr(product, each[0])):
            same_way_mw = held_mw * by_product(products, way)
            reach_mw = np.minimum(room_mw, scenario.column(rate)[:, None] * product.response_minutes - used_mw)
            backed_mw = (mwh[:, None] - (same_way_mw * hours).sum(axis=1)) / max(hours[0, p, 0], 1e-9)
            mw = np.minimum(mw, np.minimum(reach_mw - same_way_mw.sum(axis=1), backed_mw))
        held_mw[:, p] = np.maximum(0, mw)
    return held_mw
