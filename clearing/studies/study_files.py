"""From a study's file to a `Study`."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from clearing.errors import InputError
from clearing.inputs.config.design_files import locate_design
from clearing.inputs.config.scenario_files import locate_scenario
from clearing.inputs.config.toml_files import Key, Layer, merge, read_layer, read_toml, validate, where, with_parents
from clearing.system.design import Section

MOST_RUNS = 100_000
SEED_KEY, DATE_KEY = "random.seed", "start"
_LISTS = ("scenarios", "designs", "dates", "seeds")
_OWN_AXES = {"design": "designs", DATE_KEY: "dates", SEED_KEY: "seeds"}


class _StudyFile(Section):
    format: int = 1
    description: str = ""
    scenarios: tuple[str, ...]
    designs: tuple[str, ...] = ()
    dates: tuple[str, ...] = ()
    seeds: tuple[Annotated[int, Field(ge=0)], ...] = ()
    set: dict[str, Any] = {}
    sweep: dict[str, Any] | tuple[dict[str, Any], ...] = ()


@dataclass(frozen=True)
class Study:
    """Every combination of these is a run. An empty axis leaves each scenario its own design, start or seed."""

    name: str
    scenarios: tuple[Path, ...]
    description: str = ""
    designs: tuple[Path, ...] = ()
    dates: tuple[str, ...] = ()
    seeds: tuple[int, ...] = ()
    # Both by dotted key.
    overrides: dict[str, Any] = field(default_factory=dict)
    points: tuple[dict[str, Any], ...] = ({},)
    # The files that state it, the base first. There are none where scenarios are given directly.
    layers: tuple[Layer, ...] = ()


def is_study(path: Path) -> bool:
    try:
        keys = read_toml(path)
    except InputError:
        return False
    if keys.keys() & {"scenarios", "scenario"}:
        return True
    return bool(keys.keys() & {*_LISTS, "set", "sweep"}) and not keys.keys() & {"design", "source", "start"}


def load_study(path: Path) -> Study:
    layers = with_parents(read_layer(path), locate_scenario)
    stated = validate(_StudyFile, _merged(layers), layers)
    grids = [dotted(grid) for grid in ([stated.sweep] if isinstance(stated.sweep, dict) else stated.sweep)]
    faults = [*_list_faults(stated), *_key_faults(stated, grids)]
    found: dict[str, list[Path]] = {"scenarios": [], "designs": []}
    for key, locate in (("scenarios", locate_scenario), ("designs", locate_design)):
        for place, name in enumerate(getattr(stated, key)):
            try:
                found[key].append(locate(name, stating(layers, key).folder))
            except InputError as error:
                faults.append(((key, place), str(error)))
    if faults:
        raise InputError(f"{where(layers, key)}: {text}" for key, text in faults)
    points = [dict(zip(grid, values, strict=True)) for grid in grids for values in product(*grid.values())]
    return Study(
        name=path.stem,
        scenarios=tuple(found["scenarios"]),
        description=stated.description,
        designs=tuple(found["designs"]),
        dates=stated.dates,
        seeds=stated.seeds,
        overrides=dotted(stated.set),
        points=tuple(points) or ({},),
        layers=tuple(layers),
    )


def stating(layers: Sequence[Layer], key: str) -> Layer:
    return next((layer for layer in reversed(layers) if key in layer.keys), layers[-1])


def dotted(keys: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as dotted keys, so that `parameters.risk` means the same with quotes or without."""
    flat: dict[str, Any] = {}
    for key, value in keys.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def overridden(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys over others. Setting `hours` drops `days`, and the reverse."""
    dropped = {"hours", "days"} if over.keys() & {"hours", "days"} else set()
    return {key: value for key, value in base.items() if key not in dropped} | dict(over)


def anchored(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Dotted keys, with the paths that a file states made independent of the working folder."""

    def anchor(key: str, value: Any) -> Any:
        if key.startswith("tables.") and isinstance(value, list):
            return [anchor(key, each) for each in value]
        if not isinstance(value, str) or not value:
            return value
        if key.startswith("tables."):
            return str(folder.absolute() / value)
        kind, colon, name = value.partition(":") if key == "source" else ("", "", value)
        is_path = key in ("source", "extends") and name and (folder / name).exists()
        return f"{kind}{colon}{folder.absolute() / name}" if is_path else value

    return {key: anchor(key, value) for key, value in keys.items()}


def _merged(layers: Sequence[Layer]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for layer in layers:
        own = dict(layer.keys)
        if isinstance(own.get("set"), Mapping):
            inherited = keys.pop("set", {})
            inherited = inherited if isinstance(inherited, Mapping) else {}
            own["set"] = overridden(inherited, anchored(dotted(own["set"]), layer.folder))
        keys = merge(keys, own, whole=["sweep"])
    keys.pop("extends", None)
    if isinstance(keys.get("dates"), list):
        keys["dates"] = [str(date) if isinstance(date, dt.date) else date for date in keys["dates"]]
    return keys


def _list_faults(stated: _StudyFile) -> Iterator[tuple[Key, str]]:
    if not stated.scenarios:
        yield ("scenarios",), "the list is empty; name a scenario"
    for key in _LISTS:
        seen = set()
        for place, value in enumerate(getattr(stated, key)):
            if value in seen:
                yield (key, place), f"{value!r} is listed twice; remove one"
            seen.add(value)


def _key_faults(stated: _StudyFile, grids: list[dict[str, Any]]) -> Iterator[tuple[Key, str]]:
    fixed = dotted(stated.set)
    for key, axis in _OWN_AXES.items():
        if key in fixed and (key == "design" or getattr(stated, axis)):
            yield ("set", key), f"`{axis}` sets this; state it there only"
    for grid in grids:
        for key, values in grid.items():
            if key in _OWN_AXES:
                yield ("sweep", key), f"list these under `{_OWN_AXES[key]}`, above the first [section]"
            elif key in _LISTS:
                yield ("sweep", key), "move it above the first [section]"
            elif not isinstance(values, list) or not values:
                yield ("sweep", key), f"{values!r} must be a list of one or more values, in square brackets"
    points = sum(prod(len(values) if isinstance(values, list) else 1 for values in grid.values()) for grid in grids)
    count = max(1, points) * prod(max(1, len(getattr(stated, key))) for key in _LISTS)
    if count > MOST_RUNS:
        yield ("sweep",), f"{count:,} runs are past the limit of {MOST_RUNS:,}; split the study"
