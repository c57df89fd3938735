"""From a market's outcome to its result tables."""

import pandas as pd

from clearing.formulation import Structure
from clearing.markets.pricing.outcome import Outcome
from clearing.markets.run_state import Run
from clearing.markets.tables.buses import bus_tables, flows_table
from clearing.markets.tables.layout import Layout, Tables
from clearing.markets.tables.reserves import price_and_award_tables, requirement_tables
from clearing.markets.tables.resources import Statuses, resource_tables
from clearing.system.grid import Grid

# The columns that add up to a market's objective.
_COST_COLUMNS = dict.fromkeys(("dispatch", "reserve_awards", "cleared_bids"), "cost")
_COST_COLUMNS |= {"requirements": "shortfall_cost", "balance": "penalty_cost"}


def publish(
    run: Run, structure: Structure, *, outcome: Outcome, statuses: Statuses, times: pd.DatetimeIndex, grids: list[Grid]
) -> Tables:
    """One market's tables over `times`. Their costs are added to the run's objective for that market."""
    layout, grids = Layout(structure, times), grids[: len(times)]
    tables = resource_tables(layout, outcome, statuses=statuses)
    tables |= price_and_award_tables(layout, outcome, zones=run.zones, was_awarded=statuses.was_awarded)
    tables |= requirement_tables(layout, outcome)
    tables |= bus_tables(layout, outcome, grids=grids)
    if outcome.flows:
        tables["flows"] = flows_table(layout, outcome.flows, grids=grids)
    tables |= layout.from_rows("security_flows", outcome.security_flows)
    tables |= layout.from_rows("custom_constraints", outcome.custom_prices)
    costs = [tables[name][column].sum() for name, column in _COST_COLUMNS.items()]
    run.tallies[structure.market].objective += float(sum(costs))
    return tables
