"""The shadow prices of one interval, and what they add up to at each place."""

from functools import cached_property

import numpy as np

from clearing.explanation.congestion import priced_lines
from clearing.explanation.requirements import priced_requirements
from clearing.explanation.solve import Solve
from clearing.explanation.sums import Part


class Prices:
    def __init__(self, solve: Solve, t: int) -> None:
        self.solve, self.grid, self._t = solve, solve.grids[t], t
        self.requirements = priced_requirements(solve, t)
        self.lines = priced_lines(solve, t, self.requirements)
        self.at_bus = solve.bus_price[:, t]
        # By requirement, resource and product: 1 where an award counts toward it.
        self.counts = np.zeros((len(self.requirements), len(solve.scenario.resources), len(solve.products)))
        for n, requirement in enumerate(self.requirements):
            has_product = [name in requirement.products for name in solve.products]
            self.counts[n] = np.outer(requirement.zone.has_resource, has_product)

    @cached_property
    def at_resource(self) -> np.ndarray:
        """Uncapped reserve prices, by resource and product."""
        price = np.tensordot([requirement.price for requirement in self.requirements], self.counts, 1)
        for line in self.lines:
            price = price - line.price * np.outer(line.factors[self.solve.scenario.resource_bus], line.deployed)
        return price

    @cached_property
    def _load_shares(self) -> np.ndarray:
        return self.grid.island_shares(self.solve.arrays("bus_balance", "bus")["load_mw"][:, self._t])

    @cached_property
    def energy(self) -> np.ndarray:
        """By bus, its island's energy component before the cap."""
        return self.grid.island_mean(self.at_bus, self._load_shares)

    @cached_property
    def factors(self) -> np.ndarray:
        """By line and bus, against this interval's load, as the energy component is."""
        by_line = [line.factors - self.grid.island_mean(line.factors, self._load_shares) for line in self.lines]
        return np.reshape(by_line, (len(self.lines), self.grid.bus_count))

    def congestion(self, weights: np.ndarray) -> list[Part]:
        """What each line adds to a weighted sum of bus prices."""
        return [
            Part("congestion", line.name, -line.price * factor)
            for line, factor in zip(self.lines, self.factors @ weights, strict=True)
        ]

    def only(self, bus: int) -> np.ndarray:
        return 1.0 * (np.arange(self.grid.bus_count) == bus)

    def deliverability(self, bus: int, award_mw: np.ndarray) -> list[Part]:
        """What lines add to the worth of awards at a bus, given by product."""
        return [
            Part("congestion", line.name, -line.price * line.factors[bus] * (line.deployed @ award_mw))
            for line in self.lines
            if line.deployed.any()
        ]
