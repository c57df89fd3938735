"""CSV files that a spreadsheet opens safely, and that read back exactly."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

# A spreadsheet runs such text as a formula. Text that already looks guarded is guarded again, so that it is undone.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_BARE_TEXT = re.compile(r"(?!(?:inf|infinity|nan|true|false)\Z)[^\W\d][\w.:\- ]*\Z", re.IGNORECASE)
_FIELD = re.compile(r'("(?:[^"]|"")*"|[^,\n]*)[,\n]')
_ROWS_AT_ONCE = 1_000_000


def guard(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write the columns, and not the index. Text that could pass for anything else is quoted."""
    header = ",".join(_text_cell(name) for name in frame.columns)
    texts = [cells for _, cells in frame.items() if cells.dtype.kind == "O"]
    is_ascii = header.isascii() and all(str(text).isascii() for cells in texts for text in cells.unique())
    step = max(1, _ROWS_AT_ONCE // max(1, frame.shape[1]))
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    with Path(path).open("w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as file:
        file.write(header + "\n")
        for first in range(0, len(frame), step):
            columns = [_cells(cells) for _, cells in frame.iloc[first : first + step].items()]
            file.writelines(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _cells(cells: pd.Series) -> list[str]:
    if cells.dtype == np.float64:
        return [repr(value) if value == value else "" for value in cells.tolist()]
    is_text = cells.dtype.kind == "O" and pd.api.types.infer_dtype(cells) in ("string", "categorical", "mixed")
    codes, distinct = pd.factorize(cells)
    written = [_text_cell(value) if is_text else str(value) for value in distinct]
    return np.array([*written, '""' if is_text else ""], dtype=object)[codes].tolist()


def _text_cell(value: Any) -> str:
    text = guard(str(value))
    return text if _BARE_TEXT.match(text) else '"' + text.replace('"', '""') + '"'


def read_written_csv(path: str | Path) -> pd.DataFrame:
    """Undo `write_csv`. Names such as `007` and `NA` stay text, and times with an offset come back in UTC."""
    # Arrow's parser gives back every float to its last bit, which that of pandas 3.0 does not by default.
    import pyarrow as pa
    import pyarrow.csv as arrow_csv

    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        headers = next(csv.reader(file), [])
        first_row = _FIELD.findall(file.read(1_000_000).replace("\r\n", "\n") + "\n")
    if not headers:
        return pd.DataFrame()
    text = [name for name, cell in zip(headers, first_row, strict=False) if cell[:1] == '"' or _BARE_TEXT.match(cell)]
    parsing = arrow_csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False)
    types = arrow_csv.ConvertOptions(column_types=dict.fromkeys(text, pa.string()), null_values=[""])
    frame = arrow_csv.read_csv(path, parse_options=parsing, convert_options=types).to_pandas()
    for name, cells in list(frame.items()):
        if name in text:
            frame[name] = cells.str.replace(r"^'('*[=+\-@\t\r])", r"\1", regex=True)
        elif cells.dtype.kind == "M":
            frame[name] = cells.dt.as_unit("us")
        elif cells.dtype == object and cells.isna().all():
            frame[name] = cells.astype(float)
    return frame.rename(columns=unguard)
