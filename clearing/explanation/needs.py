"""An interval's requirements, and which products earn their shadow prices where."""

from dataclasses import dataclass
from typing import Any

from clearing.explanation.solve import MW, PRICE, Solve
from clearing.system.design import RTO
from clearing.system.zones import Zone


@dataclass(frozen=True, eq=False)
class Need:
    """A row of `requirements`."""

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
    def cause(self) -> str:
        if not self.is_on_curve:
            return f"{self.name} requirement"
        return f"{self.name} short" if self.row.pricing_mw < self.row.required_mw - MW else f"{self.name}'s curve"

    @property
    def kind(self) -> str:
        return "curve" if self.is_on_curve else "requirement"


def priced_needs(solve: Solve, t: int) -> list[Need]:
    """The requirements that have a shadow price."""
    steps, rules = solve.rows("demand_curves", t), solve.scenario.design.requirements
    return [
        Need(row, solve.zones[row.zone], rules[row.requirement].products, _is_on_curve(row, steps))
        for row in solve.rows("requirements", t)
        if abs(row.shadow_price) > 1e-6
    ]


def _is_on_curve(row: Any, steps: list[Any]) -> bool:
    from_mw = -float("inf")
    for step in (step for step in steps if (step.zone, step.requirement) == (row.zone, row.requirement)):
        if from_mw - MW <= row.pricing_mw <= step.up_to_mw + MW and abs(step.price - row.shadow_price) < PRICE:
            return True
        from_mw = step.up_to_mw
    return False
