"""From a study's file to a `Study`."""

import datetime as dt
from bisect import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from clearing.studies.runs import POINT
from clearing.system.design import Section

MOST_RUNS = 100_000
SEED_KEY, DATE_KEY, WARM_UP_KEY = "random.seed", "start", "warm_up_days"
_WEEK_DAYS = 7
_LISTS = ("scenarios", "designs", "dates", "seeds")
_OWN_AXES = {"design": "designs", DATE_KEY: "dates", SEED_KEY: "seeds"}


class _StudyFile(Section):
    format: int = 1
    description: str = ""
    scenarios: tuple[str, ...]
    designs: tuple[str, ...] = ()
    dates: tuple[str, ...] = ()
    span: tuple[str, ...] | None = None
    piece_days: int | None = Field(default=None, ge=1)
    warm_up_days: int | None = Field(default=None, ge=0)
    seeds: tuple[Annotated[int, Field(ge=0)], ...] = ()
    set: dict[str, Any] = {}
    sweep: dict[str, Any] | tuple[dict[str, Any], ...] = ()


class _SweepTable(Section):
    """The keys of a `[[sweep]]` table that are not swept."""

    label: str = ""
    dates: tuple[str, ...] = ()
    designs: tuple[str, ...] = ()
    set: dict[str, Any] = {}


class _SweepKeys(Section):
    """So that a fault in a table is named by its whole key."""

    sweep: _SweepTable


# A table's own keys, and its lists of values by dotted key.
_Sweep = tuple[_SweepTable, dict[str, Any]]


@dataclass(frozen=True)
class Point:
    """A point of a sweep. With nothing in it, it is the base runs. An empty axis is the study's own."""

    label: str = ""
    # Both by dotted key: what is swept, and what the label stands for.
    swept: dict[str, Any] = field(default_factory=dict)
    fixed: dict[str, Any] = field(default_factory=dict)
    dates: tuple[str, ...] = ()
    designs: tuple[Path, ...] = ()

    @property
    def sweep(self) -> dict[str, Any]:
        """What names its runs."""
        return ({POINT: self.label} if self.label else {}) | self.swept


@dataclass(frozen=True)
class Study:
    """Every combination of these is a run. An empty axis leaves each scenario its own design, start or seed."""

    name: str
    scenarios: tuple[Path, ...]
    description: str = ""
    designs: tuple[Path, ...] = ()
    dates: tuple[str, ...] = ()
    seeds: tuple[int, ...] = ()
    # By date, where the study cuts its own pieces.
    piece_days: dict[str, int] = field(default_factory=dict)
    # By dotted key.
    overrides: dict[str, Any] = field(default_factory=dict)
    points: tuple[Point, ...] = (Point(),)
    # The files that state it, the base first. There are none where scenarios are given directly.
    layers: tuple[Layer, ...] = ()


def is_study(path: Path) -> bool:
    try:
        keys = read_toml(path)
    except InputError:
        return False
    if keys.keys() & {"scenarios", "scenario"}:
        return True
    return bool(keys.keys() & {*_LISTS, "set", "sweep", "span", "piece_days"}) and not keys.keys() & {
        "design",
        "source",
        "start",
    }


def load_study(path: Path) -> Study:
    layers = with_parents(read_layer(path), locate_scenario)
    stated = validate(_StudyFile, _merged(layers), layers)
    sweeps = [_sweep(table, layers) for table in ([stated.sweep] if isinstance(stated.sweep, dict) else stated.sweep)]
    _refuse([*_list_faults(stated), *_piece_faults(stated)], layers)
    piece_days = _pieces(stated)
    dates = tuple(piece_days) or stated.dates
    faults = [*_key_faults(stated, sweeps, dates)]

    def located(names: Sequence[str], key: Key, locate: Callable[[str, Path], Path]) -> tuple[Path, ...]:
        paths = []
        for place, name in enumerate(names):
            try:
                paths.append(locate(name, stating(layers, str(key[0])).folder))
            except InputError as error:
                faults.append(((*key, place), str(error)))
        return tuple(paths)

    scenarios = located(stated.scenarios, ("scenarios",), locate_scenario)
    designs = located(stated.designs, ("designs",), locate_design)
    sweep_designs = [located(table.designs, ("sweep", "designs"), locate_design) for table, _ in sweeps]
    if strangers := {each.resolve() for own in sweep_designs for each in own} - {each.resolve() for each in designs}:
        fix = "add it to the study's `designs`, so that it has base runs"
        faults += [(("sweep", "designs"), f"{each.stem!r} is not in the study; {fix}") for each in sorted(strangers)]
    _refuse(faults, layers)
    points = [
        Point(table.label, dict(zip(grid, values, strict=True)), dotted(table.set), table.dates, own_designs)
        for (table, grid), own_designs in zip(sweeps, sweep_designs, strict=True)
        for values in product(*grid.values())
    ]
    needs_base = not points or any(table.model_fields_set for table, _ in sweeps)
    return Study(
        name=path.stem,
        scenarios=scenarios,
        description=stated.description,
        designs=designs,
        dates=dates,
        seeds=stated.seeds,
        piece_days=piece_days,
        overrides=dotted(stated.set) | ({} if stated.warm_up_days is None else {WARM_UP_KEY: stated.warm_up_days}),
        points=(Point(), *points) if needs_base else tuple(points),
        layers=tuple(layers),
    )


def _refuse(faults: Sequence[tuple[Key, str]], layers: Sequence[Layer]) -> None:
    if faults:
        raise InputError(f"{where(layers, key)}: {text}" for key, text in faults)


def _sweep(table: Mapping[str, Any], layers: Sequence[Layer]) -> _Sweep:
    own = _with_dates_as_text({key: value for key, value in table.items() if key in _SweepTable.model_fields})
    grid = dotted({key: value for key, value in table.items() if key not in own})
    return validate(_SweepKeys, {"sweep": own}, layers).sweep, grid


def _pieces(stated: _StudyFile) -> dict[str, int]:
    """Each piece's first day and length. The last piece of a span may be short."""
    if not stated.span:
        return dict.fromkeys(stated.dates, stated.piece_days) if stated.piece_days else {}
    first, last = map(dt.date.fromisoformat, stated.span)
    count, length = (last - first).days + 1, stated.piece_days or _WEEK_DAYS
    return {str(first + dt.timedelta(days=day)): min(length, count - day) for day in range(0, count, length)}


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
    return _with_dates_as_text(keys)


def _with_dates_as_text(keys: Mapping[str, Any]) -> dict[str, Any]:
    lists = (key for key in ("dates", "span") if isinstance(keys.get(key), list))
    return {**keys, **{key: [str(each) if isinstance(each, dt.date) else each for each in keys[key]] for key in lists}}


def _list_faults(stated: _StudyFile) -> Iterator[tuple[Key, str]]:
    if not stated.scenarios:
        yield ("scenarios",), "the list is empty; name a scenario"
    for key in _LISTS:
        seen = set()
        for place, value in enumerate(getattr(stated, key)):
            if value in seen:
                yield (key, place), f"{value!r} is listed twice; remove one"
            seen.add(value)


def _piece_faults(stated: _StudyFile) -> Iterator[tuple[Key, str]]:
    if stated.span is not None:
        try:
            first, last = map(dt.date.fromisoformat, stated.span)
            if last < first:
                yield ("span",), f"{last} is before {first}; put the first day first"
        except ValueError:
            yield ("span",), 'give the first and the last day, as in ["2025-01-01", "2025-03-31"]'
        if stated.dates:
            yield ("span",), "`dates` says when the runs start too; keep one of the two"
    elif stated.piece_days and not stated.dates:
        yield ("piece_days",), "there is nothing to cut; add a `span` or `dates`"
    if stated.span or stated.piece_days:
        for key in sorted(stated.set.keys() & {"days", "hours"}):
            yield ("set", key), "`piece_days` sets each run's length; state it there only"


def _key_faults(stated: _StudyFile, sweeps: Sequence[_Sweep], dates: Sequence[str]) -> Iterator[tuple[Key, str]]:
    fixed = dotted(stated.set)
    axes = {"design": True, DATE_KEY: bool(dates), SEED_KEY: bool(stated.seeds)}
    for key, axis in _OWN_AXES.items():
        if key in fixed and axes[key]:
            yield ("set", key), f"`{axis}` sets this; state it there only"
    count = 0
    for table, grid in sweeps:
        yield from _sweep_faults(table, grid, dates)
        points = prod(len(values) if isinstance(values, list) else 1 for values in grid.values())
        count += points * max(1, len(table.dates or dates)) * max(1, len(table.designs or stated.designs))
    labels = [table.label for table, _ in sweeps if table.label]
    for label in sorted({label for label in labels if labels.count(label) > 1}):
        yield ("sweep", "label"), f"{label!r} names two tables; give each its own"
    count = max(count, max(1, len(dates)) * max(1, len(stated.designs)))
    if (count := count * len(stated.scenarios) * max(1, len(stated.seeds))) > MOST_RUNS:
        yield ("sweep",), f"{count:,} runs are past the limit of {MOST_RUNS:,}; split the study"


def _sweep_faults(table: _SweepTable, grid: dict[str, Any], dates: Sequence[str]) -> Iterator[tuple[Key, str]]:
    for key, values in grid.items():
        if key in _OWN_AXES:
            yield ("sweep", key), f"list these under `{_OWN_AXES[key]}`, above the first [section]"
        elif key in (*_LISTS, "span", "piece_days"):
            yield ("sweep", key), "move it above the first [section]"
        elif not isinstance(values, list) or not values:
            fix = f"; for one value, write set.{key}" if table.label else ""
            yield ("sweep", key), f"{values!r} must be a list of one or more values, in square brackets{fix}"
    for key in dotted(table.set):
        if key in _OWN_AXES:
            yield ("sweep", "set", key), f"list this under `{_OWN_AXES[key]}`"
        elif key in grid:
            yield ("sweep", "set", key), "this table sweeps it too; keep one of the two"
    if table.set and not table.label:
        yield ("sweep", "set"), 'these keys need a name; add one, such as label = "More solar"'
    if table.model_fields_set and not table.set and not grid:
        yield ("sweep",), "a table changes nothing; give it a list of values, or keys under `set`"
    for date in (date for date in table.dates if date not in dates):
        place = bisect(sorted(dates), date)
        near = " or ".join(sorted(dates)[max(0, place - 1) : place + 1])
        fix = f"use one that does, such as {near}" if dates else "give the study `dates` or a `span`"
        yield ("sweep", "dates"), f"no base run starts on {date!r}; {fix}"
