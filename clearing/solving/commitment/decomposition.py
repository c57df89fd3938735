"""Solve a large linear relaxation by Dantzig-Wolfe decomposition. `blocks.py` defines its terms.

In each round, every block answers the linking rows' prices alone, with its cheapest schedule. An answer that could
lower the cost becomes a proposal. The *master* is a small linear program that mixes each block's proposals to meet the
linking rows, and its duals are the next prices. They are kept in a box around the best so far, since they would
otherwise swing from round to round. A line limit can join between any two rounds, at a price of 0.

The bound is Lagrangian: pricing the linking rows in place of enforcing them can only lower the cost. So every round
gives a valid bound on the whole problem, however far the rounds have come.
"""

import time
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.solving.backend import LinearSolver, Program, Status
from clearing.solving.commitment.blocks import BlockProgram, Proposals, Subproblems, with_moves, without_noise

# As shares of a guess's scale: a box's first and least width, and what a MW of slack might hide of the bound.
_FIRST_WIDTH, _LEAST_WIDTH, _SLACK_WORTH = 0.1, 1e-3, 0.05
_LEAST_PRICE_SCALE = 1e-3
# What a box's width is multiplied by, when its price pushes the same edge again, turns to the other, or rests.
_WIDEN, _TURN, _REST = 2, 0.5, 0.8
_AT_EDGE = 0.99
# A proposal leaves the master after this many rounds out of the mix.
_IDLE_ROUNDS = 8
# The proposals that were made or used within this many rounds show which commitments are in doubt.
_RECENT_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class Guess:
    """What the first round answers, which gives no bound: a `price` by row, and a `bonus` by column.

    `scale` is by row too: the size of price that it might have.
    """

    price: np.ndarray
    scale: np.ndarray
    bonus: np.ndarray

    def of(self, *, rows: np.ndarray, columns: np.ndarray) -> "Guess":
        return Guess(self.price[rows], self.scale[rows], self.bonus[columns])


@dataclass(frozen=True, eq=False)
class Mix:
    """The master's solution, as a point `x` of the whole program, with the linking rows' prices.

    `weight` is each proposal's share of its block. `slack_mw` is what the mix misses the linking rows by.
    """

    x: np.ndarray
    objective: float
    price: np.ndarray
    weight: np.ndarray
    slack_mw: float = 0.0


class Decomposition:
    """`mix` and `bound` are as the last round left them."""

    def __init__(self, blocks: BlockProgram, guess: Guess, *, pool: Executor) -> None:
        self.blocks, self._subproblems, self._bonus = blocks, Subproblems(blocks, pool), guess.bonus[blocks.columns]
        scale = np.maximum(guess.scale, _LEAST_PRICE_SCALE)
        self._price_scale = scale.max()
        self._box = _Box(guess.price[blocks.linking_rows], scale[blocks.linking_rows], new_scale=self._price_scale)
        self.proposals = Proposals(sparse.csc_array((len(blocks.columns), 0)), np.zeros(0, dtype=int))
        # The proposals that the master had, and by proposal the last round in which it was made or used.
        self._offered, self._last_used = np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        self.mix: Mix | None = None
        self.bound, self.rounds = -np.inf, 0

    def grow(self, program: Program) -> None:
        """Go on with the same program and more linking rows."""
        self.blocks.grow(program)
        self._box.grow(len(self.blocks.linking_rows))

    def is_within(self, gap: float, *, with_slack: bool = True) -> bool:
        """Slack in use means that a price is held back by its box, and the bound may have further to go."""
        if (mix := self.mix) is None:
            return False
        hidden = _SLACK_WORTH * self._price_scale * mix.slack_mw if with_slack else 0
        return mix.objective - self.bound + hidden <= gap * abs(mix.objective)

    def differences(self, is_on: np.ndarray) -> tuple[np.ndarray, sparse.csc_array]:
        """The marked columns' places among the blocks', and by those and proposal, where it leaves the rounded mix."""
        assert self.mix
        blocks, proposals = self.blocks, self.proposals
        on = np.flatnonzero(is_on[blocks.columns])
        rounded = blocks.by_block(np.round(self.mix.x[blocks.columns]) * is_on[blocks.columns])
        return on, abs(proposals.points[on] - rounded[on][:, proposals.block]) > tolerances.WHOLE

    def in_doubt(self, is_on: np.ndarray) -> np.ndarray:
        """The marked columns in which some recent proposal leaves the rounded mix."""
        on, differs = self.differences(is_on)
        return self.blocks.columns[on[differs @ (1.0 * (self._last_used >= self.rounds - _RECENT_ROUNDS)) > 0]]

    def net_cost(self, price: np.ndarray) -> np.ndarray:
        """By block column: its cost, less what it earns at these prices. Rows that came later have none."""
        return self.blocks.cost - np.pad(price, (0, self.blocks.links.shape[0] - len(price))) @ self.blocks.links

    def advance(self, deadline: float) -> bool:
        """One round. False means that a solve failed, or ran out of time."""
        blocks, mix = self.blocks, self.mix
        net_cost = self.net_cost(mix.price) if mix else self.net_cost(self._box.centre) - self._bonus
        answer = self._subproblems.answer(net_cost, deadline)
        if answer is None:
            return False
        answers, to_beat = blocks.by_block(answer), np.full(blocks.count, np.inf)
        np.minimum.at(to_beat, self.proposals.block[self._offered], (net_cost @ self.proposals.points)[self._offered])
        reduced_cost = net_cost @ answers - to_beat
        if mix is not None:
            lagrangian = mix.objective + reduced_cost.sum()
            self._box.update(mix.price, is_better=lagrangian > self.bound)
            self.bound = max(self.bound, lagrangian)

        better = np.flatnonzero(reduced_cost < -tolerances.ROUNDING * self._price_scale)
        self.rounds += 1
        self._propose(answers, better)
        offered = np.flatnonzero(self._last_used >= self.rounds - _IDLE_ROUNDS)
        if (mix := self._solve_master(offered, deadline)) is None:
            return False
        self.mix, self._offered = mix, offered
        self._last_used[mix.weight > 0] = self.rounds
        return True

    def take(self, x: np.ndarray, price: np.ndarray, *, deadline: float) -> bool:
        """One round whose master was the whole program with some blocks' columns held: its optimum and its prices."""
        blocks, net_cost = self.blocks, self.net_cost(price)
        answer = self._subproblems.answer(net_cost, deadline)
        if answer is None:
            return False
        answers, parts = blocks.by_block(answer), blocks.by_block(x[blocks.columns])
        reduced_cost = net_cost @ answers - net_cost @ parts
        is_open = blocks.whole.lower < blocks.whole.upper
        objective = blocks.offset + blocks.whole.cost[is_open] @ x[is_open]
        self.bound = max(self.bound, objective + reduced_cost.sum())
        # What was in doubt before has had its chance.
        self.rounds += _RECENT_ROUNDS + 1
        self._propose(answers, np.flatnonzero(reduced_cost < -tolerances.ROUNDING * self._price_scale))
        self._propose(parts, np.arange(blocks.count))
        self._offered = np.arange(len(self._last_used))[-blocks.count :]
        self.mix = Mix(x, objective, price, weight=1.0 * np.bincount(self._offered))
        self._box.centre = price
        return True

    def _propose(self, points: sparse.csc_array, chosen: np.ndarray) -> None:
        self.proposals = self.proposals.joined(points[:, chosen], chosen)
        self._last_used = np.append(self._last_used, np.full(len(chosen), self.rounds))

    def _solve_master(self, offered: np.ndarray, deadline: float) -> Mix | None:
        """Each block's key is its cheapest proposal at the box's centre, so a fresh solve begins near its end."""
        blocks, proposals, box = self.blocks, self.proposals, self._box
        net_cost = self.net_cost(box.centre)
        is_key = proposals.rank(offered, by=net_cost @ proposals.points) == 0
        keys, others = offered[is_key], offered[~is_key]
        key_x, moves = proposals.moves(keys, others)
        supply, move_cost = without_noise(sparse.csc_array(blocks.links @ moves)), net_cost @ moves
        # No prices within the box could pay for the rest.
        may_pay = np.flatnonzero(move_cost <= box.width @ abs(supply))
        others, moves = others[may_pay], moves[:, may_pay]

        program = self._boxed_program(key_x, net_cost)
        first_share = len(program.cost)
        program = with_moves(program, supply[:, may_pay], cost=move_cost[may_pay], block=proposals.block[others])
        solver = LinearSolver(program, presolve=False)
        if solver.solve(deadline - time.monotonic()) is not Status.OPTIMAL:
            return None
        values, x = solver.x(), blocks.whole.lower.copy()
        shares, weight = values[first_share:], np.zeros(len(proposals.block))
        x[blocks.master_columns], x[blocks.columns] = values[: len(blocks.master_columns)], key_x + moves @ shares
        weight[others] = shares
        weight[keys] = 1 - np.bincount(proposals.block[others], shares, blocks.count)[proposals.block[keys]]
        weight[weight < tolerances.ROUNDING] = 0
        price = box.centre + solver.row_dual()[: len(box.centre)]
        slack_mw = values[first_share - 2 * len(price) : first_share].sum()
        return Mix(x, solver.objective(), price, weight, slack_mw)

    def _boxed_program(self, key_x: np.ndarray, net_cost: np.ndarray) -> Program:
        """The linking rows with the keys in them. Its duals are changes from the centre.

            master's own columns + keys + slack up - slack down = activity, which is within the row's bounds

        A slack costs the box's width, which keeps the row's dual within the box.
        """
        blocks, box, whole = self.blocks, self._box, self.blocks.whole
        own, rows = blocks.master_columns, blocks.linking_rows
        each_row, no_slack, supplied = sparse.eye_array(len(rows)), np.zeros(2 * len(rows)), blocks.links @ key_x
        # Rounding must not make an activity with no bound look as if it paid.
        least, most = (np.where(np.isinf(bound[rows]), 0, np.inf) for bound in (whole.row_upper, whole.row_lower))
        return Program(
            matrix=sparse.hstack([blocks.master_links, -each_row, each_row, -each_row], format="csr"),
            cost=np.concatenate(
                [
                    whole.cost[own] - box.centre @ blocks.master_links,
                    box.centre.clip(-least, most),
                    box.width,
                    box.width,
                ]
            ),
            offset=blocks.offset + net_cost @ key_x,
            lower=np.concatenate([whole.lower[own], whole.row_lower[rows], no_slack]),
            upper=np.concatenate([whole.upper[own], whole.row_upper[rows], no_slack + np.inf]),
            row_lower=-supplied,
            row_upper=-supplied,
        )


class _Box:
    """How far each price may move in a round: further while it keeps pushing one way, less once it turns or rests."""

    def __init__(self, centre: np.ndarray, scale: np.ndarray, *, new_scale: float) -> None:
        self.centre, self.width, self._last_push = centre, _FIRST_WIDTH * scale, np.zeros(len(centre))
        self._scale, self._new_scale = scale, new_scale

    def grow(self, count: int) -> None:
        scale = np.full(count - len(self.width), self._new_scale)
        self.centre, self._last_push = (np.pad(each, (0, count - len(each))) for each in (self.centre, self._last_push))
        self.width, self._scale = np.append(self.width, _FIRST_WIDTH * scale), np.append(self._scale, scale)

    def update(self, price: np.ndarray, *, is_better: bool) -> None:
        price = np.append(price, self.centre[len(price) :])
        growth: np.ndarray | float = _REST
        if is_better:
            push = np.sign(price - self.centre) * (np.abs(price - self.centre) > _AT_EDGE * self.width)
            agreement = push * self._last_push
            growth = np.select([agreement > 0, agreement < 0, push == 0], [_WIDEN, _TURN, _REST], default=1)
            self.centre, self._last_push = price, push
        self.width = np.maximum(self.width * growth, _LEAST_WIDTH * self._scale)
