"""The headline, the workbook, and the notice of a requirement that cannot be met."""

from datetime import datetime

import openpyxl
import pytest
from helpers import checked, one_product, pick, scenario, table

import clearing
from clearing.cli import main
from clearing.inputs import write_inputs
from clearing.results import workbook

# Dear can hold 10 MW, and Cheap its whole range of 40.
UNITS = """
    resource,status,min_mw,max_mw,energy_price,ramp_mw_per_min
    Cheap,must_run,60,100,20,
    Dear,must_run,0,200,50,1
"""
NAMES = ["=1+1", "#N/A", "007", "<b>x</b>"]


def test_a_run_warns_before_it_solves_and_ends_with_its_headline(tmp_path, capsys, monkeypatch):
    write_inputs(scenario(UNITS, [150, 150], one_product(60)), tmp_path / "in")
    monkeypatch.setattr("sys.argv", ["clearing", "run", str(tmp_path / "in"), "--out", str(tmp_path / "out")])
    with pytest.raises(SystemExit, match="0"):
        main()
    printed = capsys.readouterr()
    lines = dict(line.split("  ", 1) for line in printed.out.splitlines() if "  " in line)
    assert lines["Mean day-ahead prices"].strip().startswith("energy $50.00, ")
    assert lines["Production cost"].strip() == f"${2 * (60 * 20 + 90 * 50):,}"
    assert lines["Shortage, day-ahead"].endswith(" 20.00 MWh")
    assert printed.err.count("asks for 60.0 MW, and the whole fleet could hold 50.0 MW at most") == 1


@pytest.mark.parametrize("markets", [["da"], ["rt"]])
@pytest.mark.parametrize(("required_mw", "is_told"), [(50, False), (51, True)])
def test_the_notice_comes_before_any_model_and_is_kept(markets, required_mw, is_told):
    events = []
    given = scenario(UNITS, [150], one_product(required_mw), markets=markets)
    result = clearing.run(given, on_notice=events.append, customize=lambda _: events.append("a model"))
    assert ("cannot be met" in events[0]) == is_told
    assert [each for each in events if each != "a model"] == result.summary["notices"]
    assert pick(result, "requirements", "physical_shortfall_mw", markets[0])[-1] == pytest.approx(required_mw - 50)


def test_a_result_knows_its_tables_and_shows_itself_as_text():
    result = clearing.run(scenario(UNITS, [150], one_product(5, name="<b>")))
    assert "dispatch" in result
    assert "despatch" not in result
    assert list(result) == list(result.tables)
    assert f"${100 * 20 + 50 * 50:,}" in result._repr_html_()
    assert "&lt;b&gt; $0.00" in result._repr_html_()


def test_a_workbook_keeps_text_and_every_row(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 4)
    units = table("resource,max_mw,energy_price\n" + "\n".join(f"{name},50,{k + 1}" for k, name in enumerate(NAMES)))
    settings = {"start": "2025-11-02 00:00", "timezone": "America/New_York"}
    hours = ["00:00-04:00", "01:00-04:00", "01:00-05:00"]
    forecast = "time,load\n" + "\n".join(f"2025-11-02 {hour},120" for hour in hours)
    clearing.run(scenario(units, forecast=forecast, settings=settings), tmp_path, table_format="xlsx")

    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    sheets = [sheet for sheet in book if sheet.title.startswith("dispatch")]
    assert [sheet.title for sheet in sheets] == ["dispatch", "dispatch 2", "dispatch 3"]
    rows = [dict(zip(next(sheet.values), row, strict=True)) for sheet in sheets for row in sheet.iter_rows(min_row=2)]
    assert {row["resource"].data_type for row in rows} == {"s"}
    found = {tuple(row[key].value for key in ("resource", "mw", "time", "utc_offset_hours")) for row in rows}
    assert found == {
        (name, mw, datetime(2025, 11, 2, hour), offset)
        for name, mw in zip(NAMES, [50, 50, 20, 0], strict=True)
        for hour, offset in [(0, -4), (1, -4), (1, -5)]
    }
    checked(clearing.load_result(tmp_path))
    assert clearing.explain(tmp_path, "2025-11-02 00:00").sentences == ["energy $3 = 007's offer $3"]
