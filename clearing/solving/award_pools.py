"""A pool of awards, and the moves that it can make at no cost.

A *pool* is the awards of one product that can stand in for each other. Its *own* rows limit a single resource
(headroom, ramp), and its *shared* rows sum over many (requirements).
"""

from dataclasses import dataclass

import numpy as np

from clearing import tolerances
from clearing.formulation.procurement import SHARED_ROWS
from clearing.solving.compiled import Compiled
from clearing.solving.entries import Entries
from clearing.solving.solution import Solution

_FAMILIES = ("award", "offline_award")
# These stand in for no limit, which cannot be shared in proportion.
_MOST_ROOM_MW = 1e7
_MOST_RAISE_MW = 1e6
_UP, _DOWN = 0, 1


@dataclass(frozen=True, eq=False)
class Point:
    """An optimum that is being moved. `slack[_UP]` and `slack[_DOWN]` are how far each row may still go."""

    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    is_free: np.ndarray
    slack: np.ndarray

    @staticmethod
    def of(solution: Solution) -> "Point":
        """Whatever has a price is held where it is, and so is every column in a priced line limit."""
        program, rows = solution.program, solution.compiled.row_count
        is_priced = np.abs(solution.row_dual) > tolerances.SOLVER_NOISE
        is_free = (np.abs(solution.column_dual) <= tolerances.SOLVER_NOISE) & (program.lower < program.upper)
        if is_priced[rows:].any():
            is_free[program.matrix[rows + np.flatnonzero(is_priced[rows:])].indices] = False
        activity = solution.activity[:rows]
        slack = np.maximum(0.0, [program.row_upper[:rows] - activity, activity - program.row_lower[:rows]])
        slack[:, is_priced[:rows]] = 0
        return Point(solution.x.copy(), program.lower, program.upper, is_free, slack)


class Pool:
    """`entries` are the matrix's columns of the pool's awards, and `score` is what a MW of each counts for."""

    def __init__(self, compiled: Compiled, columns: np.ndarray, *, entries: Entries, score: np.ndarray) -> None:
        self.columns, self.score = columns, score
        self.interval, self.interval_count = compiled.interval[columns], compiled.model.shape[1]
        # The most awards that it has in one interval.
        self.size = int(np.bincount(self.interval).max())
        is_shared = np.zeros(compiled.row_count, dtype=bool)
        for name in SHARED_ROWS:
            is_shared[compiled.rows[name]] = True
        self.is_in_row = entries.has_row()
        self.own, is_shared = entries.only(rows=~is_shared), is_shared & self.is_in_row
        self.shared, self.shared_rows = entries.cut(rows=is_shared), np.flatnonzero(is_shared)
        self.shared_interval = compiled.row_interval[self.shared_rows]

    def can_move(self, point: Point) -> bool:
        return bool(point.is_free[self.columns].any())


class Awards:
    """Every award of a compiled model. Each array here is by award."""

    def __init__(self, compiled: Compiled) -> None:
        self._compiled, model, structure = compiled, compiled.model, compiled.model.structure
        self.columns = np.concatenate([np.arange(compiled.column_count)[compiled.columns[name]] for name in _FAMILIES])
        self.index = tuple(np.hstack([np.nonzero(model.variables[name].mask) for name in _FAMILIES]))
        self.resource, self.product, self.interval = self.index
        self.is_offline = self.columns >= compiled.columns["offline_award"].start
        self._by_award = compiled.matrix[: compiled.row_count][:, self.columns].T.tocsr()
        # A user's constraint may tie several resources together, so its awards stay as solved.
        self.is_movable = np.diff(self._by_award[:, compiled.custom_rows].indptr) == 0
        # Resources of one group count toward the same requirements and caps.
        traits = np.vstack([structure.in_zone, model.scenario.column("kind") == "demand_response"])
        self.group = np.unique(traits, axis=1, return_inverse=True)[1].ravel()[self.resource]
        self._score = structure.score[self.index]

    def pool(self, is_chosen: np.ndarray) -> Pool:
        entries = Entries.of(self._by_award[is_chosen]).transposed()
        return Pool(self._compiled, self.columns[is_chosen], entries=entries, score=self._score[is_chosen])


class OpenPool:
    """The awards of a pool that are free at one point."""

    def __init__(self, pool: Pool, point: Point) -> None:
        self._pool, self._point, is_free = pool, point, point.is_free[pool.columns]
        self._columns, self._score, self._interval = pool.columns[is_free], pool.score[is_free], pool.interval[is_free]
        self._lower_mw, self._upper_mw = (
            point.lower[self._columns],
            np.minimum(point.upper[self._columns], _MOST_ROOM_MW),
        )
        own, self._shared = pool.own.cut(columns=is_free), pool.shared.cut(columns=is_free)

        # For each slack of an own row that is finite: its place in `point.slack`, the place of the room that it limits
        # in the same layout, and what it falls by for each MW more of that award.
        slack_at = np.append(own.row, own.shape[0] + own.row)
        is_limit = np.isfinite(point.slack.take(slack_at))
        self._slack_at, self._slack_per_mw = slack_at[is_limit], np.append(own.value, -own.value)[is_limit]
        self._award = np.append(own.column, own.column)[is_limit]
        self._room_at = self._award + (self._slack_per_mw < 0) * len(self._columns)
        self._mw_per_slack = 1 / np.abs(self._slack_per_mw)

    def raise_to_limits(self) -> None:
        self._move(np.minimum(self._room_mw(self._point.x[self._columns])[_UP], _MOST_RAISE_MW))

    def raise_to_meet(self, needed_mw: np.ndarray) -> None:
        """Raise one award after another to its limit, until each interval has at least this much more."""
        up_mw, order = self._room_mw(self._point.x[self._columns])[_UP], np.argsort(self._interval, kind="stable")
        interval, effective_mw = self._interval[order], (self._score * up_mw)[order]
        before_mw = effective_mw.cumsum() - effective_mw
        before_mw -= before_mw[np.searchsorted(interval, interval)]
        up_mw[order[(before_mw >= needed_mw[interval]) | (needed_mw[interval] <= 0)]] = 0
        self._move(up_mw)

    def share(self, preferred_mw: np.ndarray) -> float:
        """Take back all that can fall, and hand out what is needed: first as preferred, then by room.

        `preferred_mw` is by column of the whole.
        """
        pool, mw = self._pool, self._point.x[self._columns]
        if (mw <= self._lower_mw).all():
            return 0.0
        up_mw, down_mw = self._room_mw(mw)
        room_mw = up_mw + down_mw
        surplus_mw = np.full(pool.interval_count, np.inf)
        np.minimum.at(surplus_mw, pool.shared_interval, self._point.slack[_DOWN][pool.shared_rows])
        needed_mw = np.maximum(0, self._total(down_mw) - surplus_mw)
        wanted_mw = np.minimum(np.maximum(preferred_mw[self._columns] - mw + down_mw, 0), room_mw)
        first_mw, left_mw = self._pro_rata(needed_mw, wanted_mw)
        rest_mw = self._pro_rata(left_mw, room_mw - first_mw)[0]
        return self._move(first_mw + rest_mw - down_mw)

    def _total(self, mw: np.ndarray) -> np.ndarray:
        if self._pool.interval_count == 1:
            return self._score[None] @ mw  # The same, and five times as fast.
        return np.bincount(self._interval, self._score * mw, minlength=self._pool.interval_count)

    def _pro_rata(self, total_mw: np.ndarray, room_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each award's part of the total, and by interval what there was no room for."""
        all_room_mw = np.maximum(self._total(room_mw), tolerances.TINY)
        placed_mw = np.minimum(total_mw, all_room_mw)
        return room_mw * (placed_mw / all_room_mw)[self._interval], total_mw - placed_mw

    def _room_mw(self, mw: np.ndarray) -> np.ndarray:
        """How far each award may go up and down within its resource's own limits."""
        room_mw = np.concatenate([self._upper_mw - mw, mw - self._lower_mw])
        np.minimum.at(room_mw, self._room_at, self._point.slack.take(self._slack_at) * self._mw_per_slack)
        return np.maximum(room_mw, 0).reshape(2, -1)

    def _move(self, change_mw: np.ndarray) -> float:
        """Make as much of the change, in each interval, as the shared rows allow. Returns the largest move."""
        if (largest_mw := np.abs(change_mw).max()) < tolerances.ROUNDING:
            return 0.0
        pool, slack, rise = self._pool, self._point.slack, self._shared @ change_mw
        shared_slack = slack[:, pool.shared_rows]
        room = np.where(rise > 0, *shared_slack)
        is_blocked = np.abs(rise) > room + tolerances.SHARED_ROW_MW
        if is_blocked.any():
            share = np.ones(pool.interval_count)
            np.minimum.at(share, pool.shared_interval[is_blocked], room[is_blocked] / np.abs(rise[is_blocked]))
            change_mw, rise = change_mw * share[self._interval], rise * share[pool.shared_interval]
            largest_mw = np.abs(change_mw).max()
        self._point.x[self._columns] += change_mw
        slack[:, pool.shared_rows] = shared_slack + [-rise, rise]
        np.subtract.at(slack.ravel(), self._slack_at, self._slack_per_mw * change_mw[self._award])
        return float(largest_mw)
