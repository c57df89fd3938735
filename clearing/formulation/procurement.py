"""Requirements: awards against demand curves."""

from collections.abc import Callable
from typing import Any

import numpy as np

from clearing.formulation.builder import Builder, times, total
from clearing.formulation.imports import add_imports
from clearing.formulation.problem import Data, Structure
from clearing.system.formula import constant

BY_NEED = ("need", "time")
# The rows that tie resources' awards together.
SHARED_ROWS = ("requirement", "nodal_cap", "demand_response_cap")


def add_requirements(b: Builder, flow_of: Callable[[np.ndarray, int], Any]) -> None:
    structure, parts = b.structure, b.parts
    everywhere = np.ones((len(structure.requirements), b.shape[1]), dtype=bool)
    effective = parts.award + parts.offline_award
    is_scored = structure.product_column("uses_performance_score") > 0
    effective[:, is_scored] = times(structure.score[:, is_scored], effective[:, is_scored])

    def cleared(among: Any, requirements: np.ndarray) -> np.ndarray:
        sums = np.full(everywhere.shape, 0.0, dtype=object)
        for n in np.flatnonzero(requirements):
            sums[n] = total(effective[structure.in_zone[n] & among][:, structure.counts[n]].reshape(-1, b.shape[1]), 0)
        return sums

    supply = cleared(True, everywhere[:, 0]) + total(_shortfall(b), 1) + add_imports(b, flow_of)
    required = b.parameter("required", BY_NEED, everywhere, lambda d: d.curves.required_mw)
    b.at_least("requirement", BY_NEED, everywhere, supply, required, lambda d: d.curves.required_mw <= 0)

    is_nodal = (
        everywhere & np.array([requirement.is_nodal for requirement in structure.requirements], dtype=bool)[:, None]
    )
    most = b.parameter("nodal_most", BY_NEED, is_nodal, lambda d: _nodal_cap_mw(structure, d))
    b.at_most("nodal_cap", BY_NEED, is_nodal, cleared(True, is_nodal[:, 0]), most, lambda d: d.curves.required_mw <= 0)

    share = np.array(
        [
            constant(b.scenario.design, requirement.rule.demand_response_share, 1)
            for requirement in structure.requirements
        ]
    )[:, None]
    is_capped, is_demand = everywhere & (share < 1), b.scenario.column("kind") == "demand_response"
    cap = b.parameter(
        "demand_response_most",
        BY_NEED,
        is_capped,
        lambda d: np.maximum(share * d.curves.required_mw, _bound_mw(structure, d, is_demand)),
    )
    b.at_most(
        "demand_response_cap",
        BY_NEED,
        is_capped,
        cleared(is_demand, is_capped[:, 0]),
        cap,
        lambda d: d.curves.required_mw <= 0,
    )


def _shortfall(b: Builder) -> np.ndarray:
    structure = b.structure
    steps = np.arange(b.data.curves.price.shape[1])
    mask = steps[:, None] < np.array([requirement.step_count for requirement in structure.requirements])[:, None, None]

    def rule(d: Data) -> tuple[Any, ...]:
        width_mw, is_soft = d.curves.width_mw, np.isfinite(d.curves.price)
        # The top step has no limit, so that no valid dual lies above it.
        is_top = (width_mw > 0) & (d.curves.up_to_mw == width_mw)
        return (
            0.0,
            np.where(is_soft, np.where(is_top, np.inf, width_mw), 0),
            structure.hours * np.where(is_soft, d.curves.price, 0),
        )

    return b.variable(
        "shortfall",
        ("need", "step", "time"),
        np.broadcast_to(mask, b.data.curves.price.shape),
        rule,
        account="shortfall",
    )


def _bound_mw(structure: Structure, d: Data, among: Any) -> np.ndarray:
    """By need and interval, awards that the market cannot refuse."""
    members = structure.in_zone & among
    self_scheduled_mw = np.einsum("ng,np,gpt->nt", 1.0 * members, 1.0 * structure.counts, d.reserve.self_scheduled_mw)
    assigned_mw = np.minimum(d.assigned_mw[:, None], d.reserve.max_mw)
    return self_scheduled_mw + np.einsum("ng,np,gpt->nt", 1.0 * members, 1.0 * structure.counts, assigned_mw)


def _nodal_cap_mw(structure: Structure, d: Data) -> np.ndarray:
    shares_a_product = structure.counts @ structure.counts.T
    largest_mw = (shares_a_product[:, :, None] * d.curves.required_mw[None]).max(axis=1, initial=0)
    return np.maximum(largest_mw, _bound_mw(structure, d, True))
