"""Batteries and pumped hydro: charging, discharging, and the swing between them."""

import numpy as np

from clearing.formulation.builder import BY_RESOURCE, Builder, earlier, times
from clearing.formulation.output import add_offer, ramp_minutes
from clearing.formulation.problem import Data


def add_storage(b: Builder, unclaimed: np.ndarray) -> np.ndarray:
    structure, parts = b.structure, b.parts
    members = unclaimed & b.scenario.column("is_storage")
    if not members.any():
        return members
    mask, max_mw, charge_mw = b.over_time(members), structure.by_resource("max_mw"), structure.by_resource("charge_mw")

    def intake_mw(d: Data) -> np.ndarray:
        return charge_mw * np.divide(d.available_mw, max_mw, out=np.zeros(b.shape), where=max_mw > 0)

    discharge = add_offer(b, "discharge", members, lambda d: (0.0, d.available_mw))
    charge = b.variable("charge", BY_RESOURCE, mask, lambda d: (0.0, intake_mw(d), 0.0))
    net = discharge - charge
    parts.output_terms += [("discharge", 1.0, discharge), ("charge", -1.0, charge)]
    parts.drawn_mw += discharge + times(-structure.by_resource("efficiency") * mask, charge)
    parts.ready[members] = 1.0
    parts.swing_mw[members] = b.over_time(max_mw + charge_mw)[members]

    side = b.variable("storage_side", BY_RESOURCE, mask, lambda d: (0.0, 1.0, 0.0), integer=True)
    parts.either_or["storage_side"] = lambda value: (value("discharge") * structure.chooses_sides, value("charge"))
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
    structure, parts = b.structure, b.parts
    is_first = np.arange(b.shape[1]) == 0
    shares = mask & b.scenario.design.energy_uses_ramp
    initial = b.parameter(
        "storage_initial", BY_RESOURCE, mask & is_first, lambda d: np.nan_to_num(d.initial_mw)[:, None]
    )
    rise = net - earlier(net, initial[:, 0])
    if structure.is_real_time:
        # Only the first interval is limited: further on, an empty store would have to break its ramp.
        _first_ramp(b, mask & is_first, shares & is_first, net, rise)
        return
    parts.rise[shares], parts.fall[shares] = rise[shares], -rise[shares]
    data, swing_mw = b.data, structure.by_resource("max_mw") + structure.by_resource("charge_mw")
    is_steady = data.available_mw >= earlier(data.available_mw, b.scenario.column("max_mw"))
    follows = mask & is_steady & (~is_first | ~np.isnan(data.initial_mw)[:, None])
    for name, field, change in (
        ("storage_ramp", "ramp_mw_per_min", rise),
        ("storage_ramp_down", "ramp_down_mw_per_min", -rise),
    ):
        limit_mw = structure.by_resource(field) * ramp_minutes(b)
        b.at_most(name, BY_RESOURCE, follows & (limit_mw < swing_mw), change, limit_mw)


def _first_ramp(b: Builder, first: np.ndarray, shares: np.ndarray, net: np.ndarray, rise: np.ndarray) -> None:
    high_mw = b.parameter("storage_high", BY_RESOURCE, first, lambda d: d.high_mw)
    low_mw = b.parameter("storage_low", BY_RESOURCE, first, lambda d: d.low_mw)
    b.at_most("storage_ramp", BY_RESOURCE, first, net, high_mw)
    b.at_least("storage_ramp_down", BY_RESOURCE, first, net, low_mw)
    up_mw, down_mw = (b.structure.by_resource(f"ramp_{way}mw_per_min") * ramp_minutes(b) for way in ("", "down_"))

    # A store that is full, empty or derated moves at once. What that takes beyond its ramp is not shared with reserve.
    def forced_rise_mw(d: Data) -> np.ndarray:
        return np.fmax(0, d.low_mw - d.initial_mw[:, None] - up_mw)

    def forced_fall_mw(d: Data) -> np.ndarray:
        return np.fmax(0, d.initial_mw[:, None] - d.high_mw - down_mw)

    b.parts.rise[shares] = (rise - b.parameter("storage_forced_rise", BY_RESOURCE, shares, forced_rise_mw))[shares]
    b.parts.fall[shares] = (-rise - b.parameter("storage_forced_fall", BY_RESOURCE, shares, forced_fall_mw))[shares]
