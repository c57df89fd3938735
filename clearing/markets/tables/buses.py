"""The tables of the network: energy prices, balance and flows."""

import numpy as np
import pandas as pd

from clearing.markets.pricing.outcome import Flows, Outcome
from clearing.markets.tables.layout import Layout, Tables
from clearing.system.formula import constant
from clearing.system.grid import Grid


def bus_tables(layout: Layout, outcome: Outcome, *, grids: list[Grid]) -> Tables:
    """`energy_prices`, `balance` and `bus_balance`.

        price[bus] = min(energy, cap) + congestion[bus]

    `energy` is the load-weighted mean of the uncapped prices on the bus's island, and congestion is the rest.
    """
    scenario, dispatch, uncapped = layout.structure.scenario, outcome.dispatch, outcome.prices.energy
    by_interval = zip(grids, uncapped.T, outcome.load_mw.T, strict=True)
    mean = np.array([grid.island_mean(price, grid.island_shares(load_mw)) for grid, price, load_mw in by_interval]).T
    congestion = uncapped - mean
    energy = np.minimum(mean, constant(scenario.design, scenario.design.energy_price_cap))
    prices = {"price": energy + congestion, "uncapped_price": uncapped, "energy": energy, "congestion": congestion}

    by_bus = {"load_mw": outcome.load_mw, "unserved_mw": dispatch.unserved_mw, "surplus_mw": dispatch.surplus_mw}
    priced = {"pricing_unserved_mw": outcome.pricing.unserved_mw, "pricing_surplus_mw": outcome.pricing.surplus_mw}
    totals = {name: mw.sum(axis=0) for name, mw in by_bus.items()}
    bid_sign = np.where(scenario.tables["bids"]["kind"] == "increment", -1.0, 1.0)[: len(dispatch.bid_mw)]
    totals["bid_mw"] = bid_sign @ dispatch.bid_mw
    return {
        "energy_prices": layout.table(layout.buses, **prices),
        "balance": layout.table(penalty_cost=outcome.costs.penalty, cover_cost=outcome.cover_cost, **totals),
        "bus_balance": layout.table(layout.buses, **by_bus, **priced),
    }


def flows_table(layout: Layout, flows: list[Flows], *, grids: list[Grid]) -> pd.DataFrame:
    """A row for each line in each interval in which it is in service."""
    distinct_grids = dict.fromkeys(grids)
    names = list(dict.fromkeys(name for grid in distinct_grids for name in grid.names))
    place = {name: row for row, name in enumerate(names)}
    rows = {grid: np.array([place[name] for name in grid.names], dtype=int) for grid in distinct_grids}
    by_column = np.full((len(Flows._fields), len(names), len(flows)), np.nan)
    for t, grid in enumerate(grids):
        by_column[:, rows[grid], t] = flows[t]
    whole = Flows(*by_column)
    return layout.table({"branch": names}, where=~np.isnan(whole.mw), **whole._asdict())
