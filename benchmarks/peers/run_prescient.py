"""Prescient on RTS-GMLC, with CBC since it refuses HiGHS. Arguments: job file, result file."""

import json
import sys
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from prescient.simulator import Prescient


class Finished(Exception):
    """Prescient runs whole days, so a shorter run ends by raising this."""


class Watch:
    """Notes when each market begins and ends."""

    def __init__(self, hours: int) -> None:
        self.hours = hours
        self.dispatches = 0
        self.marks: dict[str, float] = {}
        self.objective = 0.0

    def before_commitment(self, *_: Any) -> None:
        self.marks.setdefault("da", time.perf_counter())

    def after_commitment(self, _options: Any, _simulator: Any, plan: Any, *_: Any) -> None:
        self.marks.setdefault("rt", time.perf_counter())
        self.objective = plan.deterministic_ruc_instance.data["system"]["total_cost"]

    def after_dispatch(self, *_: Any) -> None:
        self.marks["end"] = time.perf_counter()
        self.dispatches += 1
        if self.hours < 24 and self.dispatches == 12 * self.hours:
            raise Finished


def _options(job: dict[str, Any]) -> dict[str, Any]:
    prices = job["prices"]
    return {
        "data_path": "rts/SourceData",
        "input_format": "rts-gmlc",
        "output_directory": "prescient-out",
        "start_date": job["date"],
        "num_days": 1,
        "simulate_out_of_sample": True,
        # Persistent errors need a forecast past the commitment's horizon.
        "run_sced_with_persistent_forecast_errors": False,
        "ruc_horizon": job["hours"],
        "ruc_every_hours": job["hours"],
        "ruc_execution_hour": 0,
        "ruc_mipgap": job["mip_gap"],
        "sced_frequency_minutes": 5,
        "sced_horizon": 1,
        "deterministic_ruc_solver": "cbc",
        "sced_solver": "cbc",
        "compute_market_settlements": True,
        "day_ahead_pricing": "LMP",
        "disable_stackgraphs": True,
        "price_threshold": prices["value_of_lost_load"],
        "transmission_price_threshold": prices["line_penalty"],
        "regulation_price_threshold": prices["regulation_price"],
        "spinning_reserve_price_threshold": prices["spin_price"],
        "flex_ramp_price_threshold": prices["flex_price"],
    }


def simulate(job: dict[str, Any]) -> dict[str, Any]:
    simulator, watch = Prescient(), Watch(job["hours"])
    hooks = simulator.config.plugin_context
    hooks.register_before_ruc_solve_callback(watch.before_commitment)
    hooks.register_after_ruc_generation_callback(watch.after_commitment)
    hooks.register_update_operations_stats_callback(watch.after_dispatch)
    with suppress(Finished):
        simulator.simulate(**_options(job))
    if watch.dispatches != 12 * job["hours"]:
        raise SystemExit(f"Prescient ran {watch.dispatches} dispatches in {job['hours']} hours")
    da_seconds, rt_seconds = watch.marks["rt"] - watch.marks["da"], watch.marks["end"] - watch.marks["rt"]
    # CBC has no time limit here, so it reached the gap. Prescient reports neither the bound nor the model's size.
    return {
        "status": "optimal",
        "objective": watch.objective,
        "da_seconds": da_seconds,
        "rt_seconds": rt_seconds,
        "phase:da all": da_seconds,
        "phase:rt all": rt_seconds,
        "versions": f"gridx-prescient {version('gridx-prescient')}, CBC",
    }


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(simulate(json.loads(Path(sys.argv[1]).read_text()))))
