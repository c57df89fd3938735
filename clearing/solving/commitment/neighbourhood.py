"""A small problem around the decomposition's mix, in which to look for a whole commitment.

The mix leaves most units whole. A unit is *free* if the mix leaves it fractional, or if it has one of the cheapest
unused proposals with another commitment. A free unit has all its own rows, and may change in the hours that differ.
Every other unit keeps its commitment, and only mixes a few proposals that have it.

This restricts the whole problem, so its solutions are schedules, and its bound proves nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.solving.backend import Program
from clearing.solving.commitment.decomposition import MasterSolution


class Reach(NamedTuple):
    unused_proposals: int  # How many free their unit.
    proposals_per_unit: int  # How many a unit that is not free may mix.
    margin_hours: int  # How far a free unit may change, around the hours that differ.


def around(mix: MasterSolution, is_on: np.ndarray, *, reach: Reach) -> tuple[Program, np.ndarray]:
    """The problem, and its first columns' places in the whole. The rest are the weights of proposals."""
    blocks, block_count = mix.blocks, mix.blocks.block.max() + 1
    on = is_on[blocks.columns]
    on_columns, on_block = blocks.columns[on], blocks.block[on]
    # Where the answers leave the rounded mix: by round and unit-hour, by round and block, and by proposal.
    rounded = np.round(mix.x[on_columns])
    hour_differs = np.array([np.abs(answer[on] - rounded) > tolerances.WHOLE for answer in mix.answers])
    block_differs = np.array([np.bincount(on_block, hours, minlength=block_count) > 0 for hours in hour_differs])
    differs = block_differs[mix.round, mix.block]

    unused = np.flatnonzero(differs & (mix.weight <= 0))
    cheapest = unused[np.argsort(mix.reduced_cost[unused], kind="stable")[: reach.unused_proposals]]
    freeing = np.append(np.flatnonzero(differs & (mix.weight > 0)), cheapest)
    round_frees = np.zeros_like(block_differs)
    round_frees[mix.round[freeing], mix.block[freeing]] = True
    is_free = round_frees.max(axis=0)
    may_change = (hour_differs & round_frees[:, on_block]).any(axis=0)
    for _ in range(reach.margin_hours):
        may_change = may_change | np.roll(may_change, 1) | np.roll(may_change, -1)

    places = np.append(blocks.master_columns, blocks.columns[is_free[blocks.block]])
    own_rows = np.flatnonzero((blocks.row_block >= 0) & is_free[blocks.row_block])
    program = blocks.subprogram(np.append(blocks.linking_rows, own_rows), places, offset=blocks.offset)
    held = np.flatnonzero(np.isin(places, on_columns[~may_change]))
    program = program.fixed(held, np.round(mix.x[places[held]]))

    # Within each block, those in the mix come first and then the cheapest.
    alike = np.flatnonzero(~differs & ~is_free[mix.block])
    alike = alike[np.lexsort((mix.reduced_cost[alike], mix.weight[alike] <= 0, mix.block[alike]))]
    rank = np.arange(len(alike)) - np.searchsorted(mix.block[alike], mix.block[alike])
    chosen = alike[(rank < reach.proposals_per_unit) | (mix.weight[alike] > 0)]
    return _with_proposals(program, mix, chosen=chosen), places


def _with_proposals(program: Program, mix: MasterSolution, *, chosen: np.ndarray) -> Program:
    """Add a weight for each chosen proposal, and a row for each of their blocks that sums its weights to 1."""
    weights = len(program.cost) + np.arange(len(chosen))
    in_own_rows = sparse.csr_array((len(program.row_lower) - mix.supply.shape[0], len(chosen)))
    program = program.with_columns(sparse.vstack([mix.supply[:, chosen], in_own_rows]), mix.cost[chosen], upper=1)
    owners, row = np.unique(mix.block[chosen], return_inverse=True)
    sums = sparse.csr_array((np.ones(len(chosen)), (row, weights)), shape=(len(owners), len(program.cost)))
    return program.with_rows(sums, lower=1, upper=1)
