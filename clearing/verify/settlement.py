"""The settlement, worked out again from the result tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.system.design import RESERVED_ITEMS
from clearing.tolerances import CHECK_DOLLARS
from clearing.verify.balance import at_buses, read_bids
from clearing.verify.charges import METERED_RULES, charge_amounts
from clearing.verify.faults import Log
from clearing.verify.ledger import CONGESTION, Ledger, by_hour, energy_price, position_mw, product_price
from clearing.verify.market import Market
from clearing.verify.tables import Sheet
from clearing.verify.uplift import book_make_whole, borne_cost, first_hours, lost_opportunity


def check_settlement(tables: Mapping[str, pd.DataFrame], markets: dict[str, Market]) -> None:
    ledgers = {name: Ledger(market) for name, market in markets.items()}
    for name, market in markets.items():
        _book_energy(market, ledgers[name])
        for product in market.given.products:
            _book_product(market, ledgers[name], product)
        ledgers[name].transfer("lost_opportunity", lost_opportunity(market))
    book_make_whole(markets, ledgers)
    paid = [_check_amounts(tables, ledger) for ledger in ledgers.values()]
    _check_statements(tables, markets, ledgers, np.sum(paid, axis=0))


def hourly_log(market: Market) -> Log:
    """The market's own log, on an hourly grid."""
    log = market.log
    return Log(log.market, log.times[:: 60 // market.given.minutes], log.rows, log.counts)


def _positions_mw(market: Market | None, like: Market) -> list[np.ndarray]:
    """What resources, load and bids put into the grid in a market, on the intervals of `like`."""
    first = like.day_ahead or like
    bids, cleared_mw = read_bids(first), first.dispatch_run.bid_mw
    if market is None:
        return [np.zeros(1)] * 3
    buses = market.shown.buses
    load_mw, bid_mw = buses.unserved_mw - buses.load_mw - buses.surplus_mw, -bids.sign * cleared_mw
    if not market.given.is_real_time:
        return [like.by_interval(mw) for mw in (market.dispatch_run.mw, load_mw, bid_mw)]
    bid_mw = like.by_interval(bid_mw * bids.is_physical) if like.day_ahead else bid_mw
    return [market.dispatch_run.mw, load_mw - _bids_at_buses(like, bid_mw), bid_mw]


def _bid_buses(market: Market) -> tuple[np.ndarray, np.ndarray]:
    bus = market.by_interval(read_bids(market.day_ahead).bus) if market.day_ahead else read_bids(market).bus
    return bus, np.arange(market.given.shape[1])


def _bids_at_buses(market: Market, bid_mw: np.ndarray) -> np.ndarray:
    total_mw = np.zeros(market.given.load_mw.shape)
    np.add.at(total_mw, _bid_buses(market), bid_mw)
    return total_mw


def _book_energy(market: Market, ledger: Ledger) -> None:
    given, prices = market.given, market.shown.energy_prices
    both = zip(_positions_mw(market, market), _positions_mw(market.day_ahead, market), strict=True)
    resource_mwh, load_mwh, bid_mwh = (given.hours * (mw - settled_mw) for mw, settled_mw in both)
    ledger.book("energy", given.names, by_hour(market, resource_mwh * energy_price(market)))
    owners = read_bids(market.day_ahead or market).participant
    paid = by_hour(market, bid_mwh * prices.price[_bid_buses(market)])
    for owner in sorted(set(owners.ravel()) - {""}):
        ledger.book("energy", [owner], (paid * (owners == owner)).sum(axis=0, keepdims=True))
    ledger.book_load("energy", by_hour(market, load_mwh * prices.price))
    injection_mwh = at_buses(market, resource_mwh) + load_mwh + _bids_at_buses(market, bid_mwh)
    rent = -((prices.price - prices.energy.mean(axis=0)) * injection_mwh).sum(axis=0, keepdims=True)
    ledger.book("congestion_rent", [CONGESTION], by_hour(market, rent))


def _book_product(market: Market, ledger: Ledger, product: str) -> None:
    given, prices, p = market.given, market.shown.reserve_prices, list(market.given.products).index(product)
    sold_mw = position_mw(market, product, market) - position_mw(market.day_ahead, product, market)
    credit = by_hour(market, given.hours * sold_mw * product_price(market, product, market))
    differs = np.abs(prices.price[p] - prices.price[p, 0]) > tolerances.PRICE
    is_apart = by_hour(market, prices.has_row[p] & differs) > 0
    resource_pool, bus_pool = np.zeros(credit.shape, dtype=int), np.zeros(ledger.weights.shape, dtype=int)
    # The smallest subzone comes last, and so has the last word.
    by_size = sorted(enumerate(given.zones.values()), key=lambda pair: (pair[1].has_bus.sum(), pair[1].name))
    for z, zone in reversed(by_size):
        resource_pool[zone.has_resource[:, None] & is_apart[z]] = z
        bus_pool[zone.has_bus[:, None] & is_apart[z]] = z
    for z in np.unique(resource_pool):
        weights = ledger.weights * (bus_pool == z)
        ledger.transfer(product, credit * (resource_pool == z), np.where(weights.any(axis=0), weights, ledger.weights))


def _check_amounts(tables: Mapping[str, pd.DataFrame], ledger: Ledger) -> np.ndarray:
    """Compare one market's rows. Returns them by item, participant and hour."""
    market, log = ledger.market, hourly_log(ledger.market)
    design, items = market.given.design, _items(market)
    sheet = Sheet(tables, "settlement", log, item=items, participant=ledger.participants)
    found = sheet.numbers("amount")
    meters = market.given.scenario.tables["meters"]
    for name, charge in design.charges.items() if market.given.is_real_time else ():
        amounts = by_hour(market, charge_amounts(market, charge))
        if len(meters) and charge.rule in METERED_RULES:
            amounts = np.where(
                market.fleet.is_demand_response, np.minimum(found[items.index(name), : len(amounts)], 0), amounts
            )
        ledger.transfer(name, amounts)
    expected = np.array([ledger.amounts.get(item, np.zeros(found.shape[1:])) for item in items])
    log.compare("settlement", "the amount", sheet.axes, found, expected, CHECK_DOLLARS)
    log.compare("money_balance", "the sum of all amounts", [], found.sum(axis=(0, 1)), 0.0, CHECK_DOLLARS)
    return found


def _items(market: Market) -> list[str]:
    return [*RESERVED_ITEMS, *market.given.design.products, *market.given.design.charges]


def _check_statements(
    tables: Mapping[str, pd.DataFrame], markets: dict[str, Market], ledgers: dict[str, Ledger], paid: np.ndarray
) -> None:
    name, market = list(markets.items())[-1]
    design, days, log = market.given.design, first_hours(market), hourly_log(market)
    log.times = log.times[days]
    frame = tables.get("statements")
    statements = {} if frame is None else {"statements": frame.assign(market=name)}
    sheet = Sheet(statements, "statements", log, participant=ledgers[name].participants)
    groups = {
        "energy_revenue": ["energy", "congestion_rent"],
        "reserve_revenue": list(design.products),
        "uplift": ["make_whole", "lost_opportunity"],
        "penalties": list(design.charges),
    }
    by_day = np.add.reduceat(paid, days, axis=2)
    for column, items in groups.items():
        total = by_day[[item in items for item in _items(market)]].sum(axis=0)
        log.compare("statement", column, sheet.axes, sheet.numbers(column), total, CHECK_DOLLARS)
    cost = sheet.numbers("cost")
    log.compare("statement", "profit", sheet.axes, sheet.numbers("profit"), by_day.sum(axis=0) - cost, CHECK_DOLLARS)
    is_export = market.fleet.sign < 0
    untaken = by_hour(market, is_export * market.given.hours * market.given.blocks.hourly_cost(market.available_mw))
    borne = np.add.reduceat(borne_cost(markets) + untaken, days, axis=1)
    log.compare("statement", "cost", market.resources, cost[: len(borne)], borne, CHECK_DOLLARS)
