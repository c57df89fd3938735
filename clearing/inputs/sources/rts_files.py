"""The files of a system in RTS-GMLC's layout: tables of equipment, and pointers to the files of its series."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.inputs import limits
from clearing.inputs.faults import Names, some
from clearing.inputs.files.encoding import decode, read_bytes
from clearing.inputs.times.stamps import read_stamp

STAGES = ("DAY_AHEAD", "REAL_TIME")
_DATE = ("Year", "Month", "Day")
_BLANKS = ["", "NA", "N/A", "NaN", "nan"]


@dataclass(frozen=True)
class _Layout:
    """Every row fills its `names` and `numbers`. An `optional` number may be blank, or have no column."""

    names: tuple[str, ...]
    numbers: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    may_be_absent: bool = False


_LAYOUTS = {
    "bus": _Layout(("Bus ID", "Area"), ("MW Load",)),
    "branch": _Layout(("UID", "From Bus", "To Bus"), ("X",), ("Cont Rating", "STE Rating", "Tr Ratio")),
    "dc_branch": _Layout(("UID", "From Bus", "To Bus"), ("MW Load",), may_be_absent=True),
    "gen": _Layout(
        ("GEN UID", "Bus ID", "Unit Type", "Fuel"),
        ("PMax MW",),
        (
            *("PMin MW", "Min Down Time Hr", "Min Up Time Hr", "Ramp Rate MW/Min", "FOR", "MTTR Hr"),
            *(f"Start Time {state} Hr" for state in ("Hot", "Warm", "Cold")),
            *(f"Start Heat {state} MBTU" for state in ("Hot", "Warm", "Cold")),
            *("Non Fuel Start Cost $", "Fuel Price $/MMBTU", "VOM", "HR_avg_0", "Output_pct_0"),
            *("Pump Load MW", "Storage Roundtrip Efficiency", "Emissions CO2 Lbs/MMBTU"),
        ),
    ),
    "storage": _Layout(("GEN UID",), ("Max Volume GWh",), ("Initial Volume GWh",), may_be_absent=True),
    "simulation_objects": _Layout(("Simulation_Parameters",)),
    "timeseries_pointers": _Layout(("Simulation", "Category", "Object", "Parameter", "Data File")),
}
_CURVE_COLUMNS = [f"{column}_{point}" for point in range(1, 50) for column in ("Output_pct", "HR_incr")]
_OTHER_COLUMNS = (*STAGES, "position")


def read_equipment(folder: Path, name: str) -> pd.DataFrame:
    """One of the folder's tables, with its names as text. The index holds each row's number."""
    layout, path = _LAYOUTS[name], folder / f"{name}.csv"
    if layout.may_be_absent and not path.is_file():
        return pd.DataFrame(columns=[*layout.names, *layout.numbers, *layout.optional])
    table = _parse(path, dict(enumerate(_text(path).split("\n"), start=1)), dtype=str)
    table = _respelt(path, table, [*layout.names, *layout.numbers, *layout.optional, *_CURVE_COLUMNS, *_OTHER_COLUMNS])
    _need(path, table, (*layout.names, *layout.numbers))
    table = table.assign(**{column: np.nan for column in layout.optional if column not in table})
    for column in (*layout.numbers, *layout.optional, *table.columns.intersection(_CURVE_COLUMNS)):
        table[column] = _numbers(path, table[column])
    table = table.assign(**{column: table[column].str.strip() for column in layout.names})
    _need(path, table, layout.numbers)
    if name in ("gen", "bus") and (repeated := table[layout.names[0]].duplicated()).any():
        raise InputError(f"{path}, row {repeated.idxmax()}, column {layout.names[0]}: this stands twice; rename one")
    return table


def _text(path: Path) -> str:
    text = decode(read_bytes(path, limits.FILE_BYTES), str(path))[0]
    return text if "\n" in text else text.replace("\r", "\n")


def _parse(path: Path, lines: Mapping[int, str], dtype: type | None = None) -> pd.DataFrame:
    """Lines by their numbers, the header first."""
    text = io.StringIO("\n".join(line.rstrip() for line in lines.values()))
    try:
        table = pd.read_csv(
            text, dtype=dtype, skip_blank_lines=False, keep_default_na=False, na_values=[""], skipinitialspace=True
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError):
        table = None
    if table is None or not isinstance(table.index, pd.RangeIndex):
        raise InputError(f"{path}: its rows do not fit its header; save it as CSV with commas, and a header in row 1")
    table.index = pd.Index(list(lines)[1 : 1 + len(table)], dtype=int)
    return table.rename(columns=str.strip).dropna(how="all")


def _respelt(path: Path, table: pd.DataFrame, headers: Sequence[str]) -> pd.DataFrame:
    spelling = Names(headers)
    table = table.rename(columns=lambda header: spelling.find(header) or header)
    if not table.columns.is_unique:
        raise InputError(f"{path}, row 1: {some(table.columns[table.columns.duplicated()])} stands twice; remove one")
    return table


def _lines_of_days(text: str, days: pd.DatetimeIndex) -> dict[int, str]:
    """The header, and the lines that begin with one of these dates."""
    dates = "|".join(rf'{day.year}[", ]+0?{day.month}[", ]+0?{day.day}' for day in days)
    lines, number, place = {1: text[: max(0, text.find("\n"))]}, 1, 0
    for found in re.finditer(rf'\n[" ]*(?:{dates})[", ].*', text):
        number, place = number + text.count("\n", place, found.start() + 1), found.start() + 1
        lines[number] = found[0][1:]
    return lines


def _need(path: Path, table: pd.DataFrame, columns: Sequence[str]) -> None:
    if absent := [column for column in columns if column not in table]:
        raise InputError(f"{path}: the column {some(absent)} is needed; add it to row 1, with commas between columns")
    for row, column in np.argwhere(table[list(columns)].isna().to_numpy())[:1]:
        raise InputError(f"{path}, row {table.index[row]}, column {columns[column]}: this cell is blank; fill it in")


def _numbers(path: Path, cells: pd.Series) -> pd.Series:
    if cells.dtype.kind in "fi":
        return cells.astype(float)
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    if (bad := ~np.isfinite(values) & cells.notna() & ~cells.isin(_BLANKS)).any():
        row = bad.idxmax()
        raise InputError(f"{path}, row {row}, column {cells.name}: {cells[row]!r} is not a number; write digits only")
    return values


def _simulation_row(folder: Path, name: str, stage: str) -> str:
    table = read_equipment(folder, "simulation_objects")
    rows = table[table["Simulation_Parameters"] == name]
    return str(rows[stage].iloc[0]) if len(rows) and stage in rows else ""


def first_day(folder: Path) -> str | None:
    """`Date_From`, which has its month first."""
    wall = read_stamp(_simulation_row(folder, "Date_From", STAGES[0])).month_first
    return f"{wall:%Y-%m-%d %H:%M}" if wall else None


def stage_step(folder: Path, stage: str) -> pd.Timedelta:
    seconds = pd.to_numeric(_simulation_row(folder, "Period_Resolution", stage), errors="coerce")
    if not 60 <= seconds <= 86400 or 86400 % seconds:
        fix = "give seconds that divide a day, from 60 up, such as 3600 or 300"
        raise InputError(f"{folder / 'simulation_objects.csv'}, row Period_Resolution, column {stage}: {fix}")
    return pd.Timedelta(seconds=seconds)


def read_initial_status(folder: Path) -> pd.DataFrame:
    """Prescient's state before the run, by unit: hours on (or off, below 0), and MW."""
    path, columns = folder / "initial_status.csv", ["initial_hours", "initial_mw"]
    if not path.is_file():
        return pd.DataFrame(columns=columns, dtype=float)
    table = _parse(path, dict(enumerate(_text(path).split("\n"), start=1))).iloc[:2]
    table = table.apply(lambda cells: _numbers(path, cells))
    return table.set_axis(columns[: len(table)]).T.reindex(columns=columns)


def read_series(path: Path, names: Sequence[str], *, days: pd.DatetimeIndex, step: pd.Timedelta) -> pd.DataFrame:
    """Some series on some days, by the data's own clock. Only those days' lines are parsed, as a year's are many.

    A file has a row for each period and a column for each series, or one series with a row for each day.
    """
    table = _respelt(path, _parse(path, _lines_of_days(_text(path), days)), [*_DATE, "Period", *names])
    if tuple(table.columns[:3]) != _DATE:
        raise InputError(f"{path}: its first columns must be Year, Month and Day, with commas between them")
    is_columnar = "Period" in table
    wanted = [*_DATE, "Period", *names] if is_columnar else list(table.columns)
    _need(path, table, wanted)
    table = pd.DataFrame({column: _numbers(path, table[column]) for column in wanted})
    _need(path, table, wanted)
    if not is_columnar:
        table = table.melt(list(_DATE), var_name="Period", value_name="mw", ignore_index=False)
        table = table.assign(Period=_numbers(path, table["Period"]), **dict.fromkeys(names, table["mw"]))
    periods, count = table["Period"], pd.Timedelta(days=1) // step
    times = pd.to_datetime(table[list(_DATE)]) + (periods - 1) * step
    if (bad := ~periods.isin(range(1, count + 1)) | times.duplicated()).any():
        fix = f"number each day's periods once, from 1 to {count}, or correct Period_Resolution"
        raise InputError(f"{path}, row {bad.idxmax()}: this period is repeated or out of range; {fix}")
    return table[list(names)].set_axis(pd.DatetimeIndex(times, name="time")).sort_index()
