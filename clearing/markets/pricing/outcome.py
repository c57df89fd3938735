"""What a market publishes about its solves. The last axis of every array is the interval.

A market is solved twice. The *dispatch run* says what each resource does. The *pricing run* sets the prices: it lets
fast-start units be a fraction online, and prices an overloaded line at the design's penalty. Where that changes
nothing, the dispatch run serves as both.
"""

from dataclasses import dataclass, fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearing.requirements import Curves


@dataclass(frozen=True)
class Quantities:
    """What one run cleared."""

    mw: np.ndarray  # By resource.
    on: np.ndarray
    stored_mwh: np.ndarray
    stored_value: np.ndarray  # $/MWh.
    award_mw: np.ndarray  # By resource and product, online and offline together.
    offline_mw: np.ndarray
    bid_mw: np.ndarray  # By row of the `bids` table.
    unserved_mw: np.ndarray  # By bus.
    surplus_mw: np.ndarray
    import_mw: np.ndarray  # By requirement.


@dataclass(frozen=True)
class Costs:
    """The dispatch run's objective in dollars, by account."""

    energy: np.ndarray  # By resource.
    start: np.ndarray
    award: np.ndarray  # By resource and product.
    bid: np.ndarray  # By row of the `bids` table.
    shortfall: np.ndarray  # By requirement.
    penalty: np.ndarray  # Lost load, surplus and overloads, for the whole system.


@dataclass(frozen=True)
class Prices:
    """The pricing run's duals, in $/MWh and before any cap."""

    energy: np.ndarray  # By bus.
    requirement: np.ndarray  # By requirement.
    imports: np.ndarray
    deployment: np.ndarray  # By bus and product: the congestion that deploying an award would cause.


class Flows(NamedTuple):
    """One interval's figures, by line of that interval's grid."""

    mw: np.ndarray
    pricing_mw: np.ndarray
    shadow_price: np.ndarray
    limit_mw: np.ndarray


class SecurityFlow(NamedTuple):
    """A limit that binds after an outage, or with reserve deployed."""

    time: pd.Timestamp
    branch: str
    outage: str
    deployment: str
    mw: float
    pricing_mw: float
    limit_mw: float
    shadow_price: float


class CustomPrice(NamedTuple):
    """The shadow price of a user's constraint."""

    time: pd.Timestamp
    constraint: str
    shadow_price: float


@dataclass(frozen=True)
class Outcome:
    """Both runs of a market over some intervals, with the load, scores and demand curves that it cleared against."""

    dispatch: Quantities
    pricing: Quantities
    costs: Costs
    prices: Prices
    physical_shortfall_mw: np.ndarray  # By requirement.
    cover_cost: np.ndarray
    storage_side: np.ndarray  # By resource: -1 if held to charging, +1 if held to discharging, else 0.
    held_by: np.ndarray  # By resource: a code of `custom.HELD_BY`.
    flows: list[Flows]  # One for each interval, or none on a single bus.
    security_flows: list[SecurityFlow]
    custom_prices: list[CustomPrice]
    load_mw: np.ndarray
    score: np.ndarray
    curves: Curves


def joined(records: list[Any], count: int | None = None) -> Any:
    """Records of one type, end to end in time. With `count`, each array gives only its first `count` intervals."""
    first = records[0]
    if is_dataclass(first):
        by_field = {field.name: [getattr(record, field.name) for record in records] for field in fields(first)}
        return records[0].__class__(**{name: joined(values, count) for name, values in by_field.items()})
    if isinstance(first, list):
        return [row for rows in records for row in rows]
    # Transposed, each record is copied in one piece.
    return np.concatenate([array.T[:count] for array in records]).T
