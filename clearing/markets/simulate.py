"""Run the markets in order, one local day at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from clearing.formulation.lines import splitting_outages
from clearing.markets.day_ahead.market import advisory_schedule, clear_day_ahead
from clearing.markets.real_time.fleet import PER_HOUR
from clearing.markets.real_time.market import RealTime
from clearing.markets.real_time.problem import RealTimeDay
from clearing.markets.run_state import Run
from clearing.markets.schedule import Schedule, State
from clearing.system.timeline import local_days

_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class _Plan:
    start: pd.Timestamp
    end: pd.Timestamp
    began: State
    schedule: Schedule
    tables: dict[str, pd.DataFrame]

    def schedule_from(self, start: pd.Timestamp) -> Schedule:
        return self.schedule.hours((start - self.start) // _HOUR, (self.end - start) // _HOUR)


def simulate(run: Run) -> Iterator[list[dict[str, pd.DataFrame]]]:
    """For each local day, each market's tables."""
    return _Simulation(run).days()


class _Simulation:
    def __init__(self, run: Run) -> None:
        self._run, self._scenario, self._days = run, run.scenario, dict(local_days(run.scenario))
        self._real_time = RealTime(run) if "rt" in run.scenario.settings.markets else None
        self._no_cap_mw = np.full(len(run.scenario.resources), np.inf)
        _add_notices(run)
        self._plan = self._next = self._clear(run.scenario.start, State.initial(run.scenario), self._no_cap_mw)

    def days(self) -> Iterator[list[dict[str, pd.DataFrame]]]:
        for start, end in self._days.items():
            if start >= self._next.end:
                self._next = self._clear(
                    start, self._plan.schedule.end_state(self._scenario, self._plan.began), self._no_cap_mw
                )
            plan = self._plan = self._next
            found = [
                {name: table[(table["time"] >= start) & (table["time"] < end)] for name, table in plan.tables.items()}
            ]
            if self._real_time:
                found.append(self._real_time.clear_day(start, end, plan.schedule_from(start), self._before_interval))
            yield found

    def _clear(self, start: pd.Timestamp, state: State, cap_mw: np.ndarray) -> _Plan:
        settings = self._scenario.settings
        end = self._scenario.end if settings.day_ahead.whole_horizon else self._days[start]
        if "da" not in settings.markets:
            with self._run.tallies["rt"].phase("advisory"):
                return _Plan(start, end, state, advisory_schedule(self._run, start, end, state, cap_mw), {})
        self._report("day-ahead", start)
        return _Plan(start, end, state, *clear_day_ahead(self._run, start, end, state, cap_mw))

    def _before_interval(self, day: RealTimeDay) -> None:
        """Report progress, and clear the next day when its market closes."""
        plan, scenario, now = self._plan, self._scenario, day.timeline.times[day.t]
        if day.t % PER_HOUR == 0:
            self._report("real time", now)
        lead = max(self._run.parameters["day_ahead_lead_hours"] * _HOUR, pd.Timedelta(minutes=5))
        if self._next is not plan or plan.end >= scenario.end or now < plan.end - lead:
            return
        hour, share = day.t // PER_HOUR, day.t % PER_HOUR / PER_HOUR
        planned_mwh = day.schedule.stored_before_mwh[:, hour] * (1 - share) + day.schedule.stored_mwh[:, hour] * share
        state = plan.schedule.end_state(scenario, plan.began)
        stored_mwh = np.clip(state.stored_mwh + day.fleet.stored_mwh - planned_mwh, 0, scenario.column("storage_mwh"))
        if "da" not in scenario.settings.markets:
            state = replace(state, mw=np.full(len(stored_mwh), np.nan))
        # A run that begins in the evening is already past the close, and must not tell that market of later events.
        closed_at = day.fleet.now - (now - (plan.end - lead)) // pd.Timedelta(minutes=5)
        self._next = self._clear(plan.end, replace(state, stored_mwh=stored_mwh), day.events.cap_mw(closed_at))
        day.follow(plan.schedule_from(day.timeline.start).then(self._next.schedule))
        if "da" in scenario.settings.markets:
            # Where the market clears after the first hour was assigned, its awards must still carry into that hour.
            for hour in [each for each in day.assignments if each >= (plan.end - scenario.start) // _HOUR]:
                del day.assignments[hour]

    def _report(self, market: str, time: pd.Timestamp) -> None:
        scenario = self._scenario
        done = (time - scenario.start) / (scenario.end - scenario.start)
        self._run.progress(f"{market} {time.tz_convert(scenario.settings.timezone):%Y-%m-%d %H:%M}", done)


def _add_notices(run: Run) -> None:
    scenario, column = run.scenario, run.scenario.column
    if scenario.settings.network.n_minus_1 and (skipped := splitting_outages(run.grids.intact)):
        run.notices.append(f"N-1 limits skip outages that split the grid: {_some(skipped)}")
    is_slow = column("start_minutes") > run.parameters["quick_start_minutes"]
    is_stuck = column("has_commitment") & (column("status") == "economic") & (column("initial_hours") < 0) & is_slow
    if "da" not in scenario.settings.markets and is_stuck.any():
        run.notices.append(
            f"With no day-ahead market, nothing can start {_some(list(column('name')[is_stuck]))}. "
            "Give them start_minutes, or an initial state that is on."
        )


def _some(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
