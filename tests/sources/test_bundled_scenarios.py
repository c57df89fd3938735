import pandas as pd
import pytest

import clearing


@pytest.fixture
def clear(tmp_path):
    """Run a scenario, check the result, and return a reader of its tables."""

    def run(scenario, design=None, **overrides):
        out = tmp_path / f"run{len(list(tmp_path.iterdir()))}"
        clearing.run(scenario, out=out, design=design, overrides=overrides)
        assert clearing.verify_result(out).to_dict("records") == []
        return lambda table: pd.read_parquet(out / f"{table}.parquet")

    return run


def last_interval(table, market):
    rows = table[table["market"] == market]
    return rows[rows["time"] == rows["time"].max()]


def deployed_tie_mw(read, market):
    """The west has no load, so the line carries all of its energy and all of its called reserve."""
    energy_mw = last_interval(read("dispatch"), market).set_index("resource").at["West_Coal", "mw"]
    upward = last_interval(read("reserve_awards"), market).query("product != 'RUR10_DOWN'")
    assert upward["mw"].sum() == pytest.approx(50 + 100)
    return energy_mw + upward.query("resource == 'West_Coal'")["mw"].sum()


def prices(read, market):
    return last_interval(read("energy_prices"), market).set_index("bus")["price"].to_dict()


def test_reserve_bought_rto_wide_is_stranded(clear):
    read = clear("stranded-reserve")
    for market in ("da", "rt"):
        # The east has 50 MW of room on gas and 30 MW of ramp on oil, so at least 70 of the 150 MW lie in the west.
        assert deployed_tie_mw(read, market) >= 600 + 70 - 1e-6
        assert prices(read, market) == pytest.approx({"West": 10, "East": 30})
    assert read("reserve_prices")["price"].abs().max() == pytest.approx(0)


@pytest.mark.parametrize(
    ("location", "table", "place"), [("subzone", "reserve_prices", "zone"), ("nodal", "nodal_reserve_prices", "bus")]
)
def test_reserve_bought_by_location_gets_through(clear, location, table, place):
    read = clear("stranded-reserve", **{"parameters.location": location})
    for market in ("da", "rt"):
        assert deployed_tie_mw(read, market) == pytest.approx(600)
        # Gas backs down 70 MW to hold reserve, and oil makes that up: $42 for energy, and $42 - $30 for reserve.
        assert prices(read, market) == pytest.approx({"West": 10, "East": 42})
        reserve = last_interval(read(table), market).query("product == 'RUR30'").set_index(place)["price"]
        assert reserve["East"] == pytest.approx(12)
        assert reserve.drop("East").tolist() == pytest.approx([0])


def test_batteries_are_equal_when_every_product_lasts_half_an_hour(clear):
    held_mw = clear("battery-duration")("reserve_awards").groupby("resource")["mw"].sum()
    assert held_mw[["Battery_1h", "Battery_4h"]].tolist() == pytest.approx([80, 80])


def test_four_hour_products_favour_the_four_hour_battery(clear):
    read = clear("battery-duration", "pjm-unnested")
    awards = read("reserve_awards")
    long_mw = awards[awards["product"].isin(["RUR30", "R30", "DAR_ONLINE"])].groupby("resource")["mw"].sum()
    # The short battery holds the 39 MW of SR (30 minutes) and the 16 MW of RUR10 (an hour). Its other MWh last 4 hours.
    assert long_mw[["Battery_1h", "Battery_4h"]].tolist() == pytest.approx([(80 - 39 / 2 - 16) / 4, 80])
    # The base fleet gives up $50 - $20 to hold the rest, which prices a stored MWh at $30 / 4.
    price = read("reserve_prices").set_index("product")["price"]
    assert price[["R30", "RUR10_UP", "SR"]].tolist() == pytest.approx([30, 30 / 4, 30 / 8])


def test_the_example_serves_its_load_and_tells_the_designs_apart(clear):
    runs = [clear("example", design) for design in ("pjm-nested", "pjm-unnested")]
    for read in runs:
        assert read("balance")[["unserved_mw", "surplus_mw"]].to_numpy().max() < 1e-6
    nested, unnested = (read("dispatch").query("market == 'da'")["online"].to_numpy() for read in runs)
    assert (nested != unnested).any()
    assert runs[1]("reserve_prices").query("product == 'RUR30'")["price"].max() > 1


def test_the_example_has_a_battery_and_demand_response():
    assert {"storage", "demand_response"} <= set(clearing.load_scenario("example").column("kind"))
