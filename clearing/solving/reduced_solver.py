"""Give the solver only the part of a large linear program that can move.

Most of a fleet's columns are fixed, or held by a unit that is off, and most of its rows can then never bind. The
solver's own presolve finds that too, but takes as long as the rest of the solve, and is of no use to a warm one.
"""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.solving.backend import LinearSolver, Program, Status
from clearing.solving.implied import ImpliedBounds
from clearing.solving.segments import NO_BLOCKS, OfferBlocks, Segments

# Finding what its rows imply repays only a program of many rows, and one of few is sooner solved whole than reduced.
_MANY_ROWS, _FEW_ROWS = 10_000, 1_500
# The solver keeps what it was once given, for the sake of its basis, until it has this many times the rows it needs.
_MOST_EXCESS = 3


def is_large(matrix: sparse.csr_array) -> bool:
    return matrix.shape[0] >= _MANY_ROWS


def warm_solver(program: Program, blocks: OfferBlocks) -> "LinearSolver | ReducedSolver":
    return ReducedSolver(program, blocks) if program.matrix.shape[0] >= _FEW_ROWS else LinearSolver(program)


class ReducedSolver:
    """A `LinearSolver` that takes the whole program, and gives a vertex of the whole with a full set of duals."""

    def __init__(self, program: Program, blocks: OfferBlocks = NO_BLOCKS) -> None:
        self._whole, self._implied, self._segments = program, ImpliedBounds(program), Segments(program.matrix, blocks)
        self._is_large = is_large(program.matrix)
        self._solver: LinearSolver | None = None
        # The places of what the solver has, in its own order: of rows in the whole, and of columns once split.
        self._rows = self._columns = np.zeros(0, dtype=int)
        self._whole_rows = program.matrix[self._rows]

    def without_basis(self) -> "ReducedSolver":
        """Another solver, which shares what this one has worked out about the matrix."""
        other = copy(self)
        other._solver, other._implied, other._segments = None, copy(self._implied), copy(self._segments)
        other._rows = other._columns = self._rows[:0]
        return other

    def change_to(self, new: Program) -> None:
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
        split = self._take_in(tight)
        rows, columns, x = self._rows, self._columns, split.lower.copy()
        x[columns] = 0
        held = self._whole_rows @ x[len(self._segments.row) :]
        row_lower, row_upper = whole.row_lower[rows] - held, whole.row_upper[rows] - held
        lower, upper = split.lower[columns], split.upper[columns]
        # Waiving a row spoils the basis. One whose columns are all fixed is held where it is instead, with no dual.
        if (is_idle := np.isinf(row_lower) & np.isinf(row_upper)).any():
            # A sum of NaNs cannot cancel, and needs no copy of the matrix.
            activity = self._matrix @ np.where(upper > lower, np.nan, lower)
            is_idle &= ~np.isnan(activity)
            row_lower[is_idle] = row_upper[is_idle] = activity[is_idle]
        reduced = Program(self._matrix, split.cost[columns], 0.0, lower, upper, row_lower, row_upper)
        if self._solver is None:
            self._solver = LinearSolver(reduced, presolve=False)
        else:
            self._solver.change_to(reduced)
        status = self._solver.solve(seconds, cutoff=cutoff - whole.offset - split.cost @ x)
        self._failure = self._solver.failure()
        if status is Status.OPTIMAL:
            x[columns], self._row_dual = self._solver.x(), np.zeros(len(whole.row_lower))
            self._x, self._row_dual[rows] = self._segments.joined(x), self._solver.row_dual() * ~is_idle
            self._column_dual = whole.cost - self._by_column @ self._row_dual[rows]
            self._segments.add_duals(self._x, row_dual=self._row_dual, column_dual=self._column_dual)
            self._implied.move_duals(self._x, row_dual=self._row_dual, column_dual=self._column_dual)
        return status

    def _take_in(self, tight: Program) -> Program:
        """Add the rows and columns that the solver lacks, or start again with just those that it needs.

        Returns the program with its outputs split. A block whose row the solver already has stays as it is.
        """
        segments, can_bind = self._segments, self._implied.can_bind(tight)
        # Most blocks will need no row.
        needed_count = np.count_nonzero(can_bind) - np.count_nonzero(can_bind[segments.row])
        if self._solver is None or len(self._rows) > _MOST_EXCESS * needed_count:
            self._solver, self._rows, self._columns = None, self._rows[:0], self._columns[:0]
        can_bind[self._rows] = False
        split = segments.split(tight, may_split=can_bind)
        can_bind[segments.row[segments.is_split]] = False
        can_move = split.upper > split.lower + tolerances.ROUNDING
        can_move[len(segments.row)] = True  # HiGHS will not judge the rows of a program that has no column.
        can_move[self._columns] = False
        has_new_rows = self._solver is None or can_bind.any() or self._whole_rows.shape[1] < len(tight.cost)
        if has_new_rows:
            self._rows = np.append(self._rows, np.flatnonzero(can_bind))
            self._whole_rows = self._whole.matrix[self._rows]
            self._by_column = self._whole_rows.T
        if has_new_rows or can_move.any():
            self._columns = np.append(self._columns, np.flatnonzero(can_move))
            self._matrix = self._whole_rows[:, np.append(segments.output, np.arange(len(tight.cost)))[self._columns]]
        return split

    def x(self) -> np.ndarray:
        return self._x

    def row_dual(self) -> np.ndarray:
        return self._row_dual

    def column_dual(self) -> np.ndarray:
        return self._column_dual

    def failure(self) -> str:
        return self._failure
