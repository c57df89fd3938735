"""Take out a shortage that only the gap allowed.

A schedule within the gap may leave reserve a few MW short, where one more unit would cost less. Its cost is then right
to 0.1%, and its price is wrong by the whole penalty. So a schedule short where the relaxation is not is searched
once more: every unit that it commits stays on, and a dive adds others. The shortage stands if none of that is cheaper.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from clearing import tolerances
from clearing.solving.commitment.diving import Dive
from clearing.solving.commitment.progress import Progress
from clearing.solving.infeasible import OutOfTimeError
from clearing.solving.solution import Solution

# In $/MWh. The low steps of a sloped demand curve are meant to go unmet, and move a price little.
_SPIKE_PRICE = 50
_MOST_NODES = 6


def _is_shorter(search: Progress, schedule: Solution) -> bool:
    """Whether a schedule pays some high penalty that the relaxation does not, and so has it in a price."""
    if search.relaxed is None:
        return False
    every_column = np.arange(search.compiled.column_count)
    columns = np.concatenate([every_column[search.compiled.columns[name]] for name in ("shortfall", "unserved")])
    price = schedule.program.cost[columns] / search.instance.model.hours[search.compiled.interval[columns]]
    is_new = (schedule.x[columns] > tolerances.SHARED_MW) & (search.relaxed.x[columns] <= tolerances.MW)
    return bool((is_new & (price >= _SPIKE_PRICE)).any())


def cover_shortages(search: Progress) -> None:
    best, instance = search.best, search.instance
    if best is None or search.best_cost <= search.bound + tolerances.DOLLARS or not _is_shorter(search, best):
        return
    on = np.arange(search.compiled.column_count)[search.compiled.columns["on"]]
    kept = search.program().fixed(on[best.x[on] > 0.5], np.ones(1))
    attempt = partial(instance.attempt, data=search.data, seconds=search.left_s)
    dive = Dive(attempt, columns=on, gap_dollars=0.0, most_nodes=_MOST_NODES)
    with suppress(OutOfTimeError):
        instance.restart()
        relaxed = attempt(kept)
        found = dive.solve(relaxed) if relaxed else None
        if found and found.objective < search.best_cost and (found.x[on].round() > best.x[on].round()).any():
            search.try_schedule(found.x)
