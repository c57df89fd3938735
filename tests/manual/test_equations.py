"""The equations page names every family of constraints and variables that the model has, and no other."""

import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import scenario, series

import clearing
from clearing.formulation import Model

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "equations.md").read_text(encoding="utf-8")
# Each heading of the third level, and the text under it.
SECTIONS = dict(re.findall(r"^### (.*)\n((?:(?!#).*\n)*)", PAGE, re.M))

RESOURCES = pd.DataFrame(
    {
        "resource": ["Slow", "Quick", "Hydro", "Store", "Mill"],
        "kind": ["thermal", "thermal", "hydro", "storage", "demand_response"],
        "bus": ["A", "B", "A", "B", "B"],
        "max_mw": [300, 100, 50, 40, 60],
        "min_mw": [50, 20, None, None, 5],
        "energy_price": [None, 60, 10, None, None],
        "start_cost": [100, 100, None, None, 10],
        "ramp_mw_per_min": [1, 2, None, 0.5, 0.5],
        "start_minutes": [30, 5, None, None, 5],
        "min_up_hours": [4, 1, None, None, 1],
        "start_mw": [60, 30, None, None, None],
        "stop_mw": [60, 30, None, None, None],
        "initial_mw": [100, None, None, None, None],
        "initial_hours": [10, -1, None, None, None],
        "storage_mwh": [None, None, None, 80, None],
        "daily_energy_mwh": [None, None, 60, None, None],
    }
)
TABLES = {
    "energy_offers": """
        resource,up_to_mw,price
        Slow,150,20
        Slow,300,25
        Store,20,1
        Store,40,2
        Mill,30,30
        Mill,60,300
    """,
    "start_costs": "resource,after_hours,cost\nQuick,8,500",
    "buses": "bus,load_share,zones\nA,0,\nB,1,East",
    "branches": "branch,from_bus,to_bus,reactance,limit_mw,is_dc\nLine,A,B,0.1,80,false\nTie,A,B,,10,true",
    "subzones": "zone,constraint\nEast,Line",
    "bids": "bid,kind,mw,price,bus\nBuyer,demand,5,100,B",
}
CURVE = [{"up_to_mw": 20, "price": 500}]
DESIGN = {
    "pricing": "fast_start",
    "energy_uses_ramp": True,
    "reliability_commitment": {"reserve_mw": 1000},
    "products": {
        "up": {"response_minutes": 10, "duration_minutes": 30, "state": "either", "never_with": ["down"]},
        "down": {"response_minutes": 10, "duration_minutes": 30, "direction": "down"},
    },
    "requirements": {
        "up": {"products": ["up"], "curve": CURVE, "location": "zones", "demand_response_share": 0.5},
        "down": {"products": ["down"], "curve": CURVE, "location": "nodal"},
    },
}


def names_in(text):
    return set(re.findall(r"(?<!\$)`(\w+)`(?!\$)", text))


@pytest.fixture(scope="module")
def models():
    """Every model that a run builds up to its first dispatch, on a system with one of everything."""
    built, begin = [], Model.__init__

    def begin_and_keep(model, *arguments):
        built.append(model)
        begin(model, *arguments)

    system = scenario(
        RESOURCES, design=DESIGN, markets=("da", "rt"), forecast=series(load=[160, 200, 200, 160]), **TABLES
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Model, "__init__", begin_and_keep)
        clearing.export_model(system, market="rt")
    return built


def families(models, kind):
    """Those with members, as Pyomo has them. A family that this system never fills would go unchecked."""
    declared = {name for model in models for name in (model.constraints if kind == "Constraint" else model.variables)}
    parameters = {name for model in models for name in model.parameters}
    components = [each for model in models for each in model.to_pyomo(model.data).component_objects()]
    found = {each.name for each in components if each.ctype.__name__ == kind and len(each)} - parameters
    assert declared - found == set(), "add what these need to the system above"
    return found


def test_the_headings_name_the_models_constraints(models):
    assert names_in(" ".join(SECTIONS)) == families(models, "Constraint")


def test_the_notation_names_the_models_variables(models):
    column = " ".join(row.split("|")[2] for row in SECTIONS["Variables"].splitlines() if row.startswith("|"))
    assert names_in(column) == families(models, "Var")


def test_no_constraint_hides_in_code_that_this_system_does_not_reach():
    code = " ".join(path.read_text(encoding="utf-8") for path in ROOT.glob("clearing/**/*.py"))
    assert set() < set(re.findall(r'\.constrain\(\s*"(\w+)"', code)) <= names_in(" ".join(SECTIONS))


def test_every_constraint_has_an_equation():
    assert [heading for heading, text in SECTIONS.items() if names_in(heading) and "```math" not in text] == []
