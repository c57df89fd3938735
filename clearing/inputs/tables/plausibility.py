"""Series that are sound numbers, and yet are probably a mistake."""

from collections.abc import Mapping

import numpy as np

from clearing.inputs.faults import some
from clearing.inputs.files.sheet import Sheet
from clearing.inputs.tables.gaps import is_near_run
from clearing.inputs.tables.table import Table

# Load past both of these multiples, of its own middle value and of the whole fleet, is no load.
_ABSURD_MULTIPLE = 20
_FLEET_MULTIPLE = 5
# With no fleet to go by, it must stand out by more.
_ABSURD_ALONE = 1000
# One row this many times above or below both of its neighbours gets a notice.
_SPIKE_MULTIPLE = 4
# Against a capacity of at least this, a series that never passes 1 looks like a share.
_LEAST_MW_FOR_SHARES = 5


def is_stored(sheet: Sheet) -> bool:
    """Whether a series has the form in which a run keeps it. A stored run must open, whatever it was given."""
    return sheet.label.endswith(".parquet") and any(header.startswith("load:") for header in sheet.headers)


def refuse_absurd(sheet: Sheet, header: str, times: np.ndarray, mw: np.ndarray, fleet_mw: float | None = None) -> None:
    if not (mw > 0).any():
        return
    middle_mw = np.quantile(mw[mw > 0], 0.5, method="lower")
    most_mw = _ABSURD_ALONE * middle_mw
    if fleet_mw is not None:
        most_mw = max(_ABSURD_MULTIPLE * middle_mw, _FLEET_MULTIPLE * fleet_mw)

    def message(row: int) -> str:
        fix = "correct it, or clear the cell to have a lone value filled"
        return f"a load of {mw[row]:,.0f} MW is {mw[row] / middle_mw:,.0f} times the usual {middle_mw:,g} MW; {fix}"

    sheet.refuse((mw > most_mw) & is_near_run(sheet, times, times), header, message)


def check_load(sheet: Sheet, times: np.ndarray, loads: Mapping[str, np.ndarray], resources: Table) -> None:
    """`loads` are by header: the whole load, or each bus's."""
    fleet_mw = float(np.nansum(resources["max_mw"]))
    if not loads or not fleet_mw > 0 or sheet.faulty("time").any():
        return
    mw = np.asarray(sum(loads.values()))
    header = max(loads, key=lambda each: loads[each].max())
    if not is_stored(sheet):
        refuse_absurd(sheet, header, times, mw, fleet_mw)
    rows = np.argsort(times)
    rows = rows[is_near_run(sheet, times[rows], times[rows])]
    if not len(rows) or np.isnan(mw).any():
        return
    peak_mw, fleet = mw[rows].max(), f"the resources have {fleet_mw:,g} MW"
    if peak_mw > _FLEET_MULTIPLE * fleet_mw:
        sheet.notice(f"load reaches {peak_mw:,.0f} MW, and {fleet}; check that it is in MW, and is this system's")
    elif 0 < peak_mw <= 1 and fleet_mw >= _LEAST_MW_FOR_SHARES:
        sheet.notice(f"load never passes 1, and {fleet}; it looks like a share of the peak, but is taken as MW")
    before, at, after = mw[rows[:-2]], mw[rows[1:-1]], mw[rows[2:]]
    is_odd = (at > _SPIKE_MULTIPLE * np.maximum(before, after)) | (at * _SPIKE_MULTIPLE < np.minimum(before, after))
    if is_odd.any():
        odd = some(f"{sheet.rows[row]} ({mw[row]:,g} MW)" for row in rows[1:-1][is_odd])
        sheet.notice(f"load is far from both of its neighbours in row {odd}, and is taken as it stands")


def check_output(sheet: Sheet, columns: Mapping[str, np.ndarray], resources: Table) -> None:
    shares = []
    for name, kind, max_mw in zip(resources["resource"], resources["kind"], resources["max_mw"], strict=True):
        if name in sheet.load_files and kind in ("wind", "solar"):
            fault = f"this file is of load, not output, and {name} is {kind}; give it a file of {kind} generation"
            sheet.context.faults.append(f"{sheet.load_files[name]}: {fault}")
        if name in columns and max_mw >= _LEAST_MW_FOR_SHARES and 0 < columns[name].max() <= 1:
            shares.append(name)
    if shares:
        looks = "never passes 1, so it looks like a share of capacity, but is taken as MW"
        sheet.notice(f"the series of {some(sorted(shares))} {looks}; if it is a share, multiply it by max_mw")
