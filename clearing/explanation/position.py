"""Where one resource stands in one interval of the pricing run: its quantities, and what each costs."""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from clearing.explanation.solve import Solve
from clearing.tolerances import EXPLAIN_MW


class Key(NamedTuple):
    """`what` is on, block, charge, stored, online or offline. `number` counts blocks or products."""

    what: str
    t: int
    number: int = 0


Terms = dict[Key, float]


@dataclass(frozen=True)
class Quantity:
    value: float
    low: float = 0.0
    high: float = inf
    # For each unit: the MW that it injects, the reserve that it counts as, and its costs in $/h by kind.
    mw: float = 0.0
    score: float = 0.0
    costs: dict[str, float] = field(default_factory=dict)
    # Where a unit less saves something other than a unit more costs.
    costs_below: dict[str, float] | None = None


@dataclass(frozen=True)
class Step:
    """One unit of change in one quantity, up or down."""

    g: int
    key: Key
    sign: int
    mw: float
    reserve_mw: float
    costs: dict[str, float]
    gain: float


# Each step with its length.
Move = list[tuple[Step, float]]


class Position:
    def __init__(self, solve: Solve, g: int, t: int) -> None:
        self.solve, self.g, self.t, self.resource = solve, g, t, solve.scenario.resources[g]
        resource = self.resource
        self.row = {column: values[g, t] for column, values in solve.dispatch.items()}
        self.is_online = bool(self.row["online"])
        self.min_mw = resource.min_mw * resource.has_commitment
        self.on = self.row["pricing_online"] if resource.has_commitment else 1.0
        self.has_store = resource.is_storage or resource.daily_energy_mwh < inf
        self.stored_value = solve.stored["value"][g, t]
        # Output above the minimum. It is below 0 for storage that charges.
        self.above_mw = (resource.sign * self.row["pricing_mw"] - self.min_mw * self.on) * self.is_online
        self.is_relaxed = self._is_relaxed()
        self.quantities: dict[Key, Quantity] = {}
        self.block_mw: Terms = {}
        if self.is_online and resource.status != "fixed":
            self._add_energy()
        if self.has_store:
            self._add_store()
        self._add_awards()

    def _is_relaxed(self) -> bool:
        resource, solve, design = self.resource, self.solve, self.solve.scenario.design
        is_bound = solve.floor_mw[self.g].any() or solve.reserve.self_scheduled_mw[self.g].any()
        return (
            design.pricing == "fast_start"
            and self.is_online
            and resource.has_commitment
            and resource.start_minutes <= design.parameters["fast_start_minutes"]
            and resource.min_up_hours <= design.parameters["fast_start_run_hours"]
            and not (resource.is_free_to_commit or is_bound)
        )

    def _add_energy(self) -> None:
        resource, t, sign = self.resource, self.t, self.resource.sign
        edges_mw, offers = self.solve.energy.edges_mw[self.g], self.solve.energy.price[self.g, :, t]
        above_mw = np.maximum(0, edges_mw - self.min_mw)
        for k in np.flatnonzero(np.diff(above_mw) * resource.has_energy_offer).tolist():
            width_mw = self.block_mw[Key("block", t, k)] = above_mw[k + 1] - above_mw[k]
            mw = min(max(0, self.above_mw - above_mw[k] * self.on), width_mw * self.on)
            costs = {"offer": sign * offers[k], "stored_energy": self.stored_value}
            self.quantities[Key("block", t, k)] = Quantity(mw, 0, inf if self.is_relaxed else width_mw, sign, 0, costs)
        if resource.is_storage:
            costs = {"stored_energy": -resource.efficiency * self.stored_value}
            self.quantities[Key("charge", t)] = Quantity(max(0, -self.above_mw), mw=-1.0, costs=costs)
        if self.is_relaxed:
            costs = {
                "offer": sign * offers @ np.diff(np.minimum(edges_mw, self.min_mw)),
                "no_load": self.solve.energy.no_load_cost[self.g, t],
                "start": self.solve.spread_start_cost(self.g, t),
                "stored_energy": self.stored_value * self.min_mw,
            }
            self.quantities[Key("on", t)] = Quantity(self.on, 0, 1, sign * self.min_mw, 0, costs)

    def _add_store(self) -> None:
        """The published value stands in for the energy balance, so keeping a MWh costs the fall in that value."""
        solve, stored = self.solve, {name: values[self.g, self.t] for name, values in self.solve.stored.items()}
        level_mwh, planned_mwh = stored["pricing_stored_mwh"], stored["planned_mwh"]
        least_mwh = 0.0
        if solve.is_real_time:
            above = stored["deficit_price" if level_mwh < planned_mwh - EXPLAIN_MW else "excess_price"]
            below = stored["excess_price" if level_mwh > planned_mwh + EXPLAIN_MW else "deficit_price"]
        elif not self.resource.is_storage and solve.ends_day(self.t):
            above = below = 0.0  # What is left of a daily limit at midnight is worth nothing.
        elif self.t + 1 < solve.timeline.count:
            above = below = solve.stored["value"][self.g, self.t + 1]
        elif solve.has_look_ahead_hours:
            return
        else:
            above = below = 0.0
            least_mwh = np.nan_to_num(stored["least_mwh"])
        costs, costs_below = ({"stored_energy": (self.stored_value - later) / solve.hours} for later in (above, below))
        most_mwh = self.resource.storage_mwh if self.resource.is_storage else inf
        self.quantities[Key("stored", self.t)] = Quantity(level_mwh, least_mwh, most_mwh, 0, 0, costs, costs_below)

    def _add_awards(self) -> None:
        solve, offers = self.solve, self.solve.reserve
        is_ready = self.is_online or (self.resource.kind == "demand_response" and self.row["available_mw"] > 0)
        for p in np.flatnonzero(offers.max_mw[self.g, :, self.t]).tolist():
            at = self.g, p, self.t
            offline_mw = solve.awards["pricing_offline_mw"][at]
            online_mw, score = solve.awards["pricing_mw"][at] - offline_mw, offers.score[at]
            if is_ready and solve.may_hold_online[self.g, p]:
                bounds = min(offers.self_scheduled_mw[at], online_mw), offers.max_mw[at]
                costs = {"reserve_offer": offers.online_price[at]}
                self.quantities[Key("online", self.t, p)] = Quantity(online_mw, *bounds, 0, score, costs)
            may_rise = self.row["state"] == "offline" and solve.offline_mw[at] > 0
            if may_rise or offline_mw > 0:
                bounds = 0, offers.max_mw[at] if may_rise else offline_mw
                costs = {"reserve_offer": offers.offline_price[at]}
                self.quantities[Key("offline", self.t, p)] = Quantity(offline_mw, *bounds, 0, score, costs)

    @property
    def above(self) -> Terms:
        charge = {Key("charge", self.t): -1.0} if self.resource.is_storage else {}
        return dict.fromkeys(self.block_mw, 1.0) | charge

    def held(self, how: str, direction: str, within_minutes: float = inf) -> Terms:
        """The awards held `online` or `offline`, in a direction."""
        return {
            Key(how, self.t, p): 1.0
            for p, product in enumerate(self.solve.products.values())
            if Key(how, self.t, p) in self.quantities
            and getattr(product, f"is_{direction}")
            and product.response_minutes <= within_minutes
        }

    def value(self, terms: Terms) -> float:
        return sum(weight * self.quantities[key].value for key, weight in terms.items())
