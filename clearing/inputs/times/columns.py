"""From a column of cells to UTC times."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearing.inputs.faults import fold
from clearing.inputs.files.cells import as_text
from clearing.inputs.files.sheet import Sheet
from clearing.inputs.times.date_order import settle_order
from clearing.inputs.times.hour_numbers import HOUR_HEADERS, hour_starts
from clearing.inputs.times.stamps import Stamp, read_stamp

DATA_MINER_ZONES = {"datetimebeginningutc": "UTC", "datetimebeginningept": "America/New_York"}
_ZONES = DATA_MINER_ZONES | dict.fromkeys(("timeutc", "datetimeutc", "timestamputc"), "UTC")
_WHOLE_TIMES = (*_ZONES, "time", "datetime", "timestamp")
TIME_HEADERS = (*_WHOLE_TIMES, "date", *HOUR_HEADERS)
_UNIT = "datetime64[us]"
_OFF_GRID_US = 2_000_000


def time_headers(headers: Sequence[str]) -> list[str]:
    """The headers that give a row's time: one, or a date and its hour, or Data Miner's UTC and Eastern pair."""
    typed = {fold(header): header for header in reversed(headers)}
    if pair := [typed[name] for name in DATA_MINER_ZONES if name in typed]:
        return pair
    whole = [typed[name] for name in _WHOLE_TIMES if name in typed][:1]
    hour = [typed[name] for name in HOUR_HEADERS if name in typed][:1]
    return [typed["date"], *(whole or hour)] if "date" in typed else whole


def read_times(sheet: Sheet, headers: Sequence[str], name: str, groups: np.ndarray | None = None) -> np.ndarray:
    """UTC times, NaT for blanks and faults.

    Within each of `groups`, row order tells apart the two hours that share a name when the clocks go back.
    """
    zone = _ZONES.get(fold(headers[0]), sheet.context.timezone)
    part = headers[1] if len(headers) > 1 and fold(headers[0]) == "date" else None
    is_numbered = part is not None and fold(part) in HOUR_HEADERS
    cells = sheet.frame[headers[0]]
    if part and not is_numbered:
        cells = pd.Series(map(_joined, cells, sheet.frame[part]), dtype=object)
    if isinstance(cells.dtype, pd.DatetimeTZDtype) and not is_numbered:
        return _on_grid(pd.DatetimeIndex(cells).tz_convert(None).to_numpy().astype(_UNIT))
    walls, offsets = _walls(sheet, cells, name, is_data_miner=fold(headers[0]) in DATA_MINER_ZONES)
    if part and is_numbered:
        walls, fixed = hour_starts(sheet, part, walls.astype("datetime64[D]").astype(_UNIT), zone)
    else:
        walls = _on_grid(walls)
        fixed = walls - offsets
    walls = np.where(np.isnat(fixed), walls, np.datetime64("NaT", "us"))
    return np.where(np.isnat(fixed), _localize(sheet, walls, zone, name, groups), fixed).astype(_UNIT)


def _joined(date: object, time: object) -> object:
    """A date and a time of day in two cells. A spreadsheet's date cell ends in a midnight of its own."""
    if not read_stamp(time).is_faulty:
        return time
    return f"{as_text(date).removesuffix(' 00:00:00')} {as_text(time)}"


def _on_grid(times: np.ndarray) -> np.ndarray:
    """Spreadsheets hold times as fractions of a day, and loggers run late, so 03:59:59 means 04:00."""
    micro = np.where(np.isnat(times), 0, times.view("int64"))
    minute, second = ((micro + step // 2) // step * step for step in (60_000_000, 1_000_000))
    rounded = np.where(np.abs(micro - minute) <= _OFF_GRID_US, minute, second)
    return np.where(np.isnat(times), times, rounded.view(_UNIT))


def _walls(sheet: Sheet, cells: pd.Series, name: str, is_data_miner: bool) -> tuple[np.ndarray, np.ndarray]:
    """Clock times, and offsets from UTC where they are stated."""
    codes, distinct = pd.factorize(cells.to_numpy(dtype=object), use_na_sentinel=False)
    stamps = [read_stamp(cell) for cell in distinct]

    def refuse(bad: list[bool], message: str) -> None:
        sheet.refuse(np.array(bad)[codes], name, lambda i: f"{as_text(distinct[codes[i]])[:60]!r} {message}")

    refuse([stamp.is_faulty for stamp in stamps], "is not a time; write it as 2025-06-24 13:05")
    order, reason = settle_order([*stamps, *_other_bound(sheet, name)], sheet.context, is_data_miner)
    if order is None:
        unsure = np.array([stamp.month_first != stamp.day_first for stamp in stamps])
        fix = 'set reading.date_order to "month_first" or "day_first", or write dates as 2025-06-24'
        refuse(list(unsure & (np.cumsum(unsure) == 1)), f"could have the month or the day first; {fix}")
        sheet.faulty(name)[unsure[codes]] = True
        walls = [None if doubt else stamp.month_first for stamp, doubt in zip(stamps, unsure, strict=True)]
    else:
        walls, words = [getattr(stamp, order) for stamp in stamps], order.replace("_", " ")
        against = [not wall and any(stamp[:2]) for wall, stamp in zip(walls, stamps, strict=True)]
        refuse(against, f"cannot be read {words}, as the other dates are; write them all in one order")
        if reason:
            sheet.notice(f"dates are read {words}, since {reason}; reading.date_order states the order")
    offsets = np.array([stamp.offset for stamp in stamps], dtype="timedelta64[us]")
    return np.array(walls, dtype=_UNIT)[codes], offsets[codes]


def _other_bound(sheet: Sheet, name: str) -> list[Stamp]:
    """A period's start and end are written in one order, so each is evidence for the other."""
    other = {"start": "end", "end": "start"}.get(name)
    headers = [header for header in sheet.headers if fold(header) == other]
    return [read_stamp(cell) for header in headers for cell in sheet.frame[header].unique()]


def _localize(sheet: Sheet, walls: np.ndarray, zone: str, name: str, groups: np.ndarray | None) -> np.ndarray:
    index = pd.DatetimeIndex(walls)
    one, other = (
        index.tz_localize(zone, ambiguous=np.full(len(walls), is_summer), nonexistent="NaT").tz_convert(None).to_numpy()
        for is_summer in (True, False)
    )
    first, second = np.minimum(one, other), np.maximum(one, other)
    skipped = np.isnat(first) & ~np.isnat(walls)
    fix = "remove the row, or give every time its offset, such as -05:00"
    sheet.refuse(skipped, name, lambda i: f"{index[i]:%Y-%m-%d %H:%M} is skipped when the clocks go forward; {fix}")
    is_repeated = first < second
    is_second, is_unsure = np.zeros(len(walls), dtype=bool), is_repeated.copy()
    for group in np.unique(groups[is_repeated]) if groups is not None else ():
        rows = np.flatnonzero((groups == group) & ~np.isnat(walls))
        if (passes := _second_passes(sheet, walls[rows], is_repeated[rows])) is not None:
            is_second[rows], is_unsure[rows] = passes, False
    fix = "add its offset, such as -04:00 or -05:00" + ("" if groups is None else ", or put the rows in order of time")
    sheet.refuse(is_unsure, name, lambda i: f"{index[i]:%Y-%m-%d %H:%M} comes twice when the clocks go back; {fix}")
    return np.where(is_unsure, np.datetime64("NaT", "us"), np.where(is_second, second, first))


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
