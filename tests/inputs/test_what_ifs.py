import pandas as pd
import pytest

from clearing.inputs import fingerprint, load_scenario, write_inputs
from clearing.inputs.config.scenario_files import parse_override

TWO_HOURS = "2024-08-01 00:00,{0}\n2024-08-01 01:00,{0}\n"
SYSTEM = {
    "resources": "resource,kind,max_mw,min_mw,ramp_mw_per_min,storage_mwh,fuel,heat_rate,no_load_heat\n"
    "Acme Inc.,,100,20,2,,gas_pa,,30\nUnit 1.2,,50,,,,gas_nj,9,\nOld,nuclear,10,,,,uranium,10,\n"
    "Sun,solar,40,,4,,,,\nCell,storage,10,,,40,,,",
    "energy_offers": "resource,up_to_mw,heat_rate\nAcme Inc.,60,7\nAcme Inc.,100,8",
    "fuel_prices": "date,gas_pa,gas_nj,uranium\n2024-08-01,2,3,1",
    "outages": "resource,max_mw\nSun,35\nOld,5",
    "forecast": "time,load,fixed_demand,Sun,min:Sun\n" + TWO_HOURS.format("80,70,30,1"),
    "actual": "time,load,Sun\n" + TWO_HOURS.format("90,20"),
}


def resource(scenario, name):
    return scenario.resources[scenario.position[name]]


def first_row(scenario, table):
    return scenario.tables[table].iloc[0].to_dict()


def test_load_is_scaled_in_every_series(folder):
    scenario = folder.load({"scale.load": 1.5}, **SYSTEM)
    assert first_row(scenario, "forecast") == {"load:system": 120, "fixed_demand": 105, "Sun": 30, "min:Sun": 1}
    assert first_row(scenario, "actual") == {"load:system": 135, "Sun": 20}


def test_a_kind_grows_in_every_table(folder):
    scenario = folder.load({"scale.solar": 2, "scale.storage": 3, "scale.thermal": 0.5}, **SYSTEM)
    sun, cell, acme = (resource(scenario, name) for name in ("Sun", "Cell", "Acme Inc."))
    assert (sun.max_mw, sun.ramp_mw_per_min) == (80, 8)
    assert (cell.max_mw, cell.charge_mw, cell.storage_mwh, cell.initial_mwh) == (30, 30, 120, 60)
    assert (acme.max_mw, acme.min_mw, acme.no_load_heat) == (50, 10, 15)
    assert scenario.tables["energy_offers"][["up_to_mw", "heat_rate"]].to_numpy().tolist() == [[30, 7], [50, 8]]
    assert scenario.tables["outages"]["max_mw"].tolist() == [5, 70]
    assert first_row(scenario, "forecast") == {"load:system": 80, "fixed_demand": 70, "Sun": 60, "min:Sun": 2}
    assert first_row(scenario, "actual")["Sun"] == 40


def test_a_fuels_price_reaches_its_family(folder):
    scenario = folder.load({"scale.gas_price": 2, "scale.gas_nj_price": 1.5}, **SYSTEM)
    assert first_row(scenario, "fuel_prices") == {"gas_pa": 4, "gas_nj": 9, "uranium": 1}


@pytest.mark.parametrize(
    ("setting", "name", "field", "value"),
    [
        ("resources.Unit 1.2.max_mw=75", "Unit 1.2", "max_mw", 75),
        ('resources."Unit 1.2".status=Must Run', "Unit 1.2", "status", "must_run"),
        ("resources.Acme Inc..offers_reserve=false", "Acme Inc.", "offers_reserve", False),
        ("resources.sun.ramp_mw_per_min=", "Sun", "ramp_mw_per_min", float("inf")),
        ("resources.Cell.efficiency=85%", "Cell", "efficiency", 0.85),
    ],
)
def test_one_cell_is_changed(folder, setting, name, field, value):
    assert getattr(resource(folder.load(dict([parse_override(setting)]), **SYSTEM), name), field) == value


def test_an_override_beats_the_file_and_is_then_scaled(folder):
    stated = 'design = "pjm-nested"\nstart = "2024-08-01"\nhours = 2\nscale.thermal = 2\n[resources."Unit 1.2"]\n'
    folder.write("scenario.toml", stated + "max_mw = 60\nheat_rate = 11")
    unit = resource(folder.load({"resources.Unit 1.2.max_mw": 70}, **SYSTEM), "Unit 1.2")
    assert (unit.max_mw, unit.heat_rate) == (140, 11)


@pytest.mark.parametrize("factor", [0, 1.7])
def test_a_stored_copy_is_not_scaled_again(folder, factor):
    scales = {f"scale.{key}": factor for key in ("load", "solar", "storage", "thermal", "gas_price")}
    scenario = folder.load(scales | {"resources.Old.max_mw": 12}, **SYSTEM)
    write_inputs(scenario, folder.path / "saved")
    again = load_scenario(folder.path / "saved")
    assert again.resources == scenario.resources
    pd.testing.assert_frame_equal(again.tables["forecast"], scenario.tables["forecast"])
    assert fingerprint(again) == fingerprint(scenario) != fingerprint(folder.load())


def test_a_what_if_that_changes_nothing_keeps_the_fingerprint(folder):
    scenario = folder.load({"scale.load": 1, "scale.wind": 2, "resources.Coal.max_mw": 100})
    assert fingerprint(scenario) == fingerprint(folder.load())
    assert "no resource is of kind wind" in scenario.notices[-1]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("scale.solr", 2, "did you mean 'solar'?"),
        ("scale.xyz", 2, "use one of load, thermal"),
        ("scale.gaz_price", 2, "did you mean 'gas_price'?"),
        ("scale.load", -1, "greater than or equal to 0"),
        ("scale.load", True, "valid number"),
        ("resources.Sunn.max_mw", 1, "did you mean 'Sun'?"),
        ("resources.Sun.maxmv", 1, "did you mean 'max_mw'?"),
        ("resources.Sun", 1, "name a resource and a column"),
        ("resources.Sun.max_mw", -1, "is negative"),
        ("resources.Sun.max_mw", [1, 2], "is not one cell"),
        ("resources.Sun.kind", "sunny", "is not known"),
    ],
)
def test_a_bad_what_if_is_named_by_its_key(folder, key, value, words):
    [fault] = folder.faults({key: value}, **SYSTEM)
    assert fault.startswith(f"--set, key {key}: ")
    assert words in fault


def test_a_fault_in_a_changed_row_names_the_change(folder):
    [fault] = folder.faults({"resources.Acme Inc..max_mw": 10}, **SYSTEM)
    assert fault.startswith("resources.csv, row 2, column min_mw: 20 is above max_mw, 10")
    assert fault.endswith("(--set has resources.Acme Inc..max_mw = 10)")
