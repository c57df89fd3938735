"""A resource's limits as linear inequalities, stated once to test a schedule and to search for a better one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from clearing.tolerances import CHECK_MW
from clearing.verify.market import Market
from clearing.verify.published import Run

# `output` is never negative: it is discharge for storage, and the MW taken for an export.
OUTPUT, CHARGE, ON, STORED = "output", "charge", "on", "stored"


def online(product: str) -> str:
    return f"online {product}"


def offline(product: str) -> str:
    return f"offline {product}"


class Term(NamedTuple):
    variable: str
    weight: Any = 1.0
    is_previous: bool = False


@dataclass(frozen=True)
class Limit:
    """The terms add up to at most `bound`, for each resource and interval in `where`."""

    check: str
    text: str
    terms: list[Term]
    bound: Any
    where: Any = True


class Schedule:
    """A run's variables by resource and interval, with their values in the interval before."""

    def __init__(self, market: Market, run: Run) -> None:
        given, fleet = market.given, market.fleet
        self.run = run
        self.is_relaxed = market.is_fast_start & run.is_pricing
        self.values = {**_split(market, run.mw), ON: run.on, STORED: run.stored_mwh}
        for p, name in enumerate(given.products):
            self.values |= {online(name): run.award_mw[p] - run.offline_mw[p], offline(name): run.offline_mw[p]}
        source = market.dispatch_run if given.is_real_time else run
        self.previous = _split(market, given.before(source.mw, market.initial_mw))
        self.previous[ON] = given.before(source.on, market.was_on)
        self.previous[STORED] = np.where(fleet.has_store, market.stored_before_mwh[run.is_pricing], 0)

    def slack(self, limit: Limit) -> np.ndarray:
        """Room left under a limit. It is infinite where the limit does not apply, or rests on an unknown start."""
        slack = limit.bound
        for variable, weight, is_previous in limit.terms:
            slack = slack - weight * (self.previous if is_previous else self.values)[variable]
        return np.where(limit.where & ~np.isnan(slack), slack, np.inf)


def _split(market: Market, mw: np.ndarray) -> dict[str, np.ndarray]:
    charge_mw = np.where(market.fleet.is_storage, np.maximum(-mw, 0), 0)
    return {OUTPUT: market.fleet.sign * mw + charge_mw, CHARGE: charge_mw}


def scaled(terms: Iterable[Term], factor: Any) -> list[Term]:
    return [Term(variable, weight * factor, is_previous) for variable, weight, is_previous in terms]


def check_limits(market: Market, schedule: Schedule, limits: list[Limit]) -> None:
    for limit in limits:
        excess = -schedule.slack(limit)
        message = f"{schedule.run.label}{limit.text}, by {{}}"
        market.log.flag(limit.check, excess > CHECK_MW, market.resources, message, excess)
