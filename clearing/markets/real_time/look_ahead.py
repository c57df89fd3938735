"""The look-ahead: the operators' unit commitment within the day, over the short-term forecast.

It is the real-time model over longer steps, with the commitment open as far as `choices` allows. Its answer gives the
fleet its starts and stops, and the stores their aims. Lost load costs far more here than in a dispatch, since an
operator does not shed load to save a start.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from clearing import tolerances
from clearing.errors import NoSolutionError
from clearing.formulation import Data
from clearing.formulation.problem import LARGEST_PRICE
from clearing.markets.real_time.choices import Choices
from clearing.markets.real_time.fleet import PER_HOUR
from clearing.markets.real_time.problem import RealTimeDay
from clearing.markets.real_time.steps import HALF_HOUR, Steps
from clearing.solving import Instance, Solution
from clearing.solving.backend import Program
from clearing.solving.commitment.diving import Dive
from clearing.solving.surplus import allowed_surplus_mw, has_surplus, seeking_least_surplus

# With no more open choices than this, all are made whole. With more, those that can wait may stay fractional.
_FEW_CHOICES = 300
# A search's nodes times the fleet's resources, and its least and most nodes. One unit matters less among many.
_RESOURCE_NODES, _LEAST_NODES, _MOST_NODES = 900, 2, 60
# A forecast is no news until it has tightened, or eased, by these shares of the load. Easing only delays a stop.
_TIGHTER_SHARE_OF_LOAD, _EASIER_SHARE_OF_LOAD = 0.005, 0.02


class LookAhead:
    def __init__(self, day: RealTimeDay) -> None:
        self._day, self._fleet = day, day.fleet
        self.is_on = day.scenario.settings.real_time.look_ahead
        self.every = max(1, round(day.run.parameters["look_ahead_every_minutes"] / 5))
        self._cheapest_price = 0.0
        # The interval whose look-ahead the latest has left nothing to do, and what that one expected.
        self._may_pass_over, self._expected_mw = -1, list[np.ndarray]()
        # The latest answer: the interval of the run that each step took, and each resource's MW in it.
        self.intervals, self.mw = np.zeros(0, dtype=int), np.zeros((len(day.fleet.mw), 0))

    def is_due(self) -> bool:
        """It is time for a look-ahead. One is passed over if the last left it nothing to do, and still holds."""
        if self._fleet.now % self.every or self._fleet.now != self._may_pass_over:
            return self._fleet.now % self.every == 0
        load_mw, available_mw = (mw[self.every :] for mw in self._expected_mw)
        load_now_mw, available_now_mw = (mw[: len(load_mw)] for mw in self._totals_mw())
        tighter_mw = (load_now_mw - load_mw) - (available_now_mw - available_mw)
        is_news = (tighter_mw > _TIGHTER_SHARE_OF_LOAD * load_mw) | (-tighter_mw > _EASIER_SHARE_OF_LOAD * load_mw)
        return bool(is_news.any())

    def _totals_mw(self) -> list[np.ndarray]:
        """By coming interval: the load, and what the fleet has available."""
        day = self._day
        available_mw = np.minimum(day.seen("available_mw", day.watched_intervals), day.cap_mw()[:, None])
        return [day.seen("load_mw", day.watched_intervals).sum(axis=0), available_mw.sum(axis=0)]

    def decide(self) -> None:
        day, fleet, steps = self._day, self._fleet, self._steps()
        choices = Choices(day, steps, every=self.every - fleet.now % self.every)
        data = day.stores.with_day_plan(choices.data(), t=day.t, steps=steps)
        data = replace(data, lost_load_price=max(data.lost_load_price, LARGEST_PRICE))
        hours = (steps.ends - steps.begins) / PER_HOUR
        instance = day.instance("look_ahead", hours, data=data, can_switch=day.looks_after)
        solution = self._commit_with_least_surplus(instance, data, choices=choices, steps=steps)
        if instance.reserve:
            instance.reserve.review(solution, least_dollars=tolerances.TIE_DOLLARS)

        self.intervals = fleet.now + steps.at[: steps.count]
        self.mw = instance.model.output_mw(solution.value)[:, : steps.count]
        prices = solution.dual("bus_balance") / instance.model.hours
        self._cheapest_price = max(0.0, float(prices[:, : steps.count].min()))
        choices.give_orders(solution.value("on"), mw=self.mw)
        is_on_half_hour = day.t % HALF_HOUR == 0 and 2 * self.every <= HALF_HOUR
        is_complete = is_on_half_hour and choices.leaves_nothing_open(solution.value("on"))
        self._may_pass_over, self._expected_mw = fleet.now + self.every if is_complete else -1, self._totals_mw()
        day.stores.steer(solution, t=day.t, steps=steps)

    def _steps(self) -> Steps:
        day = self._day
        edges = day.step_edges[day.t // 3 % 2]
        begins, ends = edges[:-1], edges[1:]
        at = day.busiest(begins, np.maximum(begins + 1, np.minimum(ends, day.intervals_left)))
        count = int((begins < day.intervals_left).sum())
        return Steps(begins, ends, at=at, count=count, last_end=min(ends[-1], day.intervals_left))

    def _commit_with_least_surplus(self, instance: Instance, data: Data, *, choices: Choices, steps: Steps) -> Solution:
        """See `solving.surplus`. Steps after the run's end may have any."""
        cheapest = self._commit(instance, data, choices=choices, steps=steps)
        free_mw = np.where(np.arange(len(steps.at)) < steps.count, 0, np.inf)
        if not has_surplus(cheapest, free_mw):
            return cheapest
        least = self._commit(instance, seeking_least_surplus(data), choices=choices, steps=steps, start=cheapest)
        if not has_surplus(cheapest, most_mw := allowed_surplus_mw(least) + free_mw):
            return cheapest
        return self._commit(instance, replace(data, most_surplus_mw=most_mw), choices=choices, steps=steps, start=least)

    def _commit(
        self, instance: Instance, data: Data, *, choices: Choices, steps: Steps, start: Solution | None = None
    ) -> Solution:
        solver, on = self._day.run.solver, instance.model.variables["on"]
        program = self._program(instance, data, choices=choices, steps=steps)
        attempt = partial(instance.attempt_with_few_starts, data=data, seconds=solver.time_limit_s)
        relaxed = attempt(program) or instance.relax(program, data, seconds=solver.time_limit_s)
        is_due, is_open = choices.is_due(), choices.is_open & (np.arange(len(steps.at)) < steps.count)
        if not is_due.any():
            return relaxed
        is_few = is_open.sum() <= _FEW_CHOICES
        # The gap is a share of the cost of running the fleet, so that a shortage cannot widen it.
        is_fleet = instance.compiled.resource >= 0
        fleet_dollars = (program.cost * relaxed.x[: len(program.cost)])[: len(is_fleet)] @ is_fleet
        dive = Dive(
            attempt,
            columns=instance.compiled.columns["on"].start + np.flatnonzero(on.pick(is_open if is_few else is_due)),
            gap_dollars=solver.mip_gap * abs(fleet_dollars),
            most_nodes=int(np.clip(_RESOURCE_NODES // instance.model.shape[0], _LEAST_NODES, _MOST_NODES)),
        )
        if (best := dive.solve(relaxed, start)) is None:
            raise NoSolutionError("The look-ahead found no whole commitment.")
        return best

    def _tie_costs(self, instance: Instance) -> np.ndarray:
        """A tiny cost of its own for each award. Thousands tie at $0, and would double the time of a warm solve.

        Upward reserve goes first to the dearest units, and downward to the cheapest, whose room changes least.
        """
        compiled, model = instance.compiled, instance.model
        rank = np.argsort(np.argsort(model.data.energy.price[:, -1, 0], kind="stable")) / model.shape[0]
        order = np.where(model.structure.is_up[:, None], 1 - rank[:, None, None], rank[:, None, None])
        cost = np.zeros(compiled.column_count)
        for name in ("award", "offline_award"):
            cost[compiled.columns[name]] = model.variables[name].pick(tolerances.AWARD_TIE_DOLLARS * (1 + order))
        # An award that the solver does not place must stay free.
        return cost * instance.reserve.is_in_force[compiled.interval] if instance.reserve else cost

    def _program(self, instance: Instance, data: Data, *, choices: Choices, steps: Steps) -> Program:
        """A start also pays for the rest of its minimum run. Steps after the run's end have no costs or rows."""
        program, compiled, variables = instance.program(data), instance.compiled, instance.model.variables
        cost, on, start = program.cost.copy(), compiled.columns["on"], compiled.columns["start"]
        hourly_cost = variables["on"].spread(cost[on])[:, -1] / instance.model.hours[-1]
        hourly_loss = np.maximum(0, hourly_cost - self._cheapest_price * self._fleet.min_mw)
        cost[start] += variables["start"].pick(hourly_loss[:, None] * choices.hours_left_to_run())
        cost[on] += variables["on"].pick(choices.tie_dollars())
        cost[: compiled.column_count] += self._tie_costs(instance)
        cost[np.append(compiled.interval, compiled.overload_interval) >= steps.count] = 0
        is_after = np.flatnonzero(compiled.row_interval >= steps.count)
        program.row_lower[is_after], program.row_upper[is_after] = -np.inf, np.inf
        return replace(program, cost=cost)
