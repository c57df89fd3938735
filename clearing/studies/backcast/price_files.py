"""Prices that the user exported from PJM's Data Miner, as hourly means.

The feeds are `rt_hrl_lmps`, `da_hrl_lmps`, `rt_fivemin_hrl_lmps` and `rt_da_monthly_lmps` for energy, and
`reserve_market_results` and `da_reserve_market_results` for reserves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.errors import InputError
from clearing.inputs.faults import fold, some
from clearing.inputs.files.cells import each_distinct, read_flags, read_numbers, read_text
from clearing.inputs.files.reading import read_sheet
from clearing.inputs.files.sheet import Context, Sheet
from clearing.inputs.schema import NUMBER
from clearing.inputs.times.columns import read_times, time_headers

ENERGY, RTO_NODE, TIMEZONE = "energy", "PJM-RTO", "America/New_York"
SERIES_HOUR = ["market", "series", "time"]
_RTO_NODE_ID = "1"
_ENERGY_HEADERS = {"totallmpda": "da", "totallmprt": "rt"}
_RTO_LOCALES = ("pjmrto", "rto", "pjmrtoreservezone")
# A service's price is what this product of the bundled designs is paid. Real time abbreviates, and day-ahead does not.
_PRODUCTS = {
    **dict.fromkeys(("sr", "synchronizedreserve"), "SR"),
    **dict.fromkeys(("pr", "primaryreserve"), "NSR"),
    **dict.fromkeys(("30min", "thirtyminutesreserve"), "SEC"),
    **dict.fromkeys(("reg", "regulation"), "REG"),
}
_REAL_TIME_HEADERS = {"regccp", "regpcp", "tier1mw", "regdmw"}
_FIRST_DAY_AHEAD_RESERVES = pd.Timestamp("2022-10-01", tz=TIMEZONE)
_PER_HOUR = 12


def read_prices(paths: Sequence[Path], context: Context, *, node: str) -> pd.DataFrame:
    """Columns `market, series, time, published`. `series` is `energy` or a product, and `time` an hour in UTC."""
    parts = [part for path in paths for part in _file_prices(read_sheet(path, "prices", context), node)]
    context.stop_at_faults()
    rows = _without_repeats(pd.concat(parts, ignore_index=True))
    rows["time"] = rows["time"].dt.floor("h")
    hours = rows.groupby([*SERIES_HOUR, "per_hour"], as_index=False)["price"].agg(["mean", "count"])
    is_whole = hours["count"] == hours["per_hour"]
    # An hour that is given both ways takes the hourly feed's price, which sorts first.
    whole = hours[is_whole].drop_duplicates(SERIES_HOUR)
    if broken := len(hours.drop_duplicates(SERIES_HOUR)) - len(whole):
        context.notices.append(f"Hours with a blank price, or without all twelve intervals, are left out: {broken:,}.")
    return whole[SERIES_HOUR].assign(published=whole["mean"])


def _file_prices(sheet: Sheet, node: str) -> Iterator[pd.DataFrame]:
    typed = {fold(header): header for header in sheet.headers}
    is_energy, is_reserve = bool(typed.keys() & _ENERGY_HEADERS.keys()), {"service", "locale"} <= typed.keys()
    if not is_energy and not (is_reserve and typed.keys() & {"mcp", "mcpcapped"}):
        fix = "it needs total_lmp_rt or total_lmp_da; or locale, service and mcp"
        raise InputError(f"{sheet.label}, row {sheet.header_row}: this is not an export of prices; {fix}")
    if not time_headers(sheet.headers):
        raise InputError(f"{sheet.label}, row {sheet.header_row}: the column datetime_beginning_utc is needed; add it")
    if not len(sheet.rows):
        raise InputError(f"{sheet.label}: this export has no rows; export it again with the run's dates")
    sheet = _at_node(sheet, typed, node=node) if is_energy else _in_rto(sheet, typed)
    if "rowiscurrent" in typed:
        sheet = _kept(sheet, read_flags(sheet, typed["rowiscurrent"], "row_is_current") != 0)
        if not len(sheet.rows):
            raise InputError(f"{sheet.label}, column row_is_current: no row is current; export those that are")
    if is_energy:
        rows = _rows(sheet, typed, series=np.full(len(sheet.rows), ENERGY))
        for name in (name for name in _ENERGY_HEADERS if name in typed):
            yield rows.assign(market=_ENERGY_HEADERS[name], price=_numbers(sheet, typed[name]))
    else:
        yield _reserve_prices(sheet, typed)


def _kept(sheet: Sheet, keep: np.ndarray) -> Sheet:
    return replace(sheet, frame=sheet.frame[keep], rows=sheet.rows[keep], _faulty={})


def _folded(sheet: Sheet, header: str) -> np.ndarray:
    return each_distinct(read_text(sheet, header), fold)


def _numbers(sheet: Sheet, header: str) -> np.ndarray:
    return read_numbers(sheet, header, header, NUMBER)


def _at_node(sheet: Sheet, typed: dict[str, str], *, node: str) -> Sheet:
    """A file that names no node is taken to hold the one that is wanted."""
    headers = [typed[name] for name in ("pnodename", "pnodeid") if name in typed]
    if not headers:
        return sheet
    wanted = [fold(RTO_NODE), _RTO_NODE_ID] if fold(node) in (fold(RTO_NODE), _RTO_NODE_ID) else [fold(node)]
    keep = np.any([np.isin(_folded(sheet, header), wanted) for header in headers], axis=0)
    if not keep.any():
        held = some(dict.fromkeys(read_text(sheet, headers[0])))
        raise InputError(
            f"{sheet.label}, column {headers[0]}: no row is for {node}; export it, or give --node one of {held}"
        )
    return _kept(sheet, keep)


def _in_rto(sheet: Sheet, typed: dict[str, str]) -> Sheet:
    keep = np.isin(_folded(sheet, typed["locale"]), _RTO_LOCALES)
    keep &= np.isin(_folded(sheet, typed["service"]), list(_PRODUCTS))
    if not keep.any():
        raise InputError(
            f"{sheet.label}: no row has the locale PJM_RTO and the service SR, PR, 30MIN or REG; export those"
        )
    return _kept(sheet, keep)


def _rows(sheet: Sheet, typed: dict[str, str], *, series: np.ndarray) -> pd.DataFrame:
    """Each row's series, time, version and place, and how many rows make one of its series' hours."""
    headers = time_headers(sheet.headers)
    has_versions = "versionnbr" in typed and "rowiscurrent" not in typed
    version = np.nan_to_num(_numbers(sheet, typed["versionnbr"])) if has_versions else np.zeros(len(series))
    # Two versions of one hour must not pass for the two hours that share a name when the clocks go back.
    groups = pd.DataFrame({"series": series, "version": version}).groupby(["series", "version"]).ngroup().to_numpy()
    times = pd.DatetimeIndex(read_times(sheet, headers, headers[0], groups), tz="UTC")
    sheet.refuse(times.isna(), headers[0], "this cell is blank; fill it in, or remove the row")
    sheet.refuse(
        times != times.floor("5min"), headers[0], "this is not the beginning of a five-minute interval; mend it"
    )
    rows = pd.DataFrame({"series": series, "time": times, "version": version, "file": sheet.label, "row": sheet.rows})
    is_five_minute = (rows["time"].dt.minute > 0).groupby(rows["series"]).transform("any")
    return rows.assign(per_hour=np.where(is_five_minute, _PER_HOUR, 1))


def _reserve_prices(sheet: Sheet, typed: dict[str, str]) -> pd.DataFrame:
    """No column names the market, so it follows from the columns, the intervals and the dates."""
    rows = _rows(sheet, typed, series=each_distinct(_folded(sheet, typed["service"]), _PRODUCTS.get))
    prices = [_numbers(sheet, typed[name]) for name in ("mcpcapped", "mcp") if name in typed]
    is_real_time = bool(typed.keys() & _REAL_TIME_HEADERS) or (rows["per_hour"] > 1).any()
    market = "rt" if is_real_time or rows["time"].min() < _FIRST_DAY_AHEAD_RESERVES else "da"
    return rows.assign(market=market, price=np.where(np.isnan(prices[0]), prices[-1], prices[0]))


def _without_repeats(rows: pd.DataFrame) -> pd.DataFrame:
    """A file's latest version of each price. Exports may overlap, as long as they agree."""
    key = [*SERIES_HOUR, "per_hour"]
    rows = rows[rows["version"] == rows.groupby([*key, "file"])["version"].transform("max")]
    first = rows.dropna(subset="price").groupby(key)[["price", "file", "row"]].transform("first").reindex(rows.index)
    if len(clashes := rows.index[(rows["price"] - first["price"]).abs() > tolerances.CENT]):
        one, other = rows.loc[clashes[0]], first.loc[clashes[0]]
        raise InputError(
            f"{one['file']}, row {one['row']}: {one['time'].tz_convert(TIMEZONE):%Y-%m-%d %H:%M %Z} has the price "
            f"{one['price']:g}, and {other['price']:g} in {other['file']}, row {other['row']:.0f}; keep the current one"
        )
    return rows.sort_values("price").drop_duplicates(key)
