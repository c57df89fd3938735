from math import inf

import pandas as pd
import pytest

from clearing.errors import InputError
from clearing.inputs import build_scenario, load_scenario, parse_override
from clearing.inputs.schema import TABLE_NAMES

LINES = "branch,from_bus,to_bus,reactance,limit_mw\nAB,A,B,0.1,50\n"
PLACED = "resource,max_mw,energy_price,bus,zones\nCoal,100,20,A,\nGas,50,40,B,City\n"
BY_BUS = "time,load:A,load:B\n2024-08-01 00:00,10,30\n2024-08-01 01:00,10,30\n"


def test_a_plain_scenario_has_every_table_and_one_bus(folder):
    scenario = folder.load()
    assert scenario.name == folder.path.name
    assert (scenario.start, scenario.end) == (pd.Timestamp("2024-08-01 04:00Z"), pd.Timestamp("2024-08-01 06:00Z"))
    assert set(scenario.tables) == set(TABLE_NAMES)
    assert scenario.buses == ("system",)
    assert scenario.tables["forecast"].to_dict("list") == {"load:system": [80, 90]}
    assert scenario.notices == ()


def test_blanks_take_their_defaults(folder):
    battery, coal, demand, wind = folder.load(
        resources="resource,kind,status,min_mw,max_mw,energy_price,ramp_mw_per_min,storage_mwh,initial_hours\n"
        "Wind,wind,,,30,,,,\nCoal,,must_run,40,200,20,2,,\nBattery,storage,,,10,,,40,\nDR,demand_response,,,5,,,,-3\n",
        start_costs="resource,after_hours,cost\nCoal,8,900\n",
    ).resources
    assert (coal.start_mw, coal.stop_mw, coal.initial_hours, coal.initial_mw) == (60 * 2, 60 * 2, inf, None)
    assert coal.start_costs == ((0, 0), (8, 900))
    assert (battery.initial_mwh, battery.charge_mw, battery.energy_price) == (40 / 2, 10, 0)
    assert (demand.has_energy_offer, demand.is_flexible, demand.provider, demand.initial_mw) == (False, False, "DR", 0)
    assert (wind.is_contingency, wind.offers_reserve, wind.ramp_down_mw_per_min) == (False, False, inf)


@pytest.mark.parametrize(("day", "hours"), [("2024-03-10", 23), ("2024-08-01", 24), ("2024-11-03", 25)])
def test_days_are_local_and_replace_hours(folder, day, hours):
    scenario = folder.load({"start": day, "days": 1}, forecast="time,load\n2024-01-01,1\n2024-12-01,1\n")
    assert scenario.end - scenario.start == pd.Timedelta(hours=hours)


def test_a_child_finds_tables_beside_itself_and_then_beside_its_parent(folder):
    folder.write("outages.csv", "resource\nGas\n")
    folder.write("child/forecast.csv", "time,load\n2024-08-01 00:00,7\n")
    path = folder.write("child/short.toml", 'extends = ".."\nhours = 1\n[tables]\noutages = ""\n')
    scenario = load_scenario(path)
    assert (scenario.name, len(scenario.resources)) == ("short", 2)
    assert scenario.tables["forecast"]["load:system"].tolist() == [7]
    assert scenario.tables["outages"].empty


def test_tables_in_memory_pass_the_same_checks_and_are_not_changed():
    settings = {"start": "2024-08-01 00:00", "hours": 1}
    resources = pd.DataFrame({"Resource": ["b", "a"], "Max MW": [1, 2], "energy_price": [3, 4]})
    forecast = pd.DataFrame({"load": [1.0]}, index=pd.to_datetime(["2024-08-01 00:00"]))
    before = resources.copy()
    scenario = build_scenario(settings, {"resources": resources, "forecast": forecast}, design={})
    assert [(each.name, each.max_mw) for each in scenario.resources] == [("a", 2), ("b", 1)]
    pd.testing.assert_frame_equal(resources, before)
    with pytest.raises(InputError, match="table resources, row 2, column min_mw"):
        build_scenario(settings, {"resources": resources.assign(min_mw=2), "forecast": forecast}, design={})


@pytest.mark.parametrize(
    ("text", "value"),
    [("high", "high"), ("0.5", 0.5), ("True", True), ('["da"]', ["da"]), ("2024-08-01", "2024-08-01"), ("", "")],
)
def test_an_override_is_toml_or_text(text, value):
    assert parse_override(f"a.b={text}") == ("a.b", value)


def test_a_single_load_is_spread_by_share_and_zones_come_from_buses(folder):
    scenario = folder.load(resources=PLACED, branches=LINES, buses="bus,load_share,zones\nA,0.25,\nB,0.75,East\n")
    assert scenario.tables["forecast"].iloc[0].to_dict() == {"load:A": 80 * 0.25, "load:B": 80 * 0.75}
    assert scenario.resources[1].zones == ("City", "East")
    assert scenario.tables["branches"].loc[0, ["emergency_limit_mw", "shift_degrees"]].tolist() == [50, 0]


def test_with_the_network_off_everything_is_at_one_bus(folder):
    scenario = folder.load(
        {"network.enabled": False},
        resources=PLACED,
        branches=LINES,
        forecast=BY_BUS,
        actual="time,load:A\n2024-08-01 00:00,15\n2024-08-01 01:00,16\n",
        subzones="zone,constraint,is_derived\nCity,-AB,true\n",
        outages="resource,branch\n,AB\nGas,\n",
        load_serving_entities="participant,share,bus\nP,1,A\nQ,1,\n",
    )
    assert {resource.bus for resource in scenario.resources} == {"system"}
    assert scenario.tables["actual"]["load:system"].tolist() == [15 + 30, 16 + 30]
    assert scenario.tables["outages"]["resource"].tolist() == ["Gas"]
    assert scenario.tables["load_serving_entities"]["share"].tolist() == [10 / 40, 30 / 40]
    assert scenario.tables["branches"].empty
    assert any("import constraint of City" in notice for notice in scenario.notices)


def test_what_is_cut_or_assumed_gets_a_notice(folder):
    folder.write("reserve_offer.xlsx", "")
    folder.write("evnts.csv", "")
    scenario = folder.load(
        resources="resource,kind,max_mw\nWind,wind,10\nSun,solar,10\n",
        forecast="time,load,Wind\n2024-08-01 00:00,1,12\n2024-08-01 01:00,1,-0.2\n",
        reserve_offers="resource,product,price,cost_based\nWind,SR,5,\nSun,SR,5,yes\nWind,RUR30,99,\n",
    )
    assert scenario.tables["forecast"]["Wind"].tolist() == [10, 0]
    assert scenario.tables["reserve_offers"][["product", "price"]].to_numpy().tolist() == [["SR", 5], ["SR", 5]]
    text = "\n".join(scenario.notices)
    assert text.count("above the offer cap") == 1
    for words in ("Wind offers SR at $5", "cut to it, for Wind", "no column for Sun", "save it as events.csv"):
        assert words in text


def test_all_wrong_keys_are_listed_at_once(folder):
    folder.write(
        "scenario.toml",
        'design = "pjm-nested"\nstart = "2024-08-01 00:30"\nhours = 2\nmarket = ["da"]\n'
        "[solver]\nmipgap = 0\nthreads = 0\n[parameters]\nextention_mw = 1\n",
    )
    faults = {fault.split(":")[0].removeprefix("scenario.toml, key "): fault for fault in folder.faults()}
    assert set(faults) == {"start", "market", "solver.mipgap", "solver.threads", "parameters.extention_mw"}
    assert "'mip_gap'?" in faults["solver.mipgap"]
    assert "'extension_mw'?" in faults["parameters.extention_mw"]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"format": 2}, "newer than this version"),
        ({"timezone": "America/NewYork"}, "'America/New_York'?"),
        ({"start": "2024-11-03 01:00"}, "add its offset"),
        ({"start": "1/8/2024"}, "month or the day first"),
        ({"days": 10**6}, "past the limit"),
        ({"hours": 1, "days": 1}, "either hours or days"),
        ({"design": "pjm-nestd"}, "'pjm-nested'?"),
        ({"tables.forcast": "x.csv"}, "'forecast'?"),
        ({"tables.actual": "nowhere.csv"}, "there is no file"),
        ({"tables.forecast": ""}, "the forecast table is needed"),
        ({"reading.encoding": "klingon"}, "not an encoding"),
        ({"parameters.active_subzone": "MAD"}, "'MAD' is not a zone"),
    ],
)
def test_a_wrong_setting_is_refused(folder, overrides, words):
    (fault,) = folder.faults(overrides)
    assert words in fault


def test_an_extends_loop_is_refused(folder):
    folder.write("scenario.toml", 'extends = "other.toml"')
    folder.write("other.toml", 'extends = "scenario.toml"')
    assert "form a loop" in folder.faults()[0]


def test_a_misspelt_needed_file_is_named(folder):
    (folder.path / "resources.csv").rename(folder.path / "resource.csv")
    assert "save it as resources.csv" in folder.faults()[0]


def test_a_parameter_that_cannot_change_with_time_draws_a_notice(folder):
    header = "time,risk,extension_price,active_subzone,sr_price_cap,value_of_lost_load"
    notices = folder.load(parameters=f"{header}\n2024-08-01,high,1,,2,3\n2024-08-02,low,4,,5,6").notices
    assert [notice.split(" reads ")[1].split(",")[0] for notice in notices] == ["sr_price_cap", "value_of_lost_load"]
