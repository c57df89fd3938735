"""Where several duals are valid, the prices are the rule's. Only what the tables prove to be wrong is a fault."""

import numpy as np

from clearing.tolerances import CHECK_MW, CHECK_PRICE, MW
from clearing.verify.balance import Bids
from clearing.verify.imports import import_lines
from clearing.verify.market import Market
from clearing.verify.requirements import Curves


def check_price_choice(market: Market, bids: Bids, overload_mw: np.ndarray) -> None:
    is_ordinary = _is_ordinary(market, overload_mw)
    _check_energy_penalties(market, bids, is_ordinary=is_ordinary)
    _check_plain_prices(market, bids, is_plain=is_ordinary & _has_only_energy_offers(market))
    _check_curve_tops(market, is_ordinary=is_ordinary)
    _check_subzones(market)


def _is_ordinary(market: Market, overload_mw: np.ndarray) -> np.ndarray:
    """By interval: nothing in its solve is short, and nothing is held by a row that the tables do not show."""
    given, run, table = market.given, market.pricing_run, market.shown.requirements
    short_mw = [run.unserved_mw, run.surplus_mw, overload_mw, table.required_mw - table.pricing_mw]
    is_unusual = market.shown.dispatch.held_by.among("custom", "later_interval", "look_ahead").any(axis=0)
    for mw in short_mw:
        is_unusual |= (mw > MW).reshape(-1, given.shape[1]).any(axis=0)
    if given.is_real_time:
        return ~is_unusual
    return ~np.isin(given.first_of_solve, given.first_of_solve[is_unusual])


def _check_energy_penalties(market: Market, bids: Bids, *, is_ordinary: np.ndarray) -> None:
    """An island's price is not the value of lost load or the surplus penalty, unless something is offered at that."""
    given, table, stored = market.given, market.shown.energy_prices, market.shown.stored
    price = table.uncapped_price - table.congestion
    offers = given.blocks.price * market.fleet.sign + stored.value
    charging = stored.value * market.fleet.efficiency
    for penalty in (given.parameters["value_of_lost_load"], -given.parameters["surplus_penalty"]):
        is_offered = np.zeros(given.shape[1], dtype=bool)
        for offer in (*offers, charging, np.broadcast_to(bids.price, bids.mw.shape)):
            is_offered |= (np.abs(offer - penalty) < CHECK_PRICE).any(axis=0)
        # A penalty that is within the range of the offers may be met by chance.
        if abs(penalty) > np.abs(given.blocks.price).max(initial=0):
            is_bad = (np.abs(price - penalty) < CHECK_PRICE) & is_ordinary & ~is_offered
            market.log.flag("price_choice", is_bad, table.axes, "the price is a penalty, {}, with nothing short", price)


def _has_only_energy_offers(market: Market) -> np.ndarray:
    """By interval: no reserve, line, store, fast-start unit or ramp between hours can have a part in the price."""
    given, fleet, shown, run = market.given, market.fleet, market.shown, market.pricing_run
    other_causes = [
        np.abs(shown.requirements.shadow_price) > 0,
        np.abs(shown.awards.cost) > 0,
        np.abs(shown.flows.pricing_mw) > shown.flows.limit_mw - CHECK_MW,
        shown.security.has_row,
        fleet.has_store | market.is_fast_start | (np.abs(run.mw - market.dispatch_run.mw) > CHECK_MW),
        given.precedes_look_ahead,
    ]
    if not given.is_real_time:
        held_mw = run.award_mw.sum(axis=0)
        step_mw = np.abs(run.mw - given.before(run.mw, run.mw)) + held_mw + given.before(held_mw, 0)
        is_ramping = step_mw > 60 * np.minimum(fleet.up_mw_per_min, fleet.down_mw_per_min) - CHECK_MW
        other_causes += [is_ramping, given.after(is_ramping, False)]
    return np.vstack([cause.reshape(-1, given.shape[1]) for cause in other_causes]).sum(axis=0) == 0


def _check_plain_prices(market: Market, bids: Bids, *, is_plain: np.ndarray) -> None:
    """Where a next MW is to be had, the price is that of the last or the next, so it is some offer's or bid's."""
    given, run, table = market.given, market.pricing_run, market.shown.energy_prices
    offers = given.blocks.price * market.fleet.sign
    has_room = market.is_on & (run.mw < market.shown.dispatch.high_mw - CHECK_MW) & ~run.award_mw.any(axis=0)
    has_room &= (market.fleet.sign > 0) & (offers.max(axis=0) < given.parameters["value_of_lost_load"])
    sellers = np.zeros(table.uncapped_price.shape)
    np.add.at(sellers, given.scenario.resource_bus, has_room)
    for network, when in given.networks:
        sellers[:, when] = network.island_total(sellers[:, when])
    for t in np.flatnonzero(is_plain):
        offered = np.append(offers[..., t], np.broadcast_to(bids.price, bids.mw.shape)[:, t])
        prices, at_bus = np.unique(table.uncapped_price[:, t], return_inverse=True)
        is_offered = (np.abs(prices[:, None] - offered) < CHECK_PRICE).any(axis=1)
        sellers[is_offered[at_bus], t] = 0
    message = "the price, {}, is the cost of neither the last MW nor the next"
    market.log.flag("price_choice", is_plain & (sellers > 0), table.axes, message, table.uncapped_price)


def _check_curve_tops(market: Market, *, is_ordinary: np.ndarray) -> None:
    """A requirement that is met, and alone has a price, is at the top of its curve only if a holder costs that much."""
    given, table, fleet = market.given, market.shown.requirements, market.fleet
    top_price = Curves.published(market).price_at(np.zeros(table.shadow_price.shape))
    is_priced = np.abs(table.shadow_price) > CHECK_PRICE
    is_alone = is_priced & (is_priced.sum(axis=(0, 1)) == 1) & (table.import_price < CHECK_PRICE)
    is_at_top = is_alone & is_ordinary & (np.abs(table.shadow_price - top_price) < CHECK_PRICE)
    if not is_at_top.any() or market.nodal_products:
        return
    # The most that a MW of room could have earned as energy. Day-ahead, a ramp can carry it over all the hours.
    energy_price = market.shown.energy_prices.uncapped_price[given.scenario.resource_bus]
    margin = np.abs(energy_price * fleet.sign - given.blocks.price).max(axis=0)
    if not given.is_real_time:
        margin = margin.sum(axis=1, keepdims=True)
    margin = np.where(fleet.has_store | market.is_fast_start, np.inf, margin)
    offer_price = np.array([np.maximum(offer.online_price, offer.offline_price) for offer in given.offers.values()])
    is_held = market.pricing_run.award_mw > 0
    may_cost_it = is_held & (offer_price + margin > market.earned(table.shadow_price) * market.scores - CHECK_PRICE)
    is_explained = np.einsum("rp,pzt->zrt", market.counts_toward, market.zone_members @ may_cost_it) > 0
    message = "the shadow price is the top of its curve, {}, with nothing short"
    market.log.flag("price_choice", is_at_top & ~is_explained, table.axes, message, table.shadow_price)


def _check_subzones(market: Market) -> None:
    """A subzone keeps no shadow price that an RTO requirement of the same products could take in its place.

    The RTO's could if it is only just met, is below its curve, and has no seller outside the subzone to tempt.
    """
    table, curves, counts = market.shown.requirements, Curves.published(market), market.counts_toward
    could_fall = (table.shadow_price > CHECK_PRICE) & (table.pricing_mw > table.required_mw - MW / 2)
    could_rise = (table.shadow_price < curves.price_at(table.pricing_mw - CHECK_MW) - CHECK_PRICE)[0]
    could_rise &= (table.pricing_mw < table.required_mw + MW / 2)[0]
    offered_mw = np.reshape([offer.max_mw for offer in market.given.offers.values()], market.scores.shape)
    is_offered = offered_mw + market.pricing_run.award_mw > 0
    has_outsider = np.einsum("rp,pzt->zrt", counts, (1 - market.zone_members) @ is_offered) > 0
    has_same_products = (counts[:, None] == counts[None]).all(axis=2)
    is_bad = could_fall & ~has_outsider & (has_same_products @ could_rise)
    is_bad[[0, *import_lines(market)]] = False
    is_bad[:, counts[:, list(market.nodal_products)].any(axis=1)] = False
    message = "its shadow price, {}, is one that the RTO could take"
    market.log.flag("price_choice", is_bad, table.axes, message, table.shadow_price)
