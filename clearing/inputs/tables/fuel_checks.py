"""Offers from fuel: what the resources must state, and the `fuel_prices` series."""

import numpy as np
import pandas as pd

from clearing.inputs.faults import Names, is_remark, nearest, some
from clearing.inputs.files.cells import read_numbers
from clearing.inputs.files.sheet import Sheet
from clearing.inputs.schema import AMOUNT
from clearing.inputs.tables.series import empty_series, name_columns, read_axis
from clearing.inputs.tables.table import Table, utc_index
from clearing.inputs.times.columns import time_headers
from clearing.system.scenario import STORAGE_KINDS

_HEAT_COLUMNS = ("heat_rate", "no_load_heat", "start_heat")
# Far above any real plant's, and far below the same figures in Btu/kWh and lb/MMBtu.
_MOST_HEAT_RATE, _MOST_CO2_RATE = 1000, 1


def check_fuel_columns(resources: Table, energy_offers: Table) -> None:
    has_fuel_blocks, burns = _has_fuel_blocks(resources, energy_offers), _burns(resources, energy_offers)
    burns_nothing = resources.is_in("kind", (*STORAGE_KINDS, "export"))
    for column in (*_HEAT_COLUMNS, "variable_cost"):
        bad = burns_nothing & (np.abs(resources[column]) > 0)
        resources.refuse(bad, column, "storage and exports burn no fuel; leave it blank, and give an energy_price")
    bad = energy_offers.is_in("resource", resources["resource"][burns_nothing]) & energy_offers.given("heat_rate")
    energy_offers.refuse(bad, "heat_rate", "storage and exports burn no fuel; give a price")
    resources.refuse(burns & ~resources.given("fuel"), "fuel", "this resource burns fuel; name it, such as gas")

    has_price, has_heat_rate = resources.given("energy_price"), resources.given("heat_rate")
    resources.refuse(has_price & has_heat_rate, "energy_price", "heat_rate takes the place of a price; blank one")
    has_blocks = resources.is_in("resource", energy_offers["resource"])
    is_unused = (has_price | has_blocks) & ~has_heat_rate & ~has_fuel_blocks & (np.abs(resources["variable_cost"]) > 0)
    resources.refuse(is_unused, "variable_cost", "a price is the whole offer; add this to it, or give a heat_rate")

    for table in (resources, energy_offers):
        fix = "this looks like Btu/kWh; divide it by 1,000 for MMBtu/MWh"
        table.refuse(table["heat_rate"] > _MOST_HEAT_RATE, "heat_rate", fix)
    fix = "this looks like lb/MMBtu; divide it by 2,000 for short tons/MMBtu"
    resources.refuse(resources["co2_rate"] > _MOST_CO2_RATE, "co2_rate", fix)
    lacks_rate = resources.given("carbon_market") & ~resources.given("co2_rate") & burns
    resources.refuse(lacks_rate, "co2_rate", "a resource with a carbon_market needs this; give short tons/MMBtu")
    if names := sorted(resources["resource"][(resources["co2_rate"] > 0) & ~burns]):
        resources.sheet.notice(f"co2_rate is not used for {some(names)}, with no heat_rate to burn fuel at")


def _has_fuel_blocks(resources: Table, energy_offers: Table) -> np.ndarray:
    return resources.is_in("resource", energy_offers["resource"][energy_offers["heat_rate"] > 0])


def _burns(resources: Table, energy_offers: Table) -> np.ndarray:
    has_heat = np.any([resources[column] > 0 for column in _HEAT_COLUMNS], axis=0)
    return has_heat | _has_fuel_blocks(resources, energy_offers)


def read_fuel_prices(sheet: Sheet | None, resources: Table, *, energy_offers: Table) -> pd.DataFrame:
    """The columns that some offer is made from. A blank is NaN, and keeps the price before it."""
    burns = _burns(resources, energy_offers)
    if sheet is None:
        fix = "add a fuel_prices table, with time and a column of $/MMBtu for it"
        resources.refuse(burns & resources.given("fuel"), "fuel", f"this fuel has no price; {fix}")
        return empty_series("fuel_prices")
    if not burns.any():
        sheet.notice("no resource has a heat_rate, so these prices are not used")
        return empty_series("fuel_prices")
    clock = time_headers(sheet.headers)
    headers = [header for header in sheet.headers if header not in clock and not is_remark(header)]
    names: dict[str, str] = {}
    for column in ("fuel", "carbon_market"):
        _match_headers(resources, column, burns=burns, headers=headers, names=names)
    named = name_columns(sheet, headers, names.get)
    times = read_axis(sheet, clock)
    order = np.argsort(times)
    columns = {name: read_numbers(sheet, header, header, AMOUNT) for name, header in named.items()}
    for name, prices in columns.items():
        if not (sheet.faulty("time").any() or sheet.faulty(named[name]).any()):
            _check_cover(sheet, named[name], times=np.sort(times[~np.isnan(prices)]))
    return pd.DataFrame({name: prices[order] + 0.0 for name, prices in columns.items()}, index=utc_index(times[order]))


def _match_headers(
    resources: Table, column: str, *, burns: np.ndarray, headers: list[str], names: dict[str, str]
) -> None:
    """Add to `names` what the resources call each header, in one spelling. A mere label needs no header."""
    known, typed = Names(headers), resources[column]
    found = np.array([known.find(name) or "" for name in typed], dtype=object)

    def hint(name: str) -> str:
        return f" (did you mean {meant!r}?)" if (meant := nearest(name, headers)) else ""

    resources.refuse(
        burns & (found == "") & (typed != ""),
        column,
        lambda i: f"fuel_prices has no column {typed[i]!r}; add one, or correct the name{hint(typed[i])}",
    )
    is_matched = burns & (found != "")
    for name, header in sorted(zip(typed[is_matched], found[is_matched], strict=True), reverse=True):
        names.setdefault(header, name)
    resources[column] = np.where(is_matched, np.array([names.get(each) for each in found], dtype=object), typed)


def _check_cover(sheet: Sheet, name: str, *, times: np.ndarray) -> None:
    context = sheet.context
    if not len(times) or times[0] > context.start.to_datetime64():
        start = context.local(context.start)
        sheet.refuse_header(name, f"there is no price yet when the run starts at {start}; add a row, or move `start`")
    # A long weekend is no sign that a daily series has run out.
    elif len(times) > 1 and context.end.to_datetime64() - times[-1] > np.diff(times).max() + np.timedelta64(4, "D"):
        sheet.notice(f"the last price of {name}, from {context.local(times[-1])}, holds for the rest of the run")
