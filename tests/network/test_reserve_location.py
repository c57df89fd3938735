import pytest
from helpers import at, held, one_product, pick, series, solve
from pytest import approx

from clearing.results import Result
from clearing.verify import verify

FLEET = """
    resource, max_mw, energy_price, bus, zones, status
    cheap,    500,    10,           A,   WEST,  must_run
    dear,     500,    40,           B,   EAST,  must_run
"""
LINE = "branch, from_bus, to_bus, reactance, limit_mw\nab, A, B, 0.1, 100"
OFFERS = "resource, product, price\ncheap, spin, 1\ndear, spin, 7"


def design(mw, direction="up", **requirement):
    given = one_product(mw, direction=direction)
    given["requirements"]["spin"] |= requirement
    return given


def clear(design, load_mw=(150,), fleet=FLEET, offers=OFFERS, **keys):
    return solve(
        fleet, None, design, forecast=series(**{"load:B": load_mw}), branches=LINE, reserve_offers=offers, **keys
    )


def price(result, zone, market="da"):
    return pick(result, "reserve_prices", "price", market, zone=zone)


def test_buying_everywhere_strands_reserve_behind_a_full_line():
    assert held(clear(design(30)), "cheap", "spin") == approx([30])


def test_reserve_in_a_subzone_also_counts_for_the_rto():
    given = design(30)
    given["requirements"]["local"] = {"products": ["spin"], "zone": "EAST", "curve": [{"up_to_mw": 20, "price": 850}]}
    result = clear(given)
    assert (held(result, "cheap", "spin"), held(result, "dear", "spin")) == (approx([10]), approx([20]))
    assert (price(result, "RTO"), price(result, "EAST")) == (approx([1]), approx([7]))
    assert pick(result, "requirements", "shadow_price", zone="EAST") == approx([6])


def test_several_zones_each_buy_their_own():
    result = clear(design(30, location="zones"))
    assert (held(result, "cheap", "spin"), held(result, "dear", "spin")) == (approx([30]), approx([30]))
    assert [price(result, zone) for zone in ("RTO", "WEST", "EAST")] == [[0], approx([1]), approx([7])]


def test_a_resource_may_be_in_several_subzones():
    result = clear(design(30, location="zones"), fleet=FLEET.replace("EAST", "EAST;WEST"))
    assert (held(result, "cheap", "spin"), held(result, "dear", "spin")) == ([0], approx([30]))


def test_only_the_active_subzone_is_bought_and_an_operator_can_switch_it():
    switch = f"time, real_time_subzone\n{at(0, 30)}, WEST"
    keys = {"parameters": {"active_subzone": "EAST"}, "parameter_table": switch, "markets": ["da", "rt"]}
    result = clear(design(30, location="subzone"), **keys)
    assert set(pick(result, "requirements", "zone")) == {"RTO", "EAST"}
    assert held(result, "dear", "spin", "rt") == approx([30] * 6 + [0] * 6)
    assert held(result, "cheap", "spin", "rt") == approx([0] * 6 + [30] * 6)


@pytest.mark.parametrize("market", ["da", "rt"])
def test_spare_import_capability_counts_and_its_use_is_in_the_energy_price(market):
    # 80 MW of load leave 20 MW spare. A MW more of load costs 10, and a MW more of dear's reserve at 7.
    result = clear(design(30, zone="EAST"), [80], subzones="zone, constraint\nEAST, ab", markets=[market])
    assert pick(result, "requirements", "import_mw", market)[0] == approx(20)
    assert held(result, "dear", "spin", market)[0] == approx(10)
    assert pick(result, "energy_prices", "price", market, bus="B")[0] == approx(17)


def two_products(fast_mw, slow_mw, slow_products):
    """EAST buys `spin`, and a requirement that `slow` counts toward."""
    given = design(fast_mw, zone="EAST")
    given["products"]["slow"] = {"response_minutes": 30}
    curve = [{"up_to_mw": slow_mw, "price": 300}]
    given["requirements"]["slow"] = {"products": slow_products, "zone": "EAST", "curve": curve}
    return given


def clear_two(given, load_mw, market):
    """`dear` sells `spin` at $7 and `slow` at $3."""
    offers, subzones = OFFERS + "\ndear, slow, 3", "zone, constraint\nEAST, ab"
    result = clear(given, [load_mw], offers=offers, subzones=subzones, markets=[market])
    names = ("spin", "slow")
    return {
        "import_mw": [pick(result, "requirements", "import_mw", market, requirement=name)[0] for name in names],
        "held_mw": [held(result, "dear", name, market)[0] for name in names],
        "shadow_price": [pick(result, "requirements", "shadow_price", market, requirement=name)[0] for name in names],
        "import_price": pick(result, "requirements", "import_price", market)[:1],
        "energy_price": pick(result, "energy_prices", "price", market, bus="B")[:1],
    }


@pytest.mark.parametrize("market", ["da", "rt"])
@pytest.mark.parametrize(
    ("load_mw", "slow_products", "expected"),
    [
        # 20 MW are spare, and displace the dearer product. A MW more of load takes one of them.
        (80, ["slow"], [[20, 0], [10, 40], [7, 3], [7], [10 + 7]]),
        # 50 MW cover all the spin, so the last spare MW displaces slow reserve, and a MW more of spin would too.
        (50, ["slow"], [[30, 20], [0, 20], [3, 3], [3], [10 + 3]]),
        # 84 MW are more than both need, and are shown in proportion to them.
        (16, ["slow"], [[36, 48], [0, 0], [0, 0], [0], [10]]),
        # Nested, imported spin counts toward both.
        (80, ["spin", "slow"], [[20, 20], [10, 10], [4, 3], [7], [10 + 7]]),
    ],
)
def test_a_spare_mw_of_import_capability_carries_one_product(market, load_mw, slow_products, expected):
    found = clear_two(two_products(30, 40, slow_products), load_mw, market)
    assert list(found.values()) == [approx(each) for each in expected]


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"import_mw": [20, 20]}, "takes 40 MW of the 20"),
        ({"import_mw": [10, 0]}, "takes 10 MW of the 20"),
        ({"pricing_import_mw": [0, 20]}, "earns $ 60 an hour, and could earn 140"),
        ({"import_price": [10, 10]}, "it is 10, and lies from 7 to 7"),
    ],
)
def test_verify_catches_import_capability_that_is_counted_twice_withheld_or_mispriced(changed, message):
    keys = {"offers": OFFERS + "\ndear, slow, 3", "subzones": "zone, constraint\nEAST, ab"}
    result = clear(two_products(30, 40, ["slow"]), [80], **keys)
    table = result["requirements"].sort_values("requirement", ascending=False).assign(**changed)
    faults = verify(Result(result.scenario, result.summary, {**result.tables, "requirements": table}))
    assert faults["message"].str.contains(message, regex=False).any(), faults.to_string()


def test_an_overloaded_interface_counts_against_the_subzone():
    # The line is 30 MW over, which takes all that demand response holds. A MW more of load pays both penalties.
    fleet = """
        resource, kind,            max_mw, energy_price, bus, zones, is_flexible, status
        cheap,    thermal,         500,    10,           A,   ,      ,            must_run
        dear,     demand_response, 30,     ,             B,   EAST,  true,
    """
    result = clear(design(25, zone="EAST"), [130], fleet, subzones="zone, constraint\nEAST, ab", markets=["rt"])
    assert pick(result, "requirements", "shortfall_mw", "rt")[0] == approx(25)
    assert pick(result, "energy_prices", "price", "rt", bus="B")[0] == approx(10 + 2000 + 850)


@pytest.mark.parametrize(("share_at_a", "is_inside"), [(0.03, True), (0.029, False)])
def test_a_derived_subzone_takes_buses_that_relieve_its_constraint_by_three_percent(share_at_a, is_inside):
    # Of a MW from B to the load, only A's share flows back over the line.
    fleet = "resource, max_mw, energy_price, bus\ncheap, 500, 10, A\ndear, 500, 40, B"
    forecast = series(**{"load:A": [200 * share_at_a], "load:B": [200 * (1 - share_at_a)]})
    tables = {"branches": LINE, "subzones": "zone, constraint, is_derived\nEAST, ab, true"}
    result = solve(fleet, None, design(30, zone="EAST"), forecast=forecast, **tables)
    assert held(result, "dear", "spin") == approx([30 * is_inside])
    assert held(result, "cheap", "spin") == [0]


@pytest.mark.parametrize("market", ["da", "rt"])
def test_nodal_reserve_fits_the_line_when_deployed_and_is_priced_by_bus(market):
    # 80 MW flow, so 20 MW more can come from A. The line's last MW is worth 7 - 1.
    result = clear(design(30, location="nodal"), [80], markets=[market])
    assert [held(result, name, "spin", market)[0] for name in ("cheap", "dear")] == approx([20, 10])
    assert [pick(result, "nodal_reserve_prices", "price", market, bus=bus)[0] for bus in "AB"] == approx([1, 7])
    assert [pick(result, "energy_prices", "price", market, bus=bus)[0] for bus in "AB"] == approx([10, 16])


def test_a_nodal_day_ahead_product_puts_no_limit_on_real_time():
    given = design(30, location="nodal")
    given["products"]["spin"]["markets"] = ["da"]
    result = clear(given, [80], markets=["da", "rt"])
    assert [pick(result, "energy_prices", "price", market, bus="B")[0] for market in ("da", "rt")] == approx([16, 10])


def test_nodal_downward_reserve_does_not_pull_more_over_a_full_line():
    # Half of the load is at A, so half of what B backs down comes over the line, and half of A's goes back.
    forecast, offers = series(**{"load:A": [200], "load:B": [200]}), "resource, product, price\ncheap, spin, 7"
    result = solve(
        FLEET, None, design(30, "down", location="nodal"), forecast=forecast, branches=LINE, reserve_offers=offers
    )
    assert [held(result, name, "spin") for name in ("cheap", "dear")] == [approx([15]), approx([15])]
    assert [pick(result, "nodal_reserve_prices", "price", bus=bus) for bus in "AB"] == [approx([7]), approx([0])]


def test_the_tie_rule_strands_no_nodal_reserve():
    result = clear(design(30, location="nodal"), [95], offers="resource, product\ncheap, spin")
    assert held(result, "cheap", "spin")[0] <= 5 + 1e-6
    assert pick(result, "requirements", "cleared_mw") == approx([30])
