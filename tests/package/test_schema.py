"""A release that adds a column or a table still opens what earlier ones stored, through every reader."""

import json
import shutil
from math import nan
from pathlib import Path

import pandas as pd
import pytest
from helpers import checked

import clearing
from clearing.results import schema
from clearing.results.schema import TABLES, Column

STORED = Path(__file__).with_name("format-1")
ADDED = {
    "loss_mw": Column("float", default=1.5),
    "loss_factor": Column("float", default=nan),
    "plant": Column("text", default=""),
    "is_hybrid": Column("bool", default=False),
    "called_at": Column("time", default=pd.NaT),
}


@pytest.fixture(params=["csv", "parquet"])
def old_run(request, tmp_path, monkeypatch):
    """The format-1 run, under a schema that has since gained five columns in every table, and a table."""
    folder = shutil.copytree(STORED / "result", tmp_path / "run")
    if request.param == "parquet":
        result = clearing.load_result(STORED / "result")
        for name, table in result.tables.items():
            table.to_parquet(folder / f"{name}.parquet")
            (folder / f"{name}.csv").unlink(missing_ok=name in schema.ADDED_TABLES)
        (folder / "summary.json").write_text(json.dumps(result.summary | {"table_format": "parquet"}))
    for name, columns in TABLES.items():
        monkeypatch.setitem(TABLES, name, columns | ADDED)
    monkeypatch.setitem(TABLES, "emissions", {"market": schema.TEXT, "time": schema.TIME, "tons": schema.FLOAT})
    schema.ADDED_TABLES.add("emissions")
    yield folder
    schema.ADDED_TABLES.remove("emissions")


def test_it_opens_whole_with_the_defaults(old_run):
    result = clearing.load_result(old_run)
    assert {name: list(result[name]) for name in TABLES} == {name: list(columns) for name, columns in TABLES.items()}
    # Two resources, in one hour and its twelve intervals.
    dispatch = result["dispatch"]
    assert dispatch[["loss_mw", "plant", "is_hybrid"]].to_numpy().tolist() == [[1.5, "", False]] * 26
    assert dispatch[["loss_factor", "called_at"]].isna().all(axis=None)
    assert dispatch["called_at"].dtype == dispatch["time"].dtype == result["emissions"]["time"].dtype
    assert result["emissions"].empty


def test_an_added_column_can_be_read_alone_and_can_pick_rows(old_run):
    assert clearing.load_table(old_run, "dispatch", ["loss_mw"])["loss_mw"].tolist() == [1.5] * 26
    assert clearing.load_table(old_run, "emissions").empty
    tables = clearing.load_result(old_run).tables
    assert [len(tables.read("dispatch", ["mw"], plant=[plant])) for plant in ("", "Hybrid")] == [26, 0]


def test_it_verifies_compares_explains_and_reports(old_run):
    checked(clearing.load_result(old_run))
    metrics = clearing.compare_runs(old_run).metrics.set_index("metric")["value"]
    assert metrics["production_cost"] == pytest.approx(80 * 20 + 70 * 50)
    assert "energy $50 = Dear's offer $50" in clearing.explain(old_run, "2025-06-24 18:00", market="da").sentences
    assert "Production cost" in clearing.write_report(old_run).read_text(encoding="utf-8")


def test_a_column_or_table_with_no_default_is_still_missed(old_run, monkeypatch):
    monkeypatch.setitem(TABLES["dispatch"], "fuel", schema.TEXT)
    with pytest.raises(clearing.InputError, match=r"dispatch\.\w+: .*it has no column fuel"):
        clearing.load_table(old_run, "dispatch")
    next(old_run.glob("flows.*")).unlink()
    with pytest.raises(clearing.InputError, match=r"flows\.\w+: this result table is missing"):
        clearing.load_table(old_run, "flows")
