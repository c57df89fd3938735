"""A long table, from its sheet to typed columns to a clean frame."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.inputs.faults import Names, fold, is_remark, misspelt, suggest
from clearing.inputs.files.cells import each_distinct, read_flags, read_keywords, read_numbers, read_text
from clearing.inputs.files.sheet import Context, Message, Sheet
from clearing.inputs.other_names import known_as
from clearing.inputs.schema import LONG_TABLES, Column
from clearing.inputs.times.columns import read_moments, read_times, time_headers
from clearing.inputs.units import factor_to, unit_of

_TOTALS = ("total", "totals", "grandtotal", "sum", "total:")
_FUEL_PRICE = re.compile(r"(fuel|gas|coal|oil).*(price|cost)|(\$|usd|price|cost).*btu")
_NO_CELLS = pd.DataFrame()


@dataclass
class Table:
    """Every column of a layout, as arrays in the file's row order. Flags are 1, 0 or NaN, and times are UTC."""

    name: str
    sheet: Sheet
    columns: dict[str, np.ndarray]
    kept: np.ndarray

    def __len__(self) -> int:
        return len(self.kept)

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[column]

    def __setitem__(self, column: str, values: np.ndarray) -> None:
        self.columns[column] = values

    def given(self, column: str) -> np.ndarray:
        values = self[column]
        return values != "" if values.dtype == object else ~np.isnan(values)

    def is_in(self, column: str, names: Iterable[str]) -> np.ndarray:
        wanted = set(names)
        return np.array([name in wanted for name in self[column]], dtype=bool)

    def fill(self, column: str, default: object) -> None:
        self[column] = np.where(self.given(column), self[column], np.asarray(default, dtype=self[column].dtype))

    def refuse(self, bad: np.ndarray, column: str, message: Message) -> None:
        self.sheet.refuse(bad, column, message)

    def resolve(self, column: str, known: Names, noun: str, offered: Names | None = None) -> None:
        """Spell each name as its own table does, and refuse the unknown. A fix suggests only the `offered` names."""
        typed, choices = self[column], (known if offered is None else offered).names
        found = each_distinct(typed, lambda name: known.find(name) or "")
        unknown = (found == "") & (typed != "")
        self.refuse(unknown, column, lambda i: f"{typed[i]!r} is not a {noun}; {suggest(typed[i], choices)}")
        self[column] = np.where(unknown, typed, found)

    def codes(self, column: str) -> np.ndarray:
        """Numbers that sort as the column does, blanks first."""
        values = self[column]
        if values.dtype == object:
            return pd.factorize(values, sort=True)[0]
        return values.view("int64") if values.dtype.kind == "M" else np.nan_to_num(values, nan=-np.inf)

    def order(self, columns: Sequence[str]) -> np.ndarray:
        return np.lexsort([self.codes(column) for column in reversed(columns)])

    def previous(self, group: Sequence[str], by: Sequence[str] = ()) -> np.ndarray:
        """For each row, the one before it among those that share `group`, in order of `by`; or -1."""
        order = self.order([*group, *by])
        is_same = np.ones(max(0, len(self) - 1), dtype=bool)
        for column in group:
            codes = self.codes(column)[order]
            is_same &= (codes[1:] == codes[:-1]) & ~self.sheet.faulty(column)[order][1:]
        previous = np.full(len(self), -1)
        previous[order[1:][is_same]] = order[:-1][is_same]
        return previous

    def refuse_duplicates(self) -> None:
        layout = LONG_TABLES[self.name]
        if len(self) > 1 and layout.is_unique:
            twin, rows = self.previous(layout.key), self.sheet.rows
            key = ", ".join(column for column in layout.key if self.given(column).any())
            column = next((column for column in layout.key if self.given(column).any()), layout.key[0])
            self.refuse(twin >= 0, column, lambda i: f"a duplicate of row {rows[twin[i]]} (same {key}); remove one")

    def frame(self) -> pd.DataFrame:
        if not self.kept.any():
            return _empty_frame(self.name).copy(deep=False)
        order = self.order(LONG_TABLES[self.name].key)
        order = order[self.kept[order]]
        return _frame(self.name, {column: values[order] for column, values in self.columns.items()})


def utc_index(times: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times.astype("datetime64[us]"), name="time", tz="UTC")


def _frame(name: str, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    typed: dict[str, object] = {}
    for header, column in LONG_TABLES[name].columns.items():
        values = columns[header]
        if column.type == "text":
            typed[header] = pd.array(values, dtype="str")
        elif column.type == "time":
            typed[header] = utc_index(values).array
        else:
            typed[header] = values == 1 if column.type == "flag" else values + 0.0  # Adding 0 turns -0.0 into 0.0.
    return pd.DataFrame(typed)


@cache
def _empty_frame(name: str) -> pd.DataFrame:
    return _frame(name, {header: _blanks(column, 0) for header, column in LONG_TABLES[name].columns.items()})


def _blanks(column: Column, count: int) -> np.ndarray:
    if column.type == "time":
        return np.full(count, "NaT", dtype="datetime64[us]")
    return np.full(count, "", dtype=object) if column.type == "text" else np.full(count, np.nan)


def new_table(name: str, context: Context, count: int = 0) -> Table:
    """A table of blanks."""
    return _blank_table(name, Sheet(name, _NO_CELLS, np.arange(count) + 2, context))


def _blank_table(name: str, sheet: Sheet) -> Table:
    columns = {header: _blanks(column, len(sheet.rows)) for header, column in LONG_TABLES[name].columns.items()}
    return Table(name, sheet, columns, np.ones(len(sheet.rows), dtype=bool))


def read_table(name: str, sheet: Sheet) -> Table:
    layout, table = LONG_TABLES[name], _blank_table(name, sheet)
    if len(table) > layout.most_rows:
        raise InputError(f"{sheet.label}: {len(table):,} rows is past the limit of {layout.most_rows:,}")
    headers = _match_headers(name, sheet) if len(table) else {}
    # Times come last, since the other columns tell apart the two hours that share a name when the clocks go back.
    for column in sorted(headers, key=lambda column: layout.columns[column].type == "time"):
        table[column] = _read_column(table, headers[column], column)
        if layout.columns[column].is_needed:
            table.refuse(~table.given(column), column, "this cell is blank; fill it in, or remove the row")
    if len(table) > 1 and table[first := layout.key[0]].dtype == object and fold(table[first][-1]) in _TOTALS:
        fix = _totals_fix(sheet, headers[first][0], table[first][-1])
        table.refuse(np.arange(len(table)) == len(table) - 1, first, f"this looks like a row of totals; {fix}")
    if "end" in headers:
        table.refuse(table["end"] <= table["start"], "end", "the period must end after its start")
    return table


def _totals_fix(sheet: Sheet, header: str, total: str) -> str:
    if not sheet.options.is_of_file:
        return "remove it"
    return (
        f'to leave it out, write "{sheet.own_header(header)}" = {{ not = "{total}" }} under [{sheet.options.key}.where]'
    )


def _read_column(table: Table, headers: list[str], name: str) -> np.ndarray:
    layout, sheet = LONG_TABLES[table.name], table.sheet
    column = layout.columns[name]
    if column.type == "time":
        if name in ("start", "end"):
            return read_moments(sheet, headers[0], name)
        others = [table.codes(other) for other in layout.key if other != name] or [np.zeros(len(table))]
        groups = np.unique(np.array(others), axis=1, return_inverse=True)[1].ravel()
        return (
            read_times(sheet, headers, name, groups)
            if name == "time"
            else read_moments(sheet, headers[0], name, groups)
        )
    if column.type == "number":
        return read_numbers(sheet, headers[0], name, column)
    if column.type == "flag":
        return read_flags(sheet, headers[0], name)
    return read_keywords(sheet, headers[0], name, column.choices) if column.choices else read_text(sheet, headers[0])


def _column_fix(sheet: Sheet, header: str, absent: Sequence[str]) -> str:
    if _FUEL_PRICE.search(fold(header)):
        return "a fuel's price in $/MMBtu goes in the fuel_prices table, and each resource gives its fuel and heat_rate"
    if misspelt(header, absent):
        return suggest(header, absent)
    if column := known_as(header, absent):
        mapping = f'under [{sheet.options.key}.headers], write "{header}" = "{column}"'
        if (unit := unit_of(column)) is None or factor_to(unit, header) == 1:
            return f"did you mean {column!r}?" + f" Rename it, or {mapping}" * sheet.options.is_of_file
        # To rename it would lose its unit.
        return f"{mapping}, which converts it" if sheet.options.is_of_file else f"give {column}, converted to {unit}"
    return unknown_header_fix(sheet)


def unknown_header_fix(sheet: Sheet) -> str:
    return f'under [{sheet.options.key}.headers], map it to one of ours, or to "" to leave it out'


def _match_headers(name: str, sheet: Sheet) -> dict[str, list[str]]:
    """The headers that give each column. A time may take two, a date and an hour."""
    columns = LONG_TABLES[name].columns
    by_fold = {fold(column): column for column in columns}
    matched = {"time": found} if "time" in columns and (found := time_headers(sheet.headers)) else {}
    unknown = []
    clock = matched.get("time", ())
    for header in (header for header in sheet.headers if header not in clock and not is_remark(header)):
        column = by_fold.get(fold(header))
        if column is None:
            unknown.append(header)
        elif column in matched:
            sheet.refuse_header(header, f"{column} stands twice; remove one")
        else:
            matched[column] = [header]
    absent = [column for column in columns if column not in matched]
    meant = {misspelt(header, absent) or known_as(header, absent) for header in unknown}
    for header in unknown:
        sheet.refuse_header(header, f"{name} has no such column; {_column_fix(sheet, header, absent)}")
    for column in absent:
        if columns[column].is_needed and column not in meant:
            sheet.fault(f"the column {column} is needed; add it to row {sheet.header_row}")
        if columns[column].is_needed or column in meant:
            sheet.faulty(column)[:] = True
    return matched
