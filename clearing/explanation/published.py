"""Each published price of an interval, as a sum."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from clearing.explanation.causes import Cause
from clearing.explanation.prices import Prices
from clearing.explanation.setters import Setters
from clearing.explanation.sums import Part, Sum, dollars, grouped
from clearing.system.design import RTO
from clearing.tolerances import EXPLAIN_PRICE


def price_sums(prices: Prices, setters: Setters, buses: list[int]) -> list[Sum]:
    """`buses` are those asked for. With none, the dearest and the cheapest stand for the rest."""
    rows = {prices.solve.scenario.bus_position[row.bus]: row for row in prices.solve.rows("energy_prices")}
    if not buses and prices.lines:
        buses = list(dict.fromkeys((int(prices.at_bus.argmax()), int(prices.at_bus.argmin()))))
    return [
        *_energy(prices, setters, rows),
        *(_at_bus(prices, bus, rows[bus]) for bus in buses if len(rows) > 1),
        *_products(prices, buses),
        *_shadow_prices(prices, setters),
    ]


def _cap(price: float, uncapped_price: float) -> list[Part]:
    is_capped = uncapped_price - price > EXPLAIN_PRICE
    return [Part("cap", f"the excess over the {dollars(price)} cap", price - uncapped_price)] * int(is_capped)


def _energy(prices: Prices, setters: Setters, rows: dict[int, Any]) -> Iterator[Sum]:
    islands, firsts = np.unique(prices.grid.island, return_index=True)
    for island, bus in zip(islands.tolist(), firsts.tolist(), strict=True):
        place = f"in the island of {rows[bus].bus}" if len(islands) > 1 else ""
        parts = _from_its_bus(prices, setters.energy[island]) if island in setters.energy else []
        yield Sum.of("energy", place, rows[bus].energy, parts + _cap(rows[bus].energy, prices.energy[bus]))


def _from_its_bus(prices: Prices, cause: Cause) -> list[Part]:
    """The cause sets the price where it stands, which differs from the energy component by congestion."""
    weights = cause.weights.clip(0)
    lines = [replace(part, amount=-part.amount) for part in prices.congestion(weights)]
    place = prices.solve.scenario.buses[cause.bus] if np.count_nonzero(weights) == 1 else "the average bus"
    return [*cause.parts, grouped("congestion", f"congestion from {place} to the load", lines)]


def _at_bus(prices: Prices, bus: int, row: Any) -> Sum:
    congestion = grouped("congestion", "congestion", prices.congestion(prices.only(bus)))
    return Sum.of("energy", f"at {row.bus}", row.price, [Part("energy", "energy", row.energy), congestion])


def _products(prices: Prices, buses: list[int]) -> Iterator[Sum]:
    solve = prices.solve

    def earned(product: str, zone: str) -> list[Part]:
        served = (each for each in prices.requirements if product in each.products)
        return [each.part() for each in served if each.zone.contains(solve.zones[zone])]

    for row in solve.rows("reserve_prices"):
        parts = earned(row.product, row.zone) + _cap(row.price, row.uncapped_price)
        yield Sum.of(row.product, "" if row.zone == RTO else f"in {row.zone}", row.price, parts)
    for row in solve.rows("nodal_reserve_prices"):
        if (bus := solve.scenario.bus_position[row.bus]) in buses:
            lines = prices.deliverability(bus, 1.0 * (np.array(solve.names["product"]) == row.product))
            parts = [*earned(row.product, RTO), grouped("congestion", "congestion", lines)]
            yield Sum.of(row.product, f"at {row.bus}", row.price, parts + _cap(row.price, row.uncapped_price))


def _shadow_prices(prices: Prices, setters: Setters) -> Iterator[Sum]:
    for n, requirement in enumerate(prices.requirements):
        if not requirement.is_on_curve:
            parts = setters.requirements[n].parts if n in setters.requirements else []
            yield Sum.of(requirement.cause, "", requirement.price, parts)
