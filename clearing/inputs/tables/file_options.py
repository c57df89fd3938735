"""What a scenario says of one file under `[tables]`: its headers, units and values, its rows and its times."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from clearing.errors import InputError
from clearing.inputs.faults import Names, fold, some, suggest, words_of
from clearing.inputs.files.cells import as_text, each_distinct, read_text
from clearing.inputs.files.sheet import FileOptions, Sheet, without_repeated_headers
from clearing.inputs.schema import LONG_TABLES
from clearing.inputs.tables.conversions import convert
from clearing.inputs.tables.measures import is_load_name
from clearing.inputs.times.headers import ZONES, read_header
from clearing.inputs.units import SERIES_UNIT, unit_of

_EVERY_FILE = ("file", "sheet", "headers", "units", "values", "where", "times", "timezone")
_TYPES: dict[str, tuple[Any, str]] = {
    "file": (str | Path, "a path, in quotes"),
    "sheet": (str, "a name, in quotes"),
    "headers": (dict, 'a table of "THEIR HEADER" = "our_column"'),
    "units": (dict, 'a table of "HEADER" = "UNIT"'),
    "values": (dict, 'a table of "HEADER" = { "THEIR VALUE" = "our_value" }'),
    "where": (dict, 'a table of "HEADER" = "VALUE", or "HEADER" = { not = "VALUE" }'),
    "times": (str, '"beginning" or "ending"'),
    "timezone": (str, 'a zone, such as "UTC", "EST" or "America/Chicago"'),
    "area": (str | list | tuple, "a name, or a list of them"),
    "column": (str, "a header, in quotes"),
    "columns": (dict, "a table of NAME = FILE"),
}
_OTHERS = "*"


def checked_entry(label: str, key: str, stated: Any, extra: Sequence[str]) -> dict[str, Any]:
    """A path alone is short for `{ file = path }`."""
    entry = dict(stated) if isinstance(stated, dict) else {"file": stated}
    if faults := list(_entry_faults(entry, (*_EVERY_FILE, *extra))):
        raise InputError(f"{label}, key {key}.{fault}" for fault in faults)
    return entry


def _entry_faults(entry: Mapping[str, Any], allowed: Sequence[str]) -> Iterator[str]:
    for name, value in entry.items():
        if name not in allowed:
            yield f"{name}: this key is not known; {suggest(name, allowed)}"
        elif not isinstance(value, _TYPES[name][0]) or not _is_sound(name, value):
            yield f"{name}: give {_TYPES[name][1]}"


def _is_sound(name: str, value: Any) -> bool:
    if name == "headers":
        return all(isinstance(ours, str) for ours in value.values()) and not value.get(_OTHERS)
    if name == "units":
        return all(isinstance(unit, str) for unit in value.values())
    if name == "values":
        maps = value.values()
        return all(
            isinstance(own, dict) and all(isinstance(v, str | int | float) for v in own.values()) for own in maps
        )
    if name == "where":
        return all(list(each) == ["not"] for each in value.values() if isinstance(each, dict))
    if name == "timezone":
        try:
            ZoneInfo(ZONES.get(fold(value), value))
        except (KeyError, ValueError, OSError):
            return False
    return name != "times" or value in ("beginning", "ending")


def options_of(key: str, entry: Mapping[str, Any]) -> FileOptions:
    def listed(value: Any) -> list[str]:
        return [str(each) for each in value] if isinstance(value, list | tuple) else [str(value)]

    zone, where = entry.get("timezone"), entry.get("where", {})
    return FileOptions(
        key=key,
        headers=entry.get("headers", {}),
        times=entry.get("times"),
        timezone=zone and ZONES.get(fold(zone), zone),
        where={header: listed(value) for header, value in where.items() if not isinstance(value, dict)},
        where_not={header: listed(value["not"]) for header, value in where.items() if isinstance(value, dict)},
        values=entry.get("values", {}),
        units=entry.get("units", {}),
        areas=tuple(listed(entry.get("area", []))),
        column=entry.get("column"),
    )


def find_header(sheet: Sheet, header: str, setting: str) -> str:
    if found := Names(sheet.headers).find(header):
        return found
    named = f"{sheet.options.key}.{setting} names the column {header!r}, which the file does not have"
    raise InputError(f"{sheet.label}: {named}; {suggest(header, sheet.headers)}")


def apply_options(sheet: Sheet, table: str) -> Sheet:
    """The rows that `where` keeps, in our values and units, under the headers that `headers` gives."""
    for header, values in sheet.options.where.items():
        sheet = sheet.only(_rows_with(sheet, find_header(sheet, header, "where"), values))
    for header, values in sheet.options.where_not.items():
        sheet = sheet.only(~_rows_with(sheet, find_header(sheet, header, "where"), values))
    stated = {header: ours.strip() for header, ours in sheet.options.headers.items() if header != _OTHERS}
    names = {find_header(sheet, header, "headers"): ours for header, ours in stated.items()}
    for header, ours in names.items():
        _keep_meaning(sheet, header, ours)
    for header in sheet.options.where:
        if not _is_ours(found := find_header(sheet, header, "where"), table) and len(set(read_text(sheet, found))) < 2:
            names.setdefault(found, "")
    if _OTHERS in sheet.options.headers:
        others = [header for header in sheet.headers if header not in names and not _is_ours(header, table)]
        names |= dict.fromkeys(others, "")
        if others and table not in LONG_TABLES:  # A series' other headers may be the names of resources.
            sheet.notice(f"{some(others)} is not listed under {sheet.options.key}.headers, and is left out")
    for header, ours_by_value in sheet.options.values.items():
        _map_values(sheet, find_header(sheet, header, "values"), ours_by_value)
    _convert_units(sheet, names, table)
    if not names:
        return sheet
    sheet.converted = {names.get(header, header) for header in sheet.converted}
    dropped = [header for header, ours in names.items() if not ours]
    sheet.frame = sheet.frame.drop(columns=dropped).rename(columns=names)
    return without_repeated_headers(sheet)


def _map_values(sheet: Sheet, header: str, ours_by_value: Mapping[str, Any]) -> None:
    """A value is found as typed, or else whatever its case. One that is not listed stays."""
    listed = {as_text(value): ours for value, ours in ours_by_value.items()}
    folded = {value.casefold(): ours for value, ours in listed.items()}
    cells = sheet.frame[header].to_numpy(dtype=object)
    sheet.frame = sheet.frame.copy(deep=False)
    sheet.frame[header] = each_distinct(
        cells, lambda cell: listed.get(text := as_text(cell), folded.get(text.casefold(), cell))
    )


def _convert_units(sheet: Sheet, names: Mapping[str, str], table: str) -> None:
    """Of each column that is renamed, or whose unit is stated."""
    with_units = [find_header(sheet, header, "units") for header in sheet.options.units]
    faults = []
    for header, ours in ({header: header for header in with_units} | dict(names)).items():
        if unit := _unit(ours, table):
            # A resource may be called "GW Ranch".
            name_words = () if table in LONG_TABLES else words_of(ours)
            try:
                convert(sheet, header, column=ours, unit=unit, name_words=name_words)
            except InputError as error:
                faults += error.faults
        elif ours and header in with_units:
            faults.append(f"{sheet.label}: {ours} has no unit to convert to; remove it from {sheet.options.key}.units")
    if faults:
        raise InputError(faults)


def _unit(ours: str, table: str) -> str | None:
    if table in LONG_TABLES:
        return next((unit_of(column) for column in LONG_TABLES[table].columns if fold(column) == fold(ours)), None)
    if table == "parameters" or fold(ours) in ("", "market", "area") or read_header(ours):
        return None
    return "$/MMBtu" if table == "fuel_prices" else SERIES_UNIT


def _rows_with(sheet: Sheet, header: str, values: Sequence[str]) -> np.ndarray:
    cells = read_text(sheet, header)
    present = {cell.casefold(): cell for cell in sorted(set(cells))}
    for value in (value for value in values if value.casefold() not in present):
        raise InputError(f"{sheet.label}: no row has {value!r} under {header}; {suggest(value, present.values())}")
    wanted = {value.casefold() for value in values}
    return each_distinct(cells, lambda cell: cell.casefold() in wanted, bool)


def _is_ours(header: str, table: str) -> bool:
    if table not in LONG_TABLES:
        return read_header(header) is not None or is_load_name(header) or fold(header) == "market"
    columns = LONG_TABLES[table].columns
    return fold(header) in map(fold, columns) or ("time" in columns and read_header(header) is not None)


def _keep_meaning(sheet: Sheet, header: str, ours: str) -> None:
    """`Hour Ending (UTC)` holds ends in UTC, also when it is mapped to `time`."""
    new, old, words = read_header(ours), read_header(header), set(words_of(header))
    if new is None or fold(ours) in ("start", "end") or new.role not in ("time", "hour", "interval"):
        return
    is_ending = old.edge == "ending" if old else bool(words & {"end", "ending", "he"})
    zone = old.zone if old else next((ZONES[word] for word in sorted(words) if word in ZONES), None)
    times = sheet.options.times or ("ending" if is_ending and not new.edge else None)
    sheet.options = replace(sheet.options, times=times, timezone=sheet.options.timezone or zone)
