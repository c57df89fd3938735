"""What one cell can mean as a time."""

import datetime as dt
import re
from typing import Any, NamedTuple

import pandas as pd

from clearing.inputs.files.cells import as_text

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
ZONE_HOURS |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_DATE = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ )?
    (?: (?P<y1>\d{4}) [-/.] (?P<m1>\d\d?) [-/.] (?P<d1>\d\d?)
      | (?P<y2>\d{4}) (?P<m2>\d\d) (?P<d2>\d\d)
      | (?P<d3>\d\d?) (?:st|nd|rd|th|\.)? [-/\ ]? (?P<m3>[a-z]{3,9}) \.? [-/\ ,]* (?P<y3>\d{4}|\d\d)
      | (?P<m4>[a-z]{3,9}) \.? [-\ ] (?P<d4>\d\d?) (?:st|nd|rd|th)? [-\ ,]+ (?P<y4>\d{4})
      | (?P<m5>\d\d?) [-/.] (?P<d5>\d\d?) [-/.] (?P<y5>\d{4}|\d\d) )
    (?: (?:,?\ at\ |,?\ |t|:|_) (?P<clock>.+) )?""",
    re.VERBOSE | re.ASCII,
)
_CLOCK = re.compile(
    r"""(?P<hour>\d\d?) (?: [:.]? (?P<minute>\d\d) (?: [:.]? (?P<second>\d\d (?:[.,]\d+)?) )? )?
    \ ? (?: (?P<half>[ap]) \.? \ ? m \.? )?
    \ ? (?P<zone>[a-z]{1,3})? (?: (?P<sign>[+-]) (?P<hours>\d\d?) :? (?P<minutes>\d\d)? )?""",
    re.VERBOSE | re.ASCII,
)
# How publishers mark the second of the two hours that share a name.
REPEAT_MARK = re.compile(r"(?<=\d) ?(?:\*|x|dst)\Z")
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?", re.ASCII)
_SERIAL_ZERO = dt.datetime(1899, 12, 30)
ORDERS = ("month_first", "day_first")


class Stamp(NamedTuple):
    """The clock's time under each order of day and month that can read the cell. A blank has none, and no fault."""

    month_first: dt.datetime | None = None
    day_first: dt.datetime | None = None
    offset: dt.timedelta | None = None
    has_am_pm: bool = False
    is_faulty: bool = False
    is_24: bool = False
    is_marked: bool = False


_FAULTY = Stamp(is_faulty=True)


def read_stamp(cell: Any) -> Stamp:
    if isinstance(cell, dt.datetime) and cell is not pd.NaT:
        wall = dt.datetime.combine(cell.date(), cell.time())
        return Stamp(wall, wall, cell.utcoffset()) if 1900 <= wall.year < 2200 else _FAULTY
    text = " ".join(as_text(cell).casefold().removeprefix("'").split())
    if not text:
        return Stamp()
    if _SERIAL.fullmatch(text):
        wall = _SERIAL_ZERO + dt.timedelta(days=float(text.replace(",", ".")))
        return Stamp(wall, wall)
    text, marks = REPEAT_MARK.subn("", text)
    if not (date := _DATE.fullmatch(text)) or not (clock := _read_clock(date["clock"] or "0:00")):
        return _FAULTY
    form = next(number for number in "12345" if date[f"y{number}"])
    year, month, day = date[f"y{form}"], _month(date[f"m{form}"]), int(date[f"d{form}"])
    first = _wall(year, month, day, clock[0])
    second = _wall(year, day, month, clock[0]) if form == "5" else first
    is_24 = clock[0] == dt.timedelta(days=1)
    return Stamp(first, second, *clock[1:], is_24=is_24, is_marked=marks > 0) if first or second else _FAULTY


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((number for number, name in enumerate(_MONTHS, start=1) if name.startswith(text)), 0)


def _wall(year: str, month: int, day: int, clock: dt.timedelta) -> dt.datetime | None:
    full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    try:
        return dt.datetime(full_year, month, day) + clock if 1900 <= full_year < 2200 else None
    except ValueError:
        return None


def _read_clock(text: str) -> tuple[dt.timedelta, dt.timedelta | None, bool] | None:
    """The time since midnight, the offset from UTC, and whether it says AM or PM."""
    found = _CLOCK.fullmatch(text)
    if not found or (found["zone"] and found["zone"] not in ZONE_HOURS):
        return None
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found["half"] == "p")
    since = dt.timedelta(hours=hour, minutes=minute, seconds=second)
    if minute > 59 or second >= 60 or since > dt.timedelta(days=1) or int(found["hours"] or 0) > 14:
        return None
    offset = dt.timedelta(hours=ZONE_HOURS[found["zone"]]) if found["zone"] else None
    if found["sign"]:
        offset = dt.timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0)) * int(found["sign"] + "1")
    return since, offset, bool(found["half"])
