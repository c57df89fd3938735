"""Keeping a scenario's resolved inputs."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from clearing.errors import InputError
from clearing.inputs.config.design_files import bundled_design_names, load_design
from clearing.inputs.files.csv_files import write_csv
from clearing.inputs.schema import LONG_TABLES, SERIES_TABLES
from clearing.system.design import Design
from clearing.system.scenario import Scenario

# These say where the inputs came from and how to read and change them, which resolved inputs no longer need.
_PROVENANCE = {"source", "copied_from", "tables", "reading", "design", "scale", "resources", "pjm"}
DATA_LICENSE = "DATA-LICENSE.md"


def write_inputs(scenario: Scenario, folder: str | Path, table_format: str = "parquet") -> None:
    """Write files that `load_scenario(folder)` reads back as the same scenario. Use "csv" for files to edit."""
    if table_format not in ("parquet", "csv"):
        raise InputError(f"{table_format!r} is not a table format; use parquet or csv")
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    filled = {name: frame for name, frame in scenario.tables.items() if len(frame)}
    if scenario.spare_offers is not None and len(scenario.spare_offers):
        offers = [scenario.tables["reserve_offers"], scenario.spare_offers]
        filled["reserve_offers"] = pd.concat(offers, ignore_index=True)
    if scenario.data_license:
        (folder / DATA_LICENSE).write_text(scenario.data_license, encoding="utf-8")
    for name, frame in filled.items():
        frame = frame.reset_index() if name in SERIES_TABLES else frame
        if table_format == "csv":
            write_csv(_for_editing(frame, name, scenario.settings.timezone), folder / f"{name}.csv")
        else:
            frame.to_parquet(folder / f"{name}.parquet", index=False)
    design = _design_by_name(scenario) if table_format == "csv" else None
    _write_toml(design or _design_keys(scenario.design), folder / "design.toml")
    keys = {"format": 1, "design": "design.toml"} | scenario.settings.model_dump(exclude=_PROVENANCE, exclude_none=True)
    if scenario.settings.origin:
        keys["copied_from"] = scenario.settings.origin
    # Files left by an earlier scenario must not pass for this one's tables.
    ours = {f"{name}.{table_format}" for name in filled}
    stale = sorted({path.stem for path in folder.iterdir() if path.stem in scenario.tables and path.name not in ours})
    if stale:
        keys["tables"] = {name: f"{name}.{table_format}" if name in filled else "" for name in stale}
    _write_toml(keys, folder / "scenario.toml")


def _write_toml(keys: dict[str, Any], path: Path) -> None:
    path.write_text(tomli_w.dumps(keys), encoding="utf-8")


def _design_keys(design: Design) -> dict[str, Any]:
    return design.model_dump(exclude_none=True)


def _design_by_name(scenario: Scenario) -> dict[str, Any] | None:
    """A bundled design by reference, so that a parameter can still switch on a product that is off now."""
    name = scenario.design.name
    # A design of the user's own may have a bundled one's name and other parameters.
    with suppress(InputError):
        if name in bundled_design_names() and load_design(name, scenario.settings.parameters) == scenario.design:
            return {"format": 1, "name": name, "extends": name}
    return None


def _for_editing(frame: pd.DataFrame, name: str, timezone: str) -> pd.DataFrame:
    """Local times, and no column that is blank throughout."""
    if name not in SERIES_TABLES:
        frame = frame.loc[:, (frame.notna() & frame.ne("")).any()]
    times = [column for column, dtype in frame.dtypes.items() if isinstance(dtype, pd.DatetimeTZDtype)]
    return frame.assign(**{column: frame[column].dt.tz_convert(timezone) for column in times})


def fingerprint(scenario: Scenario) -> str:
    """A hash of all that affects results. Paths, file formats, row order and descriptions leave no trace in it."""
    ignored = _PROVENANCE | {"description", "parameters", "start", "hours", "days", "warm_up_days"}
    design: dict[str, Any] = _design_keys(scenario.design) | {"description": ""}
    ignored |= set() if scenario.settings.carbon_price else {"carbon_price"}
    for item in (*design["products"].values(), *design["requirements"].values()):
        item.pop("description", None)
    settings = scenario.settings.model_dump(exclude=ignored)
    settings["random"] = scenario.settings.random.model_dump(exclude=scenario.settings.random.unread_keys)
    settings["solver"] = scenario.settings.solver.model_dump(exclude=scenario.settings.solver.unread_keys)
    if not scenario.settings.real_time.load_bias:
        del settings["real_time"]["load_bias"]
    stated = [settings, design, scenario.start.isoformat(), scenario.end.isoformat()]
    # The order of products and requirements is the order of the model's columns, which can settle a tie.
    stated += [list(design["products"]), list(design["requirements"])]
    digest = hashlib.sha256(json.dumps(_as_floats(stated), sort_keys=True, default=str).encode())
    for name, frame in sorted(scenario.tables.items()):
        for column, cells in _hashed_columns(name, frame).items() if len(frame) else ():
            digest.update(json.dumps([name, column, len(cells)]).encode() + _bytes_of(cells))
    return digest.hexdigest()


def _hashed_columns(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    if name in SERIES_TABLES:
        return frame.reset_index()
    added = [header for header, column in LONG_TABLES[name].columns.items() if column.is_added and header in frame]
    return frame.drop(columns=[header for header in added if not (frame[header].notna() & frame[header].ne("")).any()])


def _as_floats(value: Any) -> Any:
    """So that 300 and 300.0 hash alike."""
    if isinstance(value, dict):
        return {key: _as_floats(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_as_floats(inner) for inner in value]
    return float(value) if type(value) is int and abs(value) < 2**53 else value


def _bytes_of(cells: pd.Series) -> bytes:
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        return cells.dt.tz_convert(None).to_numpy(dtype="datetime64[us]").astype("<i8").tobytes()
    if cells.dtype.kind in "fb":
        values = cells.to_numpy(dtype="<f8")
        return np.where(np.isnan(values), np.nan, values + 0.0).tobytes()
    return json.dumps(cells.fillna("").tolist()).encode()
