import pytest

from clearing.inputs import limits

HEAD = "resource,max_mw,energy_price"
LINES = "branch,from_bus,to_bus,reactance\nAB,North,South,0.1\n"
PLACED = f"{HEAD},bus\nCoal,100,20,North\n"
BY_BUS = "time,load:North\n2024-08-01 00:00,1\n2024-08-01 01:00,1\n"
BLOCKS = "resource,up_to_mw,price"


def hours(*numbers, value="1"):
    return "time,load\n" + "".join(f"2024-08-01 {hour:02}:00,{value}\n" for hour in numbers)


CASES = [
    ({"resources": "resource,max_mv,energy_price\nCoal,1,1"}, "row 1, column max_mv", "'max_mw'?"),
    ({"resources": f"{HEAD}\nCoal,1,1\n\nCoal,2,2"}, "row 4, column resource", "duplicate of row 2"),
    ({"resources": f"{HEAD},min_mw\nCoal,1,1,2"}, "row 2, column min_mw", "above max_mw"),
    ({"resources": f"{HEAD},kind\nCoal,1,1,termal"}, "row 2, column kind", "'thermal'?"),
    ({"resources": f"{HEAD}\nCoal,1,"}, "row 2, column energy_price", "no energy offer"),
    ({"resources": f"{HEAD}\nCoal,1,234.5,1"}, "row 2, column D", "under no header"),
    ({"resources": f"{HEAD}\nCoal,1,1\nTotal,1,1"}, "row 3, column resource", "row of totals"),
    ({"resources": f"{HEAD}\nfixed_demand,1,1"}, "row 2, column resource", "reserved"),
    ({"resources": f'{HEAD}\n"Coal,1,1\nGas,1,1'}, "row 2", "left open"),
    ({"resources": f"{HEAD},kind\nCell,1,1,storage"}, "row 2, column storage_mwh", "needs a size"),
    ({"resources": f"{HEAD},zones\nA,1,1,MAD\nB,1,1,mad"}, "row 3, column zones", "spell it one way"),
    ({"resources": f"{HEAD},initial_mw,initial_hours\nA,9,1,5,-1"}, "row 2, column initial_mw", "it is off"),
    ({"forecast": hours(0)}, "row 2, column time", "ends at 2024-08-01 01:00 EDT"),
    ({"forecast": hours(1, 2)}, "row 2, column time", "after the run starts"),
    ({"forecast": hours(0, 1, 3, 4)}, "row 4, column time", "02:00 EDT to 2024-08-01 03:00"),
    ({"forecast": hours(0, 2, 3)}, "row 3, column time", "01:00 EDT to 2024-08-01 02:00"),
    ({"forecast": "time,load\n2024-08-01,1\n2024-08-02,1\n2024-08-04,1"}, "row 4, column time", "covers 2024-08-03"),
    ({"resources": f"{HEAD},no_load_cost\nCoal,1,1,5%"}, "row 2, column no_load_cost", "not a share"),
    ({"forecast": hours(0) + "2024-08-01 01:00,5%\n"}, "row 3, column load", "is a percentage"),
    ({"parameters": "time,extension_mw,loss_factor\n2024-08-01,5%,5%"}, "row 2, column extension_mw", "own unit"),
    ({"parameters": "time,risk\n2024-08-01,hihg\n2024-08-02,High"}, "row 2, column risk", "'high'?"),
    ({"forecast": hours(0, 1, 1)}, "row 4, column time", "duplicate of row 3"),
    ({"forecast": hours(0) + "2024-08-01 01:00,\n"}, "row 3, column load", "blank"),
    ({"actual": hours(0)}, "row 2, column time", "before the run ends"),
    ({"actual": hours(0, 1).replace("load", "Caol")}, "row 1, column Caol", "'Coal'?"),
    ({"actual": hours(0, 1, value="51").replace("load", "min:Gas")[:-3] + "1"}, "row 2, column min:Gas", "is above"),
    ({"energy_offers": f"{BLOCKS}\nCoal,100,10\nCoal,50,20"}, "row 2, column price", "falls from 20 (row 3) to 10"),
    ({"energy_offers": f"{BLOCKS}\nCoal,50,10"}, "row 2, column up_to_mw", "below max_mw"),
    ({"energy_offers": f"{BLOCKS},start\nGas,50,1,2024-08-01\nGas,50,1,2024-08-02"}, "row 3, column start", "overlaps"),
    ({"reserve_offers": "resource,product\nCole,SR"}, "row 2, column resource", "'Coal'?"),
    ({"reserve_offers": "resource,product\nCoal,NSRR"}, "row 2, column product", "'NSR'?"),
    (
        {"reserve_offers": "resource,product,self_scheduled_mw\nCoal,NSR,1"},
        "row 2, column self_sch",
        "may_self_schedule",
    ),
    ({"start_costs": "resource,after_hours,cost\nGas,1,9\nGas,2,8"}, "row 3, column cost", "must rise"),
    ({"requirements": "time,SR:MAD\n2024-08-01,1"}, "row 1, column SR:MAD", "not a zone"),
    ({"parameters": "time,rsk\n2024-08-01,high"}, "row 1, column rsk", "'risk'?"),
    ({"outages": "resource,start,end\nGas,2024-08-02,2024-08-01"}, "row 2, column end", "after its start"),
    ({"events": "event,start,resource\nderate,2024-08-01,Gas"}, "row 2, column mw", "needs the MW"),
    ({"events": "event,start,resource\ndeployment,2024-08-01,Gas"}, "row 2, column start", "no deployment starts"),
    ({"load_serving_entities": "participant,share\nP,0.5\nQ,0.4"}, "row 2, column share", "add up to 0.9"),
    ({"meters": "Registration,Date,UOM,Value\nGas,2024-08-01,MW,1"}, "row 2, column uom", "kW"),
    (
        {"resources": PLACED.replace("North", "Nort"), "branches": LINES, "forecast": BY_BUS},
        "row 2, column bus",
        "'North'?",
    ),
    ({"forecast": hours(0, 1), "resources": PLACED, "branches": LINES}, "row 1, column load", "load_share"),
]


@pytest.mark.parametrize(("tables", "place", "words"), CASES, ids=[case[2] for case in CASES])
def test_one_mistake_gets_one_fault_with_its_place_and_fix(folder, tables, place, words):
    (fault,) = folder.faults(**tables)
    assert fault.startswith(f"{next(iter(tables))}.csv, {place}")
    assert words in fault


def test_all_faults_come_at_once_with_the_spreadsheets_row_numbers(folder):
    faults = folder.faults(
        resources=f"My fleet\n\n{HEAD},min_mw,staus\nCoal,abc,20,,\n\nGas,50,40,60,\n", forecast=hours(0)
    )
    assert [fault.split(":")[0] for fault in faults] == [
        "resources.csv, row 3, column staus",
        "resources.csv, row 4, column max_mw",
        "resources.csv, row 6, column min_mw",
        "forecast.csv, row 2, column time",
    ]


def test_a_fault_in_every_row_is_cut_short(folder):
    faults = folder.faults(resources=HEAD + "".join(f"\nU{row},x,1" for row in range(500)))
    assert len(faults) == 20 + 1
    assert "480 more rows" in faults[-1]


def test_too_many_resources_are_refused(folder):
    (fault,) = folder.faults(resources=HEAD + "\nU,1,1" * (limits.RESOURCES + 100))
    assert "limit of 50,000" in fault


def test_too_large_a_file_is_refused_unread(folder, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    assert "past the limit of 10" in folder.faults()[0]


@pytest.mark.parametrize("times", [("00:00", "00:30", "01:30"), ("00:00", "06:00", "07:00")])
def test_step_changes_are_no_gap(folder, times):
    forecast = "time,load\n" + "".join(f"2024-08-01 {time},1\n" for time in times)
    assert len(folder.load(forecast=forecast).tables["forecast"]) == 3


@pytest.mark.parametrize("days", [("2025-11-01", "2025-11-02"), ("2025-03-09", "2025-03-10")])
def test_a_daily_series_covers_its_last_local_day_and_no_more(folder, days):
    forecast = "time,load\n" + "".join(f"{day},90\n" for day in days)
    folder.load({"start": days[0], "days": 2}, forecast=forecast)
    (fault,) = folder.faults({"start": f"{days[0]} 01:00", "days": 2})
    assert "before the run ends" in fault


@pytest.mark.parametrize(("row", "count"), [("Coal,100,30,", 1), ("Coal,100,20,", 0), ("Coal,100,30,rt", 0)])
def test_an_energy_price_that_rows_always_replace_draws_a_notice(folder, row, count):
    notices = folder.load(energy_offers=f"{BLOCKS},market\n{row}").notices
    assert ["energy_price is not used for Coal," in notice for notice in notices] == [True] * count
