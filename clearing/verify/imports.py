"""Spare capability on the line into a subzone: what is credited to each requirement, and what it is worth."""

import numpy as np

from clearing.tolerances import CHECK_MW, CHECK_PRICE
from clearing.verify.market import Market
from clearing.verify.published import Run


def import_lines(market: Market) -> dict[int, tuple[int, float]]:
    """For each subzone whose constraint has a limit: that line, and the sign of a flow into the zone."""
    lines = market.given.lines
    found = {z: lines.directed(zone.constraint) for z, zone in enumerate(market.given.zones.values())}
    return {z: line for z, line in found.items() if line and np.isfinite(lines.limit_mw[line[0]])}


def import_value(market: Market) -> np.ndarray:
    """By zone and interval: the price of a MW of spare capability."""
    return market.shown.requirements.import_price.max(axis=1, initial=0)


def check_imports(market: Market, run: Run) -> None:
    given, table, log = market.given, market.shown.requirements, market.log
    is_down = np.array([product.direction != "up" for product in given.products.values()], dtype=float)
    spare_mw, has_line = np.zeros(table.has_row.shape[::2]), np.zeros(table.has_row.shape[::2], dtype=bool)
    for z, (line, sign) in import_lines(market).items():
        has_line[z] = given.in_service[line]
        spare_mw[z] = (given.lines.limit_mw[line] - sign * run.flow_mw[line]) * has_line[z]
    takes = table.has_row & (market.counts_toward @ is_down == 0)[:, None] & has_line[:, None]
    log.compare("requirement", run.label + "import_mw", table.axes, run.import_mw, 0.0, where=table.has_row & ~takes)
    log.compare(
        "import_price", "import_price", table.axes, table.import_price, 0.0, CHECK_PRICE, table.has_row & ~takes
    )
    if takes.any():
        _check_credit(market, run, takes, spare_mw)
        if run.is_pricing:
            _check_price(market, run, takes, spare_mw)


def _check_credit(market: Market, run: Run, takes: np.ndarray, spare_mw: np.ndarray) -> None:
    table, log, room_mw = market.shown.requirements, market.log, np.maximum(spare_mw, 0)
    # An overload counts against every requirement.
    carried_mw = (run.import_mw - np.minimum(spare_mw, 0)[:, None]) * takes
    log.flag("requirement", carried_mw < -CHECK_MW, table.axes, run.label + "import_mw is {}, too low", run.import_mw)
    sets = _unnested_sets(market.counts_toward > 0, np.flatnonzero(takes.any(axis=(0, 2))).tolist())
    most_mw = np.max([carried_mw[:, each].sum(axis=1) for each in sets], axis=0)
    message = run.label + "import_mw takes {} MW of the {} that are spare"
    is_withheld = takes.any(axis=1) & (carried_mw.sum(axis=1) < room_mw - CHECK_MW)
    log.flag("requirement", (most_mw > room_mw + CHECK_MW) | is_withheld, table.axes[:1], message, most_mw, room_mw)


def _unnested_sets(counts: np.ndarray, among: list[int]) -> list[list[int]]:
    """Every set of requirements in which no product counts toward two."""
    sets: list[list[int]] = [[]]
    for r in among:
        sets += [[*each, r] for each in sets if not (counts[each] & counts[r]).any()]
    return sets


def _check_price(market: Market, run: Run, takes: np.ndarray, spare_mw: np.ndarray) -> None:
    """Spare capability goes to the product that is worth most, and an overload costs every requirement."""
    table, log, value = market.shown.requirements, market.log, import_value(market)
    log.compare("import_price", "import_price", table.axes, table.import_price, value[:, None], CHECK_PRICE, takes)
    shadow_price = table.shadow_price * takes
    best = np.einsum("rp,zrt->pzt", market.counts_toward, shadow_price).max(axis=0)
    low = np.where(spare_mw < -CHECK_MW, shadow_price.sum(axis=1), best)
    high = np.where(spare_mw > CHECK_MW, best, shadow_price.sum(axis=1))
    is_bad = (value < low - CHECK_PRICE) | (value > high + CHECK_PRICE)
    log.flag("import_price", is_bad, table.axes[:1], "it is {}, and lies from {} to {}", value, low, high)
    earned, worth = (shadow_price * run.import_mw).sum(axis=1), value * spare_mw
    is_misplaced = np.abs(earned - worth) > CHECK_MW * shadow_price.sum(axis=1) + CHECK_PRICE * (1 + np.abs(spare_mw))
    message = "the import credit earns $ {} an hour, and could earn {}"
    log.flag("import_price", is_misplaced, table.axes[:1], message, earned, worth)
