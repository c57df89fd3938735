"""Share equal energy offers by the MW that each offers, without leaving the optimal set.

Among the changes of `optimal_set`, and with the total at each price kept, we make the largest share that is taken of
any tied offer as small as it can be, then the next largest, and so on. That is pro rata wherever nothing is in the way,
and it has one answer, whatever the order of the resources. Reserve that is as cheap elsewhere makes way.

Each round is a linear program in the changes to the columns. An offer whose row has a dual cannot go below the round's
largest share, so it is settled there. Parts of the program that no row joins have their rounds side by side.

The rounds first go without the `spare_rows`, on a far smaller program. If the awards can then be moved to meet those,
that answer is the same. Otherwise the rows that are in the way join the rounds, which begin again.
"""

from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.solving.backend import LinearSolver, Status
from clearing.solving.entries import Entries
from clearing.solving.equal_offers import OUTPUT_FAMILIES, Ties, find_ties
from clearing.solving.implied import ImpliedBounds
from clearing.solving.instance import Instance
from clearing.solving.optimal_set import Changes, free_columns, spare_rows
from clearing.solving.reduction import reduce
from clearing.solving.solution import Solution
from clearing.solving.ties import with_whole_sides

# What is served and what is short stay as solved, and so does a choice between two products.
_HELD_FAMILIES = ("bid", "unserved", "surplus", "shortfall", "product_side")
# A MW by which a spare row is missed costs as much as moving this many, far more than it takes to meet one.
_MISS_COST = 1e4
# A program of this many rows takes enough rounds to repay making it smaller first.
_MANY_ROWS = 600


def share_energy(instance: Instance, solution: Solution, data: Data, *, seconds: float) -> Solution:
    """The same optimum, with equal offers shared out. Line limits that this would break join the model."""
    while True:
        solution = solution.with_new_limits(data.line_price)
        is_free = free_columns(solution, held_families=_HELD_FAMILIES)
        ties = find_ties(solution, data, is_free=is_free)
        if ties is None or not ties.is_uneven.any():
            return solution
        solution = with_whole_sides(solution)
        shared = replace(solution, x=solution.x + _even_out(solution, ties, is_free=is_free, seconds=seconds))
        if not instance.add_broken_limits(shared):
            return shared


def _even_out(solution: Solution, ties: Ties, *, is_free: np.ndarray, seconds: float) -> np.ndarray:
    """The change to each column."""
    compiled, may_move = solution.compiled, is_free.copy()
    for name in OUTPUT_FAMILIES:
        may_move[compiled.columns[name]] = False
    may_move[ties.taken.column] = True
    output, group_count = ties.output, ties.group.max() + 1
    totals = Entries(ties.group[output.row], output.column, output.value, (group_count, output.shape[1]))
    changes = Changes.costless(solution, may_move).with_rows(totals, lower=0, upper=0)
    interval = np.append(compiled.interval, np.full(len(may_move) - compiled.column_count, -1))

    is_spare = np.append(spare_rows(solution), np.zeros(group_count, dtype=bool))
    while True:
        change, is_moved = _evenest(changes, is_spare=is_spare, ties=ties, seconds=seconds)
        is_unmet = is_spare & changes.after(change).is_broken
        # The tied resources can mostly meet those rows alone. Failing that, all others in those intervals may help.
        for all_help in (False, True):
            if is_unmet.any():
                is_near = all_help and np.isin(interval, interval[changes.entries.only(rows=is_unmet).column])
                # With each group's total kept, no offer can fall either.
                left = changes.after(change).with_rows(ties.taken, lower=-np.inf, upper=0)
                more, is_unmet = _meet(left, is_spare=is_spare, may_move=is_moved | is_near, seconds=seconds)
                change = change + more
        if not is_unmet.any():
            return change
        is_spare &= ~is_unmet


def _meet(
    left: Changes, *, is_spare: np.ndarray, may_move: np.ndarray, seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """A small change that misses the spare rows by as little as it can, and those that are in the way if it does."""
    missed, change = np.flatnonzero(is_spare & left.is_broken[: len(is_spare)]), np.zeros(len(may_move))
    toward, row_count = np.where(left.row_lower[missed] > 0, 1.0, -1.0), len(left.row_lower)
    misses = Entries.one_each(toward, columns=missed, column_count=row_count).transposed()
    near = left.cut(rows=np.ones(row_count, dtype=bool), columns=may_move).with_columns(misses)
    cost = np.append(np.ones(may_move.sum()), np.full(len(missed), _MISS_COST))
    if (found := near.cheapest(rise_cost=cost, fall_cost=cost, seconds=seconds)) is None:
        return change, is_spare
    change[may_move], miss = np.split(found[0], [may_move.sum()])
    # A row that is met may still be what keeps another short, and then it has a share of that one's price.
    is_in_the_way = np.abs(found[1][: len(is_spare)]) > np.sqrt(_MISS_COST)
    return change, is_spare & is_in_the_way & (miss.max(initial=0) > tolerances.SOLVER_NOISE)


def _evenest(changes: Changes, *, is_spare: np.ndarray, ties: Ties, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The change to each column without the spare rows, and the columns solved for: the parts with an uneven offer."""
    row_part, column_part = changes.entries.only(rows=~is_spare).above(ties.taken).parts()
    row_part, offer_part = np.split(row_part, [len(is_spare)])
    is_uneven_part = np.zeros(len(row_part) + len(offer_part) + len(column_part), dtype=bool)
    is_uneven_part[offer_part[ties.is_uneven]] = True
    rows, columns, offers = (is_uneven_part[part] for part in (row_part, column_part, offer_part))
    change, is_solved_for = np.zeros(len(columns)), columns.copy()
    changes = changes.cut(rows=rows, columns=columns)
    if len(changes.row_lower) > _MANY_ROWS:
        changes, is_left, change[columns] = _without_useless_awards(changes, ties.taken.cut(columns=columns))
        is_solved_for[columns] = is_left
    change[is_solved_for] = _lower_largest_shares(
        changes,
        ties.taken.cut(rows=offers, columns=is_solved_for),
        taken_mw=(ties.taken_mw + ties.taken @ change)[offers],
        offered_mw=ties.offered_mw[offers],
        part=np.unique(offer_part[offers], return_inverse=True)[1],
        seconds=seconds,
    )
    return change, columns


def _without_useless_awards(changes: Changes, taken: Entries) -> tuple[Changes, np.ndarray, np.ndarray]:
    """Take out whatever is only in the offers' way, which is most of a day-ahead program.

    Returns the rest, by column whether it is in that, and the changes to the others.
    """
    as_if_wanted = changes.program(cost=-1.0 * taken.transposed().has_row())
    held = ImpliedBounds(as_if_wanted).without_useless_columns(as_if_wanted, kept_rows=np.zeros(0, dtype=int))
    left, places, change = reduce(held)
    rest = Changes(Entries.of(left.matrix), left.lower, left.upper, left.row_lower, left.row_upper)
    return rest, np.bincount(places, minlength=len(change)) > 0, change


def _lower_largest_shares(
    changes: Changes, taken: Entries, *, taken_mw: np.ndarray, offered_mw: np.ndarray, part: np.ndarray, seconds: float
) -> np.ndarray:
    """Minimize each part's `largest` share, round by round. Each offer has two rows, and one is in force:

    while it is open:    taken_mw + taken @ change <= offered_mw * largest[part]
    once it is settled:  taken @ change <= what it was in that round
    """
    (row_count, column_count), offer_count, part_count = changes.entries.shape, len(part), part.max() + 1
    open_rows = row_count + np.arange(offer_count)
    largest = Entries(open_rows, part, -offered_mw, (row_count + offer_count, part_count))
    changes = changes.with_rows(taken, lower=-np.inf, upper=-taken_mw).with_columns(largest)
    changes = changes.with_rows(taken, lower=-np.inf, upper=np.inf)
    solver = LinearSolver(changes.program(cost=np.append(np.zeros(column_count), np.ones(part_count))), presolve=False)

    change, is_open = np.zeros(column_count), np.ones(offer_count, dtype=bool)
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
