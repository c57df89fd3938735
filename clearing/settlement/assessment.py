"""One of the design's charges, applied to one day."""

from functools import cached_property
from typing import Any

import numpy as np

from clearing.settlement.day import Day, Market, positive
from clearing.system.formula import constant


class Assessment:
    """What a rule reads, and what it finds. Arrays are by resource, the charge's product and real-time interval."""

    def __init__(self, day: Day, rt: Market, name: str) -> None:
        self.day, self.rt, self.name = day, rt, name
        self.charge = day.design.charges[name]
        self.products = [product for product in self.charge.products if product in day.products]
        self.columns = [day.products[product] for product in self.products]
        self.owed_per_hour = np.zeros(rt.mw.shape)
        self.findings: list[dict[str, Any]] = []

    @cached_property
    def award_mw(self) -> np.ndarray:
        return self.rt.award_mw[:, self.columns]

    @cached_property
    def rate(self) -> np.ndarray:
        """$/MWh for each MW short."""
        day, charge = self.day, self.charge
        priced_as = [day.products.get(charge.real_time_product or "", column) for column in self.columns]
        day_ahead = day.day_ahead(self.rt, "award_price")[:, self.columns]
        day_ahead = day_ahead * constant(day.design, charge.day_ahead_multiple)
        real_time = self.rt.award_price[:, priced_as] * constant(day.design, charge.real_time_multiple)
        return positive(np.maximum(day_ahead, real_time))

    def record(
        self, cell: tuple[Any, Any, Any], expected_mw: Any, delivered_mw: Any, short_mw: Any, basis: str
    ) -> None:
        """Add rows to `performance`, for one cell or arrays of them."""
        g, p, t = cell
        self.findings.append(
            {
                "market": self.rt.name,
                "time": self.rt.timeline.minutes[t],
                "resource": self.day.scenario.column("name")[g],
                "charge": self.name,
                "rule": self.charge.rule,
                "product": np.array(self.products)[p],
                "expected_mw": expected_mw,
                "delivered_mw": delivered_mw,
                "short_mw": short_mw,
                "rate": self.rate[g, p, t],
                "basis": basis,
            }
        )


def runs(is_on: np.ndarray) -> list[tuple[int, int]]:
    """Where each unbroken run of true values begins, and the place after its end."""
    edges = np.flatnonzero(np.diff(is_on, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
