"""From cells to text, keywords, flags and numbers."""

import re
import unicodedata
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from clearing.inputs import limits
from clearing.inputs.faults import fold, misspelt, suggest
from clearing.inputs.files.sheet import Sheet
from clearing.inputs.schema import Column

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "x", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso"), 0.0),
    "": np.nan,
}
_SYNONYMS = {"dayahead": "da", "realtime": "rt"}
_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_WITH_MARK = {
    ".": re.compile(rf"{_PLAIN}|[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d*)?|[1-9]\d?(?:,\d\d)+,\d{{3}}(?:\.\d*)?", re.ASCII),
    ",": re.compile(r"(?:\d+,?\d*|,\d+)(?:[eE][+-]?\d+)?|[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?", re.ASCII),
}
_NOT_BARE = re.compile(r"[^0-9.eE+\-\n]")
_POINT_IN_DOUBT = re.compile(r"^[+-]?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)
_GROUP_GAP = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_INVISIBLE = " \t\r\n\xa0\u200b\ufeff\u202f\u2009\u3000"


def as_text(cell: Any) -> str:
    """A cell as it was typed. A spreadsheet holds the name `101` as a number."""
    if isinstance(cell, str):
        text = cell.strip(_INVISIBLE)
        return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def each_distinct(cells: np.ndarray, convert: Callable[[Any], Any], dtype: Any = object) -> np.ndarray:
    """Convert every cell, working on each distinct value once."""
    if len(cells) < 64 or pd.api.types.infer_dtype(cells) != "string":
        return np.array([convert(cell) for cell in cells], dtype=dtype)
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.array([convert(cell) for cell in distinct], dtype=dtype)[codes]


def read_text(sheet: Sheet, header: str) -> np.ndarray:
    return each_distinct(sheet.frame[header].to_numpy(dtype=object), as_text)


def holds_names(sheet: Sheet, header: str) -> bool:
    """Whether a column is mostly words, as the names of areas are and MW are not."""
    cells = sheet.frame[header]
    if cells.dtype.kind in "fiuM":
        return False
    texts = [text for text in map(as_text, cells.iloc[:200]) if text]
    return 2 * sum(not _readings(text) for text in texts) > len(texts)


def read_keywords(sheet: Sheet, header: str, name: str, choices: tuple[str, ...]) -> np.ndarray:
    typed = read_text(sheet, header)
    known = {fold(choice): choice for choice in choices}
    known |= {word: choice for word, choice in _SYNONYMS.items() if choice in choices}
    words = each_distinct(typed, lambda text: known.get(fold(text), ""))
    unknown = (words == "") & (typed != "")

    def message(row: int) -> str:
        fix = "" if misspelt(typed[row], choices) else _values_fix(sheet, header, typed[row])
        return f"{typed[row]!r} is not known; {suggest(typed[row], choices)}{fix}"

    sheet.refuse(unknown, name, message)
    return words


def _values_fix(sheet: Sheet, header: str, typed: str) -> str:
    table = f'[{sheet.options.key}.values."{sheet.own_header(header)}"]'
    return f'. To keep the file as it is, map "{typed}" to one of these under {table}' * sheet.options.is_of_file


def read_flags(sheet: Sheet, header: str, name: str) -> np.ndarray:
    """1, 0, or NaN for a blank."""
    typed = read_text(sheet, header)
    flags = each_distinct(typed, lambda text: _FLAGS.get(text.casefold(), np.nan), float)
    fault = "is not a flag; write true or false"
    unknown = np.isnan(flags) & (typed != "")
    sheet.refuse(unknown, name, lambda i: f"{typed[i]!r} {fault}{_values_fix(sheet, header, typed[i])}")
    return flags


def read_numbers(sheet: Sheet, header: str, name: str, column: Column) -> np.ndarray:
    values = _floats(sheet, sheet.frame[header], name, column.is_share)
    if column.infinity == "blank":
        values = np.where(values == np.inf, np.nan, values)
    sheet.refuse(np.isinf(values) & (column.infinity != "kept"), name, "this cannot be infinite; give a number")
    huge = (np.abs(values) > limits.MAGNITUDE) & np.isfinite(values)
    sheet.refuse(huge, name, lambda i: f"{values[i]:g} is past the limit of {limits.MAGNITUDE:g}; check its unit")
    sheet.refuse(values < column.lowest, name, lambda i: f"{values[i]:g} is negative; give 0 or more")
    too_high = values > column.highest
    sheet.refuse(too_high, name, lambda i: f"{values[i]:g} is above 1; give a share, such as 0.85 or 85%")
    return values


def read_to_rewrite(sheet: Sheet, header: str, name: str, *, is_share: bool) -> np.ndarray:
    """Numbers that will replace their cells. What those show of the file's decimal mark is noted first."""
    for mark in ".,":
        _shows(sheet, mark)
    return _floats(sheet, sheet.frame[header], name, is_share)


def _floats(sheet: Sheet, cells: pd.Series, name: str, is_share: bool) -> np.ndarray:
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(dtype=float, na_value=np.nan)
    typed = cells.to_numpy(dtype=object)
    if (plain := _plain_floats(sheet, typed)) is not None:
        return plain
    read = each_distinct(typed, lambda cell: _number(sheet, cell, is_share))
    bad = np.array([isinstance(value, str) for value in read], dtype=bool)
    sheet.refuse(bad, name, lambda i: f"{as_text(typed[i])[:60]!r} {read[i]}")
    return np.where(bad, np.nan, read).astype(float)


def _plain_floats(sheet: Sheet, typed: np.ndarray) -> np.ndarray | None:
    """A column of bare numbers, read at once. None if any cell needs more thought."""
    try:
        joined = "\n".join(typed)
        if _NOT_BARE.search(joined) or (_POINT_IN_DOUBT.search(joined) and _decimal_mark(sheet, ".") != "."):
            return None
        return np.where(typed == "", np.nan, typed).astype(float)
    except (TypeError, ValueError):
        return None


def _number(sheet: Sheet, cell: Any, is_share: bool) -> float | str:
    """A cell's value, or why it has none."""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return float(cell)
    if not (text := as_text(cell)):
        return np.nan
    readings = _readings(text)
    if readings and not is_share and "%" in unicodedata.normalize("NFKC", text):
        return "is a percentage, and this column is not a share; give the amount in the column's own unit"
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if not readings:
        return "is not a number; write digits with no unit, or leave the cell empty"
    if mark := _decimal_mark(sheet, "." if "." in text else ","):
        return readings[mark]
    return f'could be {min(readings.values()):g} or {max(readings.values()):g}; set reading.decimal to "." or ","'


def _readings(text: str) -> dict[str, float]:
    """A number's value under each decimal mark that can read it."""
    digits, sign, divisor = _undecorated(text)
    if digits.casefold() in ("inf", "infinity", "∞"):
        return dict.fromkeys(_WITH_MARK, sign * np.inf)
    return {
        mark: sign * float(digits.replace(other, "").replace(mark, ".")) / divisor
        for mark, other in (".,", ",.")
        if _WITH_MARK[mark].fullmatch(digits) and digits[0] not in "+-"
    }


def _undecorated(text: str) -> tuple[str, float, float]:
    """Digits, sign and divisor, from the ways that a spreadsheet shows money, negatives and shares."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").removeprefix("'")
    if text.replace(" ", "") == "$-":
        return "0", 1.0, 1.0
    text = re.sub(r"^([-+(]?)\s*\$|\$(?=\)?$)", r"\1", text).strip()
    sign, divisor = 1.0, 100.0 if "%" in text else 1.0
    if text.startswith("(") and text.endswith(")"):
        text, sign = text[1:-1], -1.0
    elif text.startswith(("-", "+")):
        text, sign = text[1:], -1.0 if text[0] == "-" else 1.0
    elif text.endswith("-"):
        text, sign = text[:-1], -1.0
    return _GROUP_GAP.sub("", text.removesuffix("%").strip()), sign, divisor


def _decimal_mark(sheet: Sheet, shown: str) -> str | None:
    """What settles `1,234` or `1.234`: the file's other numbers, then the scenario, then the separator.

    `shown` is the mark in the cell.
    """
    is_plain_file = sheet.separator in (",", "")
    if shown == "." and is_plain_file and not _shows(sheet, ","):
        return "."
    marks = [mark for mark in ".," if _shows(sheet, mark)]
    if len(marks) == 1:
        return marks[0]
    return sheet.context.reading.decimal or ("." if is_plain_file and not marks else None)


def _shows(sheet: Sheet, mark: str) -> bool:
    """Whether some cell can be read only with this decimal mark."""
    if mark not in sheet.decimal_marks:
        cells = sheet.frame.select_dtypes(exclude="number").to_numpy(dtype=object).ravel()
        marked = (as_text(cell) for cell in cells if isinstance(cell, str) and mark in cell)
        sheet.decimal_marks[mark] = any(list(_readings(text)) == [mark] for text in marked)
    return sheet.decimal_marks[mark]
