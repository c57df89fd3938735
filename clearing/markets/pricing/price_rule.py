"""The rule that picks the prices where several duals are valid. `solving/duals.py` has the method."""

import numpy as np

from clearing.formulation import Data, Structure
from clearing.solving import Instance, Solution, ValidDuals


def with_ruled_prices(instance: Instance, solution: Solution, *, data: Data, seconds: float) -> Solution:
    """The same solution, with the duals that the rule picks. Each step chooses among what the steps before it left."""
    solution = instance.with_reached_limits(solution, data)
    structure, compiled = instance.model.structure, instance.compiled
    every_row = np.arange(len(solution.row_dual))

    def rows(*names: str) -> np.ndarray:
        return np.concatenate([every_row[compiled.rows[name]] for name in names])

    buses, requirements = rows("bus_balance"), rows("requirement").reshape(-1, len(structure.hours))
    intact, after_outage, deployed = _line_rows(solution)
    side_rows = [every_row[compiled.custom_rows], deployed]
    limits = [rows("nodal_cap"), rows("import_room"), after_outage, intact]
    # Day-ahead, these become the prices at which real time leaves the plan.
    stores = every_row[:0] if structure.is_real_time else rows("storage_balance", "daily_energy")
    price_rows = np.concatenate([buses, requirements.ravel(), *side_rows, *limits, stores])
    duals = ValidDuals(solution, price_rows=price_rows, is_penalty=_is_penalty(solution), seconds=seconds)
    if not duals.has_choice:
        return solution

    island_and_interval = np.array([grid.island * len(structure.grids) + t for t, grid in enumerate(structure.grids)])
    group = island_and_interval.T.ravel()
    duals.choose_last_mw(buses, data.sheddable_mw.clip(min=0).ravel(), group=group)
    for each in (*side_rows, *requirements[_yielding_order(structure)], *limits):
        duals.choose_nearest_zero(each)
    # What is left: islands with no load, and buses where any move would have made something short.
    duals.choose_last_mw(buses, np.ones(len(buses)), group=group)
    duals.choose_nearest_zero(buses)
    duals.choose_nearest_zero(stores)
    return duals.solution()


def _yielding_order(structure: Structure) -> list[int]:
    """The requirements, each before those that take a price which it could share with them.

    A zone yields to one that contains it. Within a zone, a requirement yields to one that fewer products can meet.
    """
    zones = {each.zone.name: each.zone for each in structure.requirements}
    depth = {name: sum(outer.contains(zone) for outer in zones.values()) for name, zone in zones.items()}
    keys = [
        (-depth[each.zone.name], -int(counts.sum()), each.zone.name, each.name)
        for each, counts in zip(structure.requirements, structure.counts, strict=True)
    ]
    return sorted(range(len(keys)), key=keys.__getitem__)


def _line_rows(solution: Solution) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of line limits as dispatched, after an outage, and with reserve deployed, each in order of name."""
    first, lines = solution.compiled.row_count, solution.compiled.model.lines
    limits = list(lines.rows)[: len(solution.row_dual) - first] if lines else []
    intact, after_outage, deployed = list[int](), list[int](), list[int]()
    for (limit, _), row in sorted(zip(limits, range(first, first + len(limits)), strict=True)):
        (deployed if limit.deployment else after_outage if limit.outage else intact).append(row)
    return np.array(intact, dtype=int), np.array(after_outage, dtype=int), np.array(deployed, dtype=int)


def _is_penalty(solution: Solution) -> np.ndarray:
    """By column: lost load, surplus, a step of a demand curve, or a line's overload."""
    compiled = solution.compiled
    is_penalty = np.arange(len(solution.x)) >= compiled.column_count
    for name, family in compiled.model.variables.items():
        is_penalty[compiled.columns[name]] = family.account in ("penalty", "shortfall")
    return is_penalty
