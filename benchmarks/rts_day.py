"""The RTS-GMLC day, set up alike for the engine and for Prescient.

Both get the network, the data's own reserves, one initial state, a commitment with no look-ahead, day-ahead prices, and
one-interval dispatches. Prescient drops storage, holds a unit at its minimum in its first and last hour, and starts
none in real time, so we do too.
"""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd

from benchmarks.problems import MIP_GAP, source_tables, write_scenario
from clearing.inputs.sources.rts_gmlc import data_folder

_DESIGN = Path(__file__).with_name("prescient-like.toml")
# The data's name for each requirement, and ours.
_RESERVES = {name: name for name in ("Reg_Up", "Reg_Down", "Flex_Up", "Flex_Down")} | {
    f"Spin_Up_R{area}": f"Spin_Up:area{area}" for area in (1, 2, 3)
}


def prepare(hours: int, folder: Path) -> None:
    defaults, tables = source_tables("rts-gmlc", hours)
    start = tables["forecast"]["time"].iloc[0]
    resources = _as_prescient_runs(tables["resources"], tables["forecast"].iloc[0].drop("time"))
    requirements = pd.concat([_requirements("da", start), _requirements("rt", start)], ignore_index=True)
    shutil.copy(_DESIGN, folder / "design.toml")
    write_scenario(
        folder,
        {"resources": resources, "requirements": requirements},
        source="rts-gmlc",
        design="design.toml",
        hours=hours,
        day_ahead={"whole_horizon": True},
        real_time={"look_ahead": False},
    )
    _write_prescient_data(folder, resources)
    prices = tomllib.loads(_DESIGN.read_text())["parameters"]
    job = {"date": defaults["start"].split()[0], "hours": hours, "mip_gap": MIP_GAP, "prices": prices}
    (folder / "prescient.json").write_text(json.dumps(job))


def _as_prescient_runs(resources: pd.DataFrame, first_hour: pd.Series) -> pd.DataFrame:
    resources = resources[resources["kind"] != "storage"].drop(columns="start_minutes")
    is_on = resources["initial_hours"] > 0
    is_load = first_hour.index.str.startswith("load:")
    net_mw = first_hour[is_load].sum() - first_hour[~is_load].sum()
    min_mw, range_mw = resources["min_mw"], resources["max_mw"] - resources["min_mw"]
    # Prescient needs an initial output, so the units that are on share the first hour's net load.
    share = min(max((net_mw - min_mw[is_on].sum()) / range_mw[is_on].sum(), 0), 1)
    return resources.assign(start_mw=min_mw, stop_mw=min_mw, initial_mw=(min_mw + share * range_mw).where(is_on))


def _requirements(market: str, start: pd.Timestamp) -> pd.DataFrame:
    stage, step = ("DAY_AHEAD", "h") if market == "da" else ("REAL_TIME", "5min")
    times = pd.date_range(start, start + pd.Timedelta(days=1), freq=step, inclusive="left")
    table = pd.DataFrame({"time": times, "market": market})
    for theirs, ours in _RESERVES.items():
        path = data_folder() / "timeseries_data_files" / "Reserves" / f"{stage}_regional_{theirs}.csv"
        if path.exists():
            # Some files have a row for each period, and others a column.
            year = pd.read_csv(path).set_index(["Month", "Day"]).drop(columns=["Year", "Period"], errors="ignore")
            table[ours] = year.loc[[(start.month, start.day)]].to_numpy(dtype=float).ravel()
    return table


def _write_prescient_data(folder: Path, resources: pd.DataFrame) -> None:
    static = Path(shutil.copytree(data_folder() / "SourceData", folder / "rts" / "SourceData"))
    (folder / "rts" / "timeseries_data_files").symlink_to(data_folder() / "timeseries_data_files")
    # Without this file Prescient buys no reserves. The time series take the place of its MW.
    pd.DataFrame({"Reserve Product": list(_RESERVES), "Requirement (MW)": 0}).to_csv(static / "reserves.csv")
    state = resources.dropna(subset="initial_hours").set_index("resource")[["initial_hours", "initial_mw"]]
    state.fillna(0).T.to_csv(static / "initial_status.csv", index=False)
    units = pd.read_csv(static / "gen.csv")
    units[units["GEN UID"].isin(resources["resource"])].to_csv(static / "gen.csv", index=False)
