"""Copies of a scenario keep what other designs need, and the name and terms of their source."""

import json
from pathlib import Path

import pytest
from helpers import checked, pick, scenario

import clearing
from clearing.inputs import fingerprint, write_inputs

RTS_CREDIT = "RTS-GMLC data by DOE/NREL/ALLIANCE"
UNITS = "resource,status,max_mw,energy_price,is_contingency\nsmall,must_run,10,10,true\nlarge,must_run,500,20,false"
OFFERS = "resource,product,price\nlarge,SR,0\nlarge,SEC,0\nlarge,R30,7"


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
def test_a_copy_keeps_offers_for_another_designs_products(tmp_path, table_format):
    def under(design):
        return scenario(UNITS, [100], design, reserve_offers=OFFERS, parameters={"extension_mw": 0})

    write_inputs(under("pjm-nested"), tmp_path, table_format)
    for design in ("pjm-nested", "pjm-unnested"):
        assert fingerprint(clearing.load_scenario(tmp_path, design=design)) == fingerprint(under(design))
    result = checked(clearing.run(tmp_path, design="pjm-unnested"))
    assert pick(result, "reserve_prices", "price", product="R30") == pytest.approx([7])


def test_the_exported_example_is_the_same_under_every_design(tmp_path):
    clearing.write_example(tmp_path)
    for design in clearing.designs()["design"]:
        exported, bundled = (clearing.load_scenario(each, design=design) for each in (tmp_path, "example"))
        assert fingerprint(exported) == fingerprint(bundled)


def test_an_import_keeps_its_source_and_terms_through_a_run_and_its_report(tmp_path):
    terms = Path(pytest.importorskip("dispatches_data.packages.rts_gmlc").__file__).with_name("LICENSE.md")
    copy, out = tmp_path / "copy", tmp_path / "out"
    brief = {"hours": 1, "markets": ["da"], "network.enabled": False, "description": "mine"}
    clearing.import_source("rts-gmlc", copy, overrides=brief)
    clearing.run(copy, out, design="energy-only", overrides={"parameters.day_ahead_look_ahead_hours": 0})
    for folder in (copy, out / "inputs"):
        assert (folder / "DATA-LICENSE.md").read_text(encoding="utf-8") == terms.read_text(encoding="utf-8")
    assert json.loads((out / "summary.json").read_text())["source"] == "rts-gmlc"
    assert RTS_CREDIT in clearing.write_report(out).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("source", "credits"),
    [
        (None, []),
        ("pjm-scale", ["from PGLib-UC"]),
        ("pglib-uc:rts_gmlc/2020-07-06", ["from PGLib-UC"]),
        ("matpower:pglib_opf_case5_pjm", ["from PGLib-OPF"]),
        ("matpower:mine.m", []),
    ],
)
def test_a_report_credits_the_source_and_not_the_description(tmp_path, source, credits):
    settings = {"description": "Unlike RTS-GMLC or PGLib", "copied_from": source}
    clearing.run(scenario(UNITS, [100], settings=settings), tmp_path)
    text = clearing.write_report(tmp_path).read_text(encoding="utf-8")
    assert [each for each in (RTS_CREDIT, "from PGLib-UC", "from PGLib-OPF") if each in text] == credits
