"""Solve a large relaxation by prices: each resource answers them alone, and a small master mixes the answers.

This is Dantzig-Wolfe decomposition, with the prices kept in a box around the best so far. Every round's Lagrangian
value is a valid bound on the whole problem, however far the rounds have come.
"""

import time
from concurrent.futures import Executor
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from clearing.solving.backend.highs import Status, new_highs, run
from clearing.solving.backend.program import Program

# Small enough for each simplex step to be cheap, and large enough to hide the cost of a call.
_CHUNK_COLUMNS = 2500
_MOST_ROUNDS = 100
# New costs and new columns both leave the last basis primal feasible.
_PRIMAL_SIMPLEX = 4


@dataclass(frozen=True, eq=False)
class Split:
    """A program as blocks that share only the linking rows. Fixed columns are folded into the bounds and offset."""

    program: Program
    # Columns by block, with each one's block; and the columns that stay in the master.
    columns: np.ndarray
    block: np.ndarray
    kept: np.ndarray
    linking: np.ndarray
    # Each row's block, or -1.
    row_block: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    offset: float

    @staticmethod
    def of(program: Program, owner: np.ndarray) -> "Split":
        """`owner` is each column's block, or -1 for one that stays in the master."""
        is_open = program.lower < program.upper
        fixed = np.where(is_open, 0, program.lower)
        shift = program.matrix @ fixed
        entries = sparse.coo_array(program.matrix)
        row, block = entries.row[is_open[entries.col]], owner[entries.col[is_open[entries.col]]]
        lowest, highest = np.full(len(shift), owner.max() + 1), np.full(len(shift), -2)
        np.minimum.at(lowest, row, block)
        np.maximum.at(highest, row, block)
        is_real_time = (highest > -2) & (np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
        row_block = np.where(is_real_time & (lowest == highest), lowest, -1)
        columns = np.flatnonzero(is_open & (owner >= 0))
        columns = columns[np.argsort(owner[columns], kind="stable")]
        kept, linking = np.flatnonzero(is_open & (owner < 0)), np.flatnonzero(is_real_time & (row_block < 0))
        bounds = program.row_lower - shift, program.row_upper - shift
        return Split(
            program, columns, owner[columns], kept, linking, row_block, *bounds, program.offset + program.cost @ fixed
        )

    def part(self, rows: np.ndarray, columns: np.ndarray, offset: float = 0.0) -> Program:
        whole = self.program
        matrix = sparse.csr_array(whole.matrix[rows][:, columns])
        return Program(
            matrix,
            whole.cost[columns],
            offset,
            whole.lower[columns],
            whole.upper[columns],
            self.row_lower[rows],
            self.row_upper[rows],
        )


class _Blocks:
    """The blocks in chunks, each kept warm in its own HiGHS."""

    def __init__(self, split: Split, pool: Executor) -> None:
        self._pool = pool
        firsts = np.unique(split.block[::_CHUNK_COLUMNS])
        self._edges = np.append(np.searchsorted(split.block, firsts), len(split.block))
        chunk_of_row = np.searchsorted(firsts, split.row_block, side="right") - 1
        self._chunks = [
            new_highs(
                split.part(np.flatnonzero(chunk_of_row == k), split.columns[first:last]),
                presolve="off",
                simplex_strategy=_PRIMAL_SIMPLEX,
            )
            for k, (first, last) in enumerate(zip(self._edges, self._edges[1:], strict=False))
        ]

    def answer(self, cost: np.ndarray, deadline: float) -> np.ndarray | None:
        """Each block's best point at these costs, or None if one has none."""
        x = np.empty(len(cost))

        def solve(k: int) -> bool:
            highs, at = self._chunks[k], slice(self._edges[k], self._edges[k + 1])
            highs.changeColsCost(at.stop - at.start, np.arange(at.stop - at.start, dtype=np.int32), cost[at])
            if run(highs, deadline - time.monotonic()) != Status.kOptimal:
                return False
            x[at] = highs.getSolution().col_value
            return True

        return x if all(list(self._pool.map(solve, range(len(self._chunks))))) else None


@dataclass(frozen=True, eq=False)
class Blend:
    """The master's mix of the blocks' answers."""

    split: Split
    bound: float
    # A point of the whole program.
    x: np.ndarray
    # Every block's answer in each round; and for each of the master's proposals, its round, block and weight.
    answers: list[np.ndarray]
    round: np.ndarray
    block: np.ndarray
    weight: np.ndarray
    # What each proposal costs, what it puts into the linking rows, and how far it is from its block's best.
    cost: np.ndarray
    supply: sparse.csc_array
    regret: np.ndarray


class _Box:
    """How far each price may move in a round: further while it keeps pushing one way, less once it turns or rests."""

    def __init__(self, centre: np.ndarray, scale: float) -> None:
        self.centre, self._scale = centre, scale
        self.width, self._push = np.full(len(centre), 0.1 * scale), np.zeros(len(centre))

    def update(self, price: np.ndarray, is_better: bool) -> None:
        growth: np.ndarray | float = 0.8
        if is_better:
            push = np.sign(price - self.centre) * (np.abs(price - self.centre) > 0.99 * self.width)
            growth = np.select([push * self._push > 0, push * self._push < 0, push == 0], [2, 0.5, 0.8], 1)
            self.centre, self._push = price, push
        self.width = np.maximum(self.width * growth, 1e-3 * self._scale)


class _Master:
    """The linking rows, each with a slack either way that costs its box's edge, and a row for each block's weights."""

    def __init__(self, split: Split) -> None:
        self.names, block = np.unique(split.block, return_inverse=True)
        self.starts = np.searchsorted(block, np.arange(len(self.names) + 1))
        self.links = sparse.csc_array(split.program.matrix[split.linking][:, split.columns])
        self.cost = split.program.cost[split.columns]
        self.boxed = np.unique(self.links.indices)
        self._split, self._slacks = split, len(split.kept) + np.arange(2 * len(self.boxed), dtype=np.int32)
        self._answers: list[np.ndarray] = []
        self._proposals: list[tuple[np.ndarray, np.ndarray, np.ndarray, sparse.csc_array]] = []

        core = split.part(split.linking, split.kept, split.offset)
        slack = sparse.eye_array(len(split.linking), format="csc")[:, self.boxed]
        top = sparse.hstack([core.matrix, slack, -slack])
        matrix = sparse.vstack([top, sparse.csr_array((len(self.names), top.shape[1]))], format="csr")
        zeros, ones = np.zeros(len(self._slacks)), np.ones(len(self.names))
        columns = np.append(core.lower, zeros), np.append(core.upper, zeros + np.inf)
        rows = np.append(core.row_lower, ones), np.append(core.row_upper, ones)
        program = Program(matrix, np.append(core.cost, zeros), core.offset, *columns, *rows)
        # HiGHS keeps the scaling of the first proposals, and with it fails on some later ones.
        self.highs: highspy.Highs = new_highs(program, simplex_strategy=_PRIMAL_SIMPLEX, simplex_scale_strategy=0)

    def propose(self, x: np.ndarray, blocks: np.ndarray) -> None:
        by_block = sparse.csc_array((x, np.arange(len(x)), self.starts), shape=(len(x), len(self.names)))[:, blocks]
        supply, cost = sparse.csc_array(self.links @ by_block), self.cost @ by_block
        supply.data[np.abs(supply.data) < 1e-9] = 0
        supply.eliminate_zeros()
        new = sparse.vstack([supply, sparse.eye_array(len(self.names), format="csc")[:, blocks]], format="csc")
        bounds = np.zeros(len(cost)), np.full(len(cost), np.inf)
        self.highs.addCols(len(cost), cost, *bounds, new.nnz, new.indptr[:-1], new.indices, new.data)
        self._proposals.append((np.full(len(cost), len(self._answers)), self.names[blocks], cost, supply))
        self._answers.append(x)

    def solve(self, box: _Box, deadline: float) -> tuple[float, np.ndarray, float] | None:
        """The cost, the rows' duals, and the MW of slack in use."""
        edges = np.concatenate([box.centre + box.width, box.width - box.centre])
        self.highs.changeColsCost(len(edges), self._slacks, edges)
        if run(self.highs, deadline - time.monotonic()) != Status.kOptimal:
            return None
        found = self.highs.getSolution()
        slack_mw = np.array(found.col_value)[self._slacks].sum()
        return self.highs.getInfo().objective_function_value, np.array(found.row_dual), slack_mw

    def blend(self, bound: float) -> Blend:
        split, found, first = self._split, self.highs.getSolution(), len(self._split.kept) + len(self._slacks)
        rounds, blocks, costs, supplies = zip(*self._proposals, strict=True)
        values, round_, block = np.array(found.col_value), np.concatenate(rounds), np.concatenate(blocks)
        weights = np.zeros((len(self._answers), self.names.max() + 1))
        weights[round_, block] = values[first:]
        x = split.program.lower.copy()
        x[split.kept] = values[: len(split.kept)]
        x[split.columns] = sum(weight[split.block] * each for weight, each in zip(weights, self._answers, strict=True))
        proposals = values[first:], np.concatenate(costs), sparse.hstack(supplies, format="csc")
        return Blend(split, bound, x, self._answers, round_, block, *proposals, np.array(found.col_dual)[first:])


def decompose(split: Split, guess: np.ndarray, tolerance: float, pool: Executor, deadline: float) -> Blend | None:
    """Start from a guess of the rows' duals. Returns None where the rounds fail or do not settle."""
    master, blocks, scale = _Master(split), _Blocks(split, pool), max(np.abs(guess).max(), 1e-3)
    price = guess[split.linking]
    box, threshold = _Box(price[master.boxed], scale), np.full(len(master.names), np.inf)
    bound, objective = -np.inf, np.inf
    for _ in range(_MOST_ROUNDS):
        priced = master.cost - price @ master.links
        if (x := blocks.answer(priced, deadline)) is None:
            return None
        gain = np.add.reduceat(priced * x, master.starts[:-1]) - threshold
        master.propose(x, np.flatnonzero(gain < -1e-9 * scale))
        if np.isfinite(objective):
            # The Lagrangian at the master's prices: its own dual value, and what each block gains on it.
            box.update(price[master.boxed], is_better=objective + gain.sum() > bound)
            bound = max(bound, objective + gain.sum())
        if (solved := master.solve(box, deadline)) is None:
            return None
        objective, duals, slack_mw = solved
        price, threshold = np.split(duals, [len(split.linking)])
        # Slack in use means that a price is held back by its box, and the bound may have further to go.
        if objective - bound + 0.05 * scale * slack_mw <= tolerance * abs(objective):
            return master.blend(bound)
    return None
