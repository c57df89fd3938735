"""A MATPOWER case as one hour of DC optimal power flow."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.errors import InputError
from clearing.inputs.sources import costs
from clearing.inputs.sources.common import Source, Tables, case_file, frames, scaled_parameters
from clearing.inputs.sources.matpower_file import CaseFile, read_case_file

# MATPOWER's columns, counted from 0.
BUS_I, BUS_TYPE, PD, GS = 0, 1, 2, 4
GEN_BUS, GEN_STATUS, PMAX, PMIN = 0, 7, 8, 9
F_BUS, T_BUS, BR_X, RATE_A, RATE_C, TAP, SHIFT, BR_STATUS = 0, 1, 3, 5, 7, 8, 9, 10
DC_STATUS, DC_PMIN, DC_PMAX, DC_LOSS0 = 2, 9, 10, 15
MODEL, NCOST, COST = 0, 3, 4
ISOLATED, PIECEWISE, POLYNOMIAL = 4, 1, 2

# Equal blocks that stand for a quadratic or higher cost.
CURVE_BLOCKS = 20


Row = dict[str, Any]
# MW and $/h at the corners of a unit's cost curve, from one output to another.
Curve = Callable[[float, float], tuple[list[float], list[float]]]


def open_matpower(name: str, folder: Path) -> Source:
    case = read_case_file(case_file("matpower", name, folder, "opf", ".m"))
    defaults = {
        "description": f"MATPOWER case {case.path.stem}",
        "design": "energy-only",
        "start": "2020-01-01 00:00",
        "timezone": "UTC",
        "hours": 1,
        "markets": ["da"],
        "day_ahead": {"whole_horizon": True},
        "network": {"base_mva": case.base_mva},
        "parameters": scaled_parameters(float(case.matrices["bus"][:, PD].sum())),
    }
    return Source(defaults, partial(_tables, case), notices=_notices(case))


def _notices(case: CaseFile) -> tuple[str, ...]:
    """What MATPOWER would count, and the tables leave out."""
    ties, tie_costs = case.matrices["dcline"], case.matrices["dclinecost"]
    is_on, left_out = ties[:, DC_STATUS] > 0, list(case.left_out)
    if np.nan_to_num(tie_costs[: len(ties)][is_on[: len(tie_costs)], COST:]).any():
        left_out.append("costs on DC lines (mpc.dclinecost)")
    if np.nan_to_num(ties[is_on, DC_LOSS0 : DC_LOSS0 + 2]).any():
        left_out.append("losses on DC lines (mpc.dcline, LOSS0 and LOSS1)")
    return tuple(f"{case.path}: its {words} are left out, so prices may differ from MATPOWER's" for words in left_out)


def _tables(case: CaseFile, start: pd.Timestamp, end: pd.Timestamp) -> Tables:
    buses = case.matrices["bus"]
    _check_bus_numbers(case)
    # A shunt's conductance draws its MW at the flat voltage of a DC study.
    load_mw = {_bus(row[BUS_I]): row[PD] + row[GS] for row in buses[buses[:, BUS_TYPE] != ISOLATED]}
    units, offers = _units(case, load_mw)
    branches = [*_lines(case), *_ties(case, load_mw)]
    injections = [
        {"resource": f"injection_{bus}", "kind": "import", "status": "fixed", "bus": bus, "max_mw": -mw}
        for bus, mw in load_mw.items()
        if mw < 0
    ]
    if not units and not injections:
        raise InputError(f"{case.path}, mpc.gen: no unit is in service. Set a status to 1.")
    tables = frames(resources=[*units, *injections], energy_offers=offers, branches=branches)
    loads = {f"load:{bus}": mw for bus, mw in load_mw.items() if mw > 0} or {f"load:{next(iter(load_mw))}": 0.0}
    times = pd.date_range(start, end, freq="h", inclusive="left", name="time")
    forecast = pd.DataFrame(np.tile(list(loads.values()), (len(times), 1)), times, list(loads))
    return tables | {"forecast": forecast.reset_index(), "buses": pd.DataFrame({"bus": list(load_mw)})}


def _bus(number: float) -> str:
    return f"{number:.15g}"


def _check_bus_numbers(case: CaseFile) -> None:
    numbers = case.matrices["bus"][:, BUS_I]
    for number, count in Counter(numbers.tolist()).most_common(1):
        if count > 1:
            row = int(np.flatnonzero(numbers == number)[1])
            raise case.fault("bus", row, f"bus {_bus(number)} appears twice. Give each bus its own number")
    for name, columns in (("gen", [GEN_BUS]), ("branch", [F_BUS, T_BUS]), ("dcline", [F_BUS, T_BUS])):
        ends = case.matrices[name][:, columns]
        for row, column in np.argwhere(~np.isin(ends, numbers))[:1]:
            raise case.fault(name, row, f"bus {_bus(ends[row, column])} is not in mpc.bus. Add it, or fix the number")


def _in_service(case: CaseFile, name: str, status: int, ends: list[int]) -> list[tuple[int, list[float]]]:
    """Numbered rows that are switched on and touch no isolated bus."""
    matrix, buses = case.matrices[name], case.matrices["bus"]
    is_cut_off = np.isin(matrix[:, ends], buses[buses[:, BUS_TYPE] == ISOLATED, BUS_I]).any(axis=1)
    return [(int(index), matrix[index].tolist()) for index in np.flatnonzero((matrix[:, status] > 0) & ~is_cut_off)]


def _rating_mw(rate: float) -> float:
    return rate if 0 < rate < np.inf else np.nan


def _lines(case: CaseFile) -> list[Row]:
    return [
        {
            "branch": f"branch_{index + 1}",
            "from_bus": _bus(row[F_BUS]),
            "to_bus": _bus(row[T_BUS]),
            "reactance": row[BR_X] * (row[TAP] or 1) or tolerances.JUMPER_REACTANCE,
            "limit_mw": _rating_mw(row[RATE_A]),
            "emergency_limit_mw": row[RATE_C] if 0 < row[RATE_A] < row[RATE_C] < np.inf else np.nan,
            "shift_degrees": row[SHIFT],
            "is_dc": False,
        }
        for index, row in _in_service(case, "branch", BR_STATUS, [F_BUS, T_BUS])
        if row[F_BUS] != row[T_BUS]
    ]


def _ties(case: CaseFile, load_mw: dict[str, float]) -> list[Row]:
    """A tie's limit holds both ways, so the middle of an uneven range moves into `load_mw` as a fixed transfer."""
    ties = []
    for index, row in _in_service(case, "dcline", DC_STATUS, [F_BUS, T_BUS]):
        low_mw, high_mw = row[DC_PMIN], row[DC_PMAX]
        if not -np.inf < low_mw <= high_mw < np.inf:
            raise case.fault("dcline", index, "needs finite limits, with PMIN at most PMAX. Fix columns 10 and 11")
        ends = {"from_bus": _bus(row[F_BUS]), "to_bus": _bus(row[T_BUS])}
        load_mw[ends["from_bus"]] += (low_mw + high_mw) / 2
        load_mw[ends["to_bus"]] -= (low_mw + high_mw) / 2
        if high_mw > low_mw:
            ties.append({"branch": f"dcline_{index + 1}", **ends, "limit_mw": (high_mw - low_mw) / 2, "is_dc": True})
    return ties


def _units(case: CaseFile, load_mw: dict[str, float]) -> tuple[list[Row], list[Row]]:
    """Resources and offers. What a unit must consume, where its maximum is below 0, moves into `load_mw`."""
    units, offers = [], []
    for index, row in _in_service(case, "gen", GEN_STATUS, [GEN_BUS]):
        min_mw, max_mw, bus = row[PMIN], row[PMAX], _bus(row[GEN_BUS])
        if not -np.inf < min_mw <= max_mw < np.inf:
            raise case.fault("gen", index, "needs finite limits, with Pmin at most Pmax. Fix columns 9 and 10")
        load_mw[bus] -= min(max_mw, 0)
        try:
            for unit, blocks in _sides(f"gen_{index + 1}", min_mw, max_mw, _curve(case, index)):
                units.append(unit | {"bus": bus})
                offers += costs.offer_rows(unit["resource"], blocks)
        except costs.CurveError as error:
            raise case.fault("gencost", index, str(error)) from None
    return units, offers


def _sides(name: str, min_mw: float, max_mw: float, curve: Curve) -> list[tuple[Row, list[costs.Block]]]:
    """A must-run unit for the range above 0 MW, and an export for the range below."""
    sides: list[tuple[Row, list[costs.Block]]] = []
    if max_mw > 0:
        no_load_cost, blocks = costs.offer_from_zero(*curve(max(min_mw, 0), max_mw))
        unit = {"resource": name, "kind": "thermal", "status": "must_run", "min_mw": max(min_mw, 0), "max_mw": max_mw}
        sides.append((unit | {"no_load_cost": max(no_load_cost, 0)}, blocks))
    top_mw = min(max_mw, 0)
    if min_mw < top_mw:
        rising = costs.rising_blocks(*curve(min_mw, top_mw))
        starts_mw = [min_mw, *(up_to_mw for up_to_mw, _ in rising[:-1])]
        falling = [(top_mw - from_mw, price) for from_mw, (_, price) in zip(starts_mw, rising, strict=True)][::-1]
        export = {"resource": f"{name}_load", "kind": "export", "status": "economic", "max_mw": top_mw - min_mw}
        sides.append((export, falling))
    return sides


def _curve(case: CaseFile, index: int) -> Curve:
    if index >= len(case.matrices["gencost"]):
        raise costs.CurveError("is missing. Give a cost row for each row of mpc.gen")
    row = case.matrices["gencost"][index]
    if row[MODEL] not in (PIECEWISE, POLYNOMIAL):
        raise costs.CurveError(f"its model is {row[MODEL]:g}. Use 1 for piecewise or 2 for polynomial")
    count = row[NCOST] * (2 if row[MODEL] == PIECEWISE else 1)
    values = row[COST:][np.isfinite(row[COST:])]
    if not 0 <= count <= len(values) or row[NCOST] % 1:
        raise costs.CurveError(f"column 4 calls for {count:g} values, and {len(values)} follow. Make them agree")
    values = values[: int(count)]
    if row[MODEL] == POLYNOMIAL:
        return partial(_polynomial_points, values)
    if count < 4 or (np.diff(values[::2]) <= 0).any():
        raise costs.CurveError("a piecewise cost needs two or more points. List them by rising MW")
    return partial(costs.piecewise_points, *costs.without_rounding_bends(values[::2], values[1::2]))


def _polynomial_points(coefficients: np.ndarray, low_mw: float, high_mw: float) -> tuple[list[float], list[float]]:
    mw = np.linspace(low_mw, high_mw, 1 + (CURVE_BLOCKS if coefficients[:-2].any() else 1))
    return mw.tolist(), np.polyval(coefficients, mw).tolist()
