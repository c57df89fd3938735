"""The time axis of a series, and the `requirements` and `parameters` series."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from clearing.inputs.config.design_files import ChosenDesign
from clearing.inputs.config.parameters import ZONE_PARAMETERS, keywords, not_a_choice, number_column, type_of
from clearing.inputs.faults import Names, fold, is_remark, some, suggest
from clearing.inputs.files.cells import holds_names, read_flags, read_keywords, read_numbers, read_text
from clearing.inputs.files.sheet import Sheet
from clearing.inputs.schema import AMOUNT, MARKET
from clearing.inputs.tables.table import utc_index
from clearing.inputs.times.columns import read_times, time_headers
from clearing.inputs.times.steps import HOUR
from clearing.system.formula import parameter_choices, sizing_names

# A logger's first and last samples may fall short of the run by less than their step, up to this.
_MOST_SLACK = np.timedelta64(300, "s")


@cache
def _empty(has_market: bool) -> pd.DataFrame:
    columns = {"market": pd.array([], dtype="str")} if has_market else {}
    index = utc_index(np.array([], dtype="datetime64[us]"))
    return pd.DataFrame(columns, index=index, columns=pd.Index(list(columns), dtype="str"))


def empty_series(name: str) -> pd.DataFrame:
    return _empty(name == "requirements").copy(deep=False)


def read_axis(sheet: Sheet, headers: list[str], groups: np.ndarray | None = None) -> np.ndarray:
    """Each row's time. No two rows of a group may share one."""
    if not headers:
        fix = f"add it to row {sheet.header_row} for times that begin each interval, or interval_ending for ends"
        sheet.fault(f"the column time is needed; {fix}")
        sheet.faulty("time")[:] = True
        return np.full(len(sheet.rows), "NaT", dtype="datetime64[us]")
    groups = np.zeros(len(sheet.rows), dtype=int) if groups is None else groups
    times = read_times(sheet, headers, "time", groups)
    sheet.refuse(np.isnat(times), "time", "this cell is blank; fill it in, or remove the row")
    order = np.lexsort([times.view("int64"), groups])
    is_same = (times[order][1:] == times[order][:-1]) & (groups[order][1:] == groups[order][:-1])
    twin = np.full(len(times), -1)
    twin[order[1:][is_same]] = order[:-1][is_same]
    twin[sheet.faulty("time")] = -1
    if (twin >= 0).any() and (label := _label_between(sheet, headers, twin)):
        names, key = some(sorted(set(read_text(sheet, label)))), sheet.options.key
        fix = f'choose one with {key}.where, or if they are areas to add up, set {key}.headers."{label}" = "area"'
        sheet.refuse_header(label, f"the file has a row for each {label} ({names}) and time; {fix}")
        sheet.faulty("time")[:] = True
    local, rows = sheet.context.local, sheet.rows
    fix = "correct its time, or remove it if it is a copy"
    sheet.refuse(twin >= 0, "time", lambda i: f"{local(times[i])} is a duplicate of row {rows[twin[i]]}; {fix}")
    return times


def _label_between(sheet: Sheet, clock: list[str], twin: np.ndarray) -> str | None:
    """A column of names that tells apart the rows that share a time, which are then no duplicates."""
    rows = np.flatnonzero(twin >= 0)
    others = [header for header in sheet.headers if header not in clock]
    for header in (header for header in others if holds_names(sheet, header) or fold(header) in ("bus", "node")):
        names = read_text(sheet, header)
        if np.mean(names[rows] != names[twin[rows]]) > 0.5 and not is_remark(header):
            return header
    return None


def row_ends(times: np.ndarray) -> np.ndarray:
    """A row covers the time up to the next, the last as long as the one before it, and a lone row an hour."""
    return np.append(times[1:], times[-1] + (times[-1] - times[-2] if len(times) > 1 else HOUR))


def series_end(times: np.ndarray, timezone: str) -> np.datetime64:
    """Where the last row ends. Rows that are whole local days apart go on so, whatever the clocks do."""
    end = row_ends(times)[-1]
    wall = utc_index(times[-2:]).tz_convert(timezone).tz_localize(None)
    step = wall[-1] - wall[0]
    if not step or step % pd.Timedelta(days=1):
        return end
    local_end = (wall[-1] + step).tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    return max(end, local_end.to_datetime64())


def check_cover(sheet: Sheet, times: np.ndarray) -> None:
    context, local = sheet.context, sheet.context.local
    if sheet.faulty("time").any():
        return
    ordered = np.sort(times)
    step = np.median(row_ends(ordered) - ordered)
    slack = step if step <= _MOST_SLACK else np.timedelta64(1, "us")
    if (lateness := ordered[0] - context.start.to_datetime64()) >= slack:
        late = f"the series begins at {local(ordered[0])}, after the run starts at {local(context.start)}"
        fix = "add rows, or move `start`"
        if lateness == step:
            fix = f"if its times are the intervals' ends, set {sheet.key('times', 'ending')}; if not, {fix}"
        sheet.refuse(times == ordered[0], "time", f"{late}; {fix}")
    if (end := series_end(ordered, context.timezone)) + slack <= context.end.to_datetime64():
        early = f"the series ends at {local(end)}, before the run ends at {local(context.end)}"
        sheet.refuse(times == ordered[-1], "time", f"{early}; add rows, or shorten the run")


def name_columns(sheet: Sheet, headers: list[str], name_of: Callable[[str], str | None]) -> dict[str, str]:
    """Headers by their clean names, in order. `name_of` gives None for a column that is refused or of no use."""
    named: dict[str, str] = {}
    for header in headers:
        if (name := name_of(header)) in named:
            sheet.refuse_header(header, f"{name} stands twice; remove one")
        elif name is not None:
            named[name] = header
    return dict(sorted(named.items()))


def read_requirements(sheet: Sheet, chosen: ChosenDesign, zones: Names) -> pd.DataFrame:
    own, known = Names(chosen.design.requirements), Names(sorted(chosen.known["requirements"]))

    def name_of(header: str) -> str | None:
        if fold(header) == "market":
            return "market"
        if is_remark(header) and header not in known.names:
            return None
        name, _, zone = (header, "", "") if header in known.names else (part.strip() for part in header.partition(":"))
        if not (own.find(name) or known.find(name)):
            sheet.refuse_header(header, f"{name!r} is not a requirement; {suggest(name, [*own.names, *known.names])}")
        elif zone and not zones.find(zone):
            sheet.refuse_header(header, f"{zone!r} is not a zone; {suggest(zone, zones.names)}")
        elif found := own.find(name):
            return f"{found}:{zones.find(zone)}" if zone else found
        return None

    clock = time_headers(sheet.headers, known)
    named = name_columns(sheet, [header for header in sheet.headers if header not in clock], name_of)
    markets = np.full(len(sheet.rows), "", dtype=object)
    if "market" in named:
        markets = read_keywords(sheet, named.pop("market"), "market", MARKET.choices)
    groups = pd.factorize(markets, sort=True)[0]
    times = read_axis(sheet, clock, groups)
    order = np.lexsort([groups, times.view("int64")])
    columns = {name: read_numbers(sheet, header, header, AMOUNT)[order] for name, header in named.items()}
    if not columns:
        return empty_series("requirements")
    return pd.DataFrame({"market": pd.array(markets[order], dtype="str"), **columns}, index=utc_index(times[order]))


def read_parameters(sheet: Sheet, chosen: ChosenDesign, zones: Names) -> pd.DataFrame:
    defaults, known = chosen.design.parameters, Names(sorted(chosen.known["parameters"]))

    def name_of(header: str) -> str | None:
        name = known.find(header)
        if name is None and is_remark(header):
            return None
        if name is None:
            sheet.refuse_header(header, f"no design has this parameter; {suggest(header, known.names)}")
        elif isinstance(defaults.get(name), dict):
            sheet.refuse_header(header, "this parameter is a table, which cannot change with time; remove the column")
        elif name in defaults:
            return name
        return None

    clock = time_headers(sheet.headers, known)
    named = name_columns(sheet, [header for header in sheet.headers if header not in clock], name_of)
    for name in sorted(named.keys() - sizing_names(chosen.design) - set(ZONE_PARAMETERS)):
        fix = "set it under [parameters], for the whole run"
        sheet.notice(f"no sizing formula reads {name}, so its column does nothing; {fix}")
    times = read_axis(sheet, clock)
    order = np.argsort(times)
    columns = {name: _parameter(sheet, header, name, chosen, zones)[order] for name, header in named.items()}
    return pd.DataFrame(columns, index=utc_index(times[order])) if columns else empty_series("parameters")


def _parameter(sheet: Sheet, header: str, name: str, chosen: ChosenDesign, zones: Names) -> np.ndarray:
    parameters = chosen.design.parameters
    if type_of(parameters[name]) == "a number":
        return read_numbers(sheet, header, header, number_column(name))
    if isinstance(parameters[name], bool):
        return read_flags(sheet, header, header)
    typed = read_text(sheet, header)
    words = keywords(parameters)
    if name in ZONE_PARAMETERS:
        words = zones
        unknown = np.array([bool(zone) and not zones.find(zone) for zone in typed], dtype=bool)
        sheet.refuse(unknown, header, lambda i: f"{typed[i]!r} is not a zone; {suggest(typed[i], zones.names)}")
    elif choices := parameter_choices(chosen.design).get(name):
        unknown = np.array([bool(text) and (words.find(text) or text) not in choices for text in typed], dtype=bool)
        sheet.refuse(unknown, header, lambda i: not_a_choice(typed[i], choices))
    return pd.array([words.find(text) or text or None for text in typed], dtype="str")


def interpolate(times: np.ndarray, values: np.ndarray | int, onto: np.ndarray) -> np.ndarray:
    """Values between the midpoints of their rows, at the midpoints of other rows."""
    order = np.argsort(times)
    return np.interp(_midpoints(onto), _midpoints(times)[order], np.asarray(values)[order])


def _midpoints(times: np.ndarray) -> np.ndarray:
    ordered = np.sort(times)
    middle = ordered + (row_ends(ordered) - ordered) // 2
    return middle[np.searchsorted(ordered, times)].astype("datetime64[s]").astype(float)
