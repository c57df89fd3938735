"""Drop what cannot move from a program for good, and keep track of the columns that are left. No duals come back.

A solver presolves only a solve from scratch. A search that re-solves from a basis would carry every dead row along.
Only fixed columns, and rows that the columns' bounds already imply, are dropped. So the smaller program has the same
solutions at the same costs, and a bound on it is a bound on the whole.
"""

import numpy as np
from scipy import sparse

from clearing.solving.backend import Program
from clearing.tolerances import ROUNDING

_MOST_PASSES = 12


def reduce(program: Program) -> tuple[Program, np.ndarray, np.ndarray]:
    """The smaller program, its columns' places in the whole, and a whole point that has the dropped ones' values.

    An infeasible program stays infeasible.
    """
    matrix, lower, upper = program.matrix, program.lower.copy(), program.upper.copy()
    row_lower, row_upper = program.row_lower, program.row_upper
    places, x, offset = np.arange(len(lower)), np.zeros(len(lower)), program.offset
    for _ in range(_MOST_PASSES):
        is_needed = _tighten(matrix, lower, upper, row_lower, row_upper)
        is_fixed = np.abs(upper - lower) <= ROUNDING
        if is_needed.all() and not is_fixed.any():
            break
        values = np.where(is_fixed, lower, 0)
        x[places] = values
        offset, shift = offset + program.cost[places] @ values, matrix @ values
        matrix = sparse.csr_array(matrix[is_needed][:, ~is_fixed])
        row_lower, row_upper = (row_lower - shift)[is_needed], (row_upper - shift)[is_needed]
        places, lower, upper = places[~is_fixed], lower[~is_fixed], upper[~is_fixed]
    return Program(matrix, program.cost[places], offset, lower, upper, row_lower, row_upper), places, x


def _tighten(
    matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray, row_lower: np.ndarray, row_upper: np.ndarray
) -> np.ndarray:
    """Turn rows of one column, and rows that force all theirs to a bound, into bounds. Returns the rows left."""
    sizes = np.diff(matrix.indptr)
    row, column, value = np.repeat(np.arange(len(sizes)), sizes), matrix.indices, matrix.data
    # By entry: the bound of its column at which its row is least, and most.
    at_least = np.where(value > 0, lower[column], upper[column])
    at_most = np.where(value > 0, upper[column], lower[column])
    least, most = np.bincount(row, value * at_least, len(sizes)), np.bincount(row, value * at_most, len(sizes))
    with np.errstate(invalid="ignore"):
        forces_least, forces_most = np.abs(least - row_upper) <= ROUNDING, np.abs(most - row_lower) <= ROUNDING
    for forces, bound in ((forces_least[row], at_least), (forces_most[row], at_most)):
        np.maximum.at(lower, column[forces], bound[forces])
        np.minimum.at(upper, column[forces], bound[forces])
    alone = sizes[row] == 1
    ends = np.array([row_lower[row[alone]], row_upper[row[alone]]]) / value[alone]
    np.maximum.at(lower, column[alone], np.where(value[alone] > 0, *ends))
    np.minimum.at(upper, column[alone], np.where(value[alone] > 0, *ends[::-1]))
    is_slack = (least >= row_lower - ROUNDING) & (most <= row_upper + ROUNDING)
    return ~(is_slack | forces_least | forces_most | (sizes == 1))
