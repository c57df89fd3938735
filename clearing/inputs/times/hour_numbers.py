"""A date with an hour-ending or hour-beginning column."""

import re

import numpy as np
import pandas as pd

from clearing.inputs.faults import fold
from clearing.inputs.files.cells import as_text, each_distinct
from clearing.inputs.files.sheet import Sheet

HOUR_ENDING = ("hourending", "he", "hrending", "hourend", "hourendingept")
HOUR_BEGINNING = ("hourbeginning", "hb", "hourstarting")
HOUR_HEADERS = (*HOUR_ENDING, *HOUR_BEGINNING, "hour")
HOUR = np.timedelta64(3600, "s")
_NUMBER = re.compile(r"(?:h[eb] ?)?(\d\d?)(?::?00(?::00)?)? ?(?:\*|x|dst)?", re.ASCII)


def hour_starts(sheet: Sheet, header: str, days: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """Each row's start by the clock, and in UTC where its hour is a count from midnight and not a clock time."""
    typed = sheet.frame[header].to_numpy(dtype=object)
    hours = each_distinct(typed, _hour, float)
    is_ending = fold(header) in HOUR_ENDING or (fold(header) == "hour" and (hours >= 24).any())
    if fold(header) == "hour" and is_ending == (hours == 0).any():
        sheet.refuse_header(header, "these hours could be beginnings or ends; name it hour_ending or hour_beginning")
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
