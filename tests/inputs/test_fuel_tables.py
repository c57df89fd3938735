import pytest

HEADER = "resource,max_mw,fuel,heat_rate,co2_rate,energy_price\n"
SOUND = {"resources": HEADER + "Gas,100,gas,7,,", "fuel_prices": "date,gas\n2024-08-01,3"}
BLOCKS = "resource,up_to_mw,heat_rate,price\n"


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ("resources", HEADER + "Gas,100,,7,,", "row 2, column fuel: this resource burns fuel"),
        ("resources", HEADER + "Gas,100,gaz,7,,", "fuel_prices has no column 'gaz'"),
        ("resources", HEADER + "Gas,100,gas,7,,30", "heat_rate takes the place of a price"),
        ("resources", HEADER + "Gas,100,gas,7000,,", "looks like Btu/kWh"),
        ("resources", HEADER + "Gas,100,gas,7,117,", "looks like lb/MMBtu"),
        ("energy_offers", BLOCKS + "Gas,50,8,\nGas,100,7,", "row 3, column heat_rate: it falls from 8 to 7"),
        ("energy_offers", BLOCKS + "Gas,50,8,\nGas,100,,70", "both prices and heat rates"),
        ("energy_offers", BLOCKS + "Gas,100,,", "give a price or a heat_rate"),
        ("fuel_prices", "date,gas\n2024-08-02,3", "no price yet when the run starts"),
        ("fuel_prices", "date,gas\n2024-08-01,-3", "row 2, column gas: -3 is negative"),
        ("fuel_prices", "date,gas", "this fuel has no price"),
    ],
)
def test_a_bad_offer_from_fuel_is_refused(folder, table, text, words):
    [fault] = folder.faults(**SOUND | {table: text})
    assert words in fault


def test_a_fuel_that_is_only_a_label_needs_no_price(folder):
    scenario = folder.load({"carbon_price": 5}, resources=HEADER + "Atom,100,nuclear,,,8")
    assert scenario.resources[0].fuel == "nuclear"
    assert scenario.notices[-1] == "--set, key carbon_price: no resource has a co2_rate, so nobody pays it"


def test_prices_that_have_run_out_are_noted(folder):
    scenario = folder.load(**SOUND | {"fuel_prices": "date,Gas\n2024-06-01,3\n2024-06-02,4"})
    assert "the last price of Gas, from 2024-06-02 00:00 EDT, holds" in scenario.notices[-1]


def test_a_header_takes_the_name_that_the_resources_use(folder):
    given = {"resources": HEADER + "Gas,100,gas_pa,7,,", "fuel_prices": "Date,Gas PA,Oil\n2024-08-01,3,n/a"}
    assert folder.load({"scale.gas_price": 2}, **given).tables["fuel_prices"].to_dict("list") == {"gas_pa": [6]}
