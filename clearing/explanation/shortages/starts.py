"""Which idle units could have been started in time for a shortage, and whether that would have paid."""

from dataclasses import dataclass

import numpy as np

from clearing import tolerances
from clearing.explanation.shortages.history import History
from clearing.explanation.shortages.shortage import Shortage
from clearing.markets import capability


@dataclass(frozen=True)
class Start:
    """One unit's start: what it would have cost and saved, in dollars, over the spell of shortage."""

    g: int
    cost: float
    saving: float


def warning_minutes(history: History) -> np.ndarray:
    """By resource: how long before a shortage real time must see it to start the unit. Infinite if it never can."""
    scenario, notice = history.scenario, history.scenario.column("start_minutes")
    if not history.is_real_time:
        return np.zeros(len(notice))
    may_start = (notice <= capability.LONGEST_NOTICE_MINUTES) & scenario.settings.real_time.look_ahead
    return np.where(may_start, notice + scenario.design.parameters["look_ahead_every_minutes"], np.inf)


def is_in_time(history: History, intervals: np.ndarray) -> np.ndarray:
    """By resource and interval: it had rested, had had time for its notice, and was not already on its way."""
    scenario, column = history.scenario, history.scenario.column
    minutes = (history.timeline.start - scenario.start).total_seconds() / 60 + history.step_minutes * intervals
    notice = column("start_minutes")[:, None]
    if history.is_real_time:
        has_notice = (notice <= minutes) | scenario.settings.real_time.warm_start
        has_notice &= np.isfinite(warning_minutes(history))[:, None]
    else:
        since_midnight = 60 * history.timeline.times[intervals].tz_convert(scenario.settings.timezone).hour.to_numpy()
        since_close = 60 * scenario.design.parameters["day_ahead_lead_hours"] + since_midnight
        has_notice = (notice <= since_close) | np.isinf(notice)
    has_rested = history.hours_off[:, intervals] >= column("min_down_hours")[:, None] - tolerances.HOURS
    return has_notice & has_rested & (history.dispatch["state"][:, intervals] == "offline")


def best_start(history: History, shortage: Shortage, *, added_mw: np.ndarray, direct_mw: np.ndarray) -> Start | None:
    """Of the units that would add MW, the one whose start comes nearest to paying. It is an estimate.

    cost   = start + hours run * no-load + the offer, above the median price, of its minimum and any more energy needed
             + the offline reserve that it gives up
    saving = the share of each interval's shortage that it covers * what that shortage cost
    """
    units, spell = np.flatnonzero(added_mw > tolerances.EXPLAIN_MW), np.flatnonzero(shortage.spell_mw)
    if not len(units):
        return None
    column, t, is_on = history.scenario.column, shortage.t, is_in_time(history, spell)[units]
    covered_mw = np.minimum(added_mw[units, None], shortage.spell_mw[spell]) * is_on
    saving = covered_mw @ (shortage.spell_cost[spell] / shortage.spell_mw[spell])

    edges_mw, offers, min_mw = (
        history.energy.edges_mw[units],
        history.energy.price[units, :, t],
        column("min_mw")[units],
    )
    # Beyond the reserve that it can hold itself, it helps only by making energy.
    reserve_mw = direct_mw[units] * (not shortage.is_load)
    energy_mwh = history.hours * (covered_mw - (min_mw + reserve_mw)[:, None]).clip(0).sum(axis=1)
    energy_cost = energy_mwh * (offers.max(axis=1) - history.usual_price[units]).clip(0)
    minimum_cost = (np.diff(np.minimum(edges_mw, min_mw[:, None])) * offers).sum(axis=1)
    hourly_cost = history.energy.no_load_cost[units, t] + (minimum_cost - min_mw * history.usual_price[units]).clip(0)
    run_hours = np.maximum(column("min_up_hours")[units], history.hours * is_on.sum(axis=1))
    start_cost = [history.scenario.resources[g].start_cost(history.hours_off[g, t]) for g in units]
    cost = start_cost + history.energy.start_fuel_cost[units, t] + run_hours * hourly_cost + energy_cost
    cost += _reserve_given_up(history, units, spell=spell, covered_mw=covered_mw)
    best = int((saving - cost).argmax())
    return Start(int(units[best]), cost[best], saving[best])


def _reserve_given_up(history: History, units: np.ndarray, *, spell: np.ndarray, covered_mw: np.ndarray) -> np.ndarray:
    """By unit, the dollars of its awards that it could not hold online, or that would no longer fit."""
    award_mw, price = (history.awards[name][units][:, :, spell] for name in ("mw", "uncapped_price"))
    may_keep = history.may_hold_online[units][:, :, None]
    lost = (award_mw * price * ~may_keep).sum(axis=1)
    kept_mw, kept = (award_mw * may_keep).sum(axis=1), (award_mw * price * may_keep).sum(axis=1)
    crowded_mw = (kept_mw + covered_mw - history.dispatch["available_mw"][np.ix_(units, spell)]).clip(0)
    lost += kept * np.minimum(1, crowded_mw / np.maximum(kept_mw, tolerances.TINY))
    return history.hours * (lost * (covered_mw > 0)).sum(axis=1)
