"""Events as real time meets them: each is known from its first interval, and its end is not."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.system.randomness import all_events
from clearing.system.scenario import Scenario
from clearing.system.timeline import minutes_of

_EVERYONE = -1


@dataclass(frozen=True)
class Call:
    """A deployment under way, by resource."""

    end: int
    target_mw: np.ndarray
    is_called: np.ndarray
    falls_short: np.ndarray


class Deployment(NamedTuple):
    """A row of the `deployments` table."""

    time: pd.Timestamp
    resource: str
    product: str
    end: pd.Timestamp
    assigned_mw: float
    called_mw: float
    delivered_mw: float


class Events:
    """Intervals are counted from the start of the run."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._table = scenario, all_events(scenario)
        table, origin = self._table, minutes_of(scenario.start)
        self._first = np.floor((minutes_of(table["start"]) - origin) / 5).astype(int)
        self._end = np.ceil((minutes_of(table["end"]) - origin) / 5).astype(int)
        self._kind, self._mw = table["event"].to_numpy(dtype=str), table["mw"].to_numpy(dtype=float)
        self._resource = np.array([scenario.position.get(name, _EVERYONE) for name in table["resource"]], dtype=int)
        self._calls: list[Call] = []

    def _under_way(self, interval: int, *kinds: str) -> np.ndarray:
        rows = np.flatnonzero((self._first <= interval) & (interval < self._end))
        return rows[np.isin(self._kind[rows], kinds)] if len(rows) else rows

    def _marks(self, rows: np.ndarray) -> np.ndarray:
        marks = np.zeros(len(self._scenario.resources), dtype=bool)
        marks[slice(None) if (self._resource[rows] == _EVERYONE).any() else self._resource[rows]] = True
        return marks

    def begins_at(self, interval: int) -> bool:
        """Something that operators can see has just happened. A start that would fail is not seen until it is tried."""
        return bool(((self._first == interval) & (self._kind != "fail_to_start")).any())

    def cap_mw(self, interval: int) -> np.ndarray:
        cap_mw = np.full(len(self._scenario.resources), np.inf)
        rows = self._under_way(interval, "trip", "derate")
        np.minimum.at(cap_mw, self._resource[rows], np.where(self._kind[rows] == "trip", 0, self._mw[rows]))
        return cap_mw

    def would_fail(self, interval: int) -> np.ndarray:
        return self._marks(self._under_way(interval, "fail_to_start"))

    def is_managed(self, interval: int) -> np.ndarray:
        is_demand = self._scenario.column("kind") == "demand_response"
        return self._marks(self._under_way(interval, "load_management")) & is_demand

    def calls(self, interval: int) -> list[Call]:
        self._calls = [call for call in self._calls if call.end > interval]
        return self._calls

    def deploy(self, now: int, *, output_mw: np.ndarray, held_mw: np.ndarray, products: list[str]) -> list[Deployment]:
        """Begin this interval's deployments. Every holder is called for the same share of what it holds."""
        rows, names = [], self._scenario.column("name").tolist()
        for end, wanted_mw, rate in self._deployments(now, output_mw, held_mw.sum()):
            called_mw = held_mw * np.fmin(1, wanted_mw / max(held_mw.sum(), tolerances.ROUNDING))
            is_called = called_mw.sum(axis=1) > tolerances.SOLVER_NOISE
            target_mw = output_mw + rate * called_mw.sum(axis=1)
            self._calls.append(Call(end, target_mw, is_called=is_called, falls_short=is_called & (rate < 1)))
            begins, ends = (self._scenario.start + np.timedelta64(5 * interval, "m") for interval in (now, end))
            for g, p in zip(*np.nonzero(called_mw > tolerances.SOLVER_NOISE), strict=True):
                mw = called_mw[g, p]
                rows.append(Deployment(begins, names[g], products[p], ends, held_mw[g, p], mw, rate[g] * mw))
        return rows

    def _deployments(self, interval: int, output_mw: np.ndarray, held_mw: float) -> list[tuple[int, float, np.ndarray]]:
        """(end, MW, response rate by resource). Calls that begin together are one."""
        scenario, rows = self._scenario, np.flatnonzero(self._first == interval)
        if not len(rows):
            return []
        calls, rates = rows[self._kind[rows] == "deployment"], self._table["response_rate"].fillna(1).to_numpy()
        general, named = calls[self._resource[calls] == _EVERYONE], calls[self._resource[calls] != _EVERYONE]
        if len(calls):
            rate = np.full(len(output_mw), rates[general].min(initial=1))
            rate[self._resource[named]] = rates[named]
            leading = general if len(general) else named[:1]
            return [(int(self._end[leading].max()), self._mw[leading].sum(), rate)]
        trips = rows[(self._kind[rows] == "trip") & self._table["is_drawn"].to_numpy()[rows]]
        lost_mw = np.maximum(0, output_mw[self._resource[trips]]).sum()
        if lost_mw <= 0 or lost_mw < scenario.design.parameters["deployment_threshold_share"] * held_mw:
            return []
        end = interval + int(np.ceil(scenario.design.parameters["deployment_minutes"] / 5))
        return [(end, lost_mw, np.full(len(output_mw), scenario.settings.random.response_rate))]
