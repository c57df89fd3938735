"""Pick one cause for each price, so that no two prices are explained by each other."""

from dataclasses import dataclass

import numpy as np

from clearing.studies.explain.causes import Cause
from clearing.studies.explain.prices import Prices


@dataclass(frozen=True)
class Setters:
    """By island, and by requirement. One that nothing in the tables sets is left out."""

    energy: dict[int, Cause]
    needs: dict[int, Cause]


def choose_setters(prices: Prices, causes: list[Cause]) -> Setters:
    """Each cause is an equation in the prices. Take the plainest first, and skip those that say nothing new."""
    islands = int(prices.grid.island.max()) + 1
    equations = {cause: _equation(prices, cause) for cause in causes}
    is_open = np.array([True] * islands + [not need.is_on_curve for need in prices.needs])
    is_unknown = np.append(is_open, np.ones(len(prices.lines), dtype=bool))
    chosen: dict[int, Cause] = {}

    def target(cause: Cause) -> int:
        return int(prices.grid.island[cause.bus]) if cause.need is None else islands + cause.need

    def plainness(cause: Cause) -> tuple[float, ...]:
        rests_on = np.abs(equations[cause][: len(is_open)]) > 1e-9
        congestion = sum(abs(part.amount) for part in prices.congestion(cause.weights))
        return (rests_on & is_open).sum(), cause.is_tied, not cause.is_inside, rests_on.sum(), round(congestion, 2)

    def is_new(cause: Cause) -> bool:
        rows = np.array([equations[each][is_unknown] for each in (*chosen.values(), cause)])
        return np.linalg.matrix_rank(rows, tol=1e-7) == len(rows)

    while best := next(filter(is_new, sorted((c for c in causes if is_open[target(c)]), key=plainness)), None):
        chosen[target(best)], is_open[target(best)] = best, False
    return Setters(
        {at: cause for at, cause in chosen.items() if at < islands},
        {at - islands: cause for at, cause in chosen.items() if at >= islands},
    )


def _equation(prices: Prices, cause: Cause) -> np.ndarray:
    """Its weight on each island's energy component, each requirement's shadow price, and each line's."""
    need_mw, flow_mw = cause.need_mw.copy(), prices.factors @ cause.weights
    for k, line in enumerate(prices.lines):
        flow_mw[k] += line.factors[cause.bus] * (line.deployed @ cause.award_mw)
        if line.need:
            need_mw[prices.needs.index(line.need)] -= flow_mw[k]
            flow_mw[k] = 0
    return np.concatenate([np.bincount(prices.grid.island, cause.weights), need_mw, flow_mw])
