"""One series from several files, each with a time step of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.inputs.faults import Names
from clearing.inputs.files.cells import read_numbers
from clearing.inputs.files.sheet import FileOptions, Sheet, without_repeated_headers
from clearing.inputs.schema import NUMBER
from clearing.inputs.tables.gaps import fill_blanks, missing_times, with_times
from clearing.inputs.tables.measures import is_load_name
from clearing.inputs.tables.plausibility import refuse_absurd
from clearing.inputs.tables.series import check_cover, interpolate, read_axis, row_ends, series_end
from clearing.inputs.tables.table import utc_index
from clearing.inputs.times.columns import time_headers


@dataclass(frozen=True)
class _Part:
    """A file's columns, in order of time."""

    sheet: Sheet
    times: np.ndarray
    rows: np.ndarray
    columns: Mapping[str, np.ndarray]

    @property
    def step_s(self) -> float:
        return float(np.median((row_ends(self.times) - self.times) / np.timedelta64(1, "s")))


def join(sheets: Sequence[Sheet], label: str, is_day_ahead: bool) -> Sheet:
    """The files' columns over the time that they share.

    The day-ahead forecast takes the coarsest step and the others the finest, so each market sees what it would have.
    """
    context = sheets[0].context
    fault_count = len(context.faults)
    parts = [_read_part(sheet) for sheet in sheets]
    if len(context.faults) > fault_count:
        raise InputError(context.faults)
    grid = (max if is_day_ahead else min)(parts, key=lambda part: part.step_s)
    begins = max(part.times[0] for part in parts)
    ends = min(series_end(part.times, context.timezone) for part in parts)
    shared = (row_ends(grid.times) > begins) & (grid.times < ends)
    times = grid.times[shared]
    columns = [pd.Series(utc_index(times))]
    for part in parts:
        if part.step_s != grid.step_s:
            verb = "averaged" if part.step_s < grid.step_s else "interpolated"
            part.sheet.notice(f"{verb} to the {grid.step_s / 60:g}-minute step of {grid.sheet.label}")
        columns += [pd.Series(_on(grid, part, mw)[shared], name=name) for name, mw in part.columns.items()]
    joined = Sheet(label, pd.concat(columns, axis="columns"), grid.rows[shared], context)
    joined.options = FileOptions(key=sheets[0].options.key)
    joined.load_files = {name: file for sheet in sheets for name, file in sheet.load_files.items()}
    return without_repeated_headers(joined)


def _read_part(sheet: Sheet) -> _Part:
    # A resource that has a file of its own keeps its name, even one that reads like a time's.
    clock = time_headers(sheet.headers, Names([sheet.options.key.partition(".columns.")[2]]))
    times = read_axis(sheet, clock)
    missing = missing_times(sheet, times)
    check_cover(sheet, times)
    headers = [header for header in sheet.headers if header not in clock]
    order = np.argsort(times)
    block = np.empty((len(headers), len(times)))
    for place, header in enumerate(headers):
        mw = fill_blanks(sheet, header, times, read_numbers(sheet, header, header, NUMBER))
        if is_load_name(header):
            refuse_absurd(sheet, header, times, mw)  # An average over it would hide its row and its size.
        block[place] = mw[order]
    filled, block = with_times(times[order], block, missing)
    rows = sheet.rows[order][np.searchsorted(times[order], filled, side="right") - 1]
    return _Part(sheet, filled, rows, dict(zip(headers, block, strict=True)))


def _on(grid: _Part, part: _Part, mw: np.ndarray) -> np.ndarray:
    if part.step_s >= grid.step_s:
        return interpolate(part.times, mw, grid.times)
    edges, wanted = (
        (np.append(each.times, row_ends(each.times)[-1]) - part.times[0]) / np.timedelta64(1, "s")
        for each in (part, grid)
    )
    wanted = np.clip(wanted, edges[0], edges[-1])
    energy = np.interp(wanted, edges, np.append(0, np.cumsum(mw * np.diff(edges))))
    return np.diff(energy) / np.maximum(np.diff(wanted), 1)
