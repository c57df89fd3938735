"""The PJM source, on a few weeks of made-up files in the real ones' layouts."""

import hashlib
import json
import shutil
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pooch
import pytest

import clearing
from clearing.errors import InputError
from clearing.inputs import load_scenario
from clearing.inputs.sources.pjm import files, fleet, history, outages, published_output, series

ZONE = "America/New_York"
# Over the last rotated day, and the end of Indian River's coal unit.
HOURS = pd.date_range("2025-02-08", "2025-03-04", freq="h", inclusive="left", tz=ZONE)
GAP, OUTLIER = slice("2025-02-20 02:00", "2025-02-20 20:00"), pd.Timestamp("2025-02-22 11:00", tz=ZONE)
EXPORTS_MW = 200
COAL, CC, CT = "Conventional Steam Coal", "Natural Gas Fired Combined Cycle", "Natural Gas Fired Combustion Turbine"
# technology, plant, generator, summer MW, winter MW, heat rate, capacity factor, first year
GENERATORS = [
    *[("Nuclear", 1, "2", 450, 460, 10.4, 0.9, 1980)] * 2,
    ("Nuclear", 1, "3", 900, 920, 10.4, 0.9, 1980),
    (COAL, 876, "1", 500, 500, 10, 0.7, 1970),
    (COAL, 594, "4", 400, 400, 25, 0.1, 1970),
    (COAL, 3149, "1", 700, 700, 11, 0.1, 1970),
    *[(CC, 2, name, 400, 420, 7, 0.8, 2010) for name in ("GT1", "GT2", "ST")],
    *[(CT, 3, str(number), 60, 70, 11, 0.1, 2000) for number in range(10)],
    (CT, 3, "planned", 200, 200, 9, 0, 2027),
    (CT, 4, "1", 30, 30, 12, 0, 2000),
    ("Hydroelectric Pumped Storage", 5, "1", 200, 200, None, 0.1, 1970),
    (COAL, 999, "elsewhere", 800, 800, 10, 0.5, 1970),
]
PLANTS = [
    (1, "Ash Hill Nuclear Station", "Ohio"),
    (2, "Birch Energy Center", "New Jersey"),
    (3, "Cedar, LLC", "Pennsylvania"),
    (4, "Dogwood", "Ohio"),
    (5, "Elm", "Virginia"),
    (3149, "Montour", "Pennsylvania"),
]


def true_output():
    """Each day has the same shape, on a level that creeps up so that no two hours are alike."""
    wave = np.sin(2 * np.pi * (HOURS.hour.to_numpy() - 9) / 24)
    mw = {"coal": 500, "gas": 900 + 300 * wave + 0.01 * np.arange(len(HOURS)), "nuclear": 1500, "oil": 5, "other": 40}
    return pd.DataFrame(mw | {"solar": 300 * wave.clip(0), "hydro": 60, "wind": 200 - 50 * wave}, HOURS).astype(float)


def write_files(folder):
    output = true_output()
    demand = (output.sum(axis=1) - EXPORTS_MW).to_frame("demand_mw")
    early = output[:"2025-02-11"]
    output.loc[early.index] = np.roll(early.to_numpy().reshape(-1, 24, 8), -1, axis=1).reshape(-1, 8)
    output.loc[GAP], demand.loc[GAP], demand.loc[OUTLIER] = 0, 0, 1000
    periods = (HOURS + pd.Timedelta(hours=1)).tz_convert("UTC").strftime("%Y-%m-%dT%H")
    for name, frame in (("hourly", output.assign(total_fossil=1e6)), ("demand", demand)):
        rows = frame.assign(period=periods).to_dict("records")
        for year, part in ((2024, rows[:100]), (2025, rows[100:])):
            (folder / f"eia_{name}_PJM_{year}.json").write_text(json.dumps(part))
    columns = "technology plant_id generator_id capacity_mw winter_capacity_mw heat_rate_mmbtu_mwh"
    generators = pd.DataFrame(GENERATORS, columns=[*columns.split(), "historical_capacity_factor", "operating_year"])
    generators.assign(capacity_mwh=None).to_csv(folder / "reeds_generators_transformed.csv", index=False)
    needs = {"generators.csv": PLANTS * 2, "generator_retirements_by_2028.csv": [(594, "Indian River", "Delaware")]}
    for name, plants in needs.items():
        pd.DataFrame(plants, columns=["ORIS Plant Code", "Plant Name", "State Name"]).to_csv(folder / name, index=False)
    (folder / "daily.csv").write_bytes(b"Date,Price\r\n2025-02-03,3\r\n2025-02-14,9\r\n2025-02-18,4\r\n")


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made-up")
    write_files(folder)
    return folder


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A loopback server, and the folder that it serves."""
    root = tmp_path_factory.mktemp("served")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=root)) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{httpd.server_port}", root
        httpd.shutdown()


@pytest.fixture(autouse=True)
def mirror(made_up, server, tmp_path, monkeypatch):
    """Pin the made-up files, and send any download to this test's own folder of the server, which is returned."""
    for name, pinned in files.FILES.items():
        sha256 = hashlib.sha256((made_up / name).read_bytes()).hexdigest()
        monkeypatch.setitem(files.FILES, name, replace(pinned, sha256=sha256))
    monkeypatch.setenv("CLEARING_DATA", str(made_up))
    monkeypatch.setenv("CLEARING_MIRROR", f"{server[0]}/{tmp_path.name}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
    return server[1] / tmp_path.name


def serve(mirror, name, content):
    path = mirror / files.FILES[name].folder / name
    path.parent.mkdir(parents=True)
    path.write_bytes(content)


def load(start="2025-02-13", **overrides):
    return load_scenario("pjm", overrides={"start": f"{start} 00:00", **overrides})


@pytest.fixture
def recorded():
    return history.read_history(files.fetch(history.HISTORY_FILES))


@pytest.fixture
def units():
    return fleet.read_fleet(files.fetch(fleet.FLEET_FILES))


def test_a_file_is_downloaded_once_and_again_if_its_copy_is_damaged(made_up, mirror, monkeypatch):
    monkeypatch.delenv("CLEARING_DATA")
    content = (made_up / "daily.csv").read_bytes()
    serve(mirror, "daily.csv", content)
    files.fetch(["daily.csv"])["daily.csv"].write_text("damaged")
    assert files.fetch(["daily.csv"])["daily.csv"].read_bytes() == content
    shutil.rmtree(mirror)
    assert files.fetch(["daily.csv"])["daily.csv"].read_bytes() == content


def test_a_wrong_download_is_refused_and_not_kept(mirror, tmp_path, monkeypatch):
    monkeypatch.delenv("CLEARING_DATA")
    serve(mirror, "daily.csv", b"Please sign in")
    with pytest.raises(InputError, match="not the pinned file"):
        files.fetch(["daily.csv"])
    assert list((tmp_path / "cache" / "pjm").iterdir()) == []


def test_a_failed_download_names_the_missing_files_and_their_place(made_up, tmp_path, monkeypatch):
    own = shutil.copytree(made_up, tmp_path / "own", ignore=shutil.ignore_patterns("eia_demand*"))
    monkeypatch.setenv("CLEARING_DATA", str(own))
    with pytest.raises(InputError) as error:
        load()
    assert [name for name in files.FILES if f"/{name}" in str(error.value)] == [
        "eia_demand_PJM_2024.json",
        "eia_demand_PJM_2025.json",
    ]
    assert str(own) in str(error.value) and str(tmp_path / "cache" / "pjm") in str(error.value)


def test_an_edited_file_is_refused_and_left_alone(tmp_path, monkeypatch):
    (tmp_path / "daily.csv").write_text("Date,Price\n")
    monkeypatch.setenv("CLEARING_DATA", str(tmp_path))
    with pytest.raises(InputError, match=r"daily.csv: this is not the pinned file"):
        files.fetch(["daily.csv"])
    assert (tmp_path / "daily.csv").read_text() == "Date,Price\n"


def test_published_output_is_rolled_back_into_place_and_has_no_row_in_a_gap():
    truth = true_output()["2025-02-09":"2025-02-21"]
    expected = truth.drop(truth[GAP].index).tz_convert("UTC")
    output = published_output("2025-02-09", "2025-02-22")
    assert list(output.index) == list(expected.index)
    assert output.to_numpy() == pytest.approx(expected[history.FUELS].to_numpy())


def test_gaps_and_the_outlier_take_the_shape_of_the_days_beside_them(recorded):
    truth = true_output()
    assert recorded.loc[HOURS, "gas"].to_numpy() == pytest.approx(truth["gas"].to_numpy(), abs=0.5)
    assert recorded.loc[HOURS, "demand"].to_numpy() == pytest.approx(truth.sum(axis=1).to_numpy() - EXPORTS_MW, abs=0.5)


def test_the_real_pumping_is_taken_out_of_the_load(recorded):
    # 100 MW above the river's flow for 4 hours. 60% of it was pumped, at a round trip of 79%.
    extra_mw = 100.0 * recorded.index.hour.isin([17, 18, 19, 20])
    with_peaks = recorded.assign(hydro=60 + extra_mw, gas=recorded["gas"] - extra_mw)
    change_mwh = (series.hourly_actuals(with_peaks) - series.hourly_actuals(recorded)).loc["2025-02-14"].sum()
    assert change_mwh["hydro"] == pytest.approx(160)
    assert change_mwh["load"] == pytest.approx(-240 / 0.79, rel=0.02)


def test_five_minute_actuals_keep_each_hours_mean_and_add_no_step(recorded):
    hourly, hours = series.hourly_actuals(recorded), HOURS[120:168]
    fine = series.five_minute_actuals(hourly, hours)
    assert fine.resample("h").mean().to_numpy() == pytest.approx(hourly.loc[hours].to_numpy(), abs=1e-6)
    assert fine["load"].diff().abs().max() < 1.2 * hourly.loc[hours, "load"].diff().abs().max() / 12


def test_forecast_errors_have_the_percentiles_that_pjm_publishes():
    actual = pd.DataFrame(1.0, range(100_000), ["load", "wind", "solar"])
    error = (series.day_ahead_forecast(actual, 0, error_scale=1) - 1).abs()
    assert error.quantile(0.8).tolist() == pytest.approx([0.0219, 0.2148, 0.1971], rel=0.1)
    assert error.quantile(0.95).tolist() == pytest.approx([0.0355, 0.3243, 0.3133], rel=0.1)


def test_cold_raises_the_risk_and_heat_does_not():
    peaks = {"2025-01-13": 110e3, "2025-01-14": 120e3, "2025-01-15": 131e3, "2025-06-24": 159e3}
    demand = pd.DataFrame({"demand": peaks.values()}, pd.DatetimeIndex(list(peaks), tz=ZONE))
    assert series.daily_risk(demand)[demand.index].tolist() == ["low", "medium", "high", "low"]


def test_the_fleet_adds_up_shares_and_merges_small_units(units):
    assert units["summer_mw"].to_dict() == {
        **{"Ash_Hill_nuclear_2": 900, "Ash_Hill_nuclear_3": 900, "Birch_cc_A": 600, "Birch_cc_B": 600},
        **{"Cedar_ct_A": 300, "Cedar_ct_B": 300, "All_pumped": 200, "Indian_River_coal_4": 400},
        **{"Kincaid_coal_1": 500, "Montour_steam_1": 700, "Small_ct": 30},
    }
    assert units.at["Indian_River_coal_4", "heat_rate"] == 16


def test_outages_follow_their_target():
    names = [f"unit_{number}" for number in range(100)]
    turbines = pd.DataFrame({"group": "ct", "summer_mw": 100.0, "max_mw": 100.0, "plant_id": 1}, names)
    days = pd.date_range("2024-01-01", periods=120, tz=ZONE)
    target_mw = pd.Series(np.interp(range(120), [0, 60, 61, 119], [1000, 5000, 500, 2000]), days)
    table = outages.known_outages(turbines, target_mw, seed=0)
    out_mw = [100 * ((table["start"] <= noon) & (noon < table["end"])).sum() for noon in days + pd.Timedelta("12h")]
    assert out_mw == pytest.approx(target_mw.tolist(), abs=50)


def test_offers_carry_the_days_gas_price_and_rggi():
    scenario = load("2025-02-14", days=6)
    # Friday's $9 holds from Saturday to the Tuesday after a holiday. New Jersey pays $0.10 more in winter.
    assert scenario.tables["fuel_prices"]["gas_nj"].iloc[:6].tolist() == [3.1, 9.1, 9.1, 9.1, 9.1, 4.1]
    assert set(scenario.tables["fuel_prices"]["rggi"]) == {19.76}
    resources = scenario.tables["resources"].set_index("resource")
    in_rggi = resources.index[resources["carbon_market"] == "rggi"]
    assert set(in_rggi) == {"Birch_cc_A", "Birch_cc_B", "Indian_River_coal_4"}
    assert list(resources.index[resources["status"] == "must_run"]) == ["Kincaid_coal_1"]
    # At its summer rating a unit burns its average heat rate.
    blocks = scenario.tables["energy_offers"].query("resource == 'Birch_cc_A'")
    heat_mmbtu = np.diff(blocks["up_to_mw"].clip(upper=600), prepend=0) @ blocks["heat_rate"]
    assert heat_mmbtu + resources.at["Birch_cc_A", "no_load_heat"] == pytest.approx(7 * 600)


def test_runs_that_overlap_agree_and_another_seed_does_not():
    often = {"pjm.trips_per_year": 60}
    whole = load("2025-02-13", days=19, **often)
    part = load("2025-02-27", days=5, design="pjm-unnested", **often)
    other = load("2025-02-27", days=5, **often, **{"random.seed": 1})

    def during_part(scenario, name):
        table = scenario.tables[name]
        rows = table[table["start"] >= part.start] if "start" in table else table[part.start :]
        return rows.reset_index(drop=True)

    for name in ("forecast", "actual", "events", "outages", "fuel_prices"):
        assert len(during_part(part, name))
        pd.testing.assert_frame_equal(during_part(part, name), during_part(whole, name))
    for name in ("forecast", "events"):
        assert not during_part(other, name).equals(during_part(part, name))
    retired = part.tables["outages"].query("resource == 'Indian_River_coal_4'")
    assert pd.Timestamp("2025-03-01", tz=ZONE) in set(retired["start"])


def test_settings_set_the_bid_demand_and_the_risk():
    scenario = load(**{"pjm.unbid_demand_share": 0.1, "parameters.risk": "high"})
    forecast = scenario.tables["forecast"]
    assert forecast["fixed_demand"].to_numpy() == pytest.approx(0.9 * forecast["load:system"].to_numpy(), abs=0.1)
    assert scenario.tables["parameters"].empty


def test_days_and_settings_that_cannot_apply_are_refused():
    with pytest.raises(InputError, match="has the days from 2025-02-08 to 2025-03-03"):
        load("2025-03-03", days=2)
    with pytest.raises(InputError, match='only source = "pjm" reads these keys'):
        load_scenario("example", overrides={"pjm.outage_scale": 2})


def test_both_markets_clear_and_the_run_keeps_its_credits(tmp_path):
    overrides = {"start": "2025-02-13 00:00", "hours": 1, "pjm.outage_scale": 0, "pjm.trips_per_year": 0}
    clearing.run("pjm", out=tmp_path / "run", overrides=overrides)
    assert clearing.verify_result(tmp_path / "run").to_dict("records") == []
    balance = pd.read_parquet(tmp_path / "run" / "balance.parquet").query("market == 'rt'")
    assert balance["load_mw"].mean() == pytest.approx(true_output().loc["2025-02-13 00:00"].sum(), abs=1)
    assert balance["unserved_mw"].sum() == 0
    assert "CC BY 4.0" in (tmp_path / "run" / "inputs" / "DATA-LICENSE.md").read_text()
