"""From arrays to the result tables."""

from typing import Any

import numpy as np
import pandas as pd

from clearing.formulation import Structure
from clearing.formulation.lines import deployments_of
from clearing.markets.pricing.outcome import Outcome
from clearing.markets.pricing.prices import capped, energy_components, product_prices
from clearing.markets.run_state import Run
from clearing.markets.schedule import COMMITTED_BY, State
from clearing.results.schema import TABLES
from clearing.system.grid import Grid
from clearing.system.scenario import Scenario

STATES = ("offline", "online", "starting", "stopping", "outage", "failed", "deployed")
OFFLINE, ONLINE, STARTING, STOPPING, OUTAGE, FAILED, DEPLOYED = range(len(STATES))
# Far below a cent on any bill, and above the solver's noise.
_DECIMALS = 8
_IS_AWARDED_MW = 1e-7


def _labels(names: Any, codes: np.ndarray) -> Any:
    return pd.array(list(names), dtype="str").take(codes)


def long_table(
    market: str, times: pd.DatetimeIndex, axes: list[dict[str, Any]], values: dict[str, Any], keep: Any = True
) -> pd.DataFrame:
    """A row for each kept entry of arrays over `axes` and then time. A value may be a pair: (names, codes)."""
    shape = (*(len(next(iter(axis.values()))) for axis in axes), len(times))
    t, *index = np.nonzero(np.moveaxis(np.broadcast_to(keep, shape), -1, 0))
    columns = {"market": _labels([market], np.zeros(len(t), dtype=int)), "time": times[t]}
    columns |= {name: _labels(names, at) for axis, at in zip(axes, index, strict=True) for name, names in axis.items()}
    for name, value in values.items():
        picked = np.broadcast_to(value[1] if isinstance(value, tuple) else value, shape)[(*index, t)]
        if isinstance(value, tuple):
            columns[name] = _labels(value[0], picked.astype(int))
        else:
            columns[name] = picked if picked.dtype == bool else np.round(picked.astype(float), _DECIMALS) + 0.0
    return pd.DataFrame(columns)


def rows_table(name: str, market: str, times: pd.DatetimeIndex, rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    table = pd.DataFrame([(market, times[t], *rest) for t, *rest in rows], columns=list(TABLES[name]))
    return table.sort_values(list(TABLES[name])[1:3], kind="stable", ignore_index=True)


def idle_state(scenario: Scenario, is_out: np.ndarray) -> np.ndarray:
    """Night or a calm is no outage."""
    return np.where(is_out & ~np.isin(scenario.column("kind"), ("wind", "solar"))[:, None], OUTAGE, OFFLINE)


def objective(tables: dict[str, pd.DataFrame]) -> float:
    parts = {
        "dispatch": "cost",
        "reserve_awards": "cost",
        "cleared_bids": "cost",
        "requirements": "shortfall_cost",
        "balance": "penalty_cost",
    }
    return float(sum(tables[name][column].sum() for name, column in parts.items()))


def initial_state_table(scenario: Scenario, time: pd.Timestamp, state: State) -> pd.DataFrame:
    values = {
        "online": state.hours > 0,
        "hours": state.hours,
        "mw": state.mw,
        "stored_mwh": state.stored_mwh * scenario.column("is_storage"),
    }
    return long_table(
        "da",
        pd.DatetimeIndex([time]),
        [{"resource": scenario.column("name")}],
        {name: value[:, None] for name, value in values.items()},
    )


def market_tables(
    run: Run, structure: Structure, grids: list[Grid], times: pd.DatetimeIndex, outcome: Outcome
) -> dict[str, pd.DataFrame]:
    found = {
        name: long_table(structure.market, times, *arguments)
        for part in (
            _resource_tables(structure, outcome),
            _reserve_tables(run, structure, outcome),
            _bus_tables(structure, grids[: len(times)], outcome),
        )
        for name, arguments in part.items()
    }
    if outcome.flows:
        found["flows"] = _flows_table(structure.market, grids, times, outcome)
    return found | {
        name: rows_table(name, structure.market, times, rows) for name, rows in outcome.rows.items() if rows
    }


def _resource_tables(structure: Structure, o: Outcome) -> dict[str, tuple[Any, ...]]:
    resources, sign = [{"resource": structure.scenario.column("name")}], structure.by_resource("sign")
    dispatch = {name: o[name] for name in ("online", "mw", "pricing_mw", "available_mw", "start_cost")} | {
        "low_mw": np.minimum(sign * o["low_mw"], sign * o["high_mw"]),
        "high_mw": np.maximum(sign * o["low_mw"], sign * o["high_mw"]),
        "pricing_online": np.where(structure.by_resource("has_commitment"), o["pricing_on"], o["online"]),
        "cost": o["energy_cost"] + o["start_cost"],
        "state": (STATES, o["state"]),
        "committed_by": (COMMITTED_BY, o["committed_by"]),
        "held_by": (("", "custom", "later_interval"), o["held_by"]),
    }
    stored = {
        name: o[name] for name in ("stored_mwh", "pricing_stored_mwh", "planned_mwh", "deficit_price", "excess_price")
    }
    has_stock = structure.by_resource("is_storage") | np.isfinite(structure.by_resource("daily_energy_mwh"))
    bids = structure.scenario.tables["bids"].iloc[: len(o["bid_mw"])]
    return {
        "dispatch": (resources, dispatch),
        "stored_energy": (
            resources,
            stored | {"value": o["stored_value"], "mode": (("charge", "free", "discharge"), np.round(o["side"]) + 1)},
            has_stock,
        ),
        "cleared_bids": (
            [{name: bids[name] for name in ("bid", "participant", "kind", "bus")}],
            {"mw": o["bid_mw"], "pricing_mw": o["pricing_bid_mw"], "cost": o["bid_cost"]},
            structure.is_bid_open[:, : o["bid_mw"].shape[1]] if structure.market == "da" else False,
        ),
    }


def _reserve_tables(run: Run, structure: Structure, o: Outcome) -> dict[str, tuple[Any, ...]]:
    scenario, requirements, products = structure.scenario, structure.requirements, {"product": list(structure.products)}
    zones = [
        zone
        for zone in run.zones.values()
        if zone.name == "RTO" or any(requirement.zone is zone for requirement in requirements)
    ]

    def prices(earns: Any, extra: Any = 0) -> dict[str, np.ndarray]:
        price = product_prices(structure, o["shadow_price"], np.array(earns, dtype=bool)) + extra
        return {"price": capped(structure, price), "uncapped_price": price}

    by_zone = np.reshape(
        [[requirement.zone.contains(zone) for zone in zones] for requirement in requirements],
        (len(requirements), len(zones)),
    )
    is_nodal = np.any([np.zeros(len(structure.products)), *deployments_of(structure).values()], axis=0)
    at_resource = prices(structure.in_zone, o["nodal_price"][scenario.resource_bus] if is_nodal.any() else 0)
    awards = {"mw": o["award_mw"], "pricing_mw": o["pricing_award_mw"], "cost": o["award_cost"]} | at_resource
    awards |= {name: o[name] for name in ("offline_mw", "pricing_offline_mw", "score")}
    is_awarded = (np.maximum(o["award_mw"], o["pricing_award_mw"]) > _IS_AWARDED_MW) | o["is_holder"]

    def cleared_mw(run_name: str) -> np.ndarray:
        effective_mw = o[f"{run_name}award_mw"] * o["score"]
        return (
            np.einsum("ng,np,gpt->nt", 1.0 * structure.in_zone, 1.0 * structure.counts, effective_mw, optimize=True)
            + o[f"{run_name}import_mw"]
        )

    required_mw, by_requirement = (
        o["up_to_mw"][:, -1],
        {
            "zone": [requirement.zone.name for requirement in requirements],
            "requirement": [requirement.name for requirement in requirements],
        },
    )
    shortfall_mw = np.maximum(0, required_mw - cleared_mw("")) * (required_mw > 0)
    physical_mw = np.minimum(o["physical_mw"], shortfall_mw)
    as_found = ("reliability_mw", "import_mw", "pricing_import_mw", "shadow_price", "import_price", "shortfall_cost")
    columns = {name: o[name] for name in as_found} | {
        "required_mw": required_mw,
        "cleared_mw": cleared_mw(""),
        "pricing_mw": cleared_mw("pricing_"),
        "shortfall_mw": shortfall_mw,
        "physical_shortfall_mw": physical_mw,
        "economic_shortfall_mw": shortfall_mw - physical_mw,
    }
    steps = np.arange(o["up_to_mw"].shape[1])
    curves = {"step": steps[:, None], "up_to_mw": o["up_to_mw"], "price": o["curve_price"]}
    found = {
        "reserve_prices": ([{"zone": [zone.name for zone in zones]}, products], prices(by_zone)),
        "reserve_awards": ([{"resource": scenario.column("name")}, products], awards, is_awarded),
        "requirements": ([by_requirement], columns, o["is_active"]),
        "demand_curves": (
            [by_requirement, {"step": steps.astype(str)}],
            curves,
            np.diff(o["up_to_mw"], axis=1, prepend=0) > 0,
        ),
    }
    if is_nodal.any():
        everywhere = prices(by_zone[:, :1], o["nodal_price"])
        found["nodal_reserve_prices"] = ([{"bus": scenario.buses}, products], everywhere, is_nodal[:, None])
    return found


def _bus_tables(structure: Structure, grids: list[Grid], o: Outcome) -> dict[str, tuple[Any, ...]]:
    buses = [{"bus": structure.scenario.buses}]
    energy, congestion = energy_components(structure.scenario, grids, o["bus_price"], o["load_mw"])
    is_purchase = (structure.scenario.tables["bids"]["kind"] != "increment").to_numpy()[: len(o["bid_mw"])]
    balance = {name: o[name].sum(axis=0) for name in ("load_mw", "unserved_mw", "surplus_mw")}
    balance |= {
        "bid_mw": (2.0 * is_purchase - 1) @ o["bid_mw"],
        "penalty_cost": o["penalty_cost"],
        "cover_cost": o["cover_cost"],
    }
    return {
        "energy_prices": (
            buses,
            {
                "price": energy + congestion,
                "uncapped_price": o["bus_price"],
                "energy": energy,
                "congestion": congestion,
            },
        ),
        "balance": ([], balance),
        "bus_balance": (buses, {name: o[name] for name in list(TABLES["bus_balance"])[3:]}),
    }


def _flows_table(market: str, grids: list[Grid], times: pd.DatetimeIndex, outcome: Outcome) -> pd.DataFrame:
    names = list(dict.fromkeys(name for grid in dict.fromkeys(grids) for name in grid.names))
    row = {name: place for place, name in enumerate(names)}
    rows = {grid: np.array([row[name] for name in grid.names], dtype=int) for grid in dict.fromkeys(grids)}
    dense = np.full((4, len(names), len(times)), np.nan)
    for t, flows in enumerate(outcome.flows):
        dense[:, rows[grids[t]], t] = [*flows, np.where(np.isinf(grids[t].limit_mw), np.nan, grids[t].limit_mw)]
    values = dict(zip(("mw", "pricing_mw", "shadow_price", "limit_mw"), dense, strict=True))
    return long_table(market, times, [{"branch": names}], values, ~np.isnan(dense[0]))
