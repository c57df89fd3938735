"""Measure what each method of the day-ahead search earns, by leaving it out.

python -m benchmarks.methods
"""

import argparse
import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import clearing
from benchmarks import problems
from benchmarks.report import table
from benchmarks.targets import percent
from clearing.solving import instance, reduced_solver
from clearing.solving.commitment import large_fleet, search, whole

_TIME_LIMIT_S = 40


def _skipping(method: Callable[..., None]) -> AbstractContextManager[Any]:
    methods = search._methods
    return patch.object(search, "_methods", lambda progress: [each for each in methods(progress) if each is not method])


_WITHOUT = {
    "": nullcontext,
    "decomposition": partial(_skipping, large_fleet.by_decomposition),
    "narrowed relaxation": partial(patch.object, large_fleet, "_FEW_PRICES_PER_HOUR", sys.maxsize),
    "neighbourhood": partial(patch.object, large_fleet, "_REACHES", ()),
    "steps": partial(_skipping, whole.by_steps),
    "rounding": partial(_skipping, whole.by_short_rounding),
    "branching": partial(_skipping, whole.by_branching),
    "reduction": partial(patch.multiple, reduced_solver, _MANY_ROWS=sys.maxsize, _FEW_ROWS=sys.maxsize),
    "spare reserve": partial(patch.object, instance, "SpareReserve", lambda _: None),
}
# Each work, and the methods that its search comes to.
_WORKS = {
    "ca/2015-06-01_reserves_3": (
        partial(problems.pglib_case, "ca/2015-06-01_reserves_3", 48),
        ("decomposition", "neighbourhood"),
    ),
    "pjm-scale, half of it": (
        partial(problems.fleet_sample, every=2, hours=24),
        ("narrowed relaxation", "reduction", "spare reserve"),
    ),
    "pjm-scale, a quarter": (partial(problems.fleet_sample, every=4, hours=24), ("steps",)),
    "rts_gmlc/2020-07-06": (partial(problems.pglib_case, "rts_gmlc/2020-07-06", 48), ("rounding", "branching")),
    "rts_gmlc/2020-08-12": (partial(problems.pglib_case, "rts_gmlc/2020-08-12", 48), ("rounding", "branching")),
    "rts_gmlc/2020-09-20": (partial(problems.pglib_case, "rts_gmlc/2020-09-20", 48), ("rounding", "branching")),
}


def _measure(folder: Path, left_out: str) -> list[str]:
    """Processor seconds of the run, and its proven gap."""
    overrides = {"solver.mip_gap": problems.MIP_GAP, "solver.time_limit_s": _TIME_LIMIT_S}
    began = time.process_time()
    with _WITHOUT[left_out]():
        market = clearing.run(folder, overrides=overrides).summary["markets"]["da"]
    return [f"{time.process_time() - began:.1f}", percent(market["gap"]), market["status"]]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.methods", description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=_WORKS, default=list(_WORKS), metavar="WORK")
    rows = []
    for name in parser.parse_args().only:
        prepare, methods = _WORKS[name]
        with TemporaryDirectory(prefix="benchmark-") as folder:
            prepare(Path(folder))
            for left_out in ("", *methods):
                rows.append([name, left_out, *_measure(Path(folder), left_out)])
                print(*rows[-1], file=sys.stderr)
    print(table(("Work", "Left out", "Processor s", "Gap", "Status"), rows))


if __name__ == "__main__":
    main()
