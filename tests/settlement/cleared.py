"""Run the markets on the inputs that `stated` takes."""

import pandas as pd
from helpers import checked, scenario
from settlement.stated import at

import clearing


def series(hours=1, **columns):
    return {"time": [at(60 * hour) for hour in range(hours)]} | columns


def run(design, resources, forecast, markets=("da", "rt"), settings=None, **inputs):
    """`resources` maps names to their columns, and tables are whatever makes a DataFrame."""
    rows = pd.DataFrame([{"resource": name} | row for name, row in resources.items()])
    tables = {name: pd.DataFrame(given) for name, given in (inputs | {"forecast": forecast}).items()}
    settings = {"timezone": "UTC"} | (settings or {})
    return clearing.run(scenario(rows, design=design, markets=markets, settings=settings, **tables))


def cleared(*arguments, **keywords):
    """The same, checked by `verify`."""
    return checked(run(*arguments, **keywords))
