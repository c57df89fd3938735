"""Reserve awards, and the limits on them that hold for every kind of resource."""

from collections.abc import Callable
from typing import Any

import numpy as np

from clearing.formulation.builder import BY_RESOURCE, Builder, times, total
from clearing.formulation.problem import Data, Structure

BY_PRODUCT = ("resource", "product", "time")
BY_WINDOW = ("resource", "window", "time")


def add_awards(b: Builder) -> None:
    structure, parts = b.structure, b.parts

    def online_rule(d: Data) -> tuple[np.ndarray, ...]:
        offers = d.reserve
        return (
            offers.self_scheduled_mw,
            np.maximum(offers.self_scheduled_mw, _wanted_mw(structure, d)),
            structure.hours * offers.online_price,
        )

    def offline_rule(d: Data) -> tuple[Any, ...]:
        return 0.0, np.minimum(d.offline_mw, _wanted_mw(structure, d)), structure.hours * d.reserve.offline_price

    parts.award = b.variable("award", BY_PRODUCT, structure.can_hold_online, online_rule, account="award")
    parts.offline_award = b.variable(
        "offline_award", BY_PRODUCT, structure.can_hold_offline, offline_rule, account="award"
    )
    parts.up = total(parts.award[:, structure.product_column("is_up") > 0], 1)
    parts.down = total(parts.award[:, structure.product_column("is_down") > 0], 1)


def _wanted_mw(structure: Structure, d: Data) -> np.ndarray:
    """The offer's MW, or nothing where no requirement is buying and no assignment binds."""
    is_bought = (structure.counts.T @ (d.curves.required_mw > 0))[None] | (d.assigned_mw > 0)[:, None]
    return np.where(is_bought, d.reserve.max_mw, 0.0)


def add_award_limits(b: Builder, output: np.ndarray) -> None:
    structure, parts = b.structure, b.parts
    _reserve_ramp(b, "reserve_ramp", "is_up", "ramp_mw_per_min", parts.rise)
    _reserve_ramp(b, "reserve_ramp_down", "is_down", "ramp_down_mw_per_min", parts.fall)
    _offline_limits(b)
    _one_of_two(b)
    if structure.is_real_time:
        mask = b.over_time(~b.scenario.column("is_flexible")) & (np.arange(b.shape[1]) == 0)
        held = total(times(1.0 * mask[:, None], parts.award) + times(1.0 * mask[:, None], parts.offline_award), 1)
        assigned = b.parameter("assigned", BY_RESOURCE, mask, lambda d: d.assigned_mw)
        b.at_least("keep_assignment", BY_RESOURCE, mask, held + output, assigned, lambda d: d.assigned_mw <= 0)


def _windows(structure: Structure, direction: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each window's minutes; by window and product, those that it limits, and those that first appear in it."""
    minutes, is_way = structure.product_column("response_minutes"), structure.product_column(direction) > 0
    if structure.scenario.design.ramp_limit == "per_product":
        alone = np.eye(len(minutes), dtype=bool)[is_way]
        return minutes[is_way], alone, alone
    windows = np.unique(minutes[is_way])
    return windows, is_way & (minutes <= windows[:, None]), is_way & (minutes == windows[:, None])


def _any_by_window(by_product: np.ndarray, products: np.ndarray) -> np.ndarray:
    return (by_product[:, None] & products[None, :, :, None]).any(axis=2)


def _sum_by_window(awards: np.ndarray, products: np.ndarray, mask: np.ndarray) -> np.ndarray:
    sums = np.full(mask.shape, 0.0, dtype=object)
    for w, chosen in enumerate(products):
        sums[:, w][mask[:, w]] = total(awards[:, chosen].transpose(1, 0, 2)[:, mask[:, w]], 0)
    return sums


def _reserve_ramp(b: Builder, name: str, direction: str, rate_field: str, change: np.ndarray) -> None:
    structure, parts = b.structure, b.parts
    minutes, limited, new = _windows(structure, direction)
    reach_mw = (structure.by_resource(rate_field) * minutes)[:, :, None]
    # An interval's rise in energy can be wider than the room left in it, so sharing needs the whole range.
    range_mw = structure.by_resource("max_mw") + structure.by_resource("charge_mw") - structure.min_mw
    swing_mw = np.maximum(parts.swing_mw.astype(float), range_mw * b.scenario.design.energy_uses_ramp)
    mask = _any_by_window(structure.can_hold_online, new) & (reach_mw < swing_mw[:, None])
    held = _sum_by_window(parts.award, limited, mask) + times(np.where(mask, -reach_mw, 0), parts.ready[:, None])
    if not b.scenario.design.energy_uses_ramp:
        b.at_most(name, BY_WINDOW, mask, held, 0.0)
        return

    def stands_alone(d: Data) -> np.ndarray:
        """There is no earlier output to ramp from."""
        is_first = np.arange(b.shape[1]) == 0
        return ((np.isnan(d.initial_mw)[:, None] & is_first) | d.is_relaxed[:, None])[:, None]

    share = np.minimum(1, minutes[:, None] / (60 * structure.hours))
    b.at_most(f"{name}_with_energy", BY_WINDOW, mask, held + times(share * mask, change[:, None]), 0.0, stands_alone)
    may_stand_alone = structure.is_real_time or b.scenario.design.pricing == "fast_start"
    b.at_most(name, BY_WINDOW, mask & (may_stand_alone | stands_alone(b.data)), held, 0.0, lambda d: ~stands_alone(d))


def _offline_limits(b: Builder) -> None:
    structure, parts = b.structure, b.parts
    _, limited, new = _windows(structure, "is_up")
    if b.scenario.design.ramp_limit == "per_product":
        everything = limited.any(axis=0, keepdims=True)
        limited, new = np.vstack([limited, everything]), np.vstack([new, everything])
    mask = _any_by_window(structure.can_hold_offline, new)

    def reach_mw(d: Data) -> np.ndarray:
        if b.scenario.design.ramp_limit == "per_product":
            return np.concatenate([d.offline_mw[:, limited[-1]], d.available_mw[:, None]], axis=1)
        return (d.offline_mw[:, None] * limited[None, :, :, None]).max(axis=2, initial=0)

    held = _sum_by_window(parts.offline_award, limited, mask)
    if structure.is_real_time:
        b.at_most("offline_reach", BY_WINDOW, mask, held, b.parameter("reach", BY_WINDOW, mask, reach_mw))
        mask = mask & structure.can_switch[:, None, None]
    limit_mw = mask * (structure.by_resource("max_mw")[:, None] if structure.is_real_time else reach_mw(b.data))
    blocked = times(limit_mw, parts.on[:, None]) + times(limit_mw, parts.recent_stops[:, None])
    b.at_most(
        "offline_limit",
        BY_WINDOW,
        mask,
        held + blocked,
        limit_mw,
        lambda d: d.is_commitment_fixed[:, None] & structure.is_real_time,
    )


def _one_of_two(b: Builder) -> None:
    structure, parts, names = b.structure, b.parts, list(b.structure.products)
    pairs = {
        tuple(sorted((p, names.index(other))))
        for p, product in enumerate(structure.products.values())
        for other in product.never_with
        if other in names
    }
    if not pairs:
        return
    one, other = (list(side) for side in zip(*sorted(pairs), strict=True))
    holds, awards = structure.can_hold_online | structure.can_hold_offline, parts.award + parts.offline_award
    mask, axes = holds[:, one] & holds[:, other], ("resource", "pair", "time")
    most_mw = (structure.by_resource("max_mw") + structure.by_resource("charge_mw"))[:, None] * mask
    side = b.variable("product_side", axes, mask, lambda d: (0.0, 1.0, 0.0), integer=True)
    b.at_most("one_of_two", axes, mask, awards[:, one] + times(-most_mw, side), 0.0)
    b.at_most("other_of_two", axes, mask, awards[:, other] + times(most_mw, side), most_mw)

    def both(value: Callable[[str], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        mw = (value("award") + value("offline_award")) * structure.chooses_sides
        return mw[:, one], mw[:, other]

    parts.either_or["product_side"] = both
