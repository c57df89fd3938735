"""PGLib-UC cases, restated so that the `pglib-uc` design solves the benchmark's own problem."""

import re
from functools import partial
from math import isclose
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from clearing import tolerances
from clearing.errors import InputError
from clearing.inputs.sources import costs
from clearing.inputs.sources.common import Source, Tables, case_file, frames, scaled_parameters

_UNDATED = "2020-01-01"
_MOST_FAULTS = 10


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Point(_Record):
    mw: float
    cost: float


class _Start(_Record):
    lag: float
    cost: float


class Thermal(_Record):
    must_run: bool
    power_output_minimum: float = Field(ge=0)
    power_output_maximum: float = Field(ge=0)
    ramp_up_limit: float = Field(ge=0)
    ramp_down_limit: float = Field(ge=0)
    ramp_startup_limit: float
    ramp_shutdown_limit: float
    time_up_minimum: float
    time_down_minimum: float
    power_output_t0: float
    unit_on_t0: bool
    time_up_t0: float
    time_down_t0: float
    startup: list[_Start] = Field(min_length=1)
    piecewise_production: list[_Point] = Field(min_length=1)


class Renewable(_Record):
    power_output_minimum: list[float]
    power_output_maximum: list[float]


class Case(_Record):
    """The benchmark's JSON format."""

    time_periods: int = Field(ge=1)
    demand: list[float]
    reserves: list[float] | None = None
    thermal_generators: dict[str, Thermal]
    renewable_generators: dict[str, Renewable] = {}


def open_pglib_uc(name: str, folder: Path) -> Source:
    path = case_file("pglib-uc", name, folder, "uc", ".json")
    case = read_case(path)
    date = re.match(r"\d{4}-(0[1-9]|1[0-2])-\d\d", path.name)
    defaults = {
        "description": f"PGLib-UC case {path.stem}",
        "design": "pglib-uc",
        "start": f"{date[0] if date else _UNDATED} 00:00",
        "timezone": "UTC",
        "hours": case.time_periods,
        "markets": ["da"],
        "day_ahead": {"whole_horizon": True},
        "parameters": scaled_parameters(max(case.demand)),
    }
    return Source(defaults, partial(_tables, case, path))


def read_case(path: Path) -> Case:
    try:
        case = Case.model_validate_json(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except ValidationError as error:
        raise InputError(
            f"{path}, {'.'.join(map(str, fault['loc'])) or 'top level'}: {fault['msg']}. Follow the PGLib-UC format."
            for fault in error.errors()[:_MOST_FAULTS]
        ) from None
    _check_lengths(case, path)
    return case


def _check_lengths(case: Case, path: Path) -> None:
    series = {"demand": case.demand, "reserves": case.reserves}
    for name, plant in case.renewable_generators.items():
        series |= {f"renewable_generators.{name}.{key}": values for key, values in plant}
    faults = [
        f"{path}, {key}: has {len(values)} values, and time_periods is {case.time_periods}. Give one for each period."
        for key, values in series.items()
        if values is not None and len(values) < case.time_periods
    ]
    if faults:
        raise InputError(faults[:_MOST_FAULTS])


def _tables(case: Case, path: Path, start: pd.Timestamp, end: pd.Timestamp) -> Tables:
    """The case's first period is the run's first hour, since its initial state belongs there."""
    count = case.time_periods
    if end - start > pd.Timedelta(hours=count):
        raise InputError(f"{path}, time_periods: the case has {count} hours, and the run is longer. Lower `hours`.")
    times = pd.date_range(start, periods=count, freq="h")
    forecast: dict[str, Any] = {"time": times, "load": case.demand[:count]}
    plants = []
    for name, plant in case.renewable_generators.items():
        forecast[name] = plant.power_output_maximum[:count]
        if any(plant.power_output_minimum):
            forecast[f"min:{name}"] = plant.power_output_minimum[:count]
        plants.append({"resource": name, "kind": "wind", "max_mw": max(forecast[name]), "is_contingency": False})
    tables = thermal_tables(case, path)
    return tables | {
        "resources": pd.concat([tables.get("resources"), pd.DataFrame(plants)], ignore_index=True),
        "forecast": pd.DataFrame(forecast),
        "requirements": pd.DataFrame({"time": times, "spinning": (case.reserves or [0.0] * count)[:count]}),
    }


def thermal_tables(case: Case, path: Path) -> Tables:
    """`resources`, `energy_offers` and `start_costs` for the case's thermal units."""
    rows, offers, starts, faults = [], [], [], []
    for name, unit in case.thermal_generators.items():
        try:
            no_load_cost, blocks = costs.offer_from_zero(*_cost_points(unit))
            steps = costs.start_cost_steps([(step.lag, step.cost) for step in unit.startup], unit.time_down_minimum)
        except costs.CurveError as error:
            faults.append(f"{path}, thermal_generators.{name}: {error}.")
            continue
        prices = {"no_load_cost": no_load_cost, "start_cost": steps[0][1], "energy_price": None if blocks else 0.0}
        rows.append({"resource": name} | _limits(unit) | _initial_state(unit) | prices)
        offers += costs.offer_rows(name, blocks)
        starts += costs.start_cost_rows(name, steps)
    if faults:
        raise InputError(faults[:_MOST_FAULTS])
    return frames(resources=rows, energy_offers=offers, start_costs=starts)


def _cost_points(unit: Thermal) -> tuple[list[float], list[float]]:
    mw = [point.mw for point in unit.piecewise_production]
    for index, limit_mw in ((0, unit.power_output_minimum), (-1, unit.power_output_maximum)):
        if not isclose(mw[index], limit_mw, rel_tol=tolerances.INPUT_MW, abs_tol=tolerances.INPUT_MW):
            end = f"an end at {mw[index]:g} MW where the unit's is {limit_mw:g} MW"
            raise costs.CurveError(f"piecewise_production has {end}. Let it run from the minimum to the maximum")
        mw[index] = limit_mw
    return mw, [point.cost for point in unit.piecewise_production]


def _limits(unit: Thermal) -> dict[str, Any]:
    min_mw, max_mw = unit.power_output_minimum, unit.power_output_maximum
    return {
        "kind": "thermal",
        "status": "must_run" if unit.must_run else "economic",
        "min_mw": min_mw,
        "max_mw": max_mw,
        # A unit with no range has no use for a ramp rate, and some state it as 0.
        "ramp_mw_per_min": unit.ramp_up_limit / 60 if max_mw > min_mw else None,
        "ramp_down_mw_per_min": unit.ramp_down_limit / 60 if max_mw > min_mw else None,
        # The benchmark's hourly ramp limit also binds in the first and last hour online.
        "start_mw": min(unit.ramp_startup_limit, min_mw + unit.ramp_up_limit, max_mw),
        "stop_mw": min(unit.ramp_shutdown_limit, min_mw + unit.ramp_down_limit, max_mw),
        "min_up_hours": unit.time_up_minimum,
        "min_down_hours": unit.time_down_minimum,
    }


def _initial_state(unit: Thermal) -> dict[str, float]:
    # The sign carries the state, so a unit that has only just changed gets a moment in place of 0 hours.
    if unit.unit_on_t0:
        return {"initial_mw": unit.power_output_t0, "initial_hours": max(unit.time_up_t0, tolerances.MOMENT_HOURS)}
    return {"initial_mw": 0.0, "initial_hours": -max(unit.time_down_t0, tolerances.MOMENT_HOURS)}
