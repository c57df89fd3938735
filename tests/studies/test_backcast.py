"""Every published figure here is made up."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import scenario, series
from pytest import approx
from tiny_studies import command

import clearing
from clearing.inputs.files.sheet import Context
from clearing.studies.backcast.price_files import read_prices

ZONE = "America/New_York"
CLOCKS = "datetime_beginning_utc,datetime_beginning_ept"
FLEET = """
    resource, kind,    status,   max_mw, energy_price
    atom,     nuclear, must_run, 100,    20
    dear,     thermal, must_run, 100,    50
"""
# From 31 October: days of 24, 24, 24 and 25 hours, whose prices are $20, $50, $20 and $50.
START, DAY_HOURS = "2024-10-31 00:00", [24, 24, 24, 25]
MODEL, PUBLISHED = np.repeat([20, 50, 20, 50], DAY_HOURS), np.repeat([22, 40, 30, 90], DAY_HOURS)


def clocks(count, start=START, minutes=60):
    times = pd.date_range(pd.Timestamp(start, tz=ZONE), periods=count, freq=f"{minutes}min")
    pairs = zip(times.tz_convert("UTC"), times, strict=True)
    return [",".join(f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:{t:%M:%S %p}" for t in pair) for pair in pairs]


def lmps(prices, market="da", **times):
    """With another node, and an old version of every price. The newest row is first."""
    rows = [
        f"{time},{rest}"
        for time, price in zip(clocks(len(prices), **times), prices, strict=True)
        for rest in (f"1,PJM-RTO,{price},True,2", "1,PJM-RTO,999,False,1", "51288,WESTERN HUB,7,True,1")
    ]
    return "\n".join([f"{CLOCKS},pnode_id,pnode_name,total_lmp_{market},row_is_current,version_nbr", *rows[::-1]])


def written(folder, *texts):
    paths = [folder / f"{place}.csv" for place in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return paths


def read(folder, *texts):
    context = Context(ZONE, *pd.to_datetime(["2024-01-01", "2025-01-01"], utc=True))
    return read_prices(written(folder, *texts), context, node="PJM-RTO"), context.notices


def without(text, *columns):
    rows = [line.split(",") for line in text.splitlines()]
    kept = [place for place, name in enumerate(rows[0]) if name not in columns]
    return "\n".join(",".join(row[place] for place in kept) for row in rows)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    times = pd.date_range(pd.Timestamp(START, tz=ZONE), periods=len(MODEL), freq="h")
    forecast = pd.DataFrame({"time": times, "load": np.where(MODEL == 20, 90, 130)})
    settings = {"start": START, "day_ahead": {"whole_horizon": True}}
    folder = tmp_path_factory.mktemp("run")
    clearing.run(scenario(FLEET, None, {"name": "<i>mine"}, forecast=forecast, hours=97, settings=settings), folder)
    return folder


def test_the_command_writes_means_correlations_and_a_page(run, tmp_path, capsys):
    files = written(tmp_path, lmps(PUBLISHED[:60]), lmps(PUBLISHED[48:], start="2024-11-02"), lmps([5], "rt"))
    assert command("backcast", run, "--prices", *files, "--out", tmp_path / "out") == 0
    assert "no real-time price of energy" in capsys.readouterr().err
    table = pd.read_csv(tmp_path / "out/backcast.csv")
    assert list(table) == ["market", "measure", "model", "published"] and set(table["market"]) == {"da"}
    found = table.set_index("measure")[["model", "published"]].T.to_dict("list")
    assert found["mean_price"] == approx([MODEL.mean(), PUBLISHED.mean()])
    assert found["monthly_price:2024-10"] == approx([20, 22])
    assert found["monthly_price:2024-11"] == approx([MODEL[24:].mean(), PUBLISHED[24:].mean()])
    assert found["hourly_correlation"] == approx([np.corrcoef(MODEL, PUBLISHED)[0, 1], np.nan], nan_ok=True)
    assert found["daily_correlation"][0] == approx(np.corrcoef([20, 50, 20, 50], [22, 40, 30, 90])[0, 1])
    page = (tmp_path / "out/backcast.html").read_text(encoding="utf-8")
    assert "duration curve" in page and "&lt;i&gt;mine" in page and "<i>mine" not in page


def test_worst_days_duration_curves_and_another_node(run, tmp_path):
    [path] = written(tmp_path, lmps(PUBLISHED))
    found = clearing.backcast(run, path)
    assert found.worst_days.iloc[0].tolist() == ["da", "2024-11-03", 50, 90, -40]
    assert found.durations.set_index("share").loc[[0, 0.4, 1], "published"].tolist() == [90, 40, 22]
    assert set(clearing.backcast(run, path, node="Western Hub").hours["published"]) == {7}


@pytest.mark.parametrize(("day", "hours"), [("2024-03-10", 23), ("2024-11-03", 25)])
@pytest.mark.parametrize("dropped", [(), ("datetime_beginning_utc",), ("row_is_current", "pnode_name")])
def test_both_changes_of_the_clocks(tmp_path, day, hours, dropped):
    prices, _ = read(tmp_path, without(lmps(range(hours), start=day), *dropped))
    assert list(prices["published"]) == list(range(hours))
    assert list(prices["time"]) == list(pd.date_range(pd.Timestamp(day, tz=ZONE), periods=hours, freq="h"))


def test_five_minute_prices_make_whole_hours_only(tmp_path):
    prices, notices = read(tmp_path, lmps(range(30), "rt", minutes=5), lmps([6], "rt"))
    assert list(prices["published"]) == [6, 17.5] and "left out: 1" in notices[0]


def test_reserve_results_of_each_market(tmp_path):
    header = f"{CLOCKS},locale,service,mcp,mcp_capped"
    real_time = [f"{time},{rest}" for time in clocks(12, minutes=5) for rest in ("PJM_RTO,SR,9,4", "MAD,SR,8,8")]
    day_ahead = f"{clocks(1)[0]},PJM RTO Reserve Zone,Primary Reserve,2,"
    prices, _ = read(tmp_path, "\n".join([header, *real_time]), f"{header}\n{day_ahead}")
    assert prices[["market", "series", "published"]].to_numpy().tolist() == [["da", "NSR", 2], ["rt", "SR", 4]]


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ([lmps([1]).replace("1,PJM-RTO", "3,AECO")], "no row is for PJM-RTO"),
        ([lmps([1]), lmps([2])], "1.csv, row 4: 2024-10-31 00:00 EDT has the price 2, and 1 in"),
        ([lmps(["n/a"])], "0.csv, row 4, column total_lmp_da: 'n/a' is not a number"),
        ([f"{CLOCKS},mw\n{clocks(1)[0]},5"], "not an export of prices"),
        ([lmps([1], start="2023-01-01")], "the files have day-ahead prices from 2023-01-01"),
        ([], "give --prices"),
    ],
)
def test_what_cannot_be_held_against_the_run_is_refused(run, tmp_path, texts, words):
    with pytest.raises(clearing.InputError, match=words):
        clearing.backcast(run, written(tmp_path, *texts))


def test_output_by_fuel_needs_no_prices(monkeypatch):
    fleet = """
        resource, kind,    status,   max_mw, energy_price, fuel,   heat_rate
        atom,     nuclear, must_run, 100,    5,            ,
        plant,    thermal, must_run, 100,    ,             gas_pa, 7
    """
    result = clearing.run(scenario(fleet, [110, 120, 160], fuel_prices=series(gas_pa=[3] * 3), markets=("rt",)))
    times = pd.date_range(result.scenario.start, periods=3, freq="h", unit="us")
    output = pd.DataFrame({"gas": [15, 20, 40], "nuclear": [98, 99, 98]}, index=times, dtype=float)
    monkeypatch.setattr("clearing.inputs.sources.pjm.published_output", lambda start, end: output)
    found = clearing.backcast(replace(result, summary=result.summary | {"source": "pjm"}))
    gas_mw = result["dispatch"].query("resource == 'plant'")["mw"].to_numpy().reshape(3, 12).mean(axis=1)
    measures = found.measures.set_index("measure")[["model", "published"]].T.to_dict("list")
    assert measures["output_mwh:gas"] == approx([10 + 20 + 60, 75])
    assert measures["output_mwh:nuclear"] == approx([300, 295])
    assert measures["output_correlation:gas"][0] == approx(np.corrcoef(gas_mw, output["gas"])[0, 1])
    assert np.isnan(measures["output_correlation:nuclear"][0])
