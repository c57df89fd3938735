"""The money that each participant should get, by market, item and hour."""

from collections.abc import Sequence

import numpy as np

from clearing.verify.market import Market
from clearing.verify.offers import records

LOAD, CONGESTION = "load", "congestion"


def by_hour(market: Market, by_interval: np.ndarray) -> np.ndarray:
    per_hour = 60 // market.given.minutes
    return by_interval.reshape(*by_interval.shape[:-1], by_interval.shape[-1] // per_hour, per_hour).sum(axis=-1)


def award_of(market: Market | None, column: str, product: str, like: Market) -> np.ndarray:
    """A column of `reserve_awards` on the intervals of `like`, or 0 where the product or the market is absent."""
    if market is None or product not in market.given.products:
        return np.zeros(like.given.shape)
    values = getattr(market.shown.awards, column)[list(market.given.products).index(product)]
    return values if market is like else like.by_interval(values)


def position_mw(market: Market | None, product: str, like: Market) -> np.ndarray:
    return award_of(market, "mw", product, like) * award_of(market, "score", product, like)


def product_price(market: Market | None, product: str, like: Market) -> np.ndarray:
    """The capped price at each resource, whether or not it holds an award."""
    if market is None or product not in market.given.products:
        return np.zeros(like.given.shape)
    shown, p, bus = market.shown, list(market.given.products).index(product), market.given.scenario.resource_bus
    price = (market.zone_members[:, :, None] * shown.reserve_prices.price[p][:, None, :]).max(axis=0)
    price = np.where(shown.nodal_prices.has_row[p][bus], shown.nodal_prices.price[p][bus], price)
    price = np.where(shown.awards.has_row[p], shown.awards.price[p], price)
    return price if market is like else like.by_interval(price)


def energy_price(market: Market) -> np.ndarray:
    return market.shown.energy_prices.price[market.given.scenario.resource_bus]


class Ledger:
    """One market's amounts. Each item is an array by participant and hour."""

    def __init__(self, market: Market) -> None:
        self.market, given = market, market.given
        entities = records(given.scenario.tables["load_serving_entities"])
        others = [row["participant"] for row in (*entities, *given.system.bids)]
        self.participants = list(dict.fromkeys([*given.names, LOAD, CONGESTION, *others]))
        self._position = {name: row for row, name in enumerate(self.participants)}
        self.hour_count = given.shape[1] * given.minutes // 60
        self.amounts: dict[str, np.ndarray] = {}

        self._load_names = list(dict.fromkeys([LOAD, *(row["participant"] for row in entities)]))
        self._load_shares = np.zeros((len(self._load_names), len(given.scenario.buses)))
        own_buses = {row["bus"] for row in entities}
        for row in entities:
            is_served = [bus == row["bus"] or (not row["bus"] and bus not in own_buses) for bus in given.scenario.buses]
            self._load_shares[self._load_names.index(row["participant"]), is_served] += row["share"]
        self._load_shares[0, ~self._load_shares.any(axis=0)] = 1
        buses = market.shown.buses
        self.weights = np.maximum(by_hour(market, buses.load_mw - buses.unserved_mw), 0)

    def book(self, item: str, names: Sequence[str], amounts: np.ndarray) -> None:
        ledger = self.amounts.setdefault(item, np.zeros((len(self.participants), self.hour_count)))
        np.add.at(ledger, np.array([self._position[name] for name in names], dtype=int), amounts)

    def book_load(self, item: str, by_bus: np.ndarray) -> None:
        self.book(item, self._load_names, self._load_shares @ by_bus)

    def transfer(self, item: str, by_resource: np.ndarray, weights: np.ndarray | None = None) -> None:
        """Pay resources, and charge load the same by its weights."""
        weights = self.weights if weights is None else weights
        weights = np.where(weights.sum(axis=0) > 0, weights, 1.0)
        self.book(item, self.market.given.names, by_resource)
        self.book_load(item, -by_resource.sum(axis=0) * weights / weights.sum(axis=0))

    def of_resources(self, items: Sequence[str]) -> np.ndarray:
        """The sum of some items, by resource and hour."""
        count = len(self.market.given.names)
        booked = (self.amounts[item][:count] for item in items if item in self.amounts)
        return sum(booked, np.zeros((count, self.hour_count)))
