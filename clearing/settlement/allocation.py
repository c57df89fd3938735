"""Who the load is, and how costs are shared over it."""

import numpy as np

from clearing import tolerances
from clearing.settlement.day import Day, Market, numbered, positive
from clearing.settlement.ledger import Ledger
from clearing.system.design import RTO
from clearing.system.scenario import Scenario

LOAD = "load"


class Loads:
    """The load-serving entities, and each bus's weight in each market and hour."""

    def __init__(self, day: Day) -> None:
        self._day = day
        self.names, self._shares = _entity_shares(day.scenario)
        self._weights = {market.name: positive(market.by_hour(market.served_mw)) for market in day.markets}

    def book(self, ledger: Ledger, market: Market, item: str, dollars_by_bus: np.ndarray) -> None:
        ledger.book(market, item, ledger.loads, self._shares @ dollars_by_bus)

    def pay(self, ledger: Ledger, market: Market, item: str, dollars: np.ndarray) -> None:
        """Pay resources, by hour, at the expense of all load."""
        ledger.book(market, item, ledger.resources, dollars)
        self.book(ledger, market, item, -dollars.sum(axis=0) * _shares_of(self._weights[market.name]))

    def pay_for_day(self, ledger: Ledger, market: Market, item: str, day_dollars: np.ndarray) -> None:
        """Pay resources in the first hour, at the expense of the whole day's load."""
        weights = self._weights[market.name]
        is_first = np.arange(weights.shape[1]) == 0
        ledger.book(market, item, ledger.resources, np.outer(day_dollars, is_first))
        self.book(ledger, market, item, -day_dollars.sum() * np.outer(_shares_of(weights.sum(axis=1)), is_first))

    def pay_by_zone(self, ledger: Ledger, market: Market, product: str, dollars: np.ndarray) -> None:
        """Pay resources for a product, at the expense of the load in their own price zone."""
        weights = self._weights[market.name]
        resource_pool, bus_pool = self._pools(market, product)
        cost_by_bus = np.zeros(weights.shape)
        for pool in np.unique(resource_pool):
            own = weights * (bus_pool == pool)
            payers = np.where(own.sum(axis=0) > 0, own, weights)
            cost_by_bus += (dollars * (resource_pool == pool)).sum(axis=0) * _shares_of(payers)
        ledger.book(market, product, ledger.resources, dollars)
        self.book(ledger, market, product, -cost_by_bus)

    def _pools(self, market: Market, product: str) -> tuple[np.ndarray, np.ndarray]:
        """By hour, each resource's and bus's smallest zone with a price of its own."""
        day = self._day
        price, row = market.zone_price[:, day.products[product]], day.axis("zone")
        is_apart = market.by_hour(np.abs(price - price[row[RTO]]) > tolerances.PRICE) > 0
        resource_pool = np.full((len(day.scenario.resources), is_apart.shape[1]), row[RTO])
        bus_pool = np.full((len(day.scenario.buses), is_apart.shape[1]), row[RTO])
        for zone in sorted(day.zones.values(), key=lambda zone: (zone.has_bus.sum(), zone.name), reverse=True):
            resource_pool[np.outer(zone.has_resource, is_apart[row[zone.name]])] = row[zone.name]
            bus_pool[np.outer(zone.has_bus, is_apart[row[zone.name]])] = row[zone.name]
        return resource_pool, bus_pool


def _shares_of(weights: np.ndarray) -> np.ndarray:
    weights = np.where(weights.sum(axis=0) > 0, weights, 1.0)
    return weights / weights.sum(axis=0)


def _entity_shares(scenario: Scenario) -> tuple[list[str], np.ndarray]:
    """The entities, and each one's share of each bus."""
    table = scenario.tables["load_serving_entities"]
    row = numbered(sorted({*table["participant"], LOAD}))
    shares, elsewhere = np.zeros((len(row), len(scenario.buses))), np.zeros((len(row), 1))
    for name, bus, share in zip(table["participant"], table["bus"], table["share"], strict=True):
        if bus == "":
            elsewhere[row[name]] += share
        elif bus in scenario.bus_position:
            shares[row[name], scenario.bus_position[bus]] += share
    if not elsewhere.any():
        elsewhere[row[LOAD]] = 1
    shares = np.where(shares.any(axis=0), shares, elsewhere)
    has_load = shares.sum(axis=1) > 0
    # Shares such as three of 0.3333333 must still pass on every cent.
    return [name for name in row if has_load[row[name]]], _shares_of(shares[has_load])
