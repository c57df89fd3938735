"""Everything that could set the energy price or a shadow price, each with the parts that it gives."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from clearing import tolerances
from clearing.explanation.moves import Moves
from clearing.explanation.position import Move, Step
from clearing.explanation.prices import Prices
from clearing.explanation.sums import Part, grouped
from clearing.tolerances import EXPLAIN_MW, EXPLAIN_PRICE


@dataclass(frozen=True, eq=False)
class Cause:
    """A resource, bid or penalty that breaks even. `requirement` is the one that it prices, or None for energy."""

    name: str
    requirement: int | None
    # Where it injects, by bus, for each MW.
    weights: np.ndarray
    # They add up to the price there, or to the shadow price.
    parts: list[Part]
    # The MW that it adds to each priced requirement, and the MW of each product that it holds.
    toward_mw: np.ndarray
    award_mw: np.ndarray
    bus: int
    # It is inside its limits, and can move either way.
    is_inside: bool = True
    is_tied: bool = False
    # The priced line whose room it takes, where it is reserve that is imported.
    room: int | None = None
    # One of its parts is a remainder, which no table confirms.
    is_inferred: bool = False


def all_causes(prices: Prices, moves: Moves) -> list[Cause]:
    targets = [None, *(n for n, requirement in enumerate(prices.requirements) if not requirement.is_on_curve)]
    found = [each for requirement in targets for each in _break_even(prices, moves, requirement)]
    # A move that trades one thing for another can price either, so each is offered for all that it gives.
    trades = [
        _Trade(prices, g, [(step, length / mw) for step, length in move]).cause(requirement, is_inside)
        for g, move, is_inside in found
        for requirement in targets
        if abs(mw := sum(length * _gives(prices, requirement, step) for step, length in move)) > tolerances.MW
    ]
    return [
        *_penalties(prices),
        *_bids(prices),
        *trades,
        *_ties(prices),
        *_imports(prices),
        *_tied(prices, moves, targets),
    ]


def _tied(prices: Prices, moves: Moves, targets: list[int | None]) -> list[Cause]:
    """Those whose tie is worth least come first, since the tables account for most of their price."""
    causes = []
    for g, tied in moves.tied.items():
        for requirement in targets:
            if move := tied.free_move(partial(_gives, prices, requirement)):
                cause = _Trade(prices, g, move).cause(requirement, is_inside=False)
                rest = Part("inferred", tied.tie, sum(length * step.gain for step, length in move))
                causes.append(replace(cause, parts=[*cause.parts, rest], is_inferred=True))
    return sorted(causes, key=lambda cause: abs(cause.parts[-1].amount))


def _plain(prices: Prices, name: str, weights: np.ndarray, part: Part, is_inside: bool) -> Cause:
    none = np.zeros(len(prices.requirements)), np.zeros(len(prices.solve.products))
    return Cause(name, None, weights, [part], *none, int(weights.argmax()), is_inside)


def _penalties(prices: Prices) -> Iterator[Cause]:
    scenario, grid = prices.solve.scenario, prices.grid
    lost, surplus = scenario.design.parameters["value_of_lost_load"], -scenario.design.parameters["surplus_penalty"]
    rows = {scenario.bus_position[row.bus]: row for row in prices.solve.rows("bus_balance")}
    for bus in np.flatnonzero(np.abs(prices.at_bus - lost) < EXPLAIN_PRICE).tolist():
        part = Part("lost_load", "the value of lost load", lost)
        yield _plain(prices, "lost load", prices.only(bus), part, rows[bus].pricing_unserved_mw > EXPLAIN_MW)
    for island in np.unique(grid.island):
        weights = grid.spread * (grid.island == island)
        if abs(weights @ prices.at_bus - surplus) < EXPLAIN_PRICE:
            is_inside = sum(rows[bus].pricing_surplus_mw for bus in np.flatnonzero(weights).tolist()) > EXPLAIN_MW
            yield _plain(prices, "surplus", weights, Part("surplus", "the surplus penalty", surplus), is_inside)


def _bids(prices: Prices) -> Iterator[Cause]:
    solve, scenario = prices.solve, prices.solve.scenario
    cleared_mw = {row.bid: row.pricing_mw for row in solve.rows("cleared_bids")}
    for bid in scenario.tables["bids"].itertuples() if cleared_mw else ():
        bus = scenario.bus_position.get(bid.bus, 0)
        is_open = bid.bid in cleared_mw and solve.timeline.overlapping(bid.start, bid.end)[solve.now]
        if is_open and abs(bid.price - prices.at_bus[bus]) < EXPLAIN_PRICE:
            part = Part("bid", f"the {bid.kind} bid {bid.bid}", bid.price)
            is_inside = EXPLAIN_MW < cleared_mw[bid.bid] < bid.mw - EXPLAIN_MW
            yield _plain(prices, bid.bid, prices.only(bus), part, is_inside)


def _ties(prices: Prices) -> Iterator[Cause]:
    """A DC tie that has room carries one island's price to another."""
    grid, buses = prices.grid, prices.solve.scenario.buses
    for tie in np.flatnonzero(grid.is_dc):
        ends = grid.ends[:, tie].tolist()
        if grid.island[ends[0]] != grid.island[ends[1]] and abs(np.diff(prices.at_bus[ends])[0]) < EXPLAIN_PRICE:
            for here, there in (ends, ends[::-1]):
                part = Part("tie", f"the price at {buses[there]} over tie {grid.names[tie]}", prices.at_bus[there])
                yield _plain(prices, grid.names[tie], prices.only(here) - prices.only(there), part, is_inside=True)


def _imports(prices: Prices) -> Iterator[Cause]:
    """A requirement can be served by taking room on the line into its subzone from another."""
    nowhere, no_award = np.zeros(prices.grid.bus_count), np.zeros(len(prices.solve.products))
    for k, line in ((k, line) for k, line in enumerate(prices.lines) if line.shared_by):
        for product in prices.solve.products:
            counts = [each.zone.name == line.shared_by and product in each.products for each in prices.requirements]
            served = {n: prices.requirements[n] for n in np.flatnonzero(counts).tolist()}
            if abs(sum(requirement.price for requirement in served.values()) - line.price) < EXPLAIN_PRICE:
                for n in (n for n, requirement in served.items() if not requirement.is_on_curve):
                    others = [other.part(mw=-1) for m, other in served.items() if m != n]
                    parts = [Part("congestion", line.name, line.price), *others]
                    yield Cause(
                        line.name, n, nowhere, parts, np.array(counts, dtype=float), no_award, 0, False, True, k
                    )


def _gives(prices: Prices, requirement: int | None, step: Step) -> float:
    """The MW of energy, or toward a requirement, in the interval asked for."""
    if step.key.t != prices.solve.now:
        return 0.0
    if requirement is None:
        return step.mw
    return step.reserve_mw and step.reserve_mw * prices.counts[requirement, step.g, step.key.number]


def _break_even(prices: Prices, moves: Moves, requirement: int | None) -> Iterator[tuple[int, Move, bool]]:
    """Each resource's shortest such move, and whether it can move both ways."""
    more, less = (moves.break_even(partial(_gives, prices, requirement), sign) for sign in (1, -1))
    for g in sorted(more.keys() | less.keys()):
        yield g, min((found[g] for found in (more, less) if g in found), key=len), g in more and g in less


class _Trade:
    """What a move gives and gives up."""

    def __init__(self, prices: Prices, g: int, move: Move) -> None:
        solve = prices.solve
        self.prices, self.resource = prices, solve.scenario.resources[g]
        self.name, self.bus = self.resource.name, int(solve.scenario.resource_bus[g])
        self.mw, self.award_mw = 0.0, np.zeros(len(solve.products))
        self.costs, self.losses = defaultdict[str, float](float), defaultdict[int, float](float)
        for step, length in move:
            if step.key.t != solve.now and step.key.what != "stored":
                self.losses[step.key.t] -= length * step.gain
                continue
            self.mw += length * step.mw
            if step.reserve_mw:
                self.award_mw[step.key.number] += length * step.reserve_mw
            for kind, cost in step.costs.items():
                self.costs[kind] += length * cost
        self.toward_mw = prices.counts[:, g] @ self.award_mw

    def cause(self, requirement: int | None, is_inside: bool) -> Cause:
        own = self._energy_parts() if requirement is None else self._reserve_parts(requirement)
        parts = [*own, self._other_hours()]
        weights, is_tied = self.mw * self.prices.only(self.bus), abs(parts[-1].amount) > EXPLAIN_PRICE
        given_mw = self.toward_mw, self.award_mw
        return Cause(self.name, requirement, weights, parts, *given_mw, self.bus, is_inside, is_tied)

    def _energy_parts(self) -> list[Part]:
        offer = Part("offer", f"{self.name}'s {'bid' if self.resource.sign < 0 else 'offer'}", self.costs["offer"])
        stored = Part("stored_energy", f"{self.name}'s value of stored energy", self.costs["stored_energy"])
        own = [offer, stored] if offer.amount or not stored.amount else [stored]
        saved = Part("offer", "its reserve offers", self.costs["reserve_offer"])
        return [*own, self._fast_start(), self._reserve("reserve", [*self._given_up(None), saved])]

    def _reserve_parts(self, requirement: int) -> list[Part]:
        price = self.prices.at_bus[self.bus]
        energy = [
            Part("opportunity", f"energy revenue {'given up' if self.mw < 0 else 'gained'}", -self.mw * price),
            Part("opportunity", "its energy offer", self.costs["offer"]),
            Part("stored_energy", "its value of stored energy", self.costs["stored_energy"]),
        ]
        offer = Part("offer", f"{self.name}'s reserve offer", self.costs["reserve_offer"])
        lost = grouped("opportunity", f"{self.name}'s opportunity cost", energy)
        own = [offer, lost] if offer.amount or abs(lost.amount) < tolerances.CENT else [lost]
        return [*own, self._fast_start(), self._reserve("other reserve", self._given_up(requirement))]

    def _given_up(self, but: int | None) -> list[Part]:
        parts = [each.part(-self.toward_mw[n]) for n, each in enumerate(self.prices.requirements) if n != but]
        return parts + self.prices.deliverability(self.bus, -self.award_mw)

    @staticmethod
    def _reserve(what: str, details: list[Part]) -> Part:
        is_lost = sum(part.amount for part in details) >= 0
        return grouped("reserve", f"{what} {'given up' if is_lost else 'also earned'}", details)

    def _fast_start(self) -> Part:
        details = Part("fast_start", "no-load", self.costs["no_load"]), Part("fast_start", "start", self.costs["start"])
        return grouped("fast_start", "fast-start costs", details)

    def _other_hours(self) -> Part:
        local = self.prices.solve.local
        details = [
            Part("other_hours", f"{'loss' if loss > 0 else 'gain'} at {local(t):%H:%M}", loss)
            for t, loss in sorted(self.losses.items())
        ]
        limit = "ramp or stored energy" if "stored_energy" in self.costs and self.costs["stored_energy"] else "ramp"
        return grouped("other_hours", f"hours tied by its {limit}", details)
