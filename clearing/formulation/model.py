"""The whole model, assembled from its families."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from clearing.formulation.awards import add_award_limits, add_awards
from clearing.formulation.balance import add_balance
from clearing.formulation.builder import BY_RESOURCE, Builder, times, total
from clearing.formulation.commitment import add_commitment
from clearing.formulation.kinds import KINDS
from clearing.formulation.lines import Lines
from clearing.formulation.problem import Data, Structure
from clearing.formulation.procurement import add_requirements
from clearing.formulation.stored_energy import add_stored_energy

# Takes the Pyomo model, and adds to it.
Customize = Callable[[Any], None]


class Model(Builder):
    lines: Lines | None = None

    def output_mw(self, value: Callable[[str], np.ndarray]) -> np.ndarray:
        """Each resource's MW, from its variables' values."""
        terms = (coefficient * value(name) for name, coefficient, _ in self.parts.output_terms)
        return sum(terms, np.zeros(self.shape))

    def to_pyomo(self, data: Data) -> Any:
        """Write the data's bounds, costs and lifted rows into the Pyomo model, so that any solver can take it."""
        b = self
        costs = [b.model.extra_cost, sum(float(np.sum(rule(data))) for _, rule in b.parts.fixed_costs)]
        for family in b.variables.values():
            assert family.rule
            columns = (np.broadcast_to(family.pick(part), len(family.members)).tolist() for part in family.rule(data))
            for variable, lower, upper, cost in zip(family.members, *columns, strict=True):
                variable.bounds = (lower, upper)
                costs.append(cost * variable)
        for family in b.parameters.values():
            assert family.rule
            for variable, value in zip(family.members, family.pick(family.rule(data)).tolist(), strict=True):
                variable.fix(value)
        for family in (family for family in b.constraints.values() if family.rule):
            assert family.rule
            for row, is_lifted in zip(family.members, family.pick(family.rule(data)), strict=True):
                row.deactivate() if is_lifted else row.activate()
        if self.lines:
            costs += [float(data.line_price * b.structure.hours[key[-1]]) * mw for key, mw in b.model.overload.items()]
        b.model.cost.set_value(pyo.quicksum(costs))
        return b.model


def formulate(structure: Structure, data: Data, customize: Customize | None = None) -> Model:
    """Energy and reserves, cleared together."""
    with PauseGC():
        b = _begin(structure, data)
        add_awards(b)
        unclaimed = np.ones(b.shape[0], dtype=bool)
        for add_kind in KINDS:
            unclaimed = unclaimed & ~add_kind(b, unclaimed)
        output = total(np.array([times(coefficient, terms) for _, coefficient, terms in b.parts.output_terms]), 0)
        add_award_limits(b, output)
        add_stored_energy(b, output)
        lines = b.lines = Lines(b, *add_balance(b, output))
        add_requirements(b, lines.flow_of)
    if customize:
        _hand_over(b, output, customize)
    return b


def formulate_reliability(structure: Structure, data: Data, needed_mw: np.ndarray, offline_mw: np.ndarray) -> Model:
    """The least commitment whose maxima and offline capability reach `needed_mw`."""
    with PauseGC():
        b = _begin(structure, data)
        parts, hourly = b.parts, np.ones(b.shape[1], dtype=bool)
        price = min(data.lost_load_price, 1e6)
        short = b.variable("capacity_shortfall", ("time",), hourly, lambda d: (0.0, np.inf, price * structure.hours))
        capability = times(data.available_mw - offline_mw, parts.on) + times(-offline_mw, parts.recent_stops)
        b.at_least("adequacy", ("time",), hourly, total(capability, 0) + short, needed_mw - offline_mw.sum(axis=0))
    return b


def _begin(structure: Structure, data: Data) -> Model:
    b = Model(structure, data)
    b.model.extra_cost = pyo.Expression(expr=0.0)
    b.model.cost = pyo.Objective(expr=b.model.extra_cost)
    add_commitment(b)
    return b


def _hand_over(b: Builder, output: np.ndarray, customize: Customize) -> None:
    """Give the model handles by name, let the user add to it, and keep any bounds that they set."""
    model, structure, everywhere = b.model, b.structure, np.ones(b.shape, dtype=bool)
    model.market, model.purpose = structure.market, structure.purpose
    model.intervals, model.hours = range(b.shape[1]), structure.hours.tolist()
    model.times = None if structure.is_real_time else b.data.times.tz_convert(b.scenario.settings.timezone)
    model.resources, model.products = list(b.labels["resource"]), list(b.labels["product"])
    model.mw = dict(zip(b.keys(BY_RESOURCE, everywhere), output.ravel(), strict=True))
    awards = b.parts.award + b.parts.offline_award
    keys = b.keys(("resource", "product", "time"), np.ones(awards.shape, dtype=bool))
    model.reserve_mw = dict(zip(keys, awards.ravel(), strict=True))
    customize(model)
    # The data own the bounds of our variables, so a user's become rows.
    model.custom_bounds = pyo.Constraint(pyo.Any)
    for family in b.variables.values():
        for variable in (each for each in family.members if each.fixed or each.bounds != (None, None)):
            lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
            variable.unfix()
            model.custom_bounds[variable.name] = (lower, variable, upper)
