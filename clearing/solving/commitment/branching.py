"""Branch and bound on a warm linear program, splitting on how many like units are online.

Fleets have many units of one size. Turning one off only moves the fraction to its twin, so branching on single units
barely raises the bound. Branching on their count does. The count to split is chosen by pseudocosts: what moving it
down and up has cost in earlier splits.

A count is whole in every commitment, so "at most 3" and "at least 4" leave none out between them. The least bound of
the tree's leaves is therefore a bound on the program.

An either-or, such as a store's side, is split last, and only where both of its sides are in use.
"""

import heapq
import itertools
import time
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.solving.backend import Basis, LinearSolver, Program, Status
from clearing.solving.entries import Entries

# An infeasible child teaches a pseudocost no more than this share of its parent's cost.
_MOST_RISE_SHARE = 0.01
# Added to each side's expected rise, as a share of the largest, so that one free side does not hide the other.
_LEAST_RISE_SHARE = 1e-3

# The lower and upper bound of each count that has been split on the way to a node.
Branches = dict[int, tuple[float, float]]


@dataclass(frozen=True)
class Counts:
    """What may be split: first the rows of `sums`, and once those are whole, the single `columns`.

    The last `side_count` of those are either-ors. `size_mw` is what one of each stands for. Those of one `group` share
    their pseudocosts until they have their own.
    """

    sums: sparse.csr_array
    columns: np.ndarray
    size_mw: np.ndarray
    group: np.ndarray
    side_count: int = 0


@dataclass(order=True)
class _Node:
    """`x` and `basis` are None where the relaxation passed the cutoff, is infeasible, or could not be solved."""

    bound: float
    serial: int
    branches: Branches = field(compare=False)
    x: np.ndarray | None = field(default=None, compare=False)
    basis: Basis | None = field(default=None, compare=False)


class _Relaxation:
    """One warm solver, with a row for each sum."""

    def __init__(self, program: Program, counts: Counts, *, deadline: float) -> None:
        self._program, self._columns, self._sum_count = program, counts.columns, counts.sums.shape[0]
        self._solver = LinearSolver(program.with_rows(counts.sums, lower=-np.inf, upper=np.inf))
        self._deadline, self._applied = deadline, Branches()

    def bounds(self, count: int, branches: Branches) -> tuple[float, float]:
        if count < self._sum_count:
            return branches.get(count, (-np.inf, np.inf))
        column = self._columns[count - self._sum_count]
        return branches.get(count, (self._program.lower[column], self._program.upper[column]))

    def solve(self, node: _Node, *, start: Basis | None, cutoff: float) -> _Node:
        """A node comes with its parent's bound, which still holds if the solve fails."""
        self._apply(node.branches)
        if start is not None:
            self._solver.start_from(start)
        status = self._solver.solve(self._deadline - time.monotonic(), cutoff=cutoff)
        if status is Status.OPTIMAL:
            node.bound = max(node.bound, self._solver.objective())
            node.x, node.basis = self._solver.x(), self._solver.basis()
        else:
            node.bound = {Status.CUT_OFF: cutoff, Status.INFEASIBLE: np.inf}.get(status, node.bound)
        return node

    def _apply(self, branches: Branches) -> None:
        for count in sorted(branches.keys() | self._applied.keys()):
            if branches.get(count) == self._applied.get(count):
                continue
            if count < self._sum_count:
                self._solver.change_row_bounds(len(self._program.row_lower) + count, self.bounds(count, branches))
            else:
                self._solver.change_column_bounds(self._columns[count - self._sum_count], self.bounds(count, branches))
        self._applied = branches


class Tree:
    """`objective` and `x` are the best commitment so far.

    Each split's two children are solved side by side, each on its own solver. So one core and two search alike.
    """

    def __init__(self, program: Program, counts: Counts, *, gap: float, deadline: float, pool: Executor) -> None:
        self._counts, self._gap, self._deadline, self._pool = counts, gap, deadline, pool
        self._solvers = [_Relaxation(program, counts, deadline=deadline) for _ in ("down", "up")]
        self._first_side = len(counts.size_mw) - counts.side_count
        self._program, self._side_columns = program, counts.columns[len(counts.columns) - counts.side_count :]
        self._side_entries = Entries.of(program.matrix[:, self._side_columns])
        self._serial, self._open, self._closed_bound = itertools.count(), list[_Node](), np.inf
        # By direction and count: the rise in cost for each unit moved, summed over the splits, and their number.
        self._rise, self._times_split = np.zeros((2, len(counts.size_mw))), np.zeros(len(counts.size_mw))
        self.objective, self.splits = np.inf, 0
        self.x: np.ndarray | None = None
        root = _Node(-np.inf, next(self._serial), branches={})
        self._keep(self._solvers[0].solve(root, start=None, cutoff=np.inf))

    @property
    def bound(self) -> float:
        return min(self._closed_bound, self.objective, self._open[0].bound if self._open else np.inf)

    @property
    def cutoff(self) -> float:
        """A node that costs this much cannot beat the best commitment by more than the gap."""
        if not np.isfinite(self.objective):
            return np.inf
        return self.objective - self._gap * abs(self.objective) * (1 - tolerances.CUTOFF_SHARE)

    @property
    def is_done(self) -> bool:
        return not self._open or self._open[0].bound >= self.cutoff or time.monotonic() > self._deadline

    def best_points(self, count: int) -> list[np.ndarray]:
        """The relaxations of the most promising open nodes."""
        return [node.x for node in heapq.nsmallest(count, self._open) if node.x is not None]

    def raise_bound(self, splits: int) -> None:
        """Best-first search: split the nodes that hold the bound down."""
        for _ in range(splits):
            if not self.is_done:
                for child in self._split(heapq.heappop(self._open)):
                    self._keep(child)

    def dive(self) -> None:
        """From the best node, follow the cheaper child until it is whole or too dear."""
        if self.is_done:
            return
        node = heapq.heappop(self._open)
        while node.x is not None and node.bound < self.cutoff and not self._is_whole(node.x):
            node, other = sorted(self._split(node), key=lambda child: (child.x is None, child))
            self._keep(other)
        self._keep(node)

    def _keep(self, node: _Node) -> None:
        """A node ends as a closed leaf, an open one, or a commitment."""
        if node.x is None:
            self._closed_bound = min(self._closed_bound, node.bound)
        elif not self._is_whole(node.x):
            heapq.heappush(self._open, node)
        elif node.bound < self.objective:
            self.objective, self.x = node.bound, node.x

    def _is_whole(self, x: np.ndarray) -> bool:
        return not self._candidates(x)[0].size

    def _candidates(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counts that could be split, and their values."""
        values = np.append(self._counts.sums @ x, x[self._counts.columns])
        fractional = np.flatnonzero(np.abs(values - np.round(values)) > tolerances.WHOLE_COUNT)
        for end in (self._counts.sums.shape[0], self._first_side):
            if (candidates := fractional[fractional < end]).size:
                return candidates, values[candidates]
        candidates = fractional[self._uses_both(x)[fractional - self._first_side]]
        return candidates, values[candidates]

    def _uses_both(self, x: np.ndarray) -> np.ndarray:
        """By either-or: it would break a row at 0, and another at 1."""
        program, entries = self._program, self._side_entries
        row, activity, is_barred = entries.row, program.matrix @ x, []
        for side in (0, 1):
            rounded = activity[row] + entries.value * (side - x[self._side_columns])[entries.column]
            missed = np.maximum(program.row_lower[row] - rounded, rounded - program.row_upper[row])
            is_barred.append(np.bincount(entries.column, missed > tolerances.MW, len(self._side_columns)) > 0)
        return is_barred[0] & is_barred[1]

    def _split(self, node: _Node) -> list[_Node]:
        """Split the count whose two children promise the largest product of rises, and learn from what they cost."""
        assert node.x is not None
        candidates, values = self._candidates(node.x)
        moves = np.array([values - np.floor(values), np.ceil(values) - values])
        expected = moves * self._pseudocosts(candidates)
        least = _LEAST_RISE_SHARE * max(expected.max(), tolerances.ROUNDING)
        best = (expected + least).prod(axis=0).argmax()
        count, value = int(candidates[best]), values[best]

        lower, upper = self._solvers[0].bounds(count, node.branches)
        halves = (lower, min(upper, np.floor(value))), (max(lower, np.ceil(value)), upper)
        solving = []
        for solver, bounds in zip(self._solvers, halves, strict=True):
            child = _Node(node.bound, next(self._serial), branches=node.branches | {count: bounds})
            solving.append(self._pool.submit(solver.solve, child, start=node.basis, cutoff=self.cutoff))
        children = [each.result() for each in solving]

        rises = [min(child.bound - node.bound, _MOST_RISE_SHARE * abs(node.bound)) for child in children]
        self._rise[:, count] += rises / moves[:, best]
        self._times_split[count] += 1
        self.splits += 1
        return children

    def _pseudocosts(self, candidates: np.ndarray) -> np.ndarray:
        """What moving each count down and up has cost. For one not split yet: its group's, and the fleet's by size."""
        group, size_mw, is_tried = self._counts.group, self._counts.size_mw, self._times_split > 0
        if not is_tried.any():
            return np.tile(size_mw[candidates], (2, 1))
        own = self._rise / np.maximum(self._times_split, 1)
        per_mw = own.sum(axis=1, keepdims=True) / max(size_mw[is_tried].sum(), tolerances.ROUNDING)
        group_tried = np.bincount(group, is_tried)[group[candidates]]
        group_total = np.array([np.bincount(group, direction)[group[candidates]] for direction in own])
        estimate = (group_total + per_mw * size_mw[candidates]) / (group_tried + 1)
        return np.where(is_tried[candidates], own[:, candidates], estimate)
