"""Which of a table's columns give its time, and whether they name an interval's beginning or its end."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearing.inputs.files.cells import as_text
from clearing.inputs.files.sheet import Edge, Sheet
from clearing.inputs.times.headers import TimeHeader, read_header
from clearing.inputs.times.stamps import read_stamp
from clearing.inputs.times.steps import DAY, HOUR

_MINUTES = re.compile(r"\d:(?!00)\d\d")


@dataclass(frozen=True)
class Clock:
    """`stamp` holds whole times or dates. With dates, a time of day or an hour's number stands beside it."""

    stamp: TimeHeader
    time_of_day: TimeHeader | None = None
    hour: TimeHeader | None = None
    # The number of an interval within its hour.
    interval: TimeHeader | None = None

    @property
    def finest(self) -> TimeHeader:
        return self.time_of_day or self.hour or self.stamp

    @property
    def zone(self) -> str | None:
        return self.finest.zone or self.stamp.zone


def with_role(headers: Sequence[str], role: str) -> list[TimeHeader]:
    return [each for each in map(read_header, headers) if each and each.role == role]


def choose_clock(sheet: Sheet, headers: Sequence[str]) -> Clock:
    """Of several ways to tell the time, the one that leaves least in doubt: with a stated edge, then in UTC."""
    dates, hours, intervals = (with_role(headers, role) for role in ("date", "hour", "interval"))
    others = [*with_role(headers, "time"), *hours, *intervals]
    whole = [each for each in others if holds_dates(sheet, each)]
    parts = [each for each in others if each not in whole]
    if parts and not dates:
        dates = [each for each in whole if _holds_days(sheet, each)]
    if whole := [each for each in whole if each not in dates]:
        return Clock(min(whole, key=_doubt))
    if not dates or not parts:
        return Clock(min(dates or others, key=_doubt))
    date = min(dates, key=_doubt)
    numbered = [each for each in hours if not any(_MINUTES.search(text) for text in _texts(sheet, each))]
    counted = [each for each in intervals if not any(":" in text for text in _texts(sheet, each))]
    if clocks := [each for each in parts if each not in (*numbered, *counted)]:
        return Clock(date, time_of_day=min(clocks, key=_doubt))
    return Clock(date, hour=min(numbered or counted, key=_doubt), interval=counted[0] if numbered and counted else None)


def _doubt(header: TimeHeader) -> tuple[bool, bool, bool, bool]:
    return header.edge is None, header.zone != "UTC", header.edge == "ending", header.role != "time"


def _texts(sheet: Sheet, header: TimeHeader) -> list[str]:
    return [text for text in map(as_text, sheet.frame[header.text].unique()) if text]


def holds_dates(sheet: Sheet, header: TimeHeader) -> bool:
    stamps = map(read_stamp, sheet.frame[header.text].iloc[:50])
    return any(stamp.month_first or stamp.day_first for stamp in stamps)


def _holds_days(sheet: Sheet, header: TimeHeader) -> bool:
    stamps = map(read_stamp, sheet.frame[header.text].unique())
    return not any(wall.hour or wall.minute for stamp in stamps if (wall := stamp.month_first or stamp.day_first))


def edge_fix(sheet: Sheet) -> str:
    return f'say which, with {sheet.key("times", "ending")} or "beginning"'


def edge_by_hours(walls: np.ndarray, hours_ending: np.ndarray) -> Edge | None:
    """What the numbers of the hours show of the times beside them: hour 1 begins at 00:00 and ends at 01:00."""
    since = (walls - walls.astype("datetime64[D]")) / HOUR
    on_hour = since % 1 == 0
    if not on_hour.any():
        return "beginning"
    # The hours after a clock change may be counted from midnight, so a day's first hour is the surest.
    if (is_first := on_hour & (hours_ending == 1)).any():
        on_hour = is_first
    ahead = (hours_ending[on_hour] - since[on_hour]) % 24
    return "ending" if np.mean(ahead == 0) > 0.5 else "beginning" if np.mean(ahead == 1) > 0.5 else None


def edge_by_days(sheet: Sheet, walls: np.ndarray, is_24: np.ndarray) -> Edge:
    """Days that run from 01:00 to 24:00, with no 00:00, are named by their ends. Any others by their beginnings."""
    ordered = np.unique(walls[~np.isnat(walls)])
    if len(ordered) < 2 or (step := np.diff(ordered).min()) > HOUR:
        return "beginning"
    since = ordered - ordered.astype("datetime64[D]")
    opens_late, closes_at_midnight = since[0] == step, not since[-1]
    has_only_24 = is_24.any() and is_24[walls == walls.astype("datetime64[D]")].all()
    has_whole_day = ordered[-1].astype("datetime64[D]") - DAY + step >= ordered[0]
    if has_only_24 and has_whole_day and (since[0] or closes_at_midnight):
        fix = f"to read them as beginnings, set {sheet.key('times', 'beginning')}"
        sheet.notice(f"its days run to 24:00 and have no 00:00, so each time is read as its interval's end; {fix}")
        return "ending"
    if has_only_24 or (opens_late and closes_at_midnight):
        fix = f"if they are ends, set {sheet.key('times', 'ending')}"
        sheet.notice(f"its times are read as beginnings, though a day closes at midnight as ends do; {fix}")
    return "beginning"


def with_closing_midnights(walls: np.ndarray) -> np.ndarray:
    """A day's last interval may end at 00:00 under that same day's date. Its place after the others shows it."""
    seen = pd.Series(pd.unique(walls[~np.isnat(walls)]))
    days = seen.dt.floor("D")
    follows_its_day = (days == days.shift(2)) & (seen.shift(1) > seen.shift(2))
    return walls + DAY * np.isin(walls, seen[(seen == days) & follows_its_day].to_numpy())
