"""Settle result tables that a test states itself, for outcomes that are hard to steer a market into."""

import numpy as np
import pandas as pd

from clearing.inputs import build_scenario
from clearing.settlement import settle

START = pd.Timestamp("2025-06-24 00:00", tz="UTC")
_DISPATCH = {"mw": 0.0, "state": "online", "low_mw": 0.0, "cost": 0.0, "held_by": ""}
_AWARD = {"mw": 0.0, "offline_mw": 0.0, "pricing_offline_mw": 0.0, "score": 1.0, "price": 0.0, "cost": 0.0}
_EMPTY = {
    "energy_prices": "bus price uncapped_price energy",
    "reserve_awards": "resource product pricing_mw uncapped_price " + " ".join(_AWARD),
    "reserve_prices": "zone product price",
    "nodal_reserve_prices": "bus product price",
    "stored_energy": "resource value stored_mwh",
    "cleared_bids": "participant",
    "deployments": "resource",
}


def at(minute):
    return START + pd.Timedelta(minutes=minute)


def spell(*pairs):
    """One value for each interval, from (value, number of intervals) pairs."""
    return [value for value, count in pairs for _ in range(count)]


def stated(design, resources, *, da=None, rt=None, hours=1, deployments=(), **inputs):
    """Settle a one-bus day, whose load is whatever is made.

    `resources` maps names to their columns. A market has `price`, and may have `uncapped_price`, `load_mw`,
    `dispatch` by resource, `awards` by (resource, product), `reserve_prices` by product and `values` by resource.
    """
    tables = {name: pd.DataFrame(rows) for name, rows in inputs.items()}
    rows = [{"resource": name, "max_mw": 100, "energy_price": 20} | row for name, row in resources.items()]
    tables["resources"] = pd.DataFrame(rows)
    tables.setdefault("forecast", pd.DataFrame({"time": [at(60 * hour) for hour in range(hours)], "load": 100}))
    scenario = build_scenario({"start": "2025-06-24 00:00", "timezone": "UTC", "hours": hours}, tables, design)

    parts = {}
    for name, market, step in (("da", da, 60), ("rt", rt, 5)):
        if market is not None:
            times = pd.date_range(START, periods=hours * 60 // step, freq=f"{step}min")
            for table, columns in _rows(scenario, market):
                parts.setdefault(table, []).append(pd.DataFrame({"market": name, "time": times} | columns))
    if deployments:
        parts["deployments"] = [pd.DataFrame(deployments).assign(market="rt")]
    results = {name: pd.DataFrame(columns=["market", "time", *columns.split()]) for name, columns in _EMPTY.items()}
    return settle(scenario, results | {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()})


def _rows(scenario, market):
    price, made_mw = market.get("price", 0.0), 0.0
    uncapped = market.get("uncapped_price", price)
    yield "energy_prices", {"bus": "system", "price": price, "energy": price, "uncapped_price": uncapped}
    for resource in scenario.resources:
        row = _DISPATCH | market.get("dispatch", {}).get(resource.name, {})
        made_mw = made_mw + np.asarray(row["mw"], dtype=float)
        limits = {"available_mw": resource.max_mw, "high_mw": resource.max_mw, "pricing_mw": row["mw"]}
        online = np.isin(row["state"], ("online", "deployed")).tolist()
        yield "dispatch", {"resource": resource.name, "online": online, "pricing_online": online} | limits | row
    load_mw = market.get("load_mw", made_mw.tolist())
    yield "bus_balance", {"bus": "system", "load_mw": load_mw, "unserved_mw": 0.0, "surplus_mw": 0.0}
    for (resource, product), given in market.get("awards", {}).items():
        row = _AWARD | {"resource": resource, "product": product} | given
        yield "reserve_awards", {"pricing_mw": row["mw"], "uncapped_price": row["price"]} | row
    for product, zone_price in market.get("reserve_prices", {}).items():
        yield "reserve_prices", {"zone": "RTO", "product": product, "price": zone_price}
    for resource, value in market.get("values", {}).items():
        yield "stored_energy", {"resource": resource, "value": value, "stored_mwh": 100.0}


def paid(tables, participant=None, item=None, market=None):
    """The sum of some rows of `settlement`."""
    rows = tables["settlement"]
    for column, wanted in (("participant", participant), ("item", item), ("market", market)):
        if wanted is not None:
            rows = rows[rows[column] == wanted]
    return rows["amount"].sum()
