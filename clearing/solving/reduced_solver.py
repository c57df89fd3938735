"""Give the solver only the part of a large linear program that can move.

Most of a fleet's columns are fixed, or held by a unit that is off, and most of its rows can then never bind. The
solver's own presolve finds that too, but takes as long as the rest of the solve, and is of no use to a warm one.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.solving.backend import LinearSolver, Program, Status
from clearing.solving.implied import ImpliedBounds

# Finding what its rows imply repays only a program of many rows, and one of few is sooner solved whole than reduced.
_MANY_ROWS, _FEW_ROWS = 10_000, 1_500
# The solver keeps what it was once given, for the sake of its basis, until it has this many times the rows it needs.
_MOST_EXCESS = 2


def is_large(matrix: sparse.csr_array) -> bool:
    return matrix.shape[0] >= _MANY_ROWS


def warm_solver(program: Program) -> "LinearSolver | ReducedSolver":
    return ReducedSolver(program) if program.matrix.shape[0] >= _FEW_ROWS else LinearSolver(program)


class ReducedSolver:
    """A `LinearSolver` that takes the whole program, and gives a vertex of the whole with a full set of duals."""

    def __init__(self, program: Program) -> None:
        self._whole, self._implied = program, ImpliedBounds(program)
        self._is_large, self._by_column = is_large(program.matrix), program.matrix.T
        self._solver: LinearSolver | None = None
        # The places in the whole of what the solver has, in its own order.
        self._rows = self._columns = np.zeros(0, dtype=int)

    def change_to(self, new: Program) -> None:
        if new.matrix.shape != self._whole.matrix.shape:
            self._by_column = new.matrix.T
        if not self._implied.fits(new):
            self._implied = ImpliedBounds(new)
        self._whole = new

    def solve(self, seconds: float, *, cutoff: float = np.inf, retry: bool = False) -> Status:
        tight = self._implied.tightened(self._whole) if self._is_large else self._whole
        if (tight.lower > tight.upper + tolerances.MW).any():
            status = Status.INFEASIBLE
        else:
            status = self._solve_reduced(tight, seconds, cutoff=cutoff)
        if retry and status in (Status.INFEASIBLE, Status.FAILED):
            self._solver, whole = None, LinearSolver(self._whole)
            status, self._failure = whole.solve(seconds, cutoff=cutoff, retry=True), whole.failure()
            if status is Status.OPTIMAL:
                self._x, self._row_dual, self._column_dual = whole.x(), whole.row_dual(), whole.column_dual()
        return status

    def _solve_reduced(self, tight: Program, seconds: float, *, cutoff: float) -> Status:
        whole = self._whole
        # Rounding may have taken a lower bound just past its upper.
        lower = np.minimum(tight.lower, whole.upper)
        tight = replace(tight, lower=lower, upper=np.maximum(lower, tight.upper))
        if self._is_large:
            tight = self._implied.without_useless_columns(tight, kept_rows=self._rows)
        self._take_in(self._implied.can_bind(tight), can_move=tight.upper > lower + tolerances.ROUNDING)
        rows, columns, x = self._rows, self._columns, lower.copy()
        x[columns] = 0
        held = (whole.matrix @ x)[rows]
        row_lower, row_upper = whole.row_lower[rows] - held, whole.row_upper[rows] - held
        lower, upper = lower[columns], tight.upper[columns]
        # Waiving a row spoils the basis. One whose columns are all fixed is held where it is instead, with no dual.
        if (is_idle := np.isinf(row_lower) & np.isinf(row_upper)).any():
            is_idle &= self._pattern @ (upper > lower) == 0
            row_lower[is_idle] = row_upper[is_idle] = (self._matrix @ lower)[is_idle]
        reduced = Program(self._matrix, whole.cost[columns], 0.0, lower, upper, row_lower, row_upper)
        if self._solver is None:
            self._solver = LinearSolver(reduced, presolve=False, devex=True)
        else:
            self._solver.change_to(reduced)
        status = self._solver.solve(seconds, cutoff=cutoff - whole.offset - whole.cost @ x)
        self._failure = self._solver.failure()
        if status is Status.OPTIMAL:
            self._x, self._row_dual = x, np.zeros(len(whole.row_lower))
            self._x[columns], self._row_dual[rows] = self._solver.x(), self._solver.row_dual() * ~is_idle
            self._column_dual = whole.cost - self._by_column @ self._row_dual
            self._implied.move_duals(self._x, row_dual=self._row_dual, column_dual=self._column_dual)
        return status

    def _take_in(self, can_bind: np.ndarray, *, can_move: np.ndarray) -> None:
        """Add the rows and columns that the solver lacks, or start again with just those that it needs."""
        if self._solver is None or len(self._rows) > _MOST_EXCESS * can_bind.sum():
            self._solver, self._rows, self._columns = None, self._rows[:0], self._columns[:0]
        can_move[0] = True  # HiGHS will not judge the rows of a program that has no column.
        can_bind[self._rows] = can_move[self._columns] = False
        if self._solver is None or can_bind.any() or can_move.any():
            self._rows = np.append(self._rows, np.flatnonzero(can_bind))
            self._columns = np.append(self._columns, np.flatnonzero(can_move))
            self._matrix = self._whole.matrix[self._rows][:, self._columns]
            self._pattern = abs(self._matrix)

    def x(self) -> np.ndarray:
        return self._x

    def row_dual(self) -> np.ndarray:
        return self._row_dual

    def column_dual(self) -> np.ndarray:
        return self._column_dual

    def failure(self) -> str:
        return self._failure
