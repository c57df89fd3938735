"""Energy balance and line flows, from the injections."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearing.tolerances import CHECK_MW
from clearing.verify.market import Market
from clearing.verify.network import Network, add_up
from clearing.verify.offers import has_period
from clearing.verify.published import Run

# By outage and deployment: each of its rows in the table, with the line of that row.
Listed = dict[str, list[tuple[int, int]]]


@dataclass(frozen=True)
class Bids:
    """By bid and interval. `sign` is 1 for a bid to buy."""

    mw: np.ndarray
    price: np.ndarray
    sign: np.ndarray
    bus: np.ndarray
    is_physical: np.ndarray
    participant: np.ndarray


def read_bids(market: Market) -> Bids:
    given, names = market.given, market.shown.bids.axes[0]
    mw, price, sign, bus, is_physical = np.zeros((5, len(names), given.shape[1]))
    participant = np.full(mw.shape, "", dtype=object)
    place = {name: row for row, name in enumerate(names)}
    for row in sorted(given.system.bids if names else [], key=has_period):
        at = place[row["bid"]], given.timeline.overlapping(row["start"], row["end"])
        mw[at], price[at], sign[at] = row["mw"], row["price"], -1 if row["kind"] == "increment" else 1
        bus[at], is_physical[at] = given.scenario.bus_position.get(row["bus"], 0), row["kind"] == "demand"
        participant[at] = row["participant"]
    return Bids(mw, price, sign, bus.astype(int), is_physical > 0, participant)


def at_buses(market: Market, by_resource: np.ndarray) -> np.ndarray:
    return add_up(by_resource, market.given.scenario.resource_bus, len(market.given.scenario.buses))


def check_totals(market: Market, bids: Bids) -> None:
    log, buses, balance = market.log, market.shown.buses, market.shown.balance
    log.compare("balance", "load_mw", buses.axes, buses.load_mw, market.given.load_mw)
    for column in ("load_mw", "unserved_mw", "surplus_mw"):
        log.compare("balance", column, [], getattr(balance, column), getattr(buses, column).sum(axis=0))
    log.compare("balance", "bid_mw", [], balance.bid_mw, (bids.sign * market.dispatch_run.bid_mw).sum(axis=0))
    flows, limit_mw = market.shown.flows, market.given.lines.limit_mw[:, None]
    log.compare("flow", "limit_mw", flows.axes, np.fmin(flows.limit_mw, np.inf), limit_mw, where=flows.has_row)


def check_balance(market: Market, run: Run, bids: Bids) -> np.ndarray:
    """Check a run's balance and flows. Returns the worst overload by direction, line and interval."""
    given, log, lines = market.given, market.log, market.given.lines
    buses = [given.scenario.buses]
    is_bad = (run.bid_mw < -CHECK_MW) | (run.bid_mw > bids.mw + CHECK_MW)
    log.flag("bid", is_bad, market.shown.bids.axes, run.label + "{} MW clear, of {}", run.bid_mw, bids.mw)
    is_bad = (run.unserved_mw < -CHECK_MW) | (run.unserved_mw > np.maximum(given.load_mw, 0) + CHECK_MW)
    log.flag("balance", is_bad, buses, run.label + "{} MW are unserved, of {}", run.unserved_mw, given.load_mw)
    log.flag("balance", run.surplus_mw < -CHECK_MW, buses, run.label + "surplus is negative")

    injection_mw = at_buses(market, run.mw) + run.unserved_mw - run.surplus_mw - given.load_mw
    np.subtract.at(injection_mw, (bids.bus, np.arange(given.shape[1])), bids.sign * run.bid_mw)
    if lines.branches:
        tie_mw = run.flow_mw[: len(lines.branches)] * lines.is_dc[:, None]
        injection_mw -= lines.incidence.T @ tie_mw
    excess_mw, spread_mw = np.zeros((2, *injection_mw.shape))
    for network, when in given.networks:
        # An island is reported once, under its first bus.
        first = np.unique(network.island, return_index=True)[1]
        excess_mw[np.ix_(first, when)] = network.island_total(injection_mw[:, when])[first]
        spread_mw[:, when] = network.spread * network.island_total(run.surplus_mw[:, when])
    message = run.label + "its island's supply less demand is {} MW"
    log.flag("balance", np.abs(excess_mw) > CHECK_MW, buses, message, excess_mw)
    log.compare("balance", run.label + "surplus_mw", buses, run.surplus_mw, spread_mw)
    if not lines.branches:
        return np.zeros((2, 0, given.shape[1]))
    return _check_flows(market, run, injection_mw, tie_mw)


def _check_flows(market: Market, run: Run, injection_mw: np.ndarray, tie_mw: np.ndarray) -> np.ndarray:
    given, log, lines = market.given, market.log, market.given.lines
    branch_mw = tie_mw.copy()
    for network, when in given.networks:
        branch_mw[:, when] += network.flow_mw(injection_mw[:, when])
    line_mw = lines.weights @ branch_mw
    log.compare("flow", run.label + "the flow", [lines.names], run.flow_mw, line_mw)
    overload_mw = _overload_mw(line_mw, lines.limit_mw)
    is_over = (overload_mw.max(axis=0)[: len(lines.branches)] > CHECK_MW) & lines.is_dc[:, None]
    log.flag("flow", is_over, [lines.branches], run.label + "a DC tie passes its limit")
    return np.maximum(overload_mw, _check_security(market, run, branch_mw))


def _overload_mw(line_mw: np.ndarray, limit_mw: np.ndarray) -> np.ndarray:
    """Forward, and then backward."""
    return np.maximum(np.array([line_mw, -line_mw]) - limit_mw[:, None], 0)


def deployments(market: Market) -> dict[str, tuple[float, list[int]]]:
    """Each deployment's name, with its sign and the products in it."""
    result = {}
    for direction, sign in (("up", 1.0), ("down", -1.0)):
        products = market.nodal_products.items()
        minutes = {p: item.response_minutes for p, item in products if getattr(item, f"is_{direction}")}
        for window in sorted(set(minutes.values())):
            result[f"{direction} {window:g}"] = sign, [p for p in minutes if minutes[p] <= window]
    return result


class _Case(NamedTuple):
    """The flows on some lines after an outage or a deployment. The lines that are left out keep within their limits."""

    key: str
    when: np.ndarray
    lines: np.ndarray
    after_mw: np.ndarray
    limit_mw: np.ndarray


def _outage_cases(network: Network, branch_mw: np.ndarray, *, when: np.ndarray, listed: Listed) -> Iterator[_Case]:
    """The flows after each loss that splits nothing: a transfer between its ends, sized to empty the lost branch."""
    lines = network.lines
    limit_mw, peak_mw = np.where(lines.is_dc, np.inf, lines.emergency_limit_mw), np.abs(branch_mw).max(axis=1)
    for branch, moved in network.outages():
        key = f"{lines.branches[branch]}\t"
        may_pass = np.abs(moved) * peak_mw[branch] > limit_mw - peak_mw
        may_pass[[line for _, line in listed.get(key, ()) if line < len(may_pass)]] = True
        if (shown := np.flatnonzero(may_pass)).size:
            after_mw = (branch_mw[shown] + np.outer(moved[shown], branch_mw[branch])) * (shown != branch)[:, None]
            yield _Case(key, when, shown, after_mw, limit_mw[shown])


def _security_cases(market: Market, run: Run, *, branch_mw: np.ndarray, listed: Listed) -> Iterator[_Case]:
    """Each outage and deployment. A DC tie that stays keeps its flow."""
    given, lines = market.given, market.given.lines
    is_tie = np.append(lines.is_dc, np.zeros(len(lines.names) - len(lines.branches), dtype=bool))
    for network, when in given.networks:
        if given.scenario.settings.network.n_minus_1:
            yield from _outage_cases(network, branch_mw[:, when], when=when, listed=listed)
        for name, (sign, products) in deployments(market).items():
            deployed_mw = sign * at_buses(market, run.award_mw[products].sum(axis=0)[:, when])
            after_mw = lines.weights @ (branch_mw[:, when] + network.caused_mw(deployed_mw))
            yield _Case(f"\t{name}", when, np.arange(len(is_tie)), after_mw, np.where(is_tie, np.inf, lines.limit_mw))


def _check_security(market: Market, run: Run, branch_mw: np.ndarray) -> np.ndarray:
    log, lines, table = market.log, market.given.lines, market.shown.security
    listed: Listed = {}
    for row, key in enumerate(table.axes[0]):
        line, case = key.split("\t", 1)
        if line in lines.position:
            listed.setdefault(case, []).append((row, lines.position[line]))
    expected_mw, expected_limit_mw = np.full((2, *table.mw.shape), np.nan)
    overload_mw = np.zeros((2, *run.flow_mw.shape))
    for case, when, shown, after_mw, limit_mw in _security_cases(market, run, branch_mw=branch_mw, listed=listed):
        excess_mw = np.abs(after_mw) - limit_mw[:, None]
        if (excess_mw > 0).any():
            at = slice(None), shown[:, None], when
            overload_mw[at] = np.maximum(overload_mw[at], _overload_mw(after_mw, limit_mw))
        for row, line in listed.get(case, ()):
            for k in np.flatnonzero(shown == line):
                expected_mw[row, when], expected_limit_mw[row, when] = after_mw[k], limit_mw[k]
                excess_mw[k, table.has_row[row, when]] = 0
        for k, t in np.argwhere(excess_mw > CHECK_MW)[:1]:
            message = f"{run.label}{after_mw[k, t]:.3f} MW flow after {case.strip()}, and no row says so"
            log.add("security_flow", lines.names[shown[k]], message, log.times[when[t]])
    axes = [[" ".join(key.split()) for key in table.axes[0]]]
    shown_mw = table.pricing_mw if run.is_pricing else table.mw
    log.compare("security_flow", run.label + "the flow", axes, shown_mw, expected_mw, where=table.has_row)
    log.compare("security_flow", "limit_mw", axes, table.limit_mw, expected_limit_mw, where=table.has_row)
    return overload_mw
