"""Explain one interval."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import pandas as pd

from clearing.explanation.binding import limits_table, marginal_table
from clearing.explanation.causes import all_causes
from clearing.explanation.choices import chosen_name, chosen_time
from clearing.explanation.holdings import holdings_table, resource_notes
from clearing.explanation.moves import Moves
from clearing.explanation.published import price_sums
from clearing.explanation.setters import choose_setters
from clearing.explanation.shortages import shortages
from clearing.explanation.solve import Solve
from clearing.explanation.sums import COLUMNS, UNATTRIBUTED
from clearing.results import Result, load_result


@dataclass(frozen=True, eq=False)
class Explanation:
    """`parts` holds each price's parts, and `sentences` says the same in words. docs/explain.md lists the columns."""

    market: str
    time: pd.Timestamp
    sentences: list[str]
    parts: pd.DataFrame
    marginal: pd.DataFrame
    limits: pd.DataFrame
    # For the resource that was asked about, if any.
    notes: list[str]
    holdings: pd.DataFrame | None
    # Load that is shed and requirements that are short, each with its cause.
    shortages: pd.DataFrame

    @property
    def is_fully_attributed(self) -> bool:
        return not (self.parts["kind"] == UNATTRIBUTED).any()

    def __repr__(self) -> str:
        return "\n".join([*self.sentences, *self.shortages["sentence"], *self.notes])


def explain(
    result: str | Path | Result,
    time: str | datetime,
    *,
    market: str | None = None,
    resource: str | None = None,
    bus: str | None = None,
) -> Explanation:
    """Why each price is what it is, in the interval that begins at a local `time`.

    `result` is a run or its folder. `market` is real time by default, if that ran. `bus` adds the prices there, and
    `resource` adds why it holds what it holds.
    """
    result = result if isinstance(result, Result) else load_result(result)
    scenario, markets = result.scenario, list(result.summary["markets"])
    market = markets[-1] if market is None else chosen_name("market", market, markets)
    buses = [] if bus is None else [scenario.bus_position[chosen_name("bus", bus, scenario.buses)]]
    g = None if resource is None else scenario.position[chosen_name("resource", resource, list(scenario.position))]
    if g is not None and scenario.resource_bus[g] not in buses:
        buses.append(int(scenario.resource_bus[g]))

    solve = Solve(result, market, chosen_time(scenario, market, time))
    moves = Moves(solve)
    prices = moves.prices_at(solve.now)
    causes = all_causes(prices, moves)
    setters = choose_setters(prices, causes)
    sums = price_sums(prices, setters, buses)
    return Explanation(
        market,
        solve.local(solve.now),
        [each.sentence() for each in sums],
        pd.DataFrame([row for each in sums for row in each.rows()], columns=list(COLUMNS)),
        marginal_table(prices, causes, setters),
        limits_table(prices),
        [] if g is None else resource_notes(solve, moves, causes, g),
        None if g is None else holdings_table(solve, moves, g),
        shortages(result, market, time=solve.time),
    )
