"""Share tied reserve awards pro rata, without leaving the optimal set.

Reserve is often free on many resources at once, and the simplex method then gives all of it to whichever come first.
A feasible point that keeps every priced row and column where it is has the same cost and the same duals
(complementary slackness). So awards move only through slack that has no price, and no further solve is needed.

A *pool* is the awards of one product that can stand in for each other. Its *own* rows limit a single resource
(headroom, ramp), and its *shared* rows sum over many (requirements). Each pool in turn is cut to what the requirements
need, and that is spread in proportion to each resource's room, until nothing moves.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.formulation.procurement import SHARED_ROWS
from clearing.solving.compiled import Compiled
from clearing.solving.solution import Solution

_AWARDS = ("award", "offline_award")
_MOST_SWEEPS = 12
# These stand in for no limit, which cannot be shared in proportion.
_MOST_ROOM_MW = 1e7
_MOST_RAISE_MW = 1e6
_UP, _DOWN = 0, 1


@dataclass(frozen=True, eq=False)
class _Point:
    """An optimum that is being moved. `slack[_UP]` and `slack[_DOWN]` are how far each row may still go."""

    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    slack: np.ndarray

    @staticmethod
    def of(solution: Solution, held_columns: np.ndarray) -> "_Point":
        """Whatever has a price is held where it is, and so is every column in a priced line limit."""
        program, rows, x = solution.program, solution.compiled.row_count, solution.x.copy()
        is_priced = np.abs(solution.row_dual) > tolerances.SOLVER_NOISE
        is_held = np.abs(solution.column_dual) > tolerances.SOLVER_NOISE
        is_held[held_columns] = True
        if is_priced[rows:].any():
            is_held[program.matrix[rows + np.flatnonzero(is_priced[rows:])].indices] = True
        activity = (program.matrix @ x)[:rows]
        slack = np.maximum(0.0, [program.row_upper[:rows] - activity, activity - program.row_lower[:rows]])
        slack[:, is_priced[:rows]] = 0
        lower, upper = np.where(is_held, x, program.lower), np.where(is_held, x, program.upper)
        return _Point(x=x, lower=lower, upper=upper, slack=slack)


class _Pool:
    """`entries` are the matrix's columns of the pool's awards, and `score` is what a MW of each counts for."""

    def __init__(self, compiled: Compiled, columns: np.ndarray, *, entries: sparse.coo_array, score: np.ndarray):
        self._columns, self._score = columns, score
        self._interval, self._interval_count = compiled.interval[columns], compiled.model.shape[1]
        is_shared = np.zeros(len(entries.row), dtype=bool)
        for span in (compiled.rows[name] for name in SHARED_ROWS):
            is_shared |= (span.start <= entries.row) & (entries.row < span.stop)
        # The most awards that it has in one interval.
        self.size = int(np.bincount(self._interval).max())
        # For each entry in an own row: its award, its row and its coefficient.
        self._own_award, self._own_row = entries.col[~is_shared], entries.row[~is_shared]
        self._own_value = entries.data[~is_shared]
        # The same as a table by direction, entry and award: where the slack is, and the MW that each unit of it allows.
        nth = np.arange(len(self._own_award)) - np.searchsorted(self._own_award, self._own_award)
        shape, side = (2, nth.max(initial=0) + 1, len(columns)), 1 * (self._own_value < 0)
        self._slack_at, self._mw_per_slack = np.zeros(shape, dtype=int), np.full(shape, np.nan)
        self._slack_at[:, nth, self._own_award] = np.array([side, 1 - side]) * compiled.row_count + self._own_row
        self._mw_per_slack[:, nth, self._own_award] = 1 / np.abs(self._own_value)
        # The same for shared rows, which are counted within `shared_rows`.
        self._shared_award, self._shared_value = entries.col[is_shared], entries.data[is_shared]
        self.shared_rows, self._shared_row = np.unique(entries.row[is_shared], return_inverse=True)
        self._shared_interval = compiled.row_interval[self.shared_rows]

    def raise_to_limits(self, point: _Point) -> None:
        self._move(point, np.minimum(self._room_mw(point)[_UP], _MOST_RAISE_MW))

    def share(self, point: _Point, preferred_mw: np.ndarray) -> float:
        """Take back all that can fall, and hand out what is needed: first as preferred, then by room."""
        if (point.x[self._columns] <= point.lower[self._columns]).all():
            return 0.0
        up_mw, down_mw = self._room_mw(point)
        room_mw = up_mw + down_mw
        surplus_mw = np.full(self._interval_count, np.inf)
        np.minimum.at(surplus_mw, self._shared_interval, point.slack[_DOWN, self.shared_rows])
        needed_mw = np.maximum(0, self._total(down_mw) - surplus_mw)
        wanted_mw = preferred_mw[self._columns] - point.x[self._columns] + down_mw
        first_mw = self._pro_rata(needed_mw, np.clip(wanted_mw, 0, room_mw))
        rest_mw = self._pro_rata(np.maximum(0, needed_mw - self._total(first_mw)), room_mw - first_mw)
        return self._move(point, first_mw + rest_mw - down_mw)

    def _total(self, mw: np.ndarray) -> np.ndarray:
        return np.bincount(self._interval, self._score * mw, minlength=self._interval_count)

    def _pro_rata(self, total_mw: np.ndarray, room_mw: np.ndarray) -> np.ndarray:
        share = np.minimum(1, total_mw / np.maximum(self._total(room_mw), tolerances.TINY))
        return room_mw * share[self._interval]

    def _room_mw(self, point: _Point) -> np.ndarray:
        """How far each award may go up and down within its resource's own limits."""
        mw = point.x[self._columns]
        room_mw = np.fmin.reduce(point.slack.take(self._slack_at) * self._mw_per_slack, axis=1, initial=_MOST_ROOM_MW)
        np.minimum(room_mw[_UP], point.upper[self._columns] - mw, out=room_mw[_UP])
        np.minimum(room_mw[_DOWN], mw - point.lower[self._columns], out=room_mw[_DOWN])
        return np.maximum(room_mw, 0)

    def _move(self, point: _Point, change_mw: np.ndarray) -> float:
        """Make as much of the change, in each interval, as the shared rows allow. Returns the largest move."""
        if np.abs(change_mw).max() < tolerances.ROUNDING:
            return 0.0
        rows = self.shared_rows
        rise = np.bincount(self._shared_row, self._shared_value * change_mw[self._shared_award], minlength=len(rows))
        room = np.where(rise > 0, point.slack[_UP, rows], point.slack[_DOWN, rows])
        is_blocked = np.abs(rise) > room + tolerances.SHARED_ROW_MW
        if is_blocked.any():
            share = np.ones(self._interval_count)
            np.minimum.at(share, self._shared_interval[is_blocked], room[is_blocked] / np.abs(rise[is_blocked]))
            change_mw, rise = change_mw * share[self._interval], rise * share[self._shared_interval]
        point.x[self._columns] += change_mw
        own_rise = self._own_value * change_mw[self._own_award]
        for at, amount in ((rows, rise), (self._own_row, own_rise)):
            np.subtract.at(point.slack[_UP], at, amount)
            np.add.at(point.slack[_DOWN], at, amount)
        return float(np.abs(change_mw).max())


class TieBreaker:
    """The pools of one compiled model, the product that counts toward most requirements first."""

    def __init__(self, compiled: Compiled) -> None:
        self._compiled, model, structure = compiled, compiled.model, compiled.model.structure
        matrix = sparse.csc_array(compiled.matrix[: compiled.row_count])
        # Every award's column, and its (resource, product, interval).
        self._columns = np.concatenate([np.arange(compiled.column_count)[compiled.columns[name]] for name in _AWARDS])
        self._index = tuple(np.hstack([np.nonzero(model.variables[name].mask) for name in _AWARDS]))
        resource, product, _ = self._index
        score = structure.score[self._index]
        # A user's constraint may tie several resources together, so its awards stay as solved.
        is_movable = abs(matrix[compiled.custom_rows]).sum(axis=0)[self._columns] == 0
        # Resources of one group count toward the same requirements and caps.
        traits = np.vstack([structure.in_zone, model.scenario.column("kind") == "demand_response"])
        group = np.unique(traits, axis=1, return_inverse=True)[1].ravel()[resource]

        def pool(chosen: np.ndarray) -> _Pool:
            columns = self._columns[chosen]
            return _Pool(compiled, columns, entries=matrix[:, columns].tocoo(), score=score[chosen])

        self._pools: list[_Pool] = []
        self._lesser_pools: list[_Pool] = []
        for p in np.argsort(-structure.counts.sum(axis=0), kind="stable"):
            chosen = is_movable & (product == p)
            if not chosen.any():
                continue
            # All together as far as the zones allow, and then group by group if they count in different rows.
            pools = [pool(chosen), *(pool(chosen & (group == each)) for each in np.unique(group[chosen]))]
            if all(np.array_equal(each.shared_rows, pools[0].shared_rows) for each in pools):
                pools = pools[:1]
            self._pools += pools
            self._lesser_pools += pools if _has_better_product(structure.counts, p) else []

    def share(self, solution: Solution, preferred_mw: np.ndarray | None = None) -> Solution:
        """The same optimum, with awards cut to need and shared out. `preferred_mw` is filled first."""
        if not self._pools:
            return solution
        by_column = np.zeros(len(solution.x))
        if preferred_mw is not None:
            by_column[self._columns] = preferred_mw[self._index]
        solution = with_whole_sides(solution)
        shared = self._sweep(solution, by_column, held_columns=self._columns[:0])
        lines = self._compiled.model.lines
        if lines is None or not lines.deployments:
            return shared
        # Lines can stop nodal awards part of the way, and the others must not be left there with them.
        _, product, interval = self._index
        awards_mw = [each.value("award") + each.value("offline_award") for each in (solution, shared)]
        safe_share, x = lines.safe_share(solution.value, *awards_mw), solution.x.copy()
        x[self._columns] += (shared.x - solution.x)[self._columns] * safe_share[interval]
        is_nodal = np.any(list(lines.deployments.values()), axis=0)[product]
        return self._sweep(replace(solution, x=x), by_column, held_columns=self._columns[is_nodal])

    def _sweep(self, solution: Solution, preferred_mw: np.ndarray, *, held_columns: np.ndarray) -> Solution:
        point = _Point.of(solution, held_columns)
        # With the lesser products at their limits, a better one is cut back to what only it can give.
        for pool in reversed(self._lesser_pools):
            pool.raise_to_limits(point)
        at_rest = 0
        for pool in self._pools * _MOST_SWEEPS:
            moved_mw = pool.share(point, preferred_mw)
            at_rest = at_rest + 1 if moved_mw < tolerances.SHARED_MW * pool.size else 0
            if at_rest == len(self._pools):
                break
        return replace(solution, x=point.x)


def _has_better_product(counts: np.ndarray, product: int) -> bool:
    """Whether another counts toward all that this one does, and more. `counts` is by requirement and product."""
    covers = counts[counts[:, product]].all(axis=0)
    return bool((covers & (counts.sum(axis=0) > counts[:, product].sum())).any())


def with_whole_sides(solution: Solution) -> Solution:
    """A fraction of a `never_with` side would leave room to give the holder of one product the other too."""
    model = solution.compiled.model
    if "product_side" not in model.either_or:
        return solution
    one_mw, other_mw = model.either_or["product_side"](solution.value)
    side, x = solution.value("product_side"), solution.x.copy()
    whole = np.where(np.maximum(one_mw, other_mw) > tolerances.MW, one_mw > other_mw, side.round())
    side = np.where(model.structure.chooses_sides, whole, side)
    x[solution.compiled.columns["product_side"]] = model.variables["product_side"].pick(side)
    return replace(solution, x=x)
