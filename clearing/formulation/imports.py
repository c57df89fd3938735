"""Spare capability on the line into a subzone. Each MW of it carries one product, like a MW of a unit's headroom."""

import numpy as np

from clearing import tolerances
from clearing.formulation.balance import Network
from clearing.formulation.expressions import Expression
from clearing.formulation.model import Model
from clearing.formulation.problem import Structure


class Imports:
    """Which requirements the subzones' lines can serve."""

    def __init__(self, structure: Structure) -> None:
        is_upward = structure.counts @ structure.product_column("is_down") == 0
        zones = {
            requirement.zone.name: requirement.zone
            for requirement, is_up in zip(structure.requirements, is_upward, strict=True)
            if is_up and requirement.zone.constraint
        }
        self.names = list(zones)
        # By (zone, interval): the line, and the sign of a flow into the zone.
        self.lines = {
            (z, t): line
            for z, zone in enumerate(zones.values())
            for t, grid in enumerate(structure.grids)
            if (line := grid.directed(zone.constraint)) and np.isfinite(grid.limit_mw[line[0]])
        }
        self.has_line = np.zeros((len(zones), len(structure.grids)), dtype=bool)
        for at in self.lines:
            self.has_line[at] = True
        is_inside = [[requirement.zone.name == name for requirement in structure.requirements] for name in zones]
        # By zone and requirement.
        self.takes = np.array(is_inside, dtype=bool).reshape(len(zones), len(structure.requirements)) & is_upward
        # By zone, product and requirement.
        self.serves = self.takes[:, None] & structure.counts.T
        for serves in self.serves:
            _keep_widest(serves)

    def credit_mw(self, imported_mw: np.ndarray, overload_mw: np.ndarray) -> np.ndarray:
        """By requirement and interval, from the values of `imported` and `import_overload`."""
        return np.einsum("zpn,zpt->nt", 1.0 * self.serves, imported_mw) - self.takes.T @ overload_mw


def _keep_widest(serves: np.ndarray) -> None:
    """Importing is free, so drop each product that another can stand in for."""
    for p in reversed(range(len(serves))):
        if (serves | ~serves[p]).all(axis=1).sum() > 1:
            serves[p] = False


def add_imports(model: Model, network: Network) -> Expression:
    """Returns what imports add to each requirement.

        sum(imported[z, p, t] over p) - overload[z, t] + flow into the zone <= the line's limit

    An overload counts against every requirement, so it buys nothing, and is used only where the line is past its limit.

    Source: PJM counts spare import capability toward a subzone. Sharing it among products is ours.
    """
    imports = Imports(model.structure)
    model.labels["zone"] = imports.names
    is_carried = imports.serves.any(axis=2)[:, :, None] & imports.has_line[:, None]
    imported = model.variable("imported", ("zone", "product", "time"), where=is_carried)
    overload = model.variable("import_overload", ("zone", "time"), where=imports.has_line)
    flow_mw, limit_mw = _flows(model, imports, network)
    used_mw = imported.sum_over("product") - overload + flow_mw
    model.constrain("import_room", used_mw <= limit_mw, where=imports.has_line)

    credit_mw = -1 * overload.sum_by("requirement", over="zone", members=imports.takes.T)
    for zone, serves in enumerate(imports.serves):
        into_zone = imported.sum_over("zone", where=np.arange(len(imports.names)) == zone)
        credit_mw += into_zone.sum_by("requirement", over="product", members=serves.T)
    return credit_mw


def _flows(model: Model, imports: Imports, network: Network) -> tuple[Expression, np.ndarray]:
    """By zone and interval: the flow into the zone on its line, and the line's limit."""
    ties, shape = model.labels["tie"], imports.has_line.shape
    by_bus, by_tie = np.zeros((len(model.scenario.buses), *shape)), np.zeros((len(ties), *shape))
    loop_mw, limit_mw = np.zeros(shape), np.zeros(shape)
    for (zone, t), (line, sign) in imports.lines.items():
        grid = model.structure.grids[t]
        weights = sign * grid.line_weights(line)
        by_bus[:, zone, t] = grid.shift_factors(weights)
        by_tie[[name in grid.position for name in ties], zone, t] = weights[grid.is_dc]
        loop_mw[zone, t], limit_mw[zone, t] = weights @ grid.loop_mw, grid.limit_mw[line]
    by_bus[np.abs(by_bus) <= tolerances.ROUNDING] = 0
    return (by_bus * network.injection).sum_over("bus") + (by_tie * network.tie_flow).sum_over(
        "tie"
    ) + loop_mw, limit_mw
