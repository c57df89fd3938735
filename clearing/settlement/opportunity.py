"""Lost opportunity cost: what a resource gives up by following its instruction at a capped or fast-start price.

An ordinary price makes the dispatch each resource's own best choice. A capped price does not, nor does one from a
pricing run that differs from the dispatch run, so load pays the difference.

Source: docs/settlement.md, "Lost opportunity". That PJM pays it is from second-hand accounts of its manuals. How it is
measured is ours: assumptions 6 to 8 there.
"""

from collections.abc import Iterator

import numpy as np

from clearing import tolerances
from clearing.settlement.allocation import Loads
from clearing.settlement.day import Day, Market, positive, ratio
from clearing.settlement.ledger import Ledger
from clearing.system.formula import constant


def book_lost_opportunity(day: Day, loads: Loads, ledger: Ledger) -> None:
    """Pay each resource what it would have gained by choosing its own MW at the published prices.

        gain            = hours * max(0, best margin within its range - margin as dispatched)
        paid day-ahead  = the hour's day-ahead gain
        paid real time  = max(the hour's real-time gains, day-ahead gain still lost) - paid day-ahead

    A margin is revenue less offered cost, over energy and reserves. `_Choices` finds the best one.

    Real time trues the payment up, and may take some back, so that no MW is paid for twice. A unit that is held 30 MW
    short day-ahead at a margin of $30 is paid $900. If it sells 20 of those MW in real time at that margin, it returns
    $600.
    """
    paid = np.zeros((len(day.scenario.resources), len(day.hour_minutes)))
    for market in day.markets:
        gain = np.zeros(market.mw.shape)
        g, t = np.nonzero(_may_be_held_back(day, market))
        if len(g):
            gain[g, t] = _Choices(day, market, g, t).gain()
        owed = market.dollars(gain)
        if day.da and paid.any():
            owed = np.maximum(owed, _still_lost(day, day.da, rt=market, is_paid=paid > 0))
        loads.pay(ledger, market, "lost_opportunity", owed - paid)
        paid = owed


def _still_lost(day: Day, da: Market, *, rt: Market, is_paid: np.ndarray) -> np.ndarray:
    """By resource and hour: the day-ahead gain on MW that it turned out to have, less what deviating earned it."""
    g, t = np.nonzero(np.repeat(is_paid, rt.per_hour, axis=1))
    gain, earned = np.zeros((2, *rt.mw.shape))
    gain[g, t] = _Choices(day, da, g, t // rt.per_hour).gain(capable_mw=day.capable_mw[g, t])
    gain[day.falls_short] = 0
    real_time = _Choices(day, rt, g, t)
    earned[g, t] = real_time.margin_at(rt) - real_time.margin_at(da)
    return rt.dollars(gain) - positive(rt.dollars(earned))


def _differs(market: Market, table: str, column: str, other: str) -> np.ndarray:
    return np.abs(market.array(table, column) - market.array(table, other)) > tolerances.MW


def _is_capped(market: Market) -> np.ndarray:
    """By interval."""
    is_capped = _differs(market, "energy_prices", "price", "uncapped_price").any(axis=0)
    return np.asarray(is_capped | _differs(market, "reserve_awards", "price", "uncapped_price").any(axis=(0, 1)))


def _may_be_held_back(day: Day, market: Market) -> np.ndarray:
    """Where prices need not support the dispatch, by resource and interval."""
    is_moved = _differs(market, "dispatch", "mw", "pricing_mw")
    is_moved |= _differs(market, "reserve_awards", "mw", "pricing_mw").any(axis=1)
    return (_is_capped(market) | is_moved) & market.has("held_by", "") & (day.scenario.column("sign") > 0)[:, None]


class _Choices:
    """What some resources could have done in some intervals. Arrays have a row for each such pair; money is in $/h."""

    def __init__(self, day: Day, market: Market, g: np.ndarray, t: np.ndarray) -> None:
        self._day, self._market, self._g, self._t = day, market, g, t
        offers = market.energy_offers
        self._edges_mw, self._block_price = offers.edges_mw[g], offers.price[g, :, t]
        self._mw, self._price = market.mw[g, t], market.price[g, t]
        has_offer = self._resource("has_energy_offer")
        self._low_mw = np.where(has_offer, np.minimum(self._dispatch("low_mw"), self._mw), self._mw)
        self._high_mw = np.where(has_offer, np.maximum(self._dispatch("high_mw"), self._mw), self._mw)
        # The value comes from uncapped prices, which no later sale would be paid.
        value = np.nan_to_num(market.array("stored_energy", "value")[g, t])
        self._stored_value = np.minimum(value, constant(day.design, day.design.energy_price_cap))
        self._efficiency = self._resource("efficiency")

        reserve = market.reserve_offers
        earned = (market.score * market.award_price)[g, :, t]
        self._online_margin, self._offline_margin = earned, earned.copy()
        self._online_margin[:, market.is_bought] -= reserve.online_price[g, :, t]
        self._offline_margin[:, market.is_bought] -= reserve.offline_price[g, :, t]

    def _resource(self, field: str) -> np.ndarray:
        return self._day.scenario.column(field)[self._g]

    def _dispatch(self, column: str) -> np.ndarray:
        return self._market.array("dispatch", column)[self._g, self._t]

    def _awards(self, market: Market, prefix: str = "") -> tuple[np.ndarray, np.ndarray]:
        """The awards of one of a market's runs, and their margins at this market's prices, by product."""
        t = self._intervals_in(market)
        mw, offline_mw = (market.array("reserve_awards", prefix + name)[self._g, :, t] for name in ("mw", "offline_mw"))
        return mw, (mw - offline_mw) * self._online_margin + offline_mw * self._offline_margin

    def _intervals_in(self, market: Market) -> np.ndarray:
        return self._t * market.per_hour // self._market.per_hour

    def _energy_margin(self, mw: np.ndarray) -> np.ndarray:
        """Revenue, less the offer's blocks up to `mw`, less the value of the stored energy that it uses."""
        filled_mw = np.clip(mw[:, None] - self._edges_mw[:, :-1], 0, np.diff(self._edges_mw))
        drawn_mw = np.where(mw > 0, mw, mw * self._efficiency)
        return mw * self._price - (filled_mw * self._block_price).sum(axis=1) - drawn_mw * self._stored_value

    def margin_at(self, market: Market) -> np.ndarray:
        """The margin of a market's dispatch, at this market's prices and offers."""
        mw = market.mw[self._g, self._intervals_in(market)]
        return self._energy_margin(mw) + self._awards(market)[1].sum(axis=1)

    def gain(self, capable_mw: np.ndarray | float = np.inf) -> np.ndarray:
        """The best margin, at the pricing run's point or at any other output, less the margin as dispatched.

        Energy and upward awards together may not pass `capable_mw`.
        """
        award_mw, margin = self._awards(self._market)
        best_margin = self._at_pricing_point(capable_mw)
        # The price does not repay a partly online unit's fixed costs at any output, and make-whole covers that.
        is_partly_online = self._dispatch("pricing_online") < self._dispatch("online") - tolerances.WHOLE
        may_move = ~is_partly_online | _is_capped(self._market)[self._t]
        for alternative in self._at_corners(award_mw, ratio(margin, award_mw), capable_mw=capable_mw):
            best_margin = np.where(may_move, np.maximum(best_margin, alternative), best_margin)
        gain = best_margin - self.margin_at(self._market)
        return np.where(gain > tolerances.DOLLARS, gain, 0.0)

    def _at_pricing_point(self, capable_mw: np.ndarray | float) -> np.ndarray:
        mw = self._dispatch("pricing_mw")
        award_mw, margin = self._awards(self._market, "pricing_")
        is_in_reach = (mw >= self._low_mw - tolerances.MW) & (mw <= self._high_mw + tolerances.MW)
        is_in_reach &= mw + award_mw @ self._day.is_up <= capable_mw + tolerances.MW
        return np.where(is_in_reach, self._energy_margin(mw) + margin.sum(axis=1), -np.inf)

    def _at_corners(
        self, award_mw: np.ndarray, margin_per_mw: np.ndarray, *, capable_mw: np.ndarray | float
    ) -> Iterator[np.ndarray]:
        """The margin is piecewise linear in energy, so its best is at a bound, a block's edge or an award's."""
        ceiling_mw, floor_mw = self._limits_mw(award_mw)
        ceiling_mw, high_mw = np.minimum(ceiling_mw, capable_mw), np.minimum(self._high_mw, capable_mw)
        order = np.argsort(-margin_per_mw, axis=1, kind="stable")
        award_mw = np.take_along_axis(award_mw * (margin_per_mw > 0), order, axis=1)
        margin_per_mw = np.take_along_axis(margin_per_mw, order, axis=1)
        up_mw, down_mw = award_mw * self._day.is_up[order], award_mw * self._day.is_down[order]
        # An award is whole while energy stays between these, and gives way MW for MW beyond them.
        top_mw, bottom_mw = ceiling_mw[:, None] - up_mw.cumsum(axis=1), floor_mw[:, None] + down_mw.cumsum(axis=1)
        corners = [self._low_mw, high_mw, self._mw, *self._edges_mw.T]
        corners += [*top_mw.T[up_mw.any(axis=0)], *bottom_mw.T[down_mw.any(axis=0)]]
        for corner_mw in corners:
            mw = np.clip(corner_mw, self._low_mw, high_mw)
            lost_mw = np.clip(mw[:, None] - top_mw, 0, up_mw) + np.clip(bottom_mw - mw[:, None], 0, down_mw)
            yield self._energy_margin(mw) + ((award_mw - lost_mw) * margin_per_mw).sum(axis=1)

    def _limits_mw(self, award_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ceiling and floor that energy and awards share."""
        # Day-ahead, a first or last hour lowers the ceiling, and only `high_mw` shows that.
        ceiling_mw = self._high_mw if self._market is self._day.da else self._dispatch("available_mw")
        floor_mw = np.where(self._resource("is_storage"), -self._resource("charge_mw"), self._resource("min_mw"))
        return (
            np.maximum(ceiling_mw, self._mw + award_mw @ self._day.is_up),
            np.minimum(floor_mw, self._mw - award_mw @ self._day.is_down),
        )
