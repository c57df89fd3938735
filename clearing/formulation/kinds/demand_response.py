"""Demand response: it holds online reserve without being dispatched, since its load is there to be cut."""

import numpy as np

from clearing.formulation.kinds.flexibility import Flexibility
from clearing.formulation.model import Model
from clearing.formulation.output import add_output, day_ahead_limits, real_time_limits
from clearing.formulation.ramps import add_ramps


def add_demand_response(model: Model, members: np.ndarray) -> Flexibility:
    """Energy needs it to be dispatched. Energy and reserve together fit in the load that it can cut.

        reduction[g, t] <= (available[g, t] - minimum[g]) * on[g, t]
        minimum[g] * on[g, t] + reduction[g, t] + sum(award[g, p, t] for upward p) <= available[g, t]

    Source: PJM 2022.
    """
    units = model.units
    limits = real_time_limits(model) if model.structure.is_real_time else day_ahead_limits(model)
    reduction = add_output(model, "reduction", members=members, limits=limits)
    rise_mw, fall_mw = add_ramps(model, "reduction", members=members, above=reduction, limits=limits, in_headroom=False)
    model.constrain("reduction_limit", reduction <= limits.range_mw * model.on, where=members & units.has_commitment)
    load_mw = model.parameter("reducible_load", lambda data: data.available_mw, where=members)
    used_mw = units.min_mw * model.on + reduction + model.up_reserve
    model.constrain("reduction_headroom", used_mw <= load_mw, where=members)
    return Flexibility(
        model.zero + members,
        members * units.max_mw,
        committed=model.zero + members,
        rise_mw=rise_mw,
        fall_mw=fall_mw,
        charge_mw=model.zero,
        discharge_mw=model.zero,
    )
