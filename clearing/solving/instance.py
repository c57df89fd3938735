"""A compiled model kept warm in HiGHS. Between solves, only the bounds and costs that changed are sent."""

from dataclasses import dataclass, field, replace

import highspy
import numpy as np

from clearing.errors import NoSolutionError
from clearing.formulation import Data, Model
from clearing.formulation.lines import Limit
from clearing.solving.backend.highs import UNPERTURBED, Status, accept, new_highs, run, run_surely, solve_mixed
from clearing.solving.backend.program import Compiled, Program
from clearing.solving.infeasible import InfeasibleError

_IS_USED_MW = 1e-6
# In dollars or MW: far above HiGHS's tolerance, and far below any difference in the data.
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Solution:
    compiled: Compiled
    program: Program
    x: np.ndarray
    # HiGHS's sign: what one more unit of a row's or column's bound adds to the objective.
    row_dual: np.ndarray
    column_dual: np.ndarray
    _values: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    @property
    def objective(self) -> float:
        return float(self.program.cost @ self.x + self.program.offset)

    def by_column(self, name: str, vector: np.ndarray) -> np.ndarray:
        """A variable family's part of a vector, as a dense array. A family that the model lacks is 0 by resource."""
        model = self.compiled.model
        return (
            model.variables[name].spread(vector[self.compiled.columns[name]])
            if name in model.variables
            else np.zeros(model.shape)
        )

    def value(self, name: str) -> np.ndarray:
        if name not in self._values:
            self._values[name] = self.by_column(name, self.x)
        return self._values[name]

    def dual(self, name: str) -> np.ndarray:
        model = self.compiled.model
        return (
            model.constraints[name].spread(self.row_dual[self.compiled.rows[name]])
            if name in model.constraints
            else np.zeros(model.shape)
        )


class Instance:
    def __init__(self, model: Model, limits: list[Limit]) -> None:
        """`limits` are the line limits met so far in the run. It starts with them, and adds those that it meets."""
        self.model, self.compiled, self._limits = model, Compiled(model), limits
        self._highs: highspy.Highs | None = None
        self._sent: Program | None = None
        self._add(limits)

    def program(self, data: Data) -> Program:
        return self.compiled.program(data)

    def dispatch(self, program: Program, data: Data, seconds: float, line_price: float | None = None) -> Solution:
        """Solve a linear program whose commitment is fixed, choosing a side wherever it would use both of two."""
        line_price = data.line_price if line_price is None else line_price
        solution = self.relax(program, data, seconds, line_price)
        is_open = np.zeros(len(self.compiled.is_integer), dtype=bool)
        bound = solution.objective
        while (sides := self._both_sides(solution)).any():
            is_open |= sides != 0
            program = self.compiled.extend(program, line_price)
            trial = self._solve(_fixed(solution.program, sides != 0, sides > 0), seconds, line_price, is_sure=False)
            # Leaning the way it leans is often free. Otherwise only a MILP can tell the better side.
            if trial is None or trial.objective > bound + 1e-9 * max(1, abs(bound)):
                program = self.compiled.extend(program, line_price)
                gap = self.model.scenario.settings.solver.mip_gap / 10
                x = solve_mixed(program, is_open, gap, seconds).x
                if x is None:
                    raise InfeasibleError(self.compiled, program, data)
                trial = self.relax(_fixed(program, is_open, x[: len(is_open)] > 0.5), data, seconds, line_price)
                bound = trial.objective
            solution = trial
        return solution

    def relax(self, program: Program, data: Data, seconds: float, line_price: float | None = None) -> Solution:
        """Solve the linear relaxation, adding line limits until none is broken."""
        line_price = data.line_price if line_price is None else line_price
        solution = self._solve(program, seconds, line_price, is_sure=True)
        if solution is None:
            raise InfeasibleError(self.compiled, self.compiled.extend(program, line_price), data)
        return solution

    def attempt(self, program: Program, data: Data, seconds: float) -> Solution | None:
        """The linear relaxation, or None if it is infeasible."""
        return self._solve(program, seconds, data.line_price, is_sure=False)

    def least(self, family: str, solution: Solution, data: Data, seconds: float) -> Solution:
        """The same optimum, with as little of a variable family as it allows. The duals hold for every optimum."""
        if not solution.value(family).any():
            return solution
        program, cost = solution.program, solution.program.cost.copy()
        cost[self.compiled.columns[family]] += _NUDGE
        found = self.attempt(replace(program, cost=cost), data, seconds)
        if found is None or len(found.row_dual) > len(solution.row_dual) or self._both_sides(found).any():
            return solution
        nudged = replace(solution, x=found.x)
        return nudged if nudged.objective <= solution.objective + 1e-4 else solution

    def least_priced(self, rows: np.ndarray, solution: Solution, data: Data, seconds: float) -> Solution:
        """The same optimum, with these `<=` rows priced only as far as no other row could be."""
        if not solution.row_dual[rows].any():
            return solution
        program, row_upper = solution.program, solution.program.row_upper.copy()
        row_upper[rows] += _NUDGE
        found = self.attempt(replace(program, row_upper=row_upper), data, seconds)
        if found is None or len(found.row_dual) > len(solution.row_dual):
            return solution
        # The new duals hold here only if they explain all that the nudge saved.
        unexplained = program.cost @ (found.x - solution.x) - _NUDGE * found.row_dual[rows].sum()
        is_optimal = abs(unexplained) < 1e-2 * _NUDGE
        return replace(found, program=program, x=solution.x) if is_optimal else solution

    def add_broken_limits(self, solution: Solution) -> bool:
        lines = self.model.lines
        broken = lines.broken(solution.value) if lines else []
        self._limits += [limit for limit in broken if limit not in self._limits]
        self._add(broken)
        return bool(broken)

    def restart(self) -> None:
        """Drop the basis, so that the next solve presolves. That pays where most columns have just been fixed."""
        self._highs = None

    def _add(self, limits: list[Limit]) -> None:
        if limits and self.model.lines:
            self.compiled.add_rows(*self.model.lines.add(limits))

    def _solve(self, program: Program, seconds: float, line_price: float, is_sure: bool) -> Solution | None:
        while True:
            program = self.compiled.extend(program, line_price)
            highs = self._send(program)
            status = (run_surely if is_sure else run)(highs, seconds)
            if status == Status.kTimeLimit:
                raise NoSolutionError(f"No solution was found within {seconds:.3g} s. Raise solver.time_limit_s.")
            if status != Status.kOptimal:
                if is_sure and status not in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
                    raise NoSolutionError(f"HiGHS stopped with the status '{highs.modelStatusToString(status)}'.")
                return None
            found = highs.getSolution()
            solution = Solution(
                self.compiled, program, *map(np.array, (found.col_value, found.row_dual, found.col_dual))
            )
            if not self.add_broken_limits(solution):
                return solution

    def _send(self, program: Program) -> highspy.Highs:
        sent, self._sent = self._sent, program
        if self._highs is None or sent is None:
            self._highs = new_highs(program)
            return self._highs
        highs, (rows, columns) = self._highs, sent.matrix.shape
        highs.setOptionValue(*UNPERTURBED)
        if program.matrix.shape != (rows, columns):
            none, added = np.zeros(0, dtype=np.int32), program.matrix[rows:]
            cost, lower, upper = program.cost[columns:], program.lower[columns:], program.upper[columns:]
            accept(highs.addCols(len(cost), cost, lower, upper, 0, none, none, np.zeros(0)))
            bounds = program.row_lower[rows:], program.row_upper[rows:]
            accept(highs.addRows(added.shape[0], *bounds, added.nnz, added.indptr[:-1], added.indices, added.data))
        at = _changed(sent.cost, program.cost)
        accept(highs.changeColsCost(len(at), at, program.cost[at]))
        at = _changed(sent.lower, program.lower, sent.upper, program.upper)
        accept(highs.changeColsBounds(len(at), at, program.lower[at], program.upper[at]))
        at = _changed(sent.row_lower, program.row_lower, sent.row_upper, program.row_upper)
        # highspy's stubs lack this method.
        accept(highs.changeRowsBounds(len(at), at, program.row_lower[at], program.row_upper[at]))  # type: ignore[attr-defined]
        return highs

    def _both_sides(self, solution: Solution) -> np.ndarray:
        """By column: +1 or -1, for the side that is used more, where a `side` variable has both in use."""
        model, sides = self.model, np.zeros(len(self.compiled.is_integer))
        for name, amounts in model.either_or.items():
            one, other = amounts(solution.value)
            leaning = (np.minimum(one, other) > _IS_USED_MW) * np.where(one >= other, 1, -1)
            sides[self.compiled.columns[name]] = model.variables[name].pick(leaning)
        return sides * (solution.program.lower < solution.program.upper)[: len(sides)]


def _changed(*old_and_new: np.ndarray) -> np.ndarray:
    pairs = zip(old_and_new[::2], old_and_new[1::2], strict=True)
    return np.flatnonzero(np.logical_or.reduce([old != new[: len(old)] for old, new in pairs])).astype(np.int32)


def _fixed(program: Program, where: np.ndarray, values: np.ndarray) -> Program:
    return program.fixed(np.flatnonzero(where), values[where])
