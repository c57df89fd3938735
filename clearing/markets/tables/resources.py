"""The tables of what resources and bids did."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from clearing.markets.capability import has_energy_limit
from clearing.markets.pricing.custom import HELD_BY
from clearing.markets.pricing.outcome import Outcome
from clearing.markets.schedule import COMMITTED_BY, State
from clearing.markets.tables.layout import Coded, Layout, Tables
from clearing.system.scenario import Scenario

STATES = ("offline", "online", "starting", "stopping", "outage", "failed", "deployed")
OFFLINE, ONLINE, STARTING, STOPPING, OUTAGE, FAILED, DEPLOYED = range(len(STATES))


@dataclass(frozen=True)
class Statuses:
    """By resource and interval: what a market knows of each resource beyond the solution."""

    state: np.ndarray  # A code of `STATES`.
    committed_by: np.ndarray  # A code of `COMMITTED_BY`.
    available_mw: np.ndarray
    low_mw: np.ndarray  # The range that its energy could have had.
    high_mw: np.ndarray
    # Real time alone has these: a store's planned level, and the prices of missing it.
    planned_mwh: np.ndarray | float = np.nan
    deficit_price: np.ndarray | float = np.nan
    excess_price: np.ndarray | float = np.nan
    # Day-ahead only: the level that a store had to end the hour at or above.
    least_mwh: np.ndarray = field(default_factory=lambda: np.full((1, 1), np.nan))
    was_awarded: np.ndarray | bool = False  # By product too: it holds a day-ahead award.


def idle_state(scenario: Scenario, is_out: np.ndarray) -> np.ndarray:
    """The state of a resource that is not online. Night or a calm is no outage."""
    return np.where(is_out & ~np.isin(scenario.column("kind"), ("wind", "solar"))[:, None], OUTAGE, OFFLINE)


def resource_tables(layout: Layout, outcome: Outcome, *, statuses: Statuses) -> Tables:
    """`dispatch`, `stored_energy` and `cleared_bids`."""
    structure, dispatch, pricing, costs = layout.structure, outcome.dispatch, outcome.pricing, outcome.costs
    online, sign = statuses.state == ONLINE, structure.by_resource("sign")
    dispatch_table = layout.table(
        layout.resources,
        mw=dispatch.mw,
        pricing_mw=pricing.mw,
        available_mw=statuses.available_mw,
        low_mw=np.minimum(sign * statuses.low_mw, sign * statuses.high_mw),
        high_mw=np.maximum(sign * statuses.low_mw, sign * statuses.high_mw),
        online=online,
        pricing_online=np.where(structure.by_resource("has_commitment"), pricing.on, online),
        cost=costs.energy + costs.start,
        start_cost=costs.start,
        state=Coded(STATES, statuses.state),
        committed_by=Coded(COMMITTED_BY, statuses.committed_by),
        held_by=Coded(HELD_BY, outcome.held_by),
    )
    stored_table = layout.table(
        layout.resources,
        where=has_energy_limit(structure.scenario)[:, None],
        mode=Coded(("charge", "free", "discharge"), np.round(outcome.storage_side) + 1),
        stored_mwh=dispatch.stored_mwh,
        pricing_stored_mwh=pricing.stored_mwh,
        value=pricing.stored_value,
        planned_mwh=statuses.planned_mwh,
        deficit_price=statuses.deficit_price,
        excess_price=statuses.excess_price,
        least_mwh=statuses.least_mwh,
    )
    bids = structure.scenario.tables["bids"].iloc[: len(dispatch.bid_mw)]
    labels = {name: bids[name] for name in ("bid", "participant", "kind", "bus")}
    is_open = False if structure.is_real_time else structure.is_bid_open[:, : len(layout.times)]
    bids_table = layout.table(labels, where=is_open, mw=dispatch.bid_mw, pricing_mw=pricing.bid_mw, cost=costs.bid)
    return {"dispatch": dispatch_table, "stored_energy": stored_table, "cleared_bids": bids_table}


def initial_state_table(layout: Layout, state: State) -> pd.DataFrame:
    """The state from which a day-ahead market began, under the one time that `layout` has."""
    hours, mw = state.hours[:, None], state.mw[:, None]
    stored_mwh = state.stored_mwh[:, None] * layout.structure.by_resource("is_storage")
    return layout.table(layout.resources, online=hours > 0, hours=hours, mw=mw, stored_mwh=stored_mwh)
