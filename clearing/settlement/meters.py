"""Demand response measured from one-minute meter readings. Times are whole minutes since 1970."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.settlement.day import minutes
from clearing.system.scenario import Resource, Scenario

# The basis of a response that no meter saw.
SIMULATED = "simulated"
_KW_PER_MW = 1000
# An account with no reading this near an event is taken to be no part of the registration.
_NEARBY_MINUTES = 60


class Reduction(NamedTuple):
    mw: float
    basis: str


def measure(scenario: Scenario, resource: Resource, notice: int, end: int, response_minutes: float) -> Reduction | None:
    """A registration's response to one event, or None where the readings do not cover it."""
    parameters = scenario.design.parameters
    due = notice + response_minutes
    load_mw = _load_mw(scenario, resource.name, notice - _NEARBY_MINUTES, max(end, due) + _NEARBY_MINUTES)
    if load_mw is None:
        return None
    slack = parameters["meter_tolerance_minutes"]
    before_mw, after_mw = (load_mw[np.abs(load_mw.index - minute) <= slack] for minute in (notice, due))
    if before_mw.empty or after_mw.empty:
        return None
    reduction_mw = max(0.0, before_mw.max() - after_mw.min())
    batch_mw = _batch_mw(scenario, load_mw, before_mw.max(), end) if resource.is_batch_load else 0.0
    return Reduction(batch_mw, "batch") if batch_mw > reduction_mw else Reduction(reduction_mw, "meter")


def _batch_mw(scenario: Scenario, load_mw: pd.Series, notice_mw: float, end: int) -> float:
    """The load that a batch process put off until the event was over."""
    parameters = scenario.design.parameters
    window_mw = load_mw[(load_mw.index > end) & (load_mw.index <= end + parameters["batch_window_minutes"])].to_numpy()
    if end not in load_mw.index or not len(window_mw):
        return 0.0
    end_mw, peak_mw = load_mw.loc[end], window_mw.max()
    was_at_bottom = notice_mw <= (end_mw + peak_mw) / 2
    holds = window_mw[window_mw.argmax() :].min() >= parameters["batch_hold_share"] * peak_mw
    return peak_mw - end_mw if was_at_bottom and holds else 0.0


def _load_mw(scenario: Scenario, registration: str, first: float, last: float) -> pd.Series | None:
    """The sum over accounts, in the minutes for which each has a reading."""
    rows = scenario.tables["meters"]
    if rows.empty:
        return None
    rows = rows[(rows["registration"] == registration) & rows["value"].notna()]
    rows = rows.assign(minute=minutes(rows["date"]))
    rows = rows[rows["minute"].between(first, last)]
    if rows.empty:
        return None
    by_account = rows.groupby(["minute", "account"])["value"].mean().unstack()
    return by_account.dropna().sum(axis=1) / _KW_PER_MW
