"""Batteries and pumped hydro: charging, discharging, and the swing between them. Their MWh are in `stored_energy`."""

import numpy as np

from clearing.formulation.expressions import Expression
from clearing.formulation.kinds.flexibility import Flexibility
from clearing.formulation.model import BY_RESOURCE, Model
from clearing.formulation.output import add_offer
from clearing.formulation.problem import Data
from clearing.system.timeline import earlier


def add_storage(model: Model, members: np.ndarray) -> Flexibility:
    """Output is `discharge - charge`. All losses are taken on the way in."""
    units = model.units
    discharge = add_offer(model, "discharge", members=members, lower=0.0, upper=lambda data: data.available_mw)
    charge = model.variable("charge", BY_RESOURCE, where=members, upper=lambda data: _intake_mw(model, data))
    model.count_as_output("discharge", 1.0)
    model.count_as_output("charge", -1.0)
    net_mw = discharge - charge
    _add_direction(model, members, discharge=discharge, charge=charge)
    _add_swing(model, members, net_mw=net_mw)

    initial_mw = model.parameter(
        "storage_initial", lambda data: np.nan_to_num(data.initial_mw)[:, None], where=members & model.is_first
    )
    change_mw = net_mw - (net_mw.earlier() + initial_mw)
    if model.structure.is_real_time:
        rise_mw, fall_mw = _add_real_time_ramps(model, members, net_mw=net_mw, change_mw=change_mw)
    else:
        rise_mw, fall_mw = _add_ramps(model, members, change_mw=change_mw)
    range_mw = members * (units.max_mw + units.charge_mw)
    return Flexibility(
        model.zero + members,
        range_mw,
        committed=model.zero + members,
        rise_mw=rise_mw,
        fall_mw=fall_mw,
        charge_mw=charge,
        discharge_mw=discharge,
    )


def _intake_mw(model: Model, data: Data) -> np.ndarray:
    """A derate cuts charging in the same proportion as discharging."""
    max_mw = model.units.max_mw
    return model.units.charge_mw * np.divide(data.available_mw, max_mw, out=np.zeros(model.shape), where=max_mw > 0)


def _add_direction(model: Model, members: np.ndarray, *, discharge: Expression, charge: Expression) -> None:
    """A store never charges and discharges at once, which at a negative price would earn money by burning energy.

        discharge[g, t] <= maximum[g] * side[g, t]
        charge[g, t] <= charge_mw[g] * (1 - side[g, t])

    Source: ours.
    """
    side = model.variable("storage_side", BY_RESOURCE, where=members, upper=1.0, integer=True)
    model.constrain("storage_direction", discharge <= model.units.max_mw * side, where=members)
    model.constrain("storage_direction_in", charge <= model.units.charge_mw * (1 - side), where=members)
    if members.any():
        chooses = model.structure.chooses_sides
        model.either_or["storage_side"] = lambda value: (value("discharge") * chooses, value("charge"))


def _add_swing(model: Model, members: np.ndarray, *, net_mw: Expression) -> None:
    """Reserve may swing a store all the way from charging to discharging, and back.

        net[g, t] + sum(award[g, p, t] for upward p) <= available[g, t]
        net[g, t] - sum(award[g, p, t] for downward p) >= -intake[g, t], or the minimum that it schedules itself

    Source: ours.
    """

    def lowest_mw(data: Data) -> np.ndarray:
        return np.where(data.floor_mw > 0, data.floor_mw, -_intake_mw(model, data))

    top_mw = model.parameter("storage_top", lambda data: data.available_mw, where=members)
    bottom_mw = model.parameter("storage_bottom", lowest_mw, where=members)
    model.constrain("storage_swing", net_mw + model.up_reserve <= top_mw, where=members)
    model.constrain("storage_swing_down", net_mw - model.down_reserve >= bottom_mw, where=members)


def _add_ramps(model: Model, members: np.ndarray, *, change_mw: Expression) -> tuple[Expression, Expression]:
    """-down[g] <= net[g, t] - net[g, t-1] <= up[g], except into a derate. Returns the rise and the fall."""
    units, data = model.units, model.data
    up_mw, down_mw = model.structure.interval_ramps_mw
    is_steady = data.available_mw >= earlier(data.available_mw, units.max_mw[:, 0])
    follows = members & is_steady & (~model.is_first | ~np.isnan(data.initial_mw)[:, None])
    range_mw = units.max_mw + units.charge_mw
    model.constrain("storage_ramp", change_mw <= up_mw, where=follows & (up_mw < range_mw))
    model.constrain("storage_ramp_down", -1 * change_mw <= down_mw, where=follows & (down_mw < range_mw))
    return change_mw, -1 * change_mw


def _add_real_time_ramps(
    model: Model, members: np.ndarray, *, net_mw: Expression, change_mw: Expression
) -> tuple[Expression, Expression]:
    """low[g] <= net[g, now] <= high[g]. Further on there is no limit, since an empty store would have to break it."""
    now = members & model.is_first
    high_mw = model.parameter("storage_high", lambda data: data.high_mw, where=now)
    low_mw = model.parameter("storage_low", lambda data: data.low_mw, where=now)
    model.constrain("storage_ramp", net_mw <= high_mw, where=now)
    model.constrain("storage_ramp_down", net_mw >= low_mw, where=now)

    # A store that is full, empty or derated moves at once. What that takes beyond its ramp is not shared with reserve.
    shares = now & model.design.energy_uses_ramp
    up_mw, down_mw = model.structure.interval_ramps_mw
    forced_up = model.parameter(
        "storage_forced_rise", lambda d: np.fmax(0, d.low_mw - d.initial_mw[:, None] - up_mw), where=shares
    )
    forced_down = model.parameter(
        "storage_forced_fall", lambda d: np.fmax(0, d.initial_mw[:, None] - d.high_mw - down_mw), where=shares
    )
    return shares * change_mw - forced_up, -1 * (shares * change_mw) - forced_down
