"""Real time, five minutes at a time, on models that are compiled once a day."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.errors import NoSolutionError
from clearing.formulation import Data
from clearing.markets import capability
from clearing.markets.pricing.custom import LOOK_AHEAD_HOLDS
from clearing.markets.pricing.fast_start import PriorState
from clearing.markets.pricing.outcome import Outcome, joined
from clearing.markets.pricing.pricer import Pricer, awarded_mw
from clearing.markets.real_time.events import Deployment, Events
from clearing.markets.real_time.fleet import NEVER, PER_HOUR, Fleet, Path
from clearing.markets.real_time.getting_ahead import held_ahead, out_of_reach_mw
from clearing.markets.real_time.inflexible import Hour
from clearing.markets.real_time.look_ahead import LookAhead
from clearing.markets.real_time.problem import RealTimeDay
from clearing.markets.run_state import Run
from clearing.markets.schedule import Schedule
from clearing.markets.tables import publish, resources
from clearing.markets.tables.layout import Layout, Tables
from clearing.markets.tables.resources import Statuses
from clearing.solving import Instance, Solution
from clearing.solving.model_files import Solved
from clearing.solving.surplus import dispatch_with_least_surplus


@dataclass(frozen=True)
class _Dispatch:
    """The present interval, solved and not yet priced."""

    path: Path
    data: Data
    fixed_mw: np.ndarray
    pricer: Pricer
    solution: Solution
    # By resource, as a column: operators have narrowed its range.
    is_held: np.ndarray


class RealTime:
    """The real-time market of one run. Its fleet, events and hourly assignments carry over from day to day."""

    def __init__(self, run: Run) -> None:
        self._run, self._tally, scenario = run, run.tallies["rt"], run.scenario
        self.fleet, self.events = Fleet(scenario), Events(scenario)
        self._assignments: dict[int, np.ndarray] = {}
        self._pricers: dict[Instance, Pricer] = {}
        self._last_online_award_mw: np.ndarray | None = None
        # The most load that the last interval found out of reach, after all that could be done.
        self._known_short_mw = 0.0
        self._failed_looks, self._first_failure = 0, (0, "")
        if "da" not in scenario.settings.markets:
            self.fleet.extra_until[self.fleet.online & (scenario.column("status") == "economic")] = NEVER
            self.fleet.extra_from[:] = -1

    def clear_day(
        self,
        start: pd.Timestamp,
        end: pd.Timestamp,
        *,
        schedule: Schedule,
        before_interval: Callable[[RealTimeDay], None],
    ) -> Tables:
        """Clear each interval of a local day in turn, and return the day's tables."""
        with self._tally.phase("data"):
            day = RealTimeDay(self._run, self.fleet, self.events, start, end, schedule)
            day.assignments = self._assignments
            look_ahead = LookAhead(day)
        self.fleet.stored_mwh = np.where(day.is_limited, day.scenario.column("daily_energy_mwh"), self.fleet.stored_mwh)
        intervals, deployments = [], []
        for _ in range(day.count):
            before_interval(day)
            with self._tally.phase("data"):
                self._meet_outages(day)
                has_failed = self._fail_starts(day)
                deployments += self._deploy(day)
                intervals.append(self._clear_interval(day, look_ahead, has_failed=has_failed))
        with self._tally.phase("tables"):
            structure = next(iter(self._pricers.values())).instance.model.structure
            times, grids = day.timeline.times[: day.count], day.grids
            # On a large grid the day's models take gigabytes, and the tables need the room.
            self._pricers.clear()
            del day, look_ahead
            outcome, statuses = (joined(list(records)) for records in zip(*intervals, strict=True))
            intervals.clear()
            tables = publish(self._run, structure, outcome=outcome, statuses=statuses, times=times, grids=grids)
            return tables | Layout(structure, times).from_rows("deployments", deployments)

    def _clear_interval(self, day: RealTimeDay, look_ahead: LookAhead, *, has_failed: bool) -> tuple[Outcome, Statuses]:
        """Assign inflexible reserve, look ahead if that is due, dispatch, price, and move the fleet on."""
        fleet, count, sign = self.fleet, day.scenario.settings.real_time.intervals, day.scenario.column("sign")
        is_due = has_failed or self.events.begins_at(fleet.now) or look_ahead.is_due()
        # First, so that no look-ahead starts a unit for reserve that it will not be assigned.
        self._assign_inflexible(day)
        if is_due:
            self._look(day, look_ahead)
        now = self._dispatch_now(day)
        if look_ahead.is_on:
            now = self._get_ahead(day, now, look_ahead=look_ahead, has_looked=is_due)
        path, data, fixed_mw, pricer, dispatch = now.path, now.data, now.fixed_mw, now.pricer, now.solution
        solved = Solved(pricer.instance, data, dispatch.program, dispatch.objective)
        self._run.after_solve("rt", data.times[:1], solved)

        is_called = np.any([np.zeros(len(sign)), *(call.is_called for call in self.events.calls(fleet.now))], axis=0)
        prior = PriorState(last_start_cost=fleet.last_start_cost, is_called=is_called)
        day_ahead_mw = day.day_ahead_mw[:, :, (day.t + np.arange(count)) // PER_HOUR]
        outcome = pricer.outcome(data, dispatch, count=1, prior=prior, preferred_mw=day_ahead_mw)
        outcome = _with_fixed_output(outcome, data, fixed_mw=fixed_mw[:, :1], sign=sign[:, None])
        outcome = replace(outcome, held_by=np.where(now.is_held, LOOK_AHEAD_HOLDS, outcome.held_by))
        statuses = _statuses(day, path, data=data, fixed_mw=fixed_mw[:, :1], is_called=is_called)
        cleared, start_cost = outcome.dispatch, outcome.costs.start[:, 0]
        self._last_online_award_mw = (cleared.award_mw - cleared.offline_mw)[:, :, 0]
        mw = cleared.mw[:, 0] * sign
        if (fleet.online & ~path.online[:, 0]).any():
            # A unit that is off can be ordered to start again, so what was out of reach may no longer be.
            self._known_short_mw = 0.0
        fleet.advance(path.online[:, 0], mw=mw, stored_mwh=cleared.stored_mwh[:, 0], start_cost=start_cost)
        return outcome, statuses

    def _dispatch_now(self, day: RealTimeDay) -> _Dispatch:
        count = day.scenario.settings.real_time.intervals
        path = day.path(count)
        data, fixed_mw = day.data(path, np.arange(count), ends=np.arange(count) + 1)
        pricer = self._pricer(day, "dispatch", np.full(count, 1 / PER_HOUR), data)
        solution = self._dispatch(pricer, data)
        if _is_shedding(solution) and (day.is_store | day.is_limited).any():
            # Load is shed last, so a store's plan yields first.
            unplanned = replace(data, deficit_price=0 * data.deficit_price, excess_price=data.excess_price.clip(max=0))
            yielded = self._dispatch(pricer, unplanned)
            if yielded.value("unserved").sum() < solution.value("unserved").sum() - tolerances.SHARED_MW:
                data, solution = unplanned, yielded
        return _Dispatch(path, data, fixed_mw, pricer, solution, is_held=np.zeros((len(fixed_mw), 1), dtype=bool))

    def _get_ahead(self, day: RealTimeDay, now: _Dispatch, *, look_ahead: LookAhead, has_looked: bool) -> _Dispatch:
        """The dispatch, changed if it would leave load out of reach: see `getting_ahead`."""
        next_look = look_ahead.every - self.fleet.now % look_ahead.every
        short_mw = out_of_reach_mw(day, now.path, dispatch=now.solution, next_look=next_look)
        if not has_looked and short_mw.max() > self._known_short_mw + tolerances.SHARED_MW:
            self._look(day, look_ahead)
            now = self._dispatch_now(day)
            short_mw = out_of_reach_mw(day, now.path, dispatch=now.solution, next_look=next_look)
        if short_mw[1:].any():
            data = held_ahead(day, now.data, look_ahead=look_ahead, is_shedding=bool(short_mw[0]))
            is_held = ((data.low_mw > now.data.low_mw) | (data.high_mw < now.data.high_mw))[:, :1]
            # A self-scheduled award or a user's constraint may leave no room for it.
            with suppress(NoSolutionError):
                held = replace(now, data=data, solution=self._dispatch(now.pricer, data), is_held=is_held)
                held_short_mw = out_of_reach_mw(day, now.path, dispatch=held.solution, next_look=next_look)
                if held_short_mw.sum() < short_mw.sum() - tolerances.SHARED_MW and held_short_mw[0] <= short_mw[0]:
                    now, short_mw = held, held_short_mw
        self._known_short_mw = short_mw.max()
        return now

    def _dispatch(self, pricer: Pricer, data: Data) -> Solution:
        program = pricer.instance.program(data)
        with self._tally.phase("dispatch"):
            return dispatch_with_least_surplus(
                pricer.instance, program, data=data, seconds=self._run.solver.time_limit_s
            )

    def _pricer(self, day: RealTimeDay, purpose: str, hours: np.ndarray, data: Data) -> Pricer:
        instance = day.instance(purpose, hours, data=data, can_switch=day.commits_hourly & (purpose == "hourly"))
        if instance not in self._pricers:
            self._pricers[instance] = Pricer(self._run, instance, seconds=self._run.solver.time_limit_s)
        return self._pricers[instance]

    def _look(self, day: RealTimeDay, look_ahead: LookAhead) -> None:
        if not look_ahead.is_on:
            return
        with self._tally.phase("look_ahead"):
            try:
                look_ahead.decide()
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

    def _meet_outages(self, day: RealTimeDay) -> None:
        """Take out the units that are out."""
        fleet = self.fleet
        fleet.is_failed &= self.events.would_fail(fleet.now)
        cap_mw = day.cap_mw()
        is_out = (cap_mw <= 0) | (cap_mw < fleet.min_mw)
        if is_out.any():
            fleet.force_out(is_out)
        # An outage or a spent daily limit that stops a unit ends the look-ahead's order to run.
        fleet.extra_until[fleet.online & ~day.is_usable()] = fleet.now

    def _deploy(self, day: RealTimeDay) -> list[Deployment]:
        """Call on those who held reserve in the interval before, and are still there to give it."""
        fleet = self.fleet
        if not self.events.begins_at(fleet.now):
            return []
        held_mw = day.day_ahead_mw[:, :, 0] if self._last_online_award_mw is None else self._last_online_award_mw
        is_deployed = capability.by_product(day.products, "is_deployed_in_events").astype(bool)[:, :, 0]
        output_mw = np.where(np.isnan(fleet.mw), day.schedule.mw[:, 0], fleet.mw)
        held_mw = held_mw * is_deployed * day.path(1).is_usable
        return self.events.deploy(fleet.now, output_mw=output_mw, held_mw=held_mw, products=list(day.products))

    def _fail_starts(self, day: RealTimeDay) -> bool:
        """Fail the units that would give their first output now."""
        fleet = self.fleet
        is_idle = fleet.has_commitment & ~fleet.online & ~(fleet.mw > 0)
        at_risk = self.events.would_fail(fleet.now) & is_idle & ~fleet.is_failed
        if not at_risk.any():
            return False
        path = day.path(1)
        fails = at_risk & (path.online[:, 0] | path.is_climbing[:, 0])
        # A start by the look-ahead was an order for its minimum run.
        look_intervals = day.run.parameters["look_ahead_every_minutes"] / 5
        ordered_until = fleet.extra_from + np.maximum(day.scenario.column("min_up_hours") * PER_HOUR, look_intervals)
        fleet.extra_until = np.where(fails, np.minimum(fleet.extra_until, ordered_until), fleet.extra_until)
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
            hour.commit(self._pricer(day, "hourly", np.ones(1), data).instance, data, is_open)
            self._fail_starts(day)
            hour = Hour(day, number)
        data = hour.data()
        pricer = self._pricer(day, "hourly", np.ones(1), data)
        solution = pricer.share_ties(self._dispatch(pricer, data), data, preferred_mw=hour.day_ahead_mw)
        award_mw = awarded_mw(solution)[:, :, 0]
        return award_mw * (award_mw > tolerances.MW) * day.reserve.is_inflexible[:, None]


def _is_shedding(solution: Solution) -> bool:
    return bool(solution.value("unserved")[:, 0].sum() > tolerances.MW)


def _with_fixed_output(outcome: Outcome, data: Data, *, fixed_mw: np.ndarray, sign: np.ndarray) -> Outcome:
    """Add the output and cost of resources that are not online, which the model saw only as less load."""
    if not fixed_mw.any():
        return outcome
    cost = data.energy.during(slice(1)).hourly_cost(fixed_mw) / PER_HOUR
    dispatch, pricing = (replace(run, mw=run.mw + sign * fixed_mw) for run in (outcome.dispatch, outcome.pricing))
    costs = replace(outcome.costs, energy=outcome.costs.energy + sign * cost)
    return replace(outcome, dispatch=dispatch, pricing=pricing, costs=costs)


def _statuses(day: RealTimeDay, path: Path, *, data: Data, fixed_mw: np.ndarray, is_called: np.ndarray) -> Statuses:
    """Each resource's status in the present interval. Of the states that fit it, the last one below wins."""
    is_called_load = is_called & (day.scenario.column("kind") == "demand_response")
    state = resources.idle_state(day.scenario, ~path.is_usable[:, :1])
    state[fixed_mw > 0] = resources.STOPPING
    state[day.reserve.is_starting(path)[:, :1]] = resources.STARTING
    state[(fixed_mw > 0) & is_called_load[:, None]] = resources.DEPLOYED
    state[day.fleet.is_failed[:, None] & (path.committed_by[:, :1] > 0)] = resources.FAILED
    state[path.online[:, :1]] = resources.ONLINE
    return Statuses(
        state=state.astype(np.int8),
        committed_by=path.committed_by[:, :1] * ((state == resources.ONLINE) | (state == resources.FAILED)),
        available_mw=path.available_mw[:, :1],
        low_mw=data.low_mw[:, :1] + fixed_mw,
        high_mw=data.high_mw[:, :1] + fixed_mw,
        planned_mwh=data.planned_mwh,
        deficit_price=data.deficit_price,
        excess_price=data.excess_price,
        was_awarded=day.day_ahead_mw[:, :, [day.t // PER_HOUR]] > tolerances.SOLVER_NOISE,
    )
