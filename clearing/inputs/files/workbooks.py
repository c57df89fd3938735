"""The cells of an Excel worksheet."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

from clearing.errors import InputError
from clearing.inputs import limits
from clearing.inputs.faults import Names, suggest

# XML's parse errors are syntax errors, and openpyxl lets the rest through from a damaged part.
_DAMAGE = (zipfile.BadZipFile, zlib.error, SyntaxError, KeyError, ValueError, TypeError, IndexError, OSError, EOFError)
_UNWORKED_FORMULA = re.compile(rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')

IsHeader = Callable[[Sequence[Any]], bool]


def read_worksheet(
    data: bytes, label: str, table: str, name: str | None, is_header: IsHeader
) -> tuple[str, list[list[Any]]]:
    """A label that names the worksheet where there are several, and every row from the first."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it drops, and none is read here.
            if (size := sum(part.file_size for part in archive.infolist())) > limits.WORKBOOK_BYTES:
                past = f"{size:,} bytes unpacked is past the limit of {limits.WORKBOOK_BYTES:,}"
                raise InputError(f"{label}: {past}; save it as CSV or Parquet")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet = _choose(book.worksheets, label, table, name, is_header)
            label += f", sheet {sheet.title}" if len(book.worksheets) > 1 else ""
            _refuse_unworked(archive.read(sheet._worksheet_path), label)
            return label, list(_rows(sheet))
    except _DAMAGE:
        raise InputError(f"{label}: this is not a whole .xlsx workbook; open it and save it again") from None


def _choose(sheets: list[Any], label: str, table: str, name: str | None, is_header: IsHeader) -> Any:
    by_title = {sheet.title: sheet for sheet in sheets}
    if title := Names(by_title).find(name or table):
        return by_title[title]
    if name:
        raise InputError(f"{label}: there is no sheet {name!r}; {suggest(name, by_title)}")
    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and any(_rows(sheet))]
    if len(filled) > 1:
        filled = [sheet for sheet in filled if any(map(is_header, islice(_rows(sheet), limits.TITLE_ROWS)))] or filled
    if len(filled) > 1:
        fix = f'name one {table}, or write {table} = {{ file = "...", sheet = "{filled[0].title}" }} under [tables]'
        raise InputError(f"{label}: any of {', '.join(sheet.title for sheet in filled)} could be the table; {fix}")
    return (filled or sheets)[0]


def _refuse_unworked(xml: bytes, label: str) -> None:
    """A script can write a formula without its value, which would pass for a blank."""
    fix = "this formula has no saved value; open the workbook and save it again"
    if cells := _UNWORKED_FORMULA.findall(xml):
        raise InputError(f"{label}, row {int(row)}, column {column.decode()}: {fix}" for column, row in cells[:20])


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # Some writers state a size that is too small, or the whole grid.
    for row in sheet.iter_rows():
        cells = [_shown(cell) for cell in row]
        while cells and cells[-1] == "":
            cells.pop()
        yield cells


def _shown(cell: Any) -> Any:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return "" if cell.value is None else cell.value
