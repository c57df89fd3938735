"""Files in their publishers' layouts. Each row's load is 100 MW plus its place in time, so a shift shows."""

import pandas as pd
import pytest

HOUR = pd.Timedelta(hours=1)
CENTRAL = "America/Chicago"
DAYS = ["2025-06-24", "2025-03-09", "2025-11-02"]


def intervals(day, minutes):
    return pd.date_range(day, pd.Timestamp(day) + 24 * HOUR, freq=f"{minutes}min", tz=CENTRAL)[:-1]


def old_clock_end(begin, minutes=60):
    """As ERCOT names it: the clock's time at the beginning, plus the step."""
    hour, minute = divmod(begin.hour * 60 + begin.minute + minutes, 60)
    return f"{hour:02}:{minute:02}"


def flag(begin):
    return "Y" if begin.fold else "N"


def american(time):
    return f"{time:%m/%d/%Y %I:%M:%S %p}"


def utc(time):
    return time.tz_convert("UTC")


def count(begin):
    return (begin - begin.normalize()) // HOUR + 1


# The header, the step in minutes, and the row for an interval's beginning and MW.
LAYOUTS = {
    "ercot archive": (
        "Hour Ending,COAST,NORTH,ERCOT",
        60,
        lambda t, mw: f"{t:%m/%d/%Y} {old_clock_end(t)}{' DST' * t.fold},1,{mw - 1},{mw}",
    ),
    "ercot unmarked": ("Hour_End,ERCOT", 60, lambda t, mw: f"{t:%m/%d/%Y} {old_clock_end(t)},{mw}"),
    "ercot report": (
        "OperDay,HourEnding,WEST,TOTAL,DSTFlag",
        60,
        lambda t, mw: f"{t:%m/%d/%Y},{old_clock_end(t)},1,{mw},{flag(t)}",
    ),
    "ercot quarters": (
        "DeliveryDate,DeliveryHour,DeliveryInterval,load,Repeated Hour Flag",
        15,
        lambda t, mw: f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{mw},{flag(t)}",
    ),
    "ercot time ending": (
        "DeliveryDate,TimeEnding,Demand,DSTFlag",
        15,
        lambda t, mw: f"{t:%m/%d/%Y},{old_clock_end(t, 15).replace('24:', '00:')},{mw},{flag(t)}",
    ),
    "ends by the new clock": ("Interval End,load", 30, lambda t, mw: f"{t + HOUR / 2:%Y-%m-%d %H:%M},{mw}"),
    "days to 24:00": ("time,load", 60, lambda t, mw: f"{t:%m/%d/%Y} {old_clock_end(t)},{mw}"),
    "daylight flag": ("time,is_dst,load", 60, lambda t, mw: f"{t:%Y-%m-%d %H:%M},{bool(t.dst())},{mw}"),
    "miso": ("INTERVALEND_EST,load", 30, lambda t, mw: f"{utc(t) - 4.5 * HOUR:%Y-%m-%d %H:%M},{mw}"),
    "eia balance": (
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,"
        "Demand Forecast (MW),Demand (MW),Net Generation (MW),Region",
        60,
        lambda t, mw: f"ERCO,{t:%m/%d/%Y},{count(t)},{american(t + HOUR)},{american(utc(t + HOUR))},{mw},7,8,TEX",
    ),
    "eia workbook": (
        "BA,UTC time,Local date,Hour,Local time,Time zone,Demand",
        60,
        lambda t, mw: f"ERCO,{american(utc(t + HOUR))},{t:%Y-%m-%d},{count(t)},{american(t + HOUR)},Central,{mw}",
    ),
    "eia monitor": (
        "Region Code,Timestamp (Hour Ending),Demand (MWh)",
        60,
        lambda t, mw: f"ERCO,{t + HOUR:%m/%d/%Y %I %p %Z},{mw}".replace("AM", "a.m.").replace("PM", "p.m."),
    ),
    "nyiso": (
        "Time Stamp,Time Zone,Name,PTID,Integrated Load",
        60,
        lambda t, mw: f"{t:%m/%d/%Y %H:%M:%S,%Z},WEST,1,30\n{t:%m/%d/%Y %H:%M:%S,%Z},N.Y.C.,2,{mw - 30}",
    ),
    "caiso": (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,TAC_AREA_NAME,POS,MW",
        60,
        lambda t, mw: "\n".join(
            f"{utc(t).isoformat()},{utc(t + HOUR).isoformat()},{t:%Y-%m-%d},{count(t)},0,{area},3.8,{value}"
            for area, value in (("PGE-TAC", 9), ("CA ISO-TAC", mw), ("AZPS", 5))
        ),
    ),
    "spp": (
        "Interval,GMTIntervalEnd,MTLF,Averaged Actual",
        60,
        lambda t, mw: f"{t + HOUR:%m/%d/%Y %H:%M:%S},{utc(t + HOUR):%m/%d/%Y %H:%M:%S},{mw},",
    ),
    "iso-ne": (
        "C,Hourly System Load\nH,Date,Hour Ending,Total Load\nH,Date,HE,MWh",
        60,
        lambda t, mw: f"D,{t:%m/%d/%Y},{t.hour + 1:02}{'X' * t.fold},{mw}",
    ),
}


def loads(scenario, table="forecast"):
    return scenario.tables[table]["load:system"]


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_interval_keeps_its_time(folder, layout, day):
    header, minutes, row = LAYOUTS[layout]
    expected = [(time, 100 + place) for place, time in enumerate(intervals(day, minutes))]
    text = "\n".join([header, *(row(time, mw) for time, mw in expected)])
    run = {"start": day, "days": 1, "timezone": CENTRAL}
    if (layout, len(expected)) == ("eia workbook", 23):  # Its plain `Hour` has no 24 to show that these are ends.
        assert "beginnings or ends" in folder.faults(run, forecast=text)[0]
        run["tables.forecast.times"] = "ending"
    scenario = folder.load(run, design="energy-only", forecast=text)
    assert list(loads(scenario).items()) == expected


def test_a_flag_may_number_the_repeated_hour_as_the_next(folder):
    rows = [f"2025-11-02,{hour},{mw}" for mw, hour in enumerate(["1,N", "2,N", "3,Y", "3,N"])]
    scenario = folder.load({"start": "2025-11-02"}, forecast="\n".join(["date,HE,DSTFlag,load", *rows]))
    assert loads(scenario).tolist() == [0, 1, 2, 3]


def test_a_flag_tells_the_repeated_hour_in_any_order(folder):
    text = "Hour Ending,load,DSTFlag\n11/02/2025 02:00,3,Y\n11/02/2025 01:00,1,N\n11/02/2025 03:00,4,N\n"
    assert loads(folder.load({"start": "2025-11-02"}, forecast=f"{text}11/02/2025 02:00,2,N")).tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("day", DAYS[1:])
def test_standard_time_all_year_is_refused_until_it_is_stated(folder, day):
    text = "Market Day,HourEnding,MISO MTLF (MWh)\n" + "".join(f"{day},{hour},{hour}\n" for hour in range(1, 25))
    run = {"start": f"{day} 12:00-05:00"}
    assert 'tables.forecast.timezone = "EST"' in folder.faults(run, forecast=text)[0]
    assert loads(folder.load(run | {"tables.forecast.timezone": "EST"}))[f"{day} 17:00Z"] == 13


def test_market_days_in_summer_get_a_notice_of_their_zone(folder):
    scenario = folder.load(forecast="Market Day,HourEnding,load\n2024-08-01,1,5\n2024-08-01,2,5")
    assert 'timezone = "EST"' in scenario.notices[0]


def test_times_that_could_be_either_edge_are_refused_until_it_is_stated(folder):
    text = "period,respondent,type,value\n" + "".join(
        f"2024-08-01T0{hour},PJM,{kind},{hour * mw}\n" for hour in (5, 6) for kind, mw in (("D", 10), ("NG", 1))
    )
    assert "nothing says" in folder.faults(forecast=text)[0]
    assert "beginnings or ends" in folder.faults({"tables.forecast.column": "value"})[0]
    stated = {"times": "ending", "timezone": "UTC", "column": "value"}
    assert "a row for each type" in folder.faults({"tables.forecast": stated})[0]
    scenario = folder.load({"tables.forecast": stated | {"where": {"type": "D"}}})
    assert loads(scenario)[scenario.start] == 50


def test_a_lone_24_00_is_midnight(folder):
    scenario = folder.load({"start": "2024-08-01 23:00"}, forecast="time,load\n2024-08-01 23:00,1\n2024-08-01 24:00,2")
    assert loads(scenario)[scenario.start] == 1
    assert "read as beginnings" in scenario.notices[0]


def test_a_scenario_maps_its_own_headers(folder):
    headers = {"Unit": "resource", "EcoMax": "max_mw", "Offer": "energy_price", "*": ""}
    scenario = folder.load(
        {"tables.resources.headers": headers, "tables.forecast.headers": {"Slot End": "time", "Zone 7": "load"}},
        resources="Our fleet,as of,August,2024,draft,one\nUnit,Owner,EcoMax,Offer,Min MW\nCoal,Us,100,20,5",
        forecast="Slot End,Zone 7\n2024-08-01 01:00,80\n2024-08-01 02:00,90",
    )
    assert [(unit.name, unit.min_mw, unit.max_mw) for unit in scenario.resources] == [("Coal", 5, 100)]
    assert loads(scenario)[scenario.start] == 80
    assert "'EcoMax'?" in folder.faults({"tables.resources.headers": {"Ecomx": "max_mw"}})[0]


def test_day_ahead_takes_the_last_forecast_before_its_close(folder):
    rows = [
        f"{issued},2024-08-01 0{hour}:00,{area},{mw + hour}"
        for issued, mw in (("2024-07-30 17:45", 10), ("2024-07-31 05:45", 20), ("2024-07-31 23:45", 30))
        for hour in (0, 1)
        for area in ("RTO_COMBINED", "AEP")
    ]
    text = "\n".join(["evaluated_at_ept,forecast_hour_beginning_ept,forecast_area,forecast_load_mw", *rows])
    scenario = folder.load(forecast=text, short_term_forecast=text)
    assert loads(scenario).tolist() == [20, 21]
    assert loads(scenario, "short_term_forecast").tolist() == [30, 31]


def long_table(header, areas):
    rows = (f"2024-08-01 0{hour}:00,{area},{mw}" for hour in (0, 1) for area, mw in areas.items())
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "areas", [{"MIDATL": 1, "SOUTH": 2, "WEST": 4, "OTHER": 3, "RFC": 5}, {"MIDATL": 3, "WEST": 4, "OTHER": 2}]
)
def test_areas_within_others_are_not_added(folder, areas):
    folder.write("w.csv", long_table("datetime_beginning_ept,area,wind_generation_mw", areas))
    scenario = folder.load({"tables.actual.columns.Gas": str(folder.path / "w.csv")})
    assert scenario.tables["actual"]["Gas"].tolist() == [7, 7]


@pytest.mark.parametrize(
    ("header", "areas", "column", "words"),
    [
        ("time,fuel_type,mw", {"Coal": 1, "Gas": 2}, "load", "generation by fuel"),
        ("Time Stamp,Fuel Category,Gen MW", {"Wind": 1}, "load", "generation by fuel"),
        ("time,area,solar_generation_mw", {"RTO": 1}, "load:North", "output, not load"),
        ("time,zone,total_lmp_da", {"AE": 30}, "load", "nothing says"),
        ("time,Gas,Total", {"4": 5}, "load", "generation by fuel"),
        ("time,county,load", {"Kent": 1, "York": 2}, "load", "a row for each county"),
        ("time,name,mw", {"Ridge": 1, "Mesa": 2}, "load", "nothing says"),
        ("time,Balancing Authority,Demand (MW)", {"PJM": 1, "ERCO": 2}, "load", "several systems"),
        ("time,fuel_type,mw", {"Coal": 1, "Wind": 2}, "Ridge", "a row for each fuel_type"),
        ("time,load_area,mw", {"RTO": 1}, "Ridge", "load, not output"),
    ],
)
def test_the_wrong_file_is_refused_for_what_it_is(folder, header, areas, column, words):
    path = folder.write("x.csv", long_table(header, areas))
    resources = "resource,kind,max_mw\nRidge,wind,50"
    (fault,) = folder.faults({f"tables.actual.columns.{column}": str(path)}, resources=resources)
    assert words in fault


def minutes(values):
    start = pd.Timestamp("2024-08-01")
    return "time,load\n" + "".join(f"{start + pd.Timedelta(minutes=at)},{mw}\n" for at, mw in values.items())


@pytest.mark.parametrize(
    ("step", "lost", "blank"), [(5, [35], []), (5, [35, 40, 45], []), (60, [120], []), (5, [], [35])]
)
def test_a_short_gap_is_filled_on_the_line(folder, step, lost, blank):
    whole = {at: 100 + at / step for at in range(0, 24 * step, step)}
    scenario = folder.load(actual=minutes({at: "" if at in blank else whole[at] for at in whole if at not in lost}))
    assert loads(scenario, "actual").tolist() == pytest.approx(list(whole.values()))
    assert "filled" in scenario.notices[0]


@pytest.mark.parametrize("jitter", [0, 0.13])
def test_a_long_gap_is_refused(folder, jitter):
    rows = {at + at % 7 * jitter / 3: 100 for at in range(0, 120, 5) if not 30 < at < 55}
    assert "a gap" in folder.faults(actual=minutes(rows))[0]


@pytest.mark.parametrize(
    "times",
    [
        [*range(0, 95, 5), 120, 180, 240, 300],
        [*range(0, 65, 5), 120, 180],
        [0, 60, 120, 180, *range(210, 300, 5)],
        [*range(0, 120, 5), 7.5, 62],
        [at + 0.1 + at % 3 / 10 for at in range(0, 120, 5)],
    ],
    ids=["seam", "two last hours", "coarse first", "extra rows", "late logger"],
)
def test_uneven_steps_are_no_gap(folder, times):
    scenario = folder.load(actual=minutes(dict.fromkeys(times, 100)))
    assert (len(loads(scenario, "actual")), scenario.notices) == (len(times), ())


def test_an_absurd_load_is_refused_near_the_run_only(folder):
    rows = dict.fromkeys(range(0, 6000, 60), 100)
    assert "row 3, column load: a load of 99,999" in folder.faults(forecast=minutes(rows | {60: 99999}))[0]
    assert not folder.load(forecast=minutes(rows | {5940: 99999})).notices
    assert "row 3 (0 MW)" in folder.load(forecast=minutes(rows | {60: 0})).notices[0]


def test_a_series_in_shares_gets_a_notice(folder):
    scenario = folder.load(actual="time,Gas\n2024-08-01 00:00,0.2\n2024-08-01 01:00,1")
    assert "Gas never passes 1" in scenario.notices[0]


@pytest.mark.parametrize(
    "header", ["Fuel Price", "Gas Cost", "min_kw", "ramp_mw_per_hour", "min_up_minutes", "stop_cost", "start_hours"]
)
def test_a_column_that_means_something_else_is_offered_no_spelling(folder, header):
    assert "did you mean" not in folder.faults(resources=f"resource,max_mw,{header}\nCoal,100,3")[0]
