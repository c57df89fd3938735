"""What the methods of one search share: the problem, the clock, and the best schedule and bound so far."""

import time
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from clearing.formulation import Data
from clearing.solving.backend import MixedResult, MixedSolver, Program, solve_mixed
from clearing.solving.commitment.monitor import Monitor, relative_gap
from clearing.solving.commitment.units import Units
from clearing.solving.infeasible import InfeasibleError, OutOfTimeError
from clearing.solving.instance import Instance
from clearing.solving.sides import SideChoice
from clearing.solving.solution import Solution
from clearing.system.settings import Solver

# Pricing a schedule that is in hand is not part of the search, so a spent time limit must not lose it.
PRICING_SECONDS = 600
# The share of the time left that one schedule may spend on its stores' sides.
_SIDES_TIME_SHARE = 0.5


def mixed_solver(settings: Solver, log: Path | None = None) -> MixedSolver:
    """The solver that the commitment's MILPs go to. Our search gives it one thread, so that cores change no result."""
    threads = settings.threads if settings.method == "direct" else 1
    return MixedSolver(settings.name, threads=threads, options=settings.options, log=log)


def with_commitment(instance: Instance, data: Data, on: np.ndarray) -> Data:
    """The data with every unit that starts and stops held at this commitment."""
    on = np.where(instance.model.structure.by_resource("has_commitment"), on, data.on_upper)
    return replace(data, on_lower=on, on_upper=on)


@dataclass
class Progress:
    """A point `x` has a value for each column of the compiled model. `relaxed` is the last one that gave a bound."""

    instance: Instance
    data: Data
    gap: float
    seconds: float
    pool: Executor
    monitor: Monitor
    best: Solution | None = None
    relaxed: Solution | None = None
    bound: float = -np.inf

    def __post_init__(self) -> None:
        self.compiled, self.units = self.instance.compiled, Units(self.instance.compiled)
        self.solver = mixed_solver(self.instance.model.scenario.settings.solver, self.monitor.log)
        self.deadline = time.monotonic() + self.seconds

    def program(self) -> Program:
        """The whole problem, with the line limits met so far."""
        return self.instance.program(self.data)

    @property
    def is_over(self) -> bool:
        is_proven = self.best is not None and relative_gap(self.best.objective, self.bound) <= self.gap
        return is_proven or self.left_s <= 0

    @property
    def best_cost(self) -> float:
        return np.inf if self.best is None else self.best.objective

    @property
    def left_s(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def target(self) -> float:
        """The cost at which a schedule is good enough for the present bound."""
        return self.bound + self.gap * abs(self.bound) * (1 - self.gap if self.bound < 0 else 1)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.monitor.record(self.best_cost, self.bound)

    def watch(self, objective: float, bound: float) -> None:
        """Show the figures of a search of the whole problem that is still under way."""
        self.monitor.record(min(objective, self.best_cost), max(bound, self.bound))

    def confirm_figures(self) -> None:
        """After a method, only a schedule that was dispatched in the whole model counts."""
        self.monitor.withdraw_below(self.best_cost)
        self.monitor.record(self.best_cost, self.bound)

    def committed(self, x: np.ndarray) -> Program:
        """The whole problem, held to a point's commitment."""
        on = self.instance.model.variables["on"].spread(np.round(x[self.compiled.columns["on"]]))
        return self.instance.program(with_commitment(self.instance, self.data, on))

    def try_schedule(self, x: np.ndarray, *, has_sides: bool = False) -> None:
        """Dispatch a point's commitment in full, and keep it if it is the best. `has_sides` says they are chosen."""
        self.instance.restart()
        self.dispatch(self.committed(x), sides=x if has_sides else None)

    def dispatch(self, program: Program, *, sides: np.ndarray | None) -> None:
        seconds, deadline = max(self.seconds, PRICING_SECONDS), time.monotonic() + _SIDES_TIME_SHARE * self.left_s
        try:
            found = self.instance.dispatch(program, self.data, seconds=seconds, deadline=deadline, sides=sides)
        except OutOfTimeError:
            return
        except InfeasibleError:
            # Once rounded, a schedule may just miss a hard limit.
            if self.best is None:
                raise
            return
        if found.objective < self.best_cost:
            self.best = found
            self.monitor.record(found.objective, self.bound)

    def attempt(self, program: Program, give_up_at: float = np.inf) -> Solution | None:
        """As `Instance.attempt`, and None too if time runs out."""
        try:
            return self.instance.attempt(program, self.data, seconds=self.left_s, give_up_at=give_up_at)
        except OutOfTimeError:
            return None

    def with_one_side(self, relaxed: Solution) -> Solution:
        """A relaxation with no either-or on both sides, or the same one where that fails."""
        try:
            return SideChoice(self.instance, self.data, self.left_s).hold(relaxed)[0] or relaxed
        except OutOfTimeError:
            return relaxed

    def point(self, program: Program, x: np.ndarray) -> Solution:
        """Any point of the whole problem, to be read by name."""
        return Solution(self.compiled, program, x, np.zeros(0), np.zeros(0))

    def short_milp(
        self, program: Program, places: np.ndarray, *, gap: float, most_nodes: int, start: np.ndarray | None
    ) -> MixedResult:
        """Give a restricted problem to the MILP solver, until it has a schedule that is good enough."""
        return solve_mixed(
            program,
            self.units.is_in("on", places),
            gap=gap,
            seconds=self.left_s,
            solver=self.solver,
            start=start,
            target=self.target,
            most_nodes=most_nodes,
            lean=True,
        )
