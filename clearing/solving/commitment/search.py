"""Find a commitment, and prove how far it can be from the best.

Several methods run in turn, the cheapest first, until the best schedule is within the gap of the best bound. A bound
comes only from a relaxation of the whole problem: the linear one, the decomposition, the tree's leaves or the MILP
solver. Line limits that the model still lacks could only raise the cost, so it holds with them too. A schedule may come
from any restricted problem, and counts only once it has been dispatched in the whole model.
"""

import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from clearing import tolerances
from clearing.errors import NoSolutionError
from clearing.formulation import Data
from clearing.solving.backend import MixedResult, MixedSolver, Program, Status, solve_mixed
from clearing.solving.commitment.branching import Tree
from clearing.solving.commitment.decomposition import BlockProgram, decompose
from clearing.solving.commitment.monitor import Monitor, Point, relative_gap
from clearing.solving.commitment.neighbourhood import Reach, around
from clearing.solving.commitment.reduction import reduce
from clearing.solving.commitment.units import Units
from clearing.solving.infeasible import InfeasibleError
from clearing.solving.instance import Instance, OutOfTimeError
from clearing.solving.solution import Solution
from clearing.system.settings import Solver

# Pricing a schedule that is in hand is not part of the search, so a spent time limit must not lose it.
PRICING_SECONDS = 600
# The share of the time left that one schedule may spend on its stores' sides.
_SIDES_TIME_SHARE = 0.5
# Unit-hours to decide, which the MILP solver settles at once.
_FEW_DECISIONS = 200
# With this many to commit, the whole relaxation is slower than its parts, and a dive is too long.
_MANY_UNITS = 200
_REACHES = (Reach(30, 4, 1), Reach(120, 6, 2), Reach(400, 10, 4))
# What a restricted problem may take: splits in our tree, and then nodes in the MILP solver's.
_RESTRICTED_SPLITS, _RESTRICTED_NODES = 60, 100
_MOST_SPLITS = 3000
# Each round of branching makes this many more splits than the last, and compares this many open nodes.
_SPLITS_PER_ROUND, _COMPARED_NODES = 4, 4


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


def mixed_solver(settings: Solver, log: Path | None = None) -> MixedSolver:
    """The solver that the commitment's MILPs go to. Our search gives it one thread, so that cores change no result."""
    threads = settings.threads if settings.method == "direct" else 1
    return MixedSolver(settings.name, threads=threads, options=settings.options, log=log)


def find_commitment(
    instance: Instance,
    data: Data,
    gap: float,
    seconds: float,
    *,
    start: Solution | None = None,
    monitor: Monitor | None = None,
) -> tuple[Commitment, Solution]:
    """The commitment, and its dispatch. With the schedule of `start` to improve on, it answers even with no time."""
    monitor = monitor or Monitor()
    monitor.begin_search()
    with ThreadPoolExecutor(instance.model.scenario.settings.solver.threads) as pool:
        search = _Search(instance, data, gap=gap, seconds=seconds, pool=pool, monitor=monitor)
        if start is not None:
            search.try_schedule(start.x, has_sides=True)
        for method in search.methods():
            # A schedule may break line limits that the model lacked, and then the method runs again with them.
            while not search.is_over:
                rows = instance.compiled.matrix.shape[0]
                monitor.note(f"{method.__name__.replace('_', ' ').strip()}, with {rows:,} rows")
                method()
                search.confirm_figures()
                if instance.compiled.matrix.shape[0] == rows:
                    break
    if (best := search.best) is None:
        raise OutOfTimeError("a schedule", instance.model)
    if search.bound == -np.inf:
        search.bound = instance.relax(instance.program(data), data, seconds=max(seconds, PRICING_SECONDS)).objective
    bound = min(search.bound, best.objective)
    monitor.record(best.objective, bound)
    monitor.note("the search is over")
    return Commitment(np.round(best.value("on")), best.objective, bound, monitor.trace(best.objective, bound)), best


class _Search:
    """The best schedule and the best bound so far, and the methods that improve them."""

    def __init__(
        self, instance: Instance, data: Data, *, gap: float, seconds: float, pool: Executor, monitor: Monitor
    ) -> None:
        self._settings, self._monitor = instance.model.scenario.settings.solver, monitor
        self._solver = mixed_solver(self._settings, monitor.log)
        self._instance, self._compiled, self._units = instance, instance.compiled, Units(instance.compiled)
        self._data, self._gap, self._pool = data, gap, pool
        self._seconds, self._deadline = seconds, time.monotonic() + seconds
        self._relaxed, self._has_sides_to_choose = np.zeros(0), False
        self.best: Solution | None = None
        self.bound = -np.inf

    def methods(self) -> list[Callable[[], None]]:
        if self._settings.method == "direct":
            # Without the line limits that the relaxation breaks, the solver's first search would be wasted.
            has_lines = self._instance.model.structure.grids[0].branch_count > 0
            return [self._relax, self._by_milp] if has_lines else [self._by_milp]
        program, on = self._instance.program(self._data), self._compiled.columns["on"]
        is_open = program.lower[on] < program.upper[on]
        decisions, units = is_open.sum(), len(np.unique(self._compiled.resource[on][is_open]))
        if decisions == 0:
            return [self._without_decisions, self._by_milp]
        if decisions <= _FEW_DECISIONS:
            return [self._relax, self._before_sides, self._by_milp]
        if units >= _MANY_UNITS:
            return [self._by_decomposition, self._relax, self._by_rounding, self._by_milp]
        return [self._relax, self._by_rounding, self._by_branching, self._by_milp]

    @property
    def is_over(self) -> bool:
        is_proven = self.best is not None and relative_gap(self.best.objective, self.bound) <= self._gap
        return is_proven or self._left_s <= 0

    @property
    def _best_cost(self) -> float:
        return np.inf if self.best is None else self.best.objective

    @property
    def _left_s(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def _target(self) -> float:
        """The cost at which a schedule is good enough for the present bound."""
        return self.bound + self._gap * abs(self.bound) * (1 - self._gap if self.bound < 0 else 1)

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self._monitor.record(self._best_cost, self.bound)

    def _watch(self, objective: float, bound: float) -> None:
        """Show the figures of a search of the whole problem that is still under way."""
        self._monitor.record(min(objective, self._best_cost), max(bound, self.bound))

    def confirm_figures(self) -> None:
        """After a method, only a schedule that was dispatched in the whole model counts."""
        self._monitor.withdraw_below(self._best_cost)
        self._monitor.record(self._best_cost, self.bound)

    def try_schedule(self, x: np.ndarray, *, has_sides: bool = False) -> None:
        """Dispatch a point's commitment in full, and keep it if it is the best. `has_sides` says they are chosen."""
        instance, on = self._instance, np.round(x[self._compiled.columns["on"]])
        fixed = with_commitment(instance, self._data, on=instance.model.variables["on"].spread(on))
        instance.restart()
        self._dispatch(instance.program(fixed), sides=x if has_sides else None)

    def _dispatch(self, program: Program, *, sides: np.ndarray | None) -> None:
        seconds, deadline = max(self._seconds, PRICING_SECONDS), time.monotonic() + _SIDES_TIME_SHARE * self._left_s
        try:
            found = self._instance.dispatch(program, self._data, seconds=seconds, deadline=deadline, sides=sides)
        except OutOfTimeError:
            return
        except InfeasibleError:
            # Once rounded, a schedule may just miss a hard limit.
            if self.best is None:
                raise
            return
        if found.objective < self._best_cost:
            self.best = found
            self._monitor.record(found.objective, self.bound)

    def _breaks_lines(self, program: Program, x: np.ndarray) -> bool:
        """Whether a point breaks line limits that the model lacks. They are added."""
        return self._instance.add_broken_limits(Solution(self._compiled, program, x, np.zeros(0), np.zeros(0)))

    def _without_decisions(self) -> None:
        """With no unit to commit, the dispatch is its own bound, unless it had to choose sides."""
        self._relax()
        self._dispatch(self._instance.program(self._data), sides=None)

    def _relax(self) -> None:
        """The whole linear relaxation: a first bound, the line limits that matter, and the cause of no solution."""
        self._instance.restart()
        try:
            relaxed = self._instance.relax(self._instance.program(self._data), self._data, seconds=self._left_s)
            self._raise_bound(relaxed.objective)
            self._relaxed = relaxed.x
            self._has_sides_to_choose = bool(self._instance.both_sides(relaxed).any())
        except NoSolutionError:
            if self.best is None:
                raise

    def _before_sides(self) -> None:
        """Sides can make a MILP of few units hard, so have a sound schedule in hand before it takes all the time."""
        if self._has_sides_to_choose:
            self._by_rounding()

    def _by_rounding(self) -> None:
        """Keep what the relaxation left whole, and let the MILP solver settle the rest at its root."""
        program, on = self._instance.program(self._data), self._compiled.columns["on"]
        if not self._relaxed.size:
            return
        whole = on.start + np.flatnonzero(np.abs(self._relaxed[on] - np.round(self._relaxed[on])) < tolerances.WHOLE)
        small, places, x = reduce(program.fixed(whole, np.round(self._relaxed[whole])))
        if places.size:
            gap = max(self._gap / 2, tolerances.LEAST_ROUNDING_GAP)
            found = self._short_milp(small, places, gap=gap, most_nodes=1, start=None)
            if found.x is None:
                return
            x[places] = found.x
        self.try_schedule(x)

    def _short_milp(
        self, program: Program, places: np.ndarray, *, gap: float, most_nodes: int, start: np.ndarray | None
    ) -> MixedResult:
        """Give a restricted problem to the MILP solver, until it has a schedule that is good enough."""
        is_on = self._units.is_in("on", places)
        return solve_mixed(
            program,
            is_on,
            gap=gap,
            seconds=self._left_s,
            solver=self._solver,
            start=start,
            target=self._target,
            most_nodes=most_nodes,
            lean=True,
        )

    def _by_decomposition(self) -> None:
        """Bound a large fleet by decomposition, and look for a schedule ever further around the master's mix."""
        program = self._instance.program(self._data)
        row_count, column_count = program.matrix.shape
        guess = self._units.merit_order_prices(self._data, row_count)
        blocks = BlockProgram(program, self._units.owners(column_count))
        gap = max(self._gap / 20, tolerances.LEAST_DECOMPOSITION_GAP)
        mix = decompose(blocks, guess, gap=gap, pool=self._pool, deadline=self._deadline)
        if mix is None:
            return
        self._raise_bound(mix.bound)
        if self._breaks_lines(program, mix.x):
            return
        is_on = self._units.is_in("on", np.arange(column_count))
        for reach in _REACHES:
            near, places = around(mix, is_on, reach=reach)
            # A proposal's weight has no place in the whole.
            padded = np.pad(places, (0, len(near.cost) - len(places)), constant_values=-1)
            if found := self._solve_restricted(near, padded, to_beat=self._best_cost, use_milp=True):
                x = mix.x.copy()
                x[places] = found[1][: len(places)]
                self.try_schedule(x)
            if self.is_over or self._compiled.matrix.shape[0] > row_count:
                return

    def _solve_restricted(
        self, program: Program, places: np.ndarray, *, to_beat: float, use_milp: bool
    ) -> tuple[float, np.ndarray] | None:
        """The cost and point of the best commitment that a short search finds, if it beats the one in hand."""
        small, kept, x = reduce(program)
        gap = self._gap / 10
        tree = Tree(small, self._units.counts(places[kept]), gap=gap, deadline=self._deadline, pool=self._pool)
        tree.objective = min(tree.objective, to_beat)
        while not tree.is_done and tree.objective > self._target and tree.splits < _RESTRICTED_SPLITS:
            tree.dive()
        objective = tree.objective
        point = tree.x if objective < to_beat else None
        if use_milp and tree.bound < self._target < objective:
            found = self._short_milp(small, places[kept], gap=gap, most_nodes=_RESTRICTED_NODES, start=point)
            if found.objective < objective:
                objective, point = found.objective, found.x
        if point is None:
            return None
        x[kept] = point
        return objective, x

    def _by_branching(self) -> None:
        """Branch on the whole problem, with dives and searches around the best schedule in between."""
        program = self._instance.program(self._data)
        small, places, x = reduce(program)
        tree = Tree(small, self._units.counts(places), gap=self._gap, deadline=self._deadline, pool=self._pool)
        tree.objective = min(tree.objective, self._best_cost)
        rounds, checked = 0, None
        while not tree.is_done and tree.splits < _MOST_SPLITS:
            rounds += 1
            tree.raise_bound(_SPLITS_PER_ROUND * rounds)
            tree.dive()
            self.bound = max(self.bound, tree.bound)
            self._watch(tree.objective, tree.bound)
            if tree.x is not None and not tree.is_done and rounds > 1:
                self._search_disagreements(tree, small, places=places)
            if tree.x is not checked and tree.x is not None:
                x[places] = checked = tree.x
                if self._breaks_lines(program, x):
                    break
        self.bound = max(self.bound, tree.bound)
        if tree.x is not None:
            x[places] = tree.x
            self.try_schedule(x)

    def _search_disagreements(self, tree: Tree, program: Program, *, places: np.ndarray) -> None:
        """Search the hours in which the best schedule and the most promising relaxations disagree."""
        assert tree.x is not None
        on = np.flatnonzero(self._units.is_in("on", places))
        agrees = [np.abs(x[on] - tree.x[on]) < tolerances.WHOLE for x in tree.best_points(_COMPARED_NODES)]
        agreed = on[np.all(agrees, axis=0)]
        restricted = program.fixed(agreed, np.round(tree.x[agreed]))
        if found := self._solve_restricted(restricted, places, to_beat=tree.objective, use_milp=False):
            tree.objective, tree.x = found

    def _by_milp(self) -> None:
        """The MILP solver's own search of the whole problem, from the best schedule so far."""
        program, best = self._instance.program(self._data), self.best
        start = None if best is None else np.append(best.x, np.zeros(len(program.cost) - len(best.x)))
        found = solve_mixed(
            program,
            self._compiled.is_integer,
            gap=self._gap,
            seconds=self._left_s,
            solver=self._solver,
            start=start,
            watch=self._watch,
        )
        if found.status is Status.INFEASIBLE:
            if best is None:
                raise InfeasibleError(self._compiled, program, data=self._data)
            return
        if found.x is None and best is None and found.status in (Status.STOPPED, Status.FAILED):
            fix = "Check the limits in solver.options, or set solver.log = true to see why."
            raise NoSolutionError(f"The solver stopped before it found a schedule. {fix}")
        self.bound = max(self.bound, found.bound)
        if found.x is not None:
            self.try_schedule(found.x, has_sides=True)


def with_commitment(instance: Instance, data: Data, on: np.ndarray) -> Data:
    """The data with every unit that starts and stops held at this commitment."""
    on = np.where(instance.model.structure.by_resource("has_commitment"), on, data.on_upper)
    return replace(data, on_lower=on, on_upper=on)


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
