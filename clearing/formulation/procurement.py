"""Requirements: awards against demand curves."""

from typing import Any

import numpy as np

from clearing.formulation.balance import Network
from clearing.formulation.expressions import Expression
from clearing.formulation.imports import add_imports
from clearing.formulation.model import Model
from clearing.formulation.problem import Data, Structure
from clearing.system.formula import constant

BY_REQUIREMENT = ("requirement", "time")
# The rows that tie resources' awards together.
SHARED_ROWS = ("requirement", "nodal_cap", "demand_response_cap")


def add_requirements(model: Model, network: Network) -> None:
    """What is not bought is a shortfall, at its price on the demand curve. The dual is the shadow price.

        sum(score * award[g, p, t] for g in the zone, p that counts) + imports + shortfall[r, t] >= required[r, t]

    A design is nested where one product counts in several of these rows.

    Source: PJM 2022, Reserve Market Overview; PJM 2024 for the curves.
    """
    structure = model.structure
    effective_mw = structure.score * (model.award + model.offline_award)
    counted_mw = effective_mw.sum_by("requirement", over="product", members=structure.counts)
    # By resource, requirement and interval.
    counted_mw = structure.in_zone.T[:, :, None] * counted_mw
    cleared_mw = counted_mw.sum_over("resource")
    supply_mw = cleared_mw + _add_shortfall(model) + add_imports(model, network)
    every_one = np.ones((len(structure.requirements), 1), dtype=bool)
    required_mw = model.parameter("required", lambda d: d.curves.required_mw, where=every_one, axes=BY_REQUIREMENT)
    model.constrain("requirement", supply_mw >= required_mw, unless=_is_not_bought)
    _add_nodal_cap(model, cleared_mw)
    _add_demand_response_cap(model, counted_mw)


def _is_not_bought(data: Data) -> np.ndarray:
    return data.curves.required_mw <= 0


def _add_shortfall(model: Model) -> Expression:
    """MW unmet on each step of a curve. The top step has no limit, so that no valid dual lies above it."""
    step_count = np.array([requirement.step_count for requirement in model.structure.requirements])
    has_step = np.arange(model.data.curves.price.shape[1])[:, None] < step_count[:, None, None]

    def upper_mw(data: Data) -> np.ndarray:
        width_mw = data.curves.width_mw
        is_top = (width_mw > 0) & (data.curves.up_to_mw == width_mw)
        # An infinite price makes the step hard.
        return np.where(np.isfinite(data.curves.price), np.where(is_top, np.inf, width_mw), 0)

    def cost(data: Data) -> np.ndarray:
        return model.hours * np.where(np.isfinite(data.curves.price), data.curves.price, 0)

    axes = ("requirement", "step", "time")
    shortfall = model.variable("shortfall", axes, where=has_step, upper=upper_mw, cost=cost, account="shortfall")
    return shortfall.sum_over("step")


def _add_nodal_cap(model: Model, cleared_mw: Expression) -> None:
    """At nodes, no more is awarded than is required, so that none is bought only as counterflow on a line.

        cleared[r, t] <= the largest required[s, t] among requirements s that share a product with r

    Source: ours.
    """
    structure = model.structure
    is_nodal = np.array([requirement.is_nodal for requirement in structure.requirements], dtype=bool)[:, None]
    shares_a_product = structure.counts @ structure.counts.T

    def cap_mw(data: Data) -> np.ndarray:
        largest_mw = (shares_a_product[:, :, None] * data.curves.required_mw[None]).max(axis=1, initial=0)
        return np.maximum(largest_mw, _unrefusable_mw(structure, data, among=True))

    cap = model.parameter("nodal_most", cap_mw, where=is_nodal, axes=BY_REQUIREMENT)
    model.constrain("nodal_cap", cleared_mw <= cap, where=is_nodal, unless=_is_not_bought)


def _add_demand_response_cap(model: Model, counted_mw: Expression) -> None:
    """Demand response meets no more than a share of a requirement.

        sum(award[g, p, t] over demand response) <= share[r] * required[r, t]

    Source: PJM 2016, section 11.2.2.
    """
    structure, is_demand = model.structure, model.scenario.column("kind") == "demand_response"
    shares = [constant(model.design, each.rule.demand_response_share, 1) for each in structure.requirements]
    share = np.array(shares)[:, None]

    def cap_mw(data: Data) -> np.ndarray:
        return np.maximum(share * data.curves.required_mw, _unrefusable_mw(structure, data, among=is_demand))

    cap = model.parameter("demand_response_most", cap_mw, where=share < 1, axes=BY_REQUIREMENT)
    demand_mw = counted_mw.sum_over("resource", where=is_demand)
    model.constrain("demand_response_cap", demand_mw <= cap, where=share < 1, unless=_is_not_bought)


def _unrefusable_mw(structure: Structure, data: Data, *, among: Any) -> np.ndarray:
    """By requirement and interval: awards that are self-scheduled or already assigned, which a cap must let in."""
    held_mw = data.reserve.self_scheduled_mw + np.minimum(data.assigned_mw[:, None], data.reserve.max_mw)
    return np.einsum("rg,rp,gpt->rt", 1.0 * (structure.in_zone & among), 1.0 * structure.counts, held_mw)
