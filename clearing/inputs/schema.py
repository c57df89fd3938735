"""The tables of the format, and their columns."""

from dataclasses import dataclass, field, replace
from math import inf
from typing import Literal

from clearing.inputs import limits
from clearing.system.scenario import KINDS, STATUSES


@dataclass(frozen=True)
class Column:
    type: Literal["text", "number", "flag", "time"]
    is_needed: bool = False
    choices: tuple[str, ...] = ()
    lowest: float = -inf
    highest: float = inf
    # "blank": infinity means no limit, as a blank does.
    infinity: Literal["refused", "blank", "kept"] = "refused"
    # Only a share may be typed with a percent sign.
    is_share: bool = False
    # Format 1 did not have it at first, so a fingerprint passes over it while it is blank.
    is_added: bool = False


@dataclass(frozen=True)
class Layout:
    """A long table. Rows are sorted by `key`, which no two share if `is_unique`."""

    key: tuple[str, ...]
    columns: dict[str, Column] = field(default_factory=dict)
    is_unique: bool = True
    most_rows: int = limits.ROWS


def _needed(column: Column) -> Column:
    return replace(column, is_needed=True)


def _added(column: Column) -> Column:
    return replace(column, is_added=True)


TEXT = Column("text")
NUMBER = Column("number")
FLAG = Column("flag")
TIME = Column("time")
AMOUNT = Column("number", lowest=0)
LIMIT = Column("number", lowest=0, infinity="blank")
SHARE = Column("number", lowest=0, highest=1, is_share=True)
WEIGHT = Column("number", is_share=True)
MARKET = Column("text", choices=("da", "rt"))
NAME = _needed(TEXT)
_PERIOD = {"start": TIME, "end": TIME}
EVENTS = ("trip", "derate", "fail_to_start", "deployment", "load_management")

_RESOURCES = {
    "resource": NAME,
    "kind": Column("text", choices=KINDS),
    "status": Column("text", choices=STATUSES),
    "max_mw": _needed(AMOUNT),
    "min_mw": AMOUNT,
    "no_load_cost": NUMBER,
    "start_cost": AMOUNT,
    "energy_price": NUMBER,
    **dict.fromkeys(("ramp_mw_per_min", "start_minutes", "daily_energy_mwh"), LIMIT),
    **dict.fromkeys(("ramp_down_mw_per_min", "start_mw", "stop_mw"), replace(AMOUNT, infinity="kept")),
    **dict.fromkeys(("min_up_hours", "min_down_hours"), AMOUNT),
    "initial_mw": NUMBER,
    "initial_hours": Column("number", infinity="kept"),
    **dict.fromkeys(("bus", "zones", "pipeline", "provider", "regulation_signal"), TEXT),
    **dict.fromkeys(("is_contingency", "offers_reserve", "is_flexible", "is_batch_load"), FLAG),
    **dict.fromkeys(("storage_mwh", "initial_mwh", "charge_mw", "repair_hours"), AMOUNT),
    **dict.fromkeys(("efficiency", "forced_outage_rate", "start_failure_rate"), SHARE),
    **dict.fromkeys(("fuel", "carbon_market"), _added(TEXT)),
    **dict.fromkeys(("heat_rate", "no_load_heat", "start_heat", "co2_rate"), _added(AMOUNT)),
    "variable_cost": _added(NUMBER),
}

LONG_TABLES = {
    "resources": Layout(("resource",), _RESOURCES, most_rows=limits.RESOURCES),
    "energy_offers": Layout(
        ("resource", "market", "start", "end", "up_to_mw"),
        {"resource": NAME, "up_to_mw": _needed(AMOUNT), "price": NUMBER, "market": MARKET, **_PERIOD}
        | {"heat_rate": _added(AMOUNT)},
    ),
    "start_costs": Layout(
        ("resource", "after_hours"), {"resource": NAME, "after_hours": _needed(AMOUNT), "cost": _needed(AMOUNT)}
    ),
    "reserve_offers": Layout(
        ("resource", "product", "market", "start", "end"),
        {"resource": NAME, "product": NAME, "price": AMOUNT, "max_mw": LIMIT, "cost_based": FLAG}
        | {"self_scheduled_mw": AMOUNT, "market": MARKET, **_PERIOD},
    ),
    "bids": Layout(
        ("bid", "start", "end"),
        {"bid": NAME, "kind": replace(NAME, choices=("demand", "increment", "decrement")), "mw": _needed(AMOUNT)}
        | {"price": _needed(NUMBER), "participant": TEXT, "bus": TEXT, **_PERIOD},
    ),
    "branches": Layout(
        ("branch",),
        {"branch": NAME, "from_bus": NAME, "to_bus": NAME, "reactance": NUMBER, "limit_mw": LIMIT}
        | {"emergency_limit_mw": LIMIT, "shift_degrees": NUMBER, "is_dc": FLAG},
        most_rows=limits.BRANCHES,
    ),
    "buses": Layout(("bus",), {"bus": NAME, "load_share": WEIGHT, "zones": TEXT}, most_rows=limits.BRANCHES),
    "interfaces": Layout(
        ("interface", "branch"), {"interface": NAME, "branch": NAME, "limit_mw": AMOUNT, "weight": WEIGHT}
    ),
    "subzones": Layout(("zone",), {"zone": NAME, "constraint": TEXT, "is_derived": FLAG}),
    "outages": Layout(
        ("resource", "branch", "start", "end"), {"resource": TEXT, "branch": TEXT, **_PERIOD, "max_mw": AMOUNT}
    ),
    "events": Layout(
        ("start", "event", "resource", "end"),
        {"event": replace(NAME, choices=EVENTS), "start": _needed(TIME), "end": TIME, "resource": TEXT}
        | {"mw": AMOUNT, "response_rate": SHARE},
    ),
    "reserve_groups": Layout(("group", "resource", "start", "end"), {"group": NAME, "resource": NAME, **_PERIOD}),
    "forecast_errors": Layout(("sample", "error_mw"), {"sample": NAME, "error_mw": _needed(NUMBER)}, is_unique=False),
    "daily_uncertainty": Layout(("time",), {"time": _needed(TIME), "uncertainty_mw": _needed(NUMBER)}),
    "bid_history": Layout(
        ("time",),
        {"time": _needed(TIME)}
        | dict.fromkeys(("fixed_demand", "price_sensitive", "decrement", "increment"), _needed(AMOUNT)),
    ),
    # Scores with no time keep their order, which is then all that dates them.
    "regulation_history": Layout(
        ("resource", "time", "signal", "is_test"),
        {"resource": NAME, "score": _needed(SHARE), "time": TIME, "signal": TEXT, "is_test": FLAG},
        is_unique=False,
    ),
    "regulation_scores": Layout(
        ("resource", "time"), {"time": _needed(TIME), "resource": NAME, "score": _needed(SHARE)}
    ),
    "load_serving_entities": Layout(
        ("participant", "bus"), {"participant": NAME, "share": _needed(SHARE), "bus": TEXT}
    ),
    "meters": Layout(
        ("registration", "account", "date", "type"),
        {"registration": NAME, "account": TEXT, "date": _needed(TIME), "type": TEXT, "uom": TEXT, "value": NUMBER},
    ),
}
LOAD_SERIES = ("forecast", "actual", "short_term_forecast")
SERIES_TABLES = (*LOAD_SERIES, "requirements", "parameters", "fuel_prices")
TABLE_NAMES = (*LONG_TABLES, *SERIES_TABLES)
NEEDED_TABLES = ("resources", "forecast")
