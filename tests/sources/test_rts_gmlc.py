from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from clearing.errors import InputError
from clearing.inputs.load import build_scenario, load_scenario
from clearing.system.offers import energy_offers
from clearing.system.timeline import Timeline

DATA = Path(pytest.importorskip("dispatches_data.packages.rts_gmlc").__file__).parent


@pytest.fixture(scope="module")
def tables(source_tables):
    return source_tables("rts-gmlc")


def raw_row(file, period):
    table = pd.read_csv(DATA / "timeseries_data_files" / file)
    return table.set_index(["Month", "Day", "Period"]).loc[(7, 10, period)]


def test_series_are_the_data_at_that_time(tables):
    evening = pd.Timestamp("2020-07-10 18:00-07:00")
    forecast = tables["forecast"].set_index("time").loc[evening]
    areas = raw_row("Load/DAY_AHEAD_regional_Load.csv", 19)
    # Bus 101 has 108 of area 1's 2,850 MW.
    assert forecast["load:101"] == pytest.approx(areas["1"] * 108 / 2850)
    assert forecast.filter(like="load:").sum() == pytest.approx(areas[["1", "2", "3"]].sum())
    actual = tables["actual"].set_index("time").loc[evening + pd.Timedelta(minutes=5)]
    assert actual["317_WIND_1"] == raw_row("WIND/REAL_TIME_wind.csv", 18 * 12 + 2)["317_WIND_1"]


def test_the_window_is_whole_days_and_the_look_ahead(source_tables):
    assert len(source_tables("rts-gmlc", "2020-03-08 22:00", 4)["forecast"]) == 48 + 13
    assert len(source_tables("rts-gmlc", "2020-12-31", 24)["actual"]) == 288
    with pytest.raises(InputError, match="covers 2020"):
        source_tables("rts-gmlc", "2020-12-31", 25)


def test_offers_follow_the_heat_rates(tables, offered_cost):
    # 101_CT_1 burns 13.114 MMBTU/MWh up to 8 MW, then 9.456, 9.476 and 10.352 over 4 MW each, at $10.3494.
    assert offered_cost(tables, "101_CT_1", 8) == pytest.approx(8 * 13.114 * 10.3494)
    assert offered_cost(tables, "101_CT_1", 20) == pytest.approx((8 * 13.114 + 4 * (9.456 + 9.476 + 10.352)) * 10.3494)


def test_starts_get_dearer_as_a_unit_cools():
    units = {unit.name: unit for unit in load_scenario("rts-gmlc").resources}
    costs = [units["101_STEAM_3"].start_cost(hours) for hours in (4, 9, 10, 12)]
    assert costs == pytest.approx([heat * 2.11399 for heat in (3379.4, 3379.4, 4861.4, 5284.8)])
    assert [units[name].start_minutes for name in ("101_CT_1", "113_CT_1", "107_CC_1")] == [5, 10, float("inf")]
    battery = units["313_STORAGE_1"]
    assert (battery.storage_mwh, battery.initial_mwh, battery.efficiency) == (150, 75, 0.85)
    assert not any(units[name].offers_reserve for name in ("122_HYDRO_1", "201_HYDRO_4", "308_RTPV_1"))


def test_the_network_has_taps_and_the_tie(tables):
    branches = tables["branches"].set_index("branch")
    raw = pd.read_csv(DATA / "SourceData" / "branch.csv").set_index("UID").query("`Tr Ratio` > 1").iloc[0]
    assert branches.at[raw.name, "reactance"] == pytest.approx(raw["X"] * raw["Tr Ratio"])
    assert branches.loc["A1", ["reactance", "limit_mw", "emergency_limit_mw"]].tolist() == [0.014, 175, 200]
    assert branches.loc["DC1", ["from_bus", "to_bus", "limit_mw", "is_dc"]].tolist() == ["113", "316", 100, True]
    assert tables["buses"]["zones"].value_counts().to_dict() == {"area1": 24, "area2": 24, "area3": 25}


@pytest.mark.parametrize("start", ["2020-04-05 00:00", "2020-07-10 00:00", "2020-08-12 12:00"])
def test_the_run_opens_with_enough_online(source_tables, start):
    tables = source_tables("rts-gmlc", start, 1)
    hour = tables["forecast"].set_index("time").loc[pd.Timestamp(f"{start}-07:00")]
    load_mw = hour.filter(like="load:").sum()
    online = tables["resources"].query("initial_hours > 0")
    assert online["max_mw"].sum() + (hour.sum() - load_mw) >= 1.15 * load_mw
    assert online["min_mw"].sum() < load_mw


def test_offers_from_fuel_are_the_same_until_a_price_moves():
    keys = {"source": "rts-gmlc", "hours": 1, "network": {"enabled": False}}
    priced, dearer = build_scenario(keys, {}), build_scenario(keys | {"scale": {"gas_price": 2}}, {})
    before, after = (energy_offers(each, "da", Timeline(each.start, 1, 60)) for each in (priced, dearer))
    factor = np.where(dearer.column("fuel") == "gas", 2, 1)
    assert (factor == 2).sum() == 37
    assert after.price == pytest.approx(before.price * factor[:, None, None])
    assert after.no_load_cost == pytest.approx(before.no_load_cost * factor[:, None])
    g = priced.position["101_STEAM_3"]
    cold_cost = dearer.resources[g].start_cost(100) + after.start_fuel_cost[g, 0]
    assert cold_cost == pytest.approx(priced.resources[g].start_cost(100))
    assert dearer.resources[g].co2_rate == 210 / 2000
