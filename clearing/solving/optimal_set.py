"""The changes that leave a solution optimal, among which the tie rules choose.

A feasible point that keeps every priced row and column where it is has the same cost and the same duals
(complementary slackness). Few columns can move at all, so a choice among these changes is a small linear program.
"""

from dataclasses import dataclass, replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.formulation.procurement import SHARED_ROWS
from clearing.solving.backend import LinearSolver, Program, Status
from clearing.solving.entries import Entries
from clearing.solving.instance import Instance
from clearing.solving.sides import both_sides_mw
from clearing.solving.solution import Solution


@dataclass(frozen=True, eq=False)
class Changes:
    """How far each column, and each row's sum of them, may fall and rise. No change at all is always allowed."""

    entries: Entries
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray

    @staticmethod
    def costless(solution: Solution, may_move: np.ndarray) -> "Changes":
        """With every row and column of the solution's program. Only the columns that `may_move` have entries."""
        program, x, activity = solution.program, solution.x, solution.activity
        is_unpriced = np.abs(solution.row_dual) <= tolerances.SOLVER_NOISE
        # A limit that is passed within the solver's tolerance must still allow no change.
        return Changes(
            entries=solution.entries.only(columns=may_move),
            lower=np.where(may_move, np.minimum(0, program.lower - x), 0),
            upper=np.where(may_move, np.maximum(0, program.upper - x), 0),
            row_lower=np.where(is_unpriced, np.minimum(0, program.row_lower - activity), 0),
            row_upper=np.where(is_unpriced, np.maximum(0, program.row_upper - activity), 0),
        )

    def cut(self, *, rows: np.ndarray, columns: np.ndarray) -> "Changes":
        entries = self.entries.cut(rows=rows, columns=columns)
        return Changes(entries, self.lower[columns], self.upper[columns], self.row_lower[rows], self.row_upper[rows])

    def with_rows(self, entries: Entries, *, lower: float, upper: float | np.ndarray) -> "Changes":
        row_lower = np.append(self.row_lower, np.full(entries.shape[0], lower))
        row_upper = np.append(self.row_upper, np.full(entries.shape[0], upper))
        return replace(self, entries=self.entries.above(entries), row_lower=row_lower, row_upper=row_upper)

    def with_columns(self, entries: Entries) -> "Changes":
        """Each may rise without limit."""
        lower = np.append(self.lower, np.zeros(entries.shape[1]))
        upper = np.append(self.upper, np.full(entries.shape[1], np.inf))
        return replace(self, entries=self.entries.beside(entries), lower=lower, upper=upper)

    def after(self, change: np.ndarray) -> "Changes":
        """What is left once this change is made. A row that it breaks must then move."""
        rise = self.entries @ change
        lower, upper = np.minimum(0, self.lower - change), np.maximum(0, self.upper - change)
        return Changes(self.entries, lower, upper, self.row_lower - rise, self.row_upper - rise)

    @property
    def is_broken(self) -> np.ndarray:
        """By row: it must move."""
        return np.maximum(self.row_lower, -self.row_upper) > tolerances.SOLVER_NOISE

    def program(self, cost: np.ndarray) -> Program:
        return Program(self.entries.matrix(), cost, 0.0, self.lower, self.upper, self.row_lower, self.row_upper)

    def cheapest(
        self, *, rise_cost: np.ndarray, fall_cost: np.ndarray, seconds: float
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The cheapest change and its rows' duals, or None if the solve fails.

        A column's rise and fall are variables of their own. So the solver begins at no change, and soon ends.
        """
        may_rise, may_fall = self.upper > 0, self.lower < 0
        moves = self.entries.cut(columns=may_rise).beside(-self.entries.cut(columns=may_fall))
        room, rows = np.append(self.upper[may_rise], -self.lower[may_fall]), moves.has_row()
        split = Changes(moves.cut(rows=rows), np.zeros(len(room)), room, self.row_lower[rows], self.row_upper[rows])
        solver = LinearSolver(split.program(np.append(rise_cost[may_rise], fall_cost[may_fall])), presolve=False)
        if solver.solve(seconds) is not Status.OPTIMAL:
            return None
        change, row_dual = np.zeros(len(self.lower)), np.zeros(len(rows))
        change[may_rise], fall = np.split(solver.x(), [may_rise.sum()])
        change[may_fall] -= fall
        row_dual[rows] = solver.row_dual()
        return change, row_dual


def free_columns(solution: Solution, *, held_families: tuple[str, ...] = ()) -> np.ndarray:
    """Those that may be able to move at no cost. Overloads stay as they are."""
    compiled, program = solution.compiled, solution.program
    is_free = (np.abs(solution.column_dual) <= tolerances.SOLVER_NOISE) & (program.lower < program.upper)
    for name in held_families:
        is_free[compiled.columns[name]] = False
    is_free[compiled.column_count :] = False

    # The last free column in a row that cannot change is not free either.
    is_tight = (np.abs(solution.row_dual) > tolerances.SOLVER_NOISE) | (program.row_lower == program.row_upper)
    tight = solution.entries.only(rows=is_tight)
    while True:
        tight = tight.only(columns=is_free)
        is_last = np.bincount(tight.row).take(tight.row) == 1
        if not is_last.any():
            return is_free
        is_free[tight.column[is_last]] = False


def spare_rows(solution: Solution) -> np.ndarray:
    """By row: a requirement or line with no price. It joins all that it counts, and is seldom in the way of a tie."""
    compiled, is_spare = solution.compiled, np.zeros(len(solution.row_dual), dtype=bool)
    for span in (slice(compiled.row_count, None), *(compiled.rows[name] for name in SHARED_ROWS)):
        is_spare[span] = np.abs(solution.row_dual[span]) <= tolerances.SOLVER_NOISE
    return is_spare


def is_also_optimal(x: np.ndarray, solution: Solution) -> bool:
    """Whether another point of the solution's program is feasible, and costs the same."""
    program, activity = solution.program, solution.program.matrix @ x
    for value, found, lower, upper, dual in (
        (x, solution.x, program.lower, program.upper, solution.column_dual),
        (activity, solution.activity, program.row_lower, program.row_upper, solution.row_dual),
    ):
        priced_move = np.abs(value - found) * (np.abs(dual) > tolerances.SOLVER_NOISE)
        if max(priced_move.max(), (lower - value).max(), (value - upper).max()) > tolerances.SOLVER_NOISE:
            return False
    return True


def with_least(family: str, instance: Instance, solution: Solution, *, data: Data, seconds: float) -> Solution:
    """The same optimum, with as little of a variable family as it allows. Lines that this breaks join the model."""
    while solution.value(family).any():
        solution = solution.with_new_limits(data.line_price)
        cost = np.zeros(len(solution.x))
        cost[solution.compiled.columns[family]] = 1
        changes = Changes.costless(solution, free_columns(solution))
        change = _least_change(changes, cost, is_firm=~spare_rows(solution), seconds=seconds)
        if changes.after(change).is_broken.any():
            change = _least_change(changes, cost, is_firm=np.ones(len(solution.row_dual), dtype=bool), seconds=seconds)
        least = replace(solution, x=solution.x + change)
        if not change.any() or both_sides_mw(least).any():
            break
        if not instance.add_broken_limits(least):
            return least
    return solution


def _least_change(changes: Changes, cost: np.ndarray, *, is_firm: np.ndarray, seconds: float) -> np.ndarray:
    """Under the firm rows alone. It is 0 unless it lowers the cost."""
    firm, change = changes.entries.only(rows=is_firm), np.zeros(len(cost))
    rows, columns = firm.linked_to(firm.only(columns=(cost > 0) & (changes.lower < 0)).has_row())
    near = changes.cut(rows=rows, columns=columns)
    if columns.any() and (found := near.cheapest(rise_cost=cost[columns], fall_cost=-cost[columns], seconds=seconds)):
        change[columns] = found[0]
    return change * (cost @ change < -tolerances.MW)
