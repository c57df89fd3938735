"""Seeded small systems that use every feature of the format at once."""

from typing import Any

import numpy as np
import pandas as pd

from clearing.inputs import build_scenario
from clearing.system.scenario import Scenario

DESIGNS = ("pjm-nested", "pjm-unnested", "pjm-unnested-simple", "pjm-2016")
_VARIANTS = ({"ramp_limit": "per_product"}, {"energy_uses_ramp": True}, {"pricing": "fixed_commitment"})
BUSES = ("a", "b", "c", "d")
START = pd.Timestamp("2025-06-24 22:00")


def random_scenario(seed: int, hours: int = 4) -> Scenario:
    """Four buses and about 15 resources, over a few hours that cross midnight."""
    draw = _Draw(seed, hours)
    design = DESIGNS[seed % len(DESIGNS)]
    resources = draw.resources()
    names = [name for name in resources["resource"] if not name.startswith("steam")]
    tables = {"resources": resources} | draw.offers(resources) | draw.series() | draw.network() | draw.events(names)
    settings = {
        "start": str(START),
        "hours": hours,
        "timezone": draw.pick("America/New_York", "Asia/Kolkata"),
        "markets": draw.pick(*[["da", "rt"]] * 4, ["da"], ["rt"]),
        "parameters": draw.parameters(design),
        "solver": {"mip_gap": 0.01, "threads": 1},
        "network": {"enabled": draw.chance(0.75), "n_minus_1": draw.chance(0.3)},
        "real_time": {"intervals": draw.pick(*[1] * 15, 3, 3, 3, 3, 24), "look_ahead": draw.chance(0.8)},
        "day_ahead": {"whole_horizon": draw.chance(0.15)},
        "random": {"seed": seed, "load_error": draw.pick(0, 0.03), "outages": draw.chance(0.2)},
    }
    variant = {"format": 1, "extends": design} | draw.pick(*[{}] * 4, *_VARIANTS)
    return build_scenario(settings, {name: table for name, table in tables.items() if len(table)}, variant)


class _Draw:
    def __init__(self, seed: int, hours: int) -> None:
        self.rng, self.hours = np.random.default_rng(seed), hours

    def pick(self, *options: Any) -> Any:
        return options[self.rng.integers(len(options))]

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def number(self, low: float, high: float) -> float:
        return round(float(self.rng.uniform(low, high)), 2)

    def some(self, probability: float, *rows: dict[str, Any]) -> list[dict[str, Any]]:
        return [row for row in rows if self.chance(probability)]

    def period(self, step_minutes: int = 5) -> dict[str, str]:
        steps = self.hours * 60 // step_minutes
        start = START + pd.Timedelta(minutes=step_minutes * int(self.rng.integers(min(1, steps - 1), steps)))
        length = pd.Timedelta(minutes=step_minutes * int(self.rng.integers(1, max(1, steps // 2) + 1)))
        return {"start": str(start), "end": str(start + length)}

    def parameters(self, design: str) -> dict[str, Any]:
        values = {
            "minimum_operating_reserve_mw": self.pick(50, 200),
            "extension_mw": 15,
            "performance_multiplier": self.pick(0.3, 0.6, 1.3),
            "reserve_group_minimum_mw": 150,
            "active_subzone": self.pick("", "east"),
            "risk": self.pick("low", "high"),
            "demand_response_share": self.pick(1, 0.1),
            "regulation": self.chance(0.5),
            "regulation_mw": 12,
            "day_ahead_look_ahead_hours": self.pick(0, 2),
            "day_ahead_lead_hours": self.pick(0, 1, 6),
        }
        if design == "pjm-unnested":
            values["location"] = self.pick("rto", "subzone", "zones", "nodal")
        return values

    def _thermal(self, name: str, is_quick: bool) -> dict[str, Any]:
        max_mw = self.number(30, 70) if is_quick else self.number(90, 160)
        min_mw = round(max_mw * self.pick(0, 0.3, 0.5), 2)
        is_on = self.chance(0.2 if is_quick else 0.7)
        return {
            "resource": name,
            "status": self.pick(*["economic"] * 5, "standby" if is_quick and not is_on else "must_run"),
            "max_mw": max_mw,
            "min_mw": min_mw,
            "energy_price": self.number(50, 120) if is_quick else self.number(15, 45),
            "no_load_cost": self.pick(0, self.number(20, 200)),
            "start_cost": self.number(50, 500),
            "ramp_mw_per_min": self.number(2, 8) if is_quick else self.number(0.6, 4),
            "ramp_down_mw_per_min": self.pick(None, None, self.number(1, 5)),
            "start_minutes": self.pick(5, 10, 20, 45) if is_quick else self.pick(None, 120),
            "min_up_hours": self.pick(0, 0.5, 1, 2),
            "min_down_hours": self.pick(0, 0.5, 1, 2),
            "initial_hours": self.pick(0.5, 1, 3, 30) * (1 if is_on else -1),
            "initial_mw": self.number(min_mw, max_mw) if is_on else None,
            "is_flexible": not (is_quick and self.chance(0.15)),
            "pipeline": self.pick(None, "north"),
            "forced_outage_rate": 0.1,
            "repair_hours": 1,
            "start_failure_rate": 0.1,
        }

    def resources(self) -> pd.DataFrame:
        rows = [self._thermal(f"steam{k}", False) for k in range(4)] + [self._thermal(f"ct{k}", True) for k in range(3)]
        rows += [{"resource": "wind", "kind": "wind", "max_mw": 120}]
        storage = {"max_mw": 30, "storage_mwh": self.pick(30, 120), "efficiency": self.pick(1, 0.85)}
        water = {"max_mw": 40, "daily_energy_mwh": self.number(20, 90), "ramp_mw_per_min": self.pick(None, 5)}
        response = {"max_mw": 15, "energy_price": self.pick(None, 150), "is_flexible": self.chance(0.3)}
        storage |= {"ramp_mw_per_min": self.pick(None, None, 0.4), "charge_mw": self.pick(None, 20)}
        water |= {"min_mw": self.pick(0, 0, 8), "start_minutes": self.pick(None, 5)}
        response |= {"min_mw": self.pick(0, 0, 5), "ramp_mw_per_min": self.pick(None, 1)}
        spinner = {"max_mw": 20, "no_load_cost": self.pick(0, 15), "energy_price": self.pick(None, None, 130)}
        spinner |= {"start_minutes": self.pick(0, 10, 30), "min_up_hours": self.pick(0, 2)}
        spinner |= {"min_down_hours": self.pick(0, 0.5), "initial_hours": self.pick(None, None, 1)}
        rows += self.some(0.3, {"resource": "plain", "max_mw": 25, "energy_price": 60, "min_down_hours": 1})
        rows += self.some(
            0.7,
            {"resource": "battery", "kind": "storage", "energy_price": self.pick(0, 3), **storage},
            {"resource": "dam", "kind": "hydro", **water},
            {"resource": "mill", "kind": "demand_response", "start_minutes": 20, **response},
            {"resource": "condenser", "kind": "condenser", **spinner},
            {"resource": "contract", "kind": "import", "status": "fixed", "max_mw": 10},
            {"resource": "import", "kind": "import", "max_mw": 30, "energy_price": self.number(20, 70)},
            {"resource": "export", "kind": "export", "max_mw": 25, "energy_price": self.number(20, 70)},
            {"resource": "reactor", "kind": "nuclear", "status": "fixed", "max_mw": 40},
        )
        return pd.DataFrame([row | {"bus": self.pick(*BUSES)} for row in rows])

    def offers(self, resources: pd.DataFrame) -> dict[str, pd.DataFrame]:
        blocks = []
        for row in resources.head(2).itertuples():
            for extra in ({}, *self.some(0.4, {"market": "rt"}, self.period(60))):
                prices = np.cumsum([self.number(12, 30), self.number(1, 10), self.number(1, 20)])
                edges = zip((0.4, 0.75, 1), prices, strict=True)
                blocks += [
                    {"resource": row.resource, "up_to_mw": row.max_mw * k, "price": p, **extra} for k, p in edges
                ]
        resources.loc[:1, "energy_price"] = np.nan
        reserves = self.some(
            0.5,
            {"resource": "steam0", "product": "SR", "price": self.number(1, 80), "cost_based": self.chance(0.5)},
            {"resource": "steam1", "product": "SR", "self_scheduled_mw": 4},
            {"resource": "steam2", "product": "RUR10_UP", "price": self.number(1, 9), "max_mw": 6},
            {"resource": "ct0", "product": "R30", "price": self.number(1, 9), "max_mw": 20},
            {"resource": "ct1", "product": "NSR", "max_mw": 8, **self.period(60)},
            {"resource": "wind", "product": "RUR10_DOWN", "price": self.number(0, 3)},
        )
        reserves += [{"resource": name, "product": "REG", "price": self.number(2, 20)} for name in ("steam0", "steam3")]
        bids = [
            {"bid": kind, "kind": kind, "mw": 20, "price": self.number(20, 70), "bus": self.pick(*BUSES)}
            for kind in ("demand", "increment", "decrement")
        ]
        bids += [bids[0] | {"mw": 8, **self.period(60)}]
        scores = [{"resource": "steam0", "score": self.number(0.6, 1), "is_test": k < 3} for k in range(6)]
        return {
            "energy_offers": pd.DataFrame(blocks),
            "reserve_offers": pd.DataFrame(reserves),
            "bids": pd.DataFrame(self.some(0.5, *bids)),
            "regulation_history": pd.DataFrame(scores),
            "start_costs": pd.DataFrame(self.some(0.5, {"resource": "ct0", "after_hours": 2, "cost": 700})),
        }

    def series(self) -> dict[str, pd.DataFrame]:
        count = self.hours + self.pick(0, 3)
        load_mw = self.number(250, 560) + np.cumsum(self.rng.normal(0, 45, count))
        forecast = pd.DataFrame(
            {
                "time": pd.date_range(START, periods=count, freq="h").astype(str),
                "load": load_mw.clip(60).round(2),
                "wind": self.rng.uniform(0, 120, count).round(2),
            }
        )
        actual = forecast.assign(load=forecast["load"] * self.number(0.92, 1.12), wind=forecast["wind"] * 0.8)
        tables = {"actual": actual, "short_term_forecast": forecast.head(count * self.chance(0.3))}
        forecast = forecast.assign(fixed_demand=forecast["load"] * self.pick(1, 0.85))
        if self.chance(0.2):
            forecast["min:steam2"] = self.rng.choice([0, 85], count)
        if self.chance(0.3):
            tables["requirements"] = forecast[["time"]].assign(SR=self.rng.choice([np.nan, 0, 40], count))
        if self.chance(0.3):
            tables["parameters"] = forecast[["time"]].assign(
                sr_addition_mw=self.rng.choice([0, 20], count), real_time_subzone=self.rng.choice(["", "east"], count)
            )
        return tables | {"forecast": forecast}

    def network(self) -> dict[str, pd.DataFrame]:
        branches = [
            {"branch": a + b, "from_bus": a, "to_bus": b, "reactance": self.number(0.05, 0.3)}
            | {"limit_mw": self.pick(None, self.number(60, 250))}
            for a, b in ("ab", "bc", "ac", "cd", "bd")
        ]
        branches[0] |= {"shift_degrees": self.pick(0, 2), "emergency_limit_mw": 300}
        branches += self.some(0.5, {"branch": "tie", "from_bus": "a", "to_bus": "d", "limit_mw": 20, "is_dc": True})
        limit_mw = self.number(60, 200)
        is_derived = self.chance(0.3)
        return {
            "branches": pd.DataFrame(branches),
            "buses": pd.DataFrame({"bus": BUSES, "load_share": [0.1, 0.2, 0.3, 0.4], "zones": ["", "", "", "east"]}),
            "interfaces": pd.DataFrame({"interface": "in", "branch": ["cd", "bd"], "limit_mw": limit_mw}),
            "subzones": pd.DataFrame([{"zone": "east", "constraint": "in", "is_derived": is_derived}]),
            "load_serving_entities": pd.DataFrame({"participant": ["town", "farm"], "share": [0.7, 0.3], "bus": "d"}),
        }

    def events(self, names: list[str]) -> dict[str, pd.DataFrame]:
        events = self.some(
            0.35,
            {"event": "trip", "resource": self.pick("steam0", "steam1", "ct0"), **self.period()},
            {"event": "derate", "resource": "steam2", "mw": self.number(30, 90), **self.period()},
            {"event": "derate", "resource": self.pick("ct0", *names), "mw": self.number(5, 35), **self.period()},
            {"event": "fail_to_start", "resource": self.pick("ct1", *names), **self.period()},
            {"event": "deployment", "start": self.period()["start"], "mw": 25, "response_rate": self.pick(1, 0.6)},
            {"event": "load_management", **self.period()},
        )
        outages = self.some(
            0.3,
            {"resource": "steam3", "max_mw": self.pick(None, 80), **self.period(60)},
            {"resource": self.pick(*names), "max_mw": self.pick(None, 9), **self.period(60)},
            {"branch": self.pick("ac", "cd"), **self.period(60)},
            {"branch": "bd", **self.period(60)},
        )
        station = [{"group": "station", "resource": name} for name in ("steam0", "ct2")] * self.chance(0.3)
        return {
            "events": pd.DataFrame(events),
            "outages": pd.DataFrame(outages),
            "reserve_groups": pd.DataFrame(station),
        }
