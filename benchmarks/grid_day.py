"""A day on a MATPOWER grid, written for us and for Egret from the same tables."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.problems import MIP_GAP, TIME_LIMIT_S, source_tables, write_scenario
from clearing.inputs.sources.common import Tables


def prepare(case: str, hours: int, folder: Path, **network: bool) -> None:
    """Energy only, with no look-ahead. Egret needs first outputs and start limits, so both sides get them."""
    defaults, tables = source_tables(f"matpower-day:{case}", hours)
    units = tables["resources"]
    reach_mw = (60 * units["ramp_mw_per_min"]).clip(units["min_mw"], units["max_mw"])
    initial_mw = ((units["min_mw"] + units["max_mw"]) / 2).where(units["initial_hours"] > 0, 0)
    tables["resources"] = units.assign(start_mw=reach_mw, stop_mw=reach_mw, initial_mw=initial_mw)
    write_scenario(
        folder,
        tables,
        **{key: defaults[key] for key in ("design", "start", "timezone", "markets")},
        hours=hours,
        day_ahead={"whole_horizon": True},
        network=defaults["network"] | network,
        solver={"mip_gap": MIP_GAP, "time_limit_s": TIME_LIMIT_S},
    )
    (folder / "case.json").write_text(json.dumps(_egret_case(tables, hours, base_mva=defaults["network"]["base_mva"])))


def _egret_case(tables: Tables, hours: int, *, base_mva: float) -> dict[str, Any]:
    """The fleet in PGLib-UC's form, and under `network` the elements that replace its one bus in Egret's."""
    load_mw, buses = tables["forecast"]["load"].iloc[:hours], tables["buses"].set_index("bus")["load_share"]
    offers = dict(iter(tables["energy_offers"].groupby("resource")))
    resources = tables["resources"]
    if (resources["kind"] != "thermal").any():
        raise ValueError("the case has negative loads or units, which this benchmark does not pass to Egret")
    loads = {
        bus: {"bus": bus, "in_service": True, "p_load": {"data_type": "time_series", "values": list(share * load_mw)}}
        for bus, share in (buses[buses > 0] / buses.sum()).items()
    }
    return {
        "time_periods": hours,
        "demand": list(load_mw),
        "reserves": [0] * hours,
        "thermal_generators": {unit.resource: _unit(unit, offers[unit.resource]) for unit in resources.itertuples()},
        "renewable_generators": {},
        "network": {
            "base_mva": base_mva,
            "unit_bus": dict(zip(resources["resource"], resources["bus"], strict=True)),
            "bus": {bus: {"base_kv": 1.0} for bus in buses.index},
            "load": loads,
            "branch": {line.branch: _branch(line) for line in tables["branches"].itertuples()},
        },
    }


def _unit(unit: Any, offer: pd.DataFrame) -> dict[str, Any]:
    def cost(mw: float) -> float:
        taken_mw = offer["up_to_mw"].clip(upper=mw)
        return float(unit.no_load_cost + taken_mw.diff().fillna(taken_mw) @ offer["price"])

    corners_mw = sorted({unit.min_mw, unit.max_mw, *(mw for mw in offer["up_to_mw"] if unit.min_mw < mw < unit.max_mw)})
    return {
        "name": unit.resource,
        "must_run": 0,
        "power_output_minimum": unit.min_mw,
        "power_output_maximum": unit.max_mw,
        "ramp_up_limit": 60 * unit.ramp_mw_per_min,
        "ramp_down_limit": 60 * unit.ramp_mw_per_min,
        "ramp_startup_limit": unit.start_mw,
        "ramp_shutdown_limit": unit.stop_mw,
        "time_up_minimum": int(unit.min_up_hours),
        "time_down_minimum": int(unit.min_down_hours),
        "power_output_t0": unit.initial_mw,
        "unit_on_t0": int(unit.initial_hours > 0),
        "time_up_t0": int(max(unit.initial_hours, 0)),
        "time_down_t0": int(max(-unit.initial_hours, 0)),
        "startup": [{"lag": int(unit.min_down_hours), "cost": unit.start_cost}],
        "piecewise_production": [{"mw": mw, "cost": cost(mw)} for mw in corners_mw],
    }


def _branch(line: Any) -> dict[str, Any]:
    return {
        "from_bus": line.from_bus,
        "to_bus": line.to_bus,
        "in_service": True,
        "branch_type": "transformer",
        "transformer_tap_ratio": 1.0,
        "transformer_phase_shift": line.shift_degrees,
        "reactance": line.reactance,
        "resistance": 0.0,
        "charging_susceptance": 0.0,
        "rating_long_term": None if pd.isna(line.limit_mw) else line.limit_mw,
    }
