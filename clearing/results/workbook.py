"""A run's tables as one Excel workbook."""

import re
from collections.abc import Iterator, Mapping
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

# Excel's limit, less the header.
SHEET_ROWS = 1_048_575
_ROWS_AT_ONCE = 20_000
_LEAST_WIDTH, _TIME_WIDTH, _SUMMARY_WIDTH = 12, 19, 44
# XML cannot hold these characters, so Excel spells them _xHHHH_. Text that already looks so is escaped in turn.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(path: Path, tables: Mapping[str, Path], *, summary: list[tuple[str, str]]) -> None:
    """A sheet for each Parquet file, after one for the summary. A long table goes on in `dispatch 2`, and so on."""
    book = Workbook(write_only=True)
    sheet = book.create_sheet("summary")
    sheet.column_dimensions["A"].width = _SUMMARY_WIDTH
    for row in summary:
        sheet.append([_text(sheet, text) for text in row])
    for name, file in tables.items():
        with pq.ParquetFile(file) as stored:
            _add_table(book, name, stored)
    book.save(path)


def _add_table(book: Workbook, name: str, stored: pq.ParquetFile) -> None:
    header = list(_with_offsets(stored.schema_arrow.empty_table().to_pandas()))
    sheet = _new_sheet(book, name, header)
    rows = _rows(sheet, stored)
    for page in count(2):
        for row in islice(rows, SHEET_ROWS):
            sheet.append(row)
        if (page - 1) * SHEET_ROWS >= stored.metadata.num_rows:
            return
        sheet = _new_sheet(book, f"{name} {page}", header)


def _new_sheet(book: Workbook, title: str, header: list[str]) -> Any:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    cells = [WriteOnlyCell(sheet, name) for name in header]
    for place, cell in enumerate(cells, start=1):
        cell.font = Font(bold=True)
        width = _TIME_WIDTH if cell.value in ("time", "end") else max(_LEAST_WIDTH, len(cell.value) + 2)
        sheet.column_dimensions[get_column_letter(place)].width = width
    sheet.append(cells)
    return sheet


def _with_offsets(table: pd.DataFrame) -> pd.DataFrame:
    """Excel has no time zones. The offset tells apart the two hours of one name when the clocks go back."""
    clocks = {name: cells.dt.tz_localize(None) for name, cells in table.select_dtypes("datetimetz").items()}
    offset = clocks["time"] - table["time"].dt.tz_convert(None)
    return table.assign(**clocks, utc_offset_hours=offset / pd.Timedelta(hours=1))


def _rows(sheet: Any, stored: pq.ParquetFile) -> Iterator[tuple[Any, ...]]:
    for batch in stored.iter_batches(_ROWS_AT_ONCE):
        table = _with_offsets(batch.to_pandas())
        yield from zip(*(_cells(sheet, column) for _, column in table.items()), strict=True)


def _cells(sheet: Any, column: pd.Series) -> list[Any]:
    cells = column.astype(object).where(column.notna(), None).tolist()
    if column.dtype.kind == "O":
        return [_text(sheet, text) if text else None for text in cells]
    if column.dtype.kind == "f" and np.isinf(column).any():
        return [str(value) if value and np.isinf(value) else value for value in cells]
    return cells


def _text(sheet: Any, text: str) -> Any:
    text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    if not text.startswith(("=", "#")):
        return text
    # Left to itself, openpyxl would store these as a formula or an error.
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    return cell
