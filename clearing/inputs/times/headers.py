"""What a header says of time.

Publishers build their headers from a few words: `Delivery Date`, `GMTIntervalEnd`, `UTC Time at End of Hour`. So a
header is read word by word, and one with any other word in it is not about time.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from clearing.inputs.faults import Names, fold
from clearing.inputs.files.sheet import Edge
from clearing.inputs.times.stamps import ZONE_HOURS

ZONES = {name: f"Etc/GMT+{-hours}" if hours else "UTC" for name, hours in ZONE_HOURS.items() if name != "z"}
ZONES |= dict.fromkeys(("ept", "et", "eastern"), "America/New_York")
ZONES |= dict.fromkeys(("cpt", "central"), "America/Chicago")
ZONES |= dict.fromkeys(("mpt", "mountain"), "America/Denver")
ZONES |= dict.fromkeys(("ppt", "pacific"), "America/Los_Angeles")

_BEGINNING = ("beginning", "begin", "starting", "start", "hb")
_ENDING = ("ending", "ended", "end", "he")
_TIME = ("timestamp", "time", "stamp")
_DATE = ("date", "day", "dt")
_HOUR = ("hour", "hr", "he", "hb")
_INTERVAL = ("interval", "period")
_FILLERS = (
    *("forecast", "delivery", "market", "mkt", "operating", "oper", "opr", "trading", "trade", "settlement"),
    *("data", "local", "prevailing", "number", "at", "of"),
)
_ISSUE = ("evaluated", "issued", "issue", "published", "publish", "posted", "created")
_VOCABULARY = {*ZONES, *_BEGINNING, *_ENDING, *_TIME, *_DATE, *_HOUR, *_INTERVAL, *_FILLERS, *_ISSUE}
_WORD = re.compile("|".join(sorted(_VOCABULARY, key=lambda word: (-len(word), word))))
_ZONE_HEADERS = ("timezone", "tz")
_REPEAT_HEADERS = ("dstflag", "dst", "isdst", "repeatedhourflag", "repeathourflag", "repeatedhour")


@dataclass(frozen=True)
class TimeHeader:
    """`issue` is when a forecast was made. `zone` and `repeat` tell apart the two hours that share a name."""

    text: str
    role: Literal["time", "date", "hour", "interval", "issue", "zone", "repeat"]
    edge: Edge | None = None
    zone: str | None = None


@lru_cache(maxsize=4096)
def read_header(text: str) -> TimeHeader | None:
    name = re.sub("[/.]", "", fold(text[:100]))
    if name in _ZONE_HEADERS or name in _REPEAT_HEADERS:
        return TimeHeader(text, "zone" if name in _ZONE_HEADERS else "repeat")
    found = _WORD.findall(name)
    if "".join(found) != name:
        return None
    words = set(found)
    edge: Edge | None = "ending" if words & {*_ENDING} else "beginning" if words & {*_BEGINNING} else None
    zone = next((ZONES[word] for word in found if word in ZONES), None)
    if words & {*_ISSUE}:
        return TimeHeader(text, "issue", zone=zone)
    if words & {*_TIME} or (words & {*_DATE} and words & {*_HOUR}):
        return TimeHeader(text, "time", edge, zone)
    if words & {*_DATE}:
        return TimeHeader(text, "date", edge, zone)
    if words & {*_HOUR}:
        return TimeHeader(text, "hour", edge, zone)
    if words & {*_INTERVAL}:
        return TimeHeader(text, "interval", edge, zone)
    return TimeHeader(text, "time", edge, zone) if zone == "UTC" else None


def time_headers(headers: Sequence[str], taken: Names | None = None) -> list[str]:
    """Every header that helps to give a row's time. One of the `taken` names, such as a resource's, does not."""

    def is_taken(header: str) -> bool:
        if taken is None:
            return False
        return header in taken.names or (fold(header) not in ("time", "date") and taken.find(header) is not None)

    found = [each for each in map(read_header, headers) if each and each.role != "issue" and not is_taken(each.text)]
    return [each.text for each in found] if any(each.role not in ("zone", "repeat") for each in found) else []


def issue_header(headers: Sequence[str]) -> TimeHeader | None:
    """The column that says when a forecast was made, in UTC if there is a choice."""
    found = [each for each in map(read_header, headers) if each and each.role == "issue"]
    return max(found, key=lambda each: each.zone == "UTC", default=None)
