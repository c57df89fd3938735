"""A schedule for a search whose time ran out before it had one.

Balance, reserves and lines are soft, so any commitment that each unit can keep has a dispatch. A relaxation keeps the
minimum run times when it is rounded up. Rests that are then too short are filled in.
"""

import time
from collections.abc import Iterator

import numpy as np

from clearing import tolerances
from clearing.solving.backend import solve_mixed
from clearing.solving.commitment.large_fleet import LargeFleet
from clearing.solving.commitment.progress import PRICING_SECONDS, Progress
from clearing.solving.commitment.whole import relax
from clearing.system.timeline import earlier


def find_any_bound(search: Progress, *, is_large: bool) -> None:
    """The first rounds of a decomposition or, failing those, the whole relaxation."""
    if is_large:
        LargeFleet(search).decompose()
    if search.bound == -np.inf or search.relaxed is None:
        deadline, search.deadline = search.deadline, time.monotonic() + max(search.seconds, PRICING_SECONDS)
        relax(search)
        search.deadline = deadline


def find_any_schedule(search: Progress) -> None:
    """Try ever larger commitments, until one sheds no load. If a hard limit rules them all out, a MILP finds one."""
    instance, columns = search.instance, search.compiled.columns["on"]
    for on in _commitments(search):
        x = np.zeros(search.compiled.column_count)
        x[columns] = instance.model.variables["on"].pick(on)
        instance.restart()
        if instance.attempt(program := search.committed(x), search.data, seconds=PRICING_SECONDS):
            search.dispatch(program, sides=None)
        if search.best and search.best.value("unserved").max() <= tolerances.MW:
            return
    if search.best is None:
        found = solve_mixed(search.program(), search.compiled.is_integer, gap=1, seconds=PRICING_SECONDS)
        if found.x is not None:
            search.try_schedule(found.x, has_sides=True)


def _commitments(search: Progress) -> Iterator[np.ndarray]:
    data = search.data
    if search.relaxed:
        yield _without_short_rests(search, search.relaxed.value("on") > tolerances.WHOLE)
    yield _without_short_rests(search, data.on_upper > 0)


def _without_short_rests(search: Progress, is_on: np.ndarray) -> np.ndarray:
    """Keep a unit on through any rest that is shorter than its minimum down time, unless it is out then."""
    data, is_on = search.data, is_on.copy()
    min_down_hours = search.instance.model.structure.by_resource("min_down_hours")
    for unit, first in np.argwhere((earlier(1.0 * is_on, data.initial_on) > 0) & ~is_on):
        hours = int(is_on[unit, first:].argmax())
        rest = slice(first, first + hours)
        if hours < min_down_hours[unit, 0] and data.on_upper[unit, rest].all():
            is_on[unit, rest] = True
    return 1.0 * is_on
