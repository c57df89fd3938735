"""Find the energy offers that are tied at an optimum: those with the same price, in the same interval, free to move."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.formulation.output import OFFERED, family_name
from clearing.solving.entries import Entries
from clearing.solving.solution import Solution

OUTPUT_FAMILIES = (*OFFERED, "charge", "on")
# Only offers of one kind are shared with each other.
_KINDS = 4
_SUPPLY, _EXPORT, _DISCHARGE, _CHARGE = range(_KINDS)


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
    output: Entries
    taken: Entries

    @cached_property
    def is_uneven(self) -> np.ndarray:
        """Whether an offer is off its share of all that is taken in its group."""
        share = np.bincount(self.group, self.taken_mw) / np.bincount(self.group, self.offered_mw)
        return np.abs(self.taken_mw - share[self.group] * self.offered_mw) > tolerances.MW


def find_ties(solution: Solution, data: Data, *, is_free: np.ndarray) -> Ties | None:
    """`is_free` marks the columns that could move at no cost. None means that no two offers are tied."""
    compiled, model, value = solution.compiled, solution.compiled.model, solution.value
    free_outputs = np.concatenate([is_free[compiled.columns[name]] for name in OUTPUT_FAMILIES])
    if np.count_nonzero(free_outputs) < 2:
        return None
    units, is_charging = model.units, _is_charging(solution)
    # By resource and interval, counted from 1 so that 0 is no free column.
    number = is_free * np.arange(1, len(is_free) + 1)
    offered_column = sum(solution.by_column(name, number) for name in OFFERED)
    mw_column = np.where(is_charging, solution.by_column("charge", number), offered_column)
    on_column = solution.by_column("on", number)

    # From here on, arrays are by offer that is free to move.
    at = resource, interval = np.nonzero(mw_column + on_column)
    mw_column, on_column, is_charging = mw_column[at], on_column[at], is_charging[at]
    price, from_mw, offered_mw = _marginal_offer(solution, data, at=at, is_fraction=on_column > 0)
    price, from_mw = price * ~is_charging, from_mw * ~is_charging
    offered_mw = np.where(is_charging, solution.program.upper[mw_column - 1], offered_mw)
    kind = np.where(units.is_storage[resource, 0], _DISCHARGE, np.where(units.sign[resource, 0] < 0, _EXPORT, _SUPPLY))
    price_rank = np.unique(np.round(price / tolerances.PRICE), return_inverse=True)[1]
    key = (price_rank * _KINDS + np.where(is_charging, _CHARGE, kind)) * model.shape[1] + interval
    group = np.unique(key, return_inverse=True)[1]
    is_offered = offered_mw > tolerances.MW
    is_tied = is_offered & (np.bincount(group, is_offered)[group] > 1)
    if not is_tied.any():
        return None

    def entries(mw_per_on: np.ndarray) -> Entries:
        offers, shape = np.tile(np.arange(len(resource)), 2), (len(resource), len(is_free) + 1)
        terms = Entries(offers, np.append(mw_column, on_column), np.append(np.ones(len(resource)), mw_per_on), shape)
        return terms.cut(rows=is_tied, columns=np.arange(shape[1]) > 0)

    min_mw, on = units.min_mw[resource, 0], np.where(model.variables["on"].mask[at], value("on")[at], 1)
    return Ties(
        group=np.unique(group[is_tied], return_inverse=True)[1],
        offered_mw=offered_mw[is_tied],
        taken_mw=(np.abs(model.output_mw(value)[at]) - from_mw * on)[is_tied],
        output=entries(min_mw),
        taken=entries(min_mw - from_mw),
    )


def _is_charging(solution: Solution) -> np.ndarray:
    """A store shares on one side only. An idle one takes the side that the stores are on as a whole."""
    net_mw = solution.value("discharge") - solution.value("charge")
    leaning_mw = np.where(np.abs(net_mw) > tolerances.MW, net_mw, net_mw.sum(axis=0))
    return solution.compiled.model.units.is_storage & (leaning_mw < -tolerances.MW)


def _marginal_offer(
    solution: Solution, data: Data, *, at: tuple[np.ndarray, ...], is_fraction: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For some resources and intervals: the price at which output could move, where that offer starts, and its MW.

    The price is the first block's, plus the duals of the later blocks' rows. If it falls between two blocks, output is
    held at their edge and the offer has 0 MW. But a fraction of a unit still moves all of its MW with that fraction.
    """
    model, (resource, interval), offers = solution.compiled.model, at, np.arange(len(is_fraction))
    edges_mw, block_price = data.energy.edges_mw[resource], data.energy.price[resource, :, interval]
    first_block = np.minimum((edges_mw[:, 1:] <= model.units.min_mw[resource]).sum(axis=1), edges_mw.shape[1] - 2)
    rise = sum(solution.dual(family_name(name, "block_start"))[resource, :, interval].sum(axis=1) for name in OFFERED)
    price = block_price[offers, first_block] + rise / (model.hours[interval] * model.units.sign[resource, 0])

    is_marginal, available_mw = np.abs(block_price - price[:, None]) < tolerances.PRICE, data.available_mw[at]
    offered_mw = (is_marginal * np.diff(np.minimum(edges_mw, available_mw[:, None]), axis=1)).sum(axis=1)
    is_on_a_block, block = is_marginal.any(axis=1), is_marginal.argmax(axis=1)
    price = np.where(is_on_a_block, block_price[offers, block], price)
    return price, edges_mw[offers, block], np.where(is_fraction & ~is_on_a_block, available_mw, offered_mw)
