"""Write the benchmark's problems as files."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from clearing.inputs.sources import open_source
from clearing.inputs.sources.common import Tables, case_file, scaled_parameters

MIP_GAP = 0.001
TIME_LIMIT_S = 300
FLEET_UNITS = 978
# A small sample of large units is a lumpy problem, and the last of its gap would swamp what is being varied.
_SCALING_SOLVER = {"mip_gap": 0.01, "time_limit_s": 30}


def write_scenario(folder: Path, tables: Tables | None = None, **keys: Any) -> None:
    for name, table in (tables or {}).items():
        table.to_parquet(folder / f"{name}.parquet")
    (folder / "scenario.toml").write_text(tomli_w.dumps({"format": 1, "solver": {"mip_gap": MIP_GAP}} | keys))


def source_tables(spec: str, hours: int) -> tuple[dict[str, Any], Tables]:
    """A source's defaults, and its tables from its default start."""
    source = open_source(spec, Path())
    start = pd.Timestamp(source.defaults["start"], tz=source.defaults["timezone"]).tz_convert("UTC")
    return source.defaults, source.tables(start, start + pd.Timedelta(hours=hours))


def pglib_case(name: str, hours: int, folder: Path) -> None:
    """Both tools read this one file, already cut to its hours."""
    case = json.loads(case_file("pglib-uc", name, folder, "uc", ".json").read_text())
    case |= {"time_periods": hours, "demand": case["demand"][:hours], "reserves": case["reserves"][:hours]}
    for plant in case["renewable_generators"].values():
        plant |= {key: plant[key][:hours] for key in ("power_output_minimum", "power_output_maximum")}
    (folder / "case.json").write_text(json.dumps(case))
    write_scenario(folder, source="pglib-uc:case.json", solver={"mip_gap": MIP_GAP, "time_limit_s": TIME_LIMIT_S})


def fleet_sample(
    folder: Path,
    every: int = 8,
    hours: int = 12,
    days: int = 0,
    design: str = "pjm-unnested",
    markets: Sequence[str] = ("da",),
    products: int = 0,
    steps: int = 10,
) -> None:
    """Part of `pjm-scale`, with load and reserves in proportion. With no `days`, it is one day-ahead problem."""
    hours = 24 * days or hours
    defaults, whole = source_tables("pjm-scale", hours)
    tables, share = _thinned(whole, every)
    peak_mw = float(tables["forecast"]["load"].max())
    if products:
        design = "design.toml"
        (folder / design).write_text(tomli_w.dumps(_plain_design(products, 0.05 * peak_mw)))
    write_scenario(
        folder,
        tables,
        design=design,
        start=defaults["start"],
        timezone=defaults["timezone"],
        hours=hours,
        markets=list(markets),
        day_ahead={"whole_horizon": not days},
        solver=_SCALING_SOLVER,
        parameters=scaled_parameters(peak_mw) | {"performance_multiplier": 1.3 * share, "rur_steps": steps},
    )


def _thinned(tables: Tables, every: int) -> tuple[Tables, float]:
    """One unit in `every`, by size. Wind, solar, storage and load shrink by the share of capacity that is left."""
    resources = tables["resources"]
    is_unit = resources["kind"].isin(["thermal", "nuclear", "hydro"])
    units = resources[is_unit].sort_values(["max_mw", "resource"]).iloc[every // 2 :: every]
    share = float(units["max_mw"].sum() / resources.loc[is_unit, "max_mw"].sum())
    others = resources[~is_unit].copy()
    others[["max_mw", "storage_mwh"]] *= share
    thinned = {"resources": pd.concat([units, others], ignore_index=True)}
    for name in ("energy_offers", "start_costs"):
        thinned[name] = tables[name][tables[name]["resource"].isin(units["resource"])]
    for name in ("forecast", "actual"):
        thinned[name] = (tables[name].set_index("time") * share).reset_index()
    return thinned, share


def _plain_design(count: int, total_mw: float) -> dict[str, Any]:
    """The same MW split over `count` products, each with its own response time so that none stands for another."""
    names = [f"P{number}" for number in range(1, count + 1)]
    curve = [{"up_to_mw": total_mw / count, "price": 500}]
    return {
        "format": 1,
        "products": {name: {"response_minutes": 10 + 5 * index} for index, name in enumerate(names)},
        "requirements": {name: {"products": [name], "curve": curve} for name in names},
    }
