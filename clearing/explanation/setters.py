"""Pick one cause for each price, so that no cause explains two."""

from dataclasses import dataclass, replace

import numpy as np

from clearing import tolerances
from clearing.explanation.causes import Cause
from clearing.explanation.prices import Prices
from clearing.explanation.sums import Part


@dataclass(frozen=True)
class Setters:
    """By island, and by requirement. One that nothing in the tables sets is left out."""

    energy: dict[int, Cause]
    requirements: dict[int, Cause]


def choose_setters(prices: Prices, causes: list[Cause]) -> Setters:
    matching = _Matching(prices)
    for is_inferred in (False, True):
        matching.offer([cause for cause in causes if cause.is_inferred == is_inferred])
        matching.take_plainest()
        matching.take_by_swapping()
        matching.take_imports()
    chosen, islands = matching.chosen, matching.islands
    return Setters(
        {at: cause for at, cause in chosen.items() if at < islands},
        {at - islands: cause for at, cause in chosen.items() if at >= islands},
    )


class _Matching:
    """Each cause is an equation in the prices, and only independent ones are taken.

    The prices to be set are numbered: each island's, then each requirement's.
    """

    def __init__(self, prices: Prices) -> None:
        self._prices, self.islands = prices, int(prices.grid.island.max()) + 1
        self._causes: list[Cause] = []
        self._equations: dict[Cause, np.ndarray] = {}
        self._is_open = np.array([True] * self.islands + [not each.is_on_curve for each in prices.requirements])
        self._is_unknown = np.append(self._is_open, np.ones(len(prices.lines), dtype=bool))
        self.chosen: dict[int, Cause] = {}

    def offer(self, causes: list[Cause]) -> None:
        self._causes += causes
        self._equations |= {cause: _equation(self._prices, cause) for cause in causes}

    def take_plainest(self) -> None:
        while True:
            ranked = sorted((each for each in self._causes if self._is_open[self._target(each)]), key=self._plainness)
            if (best := next(filter(self._is_new, ranked), None)) is None:
                return
            self._take(best)

    def take_by_swapping(self) -> None:
        """Where several resources set several prices jointly, one may have to yield its price and take another."""
        for cause in self._causes:
            if self._is_open.any() and self._is_new(cause):
                self._place(cause, set())

    def take_imports(self) -> None:
        """A subzone can also be served by moving energy, which leaves room on the line into it."""
        for n in np.flatnonzero(self._is_open[self.islands :]).tolist():
            movers = (each for each in self._causes if each.requirement is None and not each.toward_mw[n])
            relieves = (each for each in movers if abs(self._equations[each][self.islands + n]) > tolerances.ROUNDING)
            if best := next(filter(self._is_new, relieves), None):
                bus = self._prices.solve.scenario.buses[best.bus]
                words = f"the cost of making room to import, by moving {best.name} at {bus}"
                part = Part("congestion", words, self._prices.requirements[n].price)
                cause = replace(best, requirement=n, parts=[part])
                self._equations[cause] = self._equations[best]
                self._take(cause)

    def _place(self, cause: Cause, tried: set[int]) -> bool:
        for same in (each for each in self._causes if each.name == cause.name and self._rank([each, cause]) == 1):
            if (at := self._target(same)) not in tried:
                tried.add(at)
                if self._is_open[at] or self._place(self.chosen[at], tried):
                    self._take(same)
                    return True
        return False

    def _take(self, cause: Cause) -> None:
        self.chosen[self._target(cause)], self._is_open[self._target(cause)] = cause, False

    def _target(self, cause: Cause) -> int:
        island = int(self._prices.grid.island[cause.bus])
        return island if cause.requirement is None else self.islands + cause.requirement

    def _plainness(self, cause: Cause) -> tuple[float, ...]:
        rests_on = np.abs(self._equations[cause][: len(self._is_open)]) > tolerances.ROUNDING
        congestion = round(sum(abs(part.amount) for part in self._prices.congestion(cause.weights)), 2)
        # A store takes its value from some offer, so that offer says more.
        is_stored = any(part.kind == "stored_energy" and part.amount for part in cause.parts)
        unknowns = (rests_on & self._is_open).sum()
        return unknowns, cause.is_tied, not cause.is_inside, is_stored, rests_on.sum(), congestion

    def _rank(self, causes: list[Cause]) -> int:
        equations = np.array([self._equations[each][self._is_unknown] for each in causes])
        return np.linalg.matrix_rank(equations, tol=tolerances.SINGULAR)

    def _is_new(self, cause: Cause) -> bool:
        return self._rank([*self.chosen.values(), cause]) > len(self.chosen)


def _equation(prices: Prices, cause: Cause) -> np.ndarray:
    """Its weight on each island's energy component, each requirement's shadow price, and each line's."""
    toward_mw, flow_mw = cause.toward_mw.copy(), prices.factors @ cause.weights
    for k, line in enumerate(prices.lines):
        flow_mw[k] += line.factors[cause.bus] * (line.deployed @ cause.award_mw) + (k == cause.room)
        if line.requirement:
            toward_mw[prices.requirements.index(line.requirement)] -= flow_mw[k]
            flow_mw[k] = 0
    return np.concatenate([np.bincount(prices.grid.island, cause.weights), toward_mw, flow_mw])
