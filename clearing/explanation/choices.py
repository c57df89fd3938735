"""Check what the user asked for, and offer the nearest valid choices."""

import re
from collections.abc import Sequence
from datetime import datetime
from difflib import get_close_matches

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.system.scenario import Scenario
from clearing.system.timeline import STEP_MINUTES, Timeline

_MOST_CHOICES = 5


def chosen_name(what: str, name: str, known: Sequence[str]) -> str:
    if name in known:
        return name
    folded = {each.casefold(): each for each in known}
    nearest = [folded[each] for each in get_close_matches(name.casefold(), folded, _MOST_CHOICES, cutoff=0)]
    raise InputError(f"this run has no {what} {name!r}; the nearest choices are {', '.join(nearest)}")


def chosen_time(scenario: Scenario, market: str, given: str | datetime) -> pd.Timestamp:
    """The beginning of an interval, in UTC."""
    times = Timeline.between(scenario.start, scenario.end, STEP_MINUTES[market]).times
    local = times.tz_convert(scenario.settings.timezone)
    time = _parsed(given)
    if time is None:
        raise InputError(f"{given!r} is not a time; give one from {_span(local)}")
    apart = np.abs((local.tz_localize(None) if time.tzinfo is None else times).as_unit("us") - time)
    found = np.flatnonzero(apart == pd.Timedelta(0))
    if len(found) == 1:
        return times[found[0]]
    if len(found):
        both = " or ".join(f'"{written(local[t])}"' for t in found)
        raise InputError(f"{given} comes twice when the clocks go back; add its offset: {both}")
    nearest = " and ".join(f'"{written(local[t])}"' for t in sorted(np.argsort(apart, kind="stable")[:2]))
    raise InputError(
        f"no {market} interval begins at {given}; the nearest begin at {nearest}, and the run covers {_span(local)}"
    )


def written(time: pd.Timestamp) -> str:
    """A local time as a user would type it: with its offset only where the clock alone is ambiguous."""
    is_ambiguous = time.tz_localize(None).tz_localize(time.tz, ambiguous="NaT") is pd.NaT
    return time.isoformat(sep=" ", timespec="minutes") if is_ambiguous else f"{time:%Y-%m-%d %H:%M}"


def _span(local: pd.DatetimeIndex) -> str:
    return f'"{written(local[0])}" to "{written(local[-1])}"'


def _parsed(given: str | datetime) -> pd.Timestamp | None:
    # Year first only: pandas would guess at any other order, and take a bare clock time as today's.
    if isinstance(given, str) and not re.match(r"\s*\d{4}-\d", given):
        return None
    try:
        time = pd.Timestamp(given)
    except (ValueError, TypeError, OverflowError):
        return None
    return None if time is pd.NaT else time.as_unit("us")
