"""What reserve each resource can hold in real time, from its state and its path."""

import numpy as np

from clearing import tolerances
from clearing.markets import capability
from clearing.markets.real_time.fleet import PER_HOUR, EnergyLimits, Fleet, Path
from clearing.system.offers import ReserveOffers, reserve_offers
from clearing.system.scenario import Scenario
from clearing.system.timeline import Timeline, earlier


class RealTimeReserve:
    """One day's offers and eligibility. `at` are offsets from the fleet's present interval.

    `free` is a column that marks units whose commitment is open, so that their planned starts and stops do not bind.
    """

    def __init__(self, scenario: Scenario, fleet: Fleet, timeline: Timeline) -> None:
        self._scenario, self._fleet, column = scenario, fleet, scenario.column
        self._products = products = scenario.design.products_in("rt")
        self.offers = reserve_offers(scenario, "rt", timeline)
        self._is_demand = column("kind") == "demand_response"
        self._minutes = capability.by_product(products, "response_minutes").astype(float)
        self._counts_starting_units = capability.by_product(products, "counts_starting_units").astype(bool)

        # By resource and product, with an axis for intervals.
        is_offered = (self.offers.max_mw > 0).any(axis=2, keepdims=True)
        self.may_hold_online = capability.may_hold_online(scenario, products) & is_offered
        self._idle_reach_mw = capability.offline_products_mw(scenario, products, column("max_mw")[:, None] * 1.0)
        self.may_wait = (self._idle_reach_mw > 0) & is_offered
        is_up, starts = capability.by_product(products, "is_up").astype(bool), fleet.has_commitment & ~self._is_demand
        self._counts_starting = self.may_hold_online & self._counts_starting_units & is_up & starts[:, None, None]
        # Where energy shares the ramp, a fall in energy can free more than this for an upward award.
        ramp_mw = column("ramp_mw_per_min")[:, None, None] * self._minutes
        self.level_ramp_mw = np.where(is_up & scenario.design.energy_uses_ramp, ramp_mw, np.inf)
        self.may_hold_offline = self.may_wait | self._counts_starting

        self.is_inflexible = ~column("is_flexible") & (self.may_hold_online | self.may_wait).any(axis=(1, 2))
        # By resource and interval of the day.
        self.schedules_award = (self.offers.self_scheduled_mw * self.may_hold_online).any(axis=1)
        self.schedules_award &= ~self._is_demand[:, None]

    def is_starting(self, path: Path) -> np.ndarray:
        notice_minutes = np.maximum(
            5 * self._fleet.notice_intervals, self._minutes[self._counts_starting_units].max(initial=0)
        )
        is_due = (path.minutes_to_start <= notice_minutes[:, None]) & (path.fixed_mw == 0)
        return ~path.online & path.is_usable & self._fleet.has_commitment[:, None] & (path.is_climbing | is_due)

    def offline_mw(self, path: Path, at: np.ndarray, free: np.ndarray) -> np.ndarray:
        """By resource, product and step: what a unit that is not online could deliver.

        An idle one has its offline reach. A starting one keeps what it can still give of that, and counts toward the
        online products that take starting units. Both are held as `offline_award`.
        """
        if not self.may_hold_offline.any():
            return np.zeros((len(free), len(self._products), len(at)))
        available_mw, fixed_mw = path.available_mw[:, at], path.fixed_mw[:, at]
        is_starting, is_rested = self.is_starting(path)[:, at] & ~free, 5 * at >= self._rest_minutes()[:, None]
        stays_off = ~np.logical_or.accumulate(path.online, axis=1)[:, at] & ((fixed_mw == 0) | is_starting)
        is_idle = (is_rested & (stays_off | free)) | (free & self._fleet.online[:, None])
        idle_mw = np.minimum(self._idle_reach_mw, (available_mw * is_idle)[:, None])
        coming_mw = capability.output_after_mw(
            self._scenario, self._minutes - path.minutes_to_start[:, None, at], available_mw * is_starting
        )
        reach_mw = np.maximum(idle_mw * self.may_wait, coming_mw * (self._counts_starting | (idle_mw > 0)))
        return np.maximum(0, reach_mw - (fixed_mw * ~free)[:, None])

    def _rest_minutes(self) -> np.ndarray:
        """How long until a unit that is off may hold offline reserve."""
        fleet, start_minutes = self._fleet, self._fleet.earliest_start_minutes()
        minutes = np.where(fleet.online, np.inf, start_minutes * (start_minutes > 5 * fleet.notice_intervals))
        # Its notice may overlap the end of its minimum down time, but it holds nothing until that is over.
        return np.maximum(minutes, 60 * (self._scenario.column("min_down_hours") + fleet.hours) - tolerances.MINUTES)

    def most_mw(
        self, path: Path, at: np.ndarray, t: np.ndarray, free: np.ndarray, assignments: dict[int, np.ndarray]
    ) -> np.ndarray:
        """By resource, product and step: the offers' MW, less what a stop or an hourly assignment rules out."""
        stops_soon = self._counts_starting_units & (path.minutes_to_stop[:, None, at] <= self._minutes)
        max_mw = np.where(stops_soon & (path.online[:, at] & ~free)[:, None], 0, self.offers.max_mw[:, :, t])
        rows = np.flatnonzero(self.is_inflexible)
        for step, hour in enumerate((self._fleet.now + at) // PER_HOUR):
            if hour in assignments:
                max_mw[rows, :, step] = np.minimum(max_mw[rows, :, step], assignments[hour][rows])
        return max_mw

    def is_ready(self, online: np.ndarray) -> np.ndarray:
        """By resource, product and step: it could hold the product online."""
        return (online | self._is_demand[:, None])[:, None] & self.may_hold_online

    def offers_in(self, t: np.ndarray, most_mw: np.ndarray, *, on: np.ndarray, limits: EnergyLimits) -> ReserveOffers:
        """The offers in some intervals of the day, with self-schedules cut to the room that energy leaves."""
        offers = self.offers
        own_mw = np.minimum(offers.self_scheduled_mw[:, :, t], most_mw) * self.is_ready(on)
        if own_mw.any():
            room = self._room(limits, on)
            own_mw = capability.cut_self_schedules(self._scenario, self._products, wanted_mw=own_mw, room=room)
        prices = offers.online_price[:, :, t], offers.offline_price[:, :, t]
        return ReserveOffers(most_mw, *prices, own_mw, offers.score[:, :, t])

    def _room(self, limits: EnergyLimits, online: np.ndarray) -> capability.Room:
        """Where energy and reserve share ramp, a deployment, a floor or a derate takes its ramp first."""
        fleet, is_shared = self._fleet, self._scenario.design.energy_uses_ramp
        base_mw = np.maximum(fleet.min_mw[:, None] * online, limits.floor_mw)
        before_mw = np.where(fleet.has_commitment, np.maximum(fleet.mw, fleet.min_mw), fleet.mw)
        rise_mw = np.fmax(0, limits.low_mw - earlier(np.maximum(limits.low_mw, fleet.min_mw[:, None]), before_mw))
        fall_mw = np.fmax(0, earlier(limits.high_mw, before_mw) - limits.high_mw)
        return capability.Room(
            up_mw=limits.available_mw - limits.low_mw.clip(0),
            down_mw=limits.high_mw - base_mw,
            span_mw=limits.available_mw - base_mw,
            stored_mwh=(fleet.stored_mwh - limits.low_mw[:, 0].clip(0) / PER_HOUR).clip(0),
            rise_mw=np.minimum(rise_mw, fleet.up_mw[:, None]) * is_shared,
            fall_mw=np.minimum(fall_mw, fleet.down_mw[:, None]) * is_shared,
        )

    def bound_mw(
        self, held_mw: np.ndarray, reach_mw: np.ndarray, available_mw: np.ndarray, fixed_mw: np.ndarray
    ) -> np.ndarray:
        """The upward part of inflexible resources' awards, as far as they can still stand behind it.

        `reach_mw` is what each product could be held to offline. Products that respond as fast or faster share it.
        Stored energy must last the assignment's hour, or the longest product if that is longer.
        """
        column, up_mw = self._scenario.column, np.zeros(len(held_mw))
        is_down = capability.by_product(self._products, "is_down")[:, :, 0]
        held_mw = np.where(is_down, 0, np.minimum(held_mw, column("max_mw")[:, None]))
        for p in np.argsort(self._minutes.ravel(), kind="stable"):
            up_mw += np.minimum(held_mw[:, p], (reach_mw[:, p] - up_mw).clip(0))
        hours = max(capability.by_product(self._products, "duration_minutes").max(initial=0) / 60, 1)
        backed_mw = np.where(capability.has_energy_limit(self._scenario), self._fleet.stored_mwh / hours, np.inf)
        return np.minimum(up_mw - fixed_mw, np.minimum(available_mw, backed_mw)).clip(0) * self.is_inflexible
