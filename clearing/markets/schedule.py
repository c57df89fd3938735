"""What passes from one market to the next."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clearing.system.scenario import Scenario
from clearing.system.timeline import Timeline

if TYPE_CHECKING:
    from clearing.markets.day_ahead.store_plan import StorePlanner

HOUR = pd.Timedelta(hours=1)
# Who committed a unit, by code.
COMMITTED_BY = ("", "self", "market", "reliability", "look_ahead")
SELF, MARKET, RELIABILITY, LOOK_AHEAD = 1, 2, 3, 4


@dataclass(frozen=True)
class State:
    """By resource, at some moment."""

    hours: np.ndarray  # On (+) or off (-) so far.
    mw: np.ndarray  # NaN where there is no ramp limit from it.
    stored_mwh: np.ndarray
    cap_mw: np.ndarray | float = np.inf  # What the trips and derates under way leave of it.

    @staticmethod
    def initial(scenario: Scenario) -> "State":
        mw = np.array([np.nan if each.initial_mw is None else each.initial_mw for each in scenario.resources])
        return State(scenario.column("initial_hours").astype(float), mw, scenario.column("initial_mwh").astype(float))


@dataclass(frozen=True)
class Schedule:
    """What real time follows: by resource (awards by product too), then hour."""

    committed_by: np.ndarray
    mw: np.ndarray
    award_mw: np.ndarray
    stored_before_mwh: np.ndarray  # As the hour begins, and as it ends.
    stored_mwh: np.ndarray
    value: np.ndarray  # Of stored energy, in $/MWh: in this hour, and the higher of this hour's and the next.
    later_value: np.ndarray
    kept_mwh: np.ndarray  # What stands behind awards that are settled day-ahead alone, and its price in $/MWh an hour.
    kept_price: np.ndarray

    @staticmethod
    def without_stores(committed_by: np.ndarray, *, mw: np.ndarray, award_mw: np.ndarray) -> "Schedule":
        none = np.zeros(mw.shape)
        return Schedule(committed_by, mw, award_mw, *[none] * 6)

    @property
    def hour_count(self) -> int:
        return self.mw.shape[1]

    def hours(self, first: int, count: int) -> "Schedule":
        """Some hours of it. Past its end, the last hour goes on."""
        at = np.minimum(first + np.arange(count), self.hour_count - 1)
        arrays = {field.name: getattr(self, field.name)[..., at] for field in fields(self)}
        is_past = first + np.arange(count) >= self.hour_count
        arrays["stored_before_mwh"] = np.where(is_past, arrays["stored_mwh"], arrays["stored_before_mwh"])
        return Schedule(**arrays)

    def then(self, other: "Schedule") -> "Schedule":
        pairs = [(getattr(self, field.name), getattr(other, field.name)) for field in fields(self)]
        return Schedule(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def stored_mwh_at(self, hour: Any, share: Any) -> np.ndarray:
        """Each store's planned level when a share of the hour has passed."""
        return self.stored_before_mwh[:, hour] * (1 - share) + self.stored_mwh[:, hour] * share


@dataclass(frozen=True)
class Plan:
    """What was decided ahead for some hours: the state that it began from, its schedule, and its result tables."""

    day: Timeline
    began: State
    schedule: Schedule
    tables: dict[str, pd.DataFrame]
    # None where no resource has stored energy or a daily limit.
    store_planner: "StorePlanner | None" = None

    @property
    def end(self) -> pd.Timestamp:
        return self.day.start + self.day.count * HOUR

    def schedule_from(self, start: pd.Timestamp) -> Schedule:
        return self.schedule.hours((start - self.day.start) // HOUR, (self.end - start) // HOUR)

    def tables_between(self, start: pd.Timestamp, end: pd.Timestamp) -> dict[str, pd.DataFrame]:
        return {name: table[table["time"].between(start, end, inclusive="left")] for name, table in self.tables.items()}

    def end_state(self, scenario: Scenario) -> State:
        """Where the plan leaves each resource. A unit that was added for reliability is at its minimum."""
        schedule, hours = self.schedule, self.began.hours
        for on in schedule.committed_by.T > 0:
            hours = np.where(on, np.maximum(hours, 0) + 1, np.minimum(hours, 0) - 1)
        is_added = schedule.committed_by[:, -1] == RELIABILITY
        mw = np.where(is_added, scenario.column("min_mw"), schedule.mw[:, -1] * scenario.column("sign"))
        # Real time will have moved a store's level, and a ramp limit from the old plan might then be impossible.
        return State(hours, np.where(scenario.column("is_storage"), np.nan, mw), schedule.stored_mwh[:, -1])
