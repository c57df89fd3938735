"""Prices: each follows from the shadow prices, and each shadow price agrees with the pricing run's quantities."""

from typing import Any

import numpy as np

from clearing.system.formula import constant
from clearing.tolerances import CHECK_MW, CHECK_PRICE
from clearing.verify.balance import Bids, deployments
from clearing.verify.imports import import_lines, import_value
from clearing.verify.market import Market
from clearing.verify.requirements import Curves


def check_prices(market: Market, bids: Bids) -> None:
    congestion, nodal_charge = _congestion(market)
    _check_shadow_prices(market)
    _check_reserve_prices(market, nodal_charge)
    _check_energy_prices(market, congestion)
    _check_slack_prices(market, bids)


def _check_between(market: Market, check: str, axes: Any, price: np.ndarray, low: Any, high: Any, why: str) -> None:
    is_bad = (price < low - CHECK_PRICE) | (price > high + CHECK_PRICE)
    market.log.flag(check, is_bad, axes, f"the price is {{}}, and {why} it lies from {{}} to {{}}", price, low, high)


def _check_shadow_prices(market: Market) -> None:
    table, curves = market.shown.requirements, Curves.published(market)
    low, high = curves.price_at(table.pricing_mw + CHECK_MW), curves.price_at(table.pricing_mw - CHECK_MW)
    # Nodal awards stop at the requirement. Where more would relieve a line, the price falls to ration them.
    is_nodal = np.array([market.given.design.location_of(name) == "nodal" for name in table.axes[1]], dtype=bool)
    low = np.where(
        is_nodal[:, None] & (table.required_mw > 0) & (table.pricing_mw > table.required_mw - CHECK_MW), -np.inf, low
    )
    _check_between(market, "shadow_price", table.axes, table.shadow_price, low, high, "on its curve")


def check_line_prices(market: Market, overload_mw: np.ndarray) -> None:
    """Only a line's worst cases have a price, and together they reach the penalty if it is overloaded."""
    lines, flows, security = market.given.lines, market.shown.flows, market.shown.security
    if not lines.names:
        return
    total = np.zeros(overload_mw.shape)
    for table in (flows, security):
        line = np.array([lines.position.get(key.split("\t")[0], 0) for key in table.axes[0]], dtype=int)
        at = (table.pricing_mw < 0) * 1, line[:, None], np.arange(market.given.shape[1])
        np.add.at(total, at, table.shadow_price)
        is_worst = np.abs(table.pricing_mw) - np.fmin(table.limit_mw, np.inf) > overload_mw[at] - CHECK_MW
        axes = [[" ".join(key.split()) for key in table.axes[0]]]
        _check_between(
            market, "line_price", axes, table.shadow_price, 0.0, np.where(is_worst, np.inf, 0), "at this flow"
        )
    penalty = np.full((len(lines.names), 1), float(market.given.parameters["line_penalty"]))
    penalty[np.flatnonzero(lines.is_dc)] = np.inf
    axes = [["forward", "backward"], lines.names]
    least = np.where(overload_mw > CHECK_MW, penalty, 0)
    _check_between(market, "line_price", axes, total, least, penalty, "over all cases")


def _line_values(market: Market) -> dict[tuple[str, str], np.ndarray]:
    """What 1 MW more on each line costs, by line and interval, for each outage and deployment that has a price."""
    flows, security, lines = market.shown.flows, market.shown.security, market.given.lines
    # With a limit of 0 MW, only the prices at its ends show which way a line binds.
    rise = -(lines.weights @ (lines.incidence @ market.shown.energy_prices.uncapped_price))
    direction = np.sign(np.where(np.abs(flows.pricing_mw) > CHECK_MW, flows.pricing_mw, rise))
    values = {("", ""): flows.shadow_price * direction}
    credit = import_value(market)
    for z, (line, sign) in import_lines(market).items():
        values["", ""][line] += sign * credit[z] * market.given.in_service[line]
    for row in np.flatnonzero(security.shadow_price.any(axis=1)):
        name, outage, deployment = security.axes[0][row].split("\t")
        if name in lines.position and (not outage or outage in lines.branches):
            value = values.setdefault((outage, deployment), np.zeros(flows.mw.shape))
            value[lines.position[name]] += security.shadow_price[row] * np.sign(security.pricing_mw[row])
    return values


def _congestion(market: Market) -> tuple[np.ndarray, np.ndarray]:
    """Each bus's price above that of its island's load, and what deployment takes off each product's price there."""
    given, lines = market.given, market.given.lines
    congestion = np.zeros(given.load_mw.shape)
    nodal_charge = np.zeros((len(given.products), *congestion.shape))
    if not lines.branches:
        return congestion, nodal_charge
    tie_value, deployed = np.zeros((len(lines.branches), given.shape[1])), deployments(market)
    for (outage, deployment), by_line in _line_values(market).items():
        by_branch = lines.weights.T @ by_line
        tie_value += by_branch
        for network, when in given.networks:
            loading = (network.without(lines.position[outage]) if outage else network).loading(by_branch[:, when])
            congestion[:, when] -= loading
            if outage and lines.is_dc[tie := lines.position[outage]]:
                # What a lost tie carried crosses the AC lines after all.
                tie_value[tie, when] += loading[lines.from_bus[tie]] - loading[lines.to_bus[tie]]
            sign, products = deployed.get(deployment, (0.0, []))
            for p in products:
                nodal_charge[p][:, when] += sign * loading
    _check_ties(market, tie_value)
    return congestion, nodal_charge


def _check_ties(market: Market, tie_value: np.ndarray) -> None:
    lines, flows, count = market.given.lines, market.shown.flows, len(tie_value)
    rise = -(lines.incidence @ market.shown.energy_prices.uncapped_price)
    # A tie with a limit of 0 MW has no direction.
    where = lines.is_dc[:, None] & flows.has_row[:count] & (lines.limit_mw[:count, None] > 0)
    market.log.compare(
        "line_price", "the price's rise along the tie", [lines.branches], rise, tie_value, CHECK_PRICE, where
    )


def _check_energy_prices(market: Market, congestion: np.ndarray) -> None:
    given, table, log = market.given, market.shown.energy_prices, market.log
    energy, expected = np.zeros((2, *congestion.shape))
    for network, when in given.networks:
        price = table.uncapped_price[:, when]
        energy[:, when] = network.island_total(network.shares(given.load_mw[:, when]) * price)
        expected[:, when] = network.island_total(network.spread * price) + congestion[:, when]
    cap = constant(given.design, given.design.energy_price_cap)
    log.compare("congestion", "uncapped_price", table.axes, table.uncapped_price, expected, CHECK_PRICE)
    log.compare("energy_price", "energy", table.axes, table.energy, np.minimum(energy, cap), CHECK_PRICE)
    log.compare("energy_price", "congestion", table.axes, table.congestion, table.uncapped_price - energy, CHECK_PRICE)
    log.compare("energy_price", "price", table.axes, table.price, table.energy + table.congestion, CHECK_PRICE)


def _check_slack_prices(market: Market, bids: Bids) -> None:
    """Lost load and bids are offers like any other. A surplus has its penalty, and nothing may add to it."""
    given, run, table = market.given, market.pricing_run, market.shown.energy_prices
    price, lost_load = table.uncapped_price, float(given.parameters["value_of_lost_load"])
    low = np.where(run.unserved_mw > CHECK_MW, lost_load, -np.inf)
    high = np.where(run.unserved_mw < given.load_mw - CHECK_MW, lost_load, np.inf)
    _check_between(market, "lost_load_price", table.axes, price, low, high, "with this much load served")

    mean_price, in_surplus = np.zeros(price.shape), market.island_surplus_mw(run) > CHECK_MW
    for network, when in given.networks:
        mean_price[:, when] = network.island_total(network.spread * price[:, when])
    expected = -float(given.parameters["surplus_penalty"])
    market.log.compare("surplus_price", "its island's price", table.axes, mean_price, expected, CHECK_PRICE, in_surplus)

    has_some, has_room, buys = run.bid_mw > CHECK_MW, run.bid_mw < bids.mw - CHECK_MW, bids.sign > 0
    low = np.where(np.where(buys, has_room, has_some), bids.price, -np.inf)
    high = np.where(np.where(buys, has_some, has_room), bids.price, np.inf)
    at = bids.bus, np.arange(given.shape[1])
    at_bid, high = price[at], np.where(in_surplus[at], np.inf, high)
    _check_between(market, "bid_price", market.shown.bids.axes, at_bid, low, high, "with this much cleared")


def resource_prices(market: Market) -> np.ndarray:
    """The uncapped price of each product at each resource, for each MW of award times score."""
    shadow_price, nodal = market.shown.requirements.shadow_price, market.shown.nodal_prices
    price = market.earned(shadow_price)
    for p in market.nodal_products:
        at_bus = np.where(nodal.has_row[p], nodal.uncapped_price[p] - market.counts_toward[:, p] @ shadow_price[0], 0)
        price[p] += at_bus[market.given.scenario.resource_bus]
    return price


def _check_reserve_prices(market: Market, nodal_charge: np.ndarray) -> None:
    given, shown = market.given, market.shown
    zones = list(given.zones.values())
    is_within = np.array([[outer.contains(inner) for outer in zones] for inner in zones], dtype=float)
    by_zone = is_within @ np.einsum("rp,zrt->pzt", market.counts_toward, shown.requirements.shadow_price)
    is_nodal = np.isin(np.arange(len(given.products)), list(market.nodal_products))[:, None, None]
    lacks_row = is_nodal & ~shown.nodal_prices.has_row & (np.abs(nodal_charge) > CHECK_PRICE)
    market.log.flag("reserve_price", lacks_row, shown.nodal_prices.axes, "nodal_reserve_prices lacks this row")
    cap = np.array([constant(given.design, product.price_cap) for product in given.products.values()])[:, None, None]
    for table, price in (
        (shown.reserve_prices, by_zone),
        (shown.nodal_prices, by_zone[:, :1] - nodal_charge),
        (shown.awards, resource_prices(market)),
    ):
        market.log.compare(
            "reserve_price", "uncapped_price", table.axes, table.uncapped_price, price, CHECK_PRICE, table.has_row
        )
        market.log.compare(
            "reserve_price", "price", table.axes, table.price, np.minimum(price, cap), CHECK_PRICE, table.has_row
        )
