"""What a scenario says of one file under `[tables]`: its headers, its rows and its times."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from clearing.errors import InputError
from clearing.inputs.faults import Names, fold, some, suggest, words_of
from clearing.inputs.files.cells import each_distinct, read_text
from clearing.inputs.files.sheet import FileOptions, Sheet, without_repeated_headers
from clearing.inputs.schema import LONG_TABLES
from clearing.inputs.tables.measures import is_load_name
from clearing.inputs.times.headers import ZONES, read_header

_EVERY_FILE = ("file", "sheet", "headers", "where", "times", "timezone")
_TYPES: dict[str, tuple[Any, str]] = {
    "file": (str | Path, "a path, in quotes"),
    "sheet": (str, "a name, in quotes"),
    "headers": (dict, 'a table of "THEIR HEADER" = "our_column"'),
    "where": (dict, 'a table of "HEADER" = "VALUE"'),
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
    if name == "timezone":
        try:
            ZoneInfo(ZONES.get(fold(value), value))
        except (KeyError, ValueError, OSError):
            return False
    return name != "times" or value in ("beginning", "ending")


def options_of(key: str, entry: Mapping[str, Any]) -> FileOptions:
    def listed(value: Any) -> list[str]:
        return [str(each) for each in value] if isinstance(value, list | tuple) else [str(value)]

    zone = entry.get("timezone")
    return FileOptions(
        key=key,
        headers=entry.get("headers", {}),
        times=entry.get("times"),
        timezone=zone and ZONES.get(fold(zone), zone),
        where={header: listed(value) for header, value in entry.get("where", {}).items()},
        areas=tuple(listed(entry.get("area", []))),
        column=entry.get("column"),
    )


def find_header(sheet: Sheet, header: str, setting: str) -> str:
    if found := Names(sheet.headers).find(header):
        return found
    named = f"{sheet.options.key}.{setting} names the column {header!r}, which the file does not have"
    raise InputError(f"{sheet.label}: {named}; {suggest(header, sheet.headers)}")


def apply_options(sheet: Sheet, table: str) -> Sheet:
    """The rows that `where` keeps, under the headers that `headers` gives."""
    for header, values in sheet.options.where.items():
        sheet = sheet.only(_rows_with(sheet, find_header(sheet, header, "where"), values))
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
    if not names:
        return sheet
    dropped = [header for header, ours in names.items() if not ours]
    sheet.frame = sheet.frame.drop(columns=dropped).rename(columns=names)
    return without_repeated_headers(sheet)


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
