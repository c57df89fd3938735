"""Share tied reserve awards pro rata, without leaving the optimal set.

A feasible point that keeps every priced row and column where it is has the same cost and the same duals. So awards
move only through slack that has no price, and no further solve is needed.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clearing.formulation.procurement import SHARED_ROWS
from clearing.solving.backend.program import Compiled
from clearing.solving.instance import Solution

_IS_PRICED = 1e-7
_SETTLED_MW = 1e-3
_MOST_SWEEPS = 12


@dataclass(frozen=True, eq=False)
class _Pool:
    """Awards of one product that can stand in for each other within an interval."""

    columns: np.ndarray
    interval: np.ndarray
    score: np.ndarray
    # Every entry of these columns in the matrix: its column (counted within the pool), row and coefficient.
    member: np.ndarray
    row: np.ndarray
    coefficient: np.ndarray
    # The entries in a resource's own rows, and where each column's begin.
    own: np.ndarray
    own_starts: np.ndarray
    has_own: np.ndarray
    # The rows shared between resources, and each entry's place among them.
    shared_rows: np.ndarray
    shared: np.ndarray
    shared_place: np.ndarray
    is_narrow: bool


class TieBreaker:
    def __init__(self, compiled: Compiled) -> None:
        self._compiled, model = compiled, compiled.model
        structure, self._count = model.structure, model.shape[1]
        self._matrix = sparse.csc_array(compiled.matrix[: compiled.row_count])
        self._is_shared = np.zeros(compiled.row_count, dtype=bool)
        for name in SHARED_ROWS:
            self._is_shared[compiled.rows[name]] = True
        names = ("award", "offline_award")
        self._columns = np.concatenate(
            [np.arange(compiled.columns[name].start, compiled.columns[name].stop) for name in names]
        )
        self._index = tuple(
            np.concatenate(axis)
            for axis in zip(*(np.nonzero(model.variables[name].mask) for name in names), strict=True)
        )
        resource, product, _ = self._index
        # A user's constraint may tie several resources together, so its awards stay as solved.
        is_free = abs(self._matrix[compiled.custom_rows]).sum(axis=0)[self._columns] == 0
        traits = np.vstack([structure.in_zone, model.scenario.column("kind") == "demand_response"])
        group = np.unique(traits, axis=1, return_inverse=True)[1].ravel()[resource]
        counts = structure.counts

        self._pools: list[_Pool] = []
        for p in np.argsort(-counts.sum(axis=0), kind="stable"):
            is_narrow = bool(((counts | ~counts[:, [p]]).all(axis=0) & (counts.sum(axis=0) > counts[:, p].sum())).any())
            mine = is_free & (product == p)
            # All together where the zones allow it, and then within each zone, if they count in different rows.
            choices = [mine] * bool(mine.any()) + [mine & (group == each) for each in np.unique(group[mine])]
            pools = [self._pool(chosen, structure.score[self._index][chosen], is_narrow) for chosen in choices]
            is_alike = all(np.array_equal(pool.shared_rows, pools[0].shared_rows) for pool in pools)
            self._pools += pools[:1] if is_alike else pools

    def _pool(self, chosen: np.ndarray, score: np.ndarray, is_narrow: bool) -> _Pool:
        columns = self._columns[chosen]
        entries = self._matrix[:, columns]
        member = np.repeat(np.arange(len(columns)), np.diff(entries.indptr))
        own, shared = (
            np.flatnonzero(~self._is_shared[entries.indices]),
            np.flatnonzero(self._is_shared[entries.indices]),
        )
        has_own, own_starts = np.unique(member[own], return_index=True)
        shared_rows, shared_place = np.unique(entries.indices[shared], return_inverse=True)
        interval = self._compiled.interval[columns]
        return _Pool(
            columns,
            interval,
            score,
            member,
            entries.indices,
            entries.data,
            own,
            own_starts,
            has_own,
            shared_rows,
            shared,
            shared_place,
            is_narrow,
        )

    def share(self, solution: Solution, preferred_mw: np.ndarray | None = None) -> Solution:
        """The same optimum, with awards cut to need and shared out. `preferred_mw` is filled first."""
        if not self._pools:
            return solution
        solution = self._with_whole_sides(solution)
        shared = self._shared(solution, preferred_mw)
        lines = self._compiled.model.lines
        if lines is None or not lines.deployments:
            return shared
        # Lines can stop nodal awards part of the way, and the others must not be left there with them.
        is_nodal = np.any(list(lines.deployments.values()), axis=0)[self._index[1]]
        return self._shared(self._within_lines(solution, shared), preferred_mw, self._columns[is_nodal])

    def _with_whole_sides(self, solution: Solution) -> Solution:
        """A fraction of a `never_with` side would leave room to give the holder of one product the other too."""
        model = self._compiled.model
        if "product_side" not in model.variables:
            return solution
        one, other = model.either_or["product_side"](solution.value)
        side = solution.value("product_side")
        whole = np.where(np.maximum(one, other) > 1e-6, one > other, side.round())
        x = solution.x.copy()
        x[self._compiled.columns["product_side"]] = model.variables["product_side"].pick(
            np.where(model.structure.chooses_sides, whole, side)
        )
        return replace(solution, x=x)

    def _shared(self, solution: Solution, preferred_mw: np.ndarray | None, kept: np.ndarray | None = None) -> Solution:
        """`kept` are columns that stay as they are."""
        program, rows = solution.program, self._compiled.row_count
        x, is_priced = solution.x.copy(), np.abs(solution.row_dual) > _IS_PRICED
        is_held = np.abs(solution.column_dual) > _IS_PRICED
        if kept is not None:
            is_held[kept] = True
        if is_priced[rows:].any():
            is_held[program.matrix[rows + np.flatnonzero(is_priced[rows:])].indices] = True
        lower, upper = np.where(is_held, x, program.lower), np.where(is_held, x, program.upper)
        activity = (program.matrix @ x)[:rows]
        # How far each row may rise and fall.
        slack = np.maximum(0, [program.row_upper[:rows] - activity, activity - program.row_lower[:rows]]) * 1.0
        slack[:, is_priced[:rows]] = 0
        wanted = np.zeros(len(x))
        if preferred_mw is not None:
            wanted[self._columns] = preferred_mw[self._index]

        for pool in (pool for pool in reversed(self._pools) if pool.is_narrow):
            self._move(pool, np.minimum(self._rooms(pool, x, lower, upper, slack)[0], 1e6), x, slack)
        settled = 0
        for pool in self._pools * _MOST_SWEEPS:
            up_mw, down_mw = self._rooms(pool, x, lower, upper, slack)
            change = self._fair_change(pool, up_mw, down_mw, wanted[pool.columns] - x[pool.columns], slack)
            settled = settled + 1 if self._move(pool, change, x, slack) < _SETTLED_MW else 0
            if settled == len(self._pools):
                break
        return replace(solution, x=x)

    @staticmethod
    def _rooms(pool: _Pool, x: np.ndarray, lower: np.ndarray, upper: np.ndarray, slack: np.ndarray) -> np.ndarray:
        """How far each award may rise and fall within its resource's own limits."""
        rooms = np.array([upper[pool.columns] - x[pool.columns], x[pool.columns] - lower[pool.columns]])
        if len(pool.own):
            coefficient, by_row = pool.coefficient[pool.own], slack[:, pool.row[pool.own]]
            by_entry = np.where(coefficient > 0, by_row, by_row[::-1]) / np.abs(coefficient)
            rooms[:, pool.has_own] = np.minimum(
                rooms[:, pool.has_own], np.minimum.reduceat(by_entry, pool.own_starts, axis=1)
            )
        return np.clip(rooms, 0, 1e7)

    def _fair_change(
        self, pool: _Pool, up_mw: np.ndarray, down_mw: np.ndarray, wanted_change: np.ndarray, slack: np.ndarray
    ) -> np.ndarray:
        def total(mw: np.ndarray) -> np.ndarray:
            return np.bincount(pool.interval, pool.score * mw, self._count)

        def fill(amount: np.ndarray, room_mw: np.ndarray) -> np.ndarray:
            return room_mw * np.minimum(1, amount / np.maximum(total(room_mw), 1e-12))[pool.interval]

        unneeded = np.full(self._count, np.inf)
        np.minimum.at(unneeded, self._compiled.row_interval[pool.shared_rows], slack[1, pool.shared_rows])
        amount, room_mw = np.maximum(0, total(down_mw) - unneeded), up_mw + down_mw
        first_mw = fill(amount, np.clip(wanted_change + down_mw, 0, room_mw))
        return first_mw + fill(np.maximum(0, amount - total(first_mw)), room_mw - first_mw) - down_mw

    def _move(self, pool: _Pool, change: np.ndarray, x: np.ndarray, slack: np.ndarray) -> float:
        """Make as much of the change, in each interval, as the shared rows allow. Returns the largest move."""
        if np.abs(change).max() < 1e-9:
            return 0.0
        rows = pool.shared_rows
        rise = np.bincount(
            pool.shared_place, pool.coefficient[pool.shared] * change[pool.member[pool.shared]], len(rows)
        )
        room = np.where(rise > 0, slack[0, rows], slack[1, rows])
        is_blocked = np.abs(rise) > room + 1e-8
        if is_blocked.any():
            share = np.ones(self._count)
            np.minimum.at(
                share, self._compiled.row_interval[rows[is_blocked]], room[is_blocked] / np.abs(rise[is_blocked])
            )
            change, rise = change * share[pool.interval], rise * share[self._compiled.row_interval[rows]]
        x[pool.columns] += change
        own_rows, own_rise = pool.row[pool.own], pool.coefficient[pool.own] * change[pool.member[pool.own]]
        for at, amount in ((rows, rise), (own_rows, own_rise)):
            np.subtract.at(slack[0], at, amount)
            np.add.at(slack[1], at, amount)
        return float(np.abs(change).max())

    def _within_lines(self, before: Solution, after: Solution) -> Solution:
        lines = self._compiled.model.lines
        assert lines
        awards = [each.value("award") + each.value("offline_award") for each in (before, after)]
        share, x = lines.safe_share(before.value, *awards), before.x.copy()
        x[self._columns] += (after.x - before.x)[self._columns] * share[self._index[2]]
        return replace(before, x=x)
