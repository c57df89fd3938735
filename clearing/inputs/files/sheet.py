"""A table as it was given, and the faults found in it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.inputs import limits
from clearing.system.settings import Reading

# Past this many rows, one more of the same fault tells the user nothing new.
_ROWS_SHOWN = 20
_FAULTS_SHOWN = 200

Message = str | Callable[[int], str]
Edge = Literal["beginning", "ending"]


@dataclass(frozen=True)
class FileOptions:
    """What a scenario says of one file. `key` is where it says so, such as `tables.actual.columns.load`."""

    key: str = "tables.NAME"
    # From the file's headers to ours. "" leaves a column out, and "*" stands for every header that is not ours.
    headers: Mapping[str, str] = field(default_factory=dict)
    times: Edge | None = None
    timezone: str | None = None
    where: Mapping[str, list[str]] = field(default_factory=dict)
    where_not: Mapping[str, list[str]] = field(default_factory=dict)
    # By header: from the file's values to ours, and the unit that its numbers are in.
    values: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    areas: tuple[str, ...] = ()
    column: str | None = None

    @property
    def is_of_file(self) -> bool:
        """A table in memory has no entry under `[tables]`."""
        return self.key != FileOptions.key


@dataclass
class Context:
    """What reading a table needs from the scenario, and all that the reading has to say."""

    timezone: str
    start: pd.Timestamp
    end: pd.Timestamp
    reading: Reading = field(default_factory=Reading)
    faults: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    # The tables whose files could not be read at all.
    unread: list[str] = field(default_factory=list)

    def stop_at_faults(self) -> None:
        faults = list(dict.fromkeys(self.faults))
        if len(faults) > _FAULTS_SHOWN:
            faults[_FAULTS_SHOWN:] = [f"and {len(faults) - _FAULTS_SHOWN:,} more faults"]
        if faults:
            raise InputError(faults)

    def local(self, time: Any) -> str:
        """A UTC time as the user would write it."""
        stamp = pd.Timestamp(time)
        return f"{(stamp if stamp.tz else stamp.tz_localize('UTC')).tz_convert(self.timezone):%Y-%m-%d %H:%M %Z}"


@dataclass
class Sheet:
    """Cells under their headers. `rows` numbers them as a spreadsheet does."""

    label: str
    frame: pd.DataFrame
    rows: np.ndarray
    context: Context
    separator: str = ""
    header_row: int = 1
    options: FileOptions = field(default_factory=FileOptions)
    # The columns that came from a file of load, and that file's label.
    load_files: dict[str, str] = field(default_factory=dict)
    # Whether its numbers show each decimal mark beyond doubt, once some cell has needed to know.
    decimal_marks: dict[str, bool] = field(default_factory=dict)
    # The headers whose cells are known to be in our unit.
    converted: set[str] = field(default_factory=set)
    _faulty: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def headers(self) -> list[str]:
        return list(self.frame.columns)

    def only(self, kept: np.ndarray) -> "Sheet":
        """Some of the rows, under their own numbers."""
        return replace(self, frame=self.frame[kept], rows=self.rows[kept], _faulty={})

    def key(self, name: str, value: str) -> str:
        """A setting of this file, as a fix offers it."""
        return f'{self.options.key}.{name} = "{value}"'

    def own_header(self, header: str) -> str:
        """What the file calls a column that `headers` may have renamed."""
        return next((own for own, ours in self.options.headers.items() if ours.strip() == header), header)

    def stated_edge(self, header: str, by_header: Edge | None) -> Edge | None:
        if by_header and self.options.times not in (None, by_header):
            self.refuse_header(header, f"these are {by_header} times by their header; remove {self.options.key}.times")
        return by_header or self.options.times

    def fault(self, message: str) -> None:
        self.context.faults.append(f"{self.label}: {message}")

    def notice(self, message: str) -> None:
        self.context.notices.append(f"{self.label}: {message}")

    def refuse_header(self, header: str, message: str) -> None:
        self.context.faults.append(f"{self.label}, row {self.header_row}, column {header}: {message}")

    def faulty(self, column: str) -> np.ndarray:
        """The cells of a column that already have a fault."""
        return self._faulty.setdefault(column, np.zeros(len(self.rows), dtype=bool))

    def refuse(self, bad: np.ndarray, column: str, message: Message) -> None:
        """Record a fault in each `bad` row. A cell's first fault is its cause, so later ones are left out."""
        if not bad.any():
            return
        places = np.flatnonzero(bad & ~self.faulty(column))
        self.faulty(column)[places] = True
        for place in places[:_ROWS_SHOWN]:
            text = message if isinstance(message, str) else message(int(place))
            self.context.faults.append(f"{self.label}, row {self.rows[place]}, column {column}: {text}")
        if len(places) > _ROWS_SHOWN:
            more = len(places) - _ROWS_SHOWN
            self.context.faults.append(f"{self.label}, column {column}: the same in {more:,} more rows")


def check_size(label: str, rows: int, columns: int) -> None:
    sizes = (("rows", rows, limits.ROWS), ("columns", columns, limits.COLUMNS), ("cells", rows * columns, limits.CELLS))
    for noun, count, most in sizes:
        if count > most:
            raise InputError(f"{label}: {count:,} {noun} is past the limit of {most:,}; keep what the run needs")


def sheet_of(frame: pd.DataFrame, label: str, context: Context) -> Sheet:
    """A table in memory. Its rows are numbered as if its header were row 1, and it is never changed."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{label}: give a pandas DataFrame, not a {type(frame).__name__}")
    check_size(label, *frame.shape)
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.copy().reset_index()  # The copy joins the blocks, without which a wide table draws a warning.
    headers = [str(header).strip() for header in frame.columns.tolist()]
    if headers != frame.columns.tolist():
        frame = frame.set_axis(headers, axis="columns")
    return without_repeated_headers(Sheet(label, frame, np.arange(len(frame)) + 2, context))


def without_repeated_headers(sheet: Sheet) -> Sheet:
    if not sheet.frame.columns.is_unique:
        repeated = sheet.frame.columns.duplicated()
        for header in sheet.frame.columns[repeated]:
            sheet.refuse_header(header, "this column stands twice; remove or rename one")
        sheet.frame = sheet.frame.loc[:, ~repeated]
    return sheet
