"""A program sorted into blocks, the answers that the blocks give to prices, and small programs that mix those answers.

A *block* is a set of one resource's columns that its own rows tie together: the whole horizon for a unit that starts
and stops, and often one hour for a resource that does not. The few *linking* rows (balance, requirements, lines) are
all that ties the blocks to each other. A *proposal* is one block's answer.

A mix is written as one proposal of each block, its *key*, plus a share of the move from that to each of its others.
A move is 0 in the hours that agree, and a block with a single proposal takes no column at all.
"""

import time
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from clearing import tolerances
from clearing.solving.backend import LinearSolver, Program, Status

# Small enough for each simplex step to be cheap, and large enough to hide the cost of a call.
_CHUNK_COLUMNS = 2500


class BlockProgram:
    """`owner` is each column's resource, or -1 for one that stays in the master.

    `columns` are the blocks' columns in order of block, and `block` is each one's. `row_block` is each row's, or -1.
    Fixed columns belong nowhere: they are folded into the rows' bounds and the offset.
    """

    def __init__(self, program: Program, owner: np.ndarray) -> None:
        is_open = program.lower < program.upper
        entries = sparse.coo_array(program.matrix)
        can_bind = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        is_live = is_open[entries.col] & can_bind[entries.row]
        row, column = entries.row[is_live], entries.col[is_live]

        # A row is a resource's own if the lowest and the highest owner of its open columns are the same.
        lowest, highest = np.full(len(can_bind), owner.max() + 1), np.full(len(can_bind), -2)
        np.minimum.at(lowest, row, owner[column])
        np.maximum.at(highest, row, owner[column])
        is_own = (lowest == highest) & (lowest >= 0)
        row, column = row[is_own[row]], column[is_own[row]]
        size = len(owner) + len(is_own)
        graph = sparse.coo_array((np.ones(len(row)), (column, len(owner) + row)), shape=(size, size))
        label, row_label = np.split(connected_components(graph, directed=False)[1], [len(owner)])

        # A column with no row of its own answers with one of its bounds, so both must be finite.
        self.has_rows = np.bincount(column, minlength=len(owner)) > 0
        in_block = is_open & (owner >= 0) & (self.has_rows | np.isfinite(program.upper - program.lower))
        columns = np.flatnonzero(in_block)
        self.columns = columns[np.argsort(label[columns], kind="stable")]
        labels, starts, self.block = np.unique(label[self.columns], return_index=True, return_inverse=True)
        self.starts, self.count = np.append(starts, len(columns)), len(labels)
        self.row_block = np.where(is_own, np.searchsorted(labels, row_label), -1)
        self.master_columns = np.flatnonzero(is_open & ~in_block)
        self.linking_rows = np.flatnonzero((lowest <= highest) & ~is_own)
        # By linking row: the entries of the blocks' columns.
        self.links = program.matrix[self.linking_rows][:, self.columns]
        self._take(program)

    def grow(self, program: Program) -> None:
        """Take the same program with more rows and columns, which are the master's."""
        row_count, column_count = self.whole.matrix.shape
        self.linking_rows = np.append(self.linking_rows, np.arange(row_count, program.matrix.shape[0]))
        self.links = sparse.vstack([self.links, program.matrix[row_count:][:, self.columns]], format="csr")
        self.row_block = np.pad(self.row_block, (0, program.matrix.shape[0] - row_count), constant_values=-1)
        added = np.arange(column_count, len(program.cost))
        self.master_columns = np.append(self.master_columns, added[program.lower[added] < program.upper[added]])
        self._take(program)

    def _take(self, program: Program) -> None:
        fixed_x = np.where(program.lower < program.upper, 0, program.lower)
        shift = program.matrix @ fixed_x
        self.offset = program.offset + program.cost @ fixed_x
        self.whole = replace(program, row_lower=program.row_lower - shift, row_upper=program.row_upper - shift)
        self.cost = program.cost[self.columns]
        self.master_links = program.matrix[:, self.master_columns][self.linking_rows]

    def subprogram(self, rows: np.ndarray, columns: np.ndarray, *, offset: float) -> Program:
        whole = self.whole
        matrix = sparse.csr_array(whole.matrix[rows][:, columns])
        bounds = whole.lower[columns], whole.upper[columns], whole.row_lower[rows], whole.row_upper[rows]
        return Program(matrix, whole.cost[columns], offset, *bounds)

    def by_block(self, x: np.ndarray) -> sparse.csc_array:
        """Values of `columns`, as one sparse column for each block."""
        parts = sparse.csc_array((x, np.arange(len(x)), self.starts), shape=(len(x), self.count), copy=True)
        parts.eliminate_zeros()
        return parts


class Subproblems:
    """The blocks that have rows in chunks, each kept warm in a solver of its own."""

    def __init__(self, blocks: BlockProgram, pool: Executor) -> None:
        places = np.flatnonzero(blocks.has_rows[blocks.columns])
        first_blocks = np.unique(blocks.block[places[::_CHUNK_COLUMNS]])
        edges = np.append(np.searchsorted(blocks.block[places], first_blocks), len(places))
        row_chunk = np.searchsorted(first_blocks, blocks.row_block, side="right") - 1
        self._pool, self._chunks = pool, [places[first:last] for first, last in pairwise(edges)]
        self._lower, self._upper = blocks.whole.lower[blocks.columns], blocks.whole.upper[blocks.columns]
        self._solvers = []
        for chunk, members in enumerate(self._chunks):
            program = blocks.subprogram(np.flatnonzero(row_chunk == chunk), blocks.columns[members], offset=0.0)
            self._solvers.append(LinearSolver(program, presolve=False))

    def answer(self, cost: np.ndarray, deadline: float) -> np.ndarray | None:
        """Each block's best point at these costs, or None if one has none."""
        x = np.where(cost < 0, self._upper, self._lower)

        def solve(solver: LinearSolver, members: np.ndarray) -> bool:
            solver.change_costs(np.arange(len(members)), cost[members])
            if is_solved := solver.solve(deadline - time.monotonic()) is Status.OPTIMAL:
                x[members] = solver.x()
            return is_solved

        return x if all(list(self._pool.map(solve, self._solvers, self._chunks))) else None


@dataclass(frozen=True, eq=False)
class Proposals:
    """`points` is by block column and proposal, and `block` is each proposal's."""

    points: sparse.csc_array
    block: np.ndarray

    def joined(self, points: sparse.csc_array, block: np.ndarray) -> "Proposals":
        return Proposals(sparse.hstack([self.points, points], format="csc"), np.append(self.block, block))

    def rank(self, chosen: np.ndarray, *, by: np.ndarray) -> np.ndarray:
        """Each chosen proposal's place among the chosen of its block, from 0 for the one that is least `by`."""
        order = np.lexsort((by[chosen], self.block[chosen]))
        block, rank = self.block[chosen[order]], np.empty(len(chosen), dtype=int)
        rank[order] = np.arange(len(block)) - np.searchsorted(block, block)
        return rank

    def moves(self, keys: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, sparse.csc_array]:
        """The keys together as one point, and the move from its block's key to each of the others."""
        key_of = np.zeros(self.block.max(initial=0) + 1, dtype=int)
        key_of[self.block[keys]] = keys
        moves = self.points[:, others] - self.points[:, key_of[self.block[others]]]
        return self.points @ np.bincount(keys, minlength=len(self.block)), without_noise(moves)


def without_noise(entries: sparse.csc_array) -> sparse.csc_array:
    entries.data[np.abs(entries.data) < tolerances.ROUNDING] = 0
    entries.eliminate_zeros()
    return entries


def with_moves(program: Program, supply: sparse.csc_array, *, cost: np.ndarray, block: np.ndarray) -> Program:
    """Add a share for each move, which supplies the program's first rows. One block's shares add up to at most 1."""
    shares = len(program.cost) + np.arange(len(cost))
    in_other_rows = sparse.csc_array((len(program.row_lower) - supply.shape[0], len(cost)))
    program = program.with_columns(sparse.vstack([supply, in_other_rows]), cost, upper=1)
    has_rival = np.bincount(block)[block] > 1
    owners, row = np.unique(block[has_rival], return_inverse=True)
    sums = sparse.csr_array((np.ones(len(row)), (row, shares[has_rival])), shape=(len(owners), len(program.cost)))
    return program.with_rows(sums, lower=-np.inf, upper=1)
