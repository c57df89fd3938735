import pytest

from clearing.errors import InputError
from clearing.inputs import bundled_designs, load_design, load_scenario
from clearing.inputs.save import write_inputs

SPIN = {"spin": {"response_minutes": 10}}


def need(**keys):
    return {"need": {"products": ["spin"], "curve": [{"up_to_mw": 100, "price": 850}]} | keys}


def test_bases_are_not_listed():
    names = [design.name for design in bundled_designs()]
    assert "pjm-nested" in names
    assert not any(name.startswith("_") for name in names)


def test_tables_merge_and_a_curve_is_replaced_whole(folder):
    folder.write(
        "base.toml",
        'name = "Base"\n[products.spin]\nresponse_minutes = 10\n[requirements.need]\nproducts = ["spin"]\n'
        'curve = { kind = "uncertainty", top_price = 9, uncertainty_mw = 5, steps = 3 }\n',
    )
    text = 'extends = "base"\nproducts.spin.duration_minutes = 30\n'
    design = load_design(
        folder.write("mine.toml", text + 'requirements.need.curve = { kind = "outages", top_price = 1 }')
    )
    assert design.name == "mine"
    assert (design.products["spin"].response_minutes, design.products["spin"].duration_minutes) == (10, 30)
    assert design.requirements["need"].curve.uncertainty_mw is None


def test_parameters_merge_and_another_designs_are_ignored():
    plain = load_design("pjm-nested").parameters
    given = load_design("pjm-nested", {"load_error": {"high": 0.5}, "rur10_price": 1, "risk": "High"}).parameters
    assert given == plain | {"load_error": plain["load_error"] | {"high": 0.5}, "risk": "high"}


def test_a_disabled_product_leaves_no_trace():
    keys = {
        "parameters": {"on": False},
        "products": {
            "spin": {"response_minutes": 10, "enabled": "on"},
            "other": {"response_minutes": 5, "never_with": ["spin"]},
        },
        "requirements": need(),
        "charges": {"fine": {"rule": "unavailable", "products": ["spin"]}},
    }
    off, on = load_design(keys), load_design(keys, {"on": True})
    assert (list(off.products), off.requirements, off.charges, off.products["other"].never_with) == (
        ["other"],
        {},
        {},
        (),
    )
    assert (len(on.products), len(on.requirements), len(on.charges)) == (2, 1, 1)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"extension_mw": "big"}, "must be a number"),
        ({"extension_mw": -1}, "is negative"),
        ({"extension_mw": float("nan")}, "nan is not a number"),
        ({"regulation": "yes"}, "must be true or false"),
        ({"load_error": 0.1}, "must be a table"),
        ({"load_error": {"hihg": 0.1}}, "did you mean 'high'"),
        ({"thirty_location": "subzon"}, "parameters.thirty_location: 'subzon' is not a location"),
    ],
)
def test_a_wrong_parameter_is_refused(parameters, words):
    with pytest.raises(InputError, match=words):
        load_design("pjm-nested", parameters)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"requirements": need(products=["spn"])}, "did you mean 'spin'"),
        ({"requirements": need(curve=[{"up_to_mw": 1, "price": 1}, {"up_to_mw": 2, "price": 5}])}, "must fall"),
        ({"requirements": need(curve=[{"up_to_mw": 2, "price": 5}, {"up_to_mw": 1, "price": 1}])}, "from 0 MW"),
        ({"requirements": need(curve=[{"up_to_mw": 2, "price": 5, "prise": 1}])}, "curve[1].prise: this key is not"),
        ({"requirements": need(required_mw="1 +")}, "not a formula"),
        ({"products": {"energy": {"response_minutes": 1}}}, "settlement item"),
        ({"products": {"x": {"response_minutes": 1, "state": "offline", "direction": "down"}}}, "can only rise"),
        ({"products": {"x": {"response_minutes": 1, "excluded_kinds": ["wnd"]}}}, "did you mean 'wind'"),
        ({"products": {"x": {"response_minutes": 1, "price_cap": "cap"}}}, "'cap' is not a parameter"),
        (
            {
                "products": SPIN | {"fall": {"response_minutes": 1, "direction": "down"}},
                "requirements": need(products=["spin", "fall"]),
            },
            "up and down",
        ),
    ],
)
def test_a_wrong_design_gets_one_fault(keys, words):
    with pytest.raises(InputError) as caught:
        load_design({"products": SPIN} | keys)
    (fault,) = caught.value.faults
    assert words in fault


@pytest.mark.parametrize(
    ("head", "typed", "meant"),
    [("format = 1", "value_of_lost_laod", "value_of_lost_load"), ('extends = "_pjm"', "extention_mw", "extension_mw")],
)
def test_a_misspelt_parameter_is_refused_by_line(folder, head, typed, meant):
    (fault,) = folder.faults(design=folder.write("mine.toml", f"{head}\n[parameters]\n# {typed} = 1\n{typed} = 5"))
    assert fault.startswith(f"mine.toml, line 4, key parameters.{typed}:")
    assert f"did you mean {meant!r}?" in fault
    (notice,) = folder.load(design=folder.write("child.toml", 'extends = "mine"')).notices
    assert "mine.toml, line 4" in notice


def test_only_an_unread_parameter_draws_a_notice_and_a_stored_design_opens(folder):
    keys = {
        "extends": "pjm-nested",
        "parameters": {"spare": 1, "line_penalty2": 5},
        "products": {"off": {"response_minutes": 1, "enabled": False, "offer_cap": {"da": "line_penalty2"}}},
    }
    scenario = folder.load(design=keys)
    (notice,) = scenario.notices
    assert "parameters.spare: nothing in the design reads" in notice
    write_inputs(scenario, folder.path / "stored")
    assert load_scenario(folder.path / "stored").design == scenario.design


def test_bundled_designs_draw_no_notice_even_when_stored(folder):
    for design in bundled_designs():
        scenario = folder.load(design=design.name)
        write_inputs(scenario, folder.path / "stored")
        assert scenario.notices == load_scenario(folder.path / "stored").notices == ()


def test_a_wrong_word_is_blamed_on_the_scenarios_key(folder):
    folder.write("scenario.toml", 'design = "pjm-unnested"\nstart = "2024-08-01"\nhours = 2\nparameters.risk = "hihg"')
    (fault,) = folder.faults()
    assert fault.startswith("scenario.toml, key parameters.risk: 'hihg'")
    assert "low, p80, medium, high, p95, auto" in fault
    assert "peak_share, dasr" in folder.faults({"parameters.risk": "auto", "parameters.scheduling_reserve": "x"})[0]
