"""What each resource burnt and emitted, hour by hour."""

import numpy as np
import pandas as pd

from clearing.settlement.day import Day, Market, positive
from clearing.settlement.tables import frame
from clearing.system.fuel import carbon_price, fuel_price
from clearing.system.offers import heat_rates


def fuel_use(day: Day) -> pd.DataFrame:
    """A row for each hour in which a resource that names a fuel made or burnt something."""
    has_fuel = (day.scenario.column("fuel") != "").any()
    return frame("fuel_use", [_rows(day, market) for market in day.markets if has_fuel])


def _rows(day: Day, market: Market) -> dict[str, object]:
    scenario, column = day.scenario, day.scenario.column
    burnt_mmbtu = _burnt_mmbtu(day, market)
    co2_tons = burnt_mmbtu * column("co2_rate")[:, None]
    by_interval = {
        "mwh": positive(market.mw) * market.hours,
        "fuel_mmbtu": burnt_mmbtu,
        "co2_tons": co2_tons,
        "fuel_cost": burnt_mmbtu * fuel_price(scenario, market.timeline),
        "carbon_cost": co2_tons * carbon_price(scenario, market.timeline),
    }
    hourly = {name: market.by_hour(values) for name, values in by_interval.items()}
    hour, g = np.nonzero(((hourly["mwh"] + hourly["fuel_mmbtu"] > 0) & (column("fuel") != "")[:, None]).T)
    names = {"time": day.hour_minutes[hour], "resource": column("name")[g], "fuel": column("fuel")[g]}
    return {"market": market.name} | names | {name: values[g, hour] for name, values in hourly.items()}


def _burnt_mmbtu(day: Day, market: Market) -> np.ndarray:
    """By resource and interval: for output, for being online, and for starts."""
    scenario, column = day.scenario, day.scenario.column
    filled_mw = market.energy_offers.filled_mw(market.mw)
    for_output = (filled_mw * heat_rates(scenario, market.name, market.timeline)).sum(axis=1)
    for_no_load = column("no_load_heat")[:, None] * market.is_online
    # One day's tables show a start at midnight only by its cost.
    starts = market.array("dispatch", "start_cost") > 0
    starts[:, 1:] = market.is_online[:, 1:] & ~market.is_online[:, :-1] & column("has_commitment")[:, None]
    return (for_output + for_no_load) * market.hours + column("start_heat")[:, None] * starts
