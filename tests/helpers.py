"""Small systems on one screen. Every solve here is checked by `verify`."""

from io import StringIO
from textwrap import dedent

import pandas as pd

import clearing
from clearing.verify import verify

START = pd.Timestamp("2025-06-24 00:00")


def table(text):
    """A table typed as CSV."""
    return pd.read_csv(StringIO(dedent(text).strip()), skipinitialspace=True, dtype=str, keep_default_na=False)


def series(minutes=60, **columns):
    """A series from START. Single values are repeated, and `load_B` is not renamed: pass `**{"load:B": ...}`."""
    count = max(
        len(values) if hasattr(values, "__len__") and not isinstance(values, str) else 1 for values in columns.values()
    )
    return pd.DataFrame({"time": pd.date_range(START, periods=count, freq=f"{minutes}min"), **columns})


def at(hour, minute=0):
    """A local time, as a table would give it."""
    return f"{START + pd.Timedelta(hours=hour, minutes=minute):%Y-%m-%d %H:%M}"


def scenario(
    resources, load=None, design=None, *, markets=("da",), hours=None, parameters=None, settings=None, **tables
):
    """`load` is MW by hour, in place of a `forecast` table. Tables are CSV text or DataFrames.

    The `parameters` table goes by `parameter_table`.
    """
    tables = {
        name: table(given) if isinstance(given, str) else given
        for name, given in {"resources": resources, **tables}.items()
    }
    if "parameter_table" in tables:
        tables["parameters"] = tables.pop("parameter_table")
    if load is not None:
        tables["forecast"] = series(load=load)
    keys = {
        "start": at(0),
        "hours": hours or len(tables["forecast"]),
        "markets": list(markets),
        "parameters": parameters or {},
        "solver": {"mip_gap": 0},
    }
    design = design if isinstance(design, str) else {"format": 1, **(design or {})}
    return clearing.build_scenario(keys | (settings or {}), tables, design)


def checked(result):
    faults = verify(result)
    assert faults.empty, faults.to_string()
    return result


def solve(*arguments, customize=None, **keywords):
    """Takes what `scenario` takes."""
    return checked(clearing.run(scenario(*arguments, **keywords), customize=customize))


def pick(result, name, column, market="da", **where):
    """One column of a table's matching rows, in time order."""
    rows = result[name]
    for key, value in ({"market": market} if market and "market" in rows else {}).items() | where.items():
        rows = rows[rows[key] == value]
    return rows.sort_values("time", kind="stable")[column].tolist()


def held(result, resource, product, market="da"):
    """An award in every interval, 0 where it has no row."""
    rows = result["reserve_awards"].query("market == @market and resource == @resource and product == @product")
    return rows.set_index("time")["mw"].reindex(pick(result, "balance", "time", market), fill_value=0).tolist()


def one_product(mw, price=850, name="spin", **product):
    """A design with one product and one flat curve."""
    return {
        "products": {name: {"response_minutes": 10, "duration_minutes": 30, **product}},
        "requirements": {name: {"products": [name], "curve": [{"up_to_mw": mw, "price": price}]}},
    }
