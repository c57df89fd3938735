"""The one schema of the result tables. Whatever writes or reads them takes their columns from here.

A stored run must keep opening, so whatever is added after format 1 says what an older run holds in its place:

    "flows": _columns("branch", "mw ...") | {"loss_mw": Column("float", default=0.0)}

A new table is also named in `ADDED_TABLES`, and an older run has it with no rows.
"""

from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Column:
    """`default` fills the column in a run stored without it: NaN or NaT for a blank. With None, every run has it."""

    kind: Literal["text", "float", "bool", "time"]
    default: Any = None


TEXT, FLOAT, BOOL, TIME = Column("text"), Column("float"), Column("bool"), Column("time")


def _columns(text: str, numbers: str, **others: Column) -> dict[str, Column]:
    """`market` and `time`, then the columns of text, the others, and the numbers."""
    texts, floats = dict.fromkeys(text.split(), TEXT), dict.fromkeys(numbers.split(), FLOAT)
    return {"market": TEXT, "time": TIME} | texts | others | floats


MARKET_TABLES = {
    "energy_prices": _columns("bus", "price uncapped_price energy congestion"),
    "reserve_prices": _columns("zone product", "price uncapped_price"),
    "nodal_reserve_prices": _columns("bus product", "price uncapped_price"),
    "dispatch": _columns(
        "resource", "mw pricing_mw available_mw low_mw high_mw pricing_online cost start_cost", online=BOOL
    )
    | dict.fromkeys(("state", "committed_by", "held_by"), TEXT),
    "reserve_awards": _columns(
        "resource product", "mw pricing_mw offline_mw pricing_offline_mw score price uncapped_price cost"
    ),
    "requirements": _columns(
        "zone requirement",
        "reliability_mw required_mw cleared_mw pricing_mw import_mw pricing_import_mw shortfall_mw "
        "physical_shortfall_mw economic_shortfall_mw shadow_price import_price shortfall_cost",
    ),
    "demand_curves": _columns("zone requirement", "step up_to_mw price"),
    "balance": _columns("", "load_mw bid_mw unserved_mw surplus_mw penalty_cost cover_cost"),
    "bus_balance": _columns("bus", "load_mw unserved_mw surplus_mw pricing_unserved_mw pricing_surplus_mw"),
    "flows": _columns("branch", "mw pricing_mw limit_mw shadow_price"),
    "security_flows": _columns("branch outage deployment", "mw pricing_mw limit_mw shadow_price"),
    "stored_energy": _columns(
        "resource mode", "stored_mwh pricing_stored_mwh value planned_mwh deficit_price excess_price"
    )
    | {"least_mwh": Column("float", default=float("nan"))},
    "cleared_bids": _columns("bid participant kind bus", "mw pricing_mw cost"),
    "initial_state": _columns("resource", "hours mw stored_mwh", online=BOOL),
    "reliability_commitments": _columns("resource", "mw cost"),
    "reliability_balance": _columns("", "needed_mw market_mw committed_mw shortfall_mw"),
    "deployments": _columns("resource product", "assigned_mw called_mw delivered_mw", end=TIME),
    "custom_constraints": _columns("constraint", "shadow_price"),
}

SETTLEMENT_TABLES = {
    "settlement": _columns("participant item", "amount"),
    "statements": {"time": TIME, "participant": TEXT, "kind": TEXT}
    | dict.fromkeys(("energy_revenue", "reserve_revenue", "cost", "uplift", "penalties", "profit"), FLOAT),
    "performance": _columns("resource charge rule product", "expected_mw delivered_mw short_mw rate") | {"basis": TEXT},
    "fuel_use": _columns("resource fuel", "mwh fuel_mmbtu co2_tons fuel_cost carbon_cost"),
}

TABLES = MARKET_TABLES | SETTLEMENT_TABLES
# The tables that format 1 did not have at first.
ADDED_TABLES: set[str] = {"fuel_use"}
