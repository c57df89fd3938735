"""Find the energy offers that are tied at an optimum: those with the same price, in the same interval, free to move."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.formulation import Data
from clearing.formulation.output import family_name
from clearing.solving.solution import Solution

# The variables that hold a resource's MW above its minimum.
_OFFERED = ("above", "reduction", "discharge")
OUTPUT_FAMILIES = (*_OFFERED, "charge", "on")
# Only offers of one kind are shared with each other.
_SUPPLY, _EXPORT, _DISCHARGE, _CHARGE = range(4)


@dataclass(frozen=True, eq=False)
class Ties:
    """One entry for each tied offer. An offer is all that a resource has at one price in one interval.

    `group` numbers the sets that are tied with each other. `output` and `taken` are by offer and column: the MW that
    one more of the column adds to the resource's output, and to what is taken of the offer. They differ only for a
    unit that is a fraction online, whose blocks shrink with it.
    """

    group: np.ndarray
    offered_mw: np.ndarray
    taken_mw: np.ndarray
    output: sparse.csr_array
    taken: sparse.csr_array

    @property
    def is_uneven(self) -> np.ndarray:
        """Whether an offer is off its share of all that is taken in its group."""
        share = np.bincount(self.group, self.taken_mw) / np.bincount(self.group, self.offered_mw)
        return np.abs(self.taken_mw - share[self.group] * self.offered_mw) > tolerances.MW


def find_ties(solution: Solution, data: Data, *, is_free: np.ndarray) -> Ties | None:
    """`is_free` marks the columns that could move at no cost. None means that no two offers are tied."""
    compiled, model, value = solution.compiled, solution.compiled.model, solution.value
    units, is_charging = model.units, _is_charging(solution)
    # By resource and interval, counted from 1 so that 0 is no free column.
    number = is_free * np.arange(1, len(is_free) + 1)
    offered_column = sum(solution.by_column(name, number) for name in _OFFERED)
    mw_column = np.where(is_charging, solution.by_column("charge", number), offered_column)
    on_column = solution.by_column("on", number)

    price, from_mw, offered_mw = _marginal_offer(solution, data, is_fraction=on_column > 0)
    price, from_mw = price * ~is_charging, from_mw * ~is_charging
    offered_mw = np.where(is_charging, solution.by_column("charge", solution.program.upper), offered_mw)
    kind = np.select([is_charging, units.is_storage, units.sign < 0], [_CHARGE, _DISCHARGE, _EXPORT], _SUPPLY)

    at = np.nonzero((mw_column + on_column > 0) & (offered_mw > tolerances.MW))
    keys = np.array([at[1], kind[at], np.round(price[at] / tolerances.PRICE)])
    _, group, size = np.unique(keys, axis=1, return_inverse=True, return_counts=True)
    is_tied = size[group.ravel()] > 1
    if not is_tied.any():
        return None
    at = (at[0][is_tied], at[1][is_tied])

    def entries(column: np.ndarray, mw: np.ndarray) -> sparse.csr_array:
        offers = np.flatnonzero(column[at])
        places = (offers, column[at][offers] - 1)
        return sparse.csr_array((mw[at][offers], places), shape=(len(at[0]), len(is_free)))

    min_mw = np.broadcast_to(units.min_mw, model.shape)
    above = entries(mw_column, np.ones(model.shape))
    on = np.where(compiled.model.variables["on"].mask, value("on"), 1)
    return Ties(
        group=np.unique(group.ravel()[is_tied], return_inverse=True)[1],
        offered_mw=offered_mw[at],
        taken_mw=(np.abs(model.output_mw(value)) - from_mw * on)[at],
        output=above + entries(on_column, min_mw),
        taken=above + entries(on_column, min_mw - from_mw),
    )


def _is_charging(solution: Solution) -> np.ndarray:
    """A store shares on one side only. An idle one takes the side that the stores are on as a whole."""
    net_mw = solution.value("discharge") - solution.value("charge")
    leaning_mw = np.where(np.abs(net_mw) > tolerances.MW, net_mw, net_mw.sum(axis=0))
    return solution.compiled.model.units.is_storage & (leaning_mw < -tolerances.MW)


def _marginal_offer(
    solution: Solution, data: Data, *, is_fraction: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By resource and interval: the price at which its output could move, where that offer starts, and its MW.

    The price is the first block's, plus the duals of the later blocks' rows. If it falls between two blocks, output is
    held at their edge and the offer has 0 MW. But a fraction of a unit still moves all of its MW with that fraction.
    """
    model, edges_mw, block_price = solution.compiled.model, data.energy.edges_mw, data.energy.price
    first_block = np.minimum((edges_mw[:, 1:] <= model.units.min_mw).sum(axis=1), edges_mw.shape[1] - 2)
    rise = sum(solution.dual(family_name(name, "block_start")).sum(axis=1) for name in _OFFERED)
    price = block_price[np.arange(len(first_block)), first_block] + rise / (model.hours * model.units.sign)

    is_marginal = np.abs(block_price - price[:, None]) < tolerances.PRICE
    available_edges_mw = np.minimum(edges_mw[:, :, None], data.available_mw[:, None])
    offered_mw = (is_marginal * np.diff(available_edges_mw, axis=1)).sum(axis=1)
    is_on_a_block = is_marginal.any(axis=1)
    block = is_marginal.argmax(axis=1)
    price = np.where(is_on_a_block, np.take_along_axis(block_price, block[:, None], axis=1)[:, 0], price)
    offered_mw = np.where(is_fraction & ~is_on_a_block, data.available_mw, offered_mw)
    return price, np.take_along_axis(edges_mw, block, axis=1), offered_mw
