"""One series out of a publisher's file, which may have a row for each area and each issue, and many other columns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.inputs.faults import Names, fold, is_remark, misspelt, some, words_of
from clearing.inputs.files.cells import holds_names, read_numbers, read_text
from clearing.inputs.files.sheet import FileOptions, Sheet
from clearing.inputs.schema import NUMBER
from clearing.inputs.tables import measures
from clearing.inputs.tables.areas import area_fix, area_headers, chosen_rows
from clearing.inputs.tables.conversions import convert
from clearing.inputs.tables.file_options import find_header
from clearing.inputs.tables.gaps import is_near_run
from clearing.inputs.tables.series import read_axis
from clearing.inputs.tables.table import utc_index
from clearing.inputs.times.columns import read_moments
from clearing.inputs.times.headers import issue_header, read_header, time_headers
from clearing.inputs.units import SERIES_UNIT

# PJM's day-ahead market closes at 11:00 on the day before.
_CLOSE_BEFORE_DAY = pd.Timedelta(hours=13)
# An area that comes this near to the sum of all the others may be their total.
_TOTAL_SHARE = 0.002


def as_load_sheet(sheet: Sheet, table: str, resources: Names | None = None) -> Sheet:
    """A publisher's file of load, as a series with a `load` column. A table in our own layout is left as it is.

    Without `resources`, any column might be a resource's, so only a long table is taken for a publisher's.
    """
    if sheet.options.column or sheet.options.areas:
        return one_column(sheet, table, "load")
    values, own = _value_headers(sheet), resources or Names([])
    is_data_miner = any(fold(header).startswith("datetimebeginning") for header in sheet.headers)
    is_long = bool(area_headers(sheet) or issue_header(sheet.headers) or _fuel_header(sheet))
    has_resources = any(not holds_names(sheet, header) for header in sheet.headers if own.find(header))
    if any(":" in header for header in values) or has_resources:
        return sheet
    if is_long or (is_data_miner and any(fold(each) == "mw" or fold(each).endswith("generationmw") for each in values)):
        return one_column(sheet, table, "load")
    is_ours = any(measures.is_load_name(header) or misspelt(header, own.names) for header in values)
    if is_ours or (resources is None and not is_data_miner) or not _load_headers(values, table):
        return sheet
    return one_column(sheet, table, "load")


def one_column(sheet: Sheet, table: str, name: str) -> Sheet:
    """One row for each time, with the MW of the chosen areas, or of the whole file, under `name`."""
    header, areas = _choose_column(sheet, table, name), area_headers(sheet)
    if not areas and any(fold(area) not in measures.TOTALS for area in sheet.options.areas):
        fix = f"remove {sheet.options.key}.area, and choose with `column` or `where`"
        raise InputError(f"{sheet.label}: no column names each row's area; {fix}")
    is_load = _says_load(sheet, header) and not measures.is_load_name(name)
    convert(sheet, header, column=name, unit=SERIES_UNIT, name_words=words_of(name))
    part = sheet.only(chosen_rows(sheet, areas)) if areas else sheet
    names = read_text(part, areas[0]) if areas else np.full(len(part.rows), "", dtype=object)
    times, mw, rows = _summed(part, header, names, table)
    if measures.is_output(header) and (areas or "generation" in fold(header)) and (mw < 0).any():
        sheet.notice(f"output below zero (down to {mw.min():g} MW) is the plants' own use, and is taken as 0")
        mw = np.maximum(mw, 0)
    return replace(
        sheet.only(np.zeros(len(sheet.rows), dtype=bool)),
        frame=pd.DataFrame({"time": utc_index(times), name: mw}),
        rows=rows,
        options=FileOptions(key=sheet.options.key),
        load_files={name: sheet.label} if is_load else {},
    )


def _value_headers(sheet: Sheet) -> list[str]:
    """The columns that could hold MW."""
    clock, areas = time_headers(sheet.headers), area_headers(sheet)
    others = [header for header in sheet.headers if header not in (*clock, *areas) and not is_remark(header)]
    return [header for header in others if not ((found := read_header(header)) and found.role == "issue")]


def _fuel_header(sheet: Sheet) -> str | None:
    return next((header for header in sheet.headers if measures.is_fuel(header) and holds_names(sheet, header)), None)


def _says_load(sheet: Sheet, header: str) -> bool:
    has_load_areas = any("load" in fold(area) for area in area_headers(sheet))
    is_named = measures.is_load_forecast(header) or measures.is_measured_load(header)
    return (has_load_areas and fold(header) == "mw") or (
        is_named and any(word in fold(header) for word in ("load", "demand"))
    )


def _load_headers(values: Sequence[str], table: str) -> list[str]:
    """The columns that say most surely that they are this table's load."""
    tests = [measures.is_load_forecast, measures.is_measured_load]
    for test in [*(reversed(tests) if table == "actual" else tests), measures.is_total]:
        if found := [header for header in values if test(header)]:
            return found
    return []


def _choose_column(sheet: Sheet, table: str, name: str) -> str:
    values, is_load = _value_headers(sheet), measures.is_load_name(name)
    numbers = [header for header in values if not holds_names(sheet, header)] or values
    if sheet.options.column:
        return find_header(sheet, sheet.options.column, "column")
    found = [header for header in values if fold(header) == fold(name)]
    if is_load:
        found = found or _load_headers(numbers, table)
    found = found or [header for header in numbers if fold(header) in ("mw", "value")]
    found = found or [header for header in numbers if measures.is_output(header)] or numbers
    if is_load:
        _refuse_other_than_load(sheet, found, values)
    if len(found) != 1:
        fix = f"name one, as in {sheet.key('column', 'HEADER')}" if found else "add one"
        raise InputError(f"{sheet.label}: no one column is plainly the MW of {name} ({some(found, 12)}); {fix}")
    if is_load and table == "actual" and measures.is_load_forecast(found[0]):
        sheet.notice(f"{found[0]} is a forecast, and is taken as the actual load")
    if unread := [header for header in numbers if header != found[0] and not fold(header).endswith("id")]:
        sheet.notice(f"{name} is read from the column {found[0]}, and {some(unread)} left out")
    return found[0]


def _refuse_other_than_load(sheet: Sheet, found: Sequence[str], values: Sequence[str]) -> None:
    """A file of times and one column is what the scenario says it is, unless its header says otherwise."""
    key = sheet.options.key.partition(".columns.")[0]
    fix = f"give it to a resource under [{key}.columns], as in Wind ="
    areas, named = area_headers(sheet), sheet.key("column", "HEADER")
    is_load = any(_says_load(sheet, header) for header in found)
    is_bare_mw = [*map(fold, found)] == ["mw"] and "name" not in map(fold, areas)
    is_alone = len(values) == 1 and not areas and not measures.is_price(values[0])
    if fuel := _fuel_header(sheet):
        fault = f'this file is generation by fuel, not load; {fix} {{ file = "...", where = {{ "{fuel}" = "Wind" }} }}'
    elif found and all(map(measures.is_output, found)):
        fault = f'by its header {found[0]}, this file is of output, not load; {fix} "wind_gen.csv"'
    elif not is_load and any(map(measures.is_fuel_name, values)):
        fault = f'this file is generation by fuel, not load; {fix} {{ file = "...", column = "Wind" }}'
    elif is_load or is_alone or _load_headers(found, "actual"):
        return
    elif is_bare_mw:
        sheet.notice(f"its column {found[0]} is taken as load, though no header says so")
        return
    else:
        fault = f"nothing says that any column ({some(found, 12)}) is load; if one is, name it, as in {named}"
    raise InputError([*sheet.context.faults, f"{sheet.label}: {fault}"])


def _summed(sheet: Sheet, header: str, names: np.ndarray, table: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each time, the sum of its areas, and its first row. A time that lacks an area's MW is left out, as a gap."""
    fault_count = len(sheet.context.faults)
    codes, areas = pd.factorize(names, sort=True)
    issue = issue_header(sheet.headers)
    issued = read_moments(sheet, issue.text, issue.text, codes) if issue else np.zeros(len(codes), "datetime64[us]")
    groups = codes + len(areas) * pd.factorize(issued)[0]
    times = read_axis(sheet, time_headers(sheet.headers), groups)
    mw = read_numbers(sheet, header, header, NUMBER)
    if issue:
        sheet.refuse(np.isnat(issued), issue.text, "this cell is blank; fill it in, or remove the row")
    if len(sheet.context.faults) > fault_count:
        raise InputError(sheet.context.faults)
    rows = pd.DataFrame({"time": times, "area": codes, "issued": issued, "mw": mw, "row": sheet.rows}).dropna()
    if issue:
        rows = _one_issue(sheet, rows, table)
    by_area = rows.pivot(index="time", columns="area", values="mw").reindex(columns=range(len(areas)))
    first_rows = rows.sort_values("area").groupby("time")["row"].first().to_numpy()
    is_whole = by_area.notna().all(axis="columns").to_numpy()
    _check_areas(sheet, by_area.set_axis(areas, axis="columns"), first_rows)
    if not is_whole.any():
        raise InputError([*sheet.context.faults, f"{sheet.label}: no time has MW under {header} for every area"])
    total_mw = by_area.to_numpy()[is_whole].cumsum(axis=1)[:, -1]
    return by_area.index.to_numpy()[is_whole], total_mw, first_rows[is_whole]


def _one_issue(sheet: Sheet, rows: pd.DataFrame, table: str) -> pd.DataFrame:
    """For each time, the last forecast that the market could have had, or failing that the first."""
    due, words = rows["time"], "the last issue before each interval"
    if table == "forecast":
        zone = sheet.context.timezone
        days = rows["time"].dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None).dt.floor("D")
        due = (days - _CLOSE_BEFORE_DAY).dt.tz_localize(zone).dt.tz_convert(None)
        words = "the last issue by 11:00 on the day before, when the day-ahead market closes"
    ranked = rows.assign(is_late=rows["issued"] > due, distance=(rows["issued"] - due).abs())
    chosen = ranked.sort_values(["is_late", "distance"]).drop_duplicates(["time", "area"])
    if len(chosen) < len(rows):
        sheet.notice(f"it has several issues of a forecast, and each time takes {words}")
    start, end = (time.tz_convert(None) for time in (sheet.context.start, sheet.context.end))
    if len(late := chosen.loc[chosen["is_late"] & chosen["time"].between(start, end, inclusive="left"), "time"]):
        first = sheet.context.local(late.min())
        sheet.notice(f"{first} has only forecasts issued too late for its market, and takes the earliest")
    return chosen


def _check_areas(sheet: Sheet, by_area: pd.DataFrame, first_rows: np.ndarray) -> None:
    """Refuse an area that is missing for more than a lone sample, and point out one that looks like the total."""
    times, lacks = by_area.index.to_numpy(), by_area.isna().any(axis="columns").to_numpy()
    is_lone = ~np.append(True, lacks[:-1]) & ~np.append(lacks[1:], True)
    bad = lacks & ~is_lone & is_near_run(sheet, times, times)
    at_row = dict(zip(first_rows[bad], np.flatnonzero(bad), strict=True))

    def message(place: int) -> str:
        mw = by_area.iloc[at_row[sheet.rows[place]]]
        missing = some(mw.index[mw.isna()])
        return f"{sheet.context.local(mw.name)} has no row for {missing}, so its sum is too low; add the row"

    sheet.refuse(np.isin(sheet.rows, list(at_row)), "time", message)
    if bad.any():
        raise InputError(sheet.context.faults)
    whole = by_area[~lacks]
    if len(whole) and whole.shape[1] > 2 and not sheet.options.areas:
        largest = whole.sum().idxmax()
        if np.allclose(2 * whole[largest], whole.sum(axis="columns"), rtol=_TOTAL_SHARE):
            fix = f"if it is their total, {area_fix(sheet)}"
            sheet.notice(f"{largest} equals the sum of the other areas, and is added to them; {fix}")
