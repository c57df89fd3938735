"""Clear a day-ahead market: commit, price, and then commit for reliability."""

from dataclasses import replace

import numpy as np
import pandas as pd

from clearing.formulation import Data, Structure
from clearing.markets import tables
from clearing.markets.day_ahead.problem import day_ahead_problem, horizon
from clearing.markets.day_ahead.reliability import commit_for_reliability
from clearing.markets.pricing.outcome import Clearer, Outcome, stored_value
from clearing.markets.run_state import Run
from clearing.markets.schedule import MARKET, RELIABILITY, SELF, Schedule, State
from clearing.requirements import Outlook, Sizing
from clearing.solving import Commitment, Instance, Solution, find_commitment
from clearing.solving.commitment.search import PRICING_SECONDS, with_commitment
from clearing.system.timeline import Timeline, earlier, later


def clear_day_ahead(
    run: Run, start: pd.Timestamp, end: pd.Timestamp, state: State, cap_mw: np.ndarray
) -> tuple[Schedule, dict[str, pd.DataFrame]]:
    scenario, tally = run.scenario, run.tallies["da"]
    timeline, published = horizon(scenario, start, end), Timeline.between(start, end, 60)
    with tally.phase("data"):
        structure, data, sizing = day_ahead_problem(run, timeline, state, cap_mw)
    instance = run.compile(structure, data)
    with tally.phase("commitment"):
        commitment, dispatch, is_steered = _commit(run, instance, data)
    tally.gap = max(tally.gap, commitment.gap)
    if commitment.gap > run.solver.mip_gap + 1e-7:
        tally.status = "time_limit"
    is_steered |= bool(instance.compiled.extra_cost.any())
    if (start, end, timeline.count) == (scenario.start, scenario.end, published.count) and not is_steered:
        tally.bound = commitment.bound

    fixed = with_commitment(instance, data, commitment.on)
    with tally.phase("tables"):
        outcome = _outcome(run, instance, fixed, dispatch, published.count)
        schedule = _schedule(
            structure, fixed, outcome, np.where((data.floor_mw > 0) | _commits_itself(structure), SELF, MARKET)
        )
        found = tables.market_tables(
            run, structure, structure.grids, published.times, _with_states(outcome, schedule, structure, fixed)
        )
        found["initial_state"] = tables.initial_state_table(scenario, start, state)
    tally.objective += tables.objective(found)
    if scenario.design.reliability_commitment:
        with tally.phase("reliability"):
            is_added, reliability_tables = commit_for_reliability(run, structure, data, sizing, schedule, published)
        schedule, found = (
            replace(schedule, committed_by=np.where(is_added, RELIABILITY, schedule.committed_by)),
            found | reliability_tables,
        )
    return schedule, found


def advisory_schedule(run: Run, start: pd.Timestamp, end: pd.Timestamp, state: State, cap_mw: np.ndarray) -> Schedule:
    """With no day-ahead market: the initial commitment held, and a plan for stored energy that is not settled."""
    scenario, day = run.scenario, Timeline.between(start, end, 60)
    count, capacity_mw = day.count, np.repeat(scenario.column("max_mw")[:, None], day.count, axis=1)
    # A misspelt parameter is an error even if only the day-ahead market would have read it.
    Sizing(Outlook(scenario, "da", day), run.zones, np.arange(count), capacity_mw).check_quantities()
    status, has = scenario.column("status"), scenario.column("has_commitment")
    is_slow = scenario.column("start_minutes") > run.parameters["quick_start_minutes"]
    is_left_on = (
        (status == "economic")
        & (scenario.column("initial_hours") > 0)
        & (is_slow | (not scenario.settings.real_time.look_ahead))
    )
    is_on = is_left_on | ~has
    committed_by = np.where((status == "must_run") | (status == "fixed"), SELF, MARKET * is_on)
    zeros = np.zeros((len(status), count))
    award_mw = np.zeros((len(status), len(scenario.design.products_in("da")), count))
    schedule = Schedule(committed_by[:, None] + zeros.astype(int), zeros, award_mw, zeros, zeros, zeros, zeros)
    if not (scenario.column("is_storage") | np.isfinite(scenario.column("daily_energy_mwh"))).any():
        return schedule

    # In real time a store that runs empty stops at once, so its plan must not fail on the ramp from its first MW.
    state = replace(state, mw=np.where(scenario.column("is_storage"), np.nan, state.mw))
    structure, data, _ = day_ahead_problem(run, horizon(scenario, start, end), state, cap_mw)
    is_held = ((committed_by > 0) | is_slow)[:, None]
    commits_itself = (data.floor_mw > 0) | data.reserve.self_scheduled_mw.any(axis=1)
    on_upper = np.where(
        is_held,
        np.maximum(data.on_lower * commits_itself, data.on_upper * (committed_by > 0)[:, None]),
        data.on_upper,
    )
    data = replace(data, on_lower=np.where(is_held, on_upper, data.on_lower), on_upper=on_upper)
    instance = run.compile(replace(structure, can_switch=structure.can_switch & ~is_held[:, 0]), data)
    seconds = run.solver.time_limit_s
    plan = instance.least("charge", instance.relax(instance.program(data), data, seconds), data, seconds)
    stored = _stored_plan(structure, data, plan.value("stored")[:, :count], stored_value(plan)[None, :, :count])
    return replace(schedule, **stored)


def _commit(run: Run, instance: Instance, data: Data) -> tuple[Commitment, Solution, bool]:
    """The dispatch run, solved again if its dear lines made it shed load or dump output."""
    gap, seconds, compiled = run.solver.mip_gap, run.solver.time_limit_s, instance.compiled
    commitment, dispatch = find_commitment(instance, data, gap, seconds)
    line_price = -dispatch.row_dual[compiled.row_count :].min(initial=0)
    is_unbalanced = max(dispatch.value("unserved").max(), dispatch.value("surplus").max()) > 1e-6
    if not is_unbalanced or line_price <= run.parameters["line_penalty"] + 1e-6:
        return commitment, dispatch, False
    ratio = min(data.line_price / run.parameters["line_penalty"], 1e3)
    dearer = replace(data, lost_load_price=ratio * data.lost_load_price, surplus_price=ratio * data.surplus_price)
    return *find_commitment(instance, dearer, gap, seconds), True


def _outcome(run: Run, instance: Instance, fixed: Data, dispatch: Solution, count: int) -> Outcome:
    hot_cost = np.array([resource.start_costs[0][1] for resource in run.scenario.resources])
    seconds = max(run.solver.time_limit_s, PRICING_SECONDS)
    outcome = Clearer(run, instance).outcome(
        fixed, dispatch, count, seconds, None, hot_cost, np.zeros(len(hot_cost), dtype=bool)
    )
    # The tie rule may have moved a store since the solve.
    mw = np.hstack([outcome["mw"], instance.model.output_mw(dispatch.value)[:, count:]])
    low_mw, high_mw = _energy_range(instance.model.structure, fixed, mw)
    outcome.arrays |= {"low_mw": low_mw[:, :count], "high_mw": high_mw[:, :count]}
    outcome.rows["custom_constraints"] = [row for row in outcome.rows["custom_constraints"] if row[0] < count]
    return outcome


def _energy_range(structure: Structure, data: Data, mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What each hour's energy could have been, with the hours beside it as they are."""
    column, on, mw = structure.by_resource, data.on_upper, mw * structure.by_resource("sign")
    up_mw, down_mw = 60 * column("ramp_mw_per_min"), 60 * column("ramp_down_mw_per_min")
    was_on, stays_on = earlier(on, np.maximum(data.initial_on, ~column("has_commitment")[:, 0])) > 0, later(on, 1) > 0
    before_mw, after_mw = earlier(mw, data.initial_mw), later(mw, np.nan)
    start_mw = np.where(np.isnan(before_mw), np.inf, column("start_mw"))
    high_mw = np.fmin(
        np.where(was_on, before_mw + up_mw, start_mw), np.where(stays_on, after_mw + down_mw, column("stop_mw"))
    )
    low_mw = np.fmax(np.where(was_on, before_mw - down_mw, np.nan), np.where(stays_on, after_mw - up_mw, np.nan))
    intake_mw = column("charge_mw") * data.available_mw / np.maximum(column("max_mw"), 1e-9)
    base_mw = np.where(
        column("is_storage") & (data.floor_mw == 0), -intake_mw, np.maximum(structure.min_mw, data.low_mw)
    )
    return np.minimum(on * np.fmax(low_mw, base_mw), mw), np.maximum(on * np.fmin(high_mw, data.high_mw), mw)


def _commits_itself(structure: Structure) -> np.ndarray:
    return np.isin(structure.by_resource("status"), ("must_run", "fixed"))


def _schedule(structure: Structure, fixed: Data, outcome: Outcome, committer: np.ndarray) -> Schedule:
    count = outcome["mw"].shape[1]
    values = np.array([outcome["dispatch_stored_value"], outcome["stored_value"]])
    stored = _stored_plan(structure, fixed, outcome["stored_mwh"], values)
    return Schedule((committer * (fixed.on_upper > 0))[:, :count], outcome["mw"], outcome["award_mw"], **stored)


def _stored_plan(structure: Structure, data: Data, stored_mwh: np.ndarray, values: np.ndarray) -> dict[str, np.ndarray]:
    """`values` has each run's value of stored energy. Real time has the same runs, and the plan must hold in all."""
    count = stored_mwh.shape[1]
    carries = structure.by_resource("is_storage") | ~data.is_new_day[:count]
    value, later_value = values.min(axis=0), values.max(axis=0)
    for t in reversed(range(count - 1)):
        if not data.is_new_day[t + 1]:
            later_value[:, t] = np.maximum(later_value[:, t], later_value[:, t + 1])
    before_mwh = earlier(stored_mwh, 0) * carries + data.inflow_mwh[:, :count]
    return {"stored_before_mwh": before_mwh, "stored_mwh": stored_mwh, "value": value, "later_value": later_value}


def _with_states(outcome: Outcome, schedule: Schedule, structure: Structure, fixed: Data) -> Outcome:
    is_out = outcome["available_mw"] <= 0
    online = (schedule.committed_by > 0) & (structure.by_resource("has_commitment") | ~is_out)
    state = np.where(online, tables.ONLINE, tables.idle_state(structure.scenario, is_out))
    blank = np.full(online.shape, np.nan)
    outcome.arrays |= {"online": online, "state": state, "committed_by": schedule.committed_by * online}
    outcome.arrays |= dict.fromkeys(("planned_mwh", "deficit_price", "excess_price"), blank)
    outcome.arrays["is_holder"] = np.zeros(outcome["award_mw"].shape, dtype=bool)
    return outcome
