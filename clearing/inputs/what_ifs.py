"""The keys `resources.NAME.COLUMN` and `scale.NAME`, which change the tables as they are read.

Cells are changed first, so that they meet every check that the file's own do. The checked tables are then scaled. A
scenario holds only the outcome, so its stored copy is never changed a second time.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clearing.inputs.config.toml_files import Layer, where
from clearing.inputs.faults import Names, suggest
from clearing.inputs.files.sheet import Context, sheet_of
from clearing.inputs.schema import LOAD_SERIES
from clearing.inputs.tables.network_checks import Tables
from clearing.inputs.tables.table import Table, read_table
from clearing.system.fuel import fuel_family
from clearing.system.scenario import KINDS
from clearing.system.settings import Settings

# By table, the columns that grow with a resource's size. What it costs for each MWh stays as it was.
_SIZES = {
    "resources": (
        "max_mw min_mw ramp_mw_per_min ramp_down_mw_per_min start_mw stop_mw initial_mw daily_energy_mwh "
        "storage_mwh initial_mwh charge_mw no_load_cost start_cost no_load_heat start_heat"
    ),
    "energy_offers": "up_to_mw",
    "start_costs": "cost",
    "reserve_offers": "max_mw self_scheduled_mw",
    "outages": "max_mw",
    "events": "mw",
    "meters": "value",
}


@dataclass(frozen=True)
class CellChange:
    """One `resources.NAME.COLUMN`, and the file or flag that states it."""

    origin: str
    resource: str
    column: str
    value: Any

    @property
    def key(self) -> str:
        return ".".join(part for part in ("resources", self.resource, self.column) if part)


def cell_changes(layers: Sequence[Layer]) -> list[CellChange]:
    """In the order that they apply. The column is what follows the last dot, so a name may hold dots."""
    changes = []
    for layer in layers:
        for key, value in _leaves(layer.keys.get("resources", {})):
            resource, _, column = key.rpartition(".")
            changes.append(CellChange(layer.label, resource, column, value))
    return changes


def _leaves(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in keys.items():
        yield from _leaves(value, f"{prefix}{key}.") if isinstance(value, Mapping) else [(f"{prefix}{key}", value)]


def stated_what_ifs(settings: Settings) -> dict[str, Any]:
    """By dotted key."""
    return dict(_leaves({"scale": settings.scale, "resources": settings.resources}))


def asks_about_fuel(settings: Settings) -> bool:
    """Whether a key is stated that means nothing to an offer of prices. Its value does not matter."""
    fuel_columns = Names(
        ("fuel", "heat_rate", "variable_cost", "no_load_heat", "start_heat", "co2_rate", "carbon_market")
    )
    return (
        "carbon_price" in settings.model_fields_set
        or "fuel_prices" in settings.tables
        or any(key.casefold().endswith("price") for key in settings.scale)
        or any(fuel_columns.find(key.rpartition(".")[2]) for key, _ in _leaves(settings.resources))
    )


def change_cells(resources: Table, changes: Sequence[CellChange]) -> dict[str, str]:
    """Returns what was changed in each row, under the words with which a fault in that row begins."""
    names, columns = Names(resources["resource"]), Names(list(resources.columns)[1:])
    sheet, changed = resources.sheet, dict[str, list[str]]()
    for change in changes:
        name = names.find(change.resource) or names.find(change.resource.strip("\"'"))
        column = columns.find(change.column)
        if not change.resource or (not name and names.find(f"{change.resource}.{change.column}")):
            faults = ["name a resource and a column, as in resources.NAME.max_mw"]
        elif not name:
            faults = [f"{change.resource!r} is not a resource; {suggest(change.resource, names.names)}"]
        elif not column:
            fix = suggest(change.column, columns.names, f"use one of {', '.join(columns.names)}")
            faults = [f"{change.column!r} is not a column that can be set; {fix}"]
        else:
            row = resources["resource"].tolist().index(name)
            faults = _set_cell(resources, row, column=column, value=change.value)
            stated = f"{change.origin} has {change.key} = {change.value!r}"
            changed.setdefault(f"{sheet.label}, row {sheet.rows[row]},", []).append(stated)
        sheet.context.faults += [f"{change.origin}, key {change.key}: {fault}" for fault in faults]
    return {place: ", and ".join(stated) for place, stated in changed.items()}


def _set_cell(resources: Table, row: int, *, column: str, value: Any) -> list[str]:
    """Read the value as the one cell of a table would be read. Returns its faults."""
    if not isinstance(value, str | int | float):
        return [f"{value!r} is not one cell; give a number, text, true or false"]
    context = replace(resources.sheet.context, faults=[], notices=[])
    cells = {"resource": "any", "max_mw": 0} | {column: str(value) if isinstance(value, bool) else value}
    read = read_table("resources", sheet_of(pd.DataFrame([cells]), "", context))
    if not context.faults:
        resources[column] = np.where(np.arange(len(resources)) == row, read[column], resources[column])
    return [fault.partition(": ")[2] for fault in context.faults]


def scale_tables(
    tables: Tables, series: dict[str, pd.DataFrame], *, settings: Settings, layers: Sequence[Layer], context: Context
) -> None:
    """Apply each `scale` key to the long tables, and replace the `series` that it changes."""
    fuels = list(series["fuel_prices"].columns)
    price_keys = {f"{name}_price": _members(name, fuels) for name in sorted({*fuels, *map(fuel_family, fuels)})}
    known, seen = Names(["load", *KINDS, *price_keys]), set()
    for typed, factor in settings.scale.items():
        key, place = known.find(typed), where(layers, ("scale", typed))
        if key is None:
            context.faults.append(f"{place}: {_unknown(typed, known, has_fuels=bool(fuels))}")
        elif key in seen:
            context.faults.append(f"{place}: scale.{key} stands twice, in two spellings; remove one")
        elif key == "load":
            for name in LOAD_SERIES:
                loads = [each for each in series[name] if each == "fixed_demand" or each.startswith("load:")]
                series[name] = _times(series[name], factor, columns=loads)
        elif key in price_keys:
            series["fuel_prices"] = _times(series["fuel_prices"], factor, columns=price_keys[key])
        elif (tables["resources"]["kind"] == key).any():
            _scale_kind(tables, series, kind=key, factor=factor)
        else:
            context.notices.append(f"{place}: no resource is of kind {key}, so this changes nothing")
        seen.add(key)


def _members(name: str, fuels: Sequence[str]) -> list[str]:
    return [fuel for fuel in fuels if name.casefold() in (fuel.casefold(), fuel_family(fuel))]


def _unknown(key: str, known: Names, *, has_fuels: bool) -> str:
    if key.casefold().endswith("price") and not has_fuels:
        return "no offer here is made from fuel; give resources a fuel and a heat_rate, and add a fuel_prices table"
    fix = suggest(key, known.names, f"use one of {', '.join(known.names)}")
    return f"this is not load, a kind of resource, or a fuel's price; {fix}"


def _scale_kind(tables: Tables, series: dict[str, pd.DataFrame], *, kind: str, factor: float) -> None:
    resources = tables["resources"]
    is_scaled = resources["kind"] == kind
    if factor == 0:
        # A store or an offer of no size could not be read back.
        resources["status"] = np.where(is_scaled, "unavailable", resources["status"])
        return
    names = list(resources["resource"][is_scaled])
    for name, columns in _SIZES.items():
        table = tables[name]
        factors = np.where(table.is_in("registration" if name == "meters" else "resource", names), factor, 1.0)
        for column in columns.split():
            table[column] = table[column] * factors
    for name in LOAD_SERIES:
        series[name] = _times(series[name], factor, columns=[*names, *(f"min:{each}" for each in names)])


def _times(frame: pd.DataFrame, factor: float, *, columns: Sequence[str]) -> pd.DataFrame:
    is_scaled = frame.columns.isin(columns)
    return frame * np.where(is_scaled, factor, 1.0) if is_scaled.any() else frame
