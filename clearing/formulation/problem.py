"""What a model is built from: a structure that shapes its matrix, and data that set its bounds and costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clearing.requirements import Curves, ZoneRequirement
from clearing.system.design import Product
from clearing.system.grid import Grid
from clearing.system.offers import EnergyOffers, ReserveOffers
from clearing.system.scenario import Scenario
from clearing.system.timeline import earlier

# Stands in for an infinite penalty where the solver needs a number.
LARGEST_PRICE = 1e6


class Units:
    """Each field of `Resource`, as a column that spreads over intervals: `units.max_mw[g, 0]`."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        # The output that comes with being online, so 0 for a resource that does not start and stop.
        self.min_mw = scenario.column("min_mw")[:, None] * self.has_commitment
        self.range_mw = self.max_mw - self.min_mw
        # On its way up it reaches its minimum within its start time, even where its ramp rate is slower.
        self.climb_mw_per_min = np.maximum(self.ramp_mw_per_min, self.min_mw / np.maximum(self.start_minutes, 5))
        self.has_daily_limit = np.isfinite(self.daily_energy_mwh) & ~self.is_storage

    def __getattr__(self, field: str) -> np.ndarray:
        return self._scenario.column(field)[:, None]


@dataclass(frozen=True, eq=False)
class Structure:
    """What stays the same for as long as a compiled model is in use."""

    scenario: Scenario
    market: str
    # `day_ahead`, `reliability`, `dispatch`, `look_ahead` or `hourly`.
    purpose: str
    hours: np.ndarray
    grids: list[Grid]
    requirements: list[ZoneRequirement]
    # By resource: its commitment is a decision here.
    can_switch: np.ndarray
    # By resource, product and interval.
    can_hold_online: np.ndarray
    can_hold_offline: np.ndarray
    score: np.ndarray
    # By row of the `bids` table and interval.
    is_bid_open: np.ndarray
    # By resource: it can do nothing while this model is in use, so it has no variables or rows. See `Data.is_idle`.
    is_left_out: np.ndarray | np.bool_ = np.False_

    @property
    def is_real_time(self) -> bool:
        """It is solved again and again with new data, so no data may be a coefficient."""
        return self.market == "rt"

    @cached_property
    def chooses_sides(self) -> np.ndarray:
        """By interval: an either-or must be whole. Past the one that real time settles, that would take a hard MILP."""
        return (np.arange(len(self.hours)) == 0) | (not self.is_real_time)

    @cached_property
    def products(self) -> dict[str, Product]:
        return self.scenario.design.products_in(self.market)

    def product_column(self, field: str) -> np.ndarray:
        """One attribute of every product."""
        return np.array([getattr(product, field) for product in self.products.values()], dtype=float)

    @cached_property
    def units(self) -> Units:
        return Units(self.scenario)

    @cached_property
    def response_minutes(self) -> np.ndarray:
        return self.product_column("response_minutes")

    @cached_property
    def is_up(self) -> np.ndarray:
        """By product. Regulation is both up and down."""
        return self.product_column("is_up") > 0

    @cached_property
    def is_down(self) -> np.ndarray:
        return self.product_column("is_down") > 0

    @cached_property
    def can_hold_up(self) -> np.ndarray:
        """By resource and interval: it may hold some upward product online."""
        return np.any(self.can_hold_online[:, self.is_up], axis=1)

    @cached_property
    def can_hold_down(self) -> np.ndarray:
        return np.any(self.can_hold_online[:, self.is_down], axis=1)

    @cached_property
    def interval_ramps_mw(self) -> tuple[np.ndarray, np.ndarray]:
        """How far each resource can move, up and down, from the middle of one interval to the middle of the next."""
        minutes = 30 * (self.hours + earlier(self.hours, self.hours[0]))
        return self.units.ramp_mw_per_min * minutes, self.units.ramp_down_mw_per_min * minutes

    @cached_property
    def counts(self) -> np.ndarray:
        """By requirement and product: the product counts toward it."""
        pairs = [[name in requirement.rule.products for name in self.products] for requirement in self.requirements]
        return np.array(pairs, dtype=bool).reshape(len(self.requirements), len(self.products))

    @cached_property
    def in_zone(self) -> np.ndarray:
        """By requirement and resource: the resource is in its zone."""
        members = [requirement.zone.has_resource for requirement in self.requirements]
        return np.array(members, dtype=bool).reshape(len(self.requirements), len(self.scenario.resources))

    @cached_property
    def min_mw(self) -> np.ndarray:
        """The output that comes with being on, as a column."""
        return self.units.min_mw

    @cached_property
    def is_fast_start(self) -> np.ndarray:
        """By resource: the pricing run may have it a fraction online."""
        column, design = self.scenario.column, self.scenario.design
        is_quick = column("start_minutes") <= design.parameters["fast_start_minutes"]
        is_brief = column("min_up_hours") <= design.parameters["fast_start_run_hours"]
        is_lumpy = column("has_commitment") & ~column("is_free_to_commit")
        return is_quick & is_brief & is_lumpy & (design.pricing == "fast_start")

    def by_resource(self, field: str) -> np.ndarray:
        """One attribute of every resource, as a column that spreads over intervals."""
        return self.scenario.column(field)[:, None]


@dataclass(frozen=True, eq=False)
class Data:
    """One solve's figures. Arrays are by resource and interval unless they say otherwise."""

    times: pd.DatetimeIndex
    # By bus and interval: fixed demand less the output of starting and stopping units, and fixed demand alone.
    load_mw: np.ndarray
    sheddable_mw: np.ndarray
    available_mw: np.ndarray
    # A self-scheduled minimum, which downward reserve cannot go below.
    floor_mw: np.ndarray
    # Bounds on energy alone.
    low_mw: np.ndarray
    high_mw: np.ndarray
    on_lower: np.ndarray
    on_upper: np.ndarray
    # By resource. Hours are on (+) or off (-), and MW are NaN where there is no ramp limit into the first interval.
    initial_hours: np.ndarray
    initial_mw: np.ndarray
    start_cost: np.ndarray
    energy: EnergyOffers
    reserve: ReserveOffers
    # By resource, product and interval: the most that it could deliver from offline.
    offline_mw: np.ndarray
    # Energy plus reserve that an inflexible resource is bound to.
    assigned_mw: np.ndarray
    # What enters the store from outside, the initial level included, and by interval, where a daily limit begins anew.
    inflow_mwh: np.ndarray
    is_new_day: np.ndarray
    least_stored_mwh: np.ndarray
    curves: Curves
    lost_load_price: float
    surplus_price: float
    line_price: float
    # By resource: it may be a fraction online, as in fast-start pricing, and then bears `spread_start_cost` ($/h).
    is_relaxed: np.ndarray
    spread_start_cost: Any = 0.0
    # By island and interval: the surplus that a commitment may make.
    most_surplus_mw: Any = np.inf
    # Where a start could have had its notice, and where a look-ahead may not stop a unit.
    has_notice: Any = True
    bars_stop: Any = np.False_
    # Real time's aim for each store, and the prices of ending below and above it.
    planned_mwh: Any = 0.0
    deficit_price: Any = 0.0
    excess_price: Any = 0.0

    @cached_property
    def initial_on(self) -> np.ndarray:
        return (self.initial_hours > 0).astype(float)

    def is_idle(self, scenario: Scenario) -> np.ndarray:
        """By resource: a unit that is off throughout, with no offline reserve and no stock of energy to keep."""
        column = scenario.column
        is_plain = (
            column("has_commitment") & (column("kind") != "demand_response") & np.isinf(column("daily_energy_mwh"))
        )
        return is_plain & ~self.on_upper.any(axis=1) & ~self.offline_mw.any(axis=(1, 2)) & ~self.assigned_mw.any(axis=1)

    @cached_property
    def is_commitment_fixed(self) -> np.ndarray:
        """As a column: there is nothing left to decide about its commitment."""
        return ((self.on_lower == self.on_upper).all(axis=1) | self.is_relaxed)[:, None]

    # The bounds on starts and stops that the bounds on `on` imply. A fraction of a unit neither starts nor stops.
    @cached_property
    def must_start(self) -> np.ndarray:
        return np.maximum(0, self.on_lower - earlier(self.on_upper, self.initial_on)) * ~self.is_relaxed[:, None]

    @cached_property
    def may_start(self) -> np.ndarray:
        could_start = np.minimum(self.on_upper, 1 - earlier(self.on_lower, self.initial_on))
        return could_start * self.has_notice * ~self.is_relaxed[:, None]

    @cached_property
    def must_stop(self) -> np.ndarray:
        return np.maximum(0, earlier(self.on_lower, self.initial_on) - self.on_upper) * ~self.is_relaxed[:, None]

    @cached_property
    def may_stop(self) -> np.ndarray:
        return np.minimum(earlier(self.on_upper, self.initial_on), 1 - self.on_lower) * ~(
            self.is_relaxed[:, None] | self.bars_stop
        )
