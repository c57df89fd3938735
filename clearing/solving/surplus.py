"""Surplus is only output that cannot be turned down, or that keeps load from being shed in another interval.

At its penalty alone, a solver would buy surplus whenever reserve is worth more. So a problem whose solution has any is
solved again, to learn how little will do. If that is less, it is solved a third time at the stated prices, held to that
little. Those last duals are the prices, so the steering shows in none of them. With no surplus, nothing is added.
"""

from dataclasses import replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.formulation.problem import LARGEST_PRICE
from clearing.solving.backend import Program
from clearing.solving.instance import Instance
from clearing.solving.solution import Solution

# In $/MWh, to steer a commitment: surplus outweighs any offer or start, and lost load outweighs surplus.
_STEERING_SURPLUS_PRICE, _STEERING_LOST_LOAD_PRICE = 1e5, 1e7


def has_surplus(solution: Solution, most_mw: np.ndarray | float = 0.0) -> bool:
    """Whether some island has more than `most_mw` of it in some interval."""
    return bool((solution.value("surplus") > most_mw + tolerances.MW).any())


def seeking_least_surplus(data: Data) -> Data:
    """The data of a commitment that makes as little surplus as serving the load allows. Reserve is worth nothing."""
    price = data.curves.price
    return replace(
        data,
        # An infinite price is a limit, and stays one.
        curves=replace(data.curves, price=np.where(np.isfinite(price), 0.0, price)),
        surplus_price=max(data.surplus_price, _STEERING_SURPLUS_PRICE),
        lost_load_price=max(data.lost_load_price, _STEERING_LOST_LOAD_PRICE),
    )


def allowed_surplus_mw(least: Solution) -> np.ndarray:
    """By island and interval: a solution's surplus, as a limit that it is sure to meet."""
    surplus_mw = least.value("surplus")
    return np.where(surplus_mw > tolerances.SOLVER_NOISE, surplus_mw + tolerances.MW, 0.0)


def dispatch_with_least_surplus(
    instance: Instance, program: Program, *, data: Data, seconds: float, sides: np.ndarray | None = None
) -> Solution:
    """As `Instance.dispatch`, with no surplus that could be avoided without shedding more load."""
    cheapest = instance.dispatch(program, data, seconds=seconds, sides=sides)
    if not has_surplus(cheapest):
        return cheapest
    model, columns = instance.model, instance.compiled.columns
    cost, upper = program.cost.copy(), program.upper.copy()
    cost[columns["surplus"]] += model.variables["surplus"].pick(LARGEST_PRICE * model.hours)
    upper[columns["unserved"]] = np.maximum(0, cheapest.x[columns["unserved"]])
    least = instance.dispatch(replace(program, cost=cost, upper=upper), data, seconds=seconds, sides=cheapest.x)
    saved_mw = (cheapest.value("surplus") - least.value("surplus")).sum()
    if saved_mw <= tolerances.MW:
        return cheapest
    return instance.dispatch(_held_to(program, least), data, seconds=seconds, sides=least.x)


def _held_to(program: Program, least: Solution) -> Program:
    """The program with no more surplus than `least` has.

    An island with none may make none. In one with some, nothing may add to the supply. Its surplus itself stays free,
    so that its price is minus the penalty.
    """
    compiled, model = least.compiled, least.compiled.model
    is_in_surplus = least.value("surplus") > tolerances.SOLVER_NOISE
    island = np.array([grid.island for grid in model.structure.grids]).T
    is_bus_in_surplus = np.take_along_axis(is_in_surplus, island, axis=0)
    is_balance = model.constraints["bus_balance"].pick(is_bus_in_surplus)
    # By column: the MW that one more of it adds to the supply of those islands.
    supply_mw = is_balance @ program.matrix[compiled.rows["bus_balance"]]
    for name in ("surplus", "unserved", "injection"):
        supply_mw[compiled.columns[name]] = 0

    x = np.clip(least.x[: len(program.cost)], program.lower, program.upper)
    lower, upper = np.where(supply_mw < 0, x, program.lower), np.where(supply_mw > 0, x, program.upper)
    upper[compiled.columns["surplus"]] = model.variables["surplus"].pick(np.where(is_in_surplus, np.inf, 0))
    return replace(program, lower=lower, upper=upper)
