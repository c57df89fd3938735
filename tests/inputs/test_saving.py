import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from clearing.inputs import fingerprint, load_scenario, read_written_csv, write_csv, write_inputs
from clearing.inputs.schema import TABLE_NAMES
from clearing.results.reading import StoredTables

TWO_HOURS = "2024-08-01 00:00,{0}\n2024-08-01 01:00,{0}\n"
EVERY_TABLE = {
    "resources": "resource,kind,max_mw,energy_price,bus,is_contingency,ramp_mw_per_min,ramp_down_mw_per_min,fuel,"
    "no_load_heat\n=Coal,,100.125,20,007,no,1,inf,coal,5\nPeña,wind,50,,NA,,,,,\nDR,demand_response,5,,NA,,,,,",
    "energy_offers": "resource,up_to_mw,price,market,start\n=Coal,101,21,rt,2024-11-03 01:00-05:00\n=Coal,101,19,,",
    "start_costs": "resource,after_hours,cost\n=Coal,4,100",
    "reserve_offers": "resource,product,price,cost_based\n=Coal,SR,1.234,true",
    "bids": "bid,kind,mw,price,bus\nB,demand,1,2,007",
    "branches": "branch,from_bus,to_bus,reactance\nL,007,NA,0.1",
    "buses": "bus,load_share,zones\n007,0.3,West\nNA,0.7,East",
    "interfaces": "interface,branch,limit_mw\nI,L,5",
    "subzones": "zone,constraint\nEast,-I",
    "outages": "resource,branch,start\n,L,2024-08-01 01:00\nDR,,",
    "events": "event,start,resource\ntrip,2024-08-01 00:07:30,=Coal",
    "reserve_groups": "group,resource\nG,=Coal",
    "forecast_errors": "sample,error_mw\nnet,1\nnet,-1\nnet,1",
    "daily_uncertainty": "date,uncertainty_mw\n2024-08-01,9",
    "bid_history": "time,fixed_demand,price_sensitive,decrement,increment\n2024-07-01,1,2,3,4",
    "regulation_history": "resource,score\n=Coal,0.9\n=Coal,0.8",
    "regulation_scores": "time,resource,score\n2024-08-01,=Coal,0.9",
    "load_serving_entities": "participant,share,bus\nP,1,007\nQ,1,",
    "meters": "Registration,Account,Date,Type,UOM,Value\nDR,01,8/1/2024 12:01:00 AM,Load,KW,3",
    "forecast": "time,load,fixed_demand,Peña,min:=Coal\n" + TWO_HOURS.format("80,70,9,1"),
    "actual": "time,load:007\n" + TWO_HOURS.format(30),
    "short_term_forecast": "time,=Coal\n" + TWO_HOURS.format(90),
    "requirements": "time,market,SR,PR:East\n2024-08-01,da,1,\n2024-08-01,,2,3",
    "fuel_prices": "time,coal\n2024-08-01,2.5\n2024-08-02,",
    "parameters": "time,risk,extension_mw,active_subzone\n2024-08-01,High,,east\n2024-08-02,,5,",
}


@pytest.mark.parametrize("table_format", ["parquet", "csv"])
@pytest.mark.parametrize(("design", "is_networked"), [(None, True), ("pjm-unnested", False), ("mine.toml", True)])
def test_saved_inputs_read_back_the_same(folder, table_format, design, is_networked):
    assert set(EVERY_TABLE) == set(TABLE_NAMES)
    path = folder.write("mine.toml", 'extends = "pjm-2016"\nparameters.value_of_lost_load = inf')
    overrides = {"network.enabled": is_networked, "parameters.load_error.high": 0.1}
    scenario = folder.load(overrides, path if design == path.name else design, **EVERY_TABLE)
    write_inputs(scenario, folder.path / "saved", table_format)
    again = pickle.loads(pickle.dumps(load_scenario(folder.path / "saved")))
    assert (again.resources, again.design, again.buses) == (scenario.resources, scenario.design, scenario.buses)
    for name in TABLE_NAMES:
        pd.testing.assert_frame_equal(again.tables[name], scenario.tables[name], check_exact=True)
    assert fingerprint(again) == fingerprint(scenario)
    assert folder.path.name not in (folder.path / "saved/scenario.toml").read_text()


def test_files_left_in_the_folder_are_not_taken_for_tables(folder):
    folder.write("saved/outages.csv", "resource\nGas")
    folder.write("saved/resources.csv", "old")
    write_inputs(scenario := folder.load(), folder.path / "saved")
    assert fingerprint(load_scenario(folder.path / "saved")) == fingerprint(scenario)


def test_the_fingerprint_follows_results_and_nothing_else(folder):
    plain = fingerprint(folder.load())
    assert fingerprint(folder.load({"description": "x", "parameters.extension_mw": 190.0})) == plain
    assert fingerprint(folder.load(resources="energy_price;resource;max_mw\n40;Gas;50\n20;Coal;100")) == plain
    changed = [folder.load({key: 1}) for key in ("random.seed", "hours", "parameters.extension_mw")]
    changed.append(folder.load(resources="resource,max_mw,energy_price\nCoal,100,20\nGas,50,41"))
    assert len({plain, *map(fingerprint, changed)}) == 1 + 4


def test_a_name_is_never_a_formula(tmp_path):
    write_csv(pd.DataFrame({"=a": ["=1+1", "-x", "Coal"], "mw": [-1.5, np.nan, 2]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == '"\'=a",mw\n"\'=1+1",-1.5\n"\'-x",\nCoal,2.0\n'


@settings(derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    rows=st.lists(
        st.tuples(st.text("=+-@'\", \n07.eñ") | st.sampled_from(["NA", "inf", "True", "2024-08-01"]), st.floats()),
        min_size=1,
    )
)
def test_written_csv_reads_back_exactly(tmp_path, rows):
    time = pd.Timestamp("2024-11-03 06:00Z")
    frame = pd.DataFrame(rows, columns=["resource", "mw"]).assign(time=time, online=True)
    write_csv(frame.assign(time=time.tz_convert("America/New_York")), tmp_path / "dispatch.csv")
    read = StoredTables(tmp_path, "csv", "UTC").read("dispatch", list(frame))
    pd.testing.assert_frame_equal(read, frame, check_exact=True)


def test_written_csv_reads_back_as_it_was(tmp_path):
    frame = pd.DataFrame({"name": ["007", "=1+1", "NA"], "mw": [0.1 + 0.2, 1.0, 2.0]})
    write_csv(frame, tmp_path / "t.csv")
    pd.testing.assert_frame_equal(read_written_csv(tmp_path / "t.csv"), frame, check_exact=True)
