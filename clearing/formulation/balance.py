"""Energy balance at each bus and in each island, with bids and DC ties."""

from typing import Any

import numpy as np

from clearing.formulation.builder import Builder, times, total
from clearing.formulation.problem import Data

BY_BUS = ("bus", "time")


def add_balance(b: Builder, output: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the injection by bus, and the flow by DC tie."""
    structure = b.structure
    everywhere = np.ones((len(b.scenario.buses), b.shape[1]), dtype=bool)
    island = np.array([grid.island for grid in structure.grids]).T
    is_island = np.arange(island.max() + 1)[:, None] <= island.max(axis=0)

    def unserved_rule(d: Data) -> tuple[Any, ...]:
        return _slack(np.maximum(0, d.sheddable_mw), d.lost_load_price, structure.hours)

    unserved = b.variable("unserved", BY_BUS, everywhere, unserved_rule, account="penalty")
    surplus = b.variable(
        "surplus",
        ("island", "time"),
        is_island,
        lambda d: _slack(np.inf, d.surplus_price, structure.hours),
        account="penalty",
    )
    injection = b.variable("injection", BY_BUS, everywhere, lambda d: (-np.inf, np.inf, 0.0))
    spread = np.array([grid.spread for grid in structure.grids]).T
    supply = unserved - injection + times(-spread, np.take_along_axis(surplus, island, axis=0))
    np.add.at(supply, b.scenario.resource_bus, output)
    _add_bids(b, supply)
    tie_flow = _add_ties(b, supply)
    b.equal("bus_balance", BY_BUS, everywhere, supply, b.parameter("demand", BY_BUS, everywhere, lambda d: d.load_mw))

    in_island = island == np.arange(len(is_island))[:, None, None]
    b.equal("island_balance", ("island", "time"), is_island, total(np.where(in_island, injection, 0.0), 1), 0.0)
    return injection, tie_flow


def _slack(most_mw: Any, price: float, hours: np.ndarray) -> tuple[Any, ...]:
    """An infinite penalty makes the balance hard."""
    return (0.0, most_mw, price * hours) if np.isfinite(price) else (0.0, 0.0, 0.0)


def _add_bids(b: Builder, supply: np.ndarray) -> None:
    # Real time has no bids.
    bids, structure = b.scenario.tables["bids"].iloc[: len(b.structure.is_bid_open)], b.structure
    sign = np.where(bids["kind"] == "increment", 1.0, -1.0)[:, None]
    mw, cost = bids["mw"].to_numpy(dtype=float)[:, None], structure.hours * bids["price"].to_numpy(dtype=float)[:, None]
    cleared = b.variable("bid", ("bid", "time"), structure.is_bid_open, lambda d: (0.0, mw, sign * cost), account="bid")
    b.parts.fixed_costs.append(("bid", lambda d: (sign < 0) * structure.is_bid_open * mw * cost))
    np.add.at(supply, np.array([b.scenario.bus_position[bus] for bus in bids["bus"]], dtype=int), times(sign, cleared))


def _add_ties(b: Builder, supply: np.ndarray) -> np.ndarray:
    branches = b.scenario.tables["branches"]
    ties = branches[branches["is_dc"]]
    b.labels["tie"] = list(ties["branch"])
    in_service = [[name in grid.position for grid in b.structure.grids] for name in ties["branch"]]
    limit_mw = ties["limit_mw"].fillna(np.inf).to_numpy(dtype=float)[:, None]
    mask = np.array(in_service, dtype=bool).reshape(len(ties), b.shape[1])
    flow = b.variable("tie_flow", ("tie", "time"), mask, lambda d: (-limit_mw, limit_mw, 0.0))
    for end, sign in (("from_bus", -1.0), ("to_bus", 1.0)):
        np.add.at(supply, np.array([b.scenario.bus_position[bus] for bus in ties[end]], dtype=int), times(sign, flow))
    return flow
