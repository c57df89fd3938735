"""The `forecast`, `actual` and `short_term_forecast` series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.inputs import limits
from clearing.inputs.faults import Names, fold, is_remark, misspelt, some, suggest
from clearing.inputs.files.cells import read_numbers
from clearing.inputs.files.sheet import Sheet
from clearing.inputs.schema import LOAD_SERIES, NUMBER
from clearing.inputs.tables.exports import as_load_sheet
from clearing.inputs.tables.gaps import fill_blanks, missing_times, with_times
from clearing.inputs.tables.network_checks import Places
from clearing.inputs.tables.plausibility import check_load, check_output, is_stored, refuse_absurd
from clearing.inputs.tables.series import check_cover, empty_series, interpolate, name_columns, read_axis
from clearing.inputs.tables.table import Table, unknown_header_fix, utc_index
from clearing.inputs.times.columns import time_headers
from clearing.system.scenario import SYSTEM_BUS

_SYSTEM_LOAD = f"load:{SYSTEM_BUS}"
# A plant's own use makes its meter read a little below zero. More than this share of its size is a mistake.
_OWN_USE_SHARE = 0.05


@dataclass
class Series:
    """MW by clean column name, in the file's row order. `missing` are the times of lost rows, which are filled last."""

    sheet: Sheet
    times: np.ndarray
    columns: dict[str, np.ndarray]
    missing: np.ndarray

    @property
    def bus_loads(self) -> list[str]:
        return [name for name in self.columns if name.startswith("load:")]


def read_load_series(name: str, sheet: Sheet, resources: Table, places: Places) -> Series:
    known = Names(resources["resource"])
    sheet = as_load_sheet(sheet, name, known)
    clock = time_headers(sheet.headers, known)
    headers = [header for header in sheet.headers if header not in clock]
    fault_count = len(sheet.context.faults)
    named = name_columns(sheet, headers, lambda header: _column_name(sheet, header, known, places))
    has_known_headers = len(sheet.context.faults) == fault_count
    times = read_axis(sheet, clock)
    series = Series(sheet, times, _read_mw(sheet, named, times), missing_times(sheet, times))
    check_load(
        sheet,
        times,
        {named[key]: mw for key, mw in series.columns.items() if key.partition(":")[0] == "load"},
        resources,
    )
    if "fixed_demand" in named and not is_stored(sheet):
        refuse_absurd(sheet, named["fixed_demand"], times, series.columns["fixed_demand"])
    check_output(sheet, series.columns, resources)
    _check_resource_columns(series, named, resources)
    if "fixed_demand" in named and name != "forecast":
        sheet.refuse_header(named["fixed_demand"], "only the forecast has fixed demand; remove the column")
    for total in {"load", "fixed_demand"} & set(named):
        sheet.refuse(series.columns[total] < 0, named[total], "this is negative; give 0 or more")
    if "load" in named:
        _spread_load(series, named["load"], places)
    elif name == "forecast" and not series.bus_loads and has_known_headers:
        sheet.fault(f"the column load is needed; add it to row {sheet.header_row}, or load:BUS for each bus")
    return series


def _column_name(sheet: Sheet, header: str, resources: Names, places: Places) -> str | None:
    if header in resources.names:
        return header
    prefix, colon, rest = (part.strip() for part in header.partition(":"))
    if colon and rest and fold(prefix) in ("load", "min"):
        known, noun = (places.buses, "bus") if fold(prefix) == "load" else (resources, "resource")
        if known is None or known.find(rest):
            return f"{fold(prefix)}:{known.find(rest) if known else rest}"
        sheet.refuse_header(header, f"{rest!r} is not a {noun}; {suggest(rest, known.names)}")
        return None
    totals = {"load": "load", "fixeddemand": "fixed_demand"}
    found = resources.find(header) or totals.get(fold(header).removesuffix("mw"))
    if found is None and not is_remark(header):
        ours = [*totals.values(), *resources.names]
        by_area = f"{unknown_header_fix(sheet)}. The load of one area or bus goes under load:NAME"
        fix = suggest(header, ours) if misspelt(header, ours) else by_area
        sheet.refuse_header(header, f"this is neither load nor a resource; {fix}")
    return found


def _read_mw(sheet: Sheet, named: Mapping[str, str], times: np.ndarray) -> dict[str, np.ndarray]:
    # Thousands of columns that are already sound numbers are checked as one block.
    kinds = dict(zip(sheet.headers, sheet.frame.dtypes, strict=True))
    typed = [header for header in named.values() if kinds[header].kind in "fiu"]
    block = sheet.frame[typed].to_numpy(dtype=float, na_value=np.nan).T
    is_sound = (block.max(axis=1) <= limits.MAGNITUDE) & (block.min(axis=1) >= -limits.MAGNITUDE)
    sound = {header: values for header, values, fine in zip(typed, block, is_sound, strict=True) if fine}
    for header in (header for header in named.values() if header not in sound):
        sound[header] = fill_blanks(sheet, header, times, read_numbers(sheet, header, header, NUMBER))
    return {name: sound[header] for name, header in named.items()}


def _check_resource_columns(series: Series, named: Mapping[str, str], resources: Table) -> None:
    sheet, columns, cut, raised = series.sheet, series.columns, [], []
    for name, max_mw in zip(resources["resource"], resources["max_mw"], strict=True):
        if (mw := columns.get(name)) is not None:
            sheet.refuse(
                mw < -max(1.0, _OWN_USE_SHARE * max_mw), named[name], "available MW is negative; give 0 or more"
            )
            cut += [name] if mw.max() > max_mw + tolerances.INPUT_MW else []
            raised += [name] if mw.min() < 0 else []
            columns[name] = np.clip(mw, 0, max_mw) if max_mw >= 0 else mw
        if (least := columns.get(f"min:{name}")) is not None:
            header = named[f"min:{name}"]
            sheet.refuse(least < 0, header, "this is negative; give 0 or more")
            above = least > columns.get(name, max_mw) + tolerances.INPUT_MW
            sheet.refuse(above, header, "the minimum is above the resource's available MW; lower it")
    if cut:
        sheet.notice(f"available MW above max_mw is cut to it, for {some(sorted(cut))}")
    if raised:
        sheet.notice(f"available MW a little below zero is taken as 0, for {some(sorted(raised))}")


def _spread_load(series: Series, header: str, places: Places) -> None:
    load_mw, total = series.columns.pop("load"), sum(sorted(places.load_shares.values()))
    if series.bus_loads:
        series.sheet.refuse_header(header, "load is given both in all and by bus; remove one of the two")
    elif not places.is_networked:
        series.columns[_SYSTEM_LOAD] = load_mw
    elif total > 0:
        series.columns |= {f"load:{bus}": load_mw * (share / total) for bus, share in places.load_shares.items()}
    else:
        fix = "give load:BUS columns or load_share in the buses table, or set network.enabled = false"
        series.sheet.refuse_header(header, f"with branches, load needs a place; {fix}")


def check_load_series(given: Mapping[str, Series], resources: Table, markets: Sequence[str]) -> None:
    forecast, actual = given["forecast"], given.get("actual")
    needed = set(forecast.columns) - {"fixed_demand"}
    if actual and _SYSTEM_LOAD in actual.columns:
        needed -= set(forecast.bus_loads)
    if "da" in markets or not actual or needed - set(actual.columns):
        check_cover(forecast.sheet, forecast.times)
    for name in LOAD_SERIES[1:]:
        if name in given and "rt" in markets:
            check_cover(given[name].sheet, given[name].times)
    weather = resources["resource"][resources.is_in("kind", ("wind", "solar")) & (resources["status"] != "unavailable")]
    if bare := sorted(set(weather) - set(forecast.columns)):
        forecast.sheet.notice(f"no column for {some(bare)}, so max_mw is taken as the forecast")


def bus_load_mwh(forecast: Series, places: Places) -> Mapping[str, float]:
    """Each bus's weight in the forecast."""
    if forecast.bus_loads == [_SYSTEM_LOAD] and places.load_shares:
        return places.load_shares
    return {name.removeprefix("load:"): float(np.sort(forecast.columns[name]).sum()) for name in forecast.bus_loads}


def load_frames(given: Mapping[str, Series], places: Places) -> dict[str, pd.DataFrame]:
    frames = {name: empty_series(name) for name in LOAD_SERIES}
    earlier: list[Series] = []
    for name in (name for name in LOAD_SERIES if name in given and given[name].columns):
        series = given[name]
        columns = _by_bus(series, earlier) if places.is_networked else _at_one_bus(series, earlier)
        names, order = sorted(columns), np.argsort(series.times)
        block = np.empty((len(names), len(order)))
        for row, column in enumerate(names):
            block[row] = columns[column][order] + 0.0
        times, block = with_times(series.times[order], block, series.missing)
        frames[name] = pd.DataFrame(block.T, index=utc_index(times), columns=names, copy=False)
        earlier.insert(0, series)
    return frames


def _by_bus(series: Series, earlier: Sequence[Series]) -> dict[str, np.ndarray]:
    """A single `load` is all the load, so no bus falls back on an earlier series."""
    if not any(fold(header) in ("load", "loadmw") for header in series.sheet.headers):
        return series.columns
    return {name: np.zeros(len(series.times)) for other in earlier for name in other.bus_loads} | series.columns


def _at_one_bus(series: Series, earlier: Sequence[Series]) -> dict[str, np.ndarray]:
    if not (loads := series.bus_loads):
        return series.columns
    total_mw, counted = sum(series.columns[name] for name in loads), set(loads)
    # A bus that this series leaves out has the load of the series that it falls back on.
    for other in earlier if _SYSTEM_LOAD not in counted else ():
        if lacking := [name for name in other.bus_loads if name not in counted and name != _SYSTEM_LOAD]:
            total_mw = total_mw + interpolate(other.times, sum(other.columns[name] for name in lacking), series.times)
            counted.update(lacking)
    others = {name: values for name, values in series.columns.items() if not name.startswith("load:")}
    return others | {_SYSTEM_LOAD: np.asarray(total_mw)}
