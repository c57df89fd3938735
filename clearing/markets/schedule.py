"""What passes from one market to the next."""

from dataclasses import dataclass, fields

import numpy as np

from clearing.system.scenario import Scenario

# Who committed a unit, by code.
COMMITTED_BY = ("", "self", "market", "reliability", "look_ahead")
SELF, MARKET, RELIABILITY, LOOK_AHEAD = 1, 2, 3, 4


@dataclass(frozen=True)
class State:
    """By resource, at some moment."""

    # On (+) or off (-) so far.
    hours: np.ndarray
    # NaN where there is no ramp limit from it.
    mw: np.ndarray
    stored_mwh: np.ndarray

    @staticmethod
    def initial(scenario: Scenario) -> "State":
        mw = np.array([np.nan if each.initial_mw is None else each.initial_mw for each in scenario.resources])
        return State(scenario.column("initial_hours").astype(float), mw, scenario.column("initial_mwh").astype(float))


@dataclass(frozen=True)
class Schedule:
    """The plan that real time follows: by resource (awards by product too), then hour."""

    committed_by: np.ndarray
    mw: np.ndarray
    award_mw: np.ndarray
    stored_before_mwh: np.ndarray
    stored_mwh: np.ndarray
    value: np.ndarray
    # The highest value of stored energy from this hour to the end of the plan.
    later_value: np.ndarray

    @property
    def hour_count(self) -> int:
        return self.mw.shape[1]

    def hours(self, first: int, count: int) -> "Schedule":
        """Some hours of it. Past its end, the last hour goes on."""
        at = np.minimum(first + np.arange(count), self.hour_count - 1)
        parts = {field.name: getattr(self, field.name)[..., at] for field in fields(self)}
        is_past = first + np.arange(count) >= self.hour_count
        parts["stored_before_mwh"] = np.where(is_past, parts["stored_mwh"], parts["stored_before_mwh"])
        return Schedule(**parts)

    def then(self, other: "Schedule") -> "Schedule":
        return Schedule(
            *(np.concatenate([getattr(part, field.name) for part in (self, other)], axis=-1) for field in fields(self))
        )

    def end_state(self, scenario: Scenario, began: State) -> State:
        hours = began.hours
        for on in self.committed_by.T > 0:
            hours = np.where(on, np.maximum(hours, 0) + 1, np.minimum(hours, 0) - 1)
        is_added = self.committed_by[:, -1] == RELIABILITY
        mw = np.where(is_added, scenario.column("min_mw"), self.mw[:, -1] * scenario.column("sign"))
        # Real time will have moved a store's level, and a ramp limit from the old plan might then be impossible.
        return State(hours, np.where(scenario.column("is_storage"), np.nan, mw), self.stored_mwh[:, -1])
