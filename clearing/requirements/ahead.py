"""Size real time's requirements for many intervals at once, and use each interval's curves if they still hold.

Formulas work interval by interval, and see the fleet only through the sizing rules. So curves that were worked out
ahead, for the fleet as it was then, stand if every rule that they called still gives the same for that interval.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from clearing.errors import InputError
from clearing.requirements.context import Outlook, SizingContext
from clearing.requirements.rules import RULES
from clearing.requirements.sizing import Curves, RuleCall, Sizing, ZoneRequirement
from clearing.system.zones import Zone

_INTERVALS_AHEAD = 72


@dataclass(frozen=True)
class _Ahead:
    intervals: range
    curves: Curves
    rule_calls: list[RuleCall]


class CurvesAhead:
    """For the first `count` intervals of an outlook."""

    def __init__(
        self, outlook: Outlook, zones: dict[str, Zone], *, requirements: list[ZoneRequirement], count: int
    ) -> None:
        self._outlook, self._zones, self._requirements, self._count = outlook, zones, requirements, count
        self._ahead: _Ahead | None = None

    def curves(self, intervals: np.ndarray, *, now: int, capacity_mw: np.ndarray) -> Curves:
        """What `Sizing` gives for these intervals, as seen from the interval `now`."""
        outlook = self._outlook.as_of(now)
        # A drawn forecast is revised in every interval.
        if intervals.tolist() == [now] and not outlook.scenario.settings.random.short_term_forecast:
            # A fault may be one of a later interval, with a fleet that it will not have.
            with suppress(InputError, ValueError, TypeError):
                if found := self._if_it_holds(now, capacity_mw) or self._work_ahead(now, capacity_mw):
                    return found
        return Sizing(outlook, self._zones, intervals, capacity_mw).curves(self._requirements)

    def _work_ahead(self, now: int, capacity_mw: np.ndarray) -> Curves | None:
        intervals = range(now, min(now + _INTERVALS_AHEAD, self._count))
        sizing = Sizing(self._outlook, self._zones, np.array(intervals), capacity_mw.repeat(len(intervals), axis=1))
        self._ahead = _Ahead(intervals, sizing.curves(self._requirements), sizing.rule_calls)
        return self._if_it_holds(now, capacity_mw)

    def _if_it_holds(self, now: int, capacity_mw: np.ndarray) -> Curves | None:
        if self._ahead is None or now not in self._ahead.intervals:
            return None
        place, intervals = self._ahead.intervals.index(now), np.array([now])

        def present(value: Any) -> Any:
            is_by_interval = isinstance(value, np.ndarray) and value.ndim > 0 and value.shape[-1] > 1
            return value[..., place : place + 1] if is_by_interval else value

        for call in self._ahead.rule_calls:
            context = SizingContext(self._outlook, self._zones[call.zone], intervals, capacity_mw)
            if np.not_equal(RULES[call.name](context, *map(present, call.arguments)), present(call.result)).any():
                return None
        return Curves(*map(present, vars(self._ahead.curves).values()))
