"""A small problem around a decomposition's blend, in which to look for a whole commitment."""

import numpy as np
from scipy import sparse

from clearing.solving.backend.program import Program
from clearing.solving.commitment.decomposition import Blend


def around(blend: Blend, is_on: np.ndarray, others: int, choices: int, margin_hours: int) -> tuple[Program, np.ndarray]:
    """The problem, and each of its columns' place in the whole (-1 for a proposal).

    A unit stands in full if the blend leaves it fractional, or if it has one of the `others` cheapest answers with
    another commitment. It is free in the hours that differ, and `margin_hours` around them. Every other unit keeps its
    commitment, and mixes its best `choices` answers that have it.
    """
    split, at, size = blend.split, is_on[blend.split.columns], blend.split.block.max() + 1
    on_block, whole = split.block[at], np.round(blend.x[split.columns[at]])
    changes = np.array([np.abs(x[at] - whole) > 1e-6 for x in blend.answers])
    differs = np.array([np.bincount(on_block, change, size) > 0 for change in changes])[blend.round, blend.block]

    unused = np.flatnonzero(differs & (blend.weight <= 0))
    open_ = np.append(
        np.flatnonzero(differs & (blend.weight > 0)), unused[np.argsort(blend.regret[unused], kind="stable")[:others]]
    )
    is_open = np.zeros((len(changes), size), dtype=bool)
    is_open[blend.round[open_], blend.block[open_]] = True
    is_free, varies = is_open.max(axis=0), (changes & is_open[:, on_block]).any(axis=0)
    for _ in range(margin_hours):
        varies = varies | np.roll(varies, 1) | np.roll(varies, -1)

    places = np.append(split.kept, split.columns[is_free[split.block]])
    own_rows = np.flatnonzero((split.row_block >= 0) & is_free[split.row_block])
    full = split.part(np.append(split.linking, own_rows), places, split.offset)
    held = np.flatnonzero(np.isin(places, split.columns[at][~varies]))
    full.lower[held] = full.upper[held] = np.round(blend.x[places[held]])

    chosen = np.flatnonzero(~differs & ~is_free[blend.block])
    chosen = chosen[np.lexsort((blend.regret[chosen], blend.weight[chosen] <= 0, blend.block[chosen]))]
    rank = np.arange(len(chosen)) - np.searchsorted(blend.block[chosen], blend.block[chosen])
    chosen = chosen[(rank < choices) | (blend.weight[chosen] > 0)]
    return _with_proposals(full, blend, chosen), np.append(places, np.full(len(chosen), -1))


def _with_proposals(full: Program, blend: Blend, chosen: np.ndarray) -> Program:
    owners, owner = np.unique(blend.block[chosen], return_inverse=True)
    count, ones = len(chosen), np.ones(len(owners))
    sums = sparse.csr_array((np.ones(count), (owner, np.arange(count))), shape=(len(owners), count))
    below = sparse.csr_array((full.matrix.shape[0] - blend.supply.shape[0], count))
    return Program(
        sparse.block_array(
            [[full.matrix, sparse.vstack([blend.supply[:, chosen], below])], [None, sums]], format="csr"
        ),
        np.append(full.cost, blend.cost[chosen]),
        full.offset,
        np.append(full.lower, np.zeros(count)),
        np.append(full.upper, np.ones(count)),
        np.append(full.row_lower, ones),
        np.append(full.row_upper, ones),
    )
