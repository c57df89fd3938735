"""Make-whole payments: no pool-scheduled resource loses money over the day by following its instructions."""

import numpy as np

from clearing.settlement.allocation import Loads
from clearing.settlement.day import TOLERANCE, Day, Market, positive
from clearing.settlement.ledger import Ledger
from clearing.system.offers import reserve_offers
from clearing.system.timeline import conditions


def book_make_whole(day: Day, loads: Loads, ledger: Ledger) -> None:
    items = {"energy", "lost_opportunity", *day.products}
    owed = day.cost - ledger.total(items)[ledger.resources]
    if day.da and day.rt:
        owed -= _own_loss(day, day.rt)
    owed = np.where((owed > TOLERANCE) & _is_pool_scheduled(day), owed, 0.0)
    if day.da and day.rt:
        cost = day.da.array("dispatch", "cost").sum(axis=1) + day.da.award_cost.sum(axis=1)
        day_ahead = np.clip(cost - ledger.total(items, day.da)[ledger.resources], 0, owed)
        loads.pay_for_day(ledger, day.da, "make_whole", day_ahead)
        owed -= day_ahead
    loads.pay_for_day(ledger, day.markets[-1], "make_whole", owed)


def _is_pool_scheduled(day: Day) -> np.ndarray:
    scenario = day.scenario
    is_pool = np.isin(scenario.column("status"), ("economic", "standby"))
    is_pool &= ~scenario.column("is_storage") & (scenario.column("sign") > 0)
    has_floors = any(name.startswith("min:") for table in ("forecast", "actual") for name in scenario.tables[table])
    has_own_reserve = (scenario.tables["reserve_offers"]["self_scheduled_mw"] > 0).any()
    for market in day.markets:
        if has_floors:
            series = "forecast" if market is day.da else "actual"
            is_pool &= ~(conditions(scenario, series, market.timeline).floor_mw > TOLERANCE).any(axis=1)
        if has_own_reserve:
            is_pool &= ~reserve_offers(scenario, market.name, market.timeline).self_scheduled_mw.any(axis=(1, 2))
    return is_pool


def _own_loss(day: Day, rt: Market) -> np.ndarray:
    """What each resource lost by buying back MW that it could not deliver."""
    sold_mw = day.earlier(rt, "mw")
    loss = positive(sold_mw - day.capable_mw) * positive(rt.price - day.earlier(rt, "price"))
    promised_mw = sold_mw + day.earlier(rt, "award_mw")[:, day.is_up].sum(axis=1)
    is_short = rt.is_out | (day.capable_mw < promised_mw - TOLERANCE)
    bought_back_mw = positive(day.earlier(rt, "position_mw") - rt.position_mw)
    reserve_loss = bought_back_mw * positive(rt.award_price - day.earlier(rt, "award_price"))
    return (loss + is_short * reserve_loss[:, rt.is_bought].sum(axis=1)).sum(axis=1) * rt.hours
