"""What fuel and carbon cost each resource, interval by interval."""

import numpy as np

from clearing.system.scenario import Scenario
from clearing.system.timeline import Timeline, minutes_of


def fuel_family(fuel: str) -> str:
    """The name up to its first underscore, in lower case: `gas_pa` and `Gas_NJ` are both `gas`."""
    return fuel.partition("_")[0].casefold()


def fuel_price(scenario: Scenario, timeline: Timeline) -> np.ndarray:
    """$/MMBtu, by resource and interval."""
    return _prices_named(scenario, scenario.column("fuel"), timeline=timeline)


def carbon_price(scenario: Scenario, timeline: Timeline) -> np.ndarray:
    """$/short ton, by resource and interval: what everyone pays, and the price in its own carbon market."""
    own_price = _prices_named(scenario, scenario.column("carbon_market"), timeline=timeline)
    return scenario.settings.carbon_price + own_price


def heat_price(scenario: Scenario, timeline: Timeline) -> np.ndarray:
    """$/MMBtu burnt, with its carbon, by resource and interval."""
    return fuel_price(scenario, timeline) + scenario.column("co2_rate")[:, None] * carbon_price(scenario, timeline)


def first_hot_start_cost(scenario: Scenario) -> np.ndarray:
    """By resource: what a start before the run is taken to have cost."""
    fuel_cost = scenario.column("start_heat") * heat_price(scenario, Timeline(scenario.start, 1, 5))[:, 0]
    return fuel_cost + [resource.start_costs[0][1] for resource in scenario.resources]


def _prices_named(scenario: Scenario, names: np.ndarray, *, timeline: Timeline) -> np.ndarray:
    """The column of `fuel_prices` that each resource names, or 0. A price holds until the next one."""
    table, prices = scenario.tables["fuel_prices"], np.zeros((len(names), timeline.count))
    for name in set(names) & set(table.columns):
        given = table[name].dropna()
        rows = np.searchsorted(minutes_of(given.index), timeline.minutes, side="right") - 1
        prices[names == name] = given.to_numpy()[rows.clip(0)]
    return prices
