"""With no day-ahead market, real time still follows a plan. It has no prices, and nobody is paid for it."""

from dataclasses import replace

import numpy as np

from clearing.markets import capability
from clearing.markets.day_ahead.problem import day_ahead_problem
from clearing.markets.day_ahead.store_plan import StorePlanner, with_stores
from clearing.markets.pricing.pricer import stored_value
from clearing.markets.run_state import Run
from clearing.markets.schedule import MARKET, SELF, Plan, Schedule, State
from clearing.requirements import Outlook, Sizing
from clearing.solving import with_least
from clearing.system.timeline import Timeline


def advisory_plan(run: Run, day: Timeline, *, state: State) -> Plan:
    """Hold the initial commitment of each unit that is no quick-start unit, and plan stored energy around it."""
    scenario, status = run.scenario, run.scenario.column("status")
    zeros = np.zeros((len(status), day.count))
    # A misspelt parameter is an error even if only the day-ahead market would have read it.
    capacity_mw = scenario.column("max_mw")[:, None] + zeros
    Sizing(Outlook(scenario, "da", day), run.zones, np.arange(day.count), capacity_mw).check_quantities()

    is_left_alone = capability.is_slow(scenario) | (not scenario.settings.real_time.look_ahead)
    is_left_on = (status == "economic") & (scenario.column("initial_hours") > 0) & is_left_alone
    is_on = is_left_on | ~scenario.column("has_commitment")
    committed_by = np.where(np.isin(status, ("must_run", "fixed")), SELF, MARKET * is_on)
    award_mw = np.zeros((len(status), len(scenario.design.products_in("da")), day.count))
    schedule = Schedule.without_stores(committed_by[:, None] + zeros.astype(int), mw=zeros, award_mw=award_mw)
    if not capability.has_energy_limit(scenario).any():
        return Plan(day, state, schedule, tables={})
    planner = _plan_stores(run, schedule, day=day, state=state)
    return Plan(day, state, planner.schedule, tables={}, store_planner=planner)


def _plan_stores(run: Run, schedule: Schedule, *, day: Timeline, state: State) -> StorePlanner:
    """Solve the day-ahead problem's linear relaxation, with slow and committed units held as they are."""
    # In real time a store that runs empty stops at once, so its plan must not fail on the ramp from its first MW.
    state = replace(state, mw=np.where(run.scenario.column("is_storage"), np.nan, state.mw))
    problem = day_ahead_problem(run, day, state=state)
    structure, data, seconds = problem.structure, problem.data, run.solver.time_limit_s
    is_committed = schedule.committed_by[:, :1] > 0
    is_held = is_committed | capability.is_slow(run.scenario)[:, None]
    commits_itself = (data.floor_mw > 0) | data.reserve.self_scheduled_mw.any(axis=1)
    held_on = np.maximum(data.on_lower * commits_itself, data.on_upper * is_committed)
    on_lower, on_upper = np.where(is_held, held_on, data.on_lower), np.where(is_held, held_on, data.on_upper)
    data = replace(data, on_lower=on_lower, on_upper=on_upper)
    instance = run.compile(replace(structure, can_switch=structure.can_switch & ~is_held[:, 0]), data)
    relaxed = instance.relax(instance.program(data), data, seconds=seconds)
    solution = with_least("charge", instance, relaxed, data=data, seconds=seconds)
    stored_mwh, value = solution.value("stored")[:, : day.count], stored_value(solution)[:, : day.count]
    schedule = with_stores(schedule, instance, stored_mwh=stored_mwh, values=[value])
    return StorePlanner(instance, data, dispatch=solution, schedule=schedule)
