"""From the `resources` and `start_costs` tables to `Resource` objects."""

from collections import defaultdict
from dataclasses import fields
from math import inf
from typing import Any

import numpy as np

from clearing import tolerances
from clearing.inputs.faults import fold
from clearing.inputs.tables.table import Table
from clearing.system.scenario import STORAGE_KINDS, Resource

_FREE_ENERGY = ("wind", "solar", "hydro", "run_of_river", *STORAGE_KINDS)
_FALSE_BY_DEFAULT = {
    "is_contingency": ("wind", "solar", "demand_response", "export"),
    "offers_reserve": ("nuclear", "wind", "solar", "import", "export"),
    "is_flexible": ("condenser", "demand_response"),
}
_FLAGS = (*_FALSE_BY_DEFAULT, "is_batch_load")
_FIELDS = frozenset(field.name for field in fields(Resource))


def check_resources(table: Table) -> None:
    """Fill the keywords and flags, whose blanks a clean table cannot show, and check each row."""
    table.fill("kind", "thermal")
    table.fill("status", "economic")
    table.fill("offers_reserve", np.where(table["status"] == "fixed", 0, np.nan))
    for flag, kinds in _FALSE_BY_DEFAULT.items():
        table.fill(flag, ~table.is_in("kind", kinds))
    names = [fold(name) for name in table["resource"]]
    reserved = np.array(
        [name in ("time", "load", "fixeddemand") or name.startswith(("load:", "min:")) for name in names]
    )
    table.refuse(reserved, "resource", "a series has a column of this name, so it is reserved; rename the resource")
    _check_limits(table)
    _check_initial_state(table)
    _check_storage(table)


def _check_limits(table: Table) -> None:
    least, most = table["min_mw"], table["max_mw"]
    table.refuse(least > most, "min_mw", lambda i: f"{least[i]:g} is above max_mw, {most[i]:g}; lower it, or swap them")
    for column in ("start_mw", "stop_mw"):
        is_below = table[column] < least - tolerances.INPUT_MW
        table.refuse(is_below, column, "this is below min_mw; raise it, or leave it blank")
    kinds_without = {
        "min_mw": (*STORAGE_KINDS, "condenser", "export"),
        "no_load_cost": (*STORAGE_KINDS, "export"),
        "start_cost": (*STORAGE_KINDS, "export"),
    }
    for column, kinds in kinds_without.items():
        bad = table.is_in("kind", kinds) & (np.abs(table[column]) > 0)
        table.refuse(bad, column, lambda i: f"a resource of kind {table['kind'][i]} takes none; leave it blank")
    table.refuse(table["forced_outage_rate"] == 1, "forced_outage_rate", "give less than 1, or use status unavailable")
    for column in ("repair_hours", "efficiency"):
        table.refuse(table[column] == 0, column, "this must be above 0; raise it, or leave it blank")


def _check_initial_state(table: Table) -> None:
    mw, hours = table["initial_mw"], table["initial_hours"]
    table.refuse(hours == 0, "initial_hours", "0 is neither on nor off; give hours on (+) or off (-), or a blank")
    table.refuse((mw > 0) & (hours < 0), "initial_mw", "initial_hours says that it is off; give 0, or hours on (+)")
    table.refuse((mw < 0) & ~table.is_in("kind", STORAGE_KINDS), "initial_mw", "only storage can be below 0 MW")


def _check_storage(table: Table) -> None:
    is_storage, size = table.is_in("kind", STORAGE_KINDS), table["storage_mwh"]
    table.refuse(is_storage & ~(size > 0), "storage_mwh", "storage needs a size; give its MWh")
    table.refuse(is_storage & (table["initial_mwh"] > size), "initial_mwh", "this is above storage_mwh; lower it")
    for column in ("storage_mwh", "initial_mwh", "charge_mw"):
        bad = ~is_storage & (table[column] > 0) & ~table.sheet.faulty("kind")
        table.refuse(bad, column, "only storage takes this; set kind to storage or pumped_hydro, or leave it blank")


def energy_prices(table: Table) -> np.ndarray:
    """Each resource's one block: its own price, or its kind's default, or NaN, as it is for one from fuel."""
    is_free = (table.is_in("kind", _FREE_ENERGY) | (table["status"] == "fixed")) & ~offers_from_fuel(table)
    return np.where(is_free & ~table.given("energy_price"), 0.0, table["energy_price"])


def offers_from_fuel(table: Table) -> np.ndarray:
    return (table.given("heat_rate") | table.given("variable_cost")) & ~table.given("energy_price")


def check_start_costs(table: Table, resources: Table) -> None:
    if not len(table):
        return
    hot_by_name = dict(zip(resources["resource"], resources["start_cost"], strict=True))
    hot = np.array([hot_by_name.get(name, np.nan) for name in table["resource"]])
    cost, before = table["cost"], table.previous(["resource"], by=["after_hours"])
    floor = np.where(before >= 0, cost[before], hot)
    table.refuse(cost < floor, "cost", lambda i: f"{cost[i]:g} is below a warmer start's {floor[i]:g}; costs must rise")
    differs = (table["after_hours"] == 0) & (cost > hot)
    table.refuse(differs, "cost", "the resource's start_cost is its cost after 0 hours; remove one of the two")
    costless = resources["resource"][resources.is_in("kind", (*STORAGE_KINDS, "export"))]
    table.refuse(table.is_in("resource", costless), "resource", "storage and exports have no start costs; remove it")


def build_resources(table: Table, start_costs: Table, energy_offers: Table) -> tuple[Resource, ...]:
    costs: dict[str, dict[float, float]] = defaultdict(dict)
    for name, hours, cost in zip(*(start_costs[c].tolist() for c in ("resource", "after_hours", "cost")), strict=True):
        costs[name][hours] = cost
    with_blocks = set(energy_offers["resource"])
    columns = table.columns | {"energy_price": energy_prices(table)}
    resources = []
    for cells in zip(*(values.tolist() for values in columns.values()), strict=True):
        row = {column: cell for column, cell in zip(columns, cells, strict=True) if cell == cell and cell != ""}
        resources.append(_resource(row, costs[row["resource"]], row["resource"] in with_blocks))
    return tuple(sorted(resources, key=lambda resource: resource.name))


def _resource(row: dict[str, Any], start_costs: dict[float, float], has_blocks: bool) -> Resource:
    """`row` holds the cells that are not blank."""
    ramp_up = row.get("ramp_mw_per_min", inf)
    ramp_down = row.get("ramp_down_mw_per_min", ramp_up)
    defaults = {
        "ramp_down_mw_per_min": ramp_down,
        "start_mw": max(row.get("min_mw", 0.0), 60 * ramp_up),
        "stop_mw": max(row.get("min_mw", 0.0), 60 * ramp_down),
        "initial_mw": 0.0 if row.get("initial_hours", 0) < 0 else None,
        "initial_hours": inf if row["status"] == "must_run" or row.get("initial_mw", 0) > 0 else -inf,
        "provider": row["resource"],
    }
    if row["kind"] in STORAGE_KINDS:
        defaults |= {"initial_mwh": row["storage_mwh"] / 2, "charge_mw": row["max_mw"]}
    derived = {
        "name": row["resource"],
        "has_start_mw": "start_mw" in row,
        "start_costs": tuple(sorted(({0.0: row.get("start_cost", 0.0)} | start_costs).items())),
        "has_energy_offer": has_blocks or not row.keys().isdisjoint(("energy_price", "heat_rate", "variable_cost")),
        "zones": tuple(row["zones"].split(";")) if "zones" in row else (),
        **{flag: bool(row.get(flag)) for flag in _FLAGS},
    }
    return Resource(**(defaults | {column: cell for column, cell in row.items() if column in _FIELDS} | derived))
