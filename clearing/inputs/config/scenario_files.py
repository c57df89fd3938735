"""From a scenario's files and overrides to its `Settings` and its span of time."""

import datetime as dt
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd

from clearing.errors import InputError
from clearing.inputs import limits
from clearing.inputs.bundled import bundled_folder
from clearing.inputs.config.toml_files import Layer, merge, validate, where
from clearing.inputs.faults import suggest
from clearing.inputs.schema import TABLE_NAMES
from clearing.inputs.times.stamps import read_stamp
from clearing.system.settings import Settings


def locate_scenario(name: str | Path, folder: Path) -> Path:
    bundled = bundled_folder("scenarios")
    own = folder / name
    for path in (own, own / "scenario.toml", bundled / f"{name}.toml", bundled / name / "scenario.toml"):
        if path.is_file():
            return path
    if own.is_dir():
        raise InputError(f"{own}: this folder has no scenario.toml; add one, or name the file")
    names = [path.stem for path in bundled.glob("*.toml")]
    names += [path.parent.name for path in bundled.glob("*/scenario.toml")]
    fix = suggest(str(name), sorted(names), "check the path")
    raise InputError(f"{str(name)!r} is not a file, a folder or a bundled scenario; {fix}")


def parse_override(text: str) -> tuple[str, Any]:
    """`key=value`, where the value is TOML if it can be, and otherwise text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    # A resource's name may end in a dot.
    if not equals or not all(re.sub(r"^resources\..+\.", "", key).split(".")):
        raise InputError(f"{text!r} is not a setting; write KEY=VALUE, such as solver.mip_gap=0.001")
    if value.casefold() in ("true", "false"):
        return key, value.casefold() == "true"
    try:
        parsed = tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, float(value) if re.fullmatch(r"-?\.\d+", value) else value
    return key, value if isinstance(parsed, dt.date | dt.time) else parsed


def override_layer(overrides: Mapping[str, Any]) -> Layer:
    keys: dict[str, Any] = {}
    for dotted, value in overrides.items():
        value = value.item() if hasattr(value, "item") else value  # NumPy's numbers cannot be written as TOML.
        for part in reversed(dotted.split(".")):
            value = {part: value}
        keys = merge(keys, value)
    return Layer("--set", keys)


def merged_settings(layers: Sequence[Layer]) -> Settings:
    keys: dict[str, Any] = {}
    for layer in layers:
        if "hours" in layer.keys or "days" in layer.keys:
            keys = {key: value for key, value in keys.items() if key not in ("hours", "days")}
        keys = merge(keys, layer.keys)
    keys.pop("extends", None)
    for key in ("start", "design"):
        if isinstance(keys.get(key), dt.date | Path):
            keys[key] = str(keys[key])
    if isinstance(keys.get("markets"), str):
        keys["markets"] = re.findall(r"\w+", keys["markets"])
    faults = [f"{where(layers, (key,))}: {text}" for key, text in _span_faults(keys)]
    try:
        settings = validate(Settings, keys, layers)
    except InputError as error:
        raise InputError([*error.faults, *faults]) from None
    faults += [f"{where(layers, key)}: {text}" for key, text in _other_faults(settings)]
    if faults:
        raise InputError(faults)
    return settings.model_copy(update={"markets": tuple(sorted(set(settings.markets)))})


def _span_faults(keys: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if (keys.get("hours") is None) == (keys.get("days") is None):
        yield "hours", "give the run's length once, as either hours or days"
    for key, most in (("hours", 24 * limits.RUN_DAYS), ("days", limits.RUN_DAYS)):
        if isinstance(keys.get(key), int | float) and keys[key] > most:
            yield key, f"{keys[key]:,} is past the limit of {most:,}; split the run"
    zone, start = keys.get("timezone", Settings.model_fields["timezone"].default), keys.get("start")
    try:
        ZoneInfo(str(zone))
    except (KeyError, ValueError, OSError):
        fix = suggest(str(zone), available_timezones(), "try America/New_York")
        yield "timezone", f"{zone!r} is not a time zone; {fix}"
        return
    try:
        if isinstance(start, str):
            _local_start(start, str(zone))
    except ValueError as error:
        yield "start", f"{start!r} {error}"


def _other_faults(settings: Settings) -> Iterator[tuple[tuple[str, ...], str]]:
    if settings.warm_up_days:
        start = _local_start(settings.start, settings.timezone)
        if (start - pd.Timedelta(hours=1)).date() == start.date():
            yield (
                ("warm_up_days",),
                f"figures are by whole days, and the run starts at {start:%H:%M}; start at midnight",
            )
    for name in settings.tables:
        if name not in TABLE_NAMES:
            yield ("tables", name), f"there is no such table; {suggest(name, TABLE_NAMES)}"
    if settings.pjm and (settings.source or "").partition(":")[0].strip() != "pjm":
        yield ("pjm",), 'only source = "pjm" reads these keys, and a copy of its tables does not; remove them'
    try:
        "a".encode(settings.reading.encoding or "utf-8")
    except (LookupError, ValueError):
        yield ("reading", "encoding"), f"{settings.reading.encoding!r} is not an encoding; give one such as cp1250"


def _local_start(text: str, timezone: str) -> pd.Timestamp:
    stamp = read_stamp(text)
    if not (wall := stamp.month_first or stamp.day_first):
        raise ValueError('is not a time; write it as "2025-06-24 00:00"')
    if stamp.day_first and stamp.day_first != wall:
        raise ValueError('could have the month or the day first; write it as "2025-06-24 00:00"')
    start = pd.Timestamp(wall) if stamp.offset is None else pd.Timestamp(wall - stamp.offset, tz="UTC")
    start = start.tz_convert(timezone) if start.tz else start.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    if start is pd.NaT:
        raise ValueError("is skipped or repeated when the clocks change; add its offset, such as -04:00")
    if start.minute or start.second:
        raise ValueError("is not on the hour; start at a whole hour")
    return start


def span(settings: Settings) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The start and end of all that the run clears, in UTC. It begins with its warm-up."""
    start, end = counted_span(settings)
    return _days_later(start, -settings.warm_up_days, settings.timezone) if settings.warm_up_days else start, end


def counted_span(settings: Settings) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The start and end of what counts in the run's figures, in UTC."""
    start = _local_start(settings.start, settings.timezone).tz_convert("UTC").as_unit("us")
    if settings.days is None:
        return start, (start + pd.Timedelta(hours=settings.hours)).as_unit("us")
    return start, _days_later(start, settings.days, settings.timezone)


def _days_later(time: pd.Timestamp, days: int, timezone: str) -> pd.Timestamp:
    """The same time on the local clock."""
    wall = time.tz_convert(timezone).tz_localize(None) + pd.Timedelta(days=days)
    return wall.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward").tz_convert("UTC").as_unit("us")
