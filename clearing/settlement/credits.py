"""Two-settlement: day-ahead positions at day-ahead prices, and deviations at real-time prices.

Source: docs/settlement.md, "Energy" and "Reserves". Which reserves balance in real time follows "Settlement & Cost
allocation" in PJM's RCSTF Proposal Review Status Update of October 29, 2025.
"""

import numpy as np

from clearing.settlement.allocation import Loads
from clearing.settlement.day import Day, Market, places
from clearing.settlement.ledger import Ledger


def book_energy(day: Day, market: Market, loads: Loads, ledger: Ledger) -> None:
    """Pay resources and bill load at their own bus's price. What is left over is congestion rent.

        day-ahead credit = hours * day-ahead MW * day-ahead price
        balancing credit = hours * (real-time MW - day-ahead MW) * real-time price
        congestion rent  = -hours * sum((price - reference price) * injection, over buses)

    One formula serves both markets, since `day.day_ahead` is 0 in the day-ahead market itself.
    """
    output_mw = market.mw - day.day_ahead(market, "mw")
    ledger.book(market, "energy", ledger.resources, market.dollars(output_mw * market.price))

    bid_mw, cleared_demand_mw = _book_bids(day, market, ledger)
    load_mw = market.taken_mw - day.day_ahead(market, "taken_mw") - cleared_demand_mw
    loads.book(ledger, market, "energy", market.dollars(-load_mw * market.bus_price))

    injection_mw = bid_mw - load_mw
    np.add.at(injection_mw, day.scenario.resource_bus, output_mw)
    # Against a reference price, so that MW that do not balance show as money that does not add up.
    congestion = market.bus_price - market.array("energy_prices", "energy").mean(axis=0)
    ledger.book(market, "congestion_rent", ledger.congestion, market.dollars(-(congestion * injection_mw).sum(axis=0)))


def _book_bids(day: Day, market: Market, ledger: Ledger) -> tuple[np.ndarray, np.ndarray]:
    """Settle the bids. Returns, by bus, the MW settled here and the real-time load that bidders have paid for."""
    injection_mw, demand_mw = np.zeros((2, len(day.scenario.buses), len(day.hour_minutes)))
    if day.da and len(bids := day.da.rows("cleared_bids")):
        kind, hour = bids["kind"].to_numpy(), day.da.interval(bids["time"])
        bus = places(bids["bus"], day.scenario.bus_position)
        mw = bids["mw"].to_numpy(dtype=float) * np.where(kind == "increment", 1, -1)
        if market is day.rt:
            np.add.at(demand_mw, (bus, hour), -mw * (kind == "demand"))
            mw = -mw * (kind != "demand")
        np.add.at(injection_mw, (bus, hour), mw)
        dollars = np.zeros((ledger.account_count, len(day.hour_minutes)))
        bidder = places(bids["participant"], ledger.bidders)
        np.add.at(dollars, (bidder, hour), mw * market.dollars(market.bus_price)[bus, hour])
        ledger.book(market, "energy", np.arange(ledger.account_count), dollars)
    return np.repeat(injection_mw, market.per_hour, axis=1), np.repeat(demand_mw, market.per_hour, axis=1)


def book_reserves(day: Day, market: Market, loads: Loads, ledger: Ledger) -> None:
    """Pay for each product, at the expense of the load in the resource's price zone.

        day-ahead credit = hours * day-ahead position * day-ahead price
        balancing credit = hours * (real-time position - day-ahead position) * real-time price

    A position is an award times its performance score. A product that real time does not buy has no balancing credit.
    """
    dollars = market.dollars((market.position_mw - day.day_ahead(market, "position_mw")) * market.award_price)
    for product, p in day.products.items():
        if market.is_bought[p] and dollars[:, p].any():
            loads.pay_by_zone(ledger, market, product, dollars[:, p])
