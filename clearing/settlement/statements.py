"""Each participant's day on one line."""

import numpy as np
import pandas as pd

from clearing.settlement.day import Day, Market, places
from clearing.settlement.ledger import Ledger
from clearing.settlement.tables import frame
from clearing.system.bids import open_bids
from clearing.system.scenario import Scenario


def statements(day: Day, ledger: Ledger) -> pd.DataFrame:
    items = {
        "energy_revenue": ("energy", "congestion_rent"),
        "reserve_revenue": tuple(day.products),
        "uplift": ("make_whole", "lost_opportunity"),
        "penalties": tuple(day.design.charges),
    }
    paid = {column: ledger.by_participant(ledger.total(names)) for column, names in items.items()}
    by_account = _bid_costs(day, ledger)
    by_account[ledger.resources] = _resource_costs(day)
    cost = ledger.by_participant(by_account)
    names = {"time": day.hour_minutes[0], "participant": ledger.participants, "kind": ledger.kinds}
    return frame("statements", [names | paid | {"cost": cost, "profit": sum(paid.values()) - cost}])


def _resource_costs(day: Day) -> np.ndarray:
    is_export = day.scenario.column("sign") < 0
    if not is_export.any():
        return day.offered_cost
    # The objective counts the value that an export goes without. Its owner counts the value that it gets.
    last = day.markets[-1]
    value = last.energy_offers.hourly_cost(-last.mw) * last.hours
    return day.offered_cost - is_export * (last.array("dispatch", "cost") + value).sum(axis=1)


def _bid_costs(day: Day, ledger: Ledger) -> np.ndarray:
    """By account: offers at their price, and minus the value of what was bought."""
    if day.da is None or (cleared := day.da.rows("cleared_bids")).empty:
        return np.zeros(ledger.account_count)
    # A buyer's `cost` is the value of its unmet MW, so take off the value of all that it bid for.
    cost = cleared["cost"].to_numpy() - _full_values(day.scenario, cleared, day.da)
    if day.rt:
        cost = cost * (cleared["kind"] == "demand").to_numpy()
    return np.bincount(places(cleared["participant"], ledger.bidders), cost, ledger.account_count)


def _full_values(scenario: Scenario, cleared: pd.DataFrame, da: Market) -> np.ndarray:
    """For each cleared row, what its bid to buy was worth in full."""
    offered = scenario.tables["bids"]
    names = {name: place for place, name in enumerate(offered["bid"].unique())}
    worth = (offered["mw"] * offered["price"] * (offered["kind"] != "increment")).to_numpy(dtype=float)
    value = np.zeros((len(names), da.timeline.count))
    np.add.at(value, places(offered["bid"], names), worth[:, None] * open_bids(scenario, da.timeline))
    return value[places(cleared["bid"], names), da.interval(cleared["time"])]
