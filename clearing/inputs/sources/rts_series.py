"""Load and available MW of a system in RTS-GMLC's layout, from the files that its pointers name."""

from pathlib import Path

import numpy as np
import pandas as pd

from clearing.errors import InputError
from clearing.inputs.sources import common
from clearing.inputs.sources.rts_files import read_equipment, read_series, stage_step


def read_pointers(folder: Path, units: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    """The pointers to the areas' load and to these units' limits."""
    pointers = read_equipment(folder, "timeseries_pointers")
    is_load = (pointers["Category"] == "Area") & (pointers["Parameter"] == "MW Load")
    if (unknown := is_load & ~pointers["Object"].isin(buses.loc[buses["MW Load"] > 0, "Area"])).any():
        place = f"{folder / 'timeseries_pointers.csv'}, row {unknown.idxmax()}, column Object"
        raise InputError(f"{place}: no bus in this area has MW Load, so its load has no place; correct one of them")
    is_limit = (pointers["Category"] == "Generator") & pointers["Parameter"].isin(["PMax MW", "PMin MW"])
    return pointers[is_load | (is_limit & pointers["Object"].isin(units.index))]


def fixed_units(pointers: pd.DataFrame) -> set[str]:
    """The units whose minimum is their maximum: both point to one file."""
    limits = pointers[pointers["Category"] == "Generator"]
    is_tied = limits.groupby(["Simulation", "Object", "Data File"])["Parameter"].transform("nunique") == 2
    return set(limits["Object"]) - set(limits.loc[~is_tied, "Object"])


def stage_series(
    folder: Path,
    pointers: pd.DataFrame,
    *,
    stage: str,
    run: tuple[pd.Timestamp, pd.Timestamp],
    buses: pd.DataFrame,
    max_mw: pd.Series,
) -> pd.DataFrame:
    """One market's series, for the run's whole days and as much of the look-ahead as the data has.

    `run` is in the zone of the data's clock, which never changes.
    """
    step, zone = stage_step(folder, stage), run[0].tz
    first, last = (time.tz_localize(None) for time in common.whole_days(*run, zone))
    times = pd.date_range(first, last, freq=step, inclusive="left", name="time")
    needed = times[(times + step > run[0].tz_localize(None)) & (times < run[1].tz_localize(None))]
    is_tied = (pointers["Parameter"] == "PMin MW") & pointers["Object"].isin(fixed_units(pointers))
    found: dict[str, dict[str, pd.Series]] = {"MW Load": {}, "PMax MW": {}, "PMin MW": {}}
    for file, rows in pointers[(pointers["Simulation"] == stage) & ~is_tied].groupby("Data File", sort=False):
        path = folder / str(file).replace("\\", "/")
        table = read_series(path, list(rows["Object"].unique()), days=times.normalize().unique(), step=step)
        if len(lacking := needed.difference(table.index)):
            fix = "Change `start`, shorten the run, or add the rows."
            raise InputError(f"{path}: it has no {stage} period for {lacking[0]:%Y-%m-%d %H:%M}. {fix}")
        times = times.intersection(table.index)
        for name, parameter in zip(rows["Object"], rows["Parameter"], strict=True):
            found[parameter][name] = table[name]
    loaded = buses[buses["MW Load"] > 0]
    shares = loaded["MW Load"] / loaded.groupby("Area")["MW Load"].transform("sum")
    columns: dict[str, pd.Series | float] = {}
    for bus, area, own_mw, share in zip(loaded["Bus ID"], loaded["Area"], loaded["MW Load"], shares, strict=True):
        if area in found["MW Load"]:
            columns[f"load:{bus}"] = found["MW Load"][area] * share
        elif area not in set(pointers.loc[pointers["Category"] == "Area", "Object"]):
            columns[f"load:{bus}"] = own_mw
    columns |= {name: np.minimum(np.maximum(mw, 0), max_mw[name]) for name, mw in found["PMax MW"].items()}
    columns |= {f"min:{name}": np.minimum(np.maximum(mw, 0), max_mw[name]) for name, mw in found["PMin MW"].items()}
    return pd.DataFrame(columns, index=times).tz_localize(zone)
