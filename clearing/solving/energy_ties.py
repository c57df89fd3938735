"""Share equal energy offers by the MW that each offers, without leaving the optimal set.

A feasible point that keeps every priced row and column where it is has the same cost and the same duals
(complementary slackness). Among those points, and with the total at each price kept, we make the largest share that
is taken of any tied offer as small as it can be, then the next largest, and so on. That is pro rata wherever nothing
is in the way, and it has one answer, whatever the order of the resources. Reserve that is as cheap elsewhere makes way.

Each round is a linear program in the changes to the columns. An offer whose row has a dual cannot go below the round's
largest share, so it is settled there. Parts of the program that no row joins have their rounds side by side.

A requirement or line with no price joins all that it counts, and is seldom in the way. So the rounds first go
without these *spare* rows, on a far smaller program. If the awards can then be moved to meet them, that answer is the
same. Otherwise the rows that are in the way join the rounds, which begin again.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.formulation import Data
from clearing.formulation.procurement import SHARED_ROWS
from clearing.solving.backend import LinearSolver, Program, Status
from clearing.solving.equal_offers import OUTPUT_FAMILIES, Ties, find_ties
from clearing.solving.implied import ImpliedBounds
from clearing.solving.instance import Instance
from clearing.solving.matrices import linked_parts
from clearing.solving.reduction import reduce
from clearing.solving.solution import Solution
from clearing.solving.ties import with_whole_sides

# What is served and what is short stay as solved, and so does a choice between two products.
_HELD_FAMILIES = ("bid", "unserved", "surplus", "shortfall", "product_side")
# A MW by which a spare row is missed costs as much as moving this many, far more than it takes to meet one.
_MISS_COST = 1e4
# A program of this many rows takes enough rounds to repay making it smaller first.
_MANY_ROWS = 2000


def share_energy(instance: Instance, solution: Solution, data: Data, *, seconds: float) -> Solution:
    """The same optimum, with equal offers shared out. Line limits that this would break join the model."""
    while True:
        solution = solution.with_new_limits(data.line_price)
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


def _even_out(solution: Solution, ties: Ties, *, is_free: np.ndarray, seconds: float) -> np.ndarray:
    """The change to each column."""
    compiled, may_move = solution.compiled, is_free.copy()
    for name in OUTPUT_FAMILIES:
        may_move[compiled.columns[name]] = False
    may_move[ties.output.indices] = may_move[ties.taken.indices] = True
    columns = np.flatnonzero(may_move)
    changes, taken, interval = _costless_changes(solution, ties, columns), ties.taken[:, columns], compiled.interval

    is_spare = np.zeros(len(changes.row_lower), dtype=bool)
    line_rows = slice(compiled.row_count, len(solution.row_dual))
    for span in (line_rows, *(compiled.rows[name] for name in SHARED_ROWS)):
        is_spare[span] = np.abs(solution.row_dual[span]) <= tolerances.SOLVER_NOISE
    while True:
        change, is_moved = _evenest(changes, taken, is_spare=is_spare, ties=ties, seconds=seconds)
        is_unmet = is_spare & _is_broken(changes, change)
        # The tied resources can mostly meet those rows alone. Failing that, all others in those intervals may help.
        is_near = np.isin(interval[columns], interval[columns[changes.matrix[is_unmet].indices]])
        for may_help in (is_moved, is_moved | is_near):
            if is_unmet.any():
                # With each group's total kept, no offer can fall either.
                kept = changes.with_rows(taken, lower=-np.inf, upper=taken @ change)
                change, is_unmet = _meet(kept, change, is_spare=is_spare, may_move=may_help, seconds=seconds)
        if not is_unmet.any():
            return np.bincount(columns, change, minlength=len(solution.x))
        is_spare &= ~is_unmet


def _is_broken(program: Program, x: np.ndarray) -> np.ndarray:
    activity = program.matrix @ x
    return np.maximum(program.row_lower - activity, activity - program.row_upper) > tolerances.SOLVER_NOISE


def _meet(
    program: Program, x: np.ndarray, *, is_spare: np.ndarray, may_move: np.ndarray, seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """A point near `x` that misses the spare rows by as little as it can, and those that are in the way if it does.

    Each column gets a rise and a fall, and each spare row that is broken gets a miss.
    """
    activity, room = program.matrix @ x, np.append(program.upper - x, x - program.lower)
    row_lower, row_upper = program.row_lower - activity, program.row_upper - activity
    spare = np.flatnonzero(is_spare)
    missed = spare[_is_broken(program, x)[spare]]
    moves = np.flatnonzero(np.tile(may_move, 2) & (room > 0))
    column, sign = moves % len(x), np.where(moves < len(x), 1.0, -1.0)
    by_move = program.matrix[:, column]
    by_move.data *= sign[by_move.indices]
    toward = np.where(row_lower[missed] > 0, 1.0, -1.0)
    by_miss = _one_each(toward, rows=missed, columns=np.arange(len(missed)), shape=(len(activity), len(missed)))
    matrix = sparse.hstack([by_move, by_miss], format="csr")
    rows = np.flatnonzero(np.diff(matrix.indptr))
    cost = np.append(np.ones(len(moves)), np.full(len(missed), _MISS_COST))
    upper = np.append(room[moves], np.full(len(missed), np.inf))
    solver = LinearSolver(
        Program(matrix[rows], cost, 0.0, np.zeros(len(cost)), upper, row_lower[rows], row_upper[rows]), presolve=False
    )
    if solver.solve(seconds) is not Status.OPTIMAL:
        return x, is_spare
    moved, miss = np.split(solver.x(), [len(moves)])
    is_in_the_way = np.zeros(len(activity), dtype=bool)
    if miss.max(initial=0) > tolerances.SOLVER_NOISE:
        # A row that is met may still be what keeps another short, and then it has a share of that one's price.
        is_in_the_way[rows] = np.abs(solver.row_dual()) > np.sqrt(_MISS_COST)
    return x + np.bincount(column, sign * moved, minlength=len(x)), is_spare & is_in_the_way[: len(is_spare)]


def _evenest(
    changes: Program, taken: sparse.csr_array, *, is_spare: np.ndarray, ties: Ties, seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """The change to each column without the spare rows, and the columns solved for: the parts with an uneven offer."""
    offer_count, firm = len(ties.group), np.flatnonzero(~is_spare)
    row_part, column_part = linked_parts(sparse.vstack([changes.matrix[firm], taken], format="csr"))
    row_part, offer_part = row_part[:-offer_count], row_part[-offer_count:]
    is_uneven_part = np.zeros(len(row_part) + offer_count + len(column_part), dtype=bool)
    is_uneven_part[offer_part[ties.is_uneven]] = True
    rows, kept, offers = (np.flatnonzero(is_uneven_part[part]) for part in (row_part, column_part, offer_part))
    change = np.zeros(len(changes.cost))
    program, taken = _cut(changes, firm[rows], kept), taken[offers][:, kept]
    if len(rows) > _MANY_ROWS:
        program, places, change[kept] = _without_useless_awards(program, taken)
    else:
        places = np.arange(len(kept))
    change[kept[places]] = _lower_largest_shares(
        program,
        taken[:, places],
        taken_mw=ties.taken_mw[offers] + taken @ change[kept],
        offered_mw=ties.offered_mw[offers],
        part=np.unique(offer_part[offers], return_inverse=True)[1],
        seconds=seconds,
    )
    return change, is_uneven_part[column_part]


def _without_useless_awards(program: Program, taken: sparse.csr_array) -> tuple[Program, np.ndarray, np.ndarray]:
    """As `reduce`, with whatever is only in the offers' way taken out of it. That is most of a day-ahead program."""
    as_if_wanted = replace(program, cost=-abs(taken).sum(axis=0))
    held = ImpliedBounds(program.matrix).without_useless_columns(as_if_wanted, kept_rows=np.zeros(0, dtype=int))
    return reduce(replace(held, cost=program.cost))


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


def _one_each(values: np.ndarray, *, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """A matrix with one entry in each of some rising rows."""
    return sparse.csr_array((values, columns, np.searchsorted(rows, np.arange(shape[0] + 1))), shape=shape)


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
    open_rows = row_count + np.arange(offer_count)
    program = changes.with_rows(taken[np.tile(np.arange(offer_count), 2)], lower=-np.inf, upper=np.inf)
    largest = _one_each(-offered_mw, rows=open_rows, columns=part, shape=(len(program.row_lower), part_count))
    program = program.with_columns(largest, np.ones(part_count))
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
