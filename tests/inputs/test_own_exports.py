"""A fleet's export is read as it is: its units, its values, its names and its row of totals."""

import pytest

from clearing.errors import InputError
from clearing.inputs.schema import LONG_TABLES
from clearing.inputs.units import SERIES_UNIT, factor_to, unit_of

EXPORT = """Unit,Technology,ICAP (kW),Offer,Start Time (hrs),Must Run?
Coal,Steam,"100,000",20,10,Y
Gas,ct,50000,40,0.15,N
Total,,150000,,,
"""
HEADERS = {"Unit": "resource", "Technology": "kind", "ICAP (kW)": "max_mw", "Offer": "energy_price"}
HEADERS |= {"Start Time (hrs)": "start_minutes", "Must Run?": "status"}
VALUES = {"Technology": {"Steam": "thermal", "CT": "thermal"}, "Must Run?": {"Y": "must_run", "N": ""}}
ENTRY = {"headers": HEADERS, "values": VALUES, "where": {"Unit": {"not": "Total"}}}


def test_an_export_is_read_as_it_is(folder):
    scenario = folder.load({"tables.resources": ENTRY}, resources=EXPORT)
    read = [(each.name, each.max_mw, each.start_minutes, each.status) for each in scenario.resources]
    assert read == [("Coal", 100, 600, "must_run"), ("Gas", 50, 9, "economic")]
    assert any("Start Time (hrs) is multiplied by 60" in notice for notice in scenario.notices)


def test_the_faults_say_how_to_keep_the_file(folder):
    faults = "\n".join(folder.faults({"tables.resources.headers": HEADERS}, resources=EXPORT))
    assert 'map "Steam" to one of these under [tables.resources.values."Technology"]' in faults
    assert 'write "Unit" = { not = "Total" } under [tables.resources.where]' in faults


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"values": {"Technology": "thermal"}}, "THEIR VALUE"),
        ({"values": {"Technolgy": {}}}, "'Technology'?"),
        ({"where": {"Unit": {"but": "Total"}}}, "not ="),
        ({"where": {"Unit": {"not": "Totl"}}}, "no row has 'Totl'"),
        ({"units": {"Offer": "furlongs"}}, "'furlongs' does not plainly convert"),
        ({"units": {"Unit": "MW"}}, "has no unit"),
    ],
)
def test_a_bad_entry_is_refused(folder, entry, words):
    assert words in folder.faults({"tables.resources": ENTRY | entry}, resources=EXPORT)[0]


FACTORS = {
    "start_minutes": {"Start Time (hrs)": 60, "StartHours": 60, "Start (min)": 1, "start_min": 1, "Notice (s)": 1 / 60}
    | {"Start Time": 1, "Hours to start": 60, "Day Ahead Notice": 1, "Start (hrs or mins)": None},
    "min_up_hours": {"Min Run (hrs)": 1, "Min Run Time": 1, "Min Run (min)": 1 / 60, "min_up_minutes": 1 / 60}
    | {"Up Time Min": None, "Min Up (days)": 24, "Min Up (intervals)": None},
    "max_mw": {"Max kW": 1e-3, "CapacitykW": 1e-3, "PMAXKW": 1e-3, "Size (GW)": 1e3, "Max (MWh)": None, "PeakMW": 1}
    | {"icap_k_w": 1e-3, "ICAP (k W)": 1e-3},
    "min_mw": {"Eco Min": 1, "MW Min": 1, "Eco Min (MW)": 1, "Min (% of max)": None},
    "initial_mw": {"Prior Hour MW": 1},
    "ramp_mw_per_min": {"Ramp (MW/hr)": 1 / 60, "ramp_mw_per_hour": 1 / 60, "Ramp Rate (MW/min)": 1, "Ramp MW": 1}
    | {"MW/5 min": 1 / 5, "Ramp (%/min)": None, "10-min Ramp (MW)": None, "Hourly Ramp": None, "ramp_mw_hr": None}
    | {"Ramp (min/MW)": None, "Ramp Time (min)": None, "ramp_mw_min": 1},
    "energy_price": {"Incr. Cost ($/MWh)": 1, "$/MW-hr": 1, "c/kWh": 10, "$/kWh": 1e3, "Cost ($/MMBtu)": None}
    | {"Cost per kWh": None, "Price ($)": 1, "$/MW-day": None},
    "no_load_cost": {"No-Load ($/hr)": 1, "No Load ($)": 1, "Hourly No Load": 1, "No Load ($/day)": 1 / 24},
    "start_cost": {"Startup ($/start)": 1, "Start ($000)": 1e3, "Start ($/MW)": None},
    "heat_rate": {"Heat Rate (Btu/kWh)": 1e-3, "HR (MMBtu/MWh)": 1, "HR": 1, "Heat Rate (Btu)": None}
    | {"GJ/MWh": 0.947817, "MBtu/MWh": None, "mm_btu_per_m_wh": 1},
    "co2_rate": {"CO2 (lb/MMBtu)": 1 / 2000, "CO2 (lb/MWh)": None, "tCO2/MMBtu": 1.102311},
    "storage_mwh": {"Storage (hrs)": None, "Storage (kWh)": 1e-3, "4-hour size (MWh)": 1, "Storage (MW)": None},
    "daily_energy_mwh": {"Limit (MWh)": 1, "Limit (GWh/day)": 1e3, "Limit (GWh)": None},
    "efficiency": {"RTE (%)": 0.01, "RTE": 1},
    "load": {"Load (kW)": 1e-3, "5-min load": 1, "Load (MWh)": 1, "Load (kWh)": None, "Watts Bar 1": 1, "DAY": 1}
    | {"Bus 1000": 1, "Load (% of peak)": None, "Load (000s)": None},
}


@pytest.mark.parametrize("column", FACTORS)
def test_the_unit_in_a_header(column):
    found = {header: factor_to(unit_of(column) or SERIES_UNIT, header) for header in FACTORS[column]}
    assert found == pytest.approx(FACTORS[column])


def test_every_column_of_numbers_has_a_unit():
    numbers = {
        name for each in LONG_TABLES.values() for name, column in each.columns.items() if column.type == "number"
    }
    # Reactances count only against each other, and a meter's unit is in a column of its own.
    assert {name for name in numbers if unit_of(name) is None} == {"reactance", "value"}


def test_a_percentage_that_may_be_a_share_is_refused_until_its_unit_is_given(folder):
    def rates(cells, **entry):
        text = "resource,max_mw,energy_price,FOR (%)\nCoal,100,20,{}\nGas,50,40,{}".format(*cells)
        keys = {"tables.resources": {"headers": {"FOR (%)": "forced_outage_rate"}, **entry}}
        return [each.forced_outage_rate for each in folder.load(keys, resources=text).resources]

    assert rates([5, 0.5]) == rates(["5%", "0.5%"]) == [0.05, 0.005]
    with pytest.raises(InputError, match=r"0.5 could be 0.5% or 50%; under \[tables.resources.units\]"):
        rates([0.5, 0.2])
    assert rates([0.5, 0.2], units={"FOR (%)": "%"}) == [0.005, 0.002]
    assert rates([0.5, 0.2], units={"FOR (%)": "fraction"}) == [0.5, 0.2]


@pytest.mark.parametrize(
    "entry",
    [
        {"headers": {"Zone (GW)": "load"}},
        {"column": "Zone (GW)"},
        {"column": "Zone (GW)", "units": {"Zone (GW)": "GW"}},
        {"column": "load", "headers": {"Zone (GW)": "load"}},
    ],
)
def test_load_in_gigawatts_is_converted_once(folder, entry):
    text = "time,Zone (GW)\n2024-08-01 00:00,0.08\n2024-08-01 01:00,0.09"
    assert list(folder.load({"tables.forecast": entry}, forecast=text).tables["forecast"].iloc[:, 0]) == [80, 90]


@pytest.mark.parametrize(
    ("header", "hint"),
    [
        ("min_run_hours", "did you mean 'min_up_hours'?"),
        ("Minimum Run Time (min)", '= "min_up_hours", which converts it'),
        ("Eco Min", "did you mean 'min_mw'?"),
        ("Min Run Time", "map it to one of ours"),
        ("Startup Cost ($/MW)", "map it to one of ours"),
        ("Start Time (hrs)", "map it to one of ours"),
    ],
)
def test_another_name_gets_a_hint_only_where_it_is_sure(folder, header, hint):
    assert hint in folder.faults(resources=f"resource,max_mw,{header}\nCoal,100,3")[0]
