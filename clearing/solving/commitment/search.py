"""Find a commitment, and prove how far it can be from the best.

Several methods run in turn, the cheapest first, until the best schedule is within the gap of the best bound. A bound
comes only from a relaxation of the whole problem: the linear one, the decomposition, the tree's leaves or the MILP
solver. Line limits that the model still lacks could only raise the cost, so it holds with them too. A schedule may come
from any restricted problem, and counts only once it has been dispatched in the whole model.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from clearing.errors import NoSolutionError
from clearing.formulation import Data
from clearing.solving.backend import Status, solve_mixed
from clearing.solving.commitment import whole
from clearing.solving.commitment.large_fleet import by_decomposition
from clearing.solving.commitment.last_resort import find_any_bound, find_any_schedule
from clearing.solving.commitment.monitor import Monitor, Point, relative_gap
from clearing.solving.commitment.progress import PRICING_SECONDS, Progress, mixed_solver, with_commitment
from clearing.solving.commitment.shortages import cover_shortages
from clearing.solving.infeasible import InfeasibleError, OutOfTimeError
from clearing.solving.instance import Instance
from clearing.solving.solution import Solution

__all__ = ["PRICING_SECONDS", "Commitment", "find_commitment", "mixed_solver", "solve_directly", "with_commitment"]

# Unit-hours to decide, which the MILP solver settles at once.
_FEW_DECISIONS = 200
# With this many to commit, the whole relaxation is slower than its parts, and a dive is too long.
_MANY_UNITS = 300
# Rounding alone seldom closes a gap that is less than this share of the cost of an average unit.
_UNITS_IN_GAP = 0.1


@dataclass(frozen=True)
class Commitment:
    """`on` is by resource and interval, and exactly 0 or 1. No commitment costs less than `bound`."""

    on: np.ndarray
    objective: float
    bound: float
    trace: tuple[Point, ...] = ()

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def gap_dollars(self) -> float:
        return self.objective - self.bound if self.gap else 0.0


def find_commitment(
    instance: Instance,
    data: Data,
    gap: float,
    seconds: float,
    *,
    start: Solution | None = None,
    monitor: Monitor | None = None,
) -> tuple[Commitment, Solution]:
    """The commitment, and its dispatch. `start` has a schedule to improve on. It answers even with no time."""
    monitor = monitor or Monitor()
    monitor.begin_search()
    with ThreadPoolExecutor(instance.model.scenario.settings.solver.threads) as pool:
        search = Progress(instance, data, gap=gap, seconds=seconds, pool=pool, monitor=monitor)
        if start is not None:
            search.dispatch(search.committed(start.x), sides=start.x)
        for method in _methods(search):
            # A schedule may break line limits that the model lacked, and then the method runs again with them.
            while not search.is_over:
                rows = instance.compiled.matrix.shape[0]
                monitor.note(f"{method.__name__.replace('_', ' ')}, with {rows:,} rows")
                method(search)
                search.confirm_figures()
                if instance.compiled.matrix.shape[0] == rows or method in (by_decomposition, whole.relax):
                    break
        if search.left_s > 0 and instance.model.scenario.settings.solver.method != "direct":
            cover_shortages(search)
        if search.bound == -np.inf or not (search.best or search.relaxed):
            find_any_bound(search, is_large=_is_large(search))
        if search.best is None:
            monitor.note("time is up, so the relaxation is rounded up")
            find_any_schedule(search)
    if (best := search.best) is None or search.bound == -np.inf:
        raise OutOfTimeError("a schedule", instance.model)
    bound = min(search.bound, best.objective)
    monitor.record(best.objective, bound)
    monitor.note("the search is over")
    return Commitment(np.round(best.value("on")), best.objective, bound, monitor.trace(best.objective, bound)), best


def _is_open(search: Progress) -> np.ndarray:
    """By resource and interval: whether its commitment is still to be decided."""
    return search.instance.model.variables["on"].mask & (search.data.on_lower < search.data.on_upper)


def _is_large(search: Progress) -> bool:
    return _is_open(search).any(axis=1).sum() >= _MANY_UNITS


def _methods(search: Progress) -> list[Callable[[Progress], None]]:
    model, decisions = search.instance.model, _is_open(search).sum()
    if model.scenario.settings.solver.method == "direct":
        # Without the line limits that the relaxation breaks, the solver's first search would be wasted.
        return [whole.relax, whole.by_milp] if model.structure.grids[0].branch_count else [whole.by_milp]
    if decisions == 0:
        return [whole.without_decisions, whole.by_milp]
    if decisions <= _FEW_DECISIONS:
        return [whole.relax, whole.before_sides, whole.by_milp]
    units_are_small = _is_open(search).any(axis=1).sum() * search.gap >= _UNITS_IN_GAP
    relaxation, steps = [whole.relax, whole.choose_sides], [whole.by_steps] if units_are_small else []
    if _is_large(search):
        return [by_decomposition, *relaxation, *steps, whole.by_rounding, whole.by_milp]
    rounding = whole.by_rounding if units_are_small else whole.by_short_rounding
    return [*relaxation, *steps, rounding, whole.by_branching, whole.by_milp]


def solve_directly(
    instance: Instance, data: Data, gap: float, seconds: float, sunk_cost: float, most_nodes: int
) -> Commitment:
    """One call of the MILP solver, with the gap measured on what is added to `sunk_cost`."""
    program = instance.program(data)
    program = replace(program, offset=program.offset - sunk_cost)
    found = solve_mixed(program, instance.compiled.is_integer, gap=gap, seconds=seconds, most_nodes=most_nodes)
    if found.x is None:
        if found.status is Status.INFEASIBLE:
            raise InfeasibleError(instance.compiled, program, data=data)
        if found.status is Status.TIME_LIMIT:
            raise OutOfTimeError("a reliability commitment", instance.model)
        raise NoSolutionError("The solver stopped before it found a reliability commitment, or proved there is none.")
    on = instance.model.variables["on"].spread(np.round(found.x[instance.compiled.columns["on"]]))
    return Commitment(on, found.objective, min(found.bound, found.objective))
