"""Charges for reserve that was not there, and the rules for units that are unavailable or fail."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.settlement.allocation import Loads
from clearing.settlement.assessment import Assessment, runs
from clearing.settlement.day import Day, Market, positive, ratio
from clearing.settlement.ledger import Ledger
from clearing.settlement.meters import SIMULATED
from clearing.settlement.responses import event_shortfall, missed_dispatch
from clearing.settlement.tables import frame


def book_charges(day: Day, loads: Loads, ledger: Ledger) -> pd.DataFrame:
    """Book each charge, hand it back to load, and return the `performance` table."""
    findings = []
    if day.rt:
        for name, charge in day.design.charges.items():
            case = Assessment(day, day.rt, name)
            _RULES[charge.rule](case)
            if case.findings:
                loads.pay(ledger, day.rt, name, -day.rt.dollars(case.owed_per_hour))
                findings += case.findings
    table = frame("performance", findings)
    return table.sort_values(["time", "resource", "charge", "product"], ignore_index=True) if findings else table


def _unavailable(case: Assessment) -> None:
    sold_mw, short_mw, failed_mw = _day_ahead_shortfall(case)
    calls = [charge for charge in case.day.design.charges.values() if charge.rule == "failed_call"]
    has_call_charge = np.array([any(name in charge.products for charge in calls) for name in case.products], bool)
    _charge_intervals(case, sold_mw, short_mw - failed_mw * has_call_charge[:, None], sold_mw - short_mw)


def _failed_call(case: Assessment) -> None:
    sold_mw, short_mw, failed_mw = _day_ahead_shortfall(case)
    _charge_intervals(case, sold_mw, failed_mw, sold_mw - short_mw)


def _day_ahead_shortfall(case: Assessment) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The day-ahead awards, the MW of them that real time lacks, and the part of those that was called."""
    day, rt = case.day, case.rt
    sold_mw, energy_mw = day.day_ahead(rt, "award_mw")[:, case.columns], day.day_ahead(rt, "mw")
    total_mw = sold_mw.sum(axis=1)
    short_mw = np.clip(energy_mw + total_mw - _deliverable_mw(day, rt), 0, total_mw)
    called_mw = np.clip(rt.mw - energy_mw, 0, total_mw)
    # A call that was under way when the unit fell short stands until it recovers.
    for g in np.flatnonzero((short_mw > tolerances.MW).any(axis=1)):
        for first, end in runs(short_mw[g] > tolerances.MW):
            span = slice(max(first - 1, 0), end)
            called_mw[g, span] = np.maximum.accumulate(called_mw[g, span])
    failed_mw = np.where(rt.is_failed, short_mw, np.clip(called_mw - (total_mw - short_mw), 0, short_mw))
    shares = ratio(sold_mw, total_mw[:, None])
    return sold_mw, shares * short_mw[:, None], shares * failed_mw[:, None]


def _deliverable_mw(day: Day, rt: Market) -> np.ndarray:
    """Capable MW, cut to what a store or a daily limit could keep up through the interval. Run out, it gives none."""
    column = day.scenario.column
    drawn_mw = np.where(rt.mw > 0, rt.mw, rt.mw * column("efficiency")[:, None])
    at_start_mwh = rt.array("stored_energy", "stored_mwh", blank=np.inf) + rt.hours * drawn_mw
    lasting_mw = positive(at_start_mwh) / rt.hours
    # Fuel that cannot keep a unit at its minimum is as good as none.
    min_mw = (column("min_mw") * column("has_commitment"))[:, None]
    lasting_mw = np.where(lasting_mw < min_mw - tolerances.MW, positive(rt.mw), lasting_mw)
    return np.minimum(day.capable_mw, lasting_mw)


def _failed_start(case: Assessment) -> None:
    rt = case.rt
    if not rt.is_failed.any():
        return
    offline_mw = rt.array("reserve_awards", "offline_mw")[:, case.columns]
    is_starting, was_tried = rt.has("state", "starting"), rt.is_online | rt.is_failed
    failed_mw = np.zeros(offline_mw.shape)
    for g in np.flatnonzero(rt.is_failed.any(axis=1)):
        for first, end in runs(rt.is_failed[g]):
            # A unit sheds its offline reserve as it starts, so look back to before the order.
            before_order = max(_after_last(~is_starting[g, :first]) - 1, 0)
            held_mw = offline_mw[g, :, before_order:first].max(axis=1, initial=0, keepdims=True)
            failed_mw[g, :, first:end] = held_mw
            earlier = slice(_after_last(was_tried[g, :first]), first)
            paid = np.minimum(held_mw, offline_mw[g, :, earlier]) * positive(rt.award_price[g, case.columns, earlier])
            case.owed_per_hour[g, earlier] += paid.sum(axis=0)
    _charge_intervals(case, failed_mw, failed_mw, np.zeros(failed_mw.shape))


def _after_last(is_true: np.ndarray) -> int:
    return int(np.flatnonzero(is_true).max(initial=-1)) + 1


def _charge_intervals(case: Assessment, sold_mw: np.ndarray, short_mw: np.ndarray, delivered_mw: np.ndarray) -> None:
    g, p, t = cell = np.nonzero(short_mw > tolerances.MW)
    if len(g):
        np.add.at(case.owed_per_hour, (g, t), short_mw[cell] * case.rate[cell])
        case.record((g, p, t), sold_mw[cell], delivered_mw[cell], short_mw[cell], SIMULATED)


_RULES: dict[str, Callable[[Assessment], None]] = {
    "unavailable": _unavailable,
    "failed_call": _failed_call,
    "failed_start": _failed_start,
    "event_shortfall": event_shortfall,
    "missed_dispatch": missed_dispatch,
}
