"""The plan for stored energy: as the day-ahead problem made it, and made again as the day unfolds."""

from dataclasses import dataclass, replace

import numpy as np

from clearing import tolerances
from clearing.formulation import Data
from clearing.markets import capability
from clearing.markets.pricing.pricer import stored_value
from clearing.markets.schedule import Schedule
from clearing.solving import Instance, Solution
from clearing.system.timeline import earlier, later

# Less of a change is not worth another solve: in an hour's forecast, and in the stores' levels.
_NOTICED_SHARE_OF_LOAD, _NOTICED_SHARE_OF_STOCK = 0.01, 0.15


def with_stores(
    schedule: Schedule, instance: Instance, *, stored_mwh: np.ndarray, values: list[np.ndarray]
) -> Schedule:
    """The schedule with a plan for stored energy.

    `values` has each run's value of it. Real time has the same runs, and the plan must hold in all of them.
    """
    count, data = schedule.hour_count, instance.model.data
    value, highest = np.min(values, axis=0), np.max(values, axis=0)
    later_value = np.maximum(highest, later(np.where(data.is_new_day[:count], -np.inf, highest), -np.inf))
    # What is left of a daily limit is lost at midnight.
    carries_over = instance.model.units.is_storage | ~data.is_new_day[:count]
    before_mwh = earlier(stored_mwh, 0) * carries_over + data.inflow_mwh[:, :count]
    return replace(schedule, stored_before_mwh=before_mwh, stored_mwh=stored_mwh, value=value, later_value=later_value)


def with_kept_energy(schedule: Schedule, instance: Instance, *, shadow_price: np.ndarray) -> Schedule:
    """The schedule with the MWh behind awards that real time does not buy again, and the price of letting them go."""
    structure = instance.model.structure
    is_kept = structure.is_up & ~np.isin(list(structure.products), list(structure.scenario.design.products_in("rt")))
    award_mw = schedule.award_mw * is_kept[:, None] * capability.has_energy_limit(structure.scenario)[:, None, None]
    hours, charge_mw = structure.product_column("duration_minutes") / 60, np.maximum(0, -schedule.mw)
    kept_mwh = np.zeros(charge_mw.shape)
    # As in `energy_behind_awards`, MW that come from stopping a charge need no energy.
    for call_hours in np.unique(hours):
        called_mwh = np.einsum("gpt,p->gt", award_mw, np.minimum(hours, call_hours))
        kept_mwh = np.maximum(kept_mwh, called_mwh - call_hours * charge_mw)
    price = np.einsum("rg,rp,rt->gpt", 1.0 * structure.in_zone, 1.0 * structure.counts, shadow_price, optimize=True)
    dollars, whole_mwh = (award_mw * price).sum(axis=1), np.einsum("gpt,p->gt", award_mw, hours)
    return replace(schedule, kept_mwh=kept_mwh, kept_price=dollars / np.maximum(whole_mwh, tolerances.MW))


@dataclass(frozen=True)
class Expectation:
    """What real time now expects of some hours, from hour `first` of the day-ahead problem."""

    first: int
    stored_mwh: np.ndarray  # By resource, as that hour begins.
    load_mw: np.ndarray  # By bus and hour.
    available_mw: np.ndarray  # By resource and hour.
    floor_mw: np.ndarray


class StorePlanner:
    """Solves the day-ahead problem again, as a linear program, with real time's outlook in place of the forecast.

    The commitment stands, but quick units may add a fraction to it, as the look-ahead would start them. A store's aim
    for the end is no longer a limit: it gives that energy up for any price above what keeping it cost day-ahead.
    """

    def __init__(self, instance: Instance, data: Data, *, dispatch: Solution, schedule: Schedule) -> None:
        self._instance, self._dispatch, self._day_ahead = instance, dispatch, schedule
        is_today = np.arange(len(data.times)) < schedule.hour_count
        is_quick = ~capability.is_slow(instance.model.scenario)[:, None] & is_today
        # The first solve is far from the last basis, and quicker from scratch.
        instance.restart()
        self._data = replace(data, on_upper=np.where(is_quick, instance.model.data.on_upper, data.on_upper))
        self._planned_for, self.schedule = self._data, schedule

    def plan_again(self, outlook: Expectation) -> None:
        """Update `schedule`, unless the outlook and the stores' levels are much as it assumed."""
        instance, count, data = self._instance, self.schedule.hour_count, self._data_for(outlook)
        if not self._has_changed(data, outlook):
            return
        self._planned_for, compiled = data, instance.compiled
        program, stored = instance.program(data), compiled.columns["stored"]
        program.cost[compiled.columns["charge"]] += tolerances.NUDGE
        # Reserve sells at its day-ahead prices, in any amount. So a store lets an award go when energy repays that.
        requirements = compiled.rows["requirement"]
        program.cost[:] -= self._dispatch.row_dual[requirements] @ program.matrix[requirements]
        program.row_lower[requirements] = -np.inf
        # Real time has no bids.
        is_bid = np.isin(compiled.interval[compiled.columns["bid"]], np.arange(outlook.first, count))
        program.upper[compiled.columns["bid"]][is_bid] = 0

        level_mwh, aim_price = (
            self._dispatch.x[stored],
            self._dispatch.column_dual[stored].clip(0, data.lost_load_price / 2),
        )
        is_aim = self._dispatch.program.lower[stored] > 0
        # Where filling up again costs just what it did day-ahead, the aim is kept.
        program.cost[stored] -= is_aim * (aim_price + tolerances.STORED_MARGIN)
        program.upper[stored] = np.where(is_aim, level_mwh, program.upper[stored])
        program.lower[stored] = 0
        # The hours that are over keep their day-ahead levels, and the difference from those enters in the first.
        is_past = compiled.interval[stored] < outlook.first
        program.lower[stored][is_past] = program.upper[stored][is_past] = level_mwh[is_past]
        before_mwh = np.hstack([self._day_ahead.stored_before_mwh[:, :1], self._dispatch.value("stored")])
        before_mwh = np.where(instance.model.units.is_storage | ~data.is_new_day, before_mwh[:, :-1], data.inflow_mwh)
        gain_mwh = (outlook.stored_mwh[:, None] - before_mwh) * (np.arange(before_mwh.shape[1]) == outlook.first)
        # A day-ahead model has its load and its inflows as numbers in its rows.
        more_load_mw = data.load_mw - instance.model.data.load_mw
        for name, rise in (("storage_balance", gain_mwh), ("daily_energy", gain_mwh), ("bus_balance", more_load_mw)):
            for bound in (program.row_lower, program.row_upper):
                bound[compiled.rows[name]] += instance.model.constraints[name].pick(rise)

        # Where a self-schedule can no longer be met there is no solution, and the last plan stands.
        seconds = instance.model.scenario.settings.solver.time_limit_s
        if solution := instance.attempt_with_few_starts(program, data, seconds=seconds):
            stored_mwh, value = solution.value("stored")[:, :count], stored_value(solution)[:, :count]
            self.schedule = with_stores(self._day_ahead, instance, stored_mwh=stored_mwh, values=[value])
            self.schedule.stored_before_mwh[:, outlook.first] = outlook.stored_mwh

    def _data_for(self, outlook: Expectation) -> Data:
        """A committed unit's maximum is a coefficient of this model, so the output that it has lost enters as load."""
        model, last = self._instance.model, self._planned_for
        hours = slice(outlook.first, outlook.first + outlook.load_mw.shape[1])
        load_mw, low_mw, high_mw = last.load_mw.copy(), last.low_mw.copy(), last.high_mw.copy()
        planned_mw = model.output_mw(self._dispatch.value)[:, hours]
        lost_mw = np.maximum(0, planned_mw - outlook.available_mw) * model.units.has_commitment
        load_mw[:, hours] = outlook.load_mw
        np.add.at(load_mw[:, hours], model.scenario.resource_bus, lost_mw)
        follows = ~(model.units.has_commitment | model.units.is_storage)[:, 0]
        low_mw[follows, hours] = outlook.floor_mw[follows]
        high_mw[follows, hours] = np.where(model.units.has_energy_offer, outlook.available_mw, outlook.floor_mw)[
            follows
        ]
        return replace(last, load_mw=load_mw, sheddable_mw=load_mw, low_mw=low_mw, high_mw=high_mw)

    def _has_changed(self, data: Data, outlook: Expectation) -> bool:
        last, units = self._planned_for, self._instance.model.units
        moved_mw = np.abs(data.load_mw - last.load_mw).sum(axis=0) + np.abs(data.high_mw - last.high_mw).sum(axis=0)
        off_plan_mwh = np.abs(outlook.stored_mwh - self.schedule.stored_before_mwh[:, outlook.first])
        has_stock = (units.is_storage | units.has_daily_limit)[:, 0]
        stock_mwh = np.where(units.is_storage, units.storage_mwh, units.daily_energy_mwh)[has_stock].sum()
        least_mw = _NOTICED_SHARE_OF_LOAD * np.abs(last.load_mw.sum(axis=0))
        return bool((moved_mw > least_mw).any() or off_plan_mwh[has_stock].sum() > _NOTICED_SHARE_OF_STOCK * stock_mwh)
