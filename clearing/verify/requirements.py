"""Requirements: their size and curve, what clears toward them, and what falls short."""

from contextlib import suppress

import numpy as np

from clearing import tolerances
from clearing.system.design import SlopedCurve
from clearing.tolerances import CHECK_MW, CHECK_PRICE
from clearing.verify.faults import differ
from clearing.verify.imports import check_imports
from clearing.verify.market import Market
from clearing.verify.published import Run
from clearing.verify.sizing import Sizing, UnknownRuleError


class Curves:
    """Demand curves whose first axis is the step."""

    def __init__(self, up_to_mw: np.ndarray, price: np.ndarray) -> None:
        self.up_to_mw, self.price = np.maximum.accumulate(up_to_mw, axis=0), price
        self.from_mw = np.concatenate([np.zeros((1, *up_to_mw.shape[1:])), self.up_to_mw])[:-1]

    @classmethod
    def published(cls, market: Market) -> "Curves":
        return cls(market.shown.curves.up_to_mw, market.shown.curves.price)

    def price_at(self, mw: np.ndarray) -> np.ndarray:
        """The value of the MW just past `mw`. The top step has no lower end."""
        return np.where((self.up_to_mw > mw) & (self.up_to_mw > 0), self.price, 0).max(axis=0, initial=0)

    def unmet_value(self, mw: np.ndarray) -> np.ndarray:
        """$/h of everything past `mw`."""
        unmet_mw = self.up_to_mw - np.clip(mw, self.from_mw, self.up_to_mw)
        # A hard requirement's infinite price must not meet a rounding error.
        is_real = np.isfinite(self.price) | (unmet_mw > CHECK_MW)
        below_zero = np.where(mw < -tolerances.MW, -mw * self.price_at(mw), 0)
        return np.where(is_real, unmet_mw * self.price, 0).sum(axis=0) + below_zero


def check_sizes(market: Market, sizing: Sizing) -> None:
    zones, names = market.shown.requirements.axes
    for z, zone in enumerate(zones):
        for r, name in enumerate(names):
            with suppress(UnknownRuleError):
                _check_size(market, sizing, z, r, zone, name)
    table, curves = market.shown.requirements, Curves.published(market)
    end_mw = curves.up_to_mw.max(axis=0, initial=0)
    market.log.compare("demand_curve", "the curve's end", table.axes, end_mw, table.required_mw)
    is_step = curves.up_to_mw > curves.from_mw
    lowest_so_far = np.minimum.accumulate(np.where(is_step, curves.price, np.inf))
    rises = (is_step & (curves.price > lowest_so_far + CHECK_PRICE)).any(axis=0)
    market.log.flag("demand_curve", rises, table.axes, "the curve rises")


def _check_size(market: Market, sizing: Sizing, z: int, r: int, zone: str, name: str) -> None:
    table, log, axes = market.shown.requirements, market.log, [[f"{zone} {name}"]]
    is_active, has_row = sizing.is_active(name, zone)[None], table.has_row[z, r]
    log.flag("requirement_size", is_active & ~has_row, axes, "it is in force, and has no row")
    log.flag("requirement_size", ~is_active & has_row, axes, "it is switched off, and has a row")
    if not (is_checked := is_active & has_row).any():
        return
    size, requirement = sizing.size(name, zone), market.given.design.requirements[name]
    for column in ("required_mw", "reliability_mw"):
        found_mw, expected_mw = getattr(table, column)[z, r][None], sizing.rounded(getattr(size, column))
        log.compare("requirement_size", column, axes, found_mw, expected_mw, where=is_checked)

    # Compared as functions, since steps of no width may be left out. A slope's inner edges need not be whole MW.
    is_sloped = isinstance(requirement.curve, SlopedCurve)
    expected = Curves(size.up_to_mw if is_sloped else sizing.rounded(size.up_to_mw), size.price)
    found = Curves(market.shown.curves.up_to_mw[:, z, r, None], market.shown.curves.price[:, z, r, None])
    margin_mw = CHECK_MW + 0.5 * (is_sloped and market.given.design.whole_mw)
    is_wide = is_checked & (expected.up_to_mw - expected.from_mw > 2 * margin_mw)
    steps = [[f"{zone} {name} step {step + 1}" for step in range(len(size.price))]]
    for at_mw in (expected.from_mw + margin_mw, expected.up_to_mw - margin_mw):
        price = found.price_at(at_mw)
        is_bad = is_wide & differ(price, size.price, CHECK_PRICE)
        log.flag("demand_curve", is_bad, steps, "the price at {} MW is {}, and should be {}", at_mw, price, size.price)


def _toward(market: Market, by_product: np.ndarray) -> np.ndarray:
    """From product, resource and interval to each zone's and requirement's total."""
    return np.einsum("rp,pzt->zrt", market.counts_toward, market.zone_members @ by_product)


def demand_response_room_mw(market: Market, run: Run, sizing: Sizing) -> np.ndarray:
    """What demand response may still add toward each requirement."""
    table = market.shown.requirements
    share = np.full(table.has_row.shape, np.inf)
    if not market.fleet.is_demand_response.any():
        return share
    for z, r in np.argwhere(table.has_row.any(axis=-1)):
        if (formula := market.given.design.requirements[table.axes[1][r]].demand_response_share) is not None:
            with suppress(UnknownRuleError):
                share[z, r] = sizing.series(formula, table.axes[0][z])
    # A share of 1 is no cap: it may meet all of a requirement.
    cap_mw = np.where((table.required_mw > 0) & (share < 1), share * table.required_mw, np.inf)
    return cap_mw - _toward(market, run.award_mw * market.fleet.is_demand_response)


def _unrefusable_mw(market: Market, run: Run) -> np.ndarray:
    """The part of each award that is self-scheduled, or was assigned for the hour."""
    self_mw = np.reshape([offer.self_scheduled_mw for offer in market.given.offers.values()], run.award_mw.shape)
    return np.minimum(run.award_mw, np.where(~market.fleet.is_flexible & market.given.is_real_time, np.inf, self_mw))


def check_cleared(market: Market, run: Run, sizing: Sizing) -> None:
    table, log = market.shown.requirements, market.log
    check_imports(market, run)
    cleared_mw = _toward(market, run.award_mw * market.scores) + run.import_mw
    log.compare(
        "requirement", run.label + "the cleared MW", table.axes, run.cleared_mw, cleared_mw, where=table.has_row
    )
    room_mw = demand_response_room_mw(market, run, sizing)
    kept_mw = _unrefusable_mw(market, run)
    is_chosen = _toward(market, (run.award_mw - kept_mw) * market.fleet.is_demand_response) > CHECK_MW
    log.flag(
        "demand_response_cap",
        (room_mw < -CHECK_MW) & is_chosen,
        table.axes,
        run.label + "the cap is passed by {} MW",
        -room_mw,
    )

    is_wanted = table.has_row & (cleared_mw < table.required_mw + CHECK_MW) & (table.required_mw > 0)
    is_spare = (run.award_mw > kept_mw + CHECK_MW) & (market.earned(is_wanted * 1.0) == 0)
    message = run.label + "no requirement needs all of its {} MW"
    log.flag("unneeded_award", is_spare, market.shown.awards.axes, message, run.award_mw)


def check_shortfalls(market: Market) -> None:
    table, log = market.shown.requirements, market.log
    short_mw = np.where(table.required_mw > 0, np.maximum(table.required_mw - table.cleared_mw, 0), 0)
    log.compare("shortfall", "shortfall_mw", table.axes, table.shortfall_mw, short_mw)
    parts_mw = table.physical_shortfall_mw, table.economic_shortfall_mw
    log.compare("shortfall", "physical + economic", table.axes, sum(parts_mw), table.shortfall_mw)
    log.flag("shortfall", np.minimum(*parts_mw) < -CHECK_MW, table.axes, "a part of the shortfall is negative")
    requirements = market.given.design.requirements
    is_covered = np.array([requirements[name].is_contingency_reserve for name in table.axes[1]], dtype=bool)
    has_nothing = table.economic_shortfall_mw[:, is_covered].sum(axis=(0, 1)) <= 0
    # Day-ahead, covering one hour can move costs into the others.
    has_nothing &= market.given.is_real_time or has_nothing.all()
    cost = market.shown.balance.cover_cost
    log.flag("shortfall", has_nothing & (np.abs(cost) > 1), [], "cover_cost is {}, with nothing to cover", cost)
