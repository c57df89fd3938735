"""Make-whole payments: a resource that the operator scheduled does not lose money over the day by following it.

Energy prices need not cover a unit's start and no-load costs, so load pays what is left of them.

Source: docs/settlement.md, "Make-whole". The payment is PJM's rule in outline. Who qualifies, and the deduction for
MW that were not delivered, are our assumptions 9 and 10 there.
"""

import numpy as np

from clearing import tolerances
from clearing.settlement.allocation import Loads
from clearing.settlement.day import Day, Market, positive
from clearing.settlement.ledger import Ledger
from clearing.system.timeline import conditions


def book_make_whole(day: Day, loads: Loads, ledger: Ledger) -> None:
    """Pay each pool-scheduled resource its loss over the whole day. Arrays are in dollars, by resource.

        payment           = max(0, offered cost - revenue - loss on undelivered MW)
        booked day-ahead  = min(payment, max(0, day-ahead cost - day-ahead revenue))
        booked real time  = payment - booked day-ahead

    Offered cost is that of starts, no-load, energy and reserve, as it ran in the last market. Revenue is from energy,
    reserves and lost opportunity in both markets, so those are booked first. Charges for failing to perform are left
    out, or this would refund them. One hour's profit offsets another's loss: $5,000 of cost and $4,200 of revenue
    over the day pay $800, however they fall among the hours.
    """
    revenue_items = {"energy", "lost_opportunity", *day.products}
    loss = day.offered_cost - ledger.total(revenue_items)[ledger.resources]
    if day.da and day.rt:
        loss -= _loss_on_undelivered_mw(day, day.rt)
    payment = np.where((loss > tolerances.DOLLARS) & _is_pool_scheduled(day), loss, 0.0)
    if day.da and day.rt:
        day_ahead_loss = day.da.offered_cost - ledger.total(revenue_items, day.da)[ledger.resources]
        booked_day_ahead = np.clip(day_ahead_loss, 0, payment)
        loads.pay_for_day(ledger, day.da, "make_whole", booked_day_ahead)
        payment -= booked_day_ahead
    loads.pay_for_day(ledger, day.markets[-1], "make_whole", payment)


def _is_pool_scheduled(day: Day) -> np.ndarray:
    """Whether the operator ("the pool") chose each resource's schedule, and its owner none of it.

    The rule does not say who counts, so we assume:

    - An export is a buyer.
    - A store's loss on one day may be the cost of energy that it sells on the next, which load must not refund. It has
      no start or no-load cost to recover.
    - Self-scheduled energy or reserve commits a unit, even for one interval. The start and the minimum run that follow
      are then its owner's choice, and cannot be told apart from the rest of the day's cost.
    """
    scenario = day.scenario
    is_pool = np.isin(scenario.column("status"), ("economic", "standby"))
    is_pool &= ~scenario.column("is_storage") & (scenario.column("sign") > 0)
    # A series named `min:RESOURCE` is self-scheduled energy. Most scenarios have neither kind, and skip the work.
    has_own_energy = any(name.startswith("min:") for table in ("forecast", "actual") for name in scenario.tables[table])
    has_own_reserve = (scenario.tables["reserve_offers"]["self_scheduled_mw"] > 0).any()
    for market in day.markets:
        if has_own_energy:
            series = "forecast" if market is day.da else "actual"
            is_pool &= ~(conditions(scenario, series, market.timeline).floor_mw > tolerances.MW).any(axis=1)
        if has_own_reserve:
            is_pool &= ~market.reserve_offers.self_scheduled_mw.any(axis=(1, 2))
    return is_pool


def _loss_on_undelivered_mw(day: Day, rt: Market) -> np.ndarray:
    """What each resource lost by buying back day-ahead MW that it could not deliver. That is the seller's own risk.

    The operator did not schedule that loss. Were it refunded, load would insure every unit against its own trips.

    With x+ for max(0, x), this sums over the real-time intervals:

        hours * (day-ahead MW - capable MW)+ * (real-time price - day-ahead price)+
        hours * (day-ahead reserve - real-time reserve)+ * (real-time price - day-ahead price)+

    The second counts for each product that real time buys, while the resource cannot give all that it sold.
    """
    sold_mw = day.day_ahead(rt, "mw")
    energy_loss = positive(sold_mw - day.capable_mw) * positive(rt.price - day.day_ahead(rt, "price"))
    bought_back_mw = positive(day.day_ahead(rt, "position_mw") - rt.position_mw)
    reserve_loss = bought_back_mw * positive(rt.award_price - day.day_ahead(rt, "award_price"))
    return (energy_loss + day.falls_short * reserve_loss[:, rt.is_bought].sum(axis=1)).sum(axis=1) * rt.hours
