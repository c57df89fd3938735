"""A date with an hour-ending or hour-beginning column."""

import re

import numpy as np
import pandas as pd

from clearing.inputs.files.cells import as_text, each_distinct, read_text
from clearing.inputs.files.sheet import Edge, Sheet
from clearing.inputs.times.clocks import edge_fix
from clearing.inputs.times.headers import TimeHeader
from clearing.inputs.times.stamps import REPEAT_MARK
from clearing.inputs.times.steps import HOUR

_NUMBER = re.compile(r"(?:h[eb] ?)?(\d\d?)(?::?00(?::00)?)? ?(?:\*|x|dst)?", re.ASCII)
_INTERVALS_IN_HOUR = (4, 12)


def hour_numbers(sheet: Sheet, column: TimeHeader) -> np.ndarray:
    return each_distinct(sheet.frame[column.text].to_numpy(dtype=object), _hour, float)


def hour_marks(sheet: Sheet, column: TimeHeader) -> np.ndarray:
    return each_distinct(read_text(sheet, column.text), lambda text: bool(REPEAT_MARK.search(text.casefold())), bool)


def numbered_edge(sheet: Sheet, column: TimeHeader) -> Edge | None:
    """What the header says, or else what a 0 or a 24 shows."""
    hours = hour_numbers(sheet, column)
    has_0, has_24 = (hours == 0).any(), (hours >= 24).any()
    return column.edge or (None if has_0 == has_24 else "ending" if has_24 else "beginning")


def interval_starts(sheet: Sheet, column: TimeHeader) -> np.ndarray:
    """The time from its hour's start to each interval's, from its number in the hour."""
    numbers = hour_numbers(sheet, column)
    if not numbers.any():
        return np.zeros(len(numbers), dtype="timedelta64[s]")  # Hourly rows, in a layout that has room for finer ones.
    count = np.nan_to_num(numbers).max()
    bad = ~(numbers >= 1) | (count not in _INTERVALS_IN_HOUR)
    sheet.refuse(bad, column.text, "number the intervals of each hour from 1 to 4, or from 1 to 12")
    sheet.faulty("time")[bad] = True
    return np.where(bad, 0, numbers - 1) * HOUR / max(count, 1)


def hour_starts(sheet: Sheet, column: TimeHeader, days: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """Each row's start by the clock, and in UTC where its hour is a count from midnight and not a clock time."""
    header, hours = column.text, hour_numbers(sheet, column)
    typed = sheet.frame[header].to_numpy(dtype=object)
    edge = sheet.stated_edge(header, column.edge) or numbered_edge(sheet, column)
    is_ending = edge == "ending" or (edge is None and (hours >= 24).any())
    if edge is None:
        sheet.refuse_header(header, f"these hours could be beginnings or ends; {edge_fix(sheet)}")
        sheet.faulty("time")[:] = True
    lengths = _day_hours(days, zone)
    bad = ~((hours >= is_ending) & (hours <= np.where((lengths == 25) & is_ending, 25, 23 + is_ending)))
    span = "1 to 24" if is_ending else "0 to 23"
    sheet.refuse(bad, header, lambda i: f"{as_text(typed[i])!r} is not an hour of this day; give {span}")
    sheet.faulty("time")[bad] = True
    begins = np.where(bad, 0, hours - is_ending).astype(int)
    is_counted = np.zeros(len(days), dtype=bool)
    for day in np.unique(days[(lengths != 24) & ~np.isnat(days)]) if is_ending else ():
        rows = np.flatnonzero((days == day) & ~bad)
        begins[rows], is_counted[rows] = _changeover(begins[rows], day, zone)
        if is_counted[rows].any():
            date = f"{pd.Timestamp(day):%Y-%m-%d}"
            sheet.notice(f"the hours of {date}, when the clocks change, are counted from midnight")
    never = np.datetime64("NaT", "us")
    counted = np.where(is_counted, _midnights(days, zone) + begins * HOUR, never)
    return np.where(bad | is_counted, never, days + begins * HOUR), counted


def _hour(cell: object) -> float:
    if hasattr(cell, "total_seconds"):  # A spreadsheet holds 24:00 as a duration.
        cell = cell.total_seconds() / 3600
    found = _NUMBER.fullmatch(as_text(cell).casefold())
    return float(found[1]) if found else np.nan


def _midnights(days: np.ndarray, zone: str) -> np.ndarray:
    is_summer = np.ones(len(days), dtype=bool)
    local = pd.DatetimeIndex(days).tz_localize(zone, ambiguous=is_summer, nonexistent="shift_forward")
    return local.tz_convert(None).to_numpy()


def _day_hours(days: np.ndarray, zone: str) -> np.ndarray:
    return (_midnights(days + 24 * HOUR, zone) - _midnights(days, zone)) / HOUR


def _changeover(begins: np.ndarray, day: np.datetime64, zone: str) -> tuple[np.ndarray, bool]:
    """The hours of a day when the clocks change, and whether they are a count. Markets number them in several ways."""
    clock = pd.DatetimeIndex(day + np.arange(24) * HOUR).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    odd, present = int(clock.isna().argmax()), set(begins.tolist())
    if 24 in present:
        # Hour 25 beside the repeated hour is its second pass. Anywhere else it is the day's last.
        steps = begins[np.append(True, np.diff(begins) != 0)]
        place = int(np.argmax(steps == 24))
        if {odd, odd + 1} <= set(steps[max(0, place - 1) : place + 2].tolist()):
            return np.where(begins == 24, odd, begins), False
        return begins, True
    if _day_hours(np.array([day]), zone)[0] > 24 or odd not in present:
        return begins, False
    if odd - 1 not in present and odd - 2 in present:
        # The hour from 01:00 ends at 03:00 by the new clock.
        return np.where(begins == odd, odd - 1, begins), False
    return begins, 23 not in present
