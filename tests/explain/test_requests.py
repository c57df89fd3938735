"""Stored results, the command, and requests that cannot be met."""

import sys

import pandas as pd
import pytest
from helpers import at, one_product, scenario

import clearing
from clearing.cli import main
from clearing.explanation.sums import Part, Sum

UNIT = "resource,status,max_mw,energy_price\nFleet,must_run,100,20"


@pytest.fixture(scope="module", params=["parquet", "csv"])
def folder(request, tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    clearing.run(scenario(UNIT, [90], one_product(30), markets=["da", "rt"]), out, table_format=request.param)
    return out


def command(monkeypatch, capsys, *arguments):
    monkeypatch.setattr(sys, "argv", ["clearing", "explain", *map(str, arguments)])
    with pytest.raises(SystemExit) as stop:
        main()
    return stop.value.code, "".join(capsys.readouterr())


def test_the_command_explains_real_time_by_default(folder, monkeypatch, capsys):
    code, text = command(monkeypatch, capsys, folder, "--time", at(0, 5), "--resource", "Fleet")
    assert code == 0
    assert "energy $870 = Fleet's offer $20 + reserve given up $850 (spin short, $850)" in text
    assert "its maximum of 100.0 MW, shared with upward reserve" in text
    assert "[capacity] spin is 20 MW short: there is not enough capacity" in text


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["--time", at(0, 7)], f'"{at(0, 5)}" and "{at(0, 10)}"'),
        (["--time", "9999-01-01"], at(0, 55)),
        (["--time", "noon"], at(0)),
        (["--time", at(0), "--market", "realtime"], "rt"),
        (["--time", at(0), "--resource", "fleat"], "Fleet"),
        (["--time", at(0), "--bus", "7"], "system"),
    ],
)
def test_a_bad_request_names_the_nearest_choices(folder, monkeypatch, capsys, arguments, hint):
    code, text = command(monkeypatch, capsys, folder, *arguments)
    assert code == 2
    assert hint in text


def test_a_repeated_hour_needs_its_offset():
    times = pd.date_range("2025-11-02 00:00", periods=3, freq="h", tz="America/New_York")
    forecast = pd.DataFrame({"time": times, "load": [50, 50, 150]})
    result = clearing.run(scenario(UNIT, forecast=forecast, settings={"start": "2025-11-02 00:00"}))
    with pytest.raises(clearing.InputError, match='"2025-11-02 01:00-04:00" or "2025-11-02 01:00-05:00"'):
        clearing.explain(result, "2025-11-02 01:00")
    totals = [clearing.explain(result, f"2025-11-02 01:00-0{hours}:00").parts["total"][0] for hours in (4, 5)]
    assert totals == [20, 10000]


def test_rounded_parts_still_add_up():
    thirds = Sum.of("energy", "", 10, [Part("offer", name, 10 / 3) for name in "abc"])
    assert sorted(part.amount for part in thirds.parts) == [3.33, 3.33, 3.34]
