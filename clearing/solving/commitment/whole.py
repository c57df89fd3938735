"""The methods that work on the whole problem: its relaxation, rounding that, branching, and the MILP solver."""

import numpy as np

from clearing import tolerances
from clearing.errors import NoSolutionError
from clearing.solving.backend import Program, Status, solve_mixed
from clearing.solving.commitment.branching import Tree
from clearing.solving.commitment.progress import Progress
from clearing.solving.commitment.stepwise import round_in_steps
from clearing.solving.infeasible import InfeasibleError, OutOfTimeError
from clearing.solving.reduction import reduce
from clearing.solving.sides import both_sides_mw, sides_in_use

# What a restricted problem may take: splits in our tree, and then nodes in the MILP solver's.
_RESTRICTED_SPLITS, _RESTRICTED_NODES = 60, 100
_MOST_SPLITS = 3000
# Each round of branching makes this many more splits than the last, and compares this many open nodes.
_SPLITS_PER_ROUND, _COMPARED_NODES = 4, 4
# With more either-ors than this, a dive that split on them would seldom get down to a schedule.
_FEW_SIDES = 200
# With more fractional unit-hours than this, rounding a small fleet takes as long as branching, and closes no gap.
_FEW_FRACTIONS = 100


def without_decisions(search: Progress) -> None:
    """With no unit to commit, the dispatch is its own bound, unless it had to choose sides."""
    relax(search)
    search.dispatch(search.program(), sides=None)


def relax(search: Progress) -> None:
    """The whole linear relaxation: a first bound, the line limits that matter, and the cause of no solution."""
    search.instance.restart()
    try:
        search.relaxed = search.instance.relax(search.program(), search.data, seconds=search.left_s)
    except OutOfTimeError:
        return
    except NoSolutionError:
        if search.best is None:
            raise
        return
    search.raise_bound(search.relaxed.objective)


def before_sides(search: Progress) -> None:
    """Sides can make a MILP of few units hard, so have a sound schedule in hand before it takes all the time."""
    if search.relaxed and both_sides_mw(search.relaxed).any():
        choose_sides(search)
        by_rounding(search)


def choose_sides(search: Progress) -> None:
    """A store on both sides at once can hold reserve that it does not have, and no schedule may count on that."""
    if search.relaxed:
        search.relaxed = search.with_one_side(search.relaxed)


def _with_relaxed_sides(search: Progress) -> Program:
    """The whole problem, with each either-or on the side that the relaxation has it."""
    assert search.relaxed
    program, sides = search.program(), sides_in_use(search.relaxed)
    for name in search.instance.model.either_or:
        program = program.fixed(search.compiled.columns[name], sides[search.compiled.columns[name]])
    return program


def by_steps(search: Progress) -> None:
    """Round the relaxation a few units at a time, on the warm program: see `stepwise`."""
    if search.relaxed:
        round_in_steps(search, search.relaxed)


def by_rounding(search: Progress) -> None:
    """Keep what the relaxation left whole, and let the MILP solver settle the rest at its root."""
    if search.relaxed is None:
        return
    relaxed, on = search.relaxed.x, search.compiled.columns["on"]
    whole = on.start + np.flatnonzero(np.abs(relaxed[on] - np.round(relaxed[on])) < tolerances.WHOLE)
    small, places, x = reduce(_with_relaxed_sides(search).fixed(whole, np.round(relaxed[whole])))
    if places.size:
        gap = max(search.gap / 2, tolerances.LEAST_ROUNDING_GAP)
        found = search.short_milp(small, places, gap=gap, most_nodes=1, start=None)
        if found.x is None:
            return
        x[places] = found.x
    search.try_schedule(x, has_sides=True)


def by_short_rounding(search: Progress) -> None:
    """Rounding, if the relaxation leaves little to round."""
    if search.relaxed:
        on = search.relaxed.x[search.compiled.columns["on"]]
        if np.count_nonzero(np.abs(on - on.round()) > tolerances.WHOLE) <= _FEW_FRACTIONS:
            by_rounding(search)


def solve_restricted(
    search: Progress, program: Program, *, places: np.ndarray, to_beat: float, use_milp: bool, with_sides: bool = False
) -> tuple[float, np.ndarray] | None:
    """The cost and point of the best commitment that a short search finds, if it beats the one in hand."""
    small, kept, x = reduce(program)
    gap = search.gap / 10
    counts = search.units.counts(places[kept], with_sides=with_sides)
    tree = Tree(small, counts, gap=gap, deadline=search.deadline, pool=search.pool)
    tree.objective = min(tree.objective, to_beat)
    while not tree.is_done and tree.objective > search.target and tree.splits < _RESTRICTED_SPLITS:
        tree.dive()
    objective = tree.objective
    point = tree.x if objective < to_beat else None
    if use_milp and tree.bound < search.target < objective:
        found = search.short_milp(small, places[kept], gap=gap, most_nodes=_RESTRICTED_NODES, start=point)
        if found.objective < objective:
            objective, point = found.objective, found.x
    if point is None:
        return None
    x[kept] = point
    return objective, x


def by_branching(search: Progress) -> None:
    """Branch on the whole problem, with dives and searches around the best schedule in between."""
    program = search.program()
    small, places, x = reduce(program)
    counts = search.units.counts(places, with_sides=_splits_sides(search))
    tree = Tree(small, counts, gap=search.gap, deadline=search.deadline, pool=search.pool)
    tree.objective = min(tree.objective, search.best_cost)
    rounds, checked = 0, None
    while not tree.is_done and tree.splits < _MOST_SPLITS:
        rounds += 1
        tree.raise_bound(_SPLITS_PER_ROUND * rounds)
        tree.dive()
        search.bound = max(search.bound, tree.bound)
        search.watch(tree.objective, tree.bound)
        if tree.x is not None and not tree.is_done and rounds > 1:
            _search_disagreements(search, tree, program=small, places=places)
        if tree.x is not checked and tree.x is not None:
            x[places] = checked = tree.x
            if search.instance.add_broken_limits(search.point(program, x)):
                break
    search.bound = max(search.bound, tree.bound)
    if tree.x is not None:
        x[places] = tree.x
        search.try_schedule(x, has_sides=_splits_sides(search))


def _splits_sides(search: Progress) -> bool:
    model = search.instance.model
    return sum(model.variables[name].size for name in model.either_or) <= _FEW_SIDES


def _search_disagreements(search: Progress, tree: Tree, *, program: Program, places: np.ndarray) -> None:
    """Search the hours in which the best schedule and the most promising relaxations disagree."""
    assert tree.x is not None
    on = np.flatnonzero(search.units.is_in("on", places))
    agrees = [np.abs(x[on] - tree.x[on]) < tolerances.WHOLE for x in tree.best_points(_COMPARED_NODES)]
    agreed = on[np.all(agrees, axis=0)]
    restricted = program.fixed(agreed, np.round(tree.x[agreed]))
    found = solve_restricted(
        search, restricted, places=places, to_beat=tree.objective, use_milp=False, with_sides=_splits_sides(search)
    )
    if found:
        tree.objective, tree.x = found


def by_milp(search: Progress) -> None:
    """The MILP solver's own search of the whole problem, from the best schedule so far."""
    program, best = search.program(), search.best
    found = solve_mixed(
        program,
        search.compiled.is_integer,
        gap=search.gap,
        seconds=search.left_s,
        solver=search.solver,
        start=None if best is None else np.pad(best.x, (0, len(program.cost) - len(best.x))),
        watch=search.watch,
    )
    if found.status is Status.INFEASIBLE:
        if best is None:
            raise InfeasibleError(search.compiled, program, data=search.data)
        return
    if found.x is None and best is None and found.status in (Status.STOPPED, Status.FAILED):
        fix = "Check the limits in solver.options, or set solver.log = true to see why."
        raise NoSolutionError(f"The solver stopped before it found a schedule. {fix}")
    search.bound = max(search.bound, found.bound)
    if found.x is not None:
        search.try_schedule(found.x, has_sides=True)
