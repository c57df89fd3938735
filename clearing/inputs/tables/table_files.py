"""Finding a scenario's tables."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from clearing.errors import InputError
from clearing.inputs.config.toml_files import Layer, merge
from clearing.inputs.faults import fold, nearest, suggest
from clearing.inputs.files.reading import SUFFIXES, read_sheet
from clearing.inputs.files.sheet import Context, Sheet
from clearing.inputs.schema import LOAD_SERIES, TABLE_NAMES
from clearing.inputs.tables.exports import as_load_sheet, one_column
from clearing.inputs.tables.file_options import apply_options, checked_entry, options_of
from clearing.inputs.tables.joined_series import join

_TABLE_LIKE = (*SUFFIXES, ".txt", ".tsv", ".xls", ".xlsm", ".ods")


def find_sheets(layers: Sequence[Layer], given: Collection[str], context: Context) -> dict[str, Sheet | None]:
    """The tables that the layers name or have beside them, but for those `given`. None is a dropped table."""
    sheets: dict[str, Sheet | None] = {}
    beside = _files_beside(layers)
    for name in (name for name in TABLE_NAMES if name not in given):
        try:
            if found := _find_entry(name, layers, beside):
                sheets[name] = _stated_sheet(*found, name, context)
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


def _find_entry(name: str, layers: Sequence[Layer], beside: Sequence[list[Path]]) -> tuple[Layer, Any] | None:
    """What the last layer to have the table says of it. An entry with no file says how to read the one found next."""
    options: dict[str, Any] = {}
    for layer, files in zip(reversed(layers), reversed(beside), strict=True):
        stated = layer.keys.get("tables", {}).get(name, {})
        if stated == "":
            return layer, stated
        options = merge(stated if isinstance(stated, dict) else {"file": stated}, options)
        if "file" in options or options.get("columns"):
            return layer, options
        if paths := [path for path in files if _is_table(path, name)]:
            if len(paths) > 1:
                fix = "remove one, or name it in [tables]"
                raise InputError(f"{paths[0]} and {paths[1].name} are both the {name} table; {fix}")
            return layer, options | {"file": paths[0].name}
    stating = [layer for layer in layers if name in layer.keys.get("tables", {})]
    return (stating[-1], options) if stating else None


def _stated_sheet(layer: Layer, stated: Any, name: str, context: Context) -> Sheet | None:
    if stated == "":
        return None
    key, is_series = f"tables.{name}", name in LOAD_SERIES
    entry = checked_entry(layer.label, key, stated, extra=("area", "column", "columns") if is_series else ())
    sheets = []
    if "file" in entry or not entry.get("columns"):
        sheet = _read(layer, key, entry, name, context)
        if not entry.get("columns"):
            return sheet
        sheets.append(as_load_sheet(sheet, name) if len(sheet.rows) else sheet)
    for column, part in entry["columns"].items():
        inner = checked_entry(layer.label, f"{key}.columns.{column}", part, extra=("area", "column"))
        # What is said of the table's times holds for each of its files.
        inner = {each: entry[each] for each in ("times", "timezone") if each in entry} | inner
        sheet = _read(layer, f"{key}.columns.{column}", inner, name, context)
        sheets.append(one_column(sheet, name, column) if len(sheet.rows) else sheet)
    if "file" not in entry and (
        idle := [each for each in ("headers", "units", "values", "where", "column") if each in entry]
    ):
        raise InputError(f"{layer.label}, key {key}.{idle[0]}: the table has no file; move this to a column's entry")
    if empty := [sheet for sheet in sheets if not len(sheet.rows)]:
        raise InputError(f"{sheet.label}: it has no rows; add some below its header" for sheet in empty)
    return join(sheets, f"{layer.label}, key {key}", is_day_ahead=name == "forecast")


def _read(layer: Layer, key: str, entry: Mapping[str, Any], name: str, context: Context) -> Sheet:
    stated = entry.get("file")
    if not isinstance(stated, str | Path):
        raise InputError(f"{layer.label}, key {key}: give a file's path, in quotes")
    path = layer.folder / str(stated).replace("\\", "/")
    if not path.is_file():
        others = [other.name for other in path.parent.glob("*") if other.suffix.lower() in SUFFIXES]
        fix = suggest(path.name, others, "check the path")
        raise InputError(f"{layer.label}, key {key}: there is no file {path}; {fix}")
    sheet = read_sheet(path, name, context, worksheet=entry.get("sheet"), options=options_of(key, entry))
    return apply_options(sheet, name)


def _is_table(path: Path, name: str) -> bool:
    return fold(path.stem) == fold(name) and path.suffix.lower() in SUFFIXES


def _note_strays(paths: list[Path], found: Collection[str], context: Context) -> None:
    """A table under a slightly wrong name would be left out of the run unseen."""
    for path in paths:
        meant = nearest(re.split(r"\.| \(| - ", path.name)[0], TABLE_NAMES, cutoff=0.8)
        if meant and meant not in found:
            suffix = path.suffix if path.suffix.lower() in SUFFIXES else ".csv"
            context.notices.append(f"{path} is not read; if it is the {meant} table, save it as {meant}{suffix}")
