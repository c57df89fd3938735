"""Commit a large fleet: find the few unit-hours that are in doubt, and work on those alone.

1. A few rounds of decomposition settle most commitments. Line limits that a mix breaks join the next round.
   A search that has a schedule to improve on starts at step 3 instead, with that schedule's prices.
2. The relaxation is solved with the settled commitments held, which is about as quick as a dispatch.
3. Each unit answers that solution's prices alone. That gives a Lagrangian bound on the whole problem, whatever was
   held. A commitment that a unit would change is freed, and step 2 runs again, until the bound is near.
4. `stepwise` makes the solution whole. If that leaves the gap open, a schedule is sought ever further around it.

With only a balance and one requirement in each hour, the decomposition converges quickly, and needs no step 2 or dive.
"""

import time

import numpy as np

from clearing import tolerances
from clearing.solving.backend import Program
from clearing.solving.commitment.blocks import BlockProgram
from clearing.solving.commitment.decomposition import Decomposition
from clearing.solving.commitment.neighbourhood import Reach, around
from clearing.solving.commitment.progress import PRICING_SECONDS, Progress
from clearing.solving.commitment.stepwise import round_in_steps
from clearing.solving.commitment.whole import solve_restricted
from clearing.solving.solution import Solution

_FEW_PRICES_PER_HOUR = 2
# As shares of the search's gap: how near a decomposition of few prices comes, and the relaxation before each dive.
_DECOMPOSITION_SHARE, _RELAXATION_SHARES = 0.05, (0.8, 0.1)
# With more prices, it comes this near quickly, and nearer only slowly. Its first rounds run even past the time limit.
_ROUGH_GAP, _FIRST_ROUNDS, _MOST_ROUNDS = 0.02, 3, 100
# It goes on while a mix breaks more new line limits than this share of the prices so far.
_NEW_LIMITS_SHARE = 0.04
_REACHES = (Reach(30, 4, 1), Reach(120, 6, 2), Reach(400, 10, 4))
# The first relaxations are so far apart that each is quicker from scratch, unless a schedule is being improved.
_COLD_RELAXATIONS, _MOST_RELAXATIONS = 2, 8
# With less time left than this many relaxations take, a schedule matters more than a better bound.
_SOLVES_IN_RESERVE = 2.5


def by_decomposition(search: Progress) -> None:
    fleet = LargeFleet(search)
    if not (fleet.take(search.best) if search.best else fleet.decompose()):
        return
    if search.best or not fleet.has_converged:
        for share in _RELAXATION_SHARES:
            if not fleet.relax(_share_of_gap(search, share)):
                return
            fleet.dive()
    for reach in _REACHES:
        if not search.is_over:
            fleet.look_around(reach)


def _share_of_gap(search: Progress, share: float) -> float:
    return max(share * search.gap, tolerances.LEAST_DECOMPOSITION_GAP)


class LargeFleet:
    """The decomposition of one search. It works on the problem without its buses."""

    def __init__(self, search: Progress) -> None:
        self._search, self._condensed = search, search.instance.condensed(may_shed=True)
        program = self._take_program()
        rows, columns = self._condensed.rows, self._condensed.columns
        guess = search.units.guess(
            search.data, row_count=len(self._whole.row_lower), column_count=len(self._whole.cost)
        )
        blocks = BlockProgram(program, search.units.owners(len(self._whole.cost))[columns])
        self.rounds = Decomposition(blocks, guess.of(rows=rows, columns=columns), pool=search.pool)
        self._is_held = search.units.is_in("on", np.arange(search.compiled.column_count))
        self._relaxations, self._solve_s = 0, 0.0
        self._to_dive: Solution | None = None

    def _take_program(self) -> Program:
        self._whole = self._search.program()
        return self._condensed.program(self._whole)

    def _take_new_limits(self) -> None:
        if self._search.compiled.matrix.shape != self._whole.matrix.shape:
            self.rounds.grow(self._take_program())

    @property
    def has_converged(self) -> bool:
        is_near = self.rounds.is_within(_share_of_gap(self._search, _DECOMPOSITION_SHARE))
        return is_near and self._search.compiled.matrix.shape == self._whole.matrix.shape

    def _is_near_enough(self) -> bool:
        price_count = len(self.rounds.blocks.linking_rows)
        if price_count <= _FEW_PRICES_PER_HOUR * len(self._search.instance.model.hours):
            return self.has_converged
        new_limits = self._search.compiled.matrix.shape[0] - self._whole.matrix.shape[0]
        return self.rounds.is_within(_ROUGH_GAP, with_slack=False) and new_limits <= _NEW_LIMITS_SHARE * price_count

    def decompose(self) -> bool:
        """Run rounds until the mix is near enough to the bound. False means that one failed or ran out of time."""
        search, rounds = self._search, self.rounds
        for count in range(_MOST_ROUNDS):
            is_first = count < _FIRST_ROUNDS
            if not is_first and (self._is_near_enough() or search.is_over):
                break
            self._take_new_limits()
            if not rounds.advance(time.monotonic() + PRICING_SECONDS if is_first else search.deadline):
                return False
            assert rounds.mix
            search.raise_bound(rounds.bound)
            search.relaxed = search.point(self._whole, self._condensed.whole_x(self._whole, rounds.mix.x))
            search.instance.add_broken_limits(search.relaxed)
        return True

    def relax(self, gap: float) -> bool:
        """Free the commitments in doubt until the relaxation is this near to the bound. False if a solve fails."""
        search, rounds, condensed = self._search, self.rounds, self._condensed
        for _ in range(_MOST_RELAXATIONS):
            is_late = search.left_s < _SOLVES_IN_RESERVE * self._solve_s
            if search.is_over or (self._relaxations and (is_late or rounds.is_within(gap))):
                break
            self._is_held[condensed.columns[rounds.in_doubt(search.units.is_in("on", condensed.columns))]] = False
            if (solution := self._solve_held()) is None:
                # With a hard balance, the commitments that were held may be too few.
                if not (search.left_s > 0 and self.decompose()):
                    return False
                continue
            self._to_dive, self._relaxations = solution, self._relaxations + 1
            if not self.take(solution):
                return False
        return True

    def take(self, solution: Solution) -> bool:
        """Let each unit answer the prices of an optimum that had some commitments held. False if a solve fails."""
        search, rounds, condensed = self._search, self.rounds, self._condensed
        search.relaxed = solution
        self._take_new_limits()
        solution = solution.with_new_limits(search.data.line_price)
        price = solution.row_dual[condensed.rows[rounds.blocks.linking_rows]]
        is_taken = rounds.take(solution.x[condensed.columns], price, deadline=search.deadline)
        search.raise_bound(rounds.bound)
        return is_taken

    def _solve_held(self) -> Solution | None:
        search, held = self._search, np.flatnonzero(self._is_held)
        assert search.relaxed
        began = time.monotonic()
        if not search.best and self._relaxations < _COLD_RELAXATIONS:
            search.instance.restart()
        solution = search.attempt(search.program().fixed(held, np.round(search.relaxed.x[held])))
        self._solve_s = time.monotonic() - began
        return solution

    def dive(self) -> None:
        """Make the last relaxation whole, unless that has been tried."""
        relaxed, self._to_dive = self._to_dive, None
        if relaxed:
            round_in_steps(self._search, relaxed)

    def look_around(self, reach: Reach) -> None:
        self._take_new_limits()
        search, columns = self._search, self._condensed.columns
        near, places = around(self.rounds, search.units.is_in("on", columns), reach=reach)
        # A move's share has no place in the whole.
        padded = np.pad(columns[places], (0, len(near.cost) - len(places)), constant_values=-1)
        if found := solve_restricted(search, near, places=padded, to_beat=search.best_cost, use_milp=True):
            assert search.relaxed
            x = np.pad(search.relaxed.x, (0, len(self._whole.cost) - len(search.relaxed.x)))
            x[columns[places]] = found[1][: len(places)]
            search.try_schedule(x)
