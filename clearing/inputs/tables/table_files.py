"""Finding a scenario's tables."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from clearing.errors import InputError
from clearing.inputs.config.toml_files import Layer
from clearing.inputs.faults import fold, nearest, suggest
from clearing.inputs.files.reading import SUFFIXES, read_sheet
from clearing.inputs.files.sheet import Context, Sheet
from clearing.inputs.schema import LOAD_SERIES, TABLE_NAMES
from clearing.inputs.tables.data_miner import as_load_sheet, value_header
from clearing.inputs.tables.joined_series import join, one_column

_TABLE_LIKE = (*SUFFIXES, ".txt", ".tsv", ".xls", ".xlsm", ".ods")


def find_sheets(layers: Sequence[Layer], given: Collection[str], context: Context) -> dict[str, Sheet | None]:
    """The tables that the layers name or have beside them, but for those `given`. None is a dropped table."""
    sheets: dict[str, Sheet | None] = {}
    beside = _files_beside(layers)
    for name in (name for name in TABLE_NAMES if name not in given):
        try:
            for layer, files in zip(reversed(layers), reversed(beside), strict=True):
                if name in layer.keys.get("tables", {}):
                    sheets[name] = _stated_sheet(layer, name, layer.keys["tables"][name], context)
                    break
                if paths := [path for path in files if _is_table(path, name)]:
                    sheets[name] = _sheet_beside(paths, name, context)
                    break
        except InputError as error:
            context.faults += error.faults
            context.unread.append(name)
    stated = str([layer.keys.get("tables") for layer in layers])
    _note_strays([path for files in beside for path in files if path.name not in stated], {*sheets, *given}, context)
    return sheets


def _files_beside(layers: Sequence[Layer]) -> list[list[Path]]:
    """A folder's files count for the first layer in it, so that they never hide what that layer states."""
    seen, beside = set(), []
    for layer in layers:
        is_new = layer.is_file and layer.folder.resolve() not in seen
        paths = sorted(layer.folder.iterdir()) if is_new else []
        beside.append([path for path in paths if not path.name.startswith((".", "~$")) and path.is_file()])
        if is_new:
            seen.add(layer.folder.resolve())
    return [[path for path in paths if path.suffix.lower() in _TABLE_LIKE] for paths in beside]


def _sheet_beside(paths: list[Path], name: str, context: Context) -> Sheet:
    if len(paths) > 1:
        fix = "remove one, or name it in [tables]"
        raise InputError(f"{paths[0]} and {paths[1].name} are both the {name} table; {fix}")
    return read_sheet(paths[0], name, context)


def _stated_sheet(layer: Layer, name: str, stated: Any, context: Context) -> Sheet | None:
    if stated == "":
        return None
    key, is_series = f"tables.{name}", name in LOAD_SERIES
    entry = _entry(layer, key, stated, ("file", "sheet", "area", "columns") if is_series else ("file", "sheet"))
    sheets = []
    if "file" in entry or not entry.get("columns"):
        sheet = _read(layer, key, entry, name, context)
        if entry.get("area") and not value_header(sheet):
            raise InputError(f"{layer.label}, key {key}.area: only a Data Miner export has areas; remove the key")
        sheets.append(as_load_sheet(sheet, entry["area"]) if is_series and len(sheet.rows) else sheet)
    for column, part in entry.get("columns", {}).items():
        inner = _entry(layer, f"{key}.columns.{column}", part, ("file", "sheet", "area"))
        sheet = _read(layer, f"{key}.columns.{column}", inner, name, context)
        sheets.append(one_column(sheet, column, inner["area"]) if len(sheet.rows) else sheet)
    if not entry.get("columns"):
        return sheets[0]
    if empty := [sheet for sheet in sheets if not len(sheet.rows)]:
        raise InputError(f"{sheet.label}: it has no rows; add some below its header" for sheet in empty)
    return join(sheets, f"{layer.label}, key {key}", is_day_ahead=name == "forecast")


def _entry(layer: Layer, key: str, stated: Any, allowed: Sequence[str]) -> dict[str, Any]:
    """A path alone is short for `{ file = path }`, and one area for a list of it."""
    entry = dict(stated) if isinstance(stated, dict) else {"file": stated}
    types: dict[str, tuple[Any, str]] = {"file": (str | Path, "a path, in quotes"), "sheet": (str, "a name, in quotes")}
    types |= {"area": (str | list | tuple, "a name, or a list of them"), "columns": (dict, "a table of NAME = FILE")}
    faults = [f"{key}.{name}: this key is not known; {suggest(name, allowed)}" for name in entry if name not in allowed]
    for name in (name for name in allowed if name in entry and not isinstance(entry[name], types[name][0])):
        faults.append(f"{key}.{name}: give {types[name][1]}")
    if faults:
        raise InputError(f"{layer.label}, key {fault}" for fault in faults)
    areas = entry.get("area", [])
    return entry | {"area": [areas] if isinstance(areas, str) else [str(area) for area in areas]}


def _read(layer: Layer, key: str, entry: Mapping[str, Any], name: str, context: Context) -> Sheet:
    stated = entry.get("file")
    if not isinstance(stated, str | Path):
        raise InputError(f"{layer.label}, key {key}: give a file's path, in quotes")
    path = layer.folder / str(stated).replace("\\", "/")
    if not path.is_file():
        others = [other.name for other in path.parent.glob("*") if other.suffix.lower() in SUFFIXES]
        fix = suggest(path.name, others, "check the path")
        raise InputError(f"{layer.label}, key {key}: there is no file {path}; {fix}")
    return read_sheet(path, name, context, entry.get("sheet"))


def _is_table(path: Path, name: str) -> bool:
    return fold(path.stem) == fold(name) and path.suffix.lower() in SUFFIXES


def _note_strays(paths: list[Path], found: Collection[str], context: Context) -> None:
    """A table under a slightly wrong name would be left out of the run unseen."""
    for path in paths:
        meant = nearest(re.split(r"\.| \(| - ", path.name)[0], TABLE_NAMES, cutoff=0.8)
        if meant and meant not in found:
            suffix = path.suffix if path.suffix.lower() in SUFFIXES else ".csv"
            context.notices.append(f"{path} is not read; if it is the {meant} table, save it as {meant}{suffix}")
