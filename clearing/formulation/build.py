"""The whole model, assembled from its families of constraints."""

import numpy as np

from clearing.formulation.awards import add_awards, add_exclusive_products, add_kept_assignments
from clearing.formulation.balance import add_balance
from clearing.formulation.commitment import add_commitment
from clearing.formulation.custom import Customize, add_customization
from clearing.formulation.kinds import add_resources
from clearing.formulation.lines import Lines
from clearing.formulation.model import Model
from clearing.formulation.offline_reserve import add_offline_limit, add_real_time_offline_limit
from clearing.formulation.problem import LARGEST_PRICE, Data, Structure
from clearing.formulation.procurement import add_requirements
from clearing.formulation.reserve_ramp import add_ramp_coupling
from clearing.formulation.stored_energy import add_stored_energy


def formulate(structure: Structure, data: Data, customize: Customize | None = None) -> Model:
    """Energy and reserves, cleared together at the least cost. Each variable states its own cost."""
    model = Model(structure, data)
    add_commitment(model)
    add_awards(model)
    flexibility = add_resources(model)
    add_ramp_coupling(model, flexibility)
    if structure.is_real_time:
        add_real_time_offline_limit(model)
    else:
        add_offline_limit(model)
    add_exclusive_products(model)
    if structure.is_real_time:
        add_kept_assignments(model)
    add_stored_energy(model, flexibility)
    network = add_balance(model)
    model.lines = Lines(model)
    add_requirements(model, network)
    if customize:
        add_customization(model, customize)
    return model


def formulate_reliability(structure: Structure, data: Data, needed_mw: np.ndarray, offline_mw: np.ndarray) -> Model:
    """The least commitment whose maxima and offline capability reach `needed_mw`.

        sum(available[g, t] * on[g, t] + offline[g, t] * (1 - on[g, t] - resting[g, t])) + shortfall[t] >= needed[t]

    Source: ours.
    """
    model = Model(structure, data)
    add_commitment(model)
    price = min(data.lost_load_price, LARGEST_PRICE)
    shortfall = model.variable("capacity_shortfall", ("time",), where=model.hours > 0, cost=price * model.hours)
    capability_mw = offline_mw + (data.available_mw - offline_mw) * model.on - offline_mw * model.resting
    model.constrain("adequacy", capability_mw.sum_over("resource") + shortfall >= needed_mw)
    return model
