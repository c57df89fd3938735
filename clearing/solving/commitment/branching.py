"""Branch and bound on a warm linear program, splitting on how many like units are online.

Fleets have many units of one size. Turning one off only moves the fraction to its twin, so branching on single units
barely lifts the bound. Branching on their count does.
"""

import heapq
import itertools
import time
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from clearing.solving.backend.highs import UNPERTURBED, Status, new_highs, run
from clearing.solving.backend.program import Program

_IS_WHOLE = 1e-5

# (what is counted, its lower bound, its upper bound)
Cut = tuple[int, float, float]


@dataclass(frozen=True)
class Counts:
    """Sums that are whole in any commitment, and the single columns, which are branched on last."""

    matrix: sparse.csr_array
    columns: np.ndarray
    # For the sums and then the columns: the MW that one of it stands for, and which share what they learn.
    size_mw: np.ndarray
    family: np.ndarray


@dataclass(order=True)
class _Node:
    bound: float
    serial: int
    cuts: tuple[Cut, ...] = field(compare=False)
    # Both None where the relaxation passed the cutoff, has no point, or could not be solved.
    x: np.ndarray | None = field(default=None, compare=False)
    basis: Any = field(default=None, compare=False)


class _Relaxation:
    """One warm HiGHS, with a row for each sum."""

    def __init__(self, program: Program, counts: Counts) -> None:
        self._columns, self._sums, self._first_row = counts.columns, counts.matrix.shape[0], program.matrix.shape[0]
        free = np.full(self._sums, np.inf)
        matrix = sparse.vstack([program.matrix, counts.matrix], format="csr")
        rows = np.append(program.row_lower, -free), np.append(program.row_upper, free)
        self._highs = new_highs(Program(matrix, program.cost, program.offset, program.lower, program.upper, *rows))
        self._limits = np.array(
            [np.append(-free, program.lower[self._columns]), np.append(free, program.upper[self._columns])]
        )
        self._applied: dict[int, tuple[float, float]] = {}
        self._last: _Node | None = None

    def solve(self, parent: _Node, cuts: tuple[Cut, ...], serial: int, cutoff: float, deadline: float) -> _Node:
        highs = self._highs
        self._apply(cuts)
        if parent.basis is not None:
            highs.setOptionValue(*UNPERTURBED)
            if self._last is not parent:
                highs.setBasis(parent.basis)
        highs.setOptionValue("objective_bound", cutoff)
        status = run(highs, deadline - time.monotonic())
        if status == Status.kOptimal:
            bound = max(parent.bound, highs.getInfo().objective_function_value)
            self._last = _Node(bound, serial, cuts, np.array(highs.getSolution().col_value), highs.getBasis())
        else:
            # Whatever else went wrong, the parent's bound still holds.
            self._last = _Node(
                {Status.kObjectiveBound: cutoff, Status.kInfeasible: np.inf}.get(status, parent.bound), serial, cuts
            )
        return self._last

    def _apply(self, cuts: tuple[Cut, ...]) -> None:
        wanted: dict[int, tuple[float, float]] = {}
        for which, lower, upper in cuts:
            old = wanted.get(which, self._limits[:, which])
            wanted[which] = max(old[0], lower), min(old[1], upper)
        for which in sorted(wanted.keys() | self._applied.keys()):
            if wanted.get(which) != self._applied.get(which):
                lower, upper = wanted.get(which, self._limits[:, which])
                if which < self._sums:
                    self._highs.changeRowBounds(self._first_row + which, lower, upper)
                else:
                    self._highs.changeColBounds(self._columns[which - self._sums], lower, upper)
        self._applied = wanted


class Tree:
    """Each split's two sides are solved side by side. The search is the same on one core or two."""

    def __init__(self, program: Program, counts: Counts, gap: float, deadline: float, pool: Executor) -> None:
        self._counts, self._gap, self._deadline, self._pool = counts, gap, deadline, pool
        self._sides = [_Relaxation(program, counts) for _ in range(2)]
        self._serial, self._open, self._closed_bound = itertools.count(), list[_Node](), np.inf
        # By direction and count: the rise in cost for each unit moved, summed over the splits, and their number.
        self._rise, self._splits = np.zeros((2, len(counts.size_mw))), np.zeros(len(counts.size_mw))
        self.objective, self.splits = np.inf, 0
        self.x: np.ndarray | None = None
        self.root = self._sides[0].solve(_Node(-np.inf, 0, ()), (), next(self._serial), np.inf, deadline)
        self._file(self.root)

    @property
    def bound(self) -> float:
        return min(self._closed_bound, self.objective, self._open[0].bound if self._open else np.inf)

    @property
    def cutoff(self) -> float:
        """A node that costs this much cannot beat the best commitment by more than the gap."""
        return self.objective - self._gap * abs(self.objective) * (1 - 1e-6) if np.isfinite(self.objective) else np.inf

    @property
    def is_done(self) -> bool:
        return not self._open or self._open[0].bound >= self.cutoff or time.monotonic() > self._deadline

    def best_points(self, count: int) -> list[np.ndarray]:
        """The relaxations of the most promising open nodes."""
        return [node.x for node in heapq.nsmallest(count, self._open) if node.x is not None]

    def lift(self, splits: int) -> None:
        """Split the nodes that hold the bound down."""
        for _ in range(splits):
            if not self.is_done:
                for child in self._split(heapq.heappop(self._open)):
                    self._file(child)

    def dive(self) -> None:
        """From the best node, follow the cheaper side until it is whole or too dear."""
        if self.is_done:
            return
        node = heapq.heappop(self._open)
        while node.x is not None and node.bound < self.cutoff and len(self._fractions(node)[0]):
            node, other = sorted(self._split(node), key=lambda child: (child.x is None, child))
            self._file(other)
        self._file(node)

    def _file(self, node: _Node) -> None:
        if node.x is None:
            self._closed_bound = min(self._closed_bound, node.bound)
        elif len(self._fractions(node)[0]):
            heapq.heappush(self._open, node)
        elif node.bound < self.objective:
            self.objective, self.x = node.bound, node.x

    def _fractions(self, node: _Node) -> tuple[np.ndarray, np.ndarray]:
        """What could be split, and its values."""
        assert node.x is not None
        values, sums = (
            np.append(self._counts.matrix @ node.x, node.x[self._counts.columns]),
            self._counts.matrix.shape[0],
        )
        which = np.flatnonzero(np.abs(values - np.round(values)) > _IS_WHOLE)
        which = which[which < sums] if (which < sums).any() else which
        return which, values[which]

    def _split(self, node: _Node) -> list[_Node]:
        candidates, values = self._fractions(node)
        moves = np.array([values - np.floor(values), np.ceil(values) - values])
        rises = moves * self._rates(candidates)
        k = (rises + 1e-3 * max(rises.max(), 1e-9)).prod(axis=0).argmax()
        which, cutoff = int(candidates[k]), self.cutoff
        cuts = (which, -np.inf, np.floor(values[k])), (which, np.ceil(values[k]), np.inf)
        solving = [
            self._pool.submit(side.solve, node, (*node.cuts, cut), next(self._serial), cutoff, self._deadline)
            for side, cut in zip(self._sides, cuts, strict=True)
        ]
        children = [each.result() for each in solving]
        self._rise[:, which] += [min(child.bound - node.bound, 0.01 * abs(node.bound)) for child in children] / moves[
            :, k
        ]
        self._splits[which] += 1
        self.splits += 1
        return children

    def _rates(self, candidates: np.ndarray) -> np.ndarray:
        """What moving each count down and up has cost. For one not split yet: its family's, and the fleet's by size."""
        family, size_mw, is_tried = self._counts.family, self._counts.size_mw, self._splits > 0
        if not is_tried.any():
            return np.tile(size_mw[candidates], (2, 1))
        own = self._rise / np.maximum(self._splits, 1)
        by_size = own.sum(axis=1, keepdims=True) / max(size_mw[is_tried].sum(), 1e-9) * size_mw[candidates]
        tried = np.bincount(family, is_tried)[family[candidates]]
        kin = np.array([np.bincount(family, way)[family[candidates]] for way in own])
        return np.where(is_tried[candidates], own[:, candidates], (kin + by_size) / (tried + 1))
