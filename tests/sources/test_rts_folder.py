import pandas as pd
import pytest

from clearing.errors import InputError
from clearing.inputs import load_scenario

POINTERS = [("Area", "A", "MW Load", "load"), ("Generator", "W", "PMax MW", "wind")]
POINTERS += [("Generator", "H", limit, "wind") for limit in ("PMax MW", "PMin MW")]
FILES = {
    "bus.csv": "Bus ID,MW Load,Area\n1,30,A\n2,10,A\n3,7,B\n",
    "branch.csv": "UID,From Bus,To Bus,X,Cont Rating\nL1,1,2,0.1,0\nL2,2,3,0.1,90\n",
    "gen.csv": "GEN UID,Bus ID,Unit Type,Fuel,PMax MW,PMin MW,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,HR_avg_0,"
    "HR_incr_1\nT,1,CT,NG,80,20,2,0.5,1,12000,10000\nW,2,WIND,Wind,50\nH,2,HYDRO,Hydro,50\n",
    "initial_status.csv": "T\n5\n33\n",
    "simulation_objects.csv": "Simulation_Parameters,DAY_AHEAD,REAL_TIME\nPeriod_Resolution,3600,1800\n"
    "Date_From,2/3/2031 0:00,2/3/2031 0:00\n",
    "timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Data File\n"
    + "".join(f"{stage},{','.join(row)}_{stage}.csv\n" for stage in ("DAY_AHEAD", "REAL_TIME") for row in POINTERS),
}
for stage, count in (("DAY_AHEAD", 24), ("REAL_TIME", 48)):
    periods = range(1, count + 1)
    # Load has a row for the day, and the other two a row for each period.
    FILES[f"load_{stage}.csv"] = (
        f"Year,Month,Day,{','.join(map(str, periods))}\n2031,2,3,{','.join(str(40 + 4 * each) for each in periods)}\n"
    )
    FILES[f"wind_{stage}.csv"] = "Year,Month,Day,Period,W,H\n" + "".join(f"2031,2,3,{p},{p},9\n" for p in periods)


@pytest.fixture
def load(tmp_path):
    def read(old="", new="", **overrides):
        (tmp_path / "own").mkdir(exist_ok=True)
        for name, text in FILES.items():
            (tmp_path / "own" / name).write_text(text.replace(old, new))
        (tmp_path / "scenario.toml").write_text('source = "rts-gmlc:own"')
        return load_scenario(tmp_path, overrides=overrides)

    return read


@pytest.mark.parametrize("zone", ["UTC", "America/Denver"])
def test_series_follow_the_pointers_by_the_scenarios_clock(load, zone):
    tables = load(timezone=zone).tables
    two = pd.Timestamp("2031-02-03 02:00", tz=zone)
    assert tables["forecast"].loc[two].to_dict() == {"H": 9, "W": 3, "load:1": 39, "load:2": 13, "load:3": 7}
    assert tables["actual"].loc[two].to_dict() == {"H": 9, "W": 5, "load:1": 45, "load:2": 15, "load:3": 7}


@pytest.mark.parametrize("header", ["Output_pct_1", "OUTPUT PCT 1"])
def test_units(load, header):
    tables = load("Output_pct_1", header).tables
    units = tables["resources"].set_index("resource")
    assert units["status"].to_dict() == {"H": "fixed", "T": "economic", "W": "economic"}
    # 40 MW cost 40 x $24, and the $20 block runs down from there: 960 - 40 x 20 at no load.
    assert units.loc["T", ["no_load_cost", "start_minutes", "initial_hours", "initial_mw"]].tolist() == [160, 10, 5, 33]
    assert tables["energy_offers"][["up_to_mw", "price"]].to_numpy().tolist() == [[80, 20]]
    assert tables["branches"]["limit_mw"].fillna(-1).tolist() == [-1, 90]


def test_a_fuel_price_can_be_scaled(load):
    assert load(**{"scale.gas_price": 2}).tables["fuel_prices"]["gas"].tolist() == [2 * 2]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("CT,NG,80", "CT,NG,x", "gen.csv, row 2, column PMax MW: 'x' is not a number"),
        (",12000,", ",,", "gen.csv, unit T: its cost is not whole"),
        ("Period,W", "Period,V", "the column W is needed"),
        ("3600,1800", "3600,3600", "out of range"),
        ("3600,1800", "3600,300", "no REAL_TIME period for 2031-02-03 04:00"),
        ("2/3/2031", "2/4/2031", "no DAY_AHEAD period for 2031-02-04 00:00"),
        ("Area,A", "Area,C", "its load has no place"),
    ],
)
def test_a_bad_file_names_its_place(load, old, new, fault):
    with pytest.raises(InputError, match=fault):
        load(old, new)
