"""Run every check over a result."""

from pathlib import Path

import numpy as np
import pandas as pd

from clearing.results import Result, load_result
from clearing.results.release import is_from_earlier_release, maker_of
from clearing.verify.balance import check_balance, check_totals, read_bids
from clearing.verify.commitment import check_commitment
from clearing.verify.costs import check_costs
from clearing.verify.energy import check_day_ahead_range, energy_limits
from clearing.verify.faults import COLUMNS, Log
from clearing.verify.fuel_use import check_fuel_use
from clearing.verify.given import Given, System
from clearing.verify.limits import Schedule, check_limits
from clearing.verify.market import Market
from clearing.verify.price_choice import check_price_choice
from clearing.verify.prices import check_line_prices, check_prices
from clearing.verify.published import Published
from clearing.verify.reliability import check_reliability
from clearing.verify.requirements import check_cleared, check_shortfalls, check_sizes
from clearing.verify.reserves import check_awards, reserve_limits
from clearing.verify.settlement import check_settlement
from clearing.verify.sharing import check_sharing
from clearing.verify.sizing import Sizing
from clearing.verify.storage import check_storage_plan, storage_limits
from clearing.verify.support import check_support, hidden_limits
from clearing.verify.surplus import check_needless_starts, check_turning_down
from clearing.verify.tables import check_markets
from clearing.verify.trajectories import check_trajectories

# The `check` of the row that is advice, and no fault.
RELEASE = "release"


def verify(result: Result | str | Path) -> pd.DataFrame:
    """Check a result, or a result folder, against its inputs. Returns one row for each fault: none if it passes.

    If it fails and an earlier release made it, a last row says so.
    """
    if isinstance(result, str | Path):
        result = load_result(result)
    # "No limit" is infinite, and meets 0 in entries that are masked out afterward.
    with np.errstate(invalid="ignore", divide="ignore"):
        logs = _check(result)
    rows = [row for log in logs for row in log.rows]
    if rows and is_from_earlier_release(result.summary):
        message = "an earlier release made this run, and clearing it again will correct it"
        rows.append((RELEASE, "", pd.NaT, maker_of(result.summary), message))
    columns: dict[str, object] = {
        name: pd.array([row[k] for row in rows], dtype="str") for k, name in enumerate(COLUMNS) if name != "time"
    }
    columns["time"] = pd.to_datetime([row[2] for row in rows], utc=True).tz_convert(result.scenario.settings.timezone)
    return pd.DataFrame({name: columns[name] for name in COLUMNS})


def _check(result: Result) -> list[Log]:
    settings, system = result.scenario.settings, System(result.scenario)
    logs, markets = [], dict[str, Market]()
    for name in sorted(set(settings.markets)):
        given = Given(system, name)
        logs.append(log := Log(name, given.timeline.times))
        if len(logs) == 1:
            check_markets(result.tables, settings.markets, log)
        shown = Published(result.tables, given, log)
        # Arithmetic on a broken table would only bury the fault that matters.
        if log.rows:
            return logs
        markets[name] = Market(given, shown, log, markets.get("da"))
        _check_market(markets[name], result)
        check_fuel_use(result.tables, markets[name])
    check_settlement(result.tables, markets)
    return logs


def _check_market(market: Market, result: Result) -> None:
    sizing, bids = Sizing(market), read_bids(market)
    check_commitment(market)
    check_awards(market)
    if market.given.is_real_time:
        check_trajectories(market)
        check_storage_plan(market)
    else:
        check_day_ahead_range(market)
        check_reliability(market, sizing)
        check_needless_starts(market, result.summary)
    check_totals(market, bids)
    check_sizes(market, sizing)
    check_shortfalls(market)
    check_prices(market, bids)
    for run in market.runs:
        schedule = Schedule(market, run)
        limits = [
            *energy_limits(market, schedule),
            *reserve_limits(market, schedule),
            *storage_limits(market, schedule),
        ]
        check_limits(market, schedule, limits)
        possible_limits = [*limits, *hidden_limits(market, schedule, sizing)]
        check_turning_down(market, schedule, possible_limits)
        # A user's constraint may stand in the way of sharing, and no table shows one that has no price.
        if not result.summary.get("is_customized"):
            check_sharing(market, schedule, possible_limits)
        check_cleared(market, run, sizing)
        overload_mw = check_balance(market, run, bids)
        if run.is_pricing:
            check_line_prices(market, overload_mw)
            check_price_choice(market, bids, overload_mw)
            check_support(market, schedule, limits, sizing)
        else:
            check_costs(market, bids, overload_mw.sum(axis=(0, 1)), result.summary)
