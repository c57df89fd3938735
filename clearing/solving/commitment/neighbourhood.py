"""A small problem around the decomposition's mix, in which to look for a whole commitment.

The mix leaves most units whole. A unit is *free* if the mix leaves it fractional, or if it has one of the cheapest
unused proposals with another commitment. A free unit has all its own rows, and may change in the hours that differ.
Every other block keeps its commitment, and only mixes a few proposals that have it.

This restricts the whole problem, so its solutions are schedules, and its bound proves nothing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clearing.solving.backend import Program
from clearing.solving.commitment.blocks import with_moves, without_noise
from clearing.solving.commitment.decomposition import Decomposition


class Reach(NamedTuple):
    unused_proposals: int  # How many free their unit.
    proposals_per_unit: int  # How many a unit that is not free may mix.
    margin_hours: int  # How far a free unit may change, around the hours that differ.


def around(rounds: Decomposition, is_on: np.ndarray, *, reach: Reach) -> tuple[Program, np.ndarray]:
    """The problem, and its first columns' places in the whole. The rest are shares of moves."""
    blocks, proposals, mix = rounds.blocks, rounds.proposals, rounds.mix
    assert mix
    net_cost, least = rounds.net_cost(mix.price) @ proposals.points, np.full(blocks.count, np.inf)
    block = proposals.block[: len(mix.weight)]
    np.minimum.at(least, proposals.block, net_cost)
    reduced_cost = net_cost[: len(block)] - least[block]

    on, hour_differs = rounds.differences(is_on)
    hour_differs = hour_differs[:, : len(block)]
    differs = hour_differs.sum(axis=0) > 0

    unused = np.flatnonzero(differs & (mix.weight <= 0))
    cheapest = unused[np.argsort(reduced_cost[unused], kind="stable")[: reach.unused_proposals]]
    freeing = np.append(np.flatnonzero(differs & (mix.weight > 0)), cheapest)
    is_free = np.bincount(block[freeing], minlength=blocks.count) > 0
    may_change = hour_differs[:, freeing].sum(axis=1) > 0
    for _ in range(reach.margin_hours):
        may_change = may_change | np.roll(may_change, 1) | np.roll(may_change, -1)

    places = np.append(blocks.master_columns, blocks.columns[is_free[blocks.block]])
    own_rows = np.flatnonzero(np.append(is_free, False)[blocks.row_block])
    program = blocks.subprogram(np.append(blocks.linking_rows, own_rows), places, offset=blocks.offset)
    held = np.flatnonzero(np.isin(places, blocks.columns[on[~may_change]]))
    x = np.pad(mix.x, (0, len(blocks.whole.cost) - len(mix.x)))
    program = program.fixed(held, np.round(x[places[held]]))

    # Within each block, those in the mix come first and then the cheapest.
    alike = np.flatnonzero(~differs & ~is_free[block])
    rank = proposals.rank(alike, by=np.where(mix.weight > 0, -mix.weight, reduced_cost))
    others = alike[(rank > 0) & ((rank < reach.proposals_per_unit) | (mix.weight[alike] > 0))]
    key_x, moves = proposals.moves(alike[rank == 0], others)
    supplied = np.pad(blocks.links @ key_x, (0, len(own_rows)))
    program = replace(
        program,
        offset=program.offset + blocks.cost @ key_x,
        row_lower=program.row_lower - supplied,
        row_upper=program.row_upper - supplied,
    )
    supply = without_noise((blocks.links @ moves).tocsc())
    return with_moves(program, supply, cost=blocks.cost @ moves, block=block[others]), places
