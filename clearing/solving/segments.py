"""Solve an offer's blocks as segments of its output, with no rows, wherever the commitment is held.

The model has a row for each later block of an offer, since its edge moves with the commitment:

    block >= output - edge * on

Those are nearly half of the rows that can bind, and each costs the solver a pivot. With `on` fixed, the same cost
comes from splitting the output at the edges. Each segment is a copy of the output's column, at its own price, and the
dual simplex method passes any number of them in one step. The block and its row's dual follow from the answer.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.solving.backend import Program


@dataclass(frozen=True, eq=False)
class OfferBlocks:
    """Each block's row and column in a program, and its output's column. An output's blocks are in order of MW."""

    row: np.ndarray
    column: np.ndarray
    output: np.ndarray


NO_BLOCKS = OfferBlocks(*np.zeros((3, 0), dtype=int))


class Segments:
    """For programs that begin with this matrix. `split` puts a column for each block before the program's own.

    That is the segment above the block's edge. The output's own column keeps the segment below its first edge.
    """

    def __init__(self, matrix: sparse.csr_array, blocks: OfferBlocks) -> None:
        order = np.argsort(blocks.output, kind="stable")
        self.row, self._column, self.output = blocks.row[order], blocks.column[order], blocks.output[order]
        self._outputs, self._first, owner = np.unique(self.output, return_index=True, return_inverse=True)
        # Each block's place in a table by its rank and its output.
        rank = np.arange(len(owner)) - self._first[owner]
        self._shape, self._place = (rank.max(initial=0) + 1, len(self._outputs)), rank * len(self._outputs) + owner
        rows = matrix[self.row]
        self._by_column, self._column_count = rows.T, matrix.shape[1]
        # What is left of a row without its block and output is the edge, as terms of the commitment.
        entry_row = np.repeat(np.arange(len(owner)), np.diff(rows.indptr))
        self._edge_terms = rows.copy()
        self._edge_terms.data[(rows.indices == self._column[entry_row]) | (rows.indices == self.output[entry_row])] = 0
        self._edge_terms.eliminate_zeros()
        self._has_term = abs(self._edge_terms)

    def split(self, program: Program, *, may_split: np.ndarray) -> Program:
        """The costs and bounds once split. `may_split` is by row. Afterwards `is_split` says which blocks were."""
        lower, upper, count = program.lower.copy(), program.upper.copy(), self._column_count
        low_mw, high_mw, rise = lower[self.output], upper[self.output], program.cost[self._column]
        # Beyond this output the block must rise from its least.
        self._least_mw = lower[self._column]
        self._edge_mw = self._edge_terms @ lower[:count] - program.row_lower[self.row] + self._least_mw
        is_held = self._has_term @ (upper[:count] - lower[:count]) <= tolerances.ROUNDING
        has_room = upper[self._column] - self._least_mw >= high_mw - self._edge_mw - tolerances.ROUNDING
        is_split = may_split[self.row] & is_held & has_room & (rise > tolerances.SOLVER_NOISE)

        from_mw = np.where(is_split, np.minimum(np.maximum(self._edge_mw, low_mw), high_mw), np.inf)
        edges_mw = self._table(from_mw, fill=np.inf)
        for rank in reversed(range(len(edges_mw) - 1)):
            np.minimum(edges_mw[rank], edges_mw[rank + 1], out=edges_mw[rank])
        to_mw = np.minimum(edges_mw[1:].take(self._place), high_mw)
        # An edge that is out of order keeps its row.
        self.is_split = is_split = is_split & (from_mw <= to_mw)
        self._rise = rise * is_split
        self._rises_so_far = self._table(self._rise, fill=0.0).cumsum(axis=0).take(self._place)

        upper[self._outputs] = np.minimum(upper[self._outputs], edges_mw[0])
        held = self._column[is_split]
        lower[held] = upper[held] = (self._least_mw + np.maximum(0, low_mw - self._edge_mw))[is_split]
        return replace(
            program,
            cost=np.concatenate([program.cost[self.output] + self._rises_so_far, program.cost]),
            lower=np.concatenate([np.zeros(len(rise)), lower]),
            upper=np.concatenate([np.subtract(to_mw, from_mw, out=np.zeros(len(rise)), where=is_split), upper]),
        )

    def _table(self, by_block: np.ndarray, *, fill: float) -> np.ndarray:
        """By rank and output, with one rank to spare."""
        table = np.full((self._shape[0] + 1, self._shape[1]), fill)
        table.ravel()[self._place] = by_block
        return table

    def joined(self, split_x: np.ndarray) -> np.ndarray:
        """The program's own point."""
        segment_mw, x = split_x[: len(self.row)], split_x[len(self.row) :]
        x[self._outputs] += np.add.reduceat(segment_mw, self._first)
        block_mw = self._least_mw + np.maximum(0, x[self.output] - self._edge_mw)
        x[self._column[self.is_split]] = block_mw[self.is_split]
        return x

    def add_duals(self, x: np.ndarray, *, row_dual: np.ndarray, column_dual: np.ndarray) -> None:
        """Price the split blocks' rows, in place. One that is passed has its rise in price.

        One at whose edge the output stands has as much of its rise as the output earns above the segment below.
        """
        past_mw = x[self.output] - self._edge_mw
        earned = -column_dual[self.output] - (self._rises_so_far - self._rise)
        dual = np.where(np.abs(past_mw) > tolerances.MW, np.copysign(np.inf, past_mw), earned)
        dual = np.minimum(np.maximum(dual, 0), self._rise)
        row_dual[self.row] += dual
        column_dual[: self._column_count] -= self._by_column @ dual
