"""The look-ahead's steps: short ones first, then the clock's half hours, then whole hours."""

from dataclasses import dataclass

import numpy as np

from clearing.markets import capability
from clearing.markets.real_time.fleet import PER_HOUR
from clearing.system.scenario import Scenario
from clearing.system.timeline import Timeline

HALF_HOUR = PER_HOUR // 2
# A long step hides a five-minute jump, and the fewer the resources, the more one unit's timing matters. So a small
# fleet has five-minute steps for as long as resources times steps stays within this.
_SHORT_RESOURCE_STEPS = 300
# With this many resources no one unit's five minutes matter, and the first half hour has steps of 5, 10 and 15 minutes.
_MANY_RESOURCES, _FEW_SHORT_EDGES = 200, (0, 1, 3, 6)


@dataclass(frozen=True)
class Steps:
    """One look-ahead's steps, in intervals from now. Each takes the data of its interval of highest net load, `at`."""

    begins: np.ndarray
    ends: np.ndarray
    at: np.ndarray
    # How many of them begin before the run ends, and where the last of those, or the run, ends.
    count: int
    last_end: int


def step_edges(scenario: Scenario, past_half_hour: int) -> np.ndarray:
    """Where the steps begin and end, in intervals, for a look-ahead that many intervals into a half hour.

    They go on past `look_ahead_minutes` for as long as a unit could need to rest or start, and then to reach its
    maximum. Otherwise a need would come into view too late for that unit.
    """
    parameters, column = scenario.design.parameters, scenario.column
    whole_run = Timeline.between(scenario.start, scenario.end, 5).count
    horizon = max(2, round(parameters["look_ahead_minutes"] / 5))
    can_start = (column("start_minutes") <= capability.LONGEST_NOTICE_MINUTES) & (column("status") == "economic")
    with np.errstate(divide="ignore", invalid="ignore"):
        climb_minutes = np.nan_to_num((column("max_mw") - column("min_mw")) / column("ramp_mw_per_min"))
    lead_minutes = np.maximum(column("start_minutes"), 60 * column("min_down_hours")) + climb_minutes
    longest_minutes = min(
        lead_minutes[can_start & column("has_commitment")].max(initial=0), capability.LONGEST_NOTICE_MINUTES
    )
    needed = int(np.ceil((longest_minutes + parameters["look_ahead_every_minutes"]) / 5)) + 1
    horizon, needed = min(horizon, whole_run), min(needed, whole_run)

    short = max(1, _SHORT_RESOURCE_STEPS // len(scenario.resources) // HALF_HOUR) * HALF_HOUR
    edges = [*range(min(short, max(horizon, needed)) + 1)]
    if len(scenario.resources) >= _MANY_RESOURCES:
        edges = [edge for edge in edges if edge in _FEW_SHORT_EDGES or edge == edges[-1]]
    edges += range(short + HALF_HOUR - past_half_hour, horizon + 1, HALF_HOUR)
    while edges[-1] < needed:
        edges.append(edges[-1] + PER_HOUR)
    return np.array(edges)
