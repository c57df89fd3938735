"""From a table's time columns to the UTC time at which each row begins."""

from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from clearing.inputs.faults import fold
from clearing.inputs.files.cells import as_text, each_distinct, read_flags, read_text
from clearing.inputs.files.sheet import Edge, Sheet
from clearing.inputs.times import clocks
from clearing.inputs.times.clock_changes import NEVER, into_repeated_hour, localize, localize_ends
from clearing.inputs.times.clocks import Clock, edge_fix, with_role
from clearing.inputs.times.date_order import settle_order
from clearing.inputs.times.headers import ZONES, TimeHeader, read_header, time_headers
from clearing.inputs.times.hour_numbers import hour_marks, hour_numbers, hour_starts, interval_starts, numbered_edge
from clearing.inputs.times.stamps import Stamp, read_stamp
from clearing.inputs.times.steps import HOUR, beginnings

__all__ = ["read_moments", "read_times", "time_headers"]

_UNIT = "datetime64[us]"
_OFF_GRID_US = 2_000_000


@dataclass(frozen=True)
class _Stamps:
    """By row: the clock's time, its offset from UTC where one is stated, a mark of the repeated hour, and 24:00."""

    walls: np.ndarray
    offsets: np.ndarray
    marks: np.ndarray
    is_24: np.ndarray


def read_moments(sheet: Sheet, header: str, name: str, groups: np.ndarray | None = None) -> np.ndarray:
    """One column of instants, such as an outage's `end`, in UTC. NaT for blanks and faults."""
    stamps, stated = _stamps(sheet, sheet.frame[header], name), read_header(header)
    zone = _zone(sheet, stated.zone if stated else None)
    walls = np.where(np.isnat(stamps.offsets), stamps.walls, NEVER)
    local = localize(sheet, walls, zone=zone, name=name, groups=groups, marks=stamps.marks)
    return np.where(np.isnat(stamps.offsets), local, stamps.walls - stamps.offsets)


def read_times(sheet: Sheet, headers: Sequence[str], name: str, groups: np.ndarray | None = None) -> np.ndarray:
    """Where each row's interval begins, in UTC. NaT for blanks and faults. `headers` come from `time_headers`.

    Each of `groups` is a series of its own, with its own step and its own order of rows.
    """
    groups = np.zeros(len(sheet.rows), dtype=int) if groups is None else groups
    clock = clocks.choose_clock(sheet, headers)
    cells = sheet.frame[clock.stamp.text]
    if clock.time_of_day:
        cells = pd.Series(map(_joined, cells, sheet.frame[clock.time_of_day.text]), dtype=object)
    stamps, zone = _stamps(sheet, cells, name, is_utc=not clock.hour), _zone(sheet, clock.zone)
    marks = stamps.marks
    for flag in with_role(headers, "repeat"):
        marks = marks | (read_flags(sheet, flag.text, flag.text) == 1)
    if clock.hour:
        is_ending, marks = False, marks | hour_marks(sheet, clock.hour)
        walls, fixed = hour_starts(sheet, clock.hour, stamps.walls.astype("datetime64[D]").astype(_UNIT), zone)
        walls = into_repeated_hour(walls, marks, zone)
    else:
        is_ending = _edge(sheet, clock, headers, stamps) == "ending"
        walls = clocks.with_closing_midnights(stamps.walls) if is_ending else stamps.walls
        fixed = walls - stamps.offsets
    times = fixed.astype(_UNIT)
    zones = _row_zones(sheet, headers, zone) if clock.zone is None else np.full(len(times), zone)
    for each in set(zones[np.isnat(fixed)].tolist()):
        rows = np.isnat(fixed) & (zones == each)
        to_utc = localize_ends if is_ending else localize
        times[rows] = to_utc(sheet, np.where(rows, walls, NEVER), zone=each, name=name, groups=groups, marks=marks)[
            rows
        ]
    _note_fixed_zone(sheet, clock, times)
    _note_unread_ends(sheet, clock, headers, stamps)
    if clock.interval:
        return times + interval_starts(sheet, clock.interval)
    return beginnings(times, groups, HOUR if "hour" in fold(clock.finest.text) else None) if is_ending else times


def _zone(sheet: Sheet, stated: str | None) -> str:
    return stated if stated == "UTC" else sheet.options.timezone or stated or sheet.context.timezone


def _row_zones(sheet: Sheet, headers: Sequence[str], zone: str) -> np.ndarray:
    """Each row's zone, where a column names it."""

    def known(text: str) -> str:
        try:
            return ZONES.get(fold(text)) or (ZoneInfo(text).key if text else zone)
        except (KeyError, ValueError, OSError):
            return ""

    if not (columns := with_role(headers, "zone")):
        return np.full(len(sheet.rows), zone)
    typed = read_text(sheet, columns[0].text)
    zones = each_distinct(typed, known)
    fix = "write it as EST, EDT or America/New_York"
    sheet.refuse(zones == "", columns[0].text, lambda i: f"{typed[i][:60]!r} is not a time zone; {fix}")
    return np.where(zones == "", zone, zones)


def _note_fixed_zone(sheet: Sheet, clock: Clock, times: np.ndarray) -> None:
    """People write EST for Eastern time. MISO means it all year, and its reports by `Market Day` do not say so."""
    is_unsaid = clock.zone is None and fold(clock.stamp.text) == "marketday"
    zone = ZONES["est"] if is_unsaid else clock.zone or ""
    if sheet.options.timezone or not zone.startswith("Etc/"):
        return
    index = pd.DatetimeIndex(times[~np.isnat(times)], tz="UTC")
    if index.tz_convert(zone).tz_localize(None).equals(index.tz_convert(sheet.context.timezone).tz_localize(None)):
        return
    if is_unsaid:
        fix = f"if it is MISO's, set {sheet.key('timezone', 'EST')}"
        sheet.notice(f"its hours are read in {sheet.context.timezone}; {fix}")
    else:
        fix = f"if it follows the clock changes, give its zone, as in {sheet.key('timezone', sheet.context.timezone)}"
        sheet.notice(f"the zone in the header {clock.finest.text} is taken to hold all year; {fix}")


def _note_unread_ends(sheet: Sheet, clock: Clock, headers: Sequence[str], stamps: _Stamps) -> None:
    """A row lasts until the next, so an end that is no other row's beginning is not kept."""
    for end in filter(None, map(read_header, headers)):
        is_pair = (end.role, end.zone, end.edge) == (clock.stamp.role, clock.zone, "ending")
        if is_pair and clock.finest.edge == "beginning" and clocks.holds_dates(sheet, end):
            ends = _stamps(sheet, sheet.frame[end.text], end.text).walls
            is_early = ends < sheet.context.end.tz_convert(_zone(sheet, clock.zone)).tz_localize(None).to_datetime64()
            if (is_early & ~np.isin(ends, stamps.walls)).any():
                sheet.notice(f"{end.text} is not read, and each row lasts until the next; add a row where one ends")


def _edge(sheet: Sheet, clock: Clock, headers: Sequence[str], stamps: _Stamps) -> Edge | None:
    """The header says, or the scenario does, or the hours' numbers beside the times do, or their 24:00 does."""
    header = clock.finest
    if header.role == "date":
        return "beginning"
    if edge := sheet.stated_edge(header.text, header.edge):
        return edge
    numbered = [each for each in with_role(headers, "hour") if numbered_edge(sheet, each) != "beginning"]
    if numbered and header.role == "time":
        edge = clocks.edge_by_hours(_local_walls(sheet, clock, headers, stamps), hour_numbers(sheet, numbered[0]))
        if edge == "ending" and not numbered_edge(sheet, numbered[0]):
            edge = None  # Hour 5 beside 05:00 may as well be the hour that begins then.
    elif header.role == "time" or stamps.is_24.any():
        edge = clocks.edge_by_days(sheet, stamps.walls, stamps.is_24)
    if edge is None and not sheet.faulty("time").all():
        zone = "" if clock.zone else f"; if they are in UTC, set {sheet.key('timezone', 'UTC')} too"
        sheet.refuse_header(header.text, f"these times could be beginnings or ends; {edge_fix(sheet)}{zone}")
        sheet.faulty("time")[:] = True
    return edge


def _local_walls(sheet: Sheet, clock: Clock, headers: Sequence[str], stamps: _Stamps) -> np.ndarray:
    """The time by the file's own clock, by which it numbers its hours."""
    if clock.zone != "UTC" and not (stamps.offsets == np.timedelta64(0)).all():
        return stamps.walls
    local: list[TimeHeader] = [each for each in with_role(headers, "time") if each.zone != "UTC"]
    if local and local[0] != clock.finest:
        return _stamps(sheet, sheet.frame[local[0].text], local[0].text).walls
    return pd.DatetimeIndex(stamps.walls, tz="UTC").tz_convert(_zone(sheet, None)).tz_localize(None).to_numpy()


def _joined(date: object, time: object) -> object:
    """A date and a time of day in two cells. A spreadsheet's date cell ends in a midnight of its own."""
    if hasattr(time, "total_seconds"):  # A spreadsheet holds 24:00 as a duration.
        minutes, seconds = divmod(round(time.total_seconds()), 60)
        time = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if not read_stamp(time).is_faulty:
        return time
    return f"{as_text(date).removesuffix(' 00:00:00').removesuffix('T00:00:00')} {as_text(time)}"


def _on_grid(times: np.ndarray) -> np.ndarray:
    """Spreadsheets hold times as fractions of a day, and loggers run late, so 03:59:59 means 04:00."""
    micro = np.where(np.isnat(times), 0, times.view("int64"))
    minute, second = ((micro + step // 2) // step * step for step in (60_000_000, 1_000_000))
    steps = np.diff(np.unique(second))
    is_scanned = len(steps) > 2 and np.median(steps) <= 2 * _OFF_GRID_US  # Such samples would fall on each other.
    rounded = np.where((np.abs(micro - minute) <= _OFF_GRID_US) & (not is_scanned), minute, second)
    return np.where(np.isnat(times), times, rounded.view(_UNIT))


def _stamps(sheet: Sheet, cells: pd.Series, name: str, is_utc: bool = True) -> _Stamps:
    """With `is_utc`, a column that is already typed with its zone is taken whole, in UTC."""
    if isinstance(cells.dtype, pd.DatetimeTZDtype) and is_utc:
        times = _on_grid(pd.DatetimeIndex(cells).tz_convert(None).to_numpy().astype(_UNIT))
        unmarked = np.zeros(len(times), dtype=bool)
        return _Stamps(times, np.zeros(len(times), dtype="timedelta64[us]"), unmarked, unmarked)
    codes, distinct = pd.factorize(cells.to_numpy(dtype=object), use_na_sentinel=False)
    stamps = [read_stamp(cell) for cell in distinct]

    def refuse(bad: list[bool], message: str) -> None:
        sheet.refuse(np.array(bad)[codes], name, lambda i: f"{as_text(distinct[codes[i]])[:60]!r} {message}")

    refuse([stamp.is_faulty for stamp in stamps], "is not a time; write it as 2025-06-24 13:05")
    is_data_miner = any(fold(header).endswith(("beginningutc", "beginningept")) for header in sheet.headers)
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
    return _Stamps(
        walls=_on_grid(np.array(walls, dtype=_UNIT))[codes],
        offsets=np.array([stamp.offset for stamp in stamps], dtype="timedelta64[us]")[codes],
        marks=np.array([stamp.is_marked for stamp in stamps], dtype=bool)[codes],
        is_24=np.array([stamp.is_24 for stamp in stamps], dtype=bool)[codes],
    )


def _other_bound(sheet: Sheet, name: str) -> list[Stamp]:
    """A period's start and end are written in one order, so each is evidence for the other."""
    other = {"start": "end", "end": "start"}.get(name)
    headers = [header for header in sheet.headers if fold(header) == other]
    return [read_stamp(cell) for header in headers for cell in sheet.frame[header].unique()]
