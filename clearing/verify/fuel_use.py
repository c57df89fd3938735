"""The fuel burnt and the emissions, worked out again from the dispatch."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from clearing.tolerances import CHECK_DOLLARS, CHECK_MW
from clearing.verify.ledger import by_hour
from clearing.verify.market import Market
from clearing.verify.offers import heat_blocks
from clearing.verify.settlement import hourly_log
from clearing.verify.tables import Sheet


def check_fuel_use(tables: Mapping[str, pd.DataFrame], market: Market) -> None:
    given, fleet, log = market.given, market.fleet, hourly_log(market)
    fuels = given.scenario.column("fuel")[:, None]
    if (fuels == "").all() and not len(tables.get("fuel_use", ())):
        return
    sheet = Sheet(tables, "fuel_use", log, resource=given.names).expect(is_needed=False, is_allowed=fuels != "")
    names = sorted(set(fuels.ravel()) - {""})
    stated = sheet.words("fuel", names)
    for name in names:
        is_wrong = sheet.has_row & (fuels == name) & ~stated.among(name)
        log.flag("fuel_use", is_wrong, sheet.axes, "this is not the resource's fuel")

    output_mw = np.maximum(market.dispatch_run.mw, 0) * (fuels != "")
    mmbtu_per_hour = heat_blocks(given.scenario, given.market, given.timeline).hourly_cost(output_mw)
    starts = market.starts & (~given.begins_day | (market.start_cost > 0))
    mmbtu = given.hours * (mmbtu_per_hour + fleet.no_load_heat * market.is_on) + fleet.start_heat * starts
    expected = (
        ("mwh", given.hours * output_mw, CHECK_MW),
        ("fuel_mmbtu", mmbtu, CHECK_MW),
        ("co2_tons", mmbtu * fleet.co2_rate, CHECK_MW),
        ("fuel_cost", mmbtu * given.fuel_price, CHECK_DOLLARS),
        ("carbon_cost", mmbtu * fleet.co2_rate * given.carbon_price, CHECK_DOLLARS),
    )
    for column, values, tolerance in expected:
        log.compare("fuel_use", column, sheet.axes, sheet.numbers(column), by_hour(market, values), tolerance)
