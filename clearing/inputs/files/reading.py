"""From a CSV, Excel or Parquet file to a `Sheet`."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.inputs import limits
from clearing.inputs.faults import fold, some
from clearing.inputs.files.cells import as_text
from clearing.inputs.files.csv_files import unguard
from clearing.inputs.files.encoding import decode, read_bytes
from clearing.inputs.files.sheet import Context, FileOptions, Sheet, check_size, sheet_of, without_repeated_headers
from clearing.inputs.files.workbooks import read_worksheet
from clearing.inputs.schema import LONG_TABLES
from clearing.inputs.times.headers import read_header

SUFFIXES = (".csv", ".parquet", ".xlsx")
_SEPARATORS = (",", ";", "\t", "|")
_SERIES_HEADERS = ("load", "fixed_demand", "market", "area")
_DATE = re.compile(r"\d[-/.]\d+[-/.]\d")

# A row's number as a spreadsheet shows it, and its cells.
Row = tuple[int, Sequence[Any]]
# How many of a row's cells are known headers, and how many are filled.
Score = Callable[[Sequence[Any]], tuple[int, int]]


def read_sheet(
    path: Path, table: str, context: Context, worksheet: str | None = None, options: FileOptions | None = None
) -> Sheet:
    options = options or FileOptions(key=f"tables.{table}")
    ours = LONG_TABLES[table].columns if table in LONG_TABLES else _SERIES_HEADERS
    known = frozenset(map(fold, [*ours, *options.headers]))
    has_time = table not in LONG_TABLES or "time" in ours
    sheet = _cells(path, table, context, worksheet, partial(_header_score, known=known, has_time=has_time))
    sheet.options = options
    return sheet


def _cells(path: Path, table: str, context: Context, worksheet: str | None, header_score: Score) -> Sheet:
    """A file's first bytes say what it is, whatever its name."""
    data, label = read_bytes(path, limits.FILE_BYTES), str(path)
    if data.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
        return sheet_of(_parquet(data, label), label, context)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{label}: this is an old or password-protected workbook; save it as plain .xlsx or CSV")
    if data.startswith(b"PK\x03\x04") or path.suffix.lower() == ".xlsx":
        label, records = read_worksheet(data, label, table, worksheet, lambda cells: header_score(cells)[0] > 1)
        return _sheet(_filled_rows(records, label, table), label, header_score, context)
    text, assumed = decode(data, label, context.reading.encoding)
    context.notices += [assumed] if assumed else []
    text, separator = _separator(text, header_score)
    return _sheet(_filled_rows(_records(text, separator, label), label, table), label, header_score, context, separator)


def _parquet(data: bytes, label: str) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        check_size(label, file.metadata.num_rows, file.metadata.num_columns)
        return file.read().to_pandas()
    except (pa.ArrowException, OSError, ValueError, KeyError):
        raise InputError(f"{label}: this is not a whole Parquet file; write it again") from None


def _reader(text: str, separator: str, is_strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True, strict=is_strict)


def _separator(text: str, header_score: Score) -> tuple[str, str]:
    """The separator that gives the best header, unless the file states one in Excel's way."""
    text = text.replace("\r\r\n", "\n")
    if stated := re.match(r'"?sep=([,;\t|])"?[,;\t]*(\r\n|\r|\n)', text, re.IGNORECASE):
        return text[stated.end() :], stated[1]
    head = text[:100_000]

    def score(separator: str) -> tuple[int, int]:
        rows = (cells for cells in _reader(head, separator) if any(cells))
        return max((header_score(cells) for cells in islice(rows, limits.TITLE_ROWS)), default=(0, 0))

    return text, max(_SEPARATORS, key=score)


def _records(text: str, separator: str, label: str) -> Iterator[list[str]]:
    has_guards, number = "'" in text, 0
    # Strict reading catches a quote that is never closed, but it also refuses a space after one that is.
    text = re.sub(rf'(?<=[^\s{separator}])" +(?=[{separator}\r\n]|\Z)', '"', text) if '" ' in text else text
    try:
        for cells in _reader(text, separator, is_strict=True):
            number += 1
            yield [unguard(cell) for cell in cells] if has_guards else cells
    except csv.Error:
        fix = "close it at the end of its cell, and double any quote inside"
        raise InputError(f'{label}, row {number + 1}: a quote (") is left open or out of place; {fix}') from None


def _filled_rows(records: Iterable[Sequence[Any]], label: str, table: str) -> list[Row]:
    most = LONG_TABLES[table].most_rows if table in LONG_TABLES else limits.ROWS
    rows: list[Row] = []
    width = 0
    for number, cells in enumerate(records, start=1):
        if any(map(as_text, cells)):
            rows.append((number, cells))
            if len(cells) > width or len(rows) % 1000 == 0:
                width = max(width, len(cells))
                check_size(label, len(rows), width)
        if len(rows) > most + limits.TITLE_ROWS or number > 2 * limits.ROWS:
            raise InputError(f"{label}: it has more rows than the limit of {most:,}; keep what the run needs")
    return _untagged(rows)


def _untagged(rows: list[Row]) -> list[Row]:
    """ISO New England tags each row as a comment, header, data or trailer. A second header gives the units."""
    if not all(cells[0] in ("C", "H", "D", "T") for _, cells in rows):
        return rows
    headers, data = ([(number, cells[1:]) for number, cells in rows if cells[0] == tag] for tag in "HD")
    return [headers[0], *data] if headers and data else rows


def _header_score(cells: Sequence[Any], *, known: frozenset[str], has_time: bool) -> tuple[int, int]:
    names = [fold(text[:100]) for text in map(as_text, cells) if text]
    found = set(names) & known
    # A title such as "Start date, 6/24/2025" holds a date, and a header does not.
    if (
        has_time
        and (times := set(filter(read_header, names)))
        and not any(_DATE.search(as_text(each)) for each in cells)
    ):
        found |= times
    return len(found) + any(name.startswith("load:") for name in names), len(names)


def _sheet(rows: list[Row], label: str, header_score: Score, context: Context, separator: str = "") -> Sheet:
    if not rows:
        raise InputError(f"{label}: this file is empty; fill it in, or remove it")
    top = max(range(min(len(rows), limits.TITLE_ROWS)), key=lambda row: header_score(rows[row][1]))
    header_row, header_cells = rows[top]
    # Files joined end to end repeat their header.
    body = [row for row in rows[top + 1 :] if row[1] != header_cells]
    headers = [as_text(cell) for cell in header_cells]
    grid = np.full((len(body), max(len(cells) for _, cells in rows[top:])), "", dtype=object)
    for place, (_, cells) in enumerate(body):
        grid[place, : len(cells)] = cells
    named = [place for place, header in enumerate(headers) if header]
    frame = pd.DataFrame(grid[:, named], columns=[headers[place] for place in named], dtype=object)
    sheet = Sheet(label, frame, np.array([number for number, _ in body]), context, separator, header_row)
    for place in sorted(set(range(grid.shape[1])) - set(named)):
        _refuse_headless(sheet, grid[:, place], place)
    if not body:
        sheet.notice("it has no rows, so the run has no such table")
    if separator and (short := [str(number) for number, cells in body if len(cells) <= named[-1]]):
        sheet.notice(f"row {some(short)} has fewer cells than the header, so the last are taken as blank")
    if any(len(cells) > 1 and sum(map(bool, map(as_text, cells))) >= len(named) > 1 for _, cells in rows[:top]):
        sheet.notice(f"the header is row {header_row}, and the rows above it are not read")
    return without_repeated_headers(sheet)


def _refuse_headless(sheet: Sheet, cells: np.ndarray, place: int) -> None:
    texts = [as_text(cell) for cell in cells]
    if place == 0 and all(text.isdigit() for text in texts):
        return  # Row numbers, as pandas and R write them.
    letters, number = "", place + 1
    while number:
        number, last = divmod(number - 1, 26)
        letters = chr(ord("A") + last) + letters
    fix = "name the column or clear it"
    fix += f", and quote any cell that holds {sheet.separator!r}" if sheet.separator else ""
    sheet.refuse(np.array(texts) != "", letters, lambda i: f"{texts[i][:60]!r} stands under no header; {fix}")
