"""The tests that give a shortage its cause. The first that holds decides, and docs/explain.md lists them in order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clearing import tolerances
from clearing.explanation.congestion import line_name
from clearing.explanation.shortages.history import History
from clearing.explanation.shortages.shortage import Shortage
from clearing.explanation.shortages.starts import Start, best_start, is_in_time, warning_minutes
from clearing.explanation.shortages.unused import Unused, unused_for_load, unused_for_reserve
from clearing.explanation.sums import UNATTRIBUTED, dollars
from clearing.markets.capability import has_energy_limit
from clearing.system.design import RTO
from clearing.tolerances import SHOWN

# The warning that operators are taken to need, to move running units ahead of a ramp.
_RAMP_WARNING_MINUTES = 30.0
_MOST_NAMES = 3


@dataclass(frozen=True)
class Finding:
    """A cause, the MW behind it, and the same in words."""

    name: str
    mw: float
    sentence: str


def diagnose(history: History, shortage: Shortage) -> Iterator[tuple[float, Finding]]:
    """The MW that no price could have bought from the units as they stood, and then the rest, each with its cause."""
    unused = unused_for_load(history, shortage.t) if shortage.is_load else unused_for_reserve(history, shortage)
    short_mw = shortage.row.short_mw
    physical_mw = short_mw - unused.reachable_mw[unused.is_near].sum() if shortage.is_load else shortage.row.physical_mw
    physical_mw = max(0, physical_mw)

    if physical_mw >= SHOWN:
        case = _Case(history, shortage, unused=unused, gap_mw=physical_mw)
        tests = case.line, case.missed_start, case.surprise, case.ramp, case.dear_start, case.start_notice
        yield case.told(next((found for test in tests if (found := test())), None) or case.capacity())
    if short_mw - physical_mw >= SHOWN:
        case = _Case(history, shortage, unused=unused, gap_mw=short_mw - physical_mw)
        yield case.told(case.missed_start() or case.too_dear())


def _mw(mw: float) -> str:
    return f"{mw:,.{1 if mw >= 1 else 2}f}".removesuffix(".0") + " MW"


class _Case:
    """The tests, for `gap_mw` of a shortage."""

    def __init__(self, history: History, shortage: Shortage, *, unused: Unused, gap_mw: float) -> None:
        self.history, self.shortage, self.t, self.row = history, shortage, shortage.t, shortage.row
        self.unused, self.gap_mw, is_near = unused, gap_mw, unused.is_near
        self.reachable_mw, self.ramp_mw = unused.reachable_mw * is_near, unused.beyond_ramp_mw * is_near
        self.idle_mw, self.unassigned_mw = unused.idle_mw * is_near, unused.unassigned_mw * is_near
        self.is_in_time = is_in_time(history, np.array([self.t]))[:, 0]

    def told(self, found: Finding) -> tuple[float, Finding]:
        """The gap, and the finding with a whole sentence."""
        amount = _mw(self.gap_mw) + f" (of {_mw(self.row.short_mw)})" * int(self.row.short_mw - self.gap_mw >= SHOWN)
        place = "" if self.row.zone == RTO else f" in {self.row.zone}"
        subject = (
            f"{amount} of load is shed" if self.shortage.is_load else f"{self.row.shortage}{place} is {amount} short"
        )
        return self.gap_mw, replace(found, sentence=f"{subject}: {found.sentence}.")

    def too_dear(self) -> Finding:
        if not self.shortage.is_load:
            limit = f"the {dollars(self.row.shadow_price)} that the demand curve pays"
            why = "in offers or in the energy and other reserve given up"
            return Finding("price", self.gap_mw, f"holding it would cost more than {limit}, {why}")
        mw, is_custom = self.reachable_mw, self.history.dispatch["held_by"][:, self.t] == "custom"
        if (mw * is_custom).sum() > mw.sum() / 2:
            return self._found(UNATTRIBUTED, mw * is_custom, words="a constraint added from Python holds back {}")
        if (stored_mw := mw * has_energy_limit(self.history.scenario)).sum() > mw.sum() / 2:
            return self._found(
                "price", stored_mw, words="{} is held back, since its stored energy is worth at least as much later"
            )
        words = "{} would cost more than the value of lost load, in offers or in reserve given up"
        return self._found("price", mw, words=words)

    def line(self) -> Finding | None:
        unused = self.unused
        if self.shortage.is_load:
            far_mw = unused.reachable_mw + unused.idle_mw * self.is_in_time
            far_mw, lines = far_mw * ~unused.is_near, self._full_lines("flows", "security_flows")
            if not self._covers(far_mw.sum()):
                return None
            limit = f"{' and '.join(lines)} can carry no more" if lines else "no line in service reaches it"
            return self._found("line", far_mw, words="{} is unused elsewhere, and ", ending=limit)
        far_mw, lines = np.zeros(len(unused.is_near)), []
        if self.history.grids[self.t].directed(self.shortage.zone.constraint):
            far_mw = unused.reachable_mw * ~unused.is_near
            lines = [f"line {self.shortage.zone.constraint.removeprefix('-')}"]
        elif self.history.scenario.design.location_of(self.row.shortage) == "nodal":
            far_mw, lines = unused.reachable_mw, self._full_lines("security_flows")
        if not lines or not self._covers(far_mw.sum()):
            return None
        return self._found(
            "line", far_mw, words="{} is unused, but ", ending=f"{' and '.join(lines)} has no room for it"
        )

    def missed_start(self) -> Finding | None:
        """A start that was possible, foreseeable and worth its cost is no cause that an operator would accept."""
        warning = warning_minutes(self.history)
        added_mw = self.unused.direct_mw * self.unused.is_near * self.is_in_time
        for minutes in np.unique(warning[added_mw > 0]):
            if self._covers(self._tripped_mw(minutes).sum() + self._error_mw(minutes)):
                added_mw[warning == minutes] = 0
        start = best_start(self.history, self.shortage, added_mw=added_mw, direct_mw=self.unused.direct_mw)
        if start is None or start.saving <= start.cost:
            return None
        return self._missed(start, mw=added_mw[start.g])

    def surprise(self) -> Finding | None:
        """A trip or a forecast error that came too late to answer."""
        minutes = self._warning_needed_minutes
        tripped_mw = self._tripped_mw(minutes)
        # A better forecast is no help where there was nothing more to call on.
        error_mw = self._error_mw(minutes) * self._covers(self._unused_mw + self.unused.drained_mw.sum())
        if not self._covers(tripped_mw.sum() + error_mw):
            return None
        if tripped_mw.sum() >= error_mw:
            when = f" in the last {minutes:g} minutes" if minutes < np.inf else ""
            is_deployed = np.array_equal(tripped_mw, self._deployed_mw)
            words = "an event has deployed {} of reserve" if is_deployed else "a trip, derate or failed start took {}"
            return self._found("trip", tripped_mw, words=words, ending="" if is_deployed else when)
        forecast = f"the forecast of {minutes:g} minutes before" if minutes < np.inf else "the day-ahead forecast"
        side = "above" if self.shortage.is_up else "below"
        return Finding("forecast_error", error_mw, f"net load is {_mw(error_mw)} {side} {forecast}")

    def ramp(self) -> Finding | None:
        if not self._covers(self.ramp_mw.sum()):
            return None
        minutes = self.shortage.response_minutes or self.history.step_minutes
        return self._found("ramp", self.ramp_mw, words=f"{{}} is online, but beyond {minutes:g} minutes of ramp")

    def dear_start(self) -> Finding | None:
        added_mw = self.idle_mw * self.is_in_time
        if not self._covers(self.ramp_mw.sum() + added_mw.sum()):
            return None
        start = best_start(self.history, self.shortage, added_mw=added_mw, direct_mw=self.unused.direct_mw)
        if start is None:
            return None
        if start.saving > start.cost:
            return self._missed(start, mw=added_mw[start.g])
        return Finding("price", added_mw.sum(), f"{_mw(added_mw.sum())} is idle, but at best {self._trade(start)}")

    def start_notice(self) -> Finding | None:
        if not self._covers(self._unused_mw):
            return None
        late_mw = self.idle_mw * ~self.is_in_time + self.unassigned_mw
        g = int(late_mw.argmax())
        why = f"{self.history.scenario.resources[g].name} {self._why_late(g)}"
        return self._found("start_notice", late_mw, words="{} could not be called in time, and ", ending=why)

    def capacity(self) -> Finding:
        words = f"there is not enough capacity, and every start and ramp would leave {_mw(self._missing_mw)} missing"
        drained_mw = self.unused.drained_mw * self.unused.is_near
        if drained_mw.sum() >= SHOWN:
            words += f"; {self._named(drained_mw)} has no stored energy behind it"
        return Finding("capacity", self._missing_mw, words)

    @property
    def _unused_mw(self) -> float:
        return self.ramp_mw.sum() + self.idle_mw.sum() + self.unassigned_mw.sum()

    @property
    def _missing_mw(self) -> float:
        return self.gap_mw - self._unused_mw

    @cached_property
    def _warning_needed_minutes(self) -> float:
        """The least warning with which ramping and starts would have covered the gap."""
        if self._covers(self.ramp_mw.sum()):
            return _RAMP_WARNING_MINUTES * self.history.is_real_time
        warning = warning_minutes(self.history)
        for minutes in np.unique(warning):
            if self._covers(self.ramp_mw.sum() + self.idle_mw[warning <= minutes].sum()):
                return float(minutes)
        return np.inf

    @property
    def _deployed_mw(self) -> np.ndarray:
        is_drawn_down = self.shortage.is_up and not self.shortage.is_load
        return self.history.deployed_mw[:, self.t] * self.unused.is_near * is_drawn_down

    def _tripped_mw(self, minutes: float) -> np.ndarray:
        """By resource: what was lost within that time, or else the reserve that an event has deployed."""
        lost_mw, then = self.history.tripped_mw, self.history.before(self.t, minutes)
        new_mw = (lost_mw[:, self.t] - lost_mw[:, then] * (then >= 0)).clip(0) * self.unused.is_near
        return max(new_mw, self._deployed_mw, key=np.sum)

    def _error_mw(self, minutes: float) -> float:
        return max(0, self.history.forecast_error_mw(self.t, minutes) * (1 if self.shortage.is_up else -1))

    def _covers(self, mw: float) -> bool:
        return bool(mw >= self.gap_mw - tolerances.EXPLAIN_MW)

    def _full_lines(self, *tables: str) -> list[str]:
        rows = [row for name in tables for row in self.history.rows(name, self.t)]
        full = [row for row in rows if abs(row.mw) >= row.limit_mw - tolerances.EXPLAIN_MW]
        return [line_name(row) for row in sorted(full, key=lambda row: -row.shadow_price)[:_MOST_NAMES]]

    def _why_late(self, g: int) -> str:
        history, resource = self.history, self.history.scenario.resources[g]
        if self.unassigned_mw[g] > 0:
            return "has its reserve assigned by the hour"
        if (state := history.dispatch["state"][g, self.t]) != "offline":
            return f"is {state}"
        if history.hours_off[g, self.t] < resource.min_down_hours:
            return f"is inside its minimum down time of {resource.min_down_hours:g} hours"
        if history.is_real_time and not history.scenario.settings.real_time.look_ahead:
            return "has no look-ahead to start it"
        if resource.start_minutes == np.inf:
            return "has no start_minutes, so real time cannot start it"
        return f"needs {resource.start_minutes:g} minutes' notice"

    def _missed(self, start: Start, *, mw: float) -> Finding:
        chooser = "the look-ahead" if self.history.is_real_time else "the search, which stops within its gap,"
        words = f"{self._trade(start)}, and the tables do not show why {chooser} left its {_mw(mw)} idle"
        return Finding(UNATTRIBUTED, mw, words)

    def _trade(self, start: Start) -> str:
        name, cost, saving = self.history.scenario.resources[start.g].name, round(start.cost), round(start.saving)
        return f"starting {name} would cost about {dollars(cost)} and save {dollars(saving)}"

    def _named(self, mw: np.ndarray) -> str:
        """Their sum, and the resources with the most."""
        order = [g for g in np.argsort(-mw, kind="stable") if mw[g] > tolerances.EXPLAIN_MW]
        names = ", ".join(self.history.scenario.resources[g].name for g in order[:_MOST_NAMES])
        others = f" and {len(order) - _MOST_NAMES} more" if len(order) > _MOST_NAMES else ""
        return f"{_mw(mw.sum())} ({names}{others})"

    def _found(self, name: str, mw: np.ndarray, *, words: str, ending: str = "") -> Finding:
        return Finding(name, mw.sum(), words.format(self._named(mw)) + ending)
