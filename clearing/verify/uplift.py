"""Lost opportunity and make-whole payments."""

import numpy as np

from clearing import tolerances
from clearing.system.formula import constant
from clearing.verify.costs import hourly_energy_cost, reserve_cost
from clearing.verify.ledger import Ledger, award_of, by_hour, energy_price, position_mw, product_price
from clearing.verify.market import Market
from clearing.verify.published import Run


def _energy_margin(market: Market, mw: np.ndarray) -> np.ndarray:
    design = market.given.design
    value = np.minimum(market.shown.stored.value, constant(design, design.energy_price_cap))
    drawn_mw = np.where(mw > 0, mw, market.fleet.efficiency * mw)
    return mw * energy_price(market) - hourly_energy_cost(market, mw) - value * drawn_mw


def _reserve_margin(market: Market, award_mw: np.ndarray, offline_mw: np.ndarray) -> np.ndarray:
    """$/h by product, resource and interval."""
    price = np.reshape([product_price(market, name, market) for name in market.given.products], award_mw.shape)
    return award_mw * market.scores * price - reserve_cost(market, award_mw, offline_mw)


def lost_opportunity(market: Market) -> np.ndarray:
    """What a market pays each resource, by hour. Real time pays the total for both, less what day-ahead paid."""
    own = by_hour(market, _gain(market) * market.given.hours)
    if (day_ahead := market.day_ahead) is None or not (paid := _gain(day_ahead)).any():
        return own
    per_hour, capable = 60 // market.given.minutes, capable_mw(market, day_ahead)
    is_able = ~_falls_short(market, day_ahead)
    kept = np.zeros(paid.shape)
    for part in (np.s_[:, k::per_hour] for k in range(per_hour)):
        kept += _gain(day_ahead, capable[part]) * is_able[part] * market.given.hours
    return np.maximum(own, kept - np.maximum(_deviation_margin(market, day_ahead), 0)) - paid


def _deviation_margin(real_time: Market, day_ahead: Market) -> np.ndarray:
    """By hour: what leaving the day-ahead schedule earned, at real time's prices and offers."""
    run = real_time.dispatch_run
    sold_mw, sold_offline_mw = (
        np.reshape(
            [award_of(day_ahead, column, name, real_time) for name in real_time.given.products], run.award_mw.shape
        )
        for column in ("mw", "offline_mw")
    )
    margin = _reserve_margin(real_time, run.award_mw - sold_mw, run.offline_mw - sold_offline_mw).sum(axis=0)
    margin += _energy_margin(real_time, run.mw)
    margin -= _energy_margin(real_time, real_time.by_interval(day_ahead.dispatch_run.mw))
    return by_hour(real_time, margin * real_time.given.hours)


def _used_mw(market: Market, run: Run) -> np.ndarray:
    is_up = [product.is_up for product in market.given.products.values()]
    return run.mw + run.award_mw[is_up].sum(axis=0)


def _gain(market: Market, most_mw: np.ndarray | float = np.inf) -> np.ndarray:
    """$/h by resource and interval, had energy and upward reserve been held to `most_mw`."""
    shown, fleet, run, priced = market.shown, market.fleet, market.dispatch_run, market.pricing_run
    is_due = np.abs(run.mw - priced.mw) > tolerances.MW
    is_due |= (np.abs(run.award_mw - priced.award_mw) > tolerances.MW).any(axis=0)
    is_capped = np.zeros(is_due.shape[1], dtype=bool)
    for table in (shown.energy_prices, shown.awards):
        is_cut = np.abs(table.price - table.uncapped_price) > tolerances.PRICE
        is_capped |= is_cut.reshape(-1, is_due.shape[1]).any(axis=0)
    is_due = (is_due | is_capped) & (fleet.sign > 0) & shown.dispatch.held_by.among("")
    if not is_due.any():
        return np.zeros(is_due.shape)
    low_mw = np.where(fleet.has_energy_offer, np.minimum(shown.dispatch.low_mw, run.mw), run.mw)
    high_mw = np.where(fleet.has_energy_offer, np.maximum(shown.dispatch.high_mw, run.mw), run.mw)
    high_mw = np.minimum(high_mw, most_mw)
    margins = _reserve_margin(market, run.award_mw, run.offline_mw)
    is_reachable = (priced.mw >= low_mw - tolerances.MW) & (priced.mw <= high_mw + tolerances.MW)
    is_reachable &= _used_mw(market, priced) <= most_mw + tolerances.MW
    at_priced = _energy_margin(market, priced.mw) + _reserve_margin(market, priced.award_mw, priced.offline_mw).sum(0)
    best = np.where(is_reachable, at_priced, -np.inf)
    is_whole = shown.dispatch.pricing_online >= shown.dispatch.online - tolerances.WHOLE
    cells = np.nonzero(is_due & (is_capped | is_whole))
    alone = _best_alone(market, cells, margins=margins, range_mw=(low_mw[cells], high_mw[cells]), most_mw=most_mw)
    best[cells] = np.maximum(best[cells], alone)
    gain = np.maximum(best - _energy_margin(market, run.mw) - margins.sum(axis=0), 0)
    return np.where(is_due, gain, 0)


def _best_alone(
    market: Market,
    cells: tuple[np.ndarray, ...],
    *,
    margins: np.ndarray,
    range_mw: tuple[np.ndarray, np.ndarray],
    most_mw: np.ndarray | float,
) -> np.ndarray:
    """The best margin from moving energy and giving up awards. It is piecewise linear, so a corner has it."""
    given, fleet, dispatch = market.given, market.fleet, market.shown.dispatch
    low_mw, high_mw = range_mw

    def at(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (*values.shape[:-2], *given.shape))[..., cells[0], cells[1]]

    mw, held_mw = at(dispatch.mw), at(market.dispatch_run.award_mw)
    per_mw = np.where(held_mw > 0, at(margins) / held_mw, 0)
    order = np.argsort(-per_mw, axis=0, kind="stable")
    is_up, is_down = (
        np.array([getattr(item, side) for item in given.products.values()], bool)[order]
        for side in ("is_up", "is_down")
    )
    per_mw, held_mw = np.take_along_axis(per_mw, order, 0), np.take_along_axis(held_mw, order, 0)
    up_mw, down_mw = np.cumsum(held_mw * is_up, axis=0), np.cumsum(held_mw * is_down, axis=0)
    ceiling_mw = np.maximum(
        at(dispatch.available_mw if given.is_real_time else dispatch.high_mw), mw + (held_mw * is_up).sum(0)
    )
    ceiling_mw = np.minimum(ceiling_mw, at(np.asarray(most_mw)))
    least_mw = np.where(fleet.is_storage, -fleet.charge_mw, given.scenario.column("min_mw")[:, None])
    floor_mw = np.minimum(at(least_mw), mw - (held_mw * is_down).sum(axis=0))

    from_mw, to_mw, offer = at(given.blocks.from_mw), at(given.blocks.to_mw), at(given.blocks.price)
    corners_mw = np.clip(
        [low_mw, high_mw, mw, 0 * mw, *to_mw, *(ceiling_mw - up_mw), *(floor_mw + down_mw)], low_mw, high_mw
    )
    value = np.minimum(at(market.shown.stored.value), constant(given.design, given.design.energy_price_cap))
    total = corners_mw * (at(energy_price(market)) - value * np.where(corners_mw > 0, 1, at(fleet.efficiency)))
    for k in range(len(offer)):
        total -= offer[k] * (np.clip(corners_mw, from_mw[k], to_mw[k]) - from_mw[k])
    head_mw, foot_mw = np.maximum(ceiling_mw - corners_mw, 0), np.maximum(corners_mw - floor_mw, 0)
    for p in range(len(held_mw)):
        room_mw = np.minimum(np.where(is_up[p], head_mw, np.inf), np.where(is_down[p], foot_mw, np.inf))
        kept_mw = np.minimum(held_mw[p], room_mw) * (per_mw[p] > 0)
        total += kept_mw * per_mw[p]
        head_mw, foot_mw = head_mw - kept_mw * is_up[p], foot_mw - kept_mw * is_down[p]
    return total.max(axis=0)


def capable_mw(real_time: Market, day_ahead: Market) -> np.ndarray:
    dispatch = real_time.shown.dispatch
    is_absent = real_time.by_interval(day_ahead.is_on) & ~real_time.is_on
    return np.where(
        real_time.state.among("outage", "failed"), 0, np.where(is_absent, dispatch.mw, dispatch.available_mw)
    )


def _falls_short(real_time: Market, day_ahead: Market) -> np.ndarray:
    owed_mw = real_time.by_interval(_used_mw(day_ahead, day_ahead.dispatch_run))
    return (capable_mw(real_time, day_ahead) < owed_mw - tolerances.MW) | real_time.state.among("outage", "failed")


def _own_loss(real_time: Market, day_ahead: Market) -> np.ndarray:
    capable, planned = capable_mw(real_time, day_ahead), day_ahead.dispatch_run
    rise = energy_price(real_time) - real_time.by_interval(energy_price(day_ahead))
    loss = np.maximum(real_time.by_interval(planned.mw) - capable, 0) * np.maximum(rise, 0)
    is_short = _falls_short(real_time, day_ahead)
    for name in real_time.given.products:
        sold_mw = position_mw(day_ahead, name, real_time) - position_mw(real_time, name, real_time)
        rise = product_price(real_time, name, real_time) - product_price(day_ahead, name, real_time)
        loss += is_short * np.maximum(sold_mw, 0) * np.maximum(rise, 0)
    return by_hour(real_time, loss * real_time.given.hours)


def borne_cost(markets: dict[str, Market]) -> np.ndarray:
    """By resource and hour: the last market's costs, and those of products that only day-ahead buys."""
    last = markets.get("rt") or markets["da"]
    cost = by_hour(last, last.shown.dispatch.cost + last.shown.awards.cost.sum(axis=0))
    if last.day_ahead is not None:
        is_only = [name not in last.given.products for name in last.day_ahead.given.products]
        cost += last.day_ahead.shown.awards.cost[is_only].sum(axis=0)
    return cost


def first_hours(market: Market) -> np.ndarray:
    """Where each local day begins, in hours."""
    return np.flatnonzero(market.given.begins_day) * market.given.minutes // 60


def book_make_whole(markets: dict[str, Market], ledgers: dict[str, Ledger]) -> None:
    last = markets.get("rt") or markets["da"]
    fleet, days = last.fleet, first_hours(last)

    def by_day(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, days, axis=1)

    is_pooled = np.isin(fleet.status, ("economic", "standby")) & ~fleet.is_storage & (fleet.sign > 0)
    revenue = {}
    for name, market in markets.items():
        given = market.given
        self_mw = given.conditions.floor_mw + sum(offer.self_scheduled_mw for offer in given.offers.values())
        is_pooled = is_pooled & (by_day(by_hour(market, self_mw)) <= 0)
        revenue[name] = ledgers[name].of_resources(["energy", "lost_opportunity", *given.products])
    loss = borne_cost(markets) - sum(revenue.values()) - (_own_loss(last, last.day_ahead) if last.day_ahead else 0)
    owed = np.maximum(by_day(loss), 0) * is_pooled
    for name, ledger in ledgers.items():
        paid = owed
        if name == "da":
            paid = np.clip(by_day(borne_cost({name: markets[name]}) - revenue[name]), 0, owed)
        amounts, weights = np.zeros(loss.shape), np.zeros(ledger.weights.shape)
        amounts[:, days], weights[:, days] = paid, by_day(ledger.weights)
        ledger.transfer("make_whole", amounts, weights)
        owed = owed - paid
