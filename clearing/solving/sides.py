"""Settle the either-ors of a linear program: charge or discharge, and one product or another.

Each has a binary `side` variable, which is made whole only where a solution uses both sides. Holding each of those to
the side that it uses more is often free. If it is not, a short branch and bound on the warm program follows. If that
does not finish, a small program goes to the MILP solver. On a large one, that would spend minutes at its root.
"""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.solving.backend import Status, solve_mixed
from clearing.solving.infeasible import InfeasibleError, OutOfTimeError
from clearing.solving.reduced_solver import is_large
from clearing.solving.solution import Solution

if TYPE_CHECKING:
    from clearing.solving.instance import Instance

# Sides are chosen this many times closer than the commitment.
_GAP_DIVISOR = 10
_MOST_SPLITS = 12
# Where using both sides is free, a solve only moves that to the next store. After so many, its interval is held whole.
_MOST_HOPS = 3


def both_sides_mw(solution: Solution) -> np.ndarray:
    """By column: the MW that an open `side` variable has on both sides, negative if side 0 has more."""
    one_mw, other_mw = _by_side(solution)
    both_mw = np.minimum(one_mw, other_mw)
    is_open = (solution.program.lower < solution.program.upper)[: len(both_mw)]
    return np.where(one_mw >= other_mw, both_mw, -both_mw) * (is_open & (both_mw > tolerances.MW))


def sides_in_use(solution: Solution) -> np.ndarray:
    """By column: the side that has more MW. With none on either, it is the variable itself, rounded."""
    one_mw, other_mw = _by_side(solution)
    return np.where(np.maximum(one_mw, other_mw) > tolerances.MW, one_mw > other_mw, solution.x[: len(one_mw)].round())


def _open_sides(solution: Solution) -> np.ndarray:
    """By column: a `side` variable that is not yet held."""
    compiled, program = solution.compiled, solution.program
    is_side = np.zeros(compiled.column_count, dtype=bool)
    for name in compiled.model.either_or:
        is_side[compiled.columns[name]] = True
    return is_side & (program.lower < program.upper)[: len(is_side)]


def _by_side(solution: Solution) -> np.ndarray:
    compiled, mw = solution.compiled, np.zeros((2, solution.compiled.column_count))
    for name, amounts in compiled.model.either_or.items():
        mw[:, compiled.columns[name]] = [compiled.model.variables[name].pick(each) for each in amounts(solution.value)]
    return mw


@dataclass(frozen=True)
class SideChoice:
    """The choice of sides in one program. Each linear program has `seconds`."""

    instance: "Instance"
    data: Data
    seconds: float
    line_price: float | None = None

    def best(self, relaxed: Solution, *, first_try: np.ndarray | None, gaps: float, deadline: float) -> Solution:
        """The best by `deadline`, or any that costs at most `gaps` times the run's gap more than `relaxed`."""
        run_gap = self.instance.model.scenario.settings.solver.mip_gap
        good_enough = relaxed.objective + gaps * run_gap * abs(relaxed.objective)
        best, was_held = self.hold(relaxed, first_try)
        if best is not None and not _costs_at_most(best, good_enough):
            best, is_proven = self._branch(relaxed, best, gap=run_gap / _GAP_DIVISOR, deadline=deadline)
            if is_proven or is_large(relaxed.program.matrix):
                return best

        compiled, program, must_choose = self.instance.compiled, relaxed.program, was_held
        while not _costs_at_most(best, good_enough) and (left_s := deadline - time.monotonic()) > 0:
            program = compiled.extend(program, self.data.line_price if self.line_price is None else self.line_price)
            start = None if best is None else np.pad(best.x, (0, len(program.cost) - len(best.x)))
            found = solve_mixed(program, must_choose, gap=run_gap / _GAP_DIVISOR, seconds=left_s, start=start)
            if found.status is Status.INFEASIBLE and best is None:
                raise InfeasibleError(compiled, program, data=self.data)
            if found.x is None:
                break
            trial, was_held = self.hold(relaxed, np.where(must_choose, found.x[: len(must_choose)], np.nan))
            best = _cheaper(best, trial)
            if not (was_held & ~must_choose).any() and compiled.matrix.shape == program.matrix.shape:
                break  # The MILP knew of every choice and line, so it has no more to tell.
            must_choose, good_enough = must_choose | was_held, max(good_enough, found.objective)
        if best is None:
            raise OutOfTimeError("a dispatch", self.instance.model)
        return best

    def hold(self, relaxed: Solution, sides: np.ndarray | None = None) -> tuple[Solution | None, np.ndarray]:
        """Hold each either-or that uses both sides to one, and solve again, until none does.

        It takes the side that `sides` has, or failing that the one used more. Returns the solution, which is None at a
        dead end, and by column the sides that were held.
        """
        solution: Solution | None = relaxed
        compiled, hops = relaxed.compiled, 0
        was_held = np.zeros(compiled.column_count, dtype=bool)
        while solution is not None and (both_mw := both_sides_mw(solution)).any():
            is_chosen, side, hops = both_mw != 0, both_mw > 0, hops + 1
            if hops > _MOST_HOPS and is_large(compiled.matrix):
                is_chosen = _open_sides(solution) & np.isin(compiled.interval, compiled.interval[is_chosen])
                side = sides_in_use(solution) > 0.5
            if sides is not None:
                side = np.where(np.isnan(sides), side, sides > 0.5)
            was_held |= is_chosen
            solution = self._held(solution, np.flatnonzero(is_chosen), side[is_chosen])
        return solution, was_held

    def _branch(self, relaxed: Solution, best: Solution, *, gap: float, deadline: float) -> tuple[Solution, bool]:
        """Split the cheapest node first. Returns the best solution, and whether it is proven to be within the gap."""
        nodes = [relaxed]
        with suppress(OutOfTimeError):
            for _ in range(_MOST_SPLITS):
                if time.monotonic() > deadline:
                    return best, False
                node = nodes.pop(0)
                column = np.abs(both_sides_mw(node)).argmax(keepdims=True)
                for side in (np.zeros(1), np.ones(1)):
                    if (child := self._held(node, column, side)) and both_sides_mw(child).any():
                        nodes.append(child)
                    elif child and child.objective < best.objective:
                        best = child
                nodes.sort(key=lambda each: each.objective)
                if not nodes or _costs_at_most(best, nodes[0].objective + gap * abs(nodes[0].objective)):
                    return best, True
            best = _cheaper(best, self.hold(nodes[0])[0]) or best
        return best, False

    def _held(self, solution: Solution, columns: np.ndarray, sides: np.ndarray) -> Solution | None:
        program = solution.program.fixed(columns, sides)
        return self.instance.attempt(program, self.data, self.seconds, line_price=self.line_price)


def _cheaper(best: Solution | None, other: Solution | None) -> Solution | None:
    return other if other and (best is None or other.objective < best.objective) else best


def _costs_at_most(solution: Solution | None, dollars: float) -> bool:
    return solution is not None and solution.objective <= dollars + tolerances.ROUNDING * max(1, abs(dollars))
