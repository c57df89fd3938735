"""The bounds that a program's short rows imply, and the way back from their duals to those rows'.

A unit that is off can hold no reserve, and one that is on can make no more than its maximum. Stated as bounds, these
need no row in a solve. The bounds cut off no solution, so the optimum is the same.

Both directions are handled at once. A *term* is a column or its negative, so each of a column's bounds is a term's
least value. A *side* is a row or its negative, so each of a row's bounds is a side's greatest value.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.solving.backend import Program

# A commitment settles starts, those settle stops, and those the output around them.
_PASSES = 3
# A longer row sums over the fleet, and says little about any one of its columns.
_SHORT_ROW = 60


@dataclass(frozen=True, eq=False)
class _Pass:
    """Each bound that one pass raised: its term, its new value, the side that implies it, and its coefficient there."""

    term: np.ndarray
    least: np.ndarray
    side: np.ndarray
    coefficient: np.ndarray


class ImpliedBounds:
    """For programs that begin with this matrix, and may have more rows and columns."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._rows, self._column_count = np.flatnonzero(np.diff(matrix.indptr) <= _SHORT_ROW), matrix.shape[1]
        short = matrix[self._rows]
        # An entry is in both sides of its row, each time as a positive multiple of a term.
        term = short.indices + self._column_count * (short.data < 0)
        terms = np.append(term, (term + self._column_count) % (2 * self._column_count)).astype(np.int32)
        starts, shape = np.append(short.indptr, short.nnz + short.indptr[1:]), 2 * np.array(short.shape)
        self._sides = sparse.csr_array((np.tile(np.abs(short.data), 2), terms, starts), shape=tuple(shape))
        self._by_column, self._by_term = short.T, self._sides.T
        self._passes: list[_Pass] = []

    def tightened(self, program: Program) -> Program:
        """The program with those bounds. If it is infeasible, some lower bound may pass its upper."""
        count = self._column_count
        least = np.append(program.lower[:count], -program.upper[:count])
        most = np.append(program.row_upper[self._rows], -program.row_lower[self._rows])
        self._passes, last_slack = [], np.full(len(most), np.inf)
        for _ in range(_PASSES):
            slack = most - self._sides @ least
            sides = np.flatnonzero(slack < last_slack)
            entries, last_slack = self._sides[sides], slack
            side = np.repeat(sides, np.diff(entries.indptr))
            # A term can rise by no more than its side's slack allows, which is a bound on its negative.
            rise = slack[side] / entries.data
            width = -(least[:count] + least[count:])
            at = np.flatnonzero(rise < np.append(width, width)[entries.indices] - tolerances.SOLVER_NOISE)
            if not at.size:
                break
            term, implied = (entries.indices[at] + count) % (2 * count), -(least[entries.indices[at]] + rise[at])
            np.maximum.at(least, term, implied)
            # Where two sides imply the same bound, only one may take its dual.
            is_best, best = implied == least[term], np.full(2 * count, -1)
            best[term[is_best]] = at[is_best]
            term = np.flatnonzero(best >= 0)
            self._passes.append(_Pass(term, least[term], side[best[term]], entries.data[best[term]]))
        lower, upper = np.append(least[:count], program.lower[count:]), np.append(-least[count:], program.upper[count:])
        return replace(program, lower=lower, upper=upper)

    def can_bind(self, program: Program) -> np.ndarray:
        """By row: whether the columns' bounds leave room to break it. A long row is taken to, unless it is waived."""
        count, rows = self._column_count, self._rows
        greatest = self._sides @ np.append(program.upper[:count], -program.lower[:count])
        may_pass = greatest > np.append(program.row_upper[rows], -program.row_lower[rows]) + tolerances.ROUNDING
        can_bind = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        can_bind[rows] = may_pass[: len(rows)] | may_pass[len(rows) :]
        return can_bind

    def without_useless_columns(self, program: Program, *, kept_rows: np.ndarray) -> Program:
        """Hold at its lower bound each column that saves nothing, and that no row which can bind would have higher.

        `kept_rows` go to the solver in any case, so they too may get a dual.
        """
        can_bind, rows, count = self.can_bind(program), self._rows, self._column_count
        can_bind[kept_rows] = True
        has_side = np.isfinite([program.row_upper, program.row_lower]) & can_bind
        is_wanted = np.ones(len(program.cost), dtype=bool)
        is_wanted[:count] = (self._by_term @ has_side[:, rows].ravel())[count:] > 0
        can_bind[rows] = False
        is_wanted[program.matrix[can_bind].indices] = True
        is_useless = (program.cost >= 0) & ~is_wanted & np.isfinite(program.lower)
        return replace(program, upper=np.where(is_useless, program.lower, program.upper))

    def move_duals(self, x: np.ndarray, *, row_dual: np.ndarray, column_dual: np.ndarray) -> None:
        """Hand the dual of each implied bound that `x` rests on to its row, in place.

        The row's other columns then stand at their own bounds, and its dual only presses them harder against those.
        """
        count, row_count = self._column_count, len(self._rows)
        value = np.append(x[:count], -x[:count])
        for each in reversed(self._passes):
            pressure = np.append(column_dual[:count], -column_dual[:count])[each.term]
            at = np.flatnonzero((pressure > 0) & (value[each.term] <= each.least + tolerances.SOLVER_NOISE))
            by_side = np.zeros(2 * row_count)
            np.maximum.at(by_side, each.side[at], pressure[at] / each.coefficient[at])
            change = by_side[row_count:] - by_side[:row_count]
            row_dual[self._rows] += change
            column_dual[:count] -= self._by_column @ change
