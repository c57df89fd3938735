"""Charges for failing to deliver, by resource and real-time interval."""

from collections.abc import Iterator

import numpy as np

from clearing import tolerances
from clearing.system.design import Charge
from clearing.system.formula import constant
from clearing.verify.ledger import award_of, product_price
from clearing.verify.market import Market
from clearing.verify.uplift import capable_mw

# A meter file can overrule the simulated response under these rules.
METERED_RULES = ("event_shortfall", "missed_dispatch")


def charge_amounts(market: Market, charge: Charge) -> np.ndarray:
    design = market.given.design
    owed = np.zeros(market.given.shape)
    for product in charge.products:
        price = product_price(market, charge.real_time_product or product, market)
        day_ahead_rate = constant(design, charge.day_ahead_multiple) * product_price(market.day_ahead, product, market)
        rate = np.maximum(np.maximum(day_ahead_rate, constant(design, charge.real_time_multiple) * price), 0)
        if charge.rule == "failed_start":
            failed_mw, returned_mw = _failed_start_mw(market, product)
            owed += failed_mw * rate + returned_mw * product_price(market, product, market)
        else:
            owed += _RULES[charge.rule](market, charge, product) * rate
    return -market.given.hours * owed


def _days(market: Market) -> Iterator[tuple[int, int]]:
    edges = [*np.flatnonzero(market.given.begins_day), market.given.shape[1]]
    return zip(edges[:-1], edges[1:], strict=True)


def _runs(market: Market, is_true: np.ndarray) -> Iterator[tuple[int, int, int, int, int]]:
    """Each unbroken run within a day: its resource, the day's bounds, and its own."""
    for dawn, dusk in _days(market):
        rows, edges = np.nonzero(np.diff(is_true[:, dawn:dusk], axis=1, prepend=False, append=False))
        for g, begin, end in zip(rows[::2], edges[::2], edges[1::2], strict=True):
            yield g, dawn, dusk, dawn + begin, dawn + end


def _fuelled_mw(market: Market) -> np.ndarray:
    """The most that the energy in hand gives for one interval."""
    fleet = market.fleet
    most_mw = np.where(fleet.has_store, market.stored_before_mwh[0] / market.given.hours, np.inf)
    return np.where(most_mw >= fleet.min_mw - tolerances.MW, most_mw, market.dispatch_run.mw).clip(min=0)


def _short_mw(market: Market, charge: Charge, product: str) -> tuple[np.ndarray, np.ndarray]:
    """A product's part of what is short of the day-ahead award, and of that, what failed a call."""
    short_mw, failed_mw = np.zeros((2, *market.given.shape))
    if (day_ahead := market.day_ahead) is None:
        return short_mw, failed_mw
    award_mw = np.sum([award_of(day_ahead, "mw", name, market) for name in charge.products], axis=0)
    planned_mw = market.by_interval(day_ahead.dispatch_run.mw)
    short_mw = np.clip(
        planned_mw + award_mw - np.minimum(capable_mw(market, day_ahead), _fuelled_mw(market)), 0, award_mw
    )
    used_mw = np.clip(market.dispatch_run.mw - planned_mw, 0, award_mw)
    for g, dawn, _, begin, end in _runs(market, short_mw > tolerances.MW):
        called_mw = np.maximum.accumulate(np.maximum(used_mw[g, begin:end], used_mw[g, max(begin - 1, dawn)]))
        failed_mw[g, begin:end] = np.clip(called_mw - (award_mw - short_mw)[g, begin:end], 0, short_mw[g, begin:end])
    failed_mw = np.where(market.state.among("failed"), short_mw, failed_mw)
    share = np.where(award_mw > 0, award_of(day_ahead, "mw", product, market) / award_mw, 0)
    return share * short_mw, share * failed_mw


def _unavailable_mw(market: Market, charge: Charge, product: str) -> np.ndarray:
    short_mw = _short_mw(market, charge, product)[0]
    for other in market.given.design.charges.values():
        if other.rule == "failed_call" and product in other.products:
            return np.maximum(short_mw - _failed_call_mw(market, other, product), 0)
    return short_mw


def _failed_call_mw(market: Market, charge: Charge, product: str) -> np.ndarray:
    return _short_mw(market, charge, product)[1]


def _failed_start_mw(market: Market, product: str) -> tuple[np.ndarray, np.ndarray]:
    """The MW charged while the start has failed, and the earlier MW that are paid back."""
    failed_mw, returned_mw = np.zeros((2, *market.given.shape))
    offline_mw = award_of(market, "offline_mw", product, market)
    is_starting, is_settled = market.state.among("starting"), market.state.among("online", "failed")
    for g, dawn, _, begin, end in _runs(market, market.state.among("failed")):
        told = since = begin
        while told > dawn and is_starting[g, told - 1]:
            told -= 1
        while since > dawn and not is_settled[g, since - 1]:
            since -= 1
        failed_mw[g, begin:end] = most_mw = offline_mw[g, max(told - 1, dawn) : begin].max(initial=0)
        returned_mw[g, since:begin] = np.minimum(most_mw, offline_mw[g, since:begin])
    return failed_mw, returned_mw


def _event_shortfall_mw(market: Market, charge: Charge, product: str) -> np.ndarray:
    worst_mw = np.zeros(market.given.shape)
    table = market.shown.deployments
    if product not in market.given.products or not table.has_row.any():
        return worst_mw
    missing_mw = (table.called_mw - table.delivered_mw)[list(market.given.products).index(product)]
    short_mw = np.maximum(missing_mw, 0)
    for dawn, dusk in _days(market):
        worst_mw[:, dawn:dusk] = short_mw[:, dawn:dusk].max(axis=1, keepdims=True)
    return np.minimum(worst_mw, award_of(market, "mw", product, market))


def _missed_dispatch_mw(market: Market, charge: Charge, product: str) -> np.ndarray:
    award_mw, has_failed = award_of(market, "mw", product, market), market.state.among("failed")
    is_dispatched = ((market.dispatch_run.mw > tolerances.MW) & ~market.state.among("deployed")) | has_failed
    is_dispatched &= market.fleet.is_demand_response
    is_charged, last_met = np.zeros(market.given.shape, dtype=bool), dict[int, int]()
    for g, dawn, dusk, begin, end in _runs(market, is_dispatched):
        if not has_failed[g, begin]:
            last_met[g] = end
        elif (award_mw[g, dawn:begin] > tolerances.MW).any():
            following = end + np.argmax(np.append(is_dispatched[g, end:dusk], True))
            is_charged[g, max(last_met.get(g, 0), dawn) : following] = True
    return award_mw * is_charged


_RULES = {
    "unavailable": _unavailable_mw,
    "failed_call": _failed_call_mw,
    "event_shortfall": _event_shortfall_mw,
    "missed_dispatch": _missed_dispatch_mw,
}
