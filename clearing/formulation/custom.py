"""A user's additions to the Pyomo model. The handles are public: see docs/extending.md."""

from collections.abc import Callable
from typing import Any

from clearing.formulation.model import Model

# Takes the Pyomo model, and adds to it.
Customize = Callable[[Any], None]


def add_customization(model: Model, customize: Customize) -> None:
    """Give the model its handles, let the user add to it, and keep any bounds that they set."""
    import pyomo.core as pyo

    pyomo, structure = model.pyomo, model.structure
    model.is_customized = True
    pyomo.market, pyomo.purpose = structure.market, structure.purpose
    pyomo.intervals, pyomo.hours = range(len(model.hours)), model.hours.tolist()
    pyomo.times = None if structure.is_real_time else model.data.times.tz_convert(model.scenario.settings.timezone)
    pyomo.resources, pyomo.products = list(model.labels["resource"]), list(model.labels["product"])
    pyomo.mw = model.in_pyomo.by_key(model.output)
    pyomo.reserve_mw = model.in_pyomo.by_key(model.award + model.offline_award)
    customize(pyomo)
    # The data own the bounds of our variables, so a user's become rows.
    pyomo.custom_bounds = pyo.Constraint(pyo.Any)
    for variable in model.in_pyomo.members_of(model.variables):
        if variable.fixed or variable.bounds != (None, None):
            lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
            variable.unfix()
            pyomo.custom_bounds[variable.name] = (lower, variable, upper)
