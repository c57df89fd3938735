"""The few figures that sum up a run."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from clearing import tolerances
from clearing.inputs.config.scenario_files import counted_span
from clearing.results.reading import read_table
from clearing.system.design import RTO
from clearing.system.scenario import KINDS
from clearing.system.settings import Settings
from clearing.system.timeline import STEP_MINUTES

MARKET_WORDS = {"da": "day-ahead", "rt": "real-time"}

Reader = Callable[..., pd.DataFrame]
# A label, and its figures in words.
Line = tuple[str, str]


def headline(tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any], *, settings: Settings) -> list[Line]:
    """Mean prices, cost, shortage and gap, over the run without its warm-up."""
    read = partial(read_table, tables, period=counted_span(settings))
    markets = [market for market in MARKET_WORDS if market in summary["markets"]]
    prices = [(f"Mean {MARKET_WORDS[market]} prices", _prices(read, market)) for market in markets]
    shortages = [(f"Shortage, {MARKET_WORDS[market]}", _shortage(read, market)) for market in markets]
    return [*prices, *_money(read), *shortages, *_gap(summary)]


def summary_lines(tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any], *, settings: Settings) -> list[Line]:
    """What ran, its headline and its notices."""
    names = [("Scenario", summary["scenario"]), ("Design", summary["design"])]
    notices = [("Notice", notice) for notice in summary.get("notices", ())]
    return [*names, *headline(tables, summary, settings=settings), *notices]


def _prices(read: Reader, market: str) -> str:
    energy = read("energy_prices", ["time", "energy"], market=[market]).groupby("time")["energy"].mean()
    load_mw = read("balance", ["time", "load_mw"], market=[market]).set_index("time")["load_mw"].clip(0)
    mean = (energy * load_mw).sum() / load_mw.sum() if load_mw.any() else energy.mean()
    reserve = read("reserve_prices", ["product", "price"], market=[market], zone=[RTO])
    means = [("energy", mean), *reserve.groupby("product", sort=False)["price"].mean().items()]
    return ", ".join(f"{name} {_dollars(price, digits=2)}" for name, price in means) + " per MWh"


def _dollars(amount: float, digits: int = 0) -> str:
    return f"{'-' * (round(float(amount), digits) < 0)}${abs(amount):,.{digits}f}"


def _money(read: Reader) -> Iterator[Line]:
    statements = read("statements", ["kind", "cost", "profit", "uplift"])
    sellers, load = statements[statements["kind"].isin(KINDS)], statements[statements["kind"] == "load"]
    yield "Production cost", _dollars(sellers["cost"].sum())
    yield "Load's payments", f"{_dollars(-load['profit'].sum())}, with {_dollars(sellers['uplift'].sum())} of uplift"


def _shortage(read: Reader, market: str) -> str:
    hours = STEP_MINUTES[market] / 60
    shed_mwh = hours * read("balance", ["unserved_mw"], market=[market])["unserved_mw"].sum()
    short = read("requirements", ["zone", "requirement", "shortfall_mw"], market=[market])
    short_mwh = hours * short.groupby(["zone", "requirement"], sort=False)["shortfall_mw"].sum()
    amounts = [("load shed", shed_mwh)]
    amounts += [(name if zone == RTO else f"{name} in {zone}", mwh) for (zone, name), mwh in short_mwh.items()]
    return ", ".join(f"{name} {mwh:,.2f} MWh" for name, mwh in amounts if mwh >= tolerances.SHOWN) or "none"


def _gap(summary: Mapping[str, Any]) -> Iterator[Line]:
    """Only the day-ahead commitment has one."""
    if solved := summary["markets"].get("da"):
        dollars = f" ({_dollars(solved['gap_dollars'])})" if "gap_dollars" in solved else ""
        stopped = "" if solved["status"] == "optimal" else ", stopped at the time limit"
        yield "Proven gap", f"{solved['gap']:.3%}{dollars}{stopped}"
