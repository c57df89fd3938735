"""What the search knows of the units behind a program's columns."""

import numpy as np
from scipy import sparse

from clearing.formulation import Data
from clearing.solving.backend.program import Compiled
from clearing.solving.commitment.branching import Counts

# A start weighs as much as several hours online, and one unit less than the count that it belongs to.
_START_HOURS = 4
_SINGLE_SHARE = 0.25
# A guess only: the run over which a start cost is spread.
_TYPICAL_RUN_HOURS = 12


class Units:
    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._structure = compiled, compiled.model.structure
        sizes = np.column_stack([self._structure.scenario.column(name) for name in ("min_mw", "max_mw")])
        sizes, kin = np.unique(sizes, axis=0, return_inverse=True)
        self._max_mw, self._kin = sizes[:, 1], kin.ravel()

    def is_in(self, family: str, places: np.ndarray) -> np.ndarray:
        span = self._compiled.columns[family]
        return (span.start <= places) & (places < span.stop)

    def owners(self, column_count: int) -> np.ndarray:
        """By column: its resource, if that starts and stops; else -1."""
        resource, owners = self._compiled.resource, np.full(column_count, -1)
        owners[: len(resource)] = np.where(self._structure.scenario.column("has_commitment")[resource], resource, -1)
        return owners

    def counts(self, places: np.ndarray) -> Counts:
        """For a program with its columns at these places: units of one size online in each hour, and their starts."""
        resource, hours, kinds = self._compiled.resource, len(self._structure.hours), len(self._max_mw)
        on, start = np.flatnonzero(self.is_in("on", places)), np.flatnonzero(self.is_in("start", places))
        on_kin, start_kin = self._kin[resource[places[on]]], self._kin[resource[places[start]]]
        keys = np.append(on_kin * hours + self._compiled.interval[places[on]], kinds * hours + start_kin)
        keys, first, row = np.unique(keys, return_index=True, return_inverse=True)
        matrix = sparse.csr_array((np.ones(len(row)), (row, np.append(on, start))), shape=(len(keys), len(places)))
        size_mw = np.append(self._max_mw[on_kin], _START_HOURS * self._max_mw[start_kin])[first]
        family = np.append(on_kin, kinds + start_kin)[first]
        single_mw = _SINGLE_SHARE * self._max_mw[on_kin]
        return Counts(matrix, on, np.append(size_mw, single_mw) + 1e-6, np.append(family, 2 * kinds + on_kin))

    def merit_order_prices(self, data: Data, row_count: int) -> np.ndarray:
        """A first guess of the rows' duals: each hour's load against the stack of costs at full output."""
        column = self._structure.by_resource
        full_mw = data.available_mw * data.on_upper * ~column("is_storage") * (column("sign") > 0)
        start_cost = data.start_cost[:, None] * (data.initial_hours < 0)[:, None]
        fixed_cost = column("no_load_cost") + start_cost / np.maximum(_TYPICAL_RUN_HOURS, column("min_up_hours"))
        price = np.where(full_mw > 0, (data.energy.hourly_cost(full_mw) + fixed_cost) / np.maximum(full_mw, 1e-9), 0)
        order, bound_mw = np.argsort(price, axis=0), self._structure.min_mw * data.on_lower
        stack_mw = bound_mw.sum(axis=0) + np.take_along_axis(full_mw - bound_mw, order, axis=0).cumsum(axis=0)
        last = np.minimum((stack_mw < data.load_mw.sum(axis=0)).sum(axis=0), len(order) - 1)
        hourly = np.take_along_axis(price, order, axis=0)[last, np.arange(len(last))]
        guess = np.zeros(row_count)
        guess[self._compiled.rows["bus_balance"]] = np.tile(
            np.clip(hourly, -data.surplus_price, data.lost_load_price), len(data.load_mw)
        )
        return guess
