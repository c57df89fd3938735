"""Spare capability on the line into a subzone. Each MW of it carries one product, like a MW of a unit's headroom."""

from collections.abc import Callable
from typing import Any

import numpy as np

from clearing.formulation.builder import Builder, total
from clearing.formulation.problem import Structure

BY_ZONE = ("zone", "time")


class Imports:
    """Which needs the subzones' lines can serve."""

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
        # By zone and need.
        self.takes = np.array(is_inside, dtype=bool).reshape(len(zones), len(structure.requirements)) & is_upward
        # By zone, product and need.
        self.serves = self.takes[:, None] & structure.counts.T
        for serves in self.serves:
            _keep_widest(serves)

    def credit_mw(self, imported_mw: np.ndarray, overload_mw: np.ndarray) -> np.ndarray:
        """By need and interval, from the values of `imported` and `import_overload`."""
        return np.einsum("zpn,zpt->nt", 1.0 * self.serves, imported_mw) - self.takes.T @ overload_mw


def _keep_widest(serves: np.ndarray) -> None:
    """Importing is free, so drop each product that another can stand in for."""
    for p in reversed(range(len(serves))):
        if (serves | ~serves[p]).all(axis=1).sum() > 1:
            serves[p] = False


def add_imports(b: Builder, flow_of: Callable[[np.ndarray, int], Any]) -> np.ndarray:
    """Returns what imports add to each need, by interval."""
    imports, credit = Imports(b.structure), np.full((len(b.structure.requirements), b.shape[1]), 0.0, dtype=object)
    if not imports.lines:
        return credit
    b.labels["zone"] = imports.names
    is_carried = imports.serves.any(axis=2)[:, :, None] & imports.has_line[:, None]
    imported = b.variable("imported", ("zone", "product", "time"), is_carried, lambda d: (0.0, np.inf, 0.0))
    # It counts against every need, so it buys nothing, and is used only where the line is past its limit.
    overload = b.variable("import_overload", BY_ZONE, imports.has_line, lambda d: (0.0, np.inf, 0.0))
    used, limit_mw = total(imported, 1) - overload, np.zeros(imports.has_line.shape)
    for (z, t), (line, sign) in imports.lines.items():
        grid = b.structure.grids[t]
        used[z, t], limit_mw[z, t] = used[z, t] + flow_of(sign * grid.line_weights(line), t), grid.limit_mw[line]
    b.at_most("import_room", BY_ZONE, imports.has_line, used, limit_mw)
    for z, n in zip(*np.nonzero(imports.takes), strict=True):
        credit[n] = total(imported[z, imports.serves[z, :, n]], 0) - overload[z]
    return credit
