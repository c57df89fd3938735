"""With perfect forecasts, real time sheds no load that a five-minute commitment of the whole run could serve.

That commitment is a MILP written here from the manual, and shares no code with the engine. It leaves out the MW that a
unit gives on its way up or down, so it never has more to work with than the engine.

For more seeds: `python -m tests.properties.test_no_needless_shedding FIRST LAST`.
"""

import sys
from dataclasses import dataclass
from math import ceil

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import dok_array

import clearing
from clearing.verify import verify
from tests.helpers import at, one_product, pick, scenario, series

SEEDS = [*range(6), 49, 57, 61, 82, 108]
PER_HOUR = 12
NO_MWH = 1e-4


@dataclass
class System:
    """Units, batteries and dams are rows of `resources`. An outage is a range of intervals, under its unit's name."""

    count: int
    units: list
    batteries: list
    dams: list
    outages: dict


class Program:
    """A MILP, stated a row at a time. A row is a list of (variable, coefficient)."""

    def __init__(self):
        self.columns, self.rows = [], []

    def variables(self, count, most, *, least=0, cost=0, is_whole=False):
        first = len(self.columns)
        self.columns += zip(*(np.broadcast_to(each, count) for each in (least, most, cost, is_whole)), strict=True)
        return range(first, first + count)

    def at_most(self, terms, limit):
        self.rows.append((terms, -np.inf, limit))

    def equal(self, terms, value):
        self.rows.append((terms, value, value))

    def solve(self):
        """The variables' values, or None if there are none that fit."""
        least, most, cost, is_whole = np.array(self.columns, dtype=float).T
        terms, lower, upper = zip(*self.rows, strict=True)
        matrix = dok_array((len(terms), len(cost)))
        for row, pairs in enumerate(terms):
            for variable, coefficient in pairs:
                matrix[row, variable] += coefficient
        constraints = LinearConstraint(matrix.tocsr(), lower, upper)
        found = milp(cost, constraints=constraints, bounds=Bounds(least, most), integrality=is_whole)
        assert found.status in (0, 2), found.message
        return found.x


def with_climb(unit, is_out):
    """An outage, and the intervals after it in which the unit climbs to its minimum."""
    starting_mw = unit["min_mw"] / max(unit["start_minutes"], 5) if unit["start_minutes"] is not None else 0
    intervals = int(np.ceil(unit["min_mw"] / (5 * max(unit["ramp_mw_per_min"], starting_mw)) - 1e-9))
    return np.convolve(is_out, np.ones(intervals))[: len(is_out)] > 0


def add_unit(program, unit, *, is_out, is_committed):
    is_out = with_climb(unit, is_out)
    """Returns the terms of its MW in each interval. `is_committed` is what day-ahead binds it to."""
    count, was_on, time = len(is_out), unit["initial_hours"] > 0, np.arange(len(is_out))
    up, down = ceil(PER_HOUR * unit["min_up_hours"]), ceil(PER_HOUR * unit["min_down_hours"])
    so_far = PER_HOUR * abs(unit["initial_hours"])
    has_notice = 5 * time >= (np.inf if unit["start_minutes"] is None else unit["start_minutes"])
    # An outage ends a minimum run.
    must_stay_on = was_on & (time < up - so_far) & (np.cumsum(is_out) == 0)
    must_stay_off = (not was_on) & (time < down - so_far)

    def with_past(past, most, **keywords):
        """One variable for each interval, and a last one, at index -1, for the interval before the run."""
        return [*program.variables(count, most, **keywords), *program.variables(1, past, least=past)]

    on = with_past(was_on, ~(is_out | must_stay_off), least=is_committed | must_stay_on, is_whole=True)
    mw = with_past(unit["initial_mw"], unit["max_mw"])
    start = program.variables(count, has_notice | is_committed, is_whole=True)
    stop = program.variables(count, 1, is_whole=True)
    rise_mw, fall_mw = 5 * unit["ramp_mw_per_min"], 5 * unit["ramp_down_mw_per_min"]
    first_mw, last_mw = max(unit["min_mw"], rise_mw), max(unit["min_mw"], fall_mw)
    for t in range(count):
        program.equal([(on[t], 1), (on[t - 1], -1), (start[t], -1), (stop[t], 1)], 0)
        program.at_most([(start[t], 1), (stop[t], 1)], 1)
        program.at_most([(mw[t], 1), (on[t], -unit["max_mw"])], 0)
        program.at_most([(mw[t], -1), (on[t], unit["min_mw"])], 0)
        program.at_most([(mw[t], 1), (mw[t - 1], -1), (on[t - 1], -rise_mw), (start[t], -first_mw)], 0)
        if not is_out[t]:
            program.at_most([(mw[t - 1], 1), (mw[t], -1), (on[t], -fall_mw), (stop[t], -last_mw)], 0)
        starts = [(start[s], 1) for s in range(max(0, t - up + 1), t + 1) if not is_out[s : t + 1].any()]
        program.at_most([*starts, (on[t], -1)], 0)
        stops = [(stop[s], 1) for s in range(max(0, t - down + 1), t + 1)]
        program.at_most([*stops, (on[t], 1)], 1)
    return [[(mw[t], 1)] for t in range(count)]


def add_battery(program, battery, count):
    """Surplus is free, so nothing is gained by charging and discharging at once."""
    charge, discharge = program.variables(count, battery["max_mw"]), program.variables(count, battery["max_mw"])
    stored = [*program.variables(count, battery["storage_mwh"])]
    stored += program.variables(1, battery["initial_mwh"], least=battery["initial_mwh"])
    for t in range(count):
        flows = [(charge[t], -battery["efficiency"] / PER_HOUR), (discharge[t], 1 / PER_HOUR)]
        program.equal([(stored[t], 1), (stored[t - 1], -1), *flows], 0)
    return [[(discharge[t], 1), (charge[t], -1)] for t in range(count)]


def add_dam(program, dam, count):
    mw = program.variables(count, dam["max_mw"])
    program.at_most([(each, 1 / PER_HOUR) for each in mw], dam["daily_energy_mwh"])
    return [[(each, 1)] for each in mw]


def serve(system, load_mw, *, committed=None, growth=None):
    """The least MWh shed, and the most that `growth` can be multiplied by and added to the load for no more."""
    program, count, supplies = Program(), system.count, []
    for unit in system.units:
        is_out = np.isin(np.arange(count), system.outages.get(unit["resource"], []))
        is_committed = committed[unit["resource"]] if committed else np.zeros(count, dtype=bool)
        supplies.append(add_unit(program, unit, is_out=is_out, is_committed=is_committed))
    supplies += [add_battery(program, battery, count) for battery in system.batteries]
    supplies += [add_dam(program, dam, count) for dam in system.dams]
    shed = program.variables(count, np.inf, cost=1000)
    (multiple,) = program.variables(1, 0 if growth is None else 1000, cost=-1)
    for t in range(count):
        supply = [(variable, -sign) for terms in supplies for variable, sign in terms[t]]
        program.at_most([*supply, (shed[t], -1), (multiple, 0 if growth is None else growth[t])], -load_mw[t])
    values = program.solve()
    return (np.inf, 0) if values is None else (values[shed].sum() / PER_HOUR, values[multiple])


def random_unit(rng, name, *, is_on):
    max_mw = int(rng.integers(4, 16)) * 10
    min_mw = max_mw * rng.choice([0.1, 0.3, 0.5, 0.8])
    ramp = rng.choice([0.5, 1, 2, 4, 10])
    return {
        "resource": name,
        "max_mw": max_mw,
        "min_mw": min_mw,
        "energy_price": int(rng.integers(15, 150)),
        "no_load_cost": rng.choice([0, 100, 600]),
        "start_cost": rng.choice([0, 300, 3000]),
        "ramp_mw_per_min": ramp,
        "ramp_down_mw_per_min": ramp * rng.choice([1, 1, 0.5]),
        "start_minutes": rng.choice([0, 5, 10, 12, 30, 45, 60, 90, None]),
        "min_up_hours": rng.choice([0, 0.25, 1, 2]),
        "min_down_hours": rng.choice([0, 0.25, 1, 2]),
        "initial_hours": rng.choice([0.5, 8, 8]) * (1 if is_on else -1),
        "initial_mw": round(rng.uniform(min_mw, max_mw), 1) * is_on,
    }


def random_system(rng):
    count = PER_HOUR * int(rng.choice([2, 2, 3]))
    units = [random_unit(rng, f"unit{g}", is_on=g == 0 or rng.random() < 0.3) for g in range(rng.integers(3, 6))]
    system = System(count, units, batteries=[], dams=[], outages={})
    for unit in units[1:]:
        if rng.random() < 0.25:
            first = int(rng.integers(1, count - 3))
            system.outages[unit["resource"]] = range(first, first + int(rng.integers(2, 13)))
    if rng.random() < 0.35:
        storage_mwh = int(rng.integers(10, 60))
        size = {"max_mw": 40, "storage_mwh": storage_mwh, "initial_mwh": storage_mwh * rng.choice([0, 0.5, 1])}
        system.batteries.append({"resource": "battery", "kind": "storage", "efficiency": rng.choice([0.8, 1]), **size})
    if rng.random() < 0.25:
        size = {"max_mw": 50, "daily_energy_mwh": int(rng.integers(10, 60))}
        system.dams.append({"resource": "dam", "kind": "hydro", "energy_price": 5, **size})
    return system


def tight_load_mw(rng, system):
    """It begins at the units' output, sags, and has peaks close to the most that could be served."""
    time = np.arange(system.count)
    initial_mw = sum(unit["initial_mw"] for unit in system.units)
    base_mw = initial_mw * np.interp(time, [0, PER_HOUR], [1, rng.uniform(0.4, 1)])
    peaks = np.zeros(system.count)
    for _ in range(rng.integers(1, 3)):
        middle = rng.integers(6, system.count)
        width = min(middle, rng.integers(2, 14))
        peaks = np.maximum(peaks, rng.uniform(0.6, 1) * (1 - abs(time - middle) / width))
    _, most = serve(system, base_mw, growth=peaks)
    return (base_mw + rng.uniform(0.85, 1.01) * most * peaks).round(2)


def random_case(seed):
    """A system, its five-minute load, and both as a scenario."""
    rng = np.random.default_rng(seed)
    system = random_system(rng)
    load_mw = tight_load_mw(rng, system)
    by_hour_mw = load_mw.reshape(-1, PER_HOUR)
    hourly_mw = by_hour_mw.mean(axis=1) if rng.random() < 0.75 else by_hour_mw.max(axis=1)
    design = one_product(int(rng.integers(10, 50))) if rng.random() < 0.35 else None
    markets = ["da", "rt"] if rng.random() < 0.6 else ["rt"]
    tables = {"actual": series(5, load=load_mw)}
    if system.outages:
        rows = [(name, at(0, 5 * span.start), at(0, 5 * span.stop)) for name, span in system.outages.items()]
        tables["outages"] = pd.DataFrame(rows, columns=["resource", "start", "end"])
    resources = pd.DataFrame(system.units + system.batteries + system.dams)
    return system, load_mw, scenario(resources, hourly_mw, design, markets=markets, **tables)


def trial(seed):
    """The MWh that the engine sheds, the least that the MILP does, and the faults that `verify` finds."""
    system, load_mw, given = random_case(seed)
    result, committed = clearing.run(given), {}
    if "da" in given.settings.markets:
        for name in (unit["resource"] for unit in system.units):
            committed[name] = np.repeat(pick(result, "dispatch", "online", resource=name), PER_HOUR).astype(bool)
    least_mwh, _ = serve(system, load_mw, committed=committed)
    shed_mwh = sum(pick(result, "balance", "unserved_mw", "rt")) / PER_HOUR
    return {"seed": seed, "shed_mwh": shed_mwh, "least_mwh": least_mwh, "faults": len(verify(result))}


def trials(seeds):
    found = pd.DataFrame(map(trial, seeds)).set_index("seed")
    found["is_servable"] = found["least_mwh"] < NO_MWH
    found["is_needless"] = found["is_servable"] & (found["shed_mwh"] > NO_MWH)
    return found


def test_the_milp_sheds_what_notice_and_ramp_leave_unserved():
    unit = random_unit(np.random.default_rng(0), "turbine", is_on=False)
    unit |= {"max_mw": 100, "min_mw": 20, "ramp_mw_per_min": 2, "start_minutes": 10, "min_down_hours": 0}
    system = System(PER_HOUR, [unit], batteries=[], dams=[], outages={})
    # It gives 0, 0, 20, 30 and then 40 MW.
    least_mwh, _ = serve(system, np.full(PER_HOUR, 40))
    assert abs(least_mwh - (40 + 40 + 20 + 10) / PER_HOUR) < NO_MWH


def test_real_time_sheds_no_load_that_could_be_served():
    found = trials(SEEDS)
    assert found["is_servable"].sum() >= 0.7 * len(SEEDS)
    failed = found[found["is_needless"] | (found["faults"] > 0)]
    assert failed.empty, failed.to_string()


if __name__ == "__main__":
    found = trials(range(int(sys.argv[1]), int(sys.argv[2]) + 1))
    print(found[found["is_needless"] | (found["faults"] > 0)].to_string())
    print(f"{found['is_servable'].sum()} of {len(found)} can be served, and {found['is_needless'].sum()} of them shed")
