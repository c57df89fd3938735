"""An interval's requirements, and which products earn their shadow prices where."""

from dataclasses import dataclass
from typing import Any

from clearing import tolerances
from clearing.explanation.solve import Solve
from clearing.explanation.sums import Part
from clearing.system.design import RTO
from clearing.system.zones import Zone
from clearing.tolerances import EXPLAIN_MW, EXPLAIN_PRICE


@dataclass(frozen=True, eq=False)
class PricedRequirement:
    """A requirement in one zone that has a shadow price, with its row of the `requirements` table."""

    row: Any
    zone: Zone
    products: tuple[str, ...]
    # A step of its curve sets its shadow price.
    is_on_curve: bool

    @property
    def name(self) -> str:
        return self.row.requirement if self.zone.name == RTO else f"{self.row.requirement} in {self.zone.name}"

    @property
    def price(self) -> float:
        return self.row.shadow_price

    @property
    def is_short(self) -> bool:
        return self.row.pricing_mw < self.row.required_mw - EXPLAIN_MW

    @property
    def cause(self) -> str:
        if not self.is_on_curve:
            return f"{self.name} requirement"
        return f"{self.name} short" if self.is_short else f"{self.name}'s curve"

    def part(self, mw: float = 1.0) -> Part:
        """What it adds to a price, for this many MW toward it."""
        return Part("curve" if self.is_on_curve else "requirement", self.cause, mw * self.price)


def priced_requirements(solve: Solve, t: int) -> list[PricedRequirement]:
    """The requirements that have a shadow price."""
    steps, rules = solve.rows("demand_curves", t), solve.scenario.design.requirements
    return [
        PricedRequirement(row, solve.zones[row.zone], rules[row.requirement].products, _is_on_curve(row, steps))
        for row in solve.rows("requirements", t)
        if abs(row.shadow_price) > tolerances.PRICE
    ]


def _is_on_curve(row: Any, steps: list[Any]) -> bool:
    from_mw = -float("inf")
    for step in (step for step in steps if (step.zone, step.requirement) == (row.zone, row.requirement)):
        if (
            from_mw - EXPLAIN_MW <= row.pricing_mw <= step.up_to_mw + EXPLAIN_MW
            and abs(step.price - row.shadow_price) < EXPLAIN_PRICE
        ):
            return True
        from_mw = step.up_to_mw
    return False
