"""Find the flows that pass an emergency limit after an outage, without looking at every pair of branches.

    flow after the loss of k = flow[line] + outage_factor[line, k] * flow[k]

Most outages move almost nothing onto a given line, so only the factors that can move a noticeable share of its limit
are kept. That share bounds what any other outage can add. A line that comes within it of its limit is checked against
every outage, so the screen misses nothing.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from clearing import tolerances
from clearing.system.grid import Grid

# Outage factors are worked out this many at a time, which fits the processor's cache.
_CHUNK_ENTRIES = 400_000
_NOTICEABLE_SHARE = 0.02


class Overloads(NamedTuple):
    """One entry for each flow that is past its limit. `outage` is the lost branch, and `interval` a column of flows."""

    line: np.ndarray
    outage: np.ndarray
    interval: np.ndarray
    mw: np.ndarray


class OutageScreen:
    """The outage factors of one grid. `splits` marks the branches whose loss leaves no AC path between their ends."""

    def __init__(self, grid: Grid) -> None:
        self._grid, count = grid, grid.branch_count
        self._limit_mw = np.where(grid.is_dc, np.inf, grid.emergency_limit_mw)
        # What a lost branch may be expected to carry. More only widens the margin.
        largest_mw = self._limit_mw[np.isfinite(self._limit_mw)].max(initial=1)
        self._usual_mw = np.clip(self._limit_mw, 1, largest_mw)
        self._remainder = np.full(count, np.nan)
        kept = [(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))]
        candidates, size = np.flatnonzero(~grid.is_radial), max(1, _CHUNK_ENTRIES // max(1, count))
        for first in range(0, len(candidates), size):
            outages = candidates[first : first + size]
            moved, remainder = grid.transfers(outages)
            self._remainder[outages] = remainder
            moved[outages, np.arange(len(outages))] = 0
            most_mw = np.abs(moved) * (self._usual_mw[outages] / np.abs(remainder))
            line, k = np.nonzero(most_mw > _NOTICEABLE_SHARE * self._limit_mw[:, None])
            kept.append((line, outages[k], moved[line, k] / remainder[k]))
        self._line, self._outage, self._factor = map(np.concatenate, zip(*kept, strict=True))
        self.splits = np.isnan(self._remainder)
        self.factors = lru_cache(maxsize=1024)(self._factors)

    def _factors(self, line: int) -> np.ndarray:
        """By outage: the share of its flow that moves onto this line. NaN where the outage is not studied."""
        grid = self._grid
        factors = grid.incidence @ grid.shift_factors(grid.line_weights(line)) / self._remainder
        factors[line] = np.nan
        return factors

    def overloads(self, flow_mw: np.ndarray, *, worst_only: bool, by_mw: float = tolerances.OVERLOAD_MW) -> Overloads:
        """From flows by branch and interval. `worst_only` may leave out all but a line's worst in each direction."""
        limit_mw, peak_mw = self._limit_mw + by_mw, np.abs(flow_mw).max(axis=1)
        may_pass = peak_mw[self._line] + np.abs(self._factor) * peak_mw[self._outage] > limit_mw[self._line]
        line, outage, factor = self._line[may_pass], self._outage[may_pass], self._factor[may_pass]
        after_mw = flow_mw[line] + factor[:, None] * flow_mw[outage]
        entry, interval = np.nonzero(np.abs(after_mw) > limit_mw[line, None])
        found = Overloads(line[entry], outage[entry], interval, after_mw[entry, interval])

        loading = (peak_mw / self._usual_mw)[~self.splits].max(initial=0)
        margin_mw = _NOTICEABLE_SHARE * loading * np.where(np.isfinite(limit_mw), limit_mw, 0)
        # By direction, line and interval: the flow that an outage which was not kept would have to pass.
        to_pass_mw = np.tile(limit_mw[:, None], (2, 1, flow_mw.shape[1]))
        if worst_only:
            np.maximum.at(to_pass_mw, (1 * (found.mw < 0), found.line, found.interval), np.abs(found.mw))
        is_unsure = (np.array([flow_mw, -flow_mw]) + margin_mw[:, None] > to_pass_mw).any(axis=0)
        is_sure = ~is_unsure[found.line, found.interval]
        in_full = self._in_full(flow_mw, is_unsure, limit_mw=limit_mw, worst_only=worst_only)
        parts = [[each[is_sure] for each in found], *in_full]
        return Overloads(*map(np.concatenate, zip(*parts, strict=True)))

    def _in_full(
        self, flow_mw: np.ndarray, is_unsure: np.ndarray, *, limit_mw: np.ndarray, worst_only: bool
    ) -> Iterator[Overloads]:
        studied = np.flatnonzero(~self.splits)
        lost_mw = flow_mw[studied].T.copy()
        for line in np.flatnonzero(is_unsure.any(axis=1)):
            intervals, factors = np.flatnonzero(is_unsure[line]), self.factors(line)[studied]
            after_mw = flow_mw[line, intervals, None] + factors * lost_mw[intervals]
            after_mw[:, studied == line] = 0
            is_over = np.abs(after_mw) > limit_mw[line]
            if worst_only and studied.size:
                is_worst = np.zeros_like(is_over)
                is_worst[np.arange(len(intervals)), [after_mw.argmax(axis=1), after_mw.argmin(axis=1)]] = True
                is_over &= is_worst
            at, k = np.nonzero(is_over)
            yield Overloads(np.full(len(k), line), studied[k], intervals[at], after_mw[at, k])


@lru_cache(maxsize=8)
def outage_screen(grid: Grid) -> OutageScreen:
    return OutageScreen(grid)
