"""Reserve awards: the MW of each product that a resource holds, online or offline."""

import numpy as np

from clearing.formulation.model import Model, Values
from clearing.formulation.problem import Data

BY_PRODUCT = ("resource", "product", "time")


def add_awards(model: Model) -> None:
    """An award lies between what the resource schedules for itself and what it offers, at its offer price.

    Source: PJM 2022, Reserve Market Overview.
    """
    structure = model.structure
    needs_no_start = ~model.units.has_commitment | (model.units.kind == "demand_response")

    def offered_mw(data: Data) -> np.ndarray:
        """Nothing where no requirement is buying and no assignment binds."""
        is_bought = structure.counts.T @ (data.curves.required_mw > 0)
        return np.where(is_bought[None] | (data.assigned_mw > 0)[:, None], data.reserve.max_mw, 0.0)

    def online_upper_mw(data: Data) -> np.ndarray:
        """Its rows also keep a unit that is off from holding any. As a bound, that spares the solver those rows."""
        may_hold = (data.on_upper > 0) | needs_no_start
        return np.maximum(data.reserve.self_scheduled_mw, np.where(may_hold[:, None], offered_mw(data), 0.0))

    model.award = model.variable(
        "award",
        BY_PRODUCT,
        where=structure.can_hold_online,
        lower=lambda data: data.reserve.self_scheduled_mw,
        upper=online_upper_mw,
        cost=lambda data: model.hours * data.reserve.online_price,
        account="award",
    )
    model.offline_award = model.variable(
        "offline_award",
        BY_PRODUCT,
        where=structure.can_hold_offline,
        upper=lambda data: np.minimum(data.offline_mw, offered_mw(data)),
        cost=lambda data: model.hours * data.reserve.offline_price,
        account="award",
    )
    model.up_reserve = model.award.sum_over("product", where=structure.is_up)
    model.down_reserve = model.award.sum_over("product", where=structure.is_down)


def add_exclusive_products(model: Model) -> None:
    """A resource holds at most one of two products that are `never_with` each other.

        award[g, one, t] <= size[g] * side[g, t]
        award[g, other, t] <= size[g] * (1 - side[g, t])

    Source: PJM 2016, section 11.2.2, on synchronized reserve with regulation.
    """
    structure, names = model.structure, list(model.structure.products)
    pairs = {
        tuple(sorted((p, names.index(other))))
        for p, product in enumerate(structure.products.values())
        for other in product.never_with
        if other in names
    }
    one, other = np.array(sorted(pairs), dtype=int).reshape(-1, 2).T
    can_hold = structure.can_hold_online | structure.can_hold_offline
    can_hold_both = can_hold[:, one] & can_hold[:, other]
    side = model.variable("product_side", ("resource", "pair", "time"), where=can_hold_both, upper=1.0, integer=True)
    if not pairs:
        return
    awards, is_product = model.award + model.offline_award, np.eye(len(names), dtype=bool)
    one_mw, other_mw = (awards.sum_by("pair", over="product", members=is_product[each]) for each in (one, other))
    size_mw = model.units.max_mw + model.units.charge_mw
    model.constrain("one_of_two", one_mw <= size_mw * side, where=can_hold_both)
    model.constrain("other_of_two", other_mw <= size_mw * (1 - side), where=can_hold_both)

    def both(value: Values) -> tuple[np.ndarray, np.ndarray]:
        mw = (value("award") + value("offline_award")) * structure.chooses_sides
        return mw[:, one], mw[:, other]

    model.either_or["product_side"] = both


def add_kept_assignments(model: Model) -> None:
    """In real time an inflexible resource keeps its hour's assignment, unless it is taken for energy.

        output[g, now] + sum(award[g, p, now] over p) >= assigned[g]

    Source: PJM 2022, Flexible vs Inflexible Designation in Reserves.
    """
    is_assigned = ~model.units.is_flexible & model.is_first
    held_mw = (model.award + model.offline_award).sum_over("product")
    assigned_mw = model.parameter("assigned", lambda data: data.assigned_mw, where=is_assigned)
    kept = model.output + held_mw >= assigned_mw
    model.constrain("keep_assignment", kept, where=is_assigned, unless=lambda data: data.assigned_mw <= 0)
