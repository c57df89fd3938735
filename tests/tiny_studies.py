"""A two-unit system whose costs and prices follow from arithmetic, as files.

Cheap has 100 MW at $20, and Dear 100 MW at $50. Dear holds at most 10 MW of reserve, so Cheap holds the rest, and
each MW of that moves a MW of energy to Dear for $30.
"""

import sys
from pathlib import Path

import pandas as pd

import clearing
from clearing.cli import main
from clearing.results.result import TABLES

DATES = ("2025-06-24", "2025-06-25", "2025-06-26")
DESIGN = """format = 1
[parameters]
spin_mw = {mw}
{parameters}
[products.spin]
response_minutes = 10
[requirements.spin]
products = ["spin"]
curve = [{{ up_to_mw = "spin_mw", price = {price} }}]
"""


def write_system(folder, loads_mw=(120, 95, 80), markets=("da",)):
    """Two hours from midnight. Each of DATES has one of the loads. Returns the scenario's folder."""
    folder.mkdir(parents=True)
    (folder / "resources.csv").write_text(
        "resource,max_mw,energy_price,status\n=Cheap,100,20,must_run\nDear,100,50,must_run\n"
    )
    (folder / "reserve_offers.csv").write_text("resource,product,max_mw\nDear,spin,10\n")
    hours = pd.date_range(DATES[0], periods=72, freq="h")
    pd.DataFrame({"time": hours, "load": pd.Series(loads_mw).repeat(24)}).to_csv(folder / "forecast.csv", index=False)
    (folder / "small.toml").write_text(DESIGN.format(mw=10, price=850, parameters=""))
    (folder / "large.toml").write_text(DESIGN.format(mw=30, price='"spin_price"', parameters="spin_price = 850"))
    (folder / "scenario.toml").write_text(
        f'format = 1\ndesign = "small.toml"\nstart = "{DATES[0]} 00:00"\nhours = 2\nmarkets = {list(markets)}\n'
        "[solver]\nmip_gap = 0\n"
    )
    return folder


def write_study(folder, more="", dates=DATES, **system):
    write_system(folder / "tiny", **system)
    path = folder / "study.toml"
    path.write_text(
        'format = 1\nscenarios = ["tiny"]\ndesigns = ["tiny/small.toml", "tiny/large.toml"]\n'
        f"dates = {list(dates)}\n{more}\n"
    )
    return path


def command(*arguments):
    """Run `clearing` in this process, and return its exit code."""
    before, sys.argv = sys.argv, ["clearing", *map(str, arguments)]
    try:
        main()
    except SystemExit as stop:
        return stop.code
    finally:
        sys.argv = before
    return 0


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*"))


def assert_same_tables(one, other):
    for name in TABLES:
        pd.testing.assert_frame_equal(
            clearing.load_table(one, name), clearing.load_table(other, name), check_exact=True
        )
