"""Ramp coupling: the products that a resource holds online share its ramp rate."""

from dataclasses import dataclass

import numpy as np

from clearing.formulation.expressions import Expression, Relation
from clearing.formulation.kinds.flexibility import Flexibility
from clearing.formulation.model import Model
from clearing.formulation.problem import Data, Structure


@dataclass(frozen=True)
class Windows:
    """The response times of one direction's products, such as 10 and 30 minutes."""

    minutes: np.ndarray
    # By window and product: it responds within the window, and its response time is the window's own.
    within: np.ndarray
    responds_at: np.ndarray

    @staticmethod
    def of(structure: Structure, in_direction: np.ndarray) -> "Windows":
        """With `ramp_limit = "per_product"`, each product is a window of its own, and shares with no other."""
        response = structure.response_minutes
        if structure.scenario.design.ramp_limit == "per_product":
            alone = np.eye(len(response), dtype=bool)[in_direction]
            return Windows(response[in_direction], within=alone, responds_at=alone)
        minutes = np.unique(response[in_direction])
        within, responds_at = response <= minutes[:, None], response == minutes[:, None]
        return Windows(minutes, within=in_direction & within, responds_at=in_direction & responds_at)

    def held_mw(self, awards: Expression) -> Expression:
        return awards.sum_by("window", over="product", members=self.within)

    def needs_row(self, can_hold: np.ndarray) -> np.ndarray:
        """By resource, window and interval. With no product of its own, a window adds nothing to a shorter one."""
        return (can_hold[:, None] & self.responds_at[None, :, :, None]).any(axis=2)


def add_ramp_coupling(model: Model, flexibility: Flexibility) -> None:
    """No MW of ramp is sold twice. For each response time w, upward and downward:

        sum(award[g, p, t] for p that respond within w) <= w * ramp[g] * online[g, t]

    So a unit of 2 MW a minute holds at most 20 MW of ten-minute products, and 60 MW of those and thirty-minute ones.

    Source: the response times are those of PJM 2022 and PJM 2025.
    """
    structure, units = model.structure, model.units
    # A derate narrows the range for reserve, but not the move in energy that may share the ramp with it.
    whole_range_mw = (units.max_mw + units.charge_mw - units.min_mw) * model.design.energy_uses_ramp
    range_mw = np.maximum(flexibility.range_mw, whole_range_mw)
    for name, is_up, in_direction, mw_per_min, change_mw in (
        ("reserve_ramp", True, structure.is_up, units.ramp_mw_per_min, flexibility.rise_mw),
        ("reserve_ramp_down", False, structure.is_down, units.ramp_down_mw_per_min, flexibility.fall_mw),
    ):
        windows = Windows.of(structure, in_direction)
        held_mw = windows.held_mw(model.award)
        reach_mw = (windows.minutes * mw_per_min)[:, :, None]
        # Headroom already limits a resource that can cross its whole range within the window.
        can_bind = windows.needs_row(structure.can_hold_online) & (reach_mw < range_mw[:, None])
        alone = held_mw <= reach_mw * flexibility.online
        if model.design.energy_uses_ramp:
            share = np.minimum(1, windows.minutes[None, :, None] / (60 * model.hours))
            shared = share * change_mw + held_mw <= reach_mw * flexibility.committed
            _add_ramp_shared_with_energy(model, name, shared=shared, alone=alone, where=can_bind, is_up=is_up)
        else:
            model.constrain(name, alone, where=can_bind)


def _add_ramp_shared_with_energy(
    model: Model, name: str, *, shared: Relation, alone: Relation, where: np.ndarray, is_up: bool
) -> None:
    """With `energy_uses_ramp`, the scheduled change in energy uses up the same ramp.

        min(1, w / interval) * change[g, t] + sum(award[g, p, t] for p within w) <= w * ramp[g] * committed[g, t]

    Where there is no earlier output to ramp from, the limit on reserve holds alone. It also holds for a fast-start unit
    in the pricing run, whose fall is free, and whose rise still counts. And it holds for demand response, whose load
    may come back all at once.

    Source: PGLib-UC's upward ramp, which counts reserve.
    """

    is_demand = (model.structure.by_resource("kind") == "demand_response")[:, None]

    def has_no_earlier_output(data: Data) -> np.ndarray:
        return (np.isnan(data.initial_mw)[:, None] & model.is_first)[:, None]

    def ignores_energy(data: Data) -> np.ndarray:
        may_jump = (data.on_upper == 0) | (not is_up)
        return has_no_earlier_output(data) | (data.is_relaxed[:, None] & may_jump)[:, None]

    def limits_reserve_alone(data: Data) -> np.ndarray:
        return has_no_earlier_output(data) | data.is_relaxed[:, None, None] | is_demand

    model.constrain(f"{name}_with_energy", shared, where=where, unless=ignores_energy)
    may_need_it = model.structure.is_real_time or model.design.pricing == "fast_start"
    where = where & (may_need_it | has_no_earlier_output(model.data) | is_demand)
    model.constrain(name, alone, where=where, unless=lambda data: ~limits_reserve_alone(data))
