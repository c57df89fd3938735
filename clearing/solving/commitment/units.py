"""What the search knows of the units behind a program's columns. It guides the search, and no bound rests on it."""

import numpy as np
from scipy import sparse

from clearing import tolerances
from clearing.formulation import Data
from clearing.formulation.problem import LARGEST_PRICE
from clearing.solving.commitment.branching import Counts
from clearing.solving.commitment.decomposition import Guess
from clearing.solving.compiled import Compiled

# A start weighs as much as several hours online, and one unit less than the count that it belongs to.
_START_HOURS = 4
_SINGLE_SHARE = 0.25
# A guess only: the run over which a start cost is spread.
_TYPICAL_RUN_HOURS = 12
# In $/MWh, and too little to move energy.
_AWARD_BONUS = 0.01


class Units:
    """Units of the same minimum and maximum are of one *size*. `places` are columns of the compiled model."""

    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._structure = compiled, compiled.model.structure
        limits_mw = np.column_stack([self._structure.scenario.column(name) for name in ("min_mw", "max_mw")])
        sizes_mw, size = np.unique(limits_mw, axis=0, return_inverse=True)
        self._max_mw, self._size = sizes_mw[:, 1], size.ravel()

    def is_in(self, family: str, places: np.ndarray) -> np.ndarray:
        span = self._compiled.columns[family]
        return (span.start <= places) & (places < span.stop)

    def owners(self, column_count: int) -> np.ndarray:
        """By column: its resource, or -1 for one that stays in the master.

        Lost load has an owner of its own. That of the largest bus stays, so that a restricted problem can still shed.
        """
        compiled, owners = self._compiled, np.full(column_count, -1)
        owners[: compiled.column_count] = compiled.resource
        spread, unserved = self._structure.grids[0].spread, compiled.model.variables["unserved"]
        by_bus = np.where(np.arange(len(spread)) == spread.argmax(), -1, len(self._size))
        owners[compiled.columns["unserved"]] = unserved.pick(by_bus[:, None])
        return owners

    def counts(self, places: np.ndarray, *, with_sides: bool) -> Counts:
        """For a program with its columns at these places: units of one size online in each hour, and their starts."""
        resource, hour_count, size_count = self._compiled.resource, len(self._structure.hours), len(self._max_mw)
        on, start = np.flatnonzero(self.is_in("on", places)), np.flatnonzero(self.is_in("start", places))
        on_size, start_size = self._size[resource[places[on]]], self._size[resource[places[start]]]
        # Columns of one key are summed: `on` by size and hour, and after those `start` by size alone.
        on_key = on_size * hour_count + self._compiled.interval[places[on]]
        start_key = size_count * hour_count + start_size
        _, first, row = np.unique(np.append(on_key, start_key), return_index=True, return_inverse=True)
        sums = sparse.csr_array((np.ones(len(row)), (row, np.append(on, start))), shape=(len(first), len(places)))
        sum_mw = np.append(self._max_mw[on_size], _START_HOURS * self._max_mw[start_size])[first]
        sum_group = np.append(on_size, size_count + start_size)[first]
        either_ors = list(self._compiled.model.either_or) if with_sides else []
        singles = np.concatenate([np.flatnonzero(self.is_in(name, places)) for name in ("on", *either_ors)])
        single_size = self._size[resource[places[singles]]]
        size_mw = np.append(sum_mw, _SINGLE_SHARE * self._max_mw[single_size]) + tolerances.MW
        group = np.append(sum_group, 2 * size_count + single_size)
        return Counts(sums, columns=singles, size_mw=size_mw, group=group, side_count=len(singles) - len(on))

    def guess(self, data: Data, *, row_count: int, column_count: int) -> Guess:
        """For a program of this size, which may have line limits."""
        compiled, hourly_price = self._compiled, self._merit_order_prices(data)
        price, scale = np.zeros(row_count), np.full(row_count, np.abs(hourly_price).max())
        price[compiled.rows["island_balance"]] = compiled.model.constraints["island_balance"].pick(hourly_price)
        # A few hours of shortage must not set the pace for the others.
        hourly_scale = np.maximum(np.abs(hourly_price), np.median(np.abs(hourly_price)))
        scale[: compiled.row_count] = hourly_scale[compiled.row_interval]
        return Guess(price, scale, bonus=self._award_bonus(column_count))

    def _award_bonus(self, column_count: int) -> np.ndarray:
        """By column: a small price for each award, which differs by resource and product.

        At a price of 0 no unit offers reserve, and at one price all offer the same product. Either way, the next round
        would find reserve short in every hour. At these, each product has some of the spare room.
        """
        compiled, bonus, random = self._compiled, np.zeros(column_count), np.random.default_rng(0)
        for name in ("award", "offline_award"):
            family = compiled.model.variables[name]
            bonus[compiled.columns[name]] = family.pick(
                _AWARD_BONUS * random.uniform(1, 2, (*family.mask.shape[:2], 1))
            )
        return bonus

    def _merit_order_prices(self, data: Data) -> np.ndarray:
        """Each hour's load against the stack of costs at full output."""
        column = self._structure.by_resource
        full_mw = data.available_mw * data.on_upper * ~column("is_storage") * (column("sign") > 0)
        start_cost = (data.start_cost[:, None] + data.energy.start_fuel_cost) * (data.initial_hours < 0)[:, None]
        fixed_cost = data.energy.no_load_cost + start_cost / np.maximum(_TYPICAL_RUN_HOURS, column("min_up_hours"))
        full_cost = data.energy.hourly_cost(full_mw) + fixed_cost
        price = np.where(full_mw > 0, full_cost / np.maximum(full_mw, tolerances.ROUNDING), 0)

        order, must_run_mw = np.argsort(price, axis=0), self._structure.min_mw * data.on_lower
        stack_mw = must_run_mw.sum(axis=0) + np.take_along_axis(full_mw - must_run_mw, order, axis=0).cumsum(axis=0)
        marginal = np.minimum((stack_mw < data.load_mw.sum(axis=0)).sum(axis=0), len(order) - 1)
        hourly_price = np.take_along_axis(price, order, axis=0)[marginal, np.arange(len(marginal))]
        is_short = stack_mw[-1] + (data.available_mw * column("is_storage")).sum(axis=0) < data.load_mw.sum(axis=0)
        highest = min(data.lost_load_price, LARGEST_PRICE)
        return np.where(is_short, highest, np.clip(hourly_price, -data.surplus_price, highest))
