"""Demand response: it holds online reserve without being dispatched, since its load is there to be cut."""

import numpy as np

from clearing.formulation.builder import BY_RESOURCE, Builder, times
from clearing.formulation.output import add_output, add_ramps, reach_of


def add_demand_response(b: Builder, unclaimed: np.ndarray) -> np.ndarray:
    structure, parts = b.structure, b.parts
    members = unclaimed & (b.scenario.column("kind") == "demand_response")
    if not members.any():
        return members
    reach, mask = reach_of(b), b.over_time(members)
    reduction = add_output(b, "reduction", members, reach)
    add_ramps(b, "reduction", members, reduction, reach, np.array(False))
    parts.ready[members] = 1.0
    parts.swing_mw[members] = b.over_time(structure.by_resource("max_mw"))[members]

    dispatched = mask & structure.by_resource("has_commitment")
    b.at_most("reduction_limit", BY_RESOURCE, dispatched, reduction + times(-reach.span_mw * dispatched, parts.on), 0.0)
    load_mw = b.parameter("reducible_load", BY_RESOURCE, mask, lambda d: d.available_mw)
    b.at_most(
        "reduction_headroom",
        BY_RESOURCE,
        mask,
        times(structure.min_mw * mask, parts.on) + reduction + parts.up,
        load_mw,
    )
    return members
