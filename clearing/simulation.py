"""The main loop. For each operating day: day-ahead, reliability commitment, real time, settle, store."""

import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from clearing.errors import InputError, NoSolutionError
from clearing.formulation import Customize
from clearing.inputs import fingerprint, load_scenario
from clearing.inputs.config.scenario_files import locate_scenario
from clearing.inputs.what_ifs import stated_what_ifs
from clearing.markets import Progress, Run
from clearing.markets.day_ahead.advisory import advisory_plan
from clearing.markets.day_ahead.market import clear_day_ahead
from clearing.markets.day_ahead.reliability import commit_for_reliability
from clearing.markets.real_time.fleet import INTERVAL, PER_HOUR
from clearing.markets.real_time.market import RealTime
from clearing.markets.real_time.problem import RealTimeDay
from clearing.markets.schedule import HOUR, Plan, Schedule, State
from clearing.markets.tables.layout import Tables
from clearing.results.folder import add_file, writing_to
from clearing.results.release import versions
from clearing.results.result import FORMAT, TABLES, Result, in_zone, typed
from clearing.results.schema import MARKET_TABLES
from clearing.results.writing import TABLE_FORMATS, write_run
from clearing.settlement import settle
from clearing.solving import InfeasibleError
from clearing.solving.backend import check_solver
from clearing.solving.commitment.search import mixed_solver
from clearing.system.scenario import Scenario
from clearing.system.short_term_forecast import has_perfect_foresight
from clearing.system.timeline import Timeline, local_days


def run(
    scenario: str | Path | Scenario,
    out: str | Path | None = None,
    *,
    design: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    table_format: str = "parquet",
    customize: Customize | None = None,
    progress: Progress | None = None,
    on_notice: Callable[[str], None] | None = None,
) -> Result:
    """Clear and settle a scenario: a file, a folder, a bundled name, or one already loaded.

    With `out`, each day's tables go to that folder as they are made, so memory does not grow with the days.
    `overrides` takes dotted keys, as `--set` does. `customize` is called with each Pyomo model before it is compiled.
    `on_notice` is called once with each notice: before the first solve, or at the end for what solving brings up.
    """
    if table_format not in TABLE_FORMATS:
        raise InputError(f"the table format {table_format!r} is unknown; use one of {', '.join(TABLE_FORMATS)}")
    if out is not None:
        _refuse_scenario_folder(Path(out), scenario)
    scenario = loaded(scenario, design=design, overrides=overrides)
    state = Run(scenario, customize, progress)
    simulation = Simulation(state)
    if scenario.settings.solver.log and "da" in scenario.settings.markets:
        state.solver_log = _new_log(Path(out or tempfile.mkdtemp(prefix="clearing-")).absolute())
        state.notices += [] if out else [f"The solver's log is {state.solver_log}"]
    tell, early = on_notice or (lambda _: None), [*scenario.notices, *state.notices]
    for notice in early:
        tell(notice)
    # Our products of vectors are too small to share out, and the library's idle threads would spin on the other cores.
    with threadpool_limits(1, user_api="blas"):
        result = _result(simulation, state, out=out, table_format=table_format)
    for notice in result.summary["notices"][len(early) :]:
        tell(notice)
    return result


def _result(simulation: "Simulation", state: Run, *, out: str | Path | None, table_format: str) -> Result:
    scenario = state.scenario
    try:
        if out is not None:
            return write_run(
                scenario,
                simulation.days(),
                summarize=simulation.summary,
                folder=Path(out).absolute(),
                table_format=table_format,
                log=state.solver_log,
            )
        every_day, timezone = list(simulation.days()), scenario.settings.timezone
        tables = {name: in_zone(name, typed(name, [day[name] for day in every_day]), timezone) for name in TABLES}
        return Result(scenario, simulation.summary(), tables)
    except InfeasibleError as error:
        path = add_file(Path(out or tempfile.mkdtemp(prefix="clearing-")), "infeasible.lp")
        error.save_model(path)
        raise NoSolutionError(f"{error}\nThe model is saved as {path}") from None


def loaded(
    scenario: str | Path | Scenario, *, design: str | Path | None, overrides: Mapping[str, Any] | None
) -> Scenario:
    if not isinstance(scenario, Scenario):
        return load_scenario(scenario, design=design, overrides=overrides)
    if design is not None or overrides:
        raise InputError("this scenario is already loaded; give its design and overrides to load_scenario")
    return scenario


class Simulation:
    """The markets of one run, in the order that they happen."""

    def __init__(self, run: Run) -> None:
        self._run, self._scenario, self._markets = run, run.scenario, run.scenario.settings.markets
        self._day_ends = dict(local_days(run.scenario))
        self._next_plan: Plan | None = None
        self._settlement_seconds = 0.0
        if "da" in self._markets:
            check_solver(mixed_solver(run.solver))

    def days(self) -> Iterator[Tables]:
        """Clear and settle each local day, and yield its tables."""
        real_time = RealTime(self._run) if "rt" in self._markets else None
        self._plan = self._plan_ahead(self._scenario.start, State.initial(self._scenario))
        for start, end in self._day_ends.items():
            if start >= self._plan.end:
                # If real time ran yesterday, today's market cleared during it.
                self._plan = self._next_plan or self._plan_ahead(start, self._plan.end_state(self._scenario))
                self._next_plan = None
            markets = [self._plan.tables_between(start, end)]
            if real_time:
                schedule = self._plan.schedule_from(start)
                markets.append(real_time.clear_day(start, end, schedule=schedule, before_interval=self._watch_clock))
            yield self._settle(markets)

    def _plan_ahead(self, start: pd.Timestamp, state: State) -> Plan:
        """Clear the day-ahead market that begins at `start`, and then commit for reliability."""
        run, scenario = self._run, self._scenario
        end = scenario.end if scenario.settings.day_ahead.whole_horizon else self._day_ends[start]
        day = Timeline.between(start, end, 60)
        if "da" not in self._markets:
            with run.tallies["rt"].phase("advisory"):
                return advisory_plan(run, day, state=state)
        run.report("day-ahead", start)
        plan, problem = clear_day_ahead(run, day, state=state)
        if scenario.design.reliability_commitment:
            with run.tallies["da"].phase("reliability"):
                plan = commit_for_reliability(run, plan, problem=problem)
        return plan

    def _watch_clock(self, day: RealTimeDay) -> None:
        """Before each real-time interval: clear tomorrow's market once it has closed, and plan stores again hourly."""
        plan, now = self._plan, day.timeline.times[day.t]
        close = plan.end - max(self._run.parameters["day_ahead_lead_hours"] * HOUR, INTERVAL)
        closes = not self._next_plan and plan.end < self._scenario.end and now >= close
        if closes:
            self._clear_tomorrow(day, intervals_since_close=(now - close) // INTERVAL)
        if day.t % PER_HOUR == 0:
            self._run.report("real time", now)
        if plan.store_planner and (closes or day.t % PER_HOUR == 0):
            if day.t % PER_HOUR == 0:
                with self._run.tallies["rt"].phase("store_plan"):
                    plan.store_planner.plan_again(day.expectation(first=(now - plan.day.start) // HOUR))
            day.follow_stores(self._ahead(day, replace(plan, schedule=plan.store_planner.schedule)))

    def _ahead(self, day: RealTimeDay, plan: Plan) -> Schedule:
        """Today's schedule, and tomorrow's after it once that has cleared."""
        today = plan.schedule_from(day.timeline.start)
        return today.then(self._next_plan.schedule) if self._next_plan else today

    def _clear_tomorrow(self, day: RealTimeDay, *, intervals_since_close: int) -> None:
        plan = self._plan
        self._next_plan = self._plan_ahead(plan.end, self._expected_state(day, intervals_since_close))
        day.follow(self._ahead(day, plan))
        if "da" in self._markets:
            # Where the market clears after the first hour was assigned, its awards must still carry into that hour.
            for hour in [each for each in day.assignments if each >= (plan.end - self._scenario.start) // HOUR]:
                del day.assignments[hour]

    def _expected_state(self, day: RealTimeDay, intervals_since_close: int) -> State:
        """Where today's plan ends, with each store as far off its plan as it is now, and the outages at the close."""
        state = self._plan.end_state(self._scenario)
        planned_mwh = day.schedule.stored_mwh_at(day.t // PER_HOUR, day.t % PER_HOUR / PER_HOUR)
        stored_mwh = (state.stored_mwh + day.fleet.stored_mwh - planned_mwh).clip(0, day.scenario.column("storage_mwh"))
        mw = state.mw if "da" in self._markets else np.full(len(state.mw), np.nan)
        # A run that begins in the evening is already past the close, and must not tell that market of later events.
        cap_mw = day.events.cap_mw(day.fleet.now - intervals_since_close)
        return replace(state, mw=mw, stored_mwh=stored_mwh, cap_mw=cap_mw)

    def _settle(self, markets: list[Tables]) -> Tables:
        """One day's market tables, joined, with the tables of money."""
        began = time.perf_counter()
        tables = {name: typed(name, [market[name] for market in markets if name in market]) for name in MARKET_TABLES}
        tables |= {name: typed(name, [table]) for name, table in settle(self._scenario, tables).items()}
        self._settlement_seconds += time.perf_counter() - began
        return tables

    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds, once the days have run."""
        run, scenario = self._run, self._scenario
        is_foreseen = "rt" in self._markets and has_perfect_foresight(scenario)
        foresight = [
            "Real time has perfect foresight of load and weather, since no short_term_forecast is given. "
            "Set random.short_term_forecast = true to draw one."
        ]
        summary = {
            "format": FORMAT,
            "scenario": scenario.name,
            "design": scenario.design.name,
            "source": scenario.settings.origin,
            "versions": versions(),
            "fingerprint": fingerprint(scenario),
            "is_customized": run.customize is not None,
            "perfect_foresight": is_foreseen,
            "notices": [*scenario.notices, *run.notices, *(foresight if is_foreseen else [])],
            "markets": {market: tally.summary() for market, tally in run.tallies.items() if market in self._markets},
            "settlement_seconds": self._settlement_seconds,
        }
        if what_ifs := stated_what_ifs(scenario.settings):
            summary["what_ifs"] = {key: str(value) for key, value in what_ifs.items()}
        if scenario.design.reliability_commitment and "da" in self._markets:
            summary["reliability"] = run.reliability
        return summary


def _new_log(folder: Path) -> Path:
    """It is written in place, so that it can be followed during the run, and outlasts one that fails."""
    with writing_to(folder):
        path = add_file(folder, "solver.log")
        path.write_text("", encoding="utf-8")
    return path


def _refuse_scenario_folder(out: Path, scenario: str | Path | Scenario) -> None:
    """The result's `requirements` would be read as the scenario's table of that name."""
    is_home = not isinstance(scenario, Scenario) and locate_scenario(scenario, Path()).parent.resolve() == out.resolve()
    if is_home or (out / "scenario.toml").is_file():
        raise InputError(f"{out}: this folder holds a scenario; give the results their own, such as {out / 'results'}")
