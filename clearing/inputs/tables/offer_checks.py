"""What energy and reserve offers must hold to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.inputs.config.design_files import ChosenDesign, bundled_names
from clearing.inputs.faults import Names, some
from clearing.inputs.tables.resources import energy_prices, offers_from_fuel
from clearing.inputs.tables.table import Table
from clearing.system.design import Design
from clearing.system.formula import constant

_OFFER = ("resource", "market", "start", "end")


def check_energy_offers(table: Table, resources: Table) -> None:
    has_blocks = resources.is_in("resource", table["resource"])
    # Beside blocks, a variable cost is a part of theirs, and no offer of its own.
    has_price = ~np.isnan(energy_prices(resources)) | resources.given("heat_rate")
    has_price |= offers_from_fuel(resources) & ~has_blocks
    needs_none = resources.is_in("kind", ("demand_response", "condenser")) | (resources["status"] == "unavailable")
    in_doubt = resources.sheet.faulty("kind") | resources.sheet.faulty("status") | table.sheet.faulty("resource").any()
    bare = ~(has_price | has_blocks | needs_none)
    in_doubt |= resources.sheet.faulty("heat_rate")
    fix = "give a price, a fuel and heat_rate, or rows in energy_offers"
    resources.refuse(bare & ~in_doubt, "energy_price", f"this resource has no energy offer; {fix}")
    if not len(table):
        return
    _check_heat_rates(table)
    _check_blocks(table, resources)
    _check_periods(table, ["resource", "market"])
    is_standing = ~(table.given("market") | table.given("start") | table.given("end"))
    covered = {*table["resource"][is_standing], *resources["resource"][has_price]}
    lacking = ~table.is_in("resource", covered) & (table.previous(["resource"]) < 0)
    fix = "add rows with no market, start or end, or an energy_price"
    table.refuse(lacking, "resource", f"it also needs an offer that always applies; {fix}")
    price_by_name = dict(zip(resources["resource"], resources["energy_price"], strict=True))
    own_price = np.array([price_by_name.get(name, np.nan) for name in table["resource"]])
    differs = is_standing & (np.abs(table["price"] - own_price) > tolerances.INPUT_PRICE)
    if names := sorted(set(table["resource"][differs])):
        resources.sheet.notice(
            f"energy_price is not used for {some(names)}, since rows of {table.sheet.label} always apply; "
            "blank the price, or give those rows a market or a period"
        )
    is_priced = resources.is_in("resource", table["resource"][is_standing & table.given("price")])
    if names := sorted(resources["resource"][is_priced & resources.given("heat_rate")]):
        resources.sheet.notice(
            f"the prices of fuel and carbon do not move the energy offers of {some(names)}, since prices in "
            f"{table.sheet.label} always apply; their heat_rate only counts the fuel that they burn"
        )


def _check_heat_rates(table: Table) -> None:
    """With one kind of block in an offer, and no price of fuel below 0, it rises on every day."""
    has_price, has_rate = table.given("price"), table.given("heat_rate")
    is_blank = ~has_price & ~has_rate & ~table.sheet.faulty("heat_rate")
    table.refuse(is_blank, "price", "this cell is blank; give a price or a heat_rate, or remove the row")
    table.refuse(has_price & has_rate, "price", "heat_rate takes the place of a price; blank one")
    rate, before = table["heat_rate"], table.previous(_OFFER, by=["up_to_mw"])
    is_mixed = (before >= 0) & ((has_price & has_rate[before]) | (has_rate & has_price[before]))
    table.refuse(is_mixed, "heat_rate", "this offer has both prices and heat rates; use one of the two in every block")
    table.refuse(
        (before >= 0) & (rate < rate[before] - tolerances.ROUNDING),
        "heat_rate",
        lambda i: f"it falls from {rate[before[i]]:g} to {rate[i]:g}; give incremental heat rates, which must rise",
    )


def _check_blocks(table: Table, resources: Table) -> None:
    price, mw, before = table["price"], table["up_to_mw"], table.previous(_OFFER, by=["up_to_mw"])
    is_export = table.is_in("resource", resources["resource"][resources["kind"] == "export"])
    rise = np.where((before >= 0) & (mw > mw[before]), price - price[before], 0)

    def turn(verb: str, row: int) -> str:
        return f"the price {verb} from {price[before[row]]:g} (row {table.sheet.rows[before[row]]}) to {price[row]:g}"

    falls, rises = rise < -tolerances.INPUT_PRICE, rise > tolerances.INPUT_PRICE
    table.refuse(~is_export & falls, "price", lambda i: f"{turn('falls', i)}; blocks must rise")
    table.refuse(is_export & rises, "price", lambda i: f"{turn('rises', i)}; an export's must fall")
    max_by_name = dict(zip(resources["resource"], resources["max_mw"], strict=True))
    max_mw = np.array([max_by_name.get(name, np.nan) for name in table["resource"]])
    in_doubt = np.any([table.sheet.faulty(column) for column in (*_OFFER, "up_to_mw")], axis=0)
    is_last = ~np.isin(np.arange(len(table)), before) & ~table.is_in("resource", table["resource"][in_doubt])
    is_short = is_last & (mw < max_mw - tolerances.INPUT_MW)
    fix = "count blocks from 0 MW up to max_mw"
    table.refuse(is_short, "up_to_mw", lambda i: f"the offer ends at {mw[i]:g} MW, below max_mw, {max_mw[i]:g}; {fix}")


def _check_periods(table: Table, group: Sequence[str]) -> None:
    """Two offers for overlapping periods leave it open which one applies."""
    has_period = table.given("start") | table.given("end")
    if not has_period.any():
        return
    start, end = table.codes("start"), np.where(table.given("end"), table.codes("end"), np.iinfo("int64").max)
    probe = Table(table.name, table.sheet, table.columns | {"has_period": has_period.astype(float)}, table.kept)
    before = probe.previous([*group, "has_period"], by=["start", "end"])
    differs = (start != start[before]) | (end != end[before])
    is_sound = ~(table.sheet.faulty("start") | table.sheet.faulty("end"))
    overlaps = (before >= 0) & differs & (start < end[before]) & is_sound & is_sound[before]
    earlier_row = table.sheet.rows[before]
    table.refuse(overlaps, "start", lambda i: f"its period overlaps that of row {earlier_row[i]}; trim one")


def check_reserve_offers(table: Table, chosen: ChosenDesign) -> None:
    if not len(table):
        return
    design = chosen.design
    own = Names(design.products)
    table["product"] = np.array([own.find(name) or name for name in table["product"]], dtype=object)
    table.resolve("product", Names(sorted(chosen.known["products"])), "product", own)
    table.kept &= table.is_in("product", design.products)
    _check_periods(table, ["resource", "product", "market"])
    allowed = table.is_in("product", (name for name, item in design.products.items() if item.may_self_schedule))
    scheduled = table["self_scheduled_mw"]
    barred = table.kept & ~allowed & (scheduled > 0)
    table.refuse(barred, "self_scheduled_mw", "this product does not have may_self_schedule; leave the cell blank")
    table.refuse(scheduled > table["max_mw"], "self_scheduled_mw", "this is above the row's max_mw; lower it")
    _note_caps(table, design)


def spare_offers(table: Table) -> pd.DataFrame:
    """The rows that this design ignores and another bundled one would read."""
    return replace(table, kept=~table.kept & table.is_in("product", bundled_names()["products"])).frame()


def _note_caps(table: Table, design: Design) -> None:
    markets = ("", "da", "rt")
    caps = {(name, market): _lowest_cap(design, name, market) for name in design.products for market in markets}
    for row in np.flatnonzero(table.kept & (table["price"] > 0) & (table["cost_based"] != 1)):
        product, price = table["product"][row], table["price"][row]
        cap, applies = caps[product, table["market"][row]]
        if price > cap:
            table.sheet.context.notices.append(
                f"{table.sheet.label}, row {table.sheet.rows[row]}: {table['resource'][row]} offers {product} at "
                f"${price:g}, above the offer cap of ${cap:g}{applies}, and is cut to it"
            )


def _lowest_cap(design: Design, name: str, market: str) -> tuple[float, str]:
    product = design.products[name]
    markets = [each for each in product.markets if market in ("", each)]
    if not isinstance(product.offer_cap, dict):
        return constant(design, product.offer_cap if markets else None), ""
    caps = [(constant(design, cap), f" ({key})") for key, cap in product.offer_cap.items() if key[:2] in markets]
    return min(caps, default=(np.inf, ""))
