"""Energy balance at each bus and in each island, with bids and DC ties."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clearing.formulation.expressions import Expression
from clearing.formulation.model import Model, Rule

BY_BUS = ("bus", "time")


@dataclass(frozen=True)
class Network:
    """What sets the flows: MW into the AC lines by bus, and MW by DC tie."""

    injection: Expression
    tie_flow: Expression


def add_balance(model: Model) -> Network:
    """Supply meets demand. The dual of `bus_balance` is the bus's price, its LMP.

        output + bids + ties + unserved[b, t] - share[b] * surplus[island, t] - injection[b, t] = demand[b, t]
        sum(injection[b, t] over an island) = 0

    Source: the lossless DC power flow. Spreading a surplus over the buses as their load is spread is ours.
    """
    grids, buses = model.structure.grids, np.arange(len(model.scenario.buses))
    every_bus = np.ones((len(buses), 1), dtype=bool)
    island = np.array([grid.island for grid in grids]).T
    # By island, bus and interval.
    in_island = island == np.arange(island.max() + 1)[:, None, None]

    unserved = _add_slack(
        model, "unserved", BY_BUS, every_bus, lambda d: np.maximum(0, d.sheddable_mw), lambda d: d.lost_load_price
    )
    surplus = _add_slack(
        model,
        "surplus",
        ("island", "time"),
        in_island.any(axis=1),
        lambda d: d.most_surplus_mw,
        lambda d: d.surplus_price,
    )
    injection = model.variable("injection", BY_BUS, where=every_bus, lower=-np.inf)
    share = in_island * np.array([grid.spread for grid in grids]).T
    output_mw = model.output.sum_by("bus", over="resource", members=model.scenario.resource_bus == buses[:, None])
    bid_mw = _add_bids(model)
    tie_flow, tie_mw = _add_ties(model)
    supply_mw = output_mw + bid_mw + tie_mw + unserved - (share * surplus).sum_over("island")
    demand_mw = model.parameter("demand", lambda data: data.load_mw, where=every_bus, axes=BY_BUS)
    model.constrain("bus_balance", supply_mw - injection == demand_mw)
    model.constrain("island_balance", (in_island.swapaxes(0, 1) * injection).sum_over("bus") == 0)
    return Network(injection, tie_flow)


def _add_slack(
    model: Model, name: str, axes: tuple[str, ...], where: np.ndarray, most_mw: Rule, price: Rule
) -> Expression:
    """A shortage is a price, and not a failure. Only an infinite penalty makes the balance hard."""
    return model.variable(
        name,
        axes,
        where=where,
        upper=lambda data: most_mw(data) if np.isfinite(price(data)) else 0.0,
        cost=lambda data: price(data) * model.hours if np.isfinite(price(data)) else 0.0,
        account="penalty",
    )


def _add_bids(model: Model) -> Expression:
    """Day-ahead bids, as net supply by bus. The cost of a purchase is the value of the part that goes unmet."""
    is_open = model.structure.is_bid_open
    bids = model.scenario.tables["bids"].iloc[: len(is_open)]
    sign = np.where(bids["kind"] == "increment", 1.0, -1.0)[:, None]
    mw, value = bids["mw"].to_numpy(dtype=float)[:, None], model.hours * bids["price"].to_numpy(dtype=float)[:, None]
    cleared = model.variable("bid", ("bid", "time"), where=is_open, upper=mw, cost=sign * value, account="bid")
    model.fixed_costs.append(("bid", lambda data: (sign < 0) * is_open * mw * value))
    return _at_buses(model, sign * cleared, bids["bus"])


def _add_ties(model: Model) -> tuple[Expression, Expression]:
    """Each DC tie's flow, which is free within its limit, and what the ties bring to each bus."""
    branches = model.scenario.tables["branches"]
    ties = branches[branches["is_dc"]]
    model.labels["tie"] = list(ties["branch"])
    in_service = [[name in grid.position for grid in model.structure.grids] for name in ties["branch"]]
    where = np.array(in_service, dtype=bool).reshape(len(ties), len(model.hours))
    limit_mw = ties["limit_mw"].fillna(np.inf).to_numpy(dtype=float)[:, None]
    flow = model.variable("tie_flow", ("tie", "time"), where=where, lower=-limit_mw, upper=limit_mw)
    return flow, _at_buses(model, flow, ties["to_bus"]) - _at_buses(model, flow, ties["from_bus"])


def _at_buses(model: Model, mw: Expression, bus_names: Any) -> Expression:
    bus = np.array([model.scenario.bus_position[name] for name in bus_names], dtype=int)
    return mw.sum_by("bus", over=mw.axes[0], members=bus == np.arange(len(model.scenario.buses))[:, None])
