"""From the clock's time to UTC, where the clocks skip an hour or repeat one."""

import numpy as np
import pandas as pd

from clearing.inputs.files.sheet import Sheet
from clearing.inputs.times.steps import HOUR

NEVER = np.datetime64("NaT", "us")
_MOMENT = np.timedelta64(1, "us")


def standard_time_fix(sheet: Sheet) -> str:
    example = sheet.key("timezone", "EST")
    return f"if the file keeps standard time all year, give its zone, as in {example} for MISO's"


def passes(walls: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last time in UTC at which the clock reads so. NaT where it never does."""
    index = pd.DatetimeIndex(walls)
    one, other = (
        index.tz_localize(zone, ambiguous=np.full(len(walls), is_summer), nonexistent="NaT").tz_convert(None).to_numpy()
        for is_summer in (True, False)
    )
    return np.minimum(one, other), np.maximum(one, other)


def into_repeated_hour(walls: np.ndarray, marks: np.ndarray, zone: str) -> np.ndarray:
    """A marked hour is the repeated one, also where it bears the next hour's number."""
    if not marks.any():
        return walls
    (first, second), (first_before, second_before) = passes(walls, zone), passes(walls - HOUR, zone)
    return walls - HOUR * (marks & (first == second) & (first_before < second_before))


def localize_ends(
    sheet: Sheet, walls: np.ndarray, *, zone: str, name: str, groups: np.ndarray, marks: np.ndarray
) -> np.ndarray:
    """The ends of intervals, in UTC.

    An interval that ends as the clocks change is named by the old clock (02:00, in ERCOT's files) or by the new one
    (03:00 in spring and 01:00 in autumn, in EIA's). By the old clock, an end goes with the moment before it.
    """
    first, second = passes(walls, zone)
    first_before, second_before = passes(walls - _MOMENT, zone)
    opens_repeat = (first < second) & (first_before == second_before)
    is_new_clock = pd.MultiIndex.from_arrays([groups[opens_repeat], walls[opens_repeat]]).has_duplicates
    # A file that has both 02:00 and 03:00 on the spring day does not follow the clocks, and its 02:00 is refused.
    is_twice = np.isnat(first) & np.isin(first_before + _MOMENT, first[~np.isnat(first)])
    by_old_clock = ~np.isnat(first_before) & ~is_twice & (np.isnat(first) | (not is_new_clock))
    shift = by_old_clock * _MOMENT
    return localize(sheet, walls - shift, zone=zone, name=name, groups=groups, marks=marks) + shift


def localize(
    sheet: Sheet, walls: np.ndarray, *, zone: str, name: str, groups: np.ndarray | None, marks: np.ndarray
) -> np.ndarray:
    """UTC times. The two hours that share a name are told apart by `marks`, or else by row order within `groups`."""
    first, second = passes(walls, zone)

    def shown(row: int) -> str:
        return f"{pd.Timestamp(walls[row]).round('s'):%Y-%m-%d %H:%M}"

    fix = (
        "correct the time"
        if groups is None
        else f"{standard_time_fix(sheet)}; if the day has a filler row, remove that"
    )
    skipped = np.isnat(first) & ~np.isnat(walls)
    sheet.refuse(skipped, name, lambda i: f"{shown(i)} is skipped when the clocks go forward; {fix}")
    is_repeated = first < second
    # A flag that is set in other hours too means daylight time, which is the first pass.
    is_second = is_repeated & (~marks if marks[~is_repeated & ~np.isnat(walls)].any() else marks)
    is_unsure = is_repeated & (not marks[is_repeated].any())
    for group in np.unique(groups[is_unsure]) if groups is not None else ():
        rows = np.flatnonzero((groups == group) & ~np.isnat(walls))
        if (found := _second_passes(sheet, walls[rows], is_repeated[rows])) is not None:
            is_second[rows], is_unsure[rows] = found, False
    fix = "add its offset, such as -04:00 or -05:00" + ("" if groups is None else ", or put the rows in order of time")
    sheet.refuse(is_unsure, name, lambda i: f"{shown(i)} comes twice when the clocks go back; {fix}")
    return np.where(is_unsure, NEVER, np.where(is_second, second, first))


def _second_passes(sheet: Sheet, walls: np.ndarray, is_repeated: np.ndarray) -> np.ndarray | None:
    """Which rows are in the second pass of a repeated hour. None if the rows are in no order."""
    steps = np.diff(walls.view("int64"))[~(is_repeated[1:] & is_repeated[:-1])]
    if (steps > 0).any() and (steps < 0).any():
        return None
    rows = np.flatnonzero(is_repeated)[:: -1 if (steps < 0).any() else 1]
    days, is_second = walls.astype("datetime64[D]"), np.zeros(len(walls), dtype=bool)
    for day in np.unique(days[rows]):
        hour = rows[days[rows] == day]
        has_gone_back = np.maximum.accumulate(np.append(False, walls[hour][1:] < walls[hour][:-1]))
        is_second[hour] = has_gone_back | pd.Index(walls[hour]).duplicated()
        if not is_second[hour].any():
            # A series that begins in the hour and runs on from it begins in the second pass.
            is_second[hour] = begins_in_it = walls[hour[0]] == walls.min() and walls[hour[-1]] < walls.max()
            taken = "second" if begins_in_it else "first"
            sheet.notice(
                f"the hour that repeats on {day} stands once, and is taken as the {taken}; an offset settles it"
            )
    return is_second
