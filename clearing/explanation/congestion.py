"""What each priced line adds to each bus's price."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clearing import tolerances
from clearing.explanation.requirements import PricedRequirement
from clearing.explanation.solve import Solve
from clearing.system.grid import Grid
from clearing.tolerances import EXPLAIN_PRICE


@dataclass(frozen=True, eq=False)
class PricedLine:
    name: str
    price: float
    # By bus: what 1 MW from there to its island's load adds to the flow, in the direction that binds.
    factors: np.ndarray
    # By product: the MW that each MW of award injects, where the limit holds with reserve deployed.
    deployed: np.ndarray
    # Where it is a subzone's spare import capability that is priced, and not the limit itself.
    requirement: PricedRequirement | None = None
    # The subzone, where its unnested requirements compete for that capability.
    shared_by: str = ""


def priced_lines(solve: Solve, t: int, requirements: list[PricedRequirement]) -> list[PricedLine]:
    grid, lines = solve.grids[t], []
    if not grid.branch_count:
        return []
    for row in solve.rows("flows", t) + solve.rows("security_flows", t):
        if row.shadow_price <= tolerances.PRICE:
            continue
        if (factors := np.sign(row.pricing_mw) * _shift_factors(grid, row)).any():
            deployed = _deployed(solve, getattr(row, "deployment", ""))
            lines.append(PricedLine(line_name(row), row.shadow_price, factors, deployed))
    by_zone: dict[str, list[PricedLine]] = {}
    prices: dict[str, float] = {}
    for requirement in requirements:
        is_upward = not any(solve.products[name].is_down for name in requirement.products if name in solve.products)
        if is_upward and (line := grid.directed(requirement.zone.constraint)) and np.isfinite(grid.limit_mw[line[0]]):
            name = f"room on {grid.names[line[0]]} that counts toward {requirement.name}"
            factors = line[1] * grid.shift_factors(grid.line_weights(line[0]))
            by_zone.setdefault(requirement.zone.name, []).append(
                PricedLine(name, requirement.price, factors, _deployed(solve, ""), requirement)
            )
            prices[requirement.zone.name] = requirement.row.import_price
    for zone, rooms in by_zone.items():
        if abs(sum(room.price for room in rooms) - prices[zone]) > EXPLAIN_PRICE:
            # Unnested requirements compete for the room, so it has one price of its own.
            name = f"room to import reserve into {zone}"
            rooms = [PricedLine(name, prices[zone], rooms[0].factors, rooms[0].deployed, shared_by=zone)]
        lines += rooms
    return lines


def line_name(row: Any) -> str:
    """For a row of `flows` or `security_flows`."""
    if outage := getattr(row, "outage", ""):
        return f"line {row.branch} if {outage} trips"
    if deployment := getattr(row, "deployment", ""):
        direction, minutes = deployment.split()
        return f"line {row.branch} with {minutes}-minute {direction} reserve deployed"
    return f"line {row.branch}"


def _shift_factors(grid: Grid, row: Any) -> np.ndarray:
    line = grid.position[row.branch]
    weights = grid.line_weights(line)
    if outage := getattr(row, "outage", ""):
        lost = grid.position[outage]
        weights[lost] += grid.outage_factors(np.array([lost]))[line, 0]
    return grid.shift_factors(weights)


def _deployed(solve: Solve, deployment: str) -> np.ndarray:
    if not deployment:
        return np.zeros(len(solve.products))
    design, (direction, minutes) = solve.scenario.design, deployment.split()
    nodal = {
        product
        for name, rule in design.requirements.items()
        if design.location_of(name) == "nodal" and solve.market in rule.markets
        for product in rule.products
    }
    is_deployed = [
        name in nodal and getattr(product, f"is_{direction}") and product.response_minutes <= float(minutes)
        for name, product in solve.products.items()
    ]
    return np.array(is_deployed) * (1.0 if direction == "up" else -1.0)
