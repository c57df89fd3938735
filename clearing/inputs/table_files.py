"""Finding a scenario's tables."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from clearing.errors import InputError
from clearing.inputs.faults import fold, nearest, suggest
from clearing.inputs.files import SUFFIXES, read_sheet
from clearing.inputs.schema import TABLE_NAMES
from clearing.inputs.sheet import Context, Sheet
from clearing.inputs.toml_files import Layer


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
                if paths := [path for path in files if fold(path.stem) == fold(name)]:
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
    return [[path for path in paths if path.suffix.lower() in SUFFIXES] for paths in beside]


def _sheet_beside(paths: list[Path], name: str, context: Context) -> Sheet:
    if len(paths) > 1:
        raise InputError(
            f"{paths[0]} and {paths[1].name} are both the {name} table; remove one, or name it in [tables]"
        )
    return read_sheet(paths[0], name, context)


def _stated_sheet(layer: Layer, name: str, entry: Any, context: Context) -> Sheet | None:
    if entry == "":
        return None
    return read_sheet(_path(layer, f"tables.{name}", entry), name, context)


def _path(layer: Layer, key: str, stated: Any) -> Path:
    if not isinstance(stated, str | Path):
        raise InputError(f"{layer.label}, key {key}: give a file's path, in quotes")
    path = layer.folder / str(stated).replace("\\", "/")
    if not path.is_file():
        others = [other.name for other in path.parent.glob("*") if other.suffix.lower() in SUFFIXES]
        raise InputError(
            f"{layer.label}, key {key}: there is no file {path}; {suggest(path.name, others, 'check the path')}"
        )
    return path


def _note_strays(paths: list[Path], found: Collection[str], context: Context) -> None:
    for path in paths:
        meant = nearest(path.stem, TABLE_NAMES, cutoff=0.8)
        if meant and meant not in found and fold(meant) != fold(path.stem):
            context.notices.append(f"{path} is not read; if it is the {meant} table, rename it {meant}{path.suffix}")
