"""A day on a MATPOWER grid keeps the case's network and costs, and states the rest."""

import pytest
from pytest import approx

import clearing

CASE = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 100 0 0 0 1 1 0 230 1 1.1 0.9;
2 1 300 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 0 0 0 0 1 100 1 500 50;
2 0 0 0 0 1 100 1 80 0;
];
mpc.branch = [
1 2 0 0.1 0 240 0 0 0 0 1 -360 360;
];
mpc.gencost = [
2 0 0 3 0.01 10 0;
2 0 0 3 0 50 0;
];
"""


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    (folder / "two.m").write_text(CASE)
    (folder / "scenario.toml").write_text('format = 1\nsource = "matpower-day:two.m"\n')
    return clearing.load_scenario(folder)


def test_units_get_limits_by_size_and_load_follows_the_stated_shape(day):
    large, small = day.resources
    assert (large.min_up_hours, large.ramp_mw_per_min, small.min_up_hours, small.start_minutes) == (8, 5, 1, 10)
    assert day.tables["branches"]["emergency_limit_mw"].tolist() == [300]
    load_mw = day.tables["forecast"]["load:2"].iloc[:24]
    assert (load_mw.min(), load_mw.max()) == approx((0.6 * 300, 0.9 * 300), abs=1)


def test_the_small_unit_sets_its_bus_price_once_the_line_is_full(day):
    result = clearing.run(day)
    prices = result["energy_prices"].set_index("bus")["price"]
    # At 04:00 the large unit makes 240 MW, in the block from 162.5 to 275 MW. At 17:00 bus 2 takes 270 MW.
    assert prices["2"].iloc[[4, 17]].tolist() == approx([10 + 0.01 * (162.5 + 275), 50], abs=0.3)
