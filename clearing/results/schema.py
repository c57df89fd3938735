"""The result tables and their columns."""


def _columns(text: str, numbers: str, **others: str) -> dict[str, str]:
    return (
        {"market": "text", "time": "time"}
        | dict.fromkeys(text.split(), "text")
        | others
        | dict.fromkeys(numbers.split(), "float")
    )


MARKET_TABLES = {
    "energy_prices": _columns("bus", "price uncapped_price energy congestion"),
    "reserve_prices": _columns("zone product", "price uncapped_price"),
    "nodal_reserve_prices": _columns("bus product", "price uncapped_price"),
    "dispatch": _columns(
        "resource", "mw pricing_mw available_mw low_mw high_mw pricing_online cost start_cost", online="bool"
    )
    | dict.fromkeys(("state", "committed_by", "held_by"), "text"),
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
    ),
    "cleared_bids": _columns("bid participant kind bus", "mw pricing_mw cost"),
    "initial_state": _columns("resource", "hours mw stored_mwh", online="bool"),
    "reliability_commitments": _columns("resource", "mw cost"),
    "reliability_balance": _columns("", "needed_mw market_mw committed_mw shortfall_mw"),
    "deployments": _columns("resource product", "assigned_mw called_mw delivered_mw", end="time"),
    "custom_constraints": _columns("constraint", "shadow_price"),
}


SETTLEMENT_TABLES: dict[str, dict[str, str]] = {
    "settlement": {"market": "text", "time": "time", "participant": "text", "item": "text", "amount": "float"},
    "statements": {"time": "time", "participant": "text", "kind": "text"}
    | dict.fromkeys(("energy_revenue", "reserve_revenue", "cost", "uplift", "penalties", "profit"), "float"),
    "performance": {"market": "text", "time": "time"}
    | dict.fromkeys(("resource", "charge", "rule", "product"), "text")
    | dict.fromkeys(("expected_mw", "delivered_mw", "short_mw", "rate"), "float")
    | {"basis": "text"},
}


TABLES = MARKET_TABLES | SETTLEMENT_TABLES
