"""What each store, and each unit with a daily limit, aims at in real time.

An aim is a level, with a price on each MWh below it and one on each MWh above. Three plans are nested. The plan for
the rest of the day gives the look-ahead its aim, and the look-ahead gives each dispatch its own.
"""

from dataclasses import dataclass, replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.markets.capability import has_energy_limit
from clearing.markets.real_time.fleet import PER_HOUR
from clearing.markets.real_time.steps import HALF_HOUR, Steps
from clearing.markets.schedule import Schedule
from clearing.solving import Solution
from clearing.system.scenario import Scenario
from clearing.system.timeline import Timeline, local_dates

# A store's energy is never worth more than this share of the value of lost load, so that no price passes that value.
_MOST_SHARE_OF_LOST_LOAD = 0.5


@dataclass(frozen=True)
class Aim:
    """By resource, or by store and interval: the level at the interval's end, and the prices of missing it."""

    planned_mwh: np.ndarray
    deficit_price: np.ndarray
    excess_price: np.ndarray


class Stores:
    """Intervals are counted from the day's first. The plans have a row only for each resource with stored energy."""

    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        self._scenario, dates = scenario, local_dates(scenario, timeline.times)
        self._before_midnight = np.flatnonzero(dates[1:] != dates[:-1])
        self._rows = np.flatnonzero(has_energy_limit(scenario))

    def follow(self, schedule: Schedule) -> None:
        """Take up an hourly plan. Its level moves in a straight line through each hour."""
        self._schedule = schedule = Schedule(*(values[self._rows] for values in vars(schedule).values()))
        hour, done = np.divmod(np.arange(PER_HOUR * schedule.hour_count), PER_HOUR)
        dearest, cheapest = schedule.later_value[:, hour], schedule.value[:, hour]
        # What is left of a daily limit at midnight is worth nothing.
        for value in (dearest, cheapest):
            value[np.ix_(~self._scenario.column("is_storage")[self._rows], self._before_midnight)] = 0
        level_mwh = schedule.stored_mwh_at(hour, (done + 1) / PER_HOUR)
        self._day_plan = self._priced(level_mwh, dearest=dearest, cheapest=cheapest)
        self._steered = self._priced(level_mwh.copy(), dearest=dearest, cheapest=cheapest)

    def aim(self, end: int) -> Aim:
        """For a dispatch whose last interval is the one before `end`."""
        return Aim(*(self._by_resource(values[:, end - 1]) for values in vars(self._steered).values()))

    def _by_resource(self, values: np.ndarray) -> np.ndarray:
        every_one = np.zeros((len(self._scenario.resources), *values.shape[1:]))
        every_one[self._rows] = values
        return every_one

    def with_day_plan(self, data: Data, *, t: int, steps: Steps) -> Data:
        """A look-ahead's data, with the day's plan as the aim of its last step.

        On the way there, a store pays to fall below what its day-ahead-only awards need. Otherwise only a tie keeps it
        to the plan.
        """
        last, schedule = steps.count - 1, self._schedule
        # The level at a step's end stands behind that step's awards, and the next one's.
        hours = np.array([t + steps.ends - 1, t + steps.ends]) // PER_HOUR
        kept_mwh = schedule.kept_mwh[:, hours].max(axis=1)
        kept_price = schedule.kept_price[:, hours].max(axis=1) * (steps.ends - steps.begins) / PER_HOUR
        planned_mwh = np.where(kept_price > 0, kept_mwh, self._day_plan.planned_mwh[:, t + steps.ends - 1])
        deficit_price, excess_price = kept_price + tolerances.NUDGE, -tolerances.NUDGE * (kept_price == 0)
        end, day_plan = t + steps.last_end - 1, self._day_plan
        planned_mwh[:, last], excess_price[:, last] = day_plan.planned_mwh[:, end], day_plan.excess_price[:, end]
        deficit_price[:, last] = day_plan.deficit_price[:, end]
        planned_mwh, deficit_price, excess_price = map(self._by_resource, (planned_mwh, deficit_price, excess_price))
        return replace(data, planned_mwh=planned_mwh, deficit_price=deficit_price, excess_price=excess_price)

    def steer(self, solution: Solution, *, t: int, steps: Steps) -> None:
        """Take up a look-ahead's levels, each at what the steps after it make of one more MWh."""
        count = steps.count - 1
        if not solution.compiled.model.variables["stored"].size:
            return
        # A dispatch follows only the first steps, which are short. From the last on, the day's plan is the aim.
        lengths = (steps.ends - steps.begins)[:count]
        lengths = lengths[(lengths == 1) | (steps.ends[:count] <= HALF_HOUR)]
        step, short = np.repeat(np.arange(len(lengths)), lengths), lengths.sum()
        value = _value_to_later_steps(solution)[self._rows][:, step]
        # Within a step the level moves in a straight line. The first step is one interval long.
        level_mwh = solution.value("stored")[self._rows]
        share_left = (steps.ends[step] - 1 - np.arange(short)) / lengths[step]
        level_mwh = level_mwh[:, step] + share_left * (level_mwh[:, step - 1] - level_mwh[:, step])
        # The day's plan knows what the energy is worth in a pricing run too, which the look-ahead does not.
        dearest = np.maximum(value, self._day_plan.deficit_price[:, t : t + short] - tolerances.STORED_MARGIN)
        found = self._priced(level_mwh, dearest=dearest, cheapest=value)
        for name, values in vars(found).items():
            steered, day_plan = getattr(self._steered, name), getattr(self._day_plan, name)
            steered[:, t:] = day_plan[:, t:]
            # At a negative value the look-ahead would cycle a store, only to lose energy.
            steered[:, t : t + short] = np.where(value < -tolerances.STORED_MARGIN, day_plan[:, t : t + short], values)

    def _priced(self, level_mwh: np.ndarray, *, dearest: np.ndarray, cheapest: np.ndarray) -> Aim:
        most = _MOST_SHARE_OF_LOST_LOAD * self._scenario.design.parameters["value_of_lost_load"]
        # No store pays to fall below its plan.
        deficit_price = np.clip(dearest, 0, most) + tolerances.STORED_MARGIN
        # At a negative value, a store could otherwise earn from its losses by charging and discharging in turn.
        cheapest = np.minimum(cheapest, cheapest / self._scenario.column("efficiency")[self._rows, None])
        return Aim(level_mwh, deficit_price, excess_price=np.minimum(cheapest, most) - tolerances.STORED_MARGIN)


def _value_to_later_steps(solution: Solution) -> np.ndarray:
    """By resource and step: the duals of the later steps' rows that a stored MWh enters."""
    compiled = solution.compiled
    is_stored, is_own_row = (
        np.zeros(len(solution.x), dtype=bool),
        np.arange(len(solution.row_dual)) < compiled.row_count,
    )
    is_stored[compiled.columns["stored"]] = True
    entries = solution.entries.only(columns=is_stored).only(rows=is_own_row)
    is_later = compiled.row_interval[entries.row] > compiled.interval[entries.column]
    dollars = is_later * entries.value * solution.row_dual[entries.row]
    return solution.by_column("stored", np.bincount(entries.column, dollars, minlength=len(solution.x)))
