"""Reading a scenario, from files or from memory."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.errors import InputError
from clearing.inputs.assemble import assemble
from clearing.inputs.config.design_files import ChosenDesign, DesignLike, bundled_names, choose_design, locate_design
from clearing.inputs.config.scenario_files import locate_scenario, merged_settings, override_layer, span
from clearing.inputs.config.toml_files import Layer, merge, read_layer, with_parents
from clearing.inputs.faults import suggest
from clearing.inputs.files.sheet import Context, Sheet, sheet_of
from clearing.inputs.save import DATA_LICENSE
from clearing.inputs.schema import NEEDED_TABLES, TABLE_NAMES
from clearing.inputs.tables.table_files import find_sheets
from clearing.system.scenario import Scenario
from clearing.system.settings import Settings

Frames = Mapping[str, pd.DataFrame]


def load_scenario(
    scenario: str | Path,
    *,
    design: DesignLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    tables: Frames | None = None,
    other_designs: Sequence[str | Path] = (),
) -> Scenario:
    """Read a TOML file, a folder with `scenario.toml`, or a bundled scenario.

    `design` takes the place of the file's, `overrides` of its dotted keys, and `tables` of its tables.
    Products, requirements and parameters that only `other_designs` have are passed over, as a bundled design's are.
    Paths given here are relative to the working folder. Bad input raises `InputError`, with every fault.
    """
    path = locate_scenario(scenario, Path())
    name = path.absolute().parent.resolve().name if path.name == "scenario.toml" else path.stem
    layer, top = read_layer(path), override_layer(overrides or {})
    if "extends" in top.keys:
        layers = [*with_parents(top, locate_scenario)[:-1], replace(layer, keys=layer.keys | {"extends": ""}), top]
    else:
        layers = [*with_parents(layer, locate_scenario), *with_parents(top, locate_scenario)]
    return _scenario(name, layers, design, tables or {}, [locate_design(each, Path()) for each in other_designs])


def build_scenario(
    settings: Mapping[str, Any], tables: Frames, design: DesignLike | None = None, name: str = "scenario"
) -> Scenario:
    """A scenario from the keys of a scenario file and tables in memory. `design` may be a design file's keys."""
    keys = dict(settings)
    if isinstance(keys.get("design"), Mapping):
        stated = keys.pop("design")
        design = stated if design is None else design
    layer = replace(override_layer(keys), label="the settings")
    return _scenario(name, with_parents(layer, locate_scenario), design, tables)


def _scenario(
    name: str, layers: list[Layer], design: DesignLike | None, frames: Frames, others: Sequence[Path] = ()
) -> Scenario:
    source = _open_source(layers)
    if source is not None:
        layers = [Layer("the source", dict(source.defaults)), *layers]
    if design is not None:
        # The scenario was written for its own design, and may use that one's names.
        if (layer := _stating(layers, "design")) and isinstance(layer.keys["design"], str | Path):
            with suppress(InputError):
                others = [*others, _stated_design(layer)]
        label = str(design.get("name", "design")) if isinstance(design, Mapping) else design
        layers = [*layers, Layer("--design", {"design": label})]
    settings, chosen = _settings_and_design(layers, design, others)
    context = Context(settings.timezone, *span(settings), settings.reading)
    sheets = find_sheets(layers, frames, context) | _memory_sheets(frames, "", context)
    if source is not None and not context.faults:
        context.notices += source.notices
        offered = source.tables_for(context.start, context.end, settings=settings)
        supplied = {key: frame for key, frame in offered.items() if key not in sheets}
        sheets |= _memory_sheets(supplied, f" of {settings.source}", context)
    scenario = assemble(name, settings, layers, chosen, _with_rows(sheets, layers, context), context)
    return replace(scenario, data_license=_copied_license(layers) if source is None else source.data_license)


def _copied_license(layers: Sequence[Layer]) -> str:
    """The terms that lie beside a copy of a source's tables, so that they go on with the next copy."""
    layer = _stating(layers, "copied_from")
    if layer is None or not (path := layer.folder / DATA_LICENSE).is_file():
        return ""
    return path.read_text(encoding="utf-8", errors="replace")


def _stating(layers: Sequence[Layer], key: str) -> Layer | None:
    return next((layer for layer in reversed(layers) if key in layer.keys), None)


def _open_source(layers: Sequence[Layer]) -> Any:
    layer = _stating(layers, "source")
    if layer is None or not layer.keys["source"] or not isinstance(layer.keys["source"], str):
        return None
    from clearing.inputs.sources import open_source

    return open_source(layer.keys["source"], layer.folder)


def _settings_and_design(
    layers: Sequence[Layer], design: DesignLike | None, others: Sequence[Path]
) -> tuple[Settings, ChosenDesign]:
    """Both are tried, so that a file's wrong keys and wrong parameters are listed together."""
    faults: list[str] = []
    try:
        settings = merged_settings(layers)
    except InputError as error:
        faults += error.faults
    layer = _stating(layers, "design")
    if layer and isinstance(layer.keys["design"], str | Path):
        stated = (each.keys["parameters"] for each in layers if isinstance(each.keys.get("parameters"), Mapping))
        parameters: dict[str, Any] = reduce(merge, stated, {})
        try:
            chosen = choose_design(_stated_design(layer) if design is None else design, parameters, layers, others)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    # A saved copy must open without the other designs.
    kept = chosen.design.parameters.keys() | bundled_names()["parameters"]
    stated_here = {key: value for key, value in settings.parameters.items() if key in kept}
    return settings.model_copy(update={"parameters": stated_here}), chosen


def _stated_design(layer: Layer) -> Path:
    try:
        return locate_design(layer.keys["design"], layer.folder)
    except InputError as error:
        raise InputError(f"{layer.label}, key design: {error}") from None


def _memory_sheets(frames: Frames, origin: str, context: Context) -> dict[str, Sheet]:
    if unknown := [name for name in frames if name not in TABLE_NAMES]:
        raise InputError(f"there is no table {name!r}; {suggest(name, TABLE_NAMES)}" for name in unknown)
    return {name: sheet_of(frame, f"table {name}{origin}", context) for name, frame in frames.items()}


def _with_rows(sheets: Mapping[str, Sheet | None], layers: Sequence[Layer], context: Context) -> dict[str, Sheet]:
    """The sheets that have rows. With one unread or a needed one missing, the checks of the rest would mislead."""
    filled = {name: sheet for name, sheet in sheets.items() if sheet is not None and len(sheet.rows)}
    if context.unread:
        context.stop_at_faults()
    label = next((layer.label for layer in reversed(layers) if layer.is_file), "the scenario")
    for name in (name for name in NEEDED_TABLES if name not in filled):
        if sheet := sheets.get(name):
            sheet.fault(f"the {name} table has no rows; add some below its header")
        else:
            hints = "".join(f". {notice}" for notice in context.notices if f"the {name} table" in notice)
            fix = f"put {name}.csv, .xlsx or .parquet beside it, or name the file in [tables]"
            context.faults.append(f"{label}: the {name} table is needed; {fix}{hints}")
    if not set(NEEDED_TABLES) <= set(filled):
        context.stop_at_faults()
    return filled
