"""Choose among the valid duals of a solved linear program, whatever basis the solver ended on.

Duals are valid if they prove the solution optimal. That is so when only a row at its limit has one, of the right sign,
and no variable would gain by a move that its bounds allow. These conditions are a linear program of their own, whose
variables are the duals. Each choice is an objective over it, and keeps only the duals that are best by that objective.
So what comes out is one valid dual solution, in which an earlier choice outranks a later one.

Most duals are not *open* to choice. A variable strictly between its bounds must break even, which is one equation in
the duals of its rows. At a vertex these equations are independent, so matching each to a row shows which duals they
fix. If no price is open, nothing is solved.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from clearing import tolerances
from clearing.solving.backend import LinearSolver, Program, Status
from clearing.solving.entries import Entries
from clearing.solving.solution import Solution

# Between rows that are otherwise equal, the last weighs this share more than the first.
_TILT = 0.01
# A large grid has this many open duals. Presolve solves for those of its buses, which would each take a pivot.
_MANY_ROWS = 1000
# So few groups are sooner solved for one by one than screened.
_FEW_GROUPS = 4
# Any rise in the penalties would show whether a dual rests on them.
_PENALTY_RISE_DOLLARS = 1.0


class ValidDuals:
    """The duals that are still valid after the choices so far. `solution` must be a vertex, as a solver returns it.

    `price_rows` are the rows that may be chosen for, and `is_penalty` marks the columns that stand for being short.
    """

    def __init__(self, solution: Solution, *, price_rows: np.ndarray, is_penalty: np.ndarray, seconds: float) -> None:
        self._solution, self._seconds, program = solution, seconds, solution.program
        may_be_positive, may_be_negative = _at_bounds(solution.activity, program.row_lower, program.row_upper)
        at_lower, at_upper = _at_bounds(solution.x, program.lower, program.upper)
        is_open = _open_rows(solution.entries, may_be_positive | may_be_negative, is_between=~at_lower & ~at_upper)
        self.has_choice = bool(is_open[price_rows].any())
        if not self.has_choice:
            return
        is_open_price = is_open & (np.bincount(price_rows, minlength=len(is_open)) > 0)
        open_entries = solution.entries.only(rows=is_open, columns=~(at_lower & at_upper))
        is_linked, columns = open_entries.linked_to(is_open_price)
        self._rows = np.flatnonzero(is_linked)
        self._dual = solution.row_dual[self._rows]
        self._is_unused_penalty = (is_penalty & at_lower)[columns]

        # Each open dual is a positive part less a negative part. Each column gives a row: what it earns at those duals.
        entries = open_entries.cut(rows=is_linked, columns=columns).transposed()
        earned = entries @ self._dual
        reduced_cost = solution.column_dual[columns]
        has_part = np.append(may_be_positive[self._rows], may_be_negative[self._rows])
        # The solver's own duals stay valid, with whatever noise they have.
        found_parts = np.append(self._dual, -self._dual).clip(min=0)
        self._program = Program(
            matrix=entries.beside(-entries).matrix(),
            cost=np.zeros(len(has_part)),
            offset=0.0,
            lower=np.zeros(len(has_part)),
            upper=np.where(has_part, np.inf, found_parts),
            row_lower=np.where(at_lower[columns], -np.inf, earned + reduced_cost.clip(max=0)),
            row_upper=np.where(at_upper[columns], np.inf, earned + reduced_cost.clip(min=0)),
        )
        self._solver = LinearSolver(self._program, presolve=len(self._rows) > _MANY_ROWS)

    def choose_last_mw(self, rows: np.ndarray, mw: np.ndarray, *, group: np.ndarray) -> None:
        """Price these rows at what it saves to take a little off each, in proportion to `mw`.

        Where a `group` of them cannot give that up without a penalty, each of its rows goes alone: by its last MW, or
        failing that by its next. A row that can move neither way is left open.
        """
        weight, group = self._by_open_row(rows, mw), self._by_open_row(rows, group)
        weight = weight * self._may_differ(weight > 0, group)
        direction = np.zeros(len(weight))
        for label in np.unique(group[weight > 0]):
            is_member = (group == label) & (weight > 0)
            if self._is_free_of_penalty(weight * is_member):
                direction[is_member] = 1
                continue
            for row in np.flatnonzero(is_member):
                alone = 1.0 * (np.arange(len(weight)) == row)
                direction[row] = next((sign for sign in (1, -1) if self._is_free_of_penalty(sign * alone)), 0)
        self._keep_least(np.append(direction * weight, -direction * weight))

    def choose_nearest_zero(self, rows: np.ndarray) -> None:
        """Price these rows as little as possible. Where either of two could take a price, the earlier does."""
        weight = self._by_open_row(rows, np.linspace(1, 1 + _TILT, len(rows)))
        if self._dual[weight > 0].any():
            self._keep_least(np.append(weight, weight))
        else:
            self._program = self._program.fixed(np.flatnonzero(np.append(weight, weight)), np.zeros(1))

    def solution(self) -> Solution:
        """The solution, with the duals that were chosen."""
        found, row_dual = self._solution, self._solution.row_dual.copy()
        row_dual[self._rows] = self._dual
        column_dual = found.column_dual - (row_dual - found.row_dual) @ found.program.matrix
        return replace(found, row_dual=row_dual, column_dual=column_dual)

    def _by_open_row(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        by_row = np.zeros(len(self._solution.row_dual))
        by_row[rows] = values
        return by_row[self._rows]

    def _may_differ(self, is_chosen: np.ndarray, group: np.ndarray) -> np.ndarray:
        """The chosen rows, without the groups whose duals prove to have just one valid value after all.

        Terms that cancel, as on a network, can leave a dual open and yet fix it. A sum with random weights has the same
        least and greatest value only if all its duals are fixed, so two solves can settle many groups.
        """
        is_unsure, weight = is_chosen.copy(), np.random.default_rng(0).uniform(1, 2, len(is_chosen))
        while len(np.unique(group[is_unsure])) > _FEW_GROUPS:
            ends = []
            for cost in (weight * is_unsure, -weight * is_unsure):
                if not self._solve(replace(self._program, cost=np.append(cost, -cost))):
                    return is_chosen
                ends.append(np.subtract(*np.split(self._solver.x(), 2)))
            differs = is_unsure & (np.abs(ends[1] - ends[0]) > tolerances.SOLVER_NOISE)
            if not differs.any():
                return is_chosen & ~is_unsure
            is_unsure &= ~np.isin(group, group[differs])
        return is_chosen

    def _is_free_of_penalty(self, weight: np.ndarray) -> bool:
        """Whether this sum of duals has a least value, and one that dearer penalties would not change."""
        program = replace(self._program, cost=np.append(weight, -weight) / np.abs(weight).max())
        if not self._solve(program):
            return False
        # A penalty that an earlier choice came to rest on is no longer in question.
        is_penalty = self._is_unused_penalty & (program.row_lower < program.row_upper)
        if not self._solver.row_dual()[is_penalty].any():
            return True
        least = self._solver.objective()
        dearer = replace(program, row_upper=program.row_upper + _PENALTY_RISE_DOLLARS * is_penalty)
        return self._solve(dearer) and self._solver.objective() > least - tolerances.DOLLARS

    def _keep_least(self, cost: np.ndarray) -> None:
        """Minimize, and then hold every limit that has a price, which leaves just the optimal set."""
        program = self._program
        if not cost.any() or not self._solve(replace(program, cost=cost)):
            return
        parts, row_price = self._solver.x(), self._solver.row_dual()
        positive, negative = np.split(parts, 2)
        self._dual = positive - negative
        is_held = np.abs(self._solver.column_dual()) > tolerances.SOLVER_NOISE
        self._program = replace(
            program.fixed(np.flatnonzero(is_held), parts[is_held]),
            row_lower=np.where(row_price < -tolerances.SOLVER_NOISE, program.row_upper, program.row_lower),
            row_upper=np.where(row_price > tolerances.SOLVER_NOISE, program.row_lower, program.row_upper),
        )

    def _solve(self, program: Program) -> bool:
        self._solver.change_to(program)
        return self._solver.solve(self._seconds, retry=True) is Status.OPTIMAL


def _at_bounds(value: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return value <= lower + tolerances.MW, value >= upper - tolerances.MW


def _open_rows(entries: Entries, is_at_limit: np.ndarray, *, is_between: np.ndarray) -> np.ndarray:
    """By row: whether the columns that are between their bounds may leave its dual undecided.

    A row that no column is matched to is open. So is the row matched to any column that has an entry in an open row.
    """
    equations = entries.cut(rows=is_at_limit, columns=is_between)
    column_of_row = csgraph.maximum_bipartite_matching(equations.matrix(), perm_type="column")
    is_open, count = column_of_row < 0, 0
    while is_open.sum() > count:
        count = is_open.sum()
        # The spare place at the end is the one that "no column", -1, reads.
        is_touched = np.zeros(equations.shape[1] + 1, dtype=bool)
        is_touched[equations.column[is_open.take(equations.row)]] = True
        is_open |= is_touched.take(column_of_row)
    by_row = np.zeros(len(is_at_limit), dtype=bool)
    by_row[is_at_limit] = is_open
    return by_row
