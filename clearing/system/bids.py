"""Which row of a bid is in force."""

import numpy as np

from clearing.system.scenario import Scenario
from clearing.system.timeline import Timeline


def open_bids(scenario: Scenario, timeline: Timeline) -> np.ndarray:
    """By row of `bids` and interval. A row for a period beats one without, and a later period an earlier one."""
    bids = scenario.tables["bids"]
    has_period = (bids["start"].notna() | bids["end"].notna()).to_numpy()
    rows, is_open = list(bids.itertuples()), np.zeros((len(bids), timeline.count), dtype=bool)
    is_taken = {name: np.zeros(timeline.count, dtype=bool) for name in bids["bid"]}
    # The table stands in order of name and period.
    for place in np.argsort(has_period, kind="stable")[::-1]:
        row = rows[place]
        is_open[place] = timeline.overlapping(row.start, row.end) & ~is_taken[row.bid]
        is_taken[row.bid] |= is_open[place]
    return is_open
