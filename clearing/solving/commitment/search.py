"""Find a commitment, and prove how far it can be from the best."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from clearing.errors import NoSolutionError
from clearing.formulation import Data
from clearing.solving.backend.highs import Status, solve_mixed
from clearing.solving.backend.program import Program
from clearing.solving.commitment.branching import Tree
from clearing.solving.commitment.decomposition import Split, decompose
from clearing.solving.commitment.neighbourhood import around
from clearing.solving.commitment.reduction import reduce
from clearing.solving.commitment.units import Units
from clearing.solving.infeasible import InfeasibleError
from clearing.solving.instance import Instance, Solution

# Pricing a schedule that is in hand is not part of the search, so a spent time limit must not lose it.
PRICING_SECONDS = 600
# Unit-hours to decide, which HiGHS settles at once.
_FEW_DECISIONS = 200
# With this many to commit, the whole relaxation is slower than its parts, and a dive is too long.
_MANY_UNITS = 200
# Around a blend: other commitments to open, dispatches to mix, and hours of margin.
_NEIGHBOURHOODS = ((30, 4, 1), (120, 6, 2), (400, 10, 4))
_PART_SPLITS = 60
_PART_NODES = 100
_MOST_SPLITS = 3000
# These cost more than they find in a problem that has just been dived.
_LEAN = dict.fromkeys(
    ("mip_heuristic_run_feasibility_jump", "mip_heuristic_run_root_reduced_cost", "mip_find_analytic_centre"), False
)


@dataclass(frozen=True)
class Commitment:
    # By resource and interval, exactly 0 or 1.
    on: np.ndarray
    objective: float
    # Valid for the unrestricted problem.
    bound: float

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)


def relative_gap(objective: float, bound: float) -> float:
    excess = objective - bound
    return 0.0 if excess <= 1e-6 + 1e-9 * abs(objective) else excess / max(abs(objective), 1e-9)


def find_commitment(instance: Instance, data: Data, gap: float, seconds: float) -> tuple[Commitment, Solution]:
    """The commitment, and its dispatch.

    Each method runs only if those before it left the gap unproven, and every bound is one on the whole problem.
    """
    with ThreadPoolExecutor(instance.model.scenario.settings.solver.threads) as pool:
        search = _Search(instance, data, gap, seconds, pool)
        for method in search.methods():
            # A schedule may break line limits that the model lacked, and then the method runs again with them.
            while not search.is_over:
                rows = instance.compiled.matrix.shape[0]
                method()
                if instance.compiled.matrix.shape[0] == rows:
                    break
    if (best := search.best) is None:
        raise NoSolutionError(f"No schedule was found within {seconds:.3g} s. Raise solver.time_limit_s.")
    return Commitment(np.round(best.value("on")), best.objective, min(search.bound, best.objective)), best


class _Search:
    def __init__(self, instance: Instance, data: Data, gap: float, seconds: float, pool: Executor) -> None:
        self._instance, self._compiled, self._data, self._gap, self._pool = instance, instance.compiled, data, gap, pool
        self._seconds, self._deadline, self._units = seconds, time.monotonic() + seconds, Units(instance.compiled)
        self._relaxed = np.zeros(0)
        self.best: Solution | None = None
        self.bound = -np.inf

    def methods(self) -> list[Callable[[], None]]:
        program, on = self._instance.program(self._data), self._compiled.columns["on"]
        is_open = program.lower[on] < program.upper[on]
        decisions, units = is_open.sum(), len(np.unique(self._compiled.resource[on][is_open]))
        if decisions == 0:
            return [self._without_decisions, self._by_highs]
        if decisions <= _FEW_DECISIONS:
            return [self._relax, self._by_highs]
        if units >= _MANY_UNITS:
            return [self._by_prices, self._relax, self._by_rounding, self._by_highs]
        return [self._relax, self._by_rounding, self._by_counts, self._by_highs]

    @property
    def is_over(self) -> bool:
        return self._left_s <= 0 or (
            self.best is not None and relative_gap(self.best.objective, self.bound) <= self._gap
        )

    @property
    def _left_s(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def _target(self) -> float:
        """The cost at which a schedule is good enough for the present bound."""
        return self.bound + self._gap * abs(self.bound) * (1 - self._gap if self.bound < 0 else 1)

    def _offer(self, x: np.ndarray) -> None:
        """Dispatch a point's commitment in full, and keep it if it is the best."""
        instance, on = self._instance, np.round(x[self._compiled.columns["on"]])
        fixed = with_commitment(instance, self._data, instance.model.variables["on"].spread(on))
        instance.restart()
        found = instance.dispatch(instance.program(fixed), self._data, max(self._seconds, PRICING_SECONDS))
        if self.best is None or found.objective < self.best.objective:
            self.best = found

    def _breaks_lines(self, program: Program, x: np.ndarray) -> bool:
        return self._instance.add_broken_limits(Solution(self._compiled, program, x, np.zeros(0), np.zeros(0)))

    def _without_decisions(self) -> None:
        program = self._instance.program(self._data)
        if self._instance.model.either_or:
            self.bound = self._instance.relax(program, self._data, self._seconds).objective
        self.best = self._instance.dispatch(program, self._data, self._seconds)
        if not self._instance.model.either_or:
            self.bound = self.best.objective

    def _relax(self) -> None:
        """The whole linear relaxation: a first bound, the line limits that matter, and the cause of no solution."""
        self._instance.restart()
        try:
            relaxed = self._instance.relax(self._instance.program(self._data), self._data, self._left_s)
            self.bound, self._relaxed = max(self.bound, relaxed.objective), relaxed.x
        except NoSolutionError:
            if self.best is None:
                raise

    def _by_rounding(self) -> None:
        """Keep what the relaxation left whole, and let HiGHS settle the rest at its root."""
        program, on = self._instance.program(self._data), self._compiled.columns["on"]
        if not self._relaxed.size:
            return
        whole = on.start + np.flatnonzero(np.abs(self._relaxed[on] - np.round(self._relaxed[on])) < 1e-6)
        small, places, x = reduce(program.fixed(whole, np.round(self._relaxed[whole])))
        if not places.size:
            self._offer(x)
            return
        is_on, options = self._units.is_in("on", places), {"objective_target": self._target, "mip_max_nodes": 1}
        found = solve_mixed(small, is_on, max(self._gap / 2, 1e-4), self._left_s, None, **options, **_LEAN)
        if found.x is not None:
            x[places] = found.x
            self._offer(x)

    def _by_prices(self) -> None:
        """Bound a large fleet by decomposition, and look for a schedule ever further around its blend."""
        program, units = self._instance.program(self._data), self._units
        guess = units.merit_order_prices(self._data, len(program.row_lower))
        split = Split.of(program, units.owners(len(program.cost)))
        blend = decompose(split, guess, max(self._gap / 20, 1e-6), self._pool, self._deadline)
        if blend is None:
            return
        self.bound = max(self.bound, blend.bound)
        if self._breaks_lines(program, blend.x):
            return
        is_on = units.is_in("on", np.arange(len(program.cost)))
        for reach in _NEIGHBOURHOODS:
            near, origin = around(blend, is_on, *reach)
            places = np.where(origin < 0, len(program.cost), origin)
            found = self._solve_part(near, places, np.inf if self.best is None else self.best.objective)
            if found is not None:
                x = blend.x.copy()
                x[origin[origin >= 0]] = found[1][origin >= 0]
                self._offer(x)
            if self.is_over or self._compiled.matrix.shape[0] > len(program.row_lower):
                return

    def _solve_part(
        self, program: Program, places: np.ndarray, to_beat: float, is_thorough: bool = True
    ) -> tuple[float, np.ndarray] | None:
        """The best commitment that a short search finds in a restricted problem, if it beats the one in hand."""
        small, kept, x = reduce(program)
        tree = Tree(small, self._units.counts(places[kept]), self._gap / 10, self._deadline, self._pool)
        tree.objective = min(tree.objective, to_beat)
        while not tree.is_done and tree.objective > self._target and tree.splits < _PART_SPLITS:
            tree.dive()
        objective, point = tree.objective, tree.x if tree.objective < to_beat else None
        if is_thorough and objective > self._target and tree.bound < self._target:
            is_on, options = (
                self._units.is_in("on", places[kept]),
                {"objective_target": self._target, "mip_max_nodes": _PART_NODES},
            )
            found = solve_mixed(small, is_on, self._gap / 10, self._left_s, point, **options, **_LEAN)
            objective, point = (found.objective, found.x) if found.objective < objective else (objective, point)
        if point is None:
            return None
        x[kept] = point
        return objective, x

    def _by_counts(self) -> None:
        """Branch on the whole problem, with dives and searches around the best schedule in between."""
        program = self._instance.program(self._data)
        small, places, x = reduce(program)
        counts = self._units.counts(places)
        tree = Tree(small, counts, self._gap, self._deadline, self._pool)
        if self.best is not None:
            tree.objective = min(tree.objective, self.best.objective)
        rounds, checked = 0, None
        while not tree.is_done and tree.splits < _MOST_SPLITS:
            rounds += 1
            tree.lift(4 * rounds)
            tree.dive()
            self.bound = max(self.bound, min(tree.bound, tree.objective))
            if tree.x is not None and not tree.is_done and rounds > 1:
                self._cross(tree, small, places, counts.columns)
            if tree.x is not checked and tree.x is not None:
                x[places] = checked = tree.x
                if self._breaks_lines(program, x):
                    break
        self.bound = max(self.bound, tree.bound)
        if tree.x is not None:
            x[places] = tree.x
            self._offer(x)

    def _cross(self, tree: Tree, program: Program, places: np.ndarray, on: np.ndarray) -> None:
        """Search the hours in which the best schedule and the most promising relaxations disagree."""
        assert tree.x is not None
        agrees = on[np.all([np.abs(x[on] - tree.x[on]) < 1e-6 for x in tree.best_points(4)], axis=0)]
        if found := self._solve_part(program.fixed(agrees, np.round(tree.x[agrees])), places, tree.objective, False):
            tree.objective, tree.x = found

    def _by_highs(self) -> None:
        """HiGHS's own search of the whole problem, from the best schedule so far."""
        program, best = self._instance.program(self._data), self.best
        start = None if best is None else np.append(best.x, np.zeros(len(program.cost) - len(best.x)))
        found = solve_mixed(program, self._compiled.is_integer, self._gap, self._left_s, start)
        if found.status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            if best is None:
                raise InfeasibleError(self._compiled, program, self._data)
            return
        self.bound = max(self.bound, found.bound)
        if found.x is not None:
            self._offer(found.x)


def with_commitment(instance: Instance, data: Data, on: np.ndarray) -> Data:
    on = np.where(instance.model.structure.by_resource("has_commitment"), on, data.on_upper)
    return replace(data, on_lower=on, on_upper=on)


def solve_directly(
    instance: Instance, data: Data, gap: float, seconds: float, sunk_cost: float, most_nodes: int
) -> Commitment:
    """One call of HiGHS's MILP solver, with the gap measured on what is added to `sunk_cost`."""
    program = instance.program(data)
    program = replace(program, offset=program.offset - sunk_cost)
    found = solve_mixed(program, instance.compiled.is_integer, gap, seconds, mip_max_nodes=most_nodes)
    if found.x is None:
        if found.status == Status.kTimeLimit:
            raise NoSolutionError(
                f"No reliability commitment was found within {seconds:.3g} s. Raise solver.time_limit_s."
            )
        raise InfeasibleError(instance.compiled, program, data)
    on = instance.model.variables["on"].spread(np.round(found.x[instance.compiled.columns["on"]]))
    return Commitment(on, found.objective, min(found.bound, found.objective))
