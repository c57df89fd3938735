"""Where several duals are valid, a rule picks the prices. Round numbers make that common."""

import numpy as np
import pandas as pd
import pytest
from helpers import one_product, pick, scenario, series, solve
from pytest import approx

import clearing
from clearing.verify import verify

BOTH = ("da", "rt")
TWO_UNITS = "resource, status, max_mw, energy_price\nA, must_run, 100, 20\nB, must_run, 50, 35"
AT_MINIMUM = "resource, status, min_mw, max_mw, energy_price\nA, must_run, 100, 200, 20"
JUST_ENOUGH = "resource, product, max_mw\nA, spin, 30"
LINE = "branch, from_bus, to_bus, reactance, limit_mw\nline, W, E, 0.1, {}"
# No offer, and no sum or difference of a few, comes near these.
PENALTIES = {"value_of_lost_load": 9000, "surplus_penalty": 7000, "line_penalty": 5000}
CURVE_PRICE = 3000


def prices(result, market="da", **where):
    return pick(result, "energy_prices", "uncapped_price", market, **where)


def requirement(mw, price=850, **more):
    return {"products": ["spin"], "curve": [{"up_to_mw": mw, "price": price}], **more}


def with_subzone(**keywords):
    """Only B, in East, sells reserve, at $10. East and the RTO each need 100 MW."""
    design = one_product(100)
    design["requirements"]["east"] = requirement(100, zone="East")
    return scenario(
        """resource, status, max_mw, energy_price, bus, offers_reserve
        A, must_run, 600, 20, W, false
        B, must_run, 200, 40, E, true""",
        design=design,
        forecast=series(**{"load:W": [300], "load:E": [100]}),
        branches=LINE.format(""),
        buses="bus, zones\nW,\nE, East",
        reserve_offers="resource, product, price\nB, spin, 10",
        **keywords,
    )


@pytest.mark.parametrize(("load_mw", "price"), [(150, 35), (100, 20), (0, 20)])
def test_the_price_is_the_cost_of_the_last_mw_or_else_the_next(load_mw, price):
    result = solve(TWO_UNITS, [load_mw], markets=BOTH)
    assert prices(result) + prices(result, "rt") == approx([price] * 13)


@pytest.mark.parametrize("repeats", [1, 3])
def test_each_hour_takes_its_own_side(repeats):
    units = AT_MINIMUM + "\nB, must_run, 0, 50, 35"
    assert prices(solve(units, [100, 200, 250] * repeats)) == approx([20, 20, 35] * repeats)


def test_hours_whose_price_can_move_are_found_among_many_whose_price_cannot():
    """At 100 MW, one $20 unit is full and the other empty, so only $20 is valid. At 150 MW, so is any up to $35."""
    units = "resource, status, max_mw, energy_price\nA, must_run, 100, 20\nB, must_run, 50, 20\nC, must_run, 50, 35"
    assert prices(solve(units, [100] * 5 + [150, 200])) == approx([20] * 6 + [35])


def test_load_that_can_move_neither_way_costs_nothing():
    assert prices(solve("resource, status, min_mw, max_mw, energy_price\nA, must_run, 100, 100, 20", [100])) == [0]


@pytest.mark.parametrize(("direction", "load_mw"), [("up", 170), ("down", 130)])
def test_reserve_that_is_just_met_is_not_short(direction, load_mw):
    result = solve(AT_MINIMUM, [load_mw], one_product(30, direction=direction), markets=BOTH)
    assert prices(result) + prices(result, "rt") == approx([20] * 13)
    assert result["requirements"]["shadow_price"].tolist() == approx([0] * 13)


@pytest.mark.parametrize("after_outage", [False, True])
@pytest.mark.parametrize(("west_min_mw", "west_max_mw"), [(0, 150), (150, 300)])
def test_a_line_that_is_just_full_leaves_each_end_its_own_cost(west_min_mw, west_max_mw, after_outage):
    """A is at its maximum, so the west's last MW is A's, or at its minimum, so the next one is."""
    result = solve(
        f"""resource, status, min_mw, max_mw, energy_price, bus
        A, must_run, {west_min_mw}, {west_max_mw}, 20, W
        B, must_run, 0, {200 if after_outage else 100}, 40, E""",
        forecast=series(**{"load:W": [50], "load:E": [200]}),
        branches=LINE.format(100) + "\nTwin, W, E, 0.1, 100" * after_outage,
        settings={"network": {"n_minus_1": after_outage}},
    )
    assert prices(result, bus="W") + prices(result, bus="E") == approx([20, 40])


def test_the_rto_takes_a_price_that_a_subzone_could_share():
    result = clearing.run(with_subzone(markets=BOTH))
    assert verify(result).empty
    assert result["requirements"].groupby("zone")["shadow_price"].mean().to_dict() == approx({"East": 0, "RTO": 10})


@pytest.mark.parametrize(
    ("case", "family", "planted", "words"),
    [
        (lambda: scenario(TWO_UNITS, [150], parameters=PENALTIES), "bus_balance", 9000, "is a penalty"),
        (lambda: scenario(AT_MINIMUM, [100], markets=["rt"], parameters=PENALTIES), "bus_balance", -7000, "a penalty"),
        (lambda: scenario(AT_MINIMUM, [150], one_product(30), reserve_offers=JUST_ENOUGH), "requirement", 850, "top"),
        (lambda: scenario(AT_MINIMUM, [100], markets=BOTH), "bus_balance", 0, "neither the last MW nor the next"),
        (with_subzone, "requirement", [0, 10], "the RTO could take"),
    ],
)
def test_verify_catches_a_valid_dual_that_is_not_the_rules(case, family, planted, words, monkeypatch):
    def plant(instance, solution, **_):
        solution.row_dual[instance.compiled.rows[family]] = planted * instance.model.hours
        return solution

    monkeypatch.setattr("clearing.markets.pricing.pricer.with_ruled_prices", plant)
    faults = verify(clearing.run(case()))
    assert set(faults["check"]) == {"price_choice"}
    assert faults["message"].str.contains(words).any()


def round_system(seed):
    """Units, load and limits in steps of 50 MW, on a triangle. Odd seeds have ramps, which couple the hours."""
    rng = np.random.default_rng(seed)
    units = pd.DataFrame(
        {
            "resource": list("abcde"),
            "status": "must_run",
            "bus": ["W", "E", "N", *rng.choice(["W", "E"], 2)],
            "min_mw": rng.choice([0, 0, 50], 5),
            "max_mw": rng.choice([50, 100, 150], 5),
            "energy_price": rng.choice([10, 20, 30, 40, 50], 5, replace=False),
            "ramp_mw_per_min": 2.5 if seed % 2 else 50.0,
        }
    )
    load_mw = rng.choice(np.arange(units["min_mw"].sum(), units["max_mw"].sum() + 1, 50), 4)
    east_mw = 50 * rng.integers(0, load_mw // 50 + 1)
    limits_mw = rng.choice([50, 100, 1000], 3)
    lines = {"branch": ["x", "y", "z"], "from_bus": ["W", "E", "N"], "to_bus": ["E", "N", "W"], "reactance": 0.1}
    keywords = {
        "design": one_product(int(rng.choice([25, 50])), CURVE_PRICE, direction=str(rng.choice(["up", "down"]))),
        "forecast": series(**{"load:W": load_mw - east_mw, "load:E": east_mw}),
        "branches": pd.DataFrame(lines | {"limit_mw": limits_mw}),
        "buses": "bus, zones\nW, All\nE, All\nN, All",
        "parameters": PENALTIES,
    }
    return units, keywords | ({"markets": ["rt"], "hours": 1} if seed % 4 == 3 else {})


def every_price(result):
    columns = [("energy_prices", "uncapped_price"), ("flows", "shadow_price")]
    reserve = result["reserve_prices"].query("zone == 'RTO'")["uncapped_price"]
    return np.concatenate([reserve, *(result[name][column] for name, column in columns)])


@pytest.fixture(scope="module", params=range(6))
def system(request):
    units, keywords = round_system(request.param)
    return units, keywords, solve(units, **keywords)


def test_renaming_reordering_and_splitting_resources_changes_no_price(system):
    units, keywords, result = system
    halves = units.assign(**{name: units[name] / 2 for name in ("min_mw", "max_mw", "ramp_mw_per_min")})
    changed = pd.concat([halves[:2], units[2:], halves[:2]])[::-1].assign(resource=list("pqrstuv"))
    assert every_price(clearing.run(scenario(changed, **keywords))) == approx(every_price(result), abs=1e-5)


def test_a_requirement_that_does_not_bind_changes_no_price_and_no_payment(system):
    """The added one asks a zone that holds everything for no more than the RTO has cleared."""
    units, keywords, result = system
    design = keywords["design"]
    added = requirement(float(result["requirements"]["cleared_mw"].min()), CURVE_PRICE, zone="All")
    design = design | {"requirements": design["requirements"] | {"added": added}}
    other = clearing.run(scenario(units, **keywords | {"design": design}))
    assert every_price(other) == approx(every_price(result), abs=1e-5)
    paid, other_paid = (each["settlement"].groupby("participant")["amount"].sum() for each in (result, other))
    assert paid.sub(other_paid, fill_value=0).abs().max() < 0.01


def test_no_penalty_shows_in_a_price_unless_something_is_short(system):
    _, _, result = system
    flows = result["flows"].assign(short_mw=lambda rows: rows["pricing_mw"].abs() - rows["limit_mw"])
    short_mw = [
        (flows, "short_mw"),
        (result["requirements"], "shortfall_mw"),
        (result["balance"], "unserved_mw"),
        (result["balance"], "surplus_mw"),
    ]
    short_times = pd.concat([rows.loc[rows[column] > 1e-6, "time"] for rows, column in short_mw])
    for name, column in (
        ("energy_prices", "uncapped_price"),
        ("requirements", "shadow_price"),
        ("flows", "shadow_price"),
    ):
        rows = result[name]
        assert (rows.loc[~rows["time"].isin(short_times), column].abs() < 500).all()
