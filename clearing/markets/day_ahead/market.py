"""Clear a day-ahead market: commit, dispatch, price and publish."""

import time
from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data, Structure
from clearing.markets.capability import has_energy_limit
from clearing.markets.day_ahead.end_levels import keepable_aims, lowered_aims, without_aims
from clearing.markets.day_ahead.problem import Problem, day_ahead_problem
from clearing.markets.day_ahead.store_plan import StorePlanner, with_kept_energy, with_stores
from clearing.markets.pricing.fast_start import PriorState
from clearing.markets.pricing.outcome import Outcome
from clearing.markets.pricing.pricer import Pricer
from clearing.markets.run_state import Run
from clearing.markets.schedule import MARKET, SELF, Plan, Schedule, State
from clearing.markets.tables import publish
from clearing.markets.tables.layout import Layout
from clearing.markets.tables.resources import ONLINE, Statuses, idle_state, initial_state_table
from clearing.solving import Commitment, InfeasibleError, Instance, Solution, find_commitment
from clearing.solving.backend import check_licence
from clearing.solving.commitment.monitor import Monitor
from clearing.solving.commitment.search import PRICING_SECONDS, mixed_solver, with_commitment
from clearing.solving.model_files import Solved
from clearing.solving.surplus import allowed_surplus_mw, dispatch_with_least_surplus, has_surplus, seeking_least_surplus
from clearing.system.timeline import Timeline, earlier, later

# Penalties that are further apart than this strain the solver's arithmetic.
_MOST_STEERING_RATIO = 1e3


def clear_day_ahead(run: Run, day: Timeline, *, state: State) -> tuple[Plan, Problem]:
    """The market's plan for the hours of `day`, and the problem that it solved, which may look further ahead."""
    tally, resources = run.tallies["da"], run.scenario.resources
    with tally.phase("data"):
        problem = day_ahead_problem(run, day, state=state)
    structure = replace(problem.structure, is_left_out=problem.data.is_idle(run.scenario))
    instance = run.compile(structure, problem.data)
    check_licence(mixed_solver(run.solver), instance.compiled.matrix.shape)
    is_whole_run = len(structure.hours) == day.count == Timeline.between(run.scenario.start, run.scenario.end, 60).count
    with tally.phase("commitment"):
        data, on, dispatch = _commit(run, instance, data=problem.data, day=day, is_whole_run=is_whole_run)
    problem = replace(problem, data=data)
    fixed = with_commitment(instance, data, on)
    with tally.phase("tables"):
        hot_start_cost = np.array([resource.start_costs[0][1] for resource in resources])
        hot_start_cost = hot_start_cost + data.energy.start_fuel_cost[:, 0]
        prior = PriorState(last_start_cost=hot_start_cost, is_called=np.zeros(len(resources), dtype=bool))
        pricer = Pricer(run, instance, seconds=max(run.solver.time_limit_s, PRICING_SECONDS))
        outcome = pricer.outcome(fixed, dispatch, count=day.count, prior=prior)
        schedule = _schedule(instance, fixed, outcome=outcome)
        # The tie rule may have moved a store since the solve, so only the look-ahead's hours come from that.
        mw = np.hstack([outcome.dispatch.mw, instance.model.output_mw(dispatch.value)[:, day.count :]])
        statuses = _statuses(structure, fixed, committed_by=schedule.committed_by, mw=mw)
        tables = publish(run, structure, outcome=outcome, statuses=statuses, times=day.times, grids=structure.grids)
        tables["initial_state"] = initial_state_table(Layout(structure, day.times[:1]), state)
    plans_again = "rt" in run.scenario.settings.markets and has_energy_limit(run.scenario).any()
    planner = StorePlanner(instance, fixed, dispatch=dispatch, schedule=schedule) if plans_again else None
    return Plan(day, state, schedule, tables, planner), problem


def _commit(
    run: Run, instance: Instance, *, data: Data, day: Timeline, is_whole_run: bool
) -> tuple[Data, np.ndarray, Solution]:
    """The data with the stores' aims as they were held, the commitment, and its dispatch run, all in one time limit.

    The run's tally takes the gap, and the bound if it bounds the whole run.

    A schedule with a surplus is held to the least that will do: see `solving.surplus`.

    The dispatch run puts a higher penalty on lines than the pricing run does. If that makes it shed load or dump
    output, it is steered: solved again, with those two penalties raised in the same ratio.
    """
    gap, tally, stated = run.solver.mip_gap, run.tallies["da"], data
    deadline = time.monotonic() + run.solver.time_limit_s
    monitor = Monitor(lambda figures: run.report("day-ahead", data.times[0], figures=figures), run.solver_log)
    monitor.note(f"day-ahead {data.times[0].tz_convert(run.scenario.settings.timezone):%Y-%m-%d %H:%M}")

    def search(data: Data, start: Solution | None) -> tuple[Commitment, Solution]:
        return find_commitment(
            instance, data, gap=gap, seconds=deadline - time.monotonic(), start=start, monitor=monitor
        )

    try:
        commitment, dispatch = search(data, start=None)
    except InfeasibleError:
        if not data.least_stored_mwh.any():
            raise
        # There may be nothing to charge from, or no load that may be shed.
        _, dispatch = search(without_aims(data), start=None)
        data = keepable_aims(instance, data, unbound=dispatch, deadline=deadline)
        commitment, dispatch = search(data, start=dispatch)
    while lowered := lowered_aims(instance, data, dispatch=dispatch, deadline=deadline):
        data, on = lowered, commitment.on
        commitment, dispatch = search(data, start=dispatch)
        # The aims were lowered as far as helps that commitment, so only another could want them lower.
        if np.array_equal(commitment.on, on) or time.monotonic() > deadline:
            break

    steered = data
    if has_surplus(dispatch):
        _, least = search(seeking_least_surplus(data), start=dispatch)
        if has_surplus(dispatch, most_mw := allowed_surplus_mw(least)):
            steered = replace(data, most_surplus_mw=most_mw)
            commitment, dispatch = search(steered, start=least)

    dearest_line_price = -dispatch.row_dual[instance.compiled.row_count :].min(initial=0)
    imbalance_mw = max(dispatch.value("unserved").max(), dispatch.value("surplus").max())
    line_penalty = run.parameters["line_penalty"]
    if imbalance_mw > tolerances.MW and dearest_line_price > line_penalty + tolerances.PRICE:
        ratio = min(data.line_price / line_penalty, _MOST_STEERING_RATIO)
        steered = replace(
            steered, lost_load_price=ratio * data.lost_load_price, surplus_price=ratio * data.surplus_price
        )
        commitment, dispatch = search(steered, start=dispatch)
    run.after_solve("da", day.times, Solved(instance, steered, instance.program(steered), commitment.objective))
    if steered is data and is_whole_run and not instance.compiled.extra_cost.any():
        # Steering, or a user's cost terms, would make it a bound on some other objective than the published one.
        tally.bound = commitment.bound
    tally.trace = max(commitment.trace, tally.trace, key=lambda trace: trace[-1].seconds if trace else 0)
    tally.gap = max(tally.gap, commitment.gap)
    tally.gap_dollars += commitment.gap_dollars
    proven = {"objective": commitment.objective, "bound": commitment.objective - commitment.gap_dollars}
    tally.commitments.append(proven | {"is_as_stated": steered is stated})
    if commitment.gap > gap + tolerances.SOLVER_NOISE:
        tally.status = "time_limit"
    if has_surplus(dispatch) or steered is not data:
        # A limit on the surplus itself would show in the prices.
        fixed = with_commitment(instance, replace(steered, most_surplus_mw=np.inf), on=commitment.on)
        program = instance.program(fixed)
        dispatch = dispatch_with_least_surplus(instance, program, data=fixed, seconds=PRICING_SECONDS, sides=dispatch.x)
    return data, commitment.on, dispatch


def _schedule(instance: Instance, fixed: Data, *, outcome: Outcome) -> Schedule:
    cleared, structure = outcome.dispatch, instance.model.structure
    is_self_committed = (fixed.floor_mw > 0) | np.isin(structure.by_resource("status"), ("must_run", "fixed"))
    committed_by = (np.where(is_self_committed, SELF, MARKET) * (fixed.on_upper > 0))[:, : cleared.mw.shape[1]]
    schedule = Schedule.without_stores(committed_by, mw=cleared.mw, award_mw=cleared.award_mw)
    values = [cleared.stored_value, outcome.pricing.stored_value]
    schedule = with_stores(schedule, instance, stored_mwh=cleared.stored_mwh, values=values)
    return with_kept_energy(schedule, instance, shadow_price=outcome.prices.requirement)


def _statuses(structure: Structure, fixed: Data, *, committed_by: np.ndarray, mw: np.ndarray) -> Statuses:
    count = committed_by.shape[1]
    is_out = fixed.available_mw[:, :count] <= 0
    online = (committed_by > 0) & (structure.by_resource("has_commitment") | ~is_out)
    low_mw, high_mw = _energy_range(structure, fixed, mw=mw * structure.by_resource("sign"))
    return Statuses(
        state=np.where(online, ONLINE, idle_state(structure.scenario, is_out)),
        committed_by=committed_by * online,
        available_mw=fixed.available_mw[:, :count],
        low_mw=low_mw[:, :count],
        high_mw=high_mw[:, :count],
        least_mwh=fixed.least_stored_mwh[:, :count],
    )


def _energy_range(structure: Structure, data: Data, *, mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and most that each hour's energy could have been, with the hours beside it as they are.

    It must be within an hour's ramp of both, and within its own limits. NaN stands for no limit.
    """
    column, on = structure.by_resource, data.on_upper
    up_mw, down_mw = 60 * column("ramp_mw_per_min"), 60 * column("ramp_down_mw_per_min")
    was_on = earlier(on, np.maximum(data.initial_on, ~column("has_commitment")[:, 0])) > 0
    stays_on = later(on, 1) > 0
    before_mw, after_mw = earlier(mw, data.initial_mw), later(mw, np.nan)

    start_mw = np.where(np.isnan(before_mw), np.inf, column("start_mw"))
    most_from_before_mw = np.where(was_on, before_mw + up_mw, start_mw)
    most_for_after_mw = np.where(stays_on, after_mw + down_mw, column("stop_mw"))
    high_mw = on * np.fmin(np.fmin(most_from_before_mw, most_for_after_mw), data.high_mw)

    intake_mw = column("charge_mw") * data.available_mw / np.maximum(column("max_mw"), tolerances.ROUNDING)
    may_charge = column("is_storage") & (data.floor_mw == 0)
    least_mw = np.where(may_charge, -intake_mw, np.maximum(structure.min_mw, data.low_mw))
    least_from_before_mw = np.where(was_on, before_mw - down_mw, np.nan)
    least_for_after_mw = np.where(stays_on, after_mw - up_mw, np.nan)
    low_mw = on * np.fmax(np.fmax(least_from_before_mw, least_for_after_mw), least_mw)
    return np.minimum(low_mw, mw), np.maximum(high_mw, mw)
