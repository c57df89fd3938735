"""Clear and settle a scenario."""

import json
import platform
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from clearing.errors import InputError, NoSolutionError
from clearing.formulation import Customize
from clearing.inputs import fingerprint, load_scenario, write_csv, write_inputs
from clearing.inputs.config.scenario_files import locate_scenario
from clearing.markets import Progress, Run, simulate
from clearing.results.folder import add_file, refuse_strangers, staged
from clearing.results.result import FORMAT, SUMMARY, TABLES, Result, StoredTables, in_zone, typed
from clearing.results.schema import MARKET_TABLES
from clearing.settlement import settle
from clearing.solving import InfeasibleError
from clearing.system.scenario import Scenario

_TABLE_FORMATS = ("parquet", "csv")


def run(
    scenario: str | Path | Scenario,
    out: str | Path | None = None,
    *,
    design: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    table_format: str = "parquet",
    customize: Customize | None = None,
    progress: Progress | None = None,
) -> Result:
    """Clear and settle a scenario: a file, a folder, a bundled name, or one already loaded.

    With `out`, each day's tables go to that folder as they are made, so memory does not grow with the days.
    `overrides` takes dotted keys, as `--set` does. `customize` is called with each Pyomo model before it is compiled.
    """
    if table_format not in _TABLE_FORMATS:
        raise InputError(f"the table format {table_format!r} is unknown; use {' or '.join(_TABLE_FORMATS)}")
    if out is not None:
        _refuse_scenario_folder(Path(out), scenario)
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario, design=design, overrides=overrides)
    elif design is not None or overrides:
        raise InputError("this scenario is already loaded; give its design and overrides to load_scenario")
    state = Run(scenario, customize, progress)
    try:
        return _in_memory(state) if out is None else _on_disk(state, Path(out).absolute(), table_format)
    except InfeasibleError as error:
        path = add_file(Path(out or tempfile.mkdtemp(prefix="clearing-")), "infeasible.lp")
        error.save_model(path)
        raise NoSolutionError(f"{error}\nThe model is saved as {path}") from None


def _refuse_scenario_folder(out: Path, scenario: str | Path | Scenario) -> None:
    """The result's `requirements` would be read as the scenario's table of that name."""
    is_home = not isinstance(scenario, Scenario) and locate_scenario(scenario, Path()).parent.resolve() == out.resolve()
    if is_home or (out / "scenario.toml").is_file():
        raise InputError(f"{out}: this folder holds a scenario; give the results their own, such as {out / 'results'}")


def _in_memory(state: Run) -> Result:
    days, timezone = list(_settled_days(state)), state.scenario.settings.timezone
    tables = {name: in_zone(name, typed(name, [day[name] for day in days]), timezone) for name in TABLES}
    return Result(state.scenario, _summary(state), tables)


def _on_disk(state: Run, folder: Path, table_format: str) -> Result:
    scenario, timezone = state.scenario, state.scenario.settings.timezone
    # Before the work, not after it.
    refuse_strangers(folder, [SUMMARY, "inputs/scenario.toml", *(f"{name}.{table_format}" for name in TABLES)])
    with staged(folder, last=SUMMARY) as scratch, ExitStack() as open_files:
        write_inputs(scenario, scratch / "inputs")
        writers: dict[str, pq.ParquetWriter] = {}
        for day in _settled_days(state):
            for name, table in day.items():
                path, table = scratch / f"{name}.{table_format}", in_zone(name, table, timezone)
                if table_format == "csv":
                    _append_csv(table, path)
                    continue
                rows = pa.Table.from_pandas(table, preserve_index=False)
                if name not in writers:
                    writers[name] = open_files.enter_context(pq.ParquetWriter(path, rows.schema))
                writers[name].write_table(rows)
        summary = _summary(state) | {"table_format": table_format}
        (scratch / SUMMARY).write_text(json.dumps(summary, indent=2), encoding="utf-8")
    return Result(scenario, summary, StoredTables(folder, table_format, timezone))


def _append_csv(table: pd.DataFrame, path: Path) -> None:
    if not path.exists():
        write_csv(table, path)
        return
    part = path.with_suffix(".part")
    write_csv(table, part)
    with path.open("ab") as file:
        file.write(part.read_bytes().split(b"\n", 1)[1])
    part.unlink()


def _settled_days(state: Run) -> Iterator[dict[str, pd.DataFrame]]:
    for markets in simulate(state):
        began = time.perf_counter()
        tables = {name: typed(name, [found[name] for found in markets if name in found]) for name in MARKET_TABLES}
        tables |= {name: typed(name, [table]) for name, table in settle(state.scenario, tables).items()}
        state.settlement_seconds += time.perf_counter() - began
        yield tables


@cache
def versions() -> dict[str, str]:
    packages = ("reserve-clearing", "highspy", "pyomo", "numpy", "scipy", "pandas")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def _summary(state: Run) -> dict[str, Any]:
    scenario, markets = state.scenario, state.scenario.settings.markets
    is_foreseen = "rt" in markets and scenario.tables["short_term_forecast"].empty
    foresight = ["Real time has perfect foresight of load and weather, since no short_term_forecast is given."]
    summary = {
        "format": FORMAT,
        "scenario": scenario.name,
        "design": scenario.design.name,
        "source": scenario.settings.origin,
        "versions": versions(),
        "fingerprint": fingerprint(scenario),
        "is_customized": state.customize is not None,
        "perfect_foresight": is_foreseen,
        "notices": [*scenario.notices, *state.notices, *foresight * is_foreseen],
        "markets": {market: state.tallies[market].summary() for market in ("da", "rt") if market in markets},
        "settlement_seconds": state.settlement_seconds,
    }
    if scenario.design.reliability_commitment and "da" in markets:
        summary["reliability"] = state.reliability
    return summary
