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


@dataclass(frozen=True, eq=False)
class _Root:
    """What one program's bounds implied. That holds in any that only narrows them, as the nodes of a search do.

    `given` and `least` are by term, before and after the passes. `most` and `slack` are by side.
    """

    given: np.ndarray
    most: np.ndarray
    least: np.ndarray
    slack: np.ndarray
    passes: tuple[_Pass, ...]


class ImpliedBounds:
    """For programs that begin with this one's matrix, and that it `fits`."""

    def __init__(self, program: Program) -> None:
        matrix, count = program.matrix, program.matrix.shape[1]
        self._is_short, self._column_count = np.diff(matrix.indptr) <= _SHORT_ROW, count
        has_upper, has_lower = np.isfinite(program.row_upper), np.isfinite(program.row_lower)
        self._has_no_upper, self._has_no_lower = has_lower & ~has_upper, has_upper & ~has_lower
        # By side: its row, and whether it is that row or its negative.
        self._uppers = np.flatnonzero(self._is_short & ~self._has_no_upper)
        self._lowers = np.flatnonzero(self._is_short & ~self._has_no_lower)
        self._row = np.append(self._uppers, self._lowers)
        self._sign = np.repeat([1.0, -1.0], [len(self._uppers), len(self._lowers)])
        rows = matrix[self._row]
        # By entry of a side: that side, and the term that it has a positive multiple of.
        self._side = np.repeat(np.arange(len(self._row)), np.diff(rows.indptr))
        is_negative = (rows.data < 0) != (self._side >= len(self._uppers))
        terms, shape = (rows.indices + count * is_negative).astype(np.int32), (len(self._row), 2 * count)
        self._sides = sparse.csr_array((np.abs(rows.data), terms, rows.indptr), shape=shape)
        self._by_term, self._column = self._sides.T, rows.indices.astype(np.intp)
        self._passes: list[_Pass] = []
        self._root: _Root | None = None

    def fits(self, program: Program) -> bool:
        """A row that was bounded on one side alone has no bound on the other. That halves the work."""
        has_upper, has_lower = (
            np.isfinite(each[: len(self._is_short)]) for each in (program.row_upper, program.row_lower)
        )
        return not ((has_upper & self._has_no_upper) | (has_lower & self._has_no_lower)).any()

    def _greatest_allowed(self, program: Program) -> np.ndarray:
        return np.concatenate([program.row_upper[self._uppers], -program.row_lower[self._lowers]])

    def tightened(self, program: Program) -> Program:
        """The program with those bounds. If it is infeasible, some lower bound may pass its upper."""
        count, most = self._column_count, self._greatest_allowed(program)
        given, root = np.concatenate([program.lower[:count], -program.upper[:count]]), self._root
        if root and (given >= root.given).all() and np.array_equal(most, root.most):
            least, self._passes = np.maximum(given, root.least), list(root.passes)
            self._raise(least, most, last_slack=root.slack)
        else:
            least, self._passes = given.copy(), []
            slack = self._raise(least, most, last_slack=np.inf)
            self._root = _Root(given, most, least, slack, tuple(self._passes))
        lower, upper = np.append(least[:count], program.lower[count:]), np.append(-least[count:], program.upper[count:])
        return replace(program, lower=lower, upper=upper)

    def _raise(self, least: np.ndarray, most: np.ndarray, *, last_slack: np.ndarray | float) -> np.ndarray:
        """Raise each term's least in place, by the sides that have lost slack. Returns the slack last used."""
        count, sides = self._column_count, self._sides
        for _ in range(_PASSES):
            slack, width = most - sides @ least, -(least[:count] + least[count:]) - tolerances.SOLVER_NOISE
            at, last_slack = _entries_of(sides, np.flatnonzero(slack < last_slack)), slack
            at = at[(width > 0).take(self._column.take(at))]
            # A term can rise by no more than its side's slack allows, which is a bound on its negative.
            rise = slack.take(self._side.take(at)) / sides.data.take(at)
            is_tighter = np.flatnonzero(rise < width.take(self._column.take(at)))
            if not is_tighter.size:
                break
            at, rising = at[is_tighter], sides.indices[at[is_tighter]].astype(np.intp)
            term, implied = np.where(rising < count, rising + count, rising - count), -least[rising] - rise[is_tighter]
            np.maximum.at(least, term, implied)
            # Where two sides imply the same bound, only one may take its dual.
            is_best, best = np.flatnonzero(implied == least[term]), np.empty(2 * count, dtype=np.intp)
            best[term[is_best]] = is_best
            chosen = is_best[best[term[is_best]] == is_best]
            self._passes.append(_Pass(term[chosen], implied[chosen], self._side[at[chosen]], sides.data[at[chosen]]))
        return slack

    def can_bind(self, program: Program) -> np.ndarray:
        """By row: whether the columns' bounds leave room to break it. A long row is taken to, unless it is waived."""
        count = self._column_count
        greatest = self._sides @ np.concatenate([program.upper[:count], -program.lower[:count]])
        can_bind = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        can_bind[: len(self._is_short)] &= ~self._is_short
        can_bind[self._row[greatest > self._greatest_allowed(program) + tolerances.ROUNDING]] = True
        return can_bind

    def without_useless_columns(self, program: Program, *, kept_rows: np.ndarray) -> Program:
        """Hold at its lower bound each column that saves nothing, and that no row which can bind would have higher.

        `kept_rows` go to the solver in any case, so they too may get a dual.
        """
        can_bind, count = self.can_bind(program), self._column_count
        can_bind[kept_rows] = True
        is_wanted = np.ones(len(program.cost), dtype=bool)
        is_wanted[:count] = (self._by_term @ (np.isfinite(self._greatest_allowed(program)) & can_bind[self._row]))[
            count:
        ] > 0
        can_bind[: len(self._is_short)] &= ~self._is_short
        can_bind &= np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        is_wanted[program.matrix.indices[_entries_of(program.matrix, np.flatnonzero(can_bind))]] = True
        is_useless = (program.cost >= 0) & ~is_wanted & np.isfinite(program.lower)
        return replace(program, upper=np.where(is_useless, program.lower, program.upper))

    def move_duals(self, x: np.ndarray, *, row_dual: np.ndarray, column_dual: np.ndarray) -> None:
        """Hand the dual of each implied bound that `x` rests on to its row, in place.

        The row's other columns then stand at their own bounds, and its dual only presses them harder against those.
        """
        count, sides = self._column_count, self._sides
        for each in reversed(self._passes):
            sign = np.where(each.term < count, 1.0, -1.0)
            column = np.where(each.term < count, each.term, each.term - count)
            pressure = sign * column_dual[column]
            at = np.flatnonzero((pressure > 0) & (sign * x[column] <= each.least + tolerances.SOLVER_NOISE))
            by_side = np.zeros(len(self._row))
            np.maximum.at(by_side, each.side[at], pressure[at] / each.coefficient[at])
            pressed = np.flatnonzero(by_side > 0)
            np.subtract.at(row_dual, self._row[pressed], self._sign[pressed] * by_side[pressed])
            at = _entries_of(sides, pressed)
            change = by_side[self._side[at]] * np.where(sides.indices[at] < count, sides.data[at], -sides.data[at])
            np.add.at(column_dual, self._column[at], change)


def _entries_of(matrix: sparse.csr_array, rows: np.ndarray) -> np.ndarray:
    """The places of these rows' entries in the matrix's arrays."""
    first = matrix.indptr[rows]
    sizes = matrix.indptr[rows + 1] - first
    return np.repeat(first - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())
