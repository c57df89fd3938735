"""Money: what each participant is paid or charged for one local day. The rules are in docs/settlement.md."""

from collections.abc import Mapping

import pandas as pd

from clearing.settlement.allocation import Loads
from clearing.settlement.charges import book_charges
from clearing.settlement.credits import book_energy, book_reserves
from clearing.settlement.day import Day
from clearing.settlement.fuel_use import fuel_use
from clearing.settlement.ledger import Ledger
from clearing.settlement.make_whole import book_make_whole
from clearing.settlement.opportunity import book_lost_opportunity
from clearing.settlement.statements import statements
from clearing.settlement.tables import TABLES, frame
from clearing.system.scenario import Scenario

__all__ = ["TABLES", "settle"]


def settle(scenario: Scenario, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Settle one local day's result tables, and return those of `TABLES`."""
    day = Day(scenario, tables)
    if not day.markets:
        return {name: frame(name, []) for name in TABLES}
    loads = Loads(day)
    ledger = Ledger(day, loads.names)
    for market in day.markets:
        book_energy(day, market, loads, ledger)
        book_reserves(day, market, loads, ledger)
    book_lost_opportunity(day, loads, ledger)
    book_make_whole(day, loads, ledger)
    performance = book_charges(day, loads, ledger)
    money = {"settlement": ledger.table(), "statements": statements(day, ledger), "performance": performance}
    return money | {"fuel_use": fuel_use(day)}
