"""Solve a large linear relaxation by Dantzig-Wolfe decomposition.

Each unit's columns and own rows are a *block*. The few *linking* rows (balance, requirements, lines) are all that ties
the blocks together. In each round, every block answers the linking rows' prices alone, with its cheapest schedule.
An answer that could lower the cost becomes a *proposal*. The *master* is a small linear program that mixes each block's
proposals to meet the linking rows, and its duals are the next prices. They are kept in a box around the best so far,
since they would otherwise swing from round to round.

The bound is Lagrangian: pricing the linking rows in place of enforcing them can only lower the cost. So every round
gives a valid bound on the whole problem, however far the rounds have come.
"""

import time
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.solving.backend import LinearSolver, Program, Status

# Small enough for each simplex step to be cheap, and large enough to hide the cost of a call.
_CHUNK_COLUMNS = 2500
_MOST_ROUNDS = 100
# As shares of the dearest guessed price: a box's first and least width, and what a MW of slack might hide of the bound.
_FIRST_WIDTH, _LEAST_WIDTH, _SLACK_WORTH = 0.1, 1e-3, 0.05
_LEAST_PRICE_SCALE = 1e-3
# What a box's width is multiplied by, when its price pushes the same edge again, turns to the other, or rests.
_WIDEN, _TURN, _REST = 2, 0.5, 0.8
_AT_EDGE = 0.99


class BlockProgram:
    """A program sorted into blocks. `owner` is each column's block, or -1 for one that stays in the master.

    `columns` are the blocks' columns in order of block, and `block` is each one's. `row_block` is each row's, or -1.
    Fixed columns belong nowhere: they are folded into the rows' bounds and the offset.
    """

    def __init__(self, program: Program, owner: np.ndarray) -> None:
        is_open = program.lower < program.upper
        fixed_x = np.where(is_open, 0, program.lower)
        shift = program.matrix @ fixed_x
        self.offset = program.offset + program.cost @ fixed_x
        self.whole = replace(program, row_lower=program.row_lower - shift, row_upper=program.row_upper - shift)

        columns = np.flatnonzero(is_open & (owner >= 0))
        self.columns = columns[np.argsort(owner[columns], kind="stable")]
        self.block = owner[self.columns]
        self.master_columns = np.flatnonzero(is_open & (owner < 0))

        # A row is a block's own if the lowest and the highest owner of its open columns are the same.
        entries = sparse.coo_array(program.matrix)
        row, column = entries.row[is_open[entries.col]], entries.col[is_open[entries.col]]
        lowest, highest = np.full(len(shift), owner.max() + 1), np.full(len(shift), -2)
        np.minimum.at(lowest, row, owner[column])
        np.maximum.at(highest, row, owner[column])
        can_bind = (lowest <= highest) & (np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
        self.row_block = np.where(can_bind & (lowest == highest), lowest, -1)
        self.linking_rows = np.flatnonzero(can_bind & (self.row_block < 0))

    def subprogram(self, rows: np.ndarray, columns: np.ndarray, *, offset: float) -> Program:
        whole = self.whole
        matrix = sparse.csr_array(whole.matrix[rows][:, columns])
        bounds = whole.lower[columns], whole.upper[columns], whole.row_lower[rows], whole.row_upper[rows]
        return Program(matrix, whole.cost[columns], offset, *bounds)


@dataclass(frozen=True, eq=False)
class MasterSolution:
    """The master's last mix, as a point `x` of the whole program. `answers` has all blocks' answers in each round.

    The rest is by proposal: its round and block, its weight in the mix, its cost, what it supplies to the linking rows,
    and how much dearer it is than its block's best at the last prices.
    """

    blocks: BlockProgram
    bound: float
    x: np.ndarray
    answers: list[np.ndarray]
    round: np.ndarray
    block: np.ndarray
    weight: np.ndarray
    cost: np.ndarray
    supply: sparse.csc_array
    reduced_cost: np.ndarray


def decompose(
    blocks: BlockProgram, guess: np.ndarray, *, gap: float, pool: Executor, deadline: float
) -> MasterSolution | None:
    """Start from a guess of the rows' duals. Returns None where a solve fails, or the rounds do not reach the gap."""
    master, subproblems = _Master(blocks), _Subproblems(blocks, pool)
    price_scale = max(np.abs(guess).max(), _LEAST_PRICE_SCALE)
    price = guess[blocks.linking_rows]
    box = _Box(price[master.boxed_rows], price_scale)
    # What each block's mix costs the master, net of what it earns at the prices.
    cost_to_beat = np.full(len(master.block_ids), np.inf)
    bound, objective = -np.inf, np.inf
    for _ in range(_MOST_ROUNDS):
        net_cost = master.cost - price @ master.links
        answer = subproblems.answer(net_cost, deadline)
        if answer is None:
            return None
        reduced_cost = np.add.reduceat(net_cost * answer, master.block_starts[:-1]) - cost_to_beat
        master.propose(answer, np.flatnonzero(reduced_cost < -tolerances.ROUNDING * price_scale))
        if np.isfinite(objective):
            lagrangian = objective + reduced_cost.sum()
            box.update(price[master.boxed_rows], is_better=lagrangian > bound)
            bound = max(bound, lagrangian)
        if master.solve(box, deadline) is not Status.OPTIMAL:
            return None
        objective = master.solver.objective()
        price, cost_to_beat = np.split(master.solver.row_dual(), [len(blocks.linking_rows)])
        # Slack in use means that a price is held back by its box, and the bound may have further to go.
        slack_mw = master.solver.x()[master.slacks].sum()
        if objective - bound + _SLACK_WORTH * price_scale * slack_mw <= gap * abs(objective):
            return master.solution(bound)
    return None


class _Subproblems:
    """The blocks in chunks, each kept warm in a solver of its own."""

    def __init__(self, blocks: BlockProgram, pool: Executor) -> None:
        first_blocks = np.unique(blocks.block[::_CHUNK_COLUMNS])
        edges = np.append(np.searchsorted(blocks.block, first_blocks), len(blocks.block))
        row_chunk = np.searchsorted(first_blocks, blocks.row_block, side="right") - 1
        self._pool, self._spans = pool, [slice(*ends) for ends in pairwise(edges)]
        self._solvers = []
        for chunk, span in enumerate(self._spans):
            program = blocks.subprogram(np.flatnonzero(row_chunk == chunk), blocks.columns[span], offset=0.0)
            self._solvers.append(LinearSolver(program, primal=True, presolve=False))

    def answer(self, cost: np.ndarray, deadline: float) -> np.ndarray | None:
        """Each block's best point at these costs, or None if one has none."""

        def solve(solver: LinearSolver, span: slice) -> np.ndarray | None:
            solver.change_costs(np.arange(span.stop - span.start), cost[span])
            return solver.x() if solver.solve(deadline - time.monotonic()) is Status.OPTIMAL else None

        answers = [x for x in self._pool.map(solve, self._solvers, self._spans) if x is not None]
        return np.concatenate(answers) if len(answers) == len(self._solvers) else None


class _Box:
    """How far each price may move in a round: further while it keeps pushing one way, less once it turns or rests."""

    def __init__(self, centre: np.ndarray, price_scale: float) -> None:
        self.centre, self.width = centre, np.full(len(centre), _FIRST_WIDTH * price_scale)
        self._least_width, self._last_push = _LEAST_WIDTH * price_scale, np.zeros(len(centre))

    def update(self, price: np.ndarray, *, is_better: bool) -> None:
        growth: np.ndarray | float = _REST
        if is_better:
            push = np.sign(price - self.centre) * (np.abs(price - self.centre) > _AT_EDGE * self.width)
            agreement = push * self._last_push
            growth = np.select([agreement > 0, agreement < 0, push == 0], [_WIDEN, _TURN, _REST], default=1)
            self.centre, self._last_push = price, push
        self.width = np.maximum(self.width * growth, self._least_width)


class _Master:
    """The linking rows, and a row for each block that sums its proposals' weights to 1.

    A linking row has a slack either way that costs its box's edge, which keeps the row's dual within the box.
    """

    def __init__(self, blocks: BlockProgram) -> None:
        self._blocks, self.cost = blocks, blocks.whole.cost[blocks.columns]
        self.block_ids, starts = np.unique(blocks.block, return_index=True)
        self.block_starts = np.append(starts, len(blocks.block))
        self.links = sparse.csc_array(blocks.whole.matrix[blocks.linking_rows][:, blocks.columns])
        self.boxed_rows = np.unique(self.links.indices)
        self.slacks = len(blocks.master_columns) + np.arange(2 * len(self.boxed_rows))
        self._answers: list[np.ndarray] = []
        self._proposals: list[tuple[np.ndarray, np.ndarray, np.ndarray, sparse.csc_array]] = []

        slack = sparse.eye_array(len(blocks.linking_rows), format="csc")[:, self.boxed_rows]
        program = blocks.subprogram(blocks.linking_rows, blocks.master_columns, offset=blocks.offset)
        program = program.with_columns(sparse.hstack([slack, -slack]), np.zeros(len(self.slacks)))
        program = program.with_rows(sparse.csr_array((len(self.block_ids), len(program.cost))), lower=1, upper=1)
        # The solver would keep the scaling of the first proposals, and with it fail on some later ones.
        self.solver = LinearSolver(program, primal=True, scale=False)

    def propose(self, answer: np.ndarray, chosen: np.ndarray) -> None:
        """Add a column for each chosen block's part of the answer."""
        by_block = sparse.csc_array((answer, np.arange(len(answer)), self.block_starts))[:, chosen]
        supply, cost = sparse.csc_array(self.links @ by_block), self.cost @ by_block
        supply.data[np.abs(supply.data) < tolerances.ROUNDING] = 0
        supply.eliminate_zeros()
        weight_rows = sparse.eye_array(len(self.block_ids), format="csc")[:, chosen]
        entries = sparse.vstack([supply, weight_rows], format="csc")
        self.solver.add_columns(entries, cost, lower=np.zeros(len(cost)), upper=np.full(len(cost), np.inf))
        self._proposals.append((np.full(len(cost), len(self._answers)), self.block_ids[chosen], cost, supply))
        self._answers.append(answer)

    def solve(self, box: _Box, deadline: float) -> Status:
        self.solver.change_costs(self.slacks, np.concatenate([box.centre + box.width, box.width - box.centre]))
        return self.solver.solve(deadline - time.monotonic())

    def solution(self, bound: float) -> MasterSolution:
        blocks, values = self._blocks, self.solver.x()
        proposals = slice(len(blocks.master_columns) + len(self.slacks), None)
        rounds, owners, costs, supplies = zip(*self._proposals, strict=True)
        round_, block = np.concatenate(rounds), np.concatenate(owners)
        weights = np.zeros((len(self._answers), self.block_ids.max() + 1))
        weights[round_, block] = values[proposals]
        x = blocks.whole.lower.copy()
        x[blocks.master_columns] = values[: len(blocks.master_columns)]
        x[blocks.columns] = sum(weights[k, blocks.block] * answer for k, answer in enumerate(self._answers))
        return MasterSolution(
            blocks=blocks,
            bound=bound,
            x=x,
            answers=self._answers,
            round=round_,
            block=block,
            weight=values[proposals],
            cost=np.concatenate(costs),
            supply=sparse.hstack(supplies, format="csc"),
            reduced_cost=self.solver.column_dual()[proposals],
        )
