import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing.inputs import build_scenario

ZONE = "America/New_York"
FORMS = [
    lambda t: f"{t:%Y-%m-%d %H:%M}",
    lambda t: t.isoformat(),
    lambda t: f"{t.tz_convert('UTC'):%Y-%m-%dT%H:%M:%S.000Z}",
    lambda t: f"{t:%Y-%m-%d %H:%M %Z}",
    lambda t: f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:{t:%M:%S} {'AM' if t.hour < 12 else 'PM'}",
    lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:{t:%M}",
    lambda t: f"{t:%d.%m.%Y %H:%M}",
    lambda t: f"{t:%d-%b-%y %H:%M}",
    lambda t: t.tz_localize(None) - pd.Timedelta(seconds=1),
    lambda t: (t.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
]


def read(day, columns, length=None):
    resources = pd.DataFrame({"resource": ["A"], "max_mw": [1], "energy_price": [1]})
    tables = {"resources": resources, "forecast": pd.DataFrame(columns)}
    return build_scenario({"start": day} | (length or {"days": 1}), tables, {}).tables["forecast"]["load:system"]


def local_day(day, minutes=60):
    return pd.date_range(day, pd.Timestamp(day) + pd.Timedelta(days=1), freq=f"{minutes}min", tz=ZONE)[:-1]


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    day=st.sampled_from(["2024-03-10", "2024-11-03", "2024-08-01", "2020-10-01", "2024-02-29", "2025-05-05"]),
    minutes=st.sampled_from([15, 60]),
    form=st.sampled_from(FORMS),
    direction=st.sampled_from([1, -1]),
)
def test_every_form_of_time_reads_the_same(day, minutes, form, direction):
    times = local_day(day, minutes)
    load = read(day, {"time": [form(time) for time in times][::direction], "load": range(len(times))[::direction]})
    assert list(load.items()) == [(time, row) for row, time in enumerate(times)]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("day", "header", "hours"),
    [
        ("2024-08-01", "Hour Ending", range(1, 25)),
        ("2024-08-01", "HE", [f"{hour:02}:00" for hour in range(1, 25)]),
        ("2024-08-01", "hour", range(24)),
        ("2024-08-01", "hour", range(1, 25)),
        ("2024-08-01", "time", [f"{hour}:00" for hour in range(24)]),
        ("2024-03-10", "HE", [1, 2, *range(4, 25)]),
        ("2024-03-10", "HE", [1, *range(3, 25)]),
        ("2024-03-10", "HE", range(1, 24)),
        ("2024-11-03", "HE", [1, 2, *range(2, 25)]),
        ("2024-11-03", "HE", [1, 2, "2*", *range(3, 25)]),
        ("2024-11-03", "HE", [1, 2, 25, *range(3, 25)]),
        ("2024-11-03", "HE", range(1, 26)),
    ],
)
def test_a_date_with_its_hour(day, header, hours, direction):
    load = read(day, {"date": day, header: list(hours)[::direction], "load": range(len(hours))[::direction]})
    assert list(load.items()) == [(time, row) for row, time in enumerate(local_day(day))]


def test_day_and_month_are_never_guessed_in_silence(folder):
    scenario = folder.load(outages="resource,start\nGas,1/8/2024 1:00")
    assert scenario.tables["outages"]["start"][0] == pd.Timestamp("2024-08-01 01:00", tz=ZONE)
    assert "read day first" in scenario.notices[0]
    assert "set reading.date_order" in folder.faults(outages="resource,start\nGas,2/3/2024")[0]
    assert folder.load({"reading.date_order": "day_first"}).tables["outages"]["start"][0].month == 3


def test_a_periods_end_settles_the_order_of_its_start(folder):
    assert folder.load(outages="resource,start,end\nGas,2/3/2024,25/3/2024").tables["outages"]["start"][0].month == 3


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"outages": "resource,start\nGas,2024-03-10 02:30"}, "skipped when the clocks go forward"),
        ({"outages": "resource,start\nGas,2024-11-03 01:30"}, "comes twice"),
        ({"outages": "resource,start\nGas,2024-02-30"}, "is not a time"),
        ({"outages": "resource,start\nGas,13/1/2024\nGas,14/1/2024\nGas,1/15/2024"}, "in one order"),
        ({"forecast": "date,hour,load\n2024-08-01,1,5\n2024-08-01,2,5"}, "beginnings or ends"),
        ({"forecast": "date,HE,load\n2024-08-01,1,5\n2024-08-01,25,5"}, "not an hour of this day"),
    ],
)
def test_a_time_in_doubt_is_refused(folder, tables, words):
    (fault,) = folder.faults(**tables)
    assert words in fault
