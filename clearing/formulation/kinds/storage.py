"""Batteries and pumped hydro: charging, discharging, and the swing between them."""

import numpy as np

from clearing.formulation.builder import BY_RESOURCE, Builder, earlier, times
from clearing.formulation.output import add_offer, ramp_minutes
from clearing.formulation.problem import Data


def add_storage(b: Builder, unclaimed: np.ndarray) -> np.ndarray:
    frame, parts = b.frame, b.parts
    members = unclaimed & b.scenario.column("is_storage")
    if not members.any():
        return members
    mask, max_mw, charge_mw = b.over_time(members), frame.by_resource("max_mw"), frame.by_resource("charge_mw")

    def intake_mw(d: Data) -> np.ndarray:
        return charge_mw * np.divide(d.available_mw, max_mw, out=np.zeros(b.shape), where=max_mw > 0)

    discharge = add_offer(b, "discharge", members, lambda d: (0.0, d.available_mw))
    charge = b.variable("charge", BY_RESOURCE, mask, lambda d: (0.0, intake_mw(d), 0.0))
    net = discharge - charge
    parts.output_terms += [("discharge", 1.0, discharge), ("charge", -1.0, charge)]
    parts.drawn_mw += discharge + times(-frame.by_resource("efficiency") * mask, charge)
    parts.ready[members] = 1.0
    parts.swing_mw[members] = b.over_time(max_mw + charge_mw)[members]

    side = b.variable("storage_side", BY_RESOURCE, mask, lambda d: (0.0, 1.0, 0.0), integer=True)
    parts.either_or["storage_side"] = lambda value: (value("discharge"), value("charge"))
    b.at_most("storage_direction", BY_RESOURCE, mask, discharge + times(-max_mw, side), 0.0)
    b.at_most("storage_direction_in", BY_RESOURCE, mask, charge + times(charge_mw, side), charge_mw)

    top = b.parameter("storage_top", BY_RESOURCE, mask, lambda d: d.available_mw)
    bottom = b.parameter(
        "storage_bottom", BY_RESOURCE, mask, lambda d: np.where(d.floor_mw > 0, d.floor_mw, -intake_mw(d))
    )
    b.at_most("storage_swing", BY_RESOURCE, mask, net + parts.up, top)
    b.at_least("storage_swing_down", BY_RESOURCE, mask, net - parts.down, bottom)
    _ramps(b, mask, net)
    return members


def _ramps(b: Builder, mask: np.ndarray, net: np.ndarray) -> None:
    frame, parts = b.frame, b.parts
    is_first = np.arange(b.shape[1]) == 0
    shares = mask & b.scenario.design.energy_uses_ramp
    initial = b.parameter(
        "storage_initial", BY_RESOURCE, mask & is_first, lambda d: np.nan_to_num(d.initial_mw)[:, None]
    )
    rise = net - earlier(net, initial[:, 0])
    parts.rise[shares], parts.fall[shares] = rise[shares], -rise[shares]
    if frame.is_live:
        # Only the first interval is limited: further on, an empty store would have to break its ramp.
        first = mask & is_first
        b.at_most(
            "storage_ramp",
            BY_RESOURCE,
            first,
            net,
            b.parameter("storage_high", BY_RESOURCE, first, lambda d: d.high_mw),
        )
        b.at_least(
            "storage_ramp_down",
            BY_RESOURCE,
            first,
            net,
            b.parameter("storage_low", BY_RESOURCE, first, lambda d: d.low_mw),
        )
        return
    data, swing_mw = b.data, frame.by_resource("max_mw") + frame.by_resource("charge_mw")
    is_steady = data.available_mw >= earlier(data.available_mw, b.scenario.column("max_mw"))
    follows = mask & is_steady & (~is_first | ~np.isnan(data.initial_mw)[:, None])
    for name, field, change in (
        ("storage_ramp", "ramp_mw_per_min", rise),
        ("storage_ramp_down", "ramp_down_mw_per_min", -rise),
    ):
        limit_mw = frame.by_resource(field) * ramp_minutes(b)
        b.at_most(name, BY_RESOURCE, follows & (limit_mw < swing_mw), change, limit_mw)
