"""Find the marginal resources: those that can give a MW more, or less, at no gain and no loss.

Each resource's small moves form a cone, cut by the limits that bind it. One linear program over all the cones finds
each resource's best move. Where that move breaks even at the published prices, its terms are the parts of the price.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from clearing import tolerances
from clearing.explanation.limits import Limit, binding_limits
from clearing.explanation.position import Move, Position, Step
from clearing.explanation.prices import Prices
from clearing.explanation.solve import Solve
from clearing.explanation.ties import Tied, hidden_tie
from clearing.tolerances import EXPLAIN_MW, EXPLAIN_PRICE

_LONGEST_STEP = 1000.0
_MOST_ROUNDS = 8


class Moves:
    def __init__(self, solve: Solve) -> None:
        self._solve, self._count = solve, len(solve.scenario.resources)
        self.prices_at: Callable[[int], Prices] = cache(lambda t: Prices(solve, t))
        self.steps: list[Step] = []
        self.limits: dict[int, list[Limit]] = {}
        # Resources that would gain by a move, so that something which the tables do not show must hold them.
        self.held: set[int] = set()
        self.tied: dict[int, Tied] = {}
        for g in range(self._count):
            self._add(g)
        self._owner = np.array([step.g for step in self.steps], dtype=int)
        self._gain = np.array([step.gain for step in self.steps])
        self._longest = np.full(len(self.steps), _LONGEST_STEP)
        self._cones = self._matrix()
        self._bar_gains()

    def _add(self, g: int) -> None:
        """Take the interval asked for, and those that binding limits tie to it."""
        solve = self._solve
        position = cache(lambda t: Position(solve, g, t))
        limits = cache(lambda t: binding_limits(position(t), position(t - 1) if t else None))

        def is_tied(t: int) -> bool:
            return 0 < t < solve.timeline.count and any(key.t < t for limit in limits(t) for key in limit.terms)

        first = last = solve.now
        while is_tied(first):
            first -= 1
        while is_tied(last + 1):
            last += 1
        self.limits[g] = [limit for t in range(first, last + 1) for limit in limits(t)]
        steps = [step for t in range(first, last + 1) for step in self._steps(position(t))]
        # The range that operators narrowed is in the tables.
        if position(solve.now).row["held_by"] in ("", "look_ahead"):
            self.steps += steps
        if tie := hidden_tie(position(last)):
            self.tied[g] = Tied(tie, steps, self.limits[g])

    def _steps(self, position: Position) -> list[Step]:
        prices, g, steps = self.prices_at(position.t), position.g, []
        is_assigned = self._solve.is_real_time and not position.resource.is_flexible
        for key, each in position.quantities.items():
            earned = each.mw * prices.at_bus[self._solve.scenario.resource_bus[g]]
            earned += each.score * prices.at_resource[g, key.number] if each.score else 0
            rooms = {1: 0 if is_assigned and each.score else each.high - each.value, -1: each.value - each.low}
            for sign in (
                sign
                for sign, room in rooms.items()
                if room > (tolerances.SOLVER_NOISE if key.what == "on" else EXPLAIN_MW)
            ):
                costs = each.costs_below if sign < 0 and each.costs_below else each.costs
                costs = {kind: sign * cost for kind, cost in costs.items()}
                gain = sign * earned - sum(costs.values())
                steps.append(Step(g, key, sign, sign * each.mw, sign * each.score, costs, gain))
        return steps

    def _matrix(self) -> sparse.csr_array:
        columns = defaultdict(list)
        for column, step in enumerate(self.steps):
            columns[step.g, step.key].append((column, step.sign))
        limits = [(g, limit) for g, own in self.limits.items() for limit in own]
        entries = [
            (sign * weight, row, column)
            for row, (g, limit) in enumerate(limits)
            for key, weight in limit.terms.items()
            for column, sign in columns.get((g, key), ())
        ]
        values, rows, places = np.reshape(entries, (-1, 3)).T
        return sparse.csr_array((values, (rows.astype(int), places.astype(int))), shape=(len(limits), len(self.steps)))

    def _by_owner(self, weights: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((weights, (self._owner, np.arange(len(weights)))), shape=(self._count, len(weights)))

    def _best(self, reward: np.ndarray, size: np.ndarray) -> np.ndarray:
        """The length of each step, where each resource's move has a `size` of 1 at most."""
        if not size.any():
            return np.zeros(len(self.steps))
        found = linprog(
            tolerances.MOVE_FRICTION - self._gain - reward,
            sparse.vstack([self._cones, self._by_owner(size)]),
            np.append(np.zeros(self._cones.shape[0]), np.ones(self._count)),
            bounds=np.column_stack([np.zeros(len(size)), self._longest]),
        )
        return found.x if found.success else np.zeros(len(self.steps))

    def _bar_gains(self) -> None:
        """Prices support the schedule, so a move that gains is not really open. Bar its best step."""
        for _ in range(_MOST_ROUNDS):
            gains = self._gain * self._best(np.zeros(len(self.steps)), np.ones(len(self.steps)))
            gainers = np.flatnonzero(np.bincount(self._owner, gains, self._count) > EXPLAIN_PRICE / 10).tolist()
            if not gainers:
                return
            for g in gainers:
                best = np.where(self._owner == g, gains, -np.inf).argmax()
                self._longest[best] = 0
                if self.steps[best].key.t == self._solve.now:
                    self.held.add(g)

    def break_even(self, gives: Callable[[Step], float], sign: int) -> dict[int, Move]:
        """By resource, a move that changes what it `gives` by `sign` MW at no gain or loss, scaled to +1 MW."""
        size = sign * np.array([gives(step) for step in self.steps])
        length = self._best(tolerances.MOVE_REWARD * size, size)
        moved, gain = (np.bincount(self._owner, each * length, self._count) for each in (size, self._gain))
        is_marginal = (np.abs(moved - 1) < tolerances.MW) & (np.abs(gain) < EXPLAIN_PRICE)
        moves: dict[int, Move] = defaultdict(list)
        for column in np.flatnonzero((length > tolerances.ROUNDING) & is_marginal[self._owner]):
            moves[int(self._owner[column])].append((self.steps[column], sign * length[column]))
        return moves
