"""One series from several files, each with a time step of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.inputs.files.cells import read_numbers
from clearing.inputs.files.sheet import Sheet, without_repeated_headers
from clearing.inputs.schema import NUMBER
from clearing.inputs.tables.data_miner import summed, value_header
from clearing.inputs.tables.series import check_cover, interpolate, read_axis, refuse_gaps, row_ends, series_end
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


def one_column(sheet: Sheet, name: str, areas: Sequence[str]) -> Sheet:
    """A Data Miner export, or a file of times and one column, with its MW under `name`."""
    if header := value_header(sheet):
        return summed(sheet, header, name, areas)
    clock = time_headers(sheet.headers)
    others = [header for header in sheet.headers if header not in clock]
    if len(others) != 1 or areas:
        raise InputError(f"{sheet.label}: give a Data Miner export, or a time and one column of MW with no `area`")
    sheet.frame = sheet.frame.rename(columns={others[0]: name})
    return sheet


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
    return without_repeated_headers(Sheet(label, pd.concat(columns, axis="columns"), grid.rows[shared], context))


def _read_part(sheet: Sheet) -> _Part:
    clock = time_headers(sheet.headers)
    times = read_axis(sheet, clock)
    refuse_gaps(sheet, times)
    check_cover(sheet, times)
    columns = {header: read_numbers(sheet, header, header, NUMBER) for header in sheet.headers if header not in clock}
    for header, mw in columns.items():
        sheet.refuse(np.isnan(mw), header, "this cell is blank; a series needs a value in every row")
    order = np.argsort(times)
    return _Part(sheet, times[order], sheet.rows[order], {header: mw[order] for header, mw in columns.items()})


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
