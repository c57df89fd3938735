"""One day's result tables, as arrays whose last axis is the interval."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.system.grid import Grid
from clearing.system.offers import EnergyOffers, ReserveOffers, energy_offers, reserve_offers
from clearing.system.scenario import Scenario
from clearing.system.timeline import STEP_MINUTES, Timeline
from clearing.system.zones import Zone, reserve_zones

# The columns that name a row of each table, beside `market` and `time`.
_KEYS = {
    "energy_prices": ("bus",),
    "bus_balance": ("bus",),
    "dispatch": ("resource",),
    "stored_energy": ("resource",),
    "reserve_awards": ("resource", "product"),
    "reserve_prices": ("zone", "product"),
    "nodal_reserve_prices": ("bus", "product"),
}


def positive(values: Any) -> np.ndarray:
    return np.maximum(values, 0.0)


def ratio(part: Any, whole: Any) -> np.ndarray:
    """`part / whole`, and 0 where there is no whole."""
    return np.where(whole > 0, part / np.where(whole > 0, whole, 1.0), 0.0)


def minutes(times: pd.Series) -> np.ndarray:
    """Whole minutes since 1970."""
    return times.to_numpy(dtype="datetime64[us]").astype("datetime64[m]").astype(np.int64)


def places(names: pd.Series, position: Mapping[str, int]) -> np.ndarray:
    codes, distinct = names.array.factorize()
    return np.array([position[name] for name in distinct.tolist()], dtype=int)[codes]


def numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: row for row, name in enumerate(names)}


class Day:
    """The markets that ran. Both have every product of the design on their product axis."""

    def __init__(self, scenario: Scenario, tables: Mapping[str, pd.DataFrame]) -> None:
        self.scenario, self.design, self.tables = scenario, scenario.design, tables
        self.products = numbered(self.design.products)
        self.is_up = np.array([product.is_up for product in self.design.products.values()], dtype=bool)
        self.is_down = np.array([product.is_down for product in self.design.products.values()], dtype=bool)
        self.markets: list[Market] = []
        prices = tables["energy_prices"]
        for name, step_minutes in STEP_MINUTES.items():
            times = minutes(prices["time"])[(prices["market"] == name).to_numpy()] if len(prices) else np.empty(0)
            if len(times):
                start = pd.Timestamp(int(times.min()), unit="m", tz="UTC")
                count = int(times.max() - times.min()) // step_minutes + 1
                self.markets.append(Market(self, name, Timeline(start, count, step_minutes)))
        self.da, self.rt = ({market.name: market for market in self.markets}.get(name) for name in ("da", "rt"))

    @cached_property
    def hour_minutes(self) -> np.ndarray:
        """When each hour begins."""
        market = self.markets[0]
        return market.timeline.minutes[:: market.per_hour]

    @cached_property
    def zones(self) -> dict[str, Zone]:
        return reserve_zones(self.scenario, Grid(self.scenario))

    def axis(self, key: str) -> Mapping[str, int]:
        if key == "zone":
            return numbered(self.zones)
        return {"bus": self.scenario.bus_position, "resource": self.scenario.position, "product": self.products}[key]

    def day_ahead(self, market: "Market", field: str) -> np.ndarray:
        """A day-ahead array on the intervals of the market that balances it. Zeros for any other market."""
        if self.da is None or market is self.da:
            return np.zeros_like(getattr(market, field))
        return np.repeat(getattr(self.da, field), market.per_hour, axis=-1)

    @cached_property
    def capable_mw(self) -> np.ndarray:
        """What each resource could have given in real time."""
        assert self.rt is not None
        # Day-ahead commitments bind, so a unit that is not online for one is late by its own fault.
        is_late = self.day_ahead(self.rt, "is_online") & ~self.rt.is_online
        capable_mw = np.where(is_late, self.rt.mw, self.rt.array("dispatch", "available_mw"))
        return np.where(self.rt.is_out, 0.0, capable_mw)

    @cached_property
    def falls_short(self) -> np.ndarray:
        """Where a resource could not have given, in real time, all the energy and upward reserve that it had sold."""
        assert self.rt is not None
        sold_mw = self.day_ahead(self.rt, "mw") + self.day_ahead(self.rt, "award_mw")[:, self.is_up].sum(axis=1)
        return self.rt.is_out | (self.capable_mw < sold_mw - tolerances.MW)

    @cached_property
    def offered_cost(self) -> np.ndarray:
        """Each resource's offered cost for the day, in the last market that bought each thing."""
        cost = self.markets[-1].offered_cost
        if self.da and self.rt:
            cost = cost + self.da.award_cost[:, ~self.rt.is_bought].sum(axis=1)
        return cost


class Market:
    """One market's share of the tables."""

    def __init__(self, day: Day, name: str, timeline: Timeline) -> None:
        self.day, self.name, self.timeline = day, name, timeline
        self.hours, self.per_hour = timeline.hours, 60 // timeline.step_minutes
        bought = day.design.products_in(name)
        self.is_bought = np.array([product in bought for product in day.products], dtype=bool)
        # By table: which rows are this market's, and each one's place in a flattened array.
        self._cells: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def rows(self, table: str) -> pd.DataFrame:
        rows = self.day.tables[table]
        return rows[rows["market"] == self.name] if len(rows) else rows

    def interval(self, times: pd.Series) -> np.ndarray:
        return (minutes(times) - int(self.timeline.minutes[0])) // self.timeline.step_minutes

    def array(self, table: str, column: str, blank: float = 0.0) -> np.ndarray:
        """A column by the table's keys and interval."""
        return self._spread(table, self.day.tables[table][column].to_numpy(dtype=float), blank)

    def has(self, column: str, *words: str) -> np.ndarray:
        """Where a text column of `dispatch` is one of some words."""
        return self._spread("dispatch", self.day.tables["dispatch"][column].fillna("").isin(words).to_numpy(), 0) > 0

    def _spread(self, table: str, values: np.ndarray, blank: float) -> np.ndarray:
        rows, axes = self.day.tables[table], {key: self.day.axis(key) for key in _KEYS[table]}
        result = np.full((*map(len, axes.values()), self.timeline.count), blank, dtype=float)
        if rows.empty:
            return result
        if table not in self._cells:
            own = (rows["market"] == self.name).to_numpy()
            indices = (*(places(rows[key], axis) for key, axis in axes.items()), self.interval(rows["time"]))
            self._cells[table] = own, np.ravel_multi_index([index[own] for index in indices], result.shape)
        own, cells = self._cells[table]
        result.ravel()[cells] = values[own]
        return result

    def by_hour(self, values: np.ndarray) -> np.ndarray:
        """The sum over each hour's intervals."""
        return values.reshape(*values.shape[:-1], self.timeline.count // self.per_hour, self.per_hour).sum(axis=-1)

    def dollars(self, dollars_per_hour: np.ndarray) -> np.ndarray:
        """What a rate in each interval comes to in each hour."""
        return self.by_hour(dollars_per_hour) * self.hours

    @cached_property
    def energy_offers(self) -> EnergyOffers:
        return energy_offers(self.day.scenario, self.name, self.timeline)

    @cached_property
    def reserve_offers(self) -> ReserveOffers:
        return reserve_offers(self.day.scenario, self.name, self.timeline)

    @cached_property
    def bus_price(self) -> np.ndarray:
        return self.array("energy_prices", "price")

    @cached_property
    def price(self) -> np.ndarray:
        return self.bus_price[self.day.scenario.resource_bus]

    @cached_property
    def mw(self) -> np.ndarray:
        return self.array("dispatch", "mw")

    @cached_property
    def is_online(self) -> np.ndarray:
        return self.array("dispatch", "online") > 0.5

    @cached_property
    def is_failed(self) -> np.ndarray:
        return self.has("state", "failed")

    @cached_property
    def is_out(self) -> np.ndarray:
        return self.has("state", "outage", "failed")

    @cached_property
    def served_mw(self) -> np.ndarray:
        return self.array("bus_balance", "load_mw") - self.array("bus_balance", "unserved_mw")

    @cached_property
    def taken_mw(self) -> np.ndarray:
        """What load is billed for at each bus, before bids."""
        return self.served_mw + self.array("bus_balance", "surplus_mw")

    @cached_property
    def award_mw(self) -> np.ndarray:
        return self.array("reserve_awards", "mw")

    @cached_property
    def score(self) -> np.ndarray:
        return self.array("reserve_awards", "score", 1.0)

    @cached_property
    def position_mw(self) -> np.ndarray:
        """The reserve that is paid for: each award times its performance score."""
        return self.award_mw * self.score

    @cached_property
    def award_cost(self) -> np.ndarray:
        """For the day, by resource and product."""
        return self.array("reserve_awards", "cost").sum(axis=2)

    @cached_property
    def offered_cost(self) -> np.ndarray:
        """For the day, by resource: starts, no-load, energy and reserve, each at its offer."""
        return self.array("dispatch", "cost").sum(axis=1) + self.award_cost.sum(axis=1)

    @cached_property
    def zone_price(self) -> np.ndarray:
        return self.array("reserve_prices", "price", np.nan)

    @cached_property
    def award_price(self) -> np.ndarray:
        """Each product's price at each resource, whether or not it holds any."""
        price = np.full(self.award_mw.shape, np.nan)
        for zone, zone_price in zip(self.day.zones.values(), self.zone_price, strict=True):
            price[zone.has_resource] = np.fmax(price[zone.has_resource], zone_price)
        nodal = self.array("nodal_reserve_prices", "price", np.nan)[self.day.scenario.resource_bus]
        for closer in (nodal, self.array("reserve_awards", "price", np.nan)):
            np.copyto(price, closer, where=~np.isnan(closer))
        return np.where(np.isnan(price), 0.0, price)
