"""Real time, five minutes at a time, on models that are compiled once a day."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from clearing.errors import NoSolutionError
from clearing.formulation import Data
from clearing.markets import capability, tables
from clearing.markets.pricing.outcome import Clearer, Outcome
from clearing.markets.real_time.events import Events
from clearing.markets.real_time.fleet import NEVER, PER_HOUR, Fleet, Path
from clearing.markets.real_time.inflexible import Hour
from clearing.markets.real_time.look_ahead import LookAhead
from clearing.markets.real_time.problem import RealTimeDay
from clearing.markets.run_state import Run
from clearing.markets.schedule import Schedule
from clearing.solving import Solution
from clearing.system.grid import Grid
from clearing.system.offers import EnergyOffers


class RealTime:
    def __init__(self, run: Run) -> None:
        self._run, self._tally, scenario = run, run.tallies["rt"], run.scenario
        self.fleet, self.events = Fleet(scenario), Events(scenario)
        self._assignments: dict[int, np.ndarray] = {}
        self._clearers: dict[tuple[str, Grid], Clearer] = {}
        self._last_online_award_mw: np.ndarray | None = None
        self._failed_looks, self._first_failure = 0, (0, "")
        if "da" not in scenario.settings.markets:
            self.fleet.extra_until[self.fleet.online & (scenario.column("status") == "economic")] = NEVER
            self.fleet.extra_from[:] = -1

    def clear_day(
        self, start: pd.Timestamp, end: pd.Timestamp, schedule: Schedule, before_interval: Callable[[RealTimeDay], None]
    ) -> dict[str, pd.DataFrame]:
        with self._tally.phase("data"):
            day = RealTimeDay(self._run, self.fleet, self.events, start, end, schedule)
            day.assignments = self._assignments
            look_ahead, parts = LookAhead(day), []
            self._clearers.clear()
        self.fleet.stored_mwh = np.where(day.is_limited, day.scenario.column("daily_energy_mwh"), self.fleet.stored_mwh)
        for _ in range(day.count):
            before_interval(day)
            with self._tally.phase("data"):
                parts.append(self._clear_interval(day, look_ahead))
        with self._tally.phase("tables"):
            structure = next(iter(self._clearers.values())).instance.model.structure
            found = tables.market_tables(
                self._run, structure, day.grids, day.timeline.times[: day.count], Outcome.joined(parts)
            )
        self._tally.objective += tables.objective(found)
        return found

    def _clear_interval(self, day: RealTimeDay, look_ahead: LookAhead) -> Outcome:
        fleet, count = self.fleet, day.scenario.settings.real_time.intervals
        deployments = self._meet_events(day)
        is_due = self._fail_starts(day) or self.events.begins_at(fleet.now) or fleet.now % look_ahead.every == 0
        # First, so that no look-ahead starts a unit for reserve that it will not be assigned.
        self._assign_inflexible(day)
        if is_due:
            self._look(day, look_ahead)
        may_look_again = look_ahead.is_quick.any()
        while True:
            path = day.path(max(count, 1 + may_look_again))
            data, fixed_mw = day.data(path, np.arange(count), count - 1)
            clearer = self._clearer(day, "dispatch", np.full(count, 1 / PER_HOUR), data)
            dispatch = self._dispatch(clearer, data)
            if not may_look_again:
                break
            mw = clearer.instance.model.output_mw(dispatch.value)[:, 0] * day.scenario.column("sign")
            if dispatch.value("unserved")[:, 0].sum() < 1e-6 and not look_ahead.is_cornered(path, mw):
                break
            self._look(day, look_ahead, mw)
            may_look_again = False

        is_called = np.any(
            [np.zeros(len(fixed_mw)), *(call.is_called for call in self.events.calls(fleet.now))], axis=0
        )
        day_ahead_mw = day.day_ahead_mw[:, :, (day.t + np.arange(count)) // PER_HOUR]
        seconds = self._run.solver.time_limit_s
        outcome = clearer.outcome(data, dispatch, 1, seconds, day_ahead_mw, fleet.last_start_cost, is_called)
        self._complete(outcome, day, path, data, fixed_mw[:, :1], is_called)
        outcome.arrays["is_holder"] = day_ahead_mw[:, :, :1] > 1e-7
        outcome.rows["deployments"] += deployments
        self._last_online_award_mw = (outcome["award_mw"] - outcome["offline_mw"])[:, :, 0]
        fleet.advance(
            path.online[:, 0],
            outcome["mw"][:, 0] * day.scenario.column("sign"),
            outcome["stored_mwh"][:, 0],
            outcome["start_cost"][:, 0],
        )
        return outcome

    def _dispatch(self, clearer: Clearer, data: Data) -> Solution:
        program = clearer.instance.program(data)
        with self._tally.phase("dispatch"):
            return clearer.instance.dispatch(program, data, self._run.solver.time_limit_s)

    def _clearer(self, day: RealTimeDay, purpose: str, hours: np.ndarray, data: Data) -> Clearer:
        key = (purpose, day.grids[day.t])
        if key not in self._clearers:
            structure = day.structure(purpose, hours, key[1], day.commits_hourly & (purpose == "hourly"))
            self._clearers[key] = Clearer(self._run, self._run.compile(structure, data))
        return self._clearers[key]

    def _look(self, day: RealTimeDay, look_ahead: LookAhead, present_mw: np.ndarray | None = None) -> None:
        with self._tally.phase("look_ahead"):
            try:
                look_ahead.decide(present_mw)
            except NoSolutionError as error:
                self._note_failed_look(day, error)
        self._fail_starts(day)

    def _note_failed_look(self, day: RealTimeDay, error: NoSolutionError) -> None:
        """A look-ahead only advises, so the run goes on under the orders that stand. One notice covers them all."""
        notices, time = self._run.notices, day.timeline.times[day.t].tz_convert(day.scenario.settings.timezone)
        if not self._failed_looks:
            self._first_failure = len(notices), f"The first was at {time:%Y-%m-%d %H:%M}. {error}"
            notices.append("")
        self._failed_looks += 1
        place, cause = self._first_failure
        notices[place] = f"{self._failed_looks} of the look-aheads failed, and started or released no unit. {cause}"

    def _meet_events(self, day: RealTimeDay) -> list[tuple[object, ...]]:
        """Take out the units that are out, and deploy reserve. Returns rows of the `deployments` table."""
        fleet = self.fleet
        fleet.is_failed &= self.events.would_fail(fleet.now)
        cap_mw = day.cap_mw()
        is_out = (cap_mw <= 0) | (cap_mw < fleet.min_mw)
        if is_out.any():
            fleet.force_out(is_out)
        if not self.events.begins_at(fleet.now):
            return []
        held_mw = day.day_ahead_mw[:, :, 0] if self._last_online_award_mw is None else self._last_online_award_mw
        is_deployed = capability.by_product(day.products, "is_deployed_in_events").astype(bool)[:, :, 0]
        output_mw = np.where(np.isnan(fleet.mw), day.schedule.mw[:, 0], fleet.mw)
        held_mw = held_mw * is_deployed * day.path(1).is_usable
        return self.events.deploy(fleet.now, output_mw, held_mw, list(day.products))

    def _fail_starts(self, day: RealTimeDay) -> bool:
        """Fail the units that would give their first output now."""
        fleet = self.fleet
        at_risk = (
            self.events.would_fail(fleet.now)
            & fleet.has_commitment
            & ~fleet.is_failed
            & ~fleet.online
            & ~(fleet.mw > 0)
        )
        if not at_risk.any():
            return False
        path = day.path(1)
        fails = at_risk & (path.online[:, 0] | path.is_climbing[:, 0])
        # A start by the look-ahead was an order for its minimum run.
        run_intervals = np.maximum(
            day.scenario.column("min_up_hours") * PER_HOUR, day.run.parameters["look_ahead_every_minutes"] / 5
        )
        fleet.extra_until = np.where(
            fails, np.minimum(fleet.extra_until, fleet.extra_from + run_intervals), fleet.extra_until
        )
        fleet.is_failed |= fails
        fleet.force_out(fails)
        return bool(fails.any())

    def _assign_inflexible(self, day: RealTimeDay) -> None:
        if not day.reserve.is_inflexible.any():
            return
        now, notice = self.fleet.now, round(day.run.parameters["inflexible_notice_minutes"] / 5)
        self._assignments.pop(now // PER_HOUR - 1, None)
        for hour in range(now // PER_HOUR, (now + notice) // PER_HOUR + 1):
            if hour not in self._assignments:
                with self._tally.phase("inflexible"):
                    self._assignments[hour] = self._clear_hour(day, hour)

    def _clear_hour(self, day: RealTimeDay, number: int) -> np.ndarray:
        """Commit inflexible units for an hour of the run, and return their awards, by resource and product."""
        hour = Hour(day, number)
        if day.commits_hourly.any() and (is_open := hour.open_units()).any():
            data = hour.data(is_open)
            hour.commit(self._clearer(day, "hourly", np.ones(1), data).instance, data, is_open)
            self._fail_starts(day)
            hour = Hour(day, number)
        data = hour.data()
        clearer = self._clearer(day, "hourly", np.ones(1), data)
        found = clearer.share(self._dispatch(clearer, data), data, hour.day_ahead_mw)
        award_mw = (found.value("award") + found.value("offline_award"))[:, :, 0]
        return award_mw * (award_mw > 1e-6) * day.reserve.is_inflexible[:, None]

    def _complete(
        self, outcome: Outcome, day: RealTimeDay, path: Path, data: Data, fixed_mw: np.ndarray, is_called: np.ndarray
    ) -> None:
        """Add what the model does not hold: fixed output, and each resource's state."""
        arrays, online, sign = outcome.arrays, path.online[:, :1], day.scenario.column("sign")[:, None]
        if fixed_mw.any():
            cost = EnergyOffers(data.energy.edges_mw, data.energy.price[:, :, :1]).hourly_cost(fixed_mw) / PER_HOUR
            arrays["energy_cost"] += sign * cost
            arrays["mw"] += sign * fixed_mw
            arrays["pricing_mw"] += sign * fixed_mw
        state = tables.idle_state(day.scenario, ~path.is_usable[:, :1])
        state[fixed_mw > 0] = tables.STOPPING
        state[day.reserve.is_starting(path)[:, :1]] = tables.STARTING
        state[(fixed_mw > 0) & is_called[:, None] & (day.scenario.column("kind") == "demand_response")[:, None]] = (
            tables.DEPLOYED
        )
        state[self.fleet.is_failed[:, None] & (path.committed_by[:, :1] > 0)] = tables.FAILED
        state[online] = tables.ONLINE
        arrays |= {
            "online": online,
            "state": state.astype(np.int8),
            "committed_by": path.committed_by[:, :1] * (online | (state == tables.FAILED)),
            "available_mw": path.available_mw[:, :1],
            "low_mw": data.low_mw[:, :1] + fixed_mw,
            "high_mw": data.high_mw[:, :1] + fixed_mw,
            "planned_mwh": data.planned_mwh[:, None],
            "deficit_price": data.deficit_price[:, None],
            "excess_price": data.excess_price[:, None],
        }
