import pandas as pd
import pytest

CLOCK = "datetime_beginning_utc,datetime_beginning_ept"
METERED = f"{CLOCK},nerc_region,mkt_region,zone,load_area,mw,is_verified"
PARTS = [("RFC,MIDATL,AE,AECO", 10), ("RFC,MIDATL,AE,VMEU", 5), ("RFC,WEST,AP,AP", 20)]
RTO = [("RTO,RTO,RTO,RTO", 10 + 5 + 20)]


def export(header, areas, tail="", minutes=60, start="2024-08-01 04:00", count=2):
    """Each area's MW rises by its first value in every row. The newest row is first."""
    lines = []
    for row, time in enumerate(pd.date_range(start, periods=count, freq=f"{minutes}min", tz="UTC")):
        clocks = [time, time.tz_convert("America/New_York")]
        stamps = ",".join(f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:{t:%M:%S %p}" for t in clocks)
        lines += [f"{stamps},{area},{mw * (row + 1)}{tail}" for area, mw in areas]
    return "\r\n".join([header, *reversed(lines)])


@pytest.mark.parametrize("areas", [PARTS, RTO, PARTS + RTO])
def test_the_total_is_counted_once(folder, areas):
    scenario = folder.load(forecast=export(METERED, areas, ",True"))
    assert scenario.tables["forecast"]["load:system"].tolist() == [35, 2 * 35]


@pytest.mark.parametrize(("area", "mw"), [("AE", 10 + 5), ("west", 20), (["AECO", "AP"], 10 + 20)])
def test_an_area_picks_rows(folder, area, mw):
    path = folder.write("metered.csv", export(METERED, PARTS + RTO, ",True"))
    scenario = folder.load({"tables.forecast": {"file": str(path), "area": area}})
    assert scenario.tables["forecast"]["load:system"].tolist() == [mw, 2 * mw]


def test_the_repeated_hour_is_told_apart(folder):
    text = export(METERED, PARTS, ",True", start="2024-11-03 04:00", count=4)
    scenario = folder.load({"start": "2024-11-03 00:00", "hours": 4}, forecast=text)
    assert scenario.tables["forecast"]["load:system"].tolist() == [35, 70, 105, 140]


def test_load_wind_and_solar_join_at_each_markets_step(folder):
    folder.write("l.csv", export(f"{CLOCK},area,instantaneous_load", [("PJM RTO", 10), ("AE", 1)], minutes=30, count=4))
    folder.write("w.csv", export(f"{CLOCK},area,wind_generation_mw", [("RTO", 8), ("WEST", 6)]))
    folder.write("s.csv", export(f"{CLOCK},area,solar_generation_mw", [("RTO", -9)]))
    columns = 'columns = { load = "l.csv", Wind = { file = "w.csv", area = "WEST" }, Sun = "s.csv" }'
    text = (folder.path / "scenario.toml").read_text()
    folder.write("scenario.toml", f"{text}[tables.forecast]\n{columns}\n[tables.actual]\n{columns}")
    tables = folder.load(resources="resource,kind,max_mw\nWind,wind,50\nSun,solar,50").tables
    assert tables["forecast"].to_dict("list") == {
        "Sun": [0, 0],
        "Wind": [6, 12],
        "load:system": [(10 + 20) / 2, (30 + 40) / 2],
    }
    assert tables["actual"]["load:system"].tolist() == [10, 20, 30, 40]
    assert tables["actual"]["Wind"].tolist() == [6, 6 + 6 / 4, 12 - 6 / 4, 12]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (export(METERED, PARTS, ",True").rsplit("\r\n", 1)[0], "has no row for AECO"),
        (export(METERED, PARTS + PARTS[:1], ",True"), "duplicate"),
        (export(f"{CLOCK},area,instantaneous_load", [("PJM WESTERN REGION", 9), ("AP", 1)]), "count them twice"),
        (export(f"{CLOCK},area,wind_generation_mw", [("RTO", 9)]), "output, not load"),
    ],
    ids=["missing area", "duplicate", "regions", "wind"],
)
def test_an_export_that_would_give_a_wrong_load_is_refused(folder, text, words):
    assert words in folder.faults(forecast=text)[0]
