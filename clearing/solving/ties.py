"""Share tied reserve awards pro rata, without leaving the optimal set.

Reserve is often free on many resources at once, and the simplex method then gives all of it to whichever come first.
Here awards move only through slack that has no price. That stays within `optimal_set`, and needs no further solve.

Each of the `award_pools` in turn is cut to what the requirements need, and that is spread in proportion to each
resource's room, until nothing moves.
"""

from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.solving.award_pools import Awards, OpenPool, Point, Pool
from clearing.solving.compiled import Compiled
from clearing.solving.solution import Solution

_MOST_SWEEPS = 12


class TieBreaker:
    """The pools of one compiled model, the product that counts toward most requirements first."""

    def __init__(self, compiled: Compiled) -> None:
        self._compiled, structure, awards = compiled, compiled.model.structure, Awards(compiled)
        self._columns, self._index = awards.columns, awards.index
        self._pools: list[Pool] = []
        self._lesser_pools: list[Pool] = []
        for p in np.argsort(-structure.counts.sum(axis=0), kind="stable"):
            chosen = awards.is_movable & (awards.product == p)
            if not chosen.any():
                continue
            # All together as far as the zones allow, and then group by group if they count in different rows.
            groups = [chosen & (awards.group == each) for each in np.unique(awards.group[chosen])]
            pools = [awards.pool(each) for each in ([chosen, *groups] if len(groups) > 1 else groups)]
            if all(np.array_equal(each.shared_rows, pools[0].shared_rows) for each in pools):
                pools = pools[:1]
            self._pools += pools
            self._lesser_pools += pools if _has_better_product(structure.counts, p) else []
        self._rivals = {
            pool: [other for other in self._pools if (pool.is_in_row & other.is_in_row).any()] for pool in self._pools
        }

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
        point = Point.of(solution)
        point.is_free[held_columns] = False
        pools = {pool: OpenPool(pool, point) for pool in self._pools if pool.can_move(point)}
        # With the lesser products at their limits, a better one is cut back to what only it can give.
        for lesser in reversed(self._lesser_pools):
            if lesser in pools:
                pools[lesser].raise_to_limits()
        # A pool is shared again only after one that has a row in common with it has moved.
        is_due = dict.fromkeys(pools, True)
        for pool in list(pools) * _MOST_SWEEPS:
            if is_due[pool] and pools[pool].share(preferred_mw) >= tolerances.SHARED_MW * pool.size:
                is_due |= dict.fromkeys(self._rivals[pool], True)
            is_due[pool] = False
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
