"""Anything that is online at an output between two limits: units, wind, solar, condensers, imports and exports."""

import numpy as np

from clearing.formulation.builder import BY_RESOURCE, Builder, later, times
from clearing.formulation.output import Reach, add_output, add_ramps, reach_of
from clearing.formulation.problem import Data
from clearing.formulation.slow_units import tighten


def add_generators(b: Builder, unclaimed: np.ndarray) -> np.ndarray:
    structure, members, reach = b.structure, unclaimed, reach_of(b)
    above = add_output(b, "above", members, reach)
    b.parts.ready[members] = b.parts.on[members]
    in_headroom = np.array(not structure.is_real_time)
    _headroom(b, members, above, reach, in_headroom)
    add_ramps(b, "above", members, above, reach, in_headroom)

    is_export = structure.by_resource("sign") < 0
    if is_export.any():

        def full_value(d: Data) -> np.ndarray:
            return structure.hours * is_export * d.energy.hourly_cost(d.available_mw)

        b.parts.fixed_costs.append(("energy", full_value))
    return members


def _headroom(b: Builder, members: np.ndarray, above: np.ndarray, reach: Reach, in_headroom: np.ndarray) -> None:
    structure, parts = b.structure, b.parts
    holds_up = members[:, None] & structure.can_hold_online[:, structure.product_column("is_up") > 0].any(axis=1)
    commits = (
        members[:, None]
        & structure.by_resource("has_commitment")
        & (structure.by_resource("max_mw") > structure.min_mw)
    )
    mask = b.over_time(commits if structure.is_real_time else commits | holds_up)
    reach, climbing = (reach, 0.0) if structure.is_real_time else tighten(b, commits, above, reach)
    used = above + parts.up
    spare = used + times(-reach.span_mw * mask, parts.on)

    first_mw = np.maximum(0, reach.span_mw - reach.start_mw) * in_headroom * commits
    last_mw = np.maximum(0, reach.span_mw - later(reach.stop_mw, 1e12)) * in_headroom * commits
    # A unit that may run for one hour can start and stop around it, so each row holds one limit in full.
    is_brief = (structure.by_resource("min_up_hours") <= 1) & (first_mw > 0) & (last_mw > 0)
    stops_next = later(parts.stop, 0.0)
    stop_mw = np.where(is_brief, np.maximum(0, last_mw - first_mw), last_mw)
    limited = spare + times(first_mw, parts.start) + times(stop_mw, stops_next) + climbing
    b.at_most("headroom", BY_RESOURCE, mask, limited, 0.0)
    before_stop = times(last_mw * is_brief, stops_next) + times(
        np.maximum(0, first_mw - last_mw) * is_brief, parts.start
    )
    b.at_most("headroom_before_stop", BY_RESOURCE, is_brief, spare + before_stop, 0.0)

    if structure.is_real_time:
        room = b.parameter("room", BY_RESOURCE, holds_up, lambda d: np.maximum(0, d.available_mw - structure.min_mw))
        b.at_most("derate", BY_RESOURCE, holds_up, used, room)
