"""Exports of load, wind and solar from PJM's Data Miner, which have a row for each area and time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.inputs.faults import fold, some, suggest
from clearing.inputs.files.cells import read_numbers, read_text
from clearing.inputs.files.sheet import Sheet
from clearing.inputs.schema import NUMBER
from clearing.inputs.tables.series import read_axis
from clearing.inputs.tables.table import utc_index
from clearing.inputs.times.columns import DATA_MINER_ZONES, time_headers

_LOAD = ("mw", "instantaneousload")
_OUTPUT = ("windgenerationmw", "solargenerationmw")
# From the finest to the widest.
_AREAS = ("loadarea", "area", "zone", "mktregion", "nercregion")
_TOTALS = ("rto", "pjmrto", "pjm", "rtototal", "total")
_NERC_REGIONS = ("rfc", "serc")


def value_header(sheet: Sheet) -> str | None:
    """The header of an export's MW, or None for any other table."""
    typed = {fold(header): header for header in sheet.headers}
    if not any(name in typed for name in DATA_MINER_ZONES):
        return None
    return next((typed[name] for name in (*_LOAD, *_OUTPUT) if name in typed), None)


def as_load_sheet(sheet: Sheet, areas: Sequence[str] = ()) -> Sheet:
    """An export of load, as a series with a `load` column. Any other table is left as it is."""
    if (header := value_header(sheet)) is None:
        return sheet
    if fold(header) in _OUTPUT:
        fix = 'give it to a resource under [tables.forecast.columns], as in Wind = "wind_gen.csv"'
        raise InputError([*sheet.context.faults, f"{sheet.label}: this export is of output, not load; {fix}"])
    return summed(sheet, header, "load", areas)


def summed(sheet: Sheet, header: str, name: str, areas: Sequence[str]) -> Sheet:
    """One row for each time, with the MW of the chosen areas, or of the whole export, under `name`."""
    typed = {fold(each): each for each in sheet.headers}
    levels = [read_text(sheet, typed[level]) for level in _AREAS if level in typed]
    levels = levels or [np.full(len(sheet.rows), "RTO", dtype=object)]
    rows = _chosen_rows(sheet, levels, areas)
    part = Sheet(sheet.label, sheet.frame[rows], sheet.rows[rows], sheet.context, sheet.separator, sheet.header_row)
    codes, names = pd.factorize(levels[0][rows], sort=True)
    times = read_axis(part, time_headers(part.headers), codes)
    mw = read_numbers(part, header, header, NUMBER)
    part.refuse(np.isnan(mw), header, "this cell is blank; a series needs a value in every row")
    order = np.lexsort([codes, times.view("int64")])
    order = order[~np.isnat(times[order])]
    distinct, first, counts = np.unique(times[order], return_index=True, return_counts=True)
    if not part.faulty("time").any():
        _refuse_missing_areas(part, order[first[counts < len(names)]], times, names[codes])
    if not len(order) or part.faulty("time").any() or part.faulty(header).any():
        raise InputError(sheet.context.faults)
    total_mw = np.add.reduceat(mw[order], first)
    if fold(header) in _OUTPUT and (total_mw < 0).any():
        sheet.notice(f"output below zero (down to {total_mw.min():g} MW) is the plants' own use, and is taken as 0")
        total_mw = np.maximum(total_mw, 0)
    frame = pd.DataFrame({"time": utc_index(distinct), name: total_mw})
    return Sheet(sheet.label, frame, part.rows[order[first]], sheet.context, header_row=sheet.header_row)


def _chosen_rows(sheet: Sheet, levels: Sequence[np.ndarray], areas: Sequence[str]) -> np.ndarray:
    finest = levels[0]
    rows = np.any([_rows_of(sheet, levels, area) for area in areas], axis=0) if areas else np.ones(len(finest), bool)
    names = sorted(set(finest[rows]))
    if totals := [name for name in names if fold(name) in _TOTALS]:
        if len(names) > 1:
            sheet.notice(f"the {totals[0]} rows are the total, so the other areas are not added to them")
        return rows & (finest == totals[0])
    regions = [name for name in names if fold(name).endswith("region") or fold(name) in _NERC_REGIONS]
    if regions and len(regions) < len(names) and not areas:
        fix = 'export the RTO rows too, or list the areas to add, as in { file = "...", area = ["A", "B"] }'
        raise InputError(f"{sheet.label}: {some(regions)} may hold the file's other areas, and count them twice; {fix}")
    return rows


def _rows_of(sheet: Sheet, levels: Sequence[np.ndarray], area: str) -> np.ndarray:
    # The widest match wins, since a zone's first load area often bears the zone's name.
    for level in reversed(levels):
        if spellings := [name for name in set(level) if fold(name) == fold(area)]:
            return np.isin(level, spellings)
    known = sorted({name for level in levels for name in level})
    raise InputError(f"{sheet.label}: there is no area {area!r}; {suggest(area, known)}")


def _refuse_missing_areas(sheet: Sheet, places: np.ndarray, times: np.ndarray, areas: np.ndarray) -> None:
    def message(row: int) -> str:
        missing = some(sorted(set(areas) - set(areas[times == times[row]])))
        return f"{sheet.context.local(times[row])} has no row for {missing}, so its sum is too low; add the row"

    sheet.refuse(np.isin(np.arange(len(times)), places), "time", message)
