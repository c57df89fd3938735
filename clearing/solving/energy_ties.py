"""Share equal energy offers by the MW that each offers, without leaving the optimal set.

A feasible point that keeps every priced row and column where it is has the same cost and the same duals
(complementary slackness). Among those points, and with the total at each price kept, we make the largest share that
is taken of any tied offer as small as it can be, then the next largest, and so on. That is pro rata wherever nothing
is in the way, and it has one answer, whatever the order of the resources. Reserve that is as cheap elsewhere makes way.

Each round is a linear program in the changes to the columns. An offer whose row has a dual cannot go below the round's
largest share, so it is settled there. Parts of the program that no row joins have their rounds side by side.

A requirement or line with no price joins all that it counts, and is seldom in the way. So the rounds first go
without such rows, on a far smaller program. If the awards can then be moved to meet them, that answer is the same.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from clearing import tolerances
from clearing.formulation import Data
from clearing.formulation.procurement import SHARED_ROWS
from clearing.solving.backend import LinearSolver, Program, Status
from clearing.solving.equal_offers import OUTPUT_FAMILIES, Ties, find_ties
from clearing.solving.instance import Instance
from clearing.solving.solution import Solution
from clearing.solving.ties import with_whole_sides

# What is served and what is short stay as solved, and so does a choice between two products.
_HELD_FAMILIES = ("bid", "unserved", "surplus", "shortfall", "product_side")


def share_energy(instance: Instance, solution: Solution, data: Data, *, seconds: float) -> Solution:
    """The same optimum, with equal offers shared out. Line limits that this would break join the model."""
    while True:
        solution = _with_new_limits(solution, data)
        is_free = _free_columns(solution)
        ties = find_ties(solution, data, is_free=is_free)
        if ties is None or not ties.is_uneven.any():
            return solution
        solution = with_whole_sides(solution)
        shared = replace(solution, x=solution.x + _even_out(solution, ties, is_free=is_free, seconds=seconds))
        if not instance.add_broken_limits(shared):
            return shared


def _free_columns(solution: Solution) -> np.ndarray:
    """Those that may be able to move at no cost."""
    compiled, program = solution.compiled, solution.program
    is_free = (np.abs(solution.column_dual) <= tolerances.SOLVER_NOISE) & (program.lower < program.upper)
    for name in _HELD_FAMILIES:
        is_free[compiled.columns[name]] = False
    is_free[compiled.column_count :] = False  # Overloads.

    # The last free column in a row that cannot change is not free either. Each left in would cost a round.
    is_tight = (np.abs(solution.row_dual) > tolerances.SOLVER_NOISE) | (program.row_lower == program.row_upper)
    tight = program.matrix[np.flatnonzero(is_tight)]
    row, column = np.repeat(np.arange(tight.shape[0]), np.diff(tight.indptr)), tight.indices
    while True:
        row, column = row[is_free[column]], column[is_free[column]]
        is_last = np.bincount(row)[row] == 1
        if not is_last.any():
            return is_free
        is_free[column[is_last]] = False


def _with_new_limits(solution: Solution, data: Data) -> Solution:
    """The solution broke none of the line limits added since, so they have no overload and no price."""
    program = solution.compiled.extend(solution.program, data.line_price)
    if program is solution.program:
        return solution
    rows, columns = np.subtract(program.matrix.shape, solution.program.matrix.shape)
    x, row_dual = np.pad(solution.x, (0, columns)), np.pad(solution.row_dual, (0, rows))
    column_dual = np.append(solution.column_dual, program.cost[len(solution.x) :])
    return replace(solution, program=program, x=x, row_dual=row_dual, column_dual=column_dual)


def _even_out(solution: Solution, ties: Ties, *, is_free: np.ndarray, seconds: float) -> np.ndarray:
    """The change to each column."""
    may_move = is_free.copy()
    for name in OUTPUT_FAMILIES:
        may_move[solution.compiled.columns[name]] = False
    may_move[ties.output.indices] = may_move[ties.taken.indices] = True
    columns = np.flatnonzero(may_move)
    program, taken = _costless_changes(solution, ties, columns), ties.taken[:, columns]

    is_spare = np.zeros(len(program.row_lower), dtype=bool)
    line_rows = slice(solution.compiled.row_count, len(solution.row_dual))
    for span in (line_rows, *(solution.compiled.rows[name] for name in SHARED_ROWS)):
        is_spare[span] = np.abs(solution.row_dual[span]) <= tolerances.SOLVER_NOISE
    wanted = _evenest(_cut(program, np.flatnonzero(~is_spare), slice(None)), taken, ties=ties, seconds=seconds)
    change = _nearest_within(program.with_rows(taken, lower=-np.inf, upper=taken @ wanted), wanted, seconds=seconds)
    if change is None:
        change = _evenest(program, taken, ties=ties, seconds=seconds)
    by_column = np.zeros(len(solution.x))
    by_column[columns] = change
    return by_column


def _nearest_within(program: Program, x: np.ndarray, *, seconds: float) -> np.ndarray | None:
    """A point near `x` that meets all of the program's limits, if there is one. Each column gets a rise and a fall."""
    activity = program.matrix @ x
    row_lower, row_upper = program.row_lower - activity, program.row_upper - activity
    if max(row_lower.max(), -row_upper.min()) <= tolerances.SOLVER_NOISE:
        return x
    moves = Program(
        matrix=sparse.hstack([program.matrix, -program.matrix], format="csr"),
        cost=np.ones(2 * len(x)),
        offset=0.0,
        lower=np.zeros(2 * len(x)),
        upper=np.append(program.upper - x, x - program.lower).clip(min=0),
        row_lower=row_lower,
        row_upper=row_upper,
    )
    solver = LinearSolver(moves, presolve=False)
    return x + np.subtract(*np.split(solver.x(), 2)) if solver.solve(seconds) is Status.OPTIMAL else None


def _evenest(changes: Program, taken: sparse.csr_array, *, ties: Ties, seconds: float) -> np.ndarray:
    """The change to each of the program's columns. Only the parts that hold an uneven offer need solving."""
    offer_count = len(ties.group)
    row_part, column_part = _parts(sparse.vstack([changes.matrix, taken], format="csr"))
    row_part, offer_part = row_part[:-offer_count], row_part[-offer_count:]
    uneven_parts = offer_part[ties.is_uneven]
    rows, kept, offers = (np.flatnonzero(np.isin(part, uneven_parts)) for part in (row_part, column_part, offer_part))
    change = np.zeros(len(changes.cost))
    change[kept] = _lower_largest_shares(
        _cut(changes, rows, kept),
        taken[offers][:, kept],
        taken_mw=ties.taken_mw[offers],
        offered_mw=ties.offered_mw[offers],
        part=np.unique(offer_part[offers], return_inverse=True)[1],
        seconds=seconds,
    )
    return change


def _costless_changes(solution: Solution, ties: Ties, columns: np.ndarray) -> Program:
    """The changes to these columns that keep the solution optimal, and each group's total as it is."""
    program, x = solution.program, solution.x
    activity = program.matrix @ x
    is_unpriced = np.abs(solution.row_dual) <= tolerances.SOLVER_NOISE
    # A limit that is passed within the solver's tolerance must still allow no change.
    changes = Program(
        matrix=program.matrix[:, columns],
        cost=np.zeros(len(columns)),
        offset=0.0,
        lower=np.minimum(0, program.lower - x)[columns],
        upper=np.maximum(0, program.upper - x)[columns],
        row_lower=np.where(is_unpriced, np.minimum(0, program.row_lower - activity), 0),
        row_upper=np.where(is_unpriced, np.maximum(0, program.row_upper - activity), 0),
    )
    in_group = sparse.csr_array((np.ones(len(ties.group)), (ties.group, np.arange(len(ties.group)))))
    return changes.with_rows(in_group @ ties.output[:, columns], lower=0, upper=0)


def _parts(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """A label for each row and for each column, the same wherever entries join them."""
    row_count, entries = matrix.shape[0], matrix.tocoo()
    size = sum(matrix.shape)
    graph = sparse.csr_array((entries.data, (entries.row, row_count + entries.col)), shape=(size, size))
    label = connected_components(graph, directed=False)[1]
    return label[:row_count], label[row_count:]


def _cut(program: Program, rows: np.ndarray, columns: np.ndarray | slice) -> Program:
    by_column = {name: getattr(program, name)[columns] for name in ("cost", "lower", "upper")}
    by_row = {name: getattr(program, name)[rows] for name in ("row_lower", "row_upper")}
    return replace(program, matrix=program.matrix[rows][:, columns], **by_column, **by_row)


def _lower_largest_shares(
    changes: Program,
    taken: sparse.csr_array,
    *,
    taken_mw: np.ndarray,
    offered_mw: np.ndarray,
    part: np.ndarray,
    seconds: float,
) -> np.ndarray:
    """Minimize each part's `largest` share, round by round. Each offer has two rows, and one is in force:

    while it is open:    taken_mw + taken @ change <= offered_mw * largest[part]
    once it is settled:  taken @ change <= what it was in that round
    """
    (row_count, column_count), offer_count, part_count = changes.matrix.shape, len(part), part.max() + 1
    largest = sparse.csr_array((-offered_mw, (np.arange(offer_count), part)))
    program = changes.with_columns(sparse.csr_array((row_count, part_count)), np.ones(part_count))
    program = program.with_rows(sparse.block_array([[taken, largest], [taken, None]]), lower=-np.inf, upper=np.inf)
    open_rows = row_count + np.arange(offer_count)
    program.row_upper[open_rows] = -taken_mw

    solver, change, is_open = LinearSolver(program), np.zeros(column_count), np.ones(offer_count, dtype=bool)
    # Each round's answer is an optimum of the market, so a round that fails leaves the last one standing.
    while is_open.any() and solver.solve(seconds, retry=True) is Status.OPTIMAL:
        change, largest_share = np.split(solver.x(), [column_count])
        is_stuck = np.abs(solver.row_dual()[open_rows]) * offered_mw > tolerances.SHARE_DUAL
        is_unused = largest_share[part] <= tolerances.ROUNDING
        settled = np.flatnonzero(is_open & (is_stuck | is_unused))
        for offer, change_mw in zip(settled, (taken @ change)[settled], strict=True):
            solver.change_row_bounds(open_rows[offer], (-np.inf, np.inf))
            solver.change_row_bounds(open_rows[offer] + offer_count, (-np.inf, change_mw))
        is_open[settled] = False
    return change
