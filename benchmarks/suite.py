"""What is measured."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import grid_day, problems, rts_day

FERC_REFERENCE = "ferc/2015-07-01_lw"
# Groups that vary one thing, which is their `size`.
SCALING = ("units", "hours", "products", "steps", "designs", "days")


@dataclass(frozen=True)
class Work:
    """One problem. `prepare` writes it into a folder, untimed, as `scenario.toml` and whatever the peer reads."""

    name: str
    group: str
    prepare: Callable[[Path], None]
    peer: str = ""
    size: float | None = None
    # The peer gets only as long as we took.
    is_race: bool = False


def _commitment(case: str, hours: int, group: str = "", is_race: bool = False) -> Work:
    prepare = partial(problems.pglib_case, case, hours)
    return Work(f"{case}:{hours}h", group or case.partition("/")[0], prepare, "egret", is_race=is_race)


def _fleet(group: str, size: int, name: str = "", **changes: Any) -> Work:
    return Work(f"{group}:{name or size}", group, partial(problems.fleet_sample, **changes), size=size)


def _grid(case: str, hours: int, variant: str = "", **network: bool) -> Work:
    """Egret runs on the plain network. The variants are ours alone."""
    prepare = partial(grid_day.prepare, f"pglib_opf_{case}", hours, **network)
    return Work(f"{case}:{hours}h {variant}".strip(), "grid", prepare, "" if variant else "egret")


def _scaling() -> list[Work]:
    both = ("da", "rt")
    return [
        *(_fleet("units", round(problems.FLEET_UNITS / every), every=every) for every in (16, 8, 4, 2)),
        *(_fleet("hours", hours, hours=hours) for hours in (6, 12, 24, 48)),
        *(_fleet("products", count, products=count) for count in (1, 2, 4, 8)),
        *(_fleet("steps", steps, steps=steps) for steps in (1, 10, 40)),
        _fleet("designs", 1, "nested", design="pjm-nested", markets=both),
        _fleet("designs", 2, "unnested", markets=both),
        *(_fleet("days", days, every=32, days=days, design="pjm-nested", markets=both) for days in (1, 10)),
    ]


SETS = {
    "quick": [
        _commitment(FERC_REFERENCE, 3),
        _commitment("ca/2015-06-01_reserves_3", 3),
        _commitment("rts_gmlc/2020-07-06", 6),
        _grid("case118_ieee", 6),
        Work("rts-day:3h", "rts-day", partial(rts_day.prepare, 3), "prescient"),
    ],
    "full": [
        *(_commitment(case, 24) for case in (FERC_REFERENCE, "ferc/2015-01-01_hw", "ferc/2015-04-01_lw")),
        *(_commitment(f"ca/{day}_reserves_3", 48) for day in ("2015-06-01", "2014-12-01", "Scenario400")),
        *(_commitment(f"rts_gmlc/{day}", 48) for day in ("2020-07-06", "2020-08-12", "2020-09-20")),
        _commitment(FERC_REFERENCE, 48, "ferc-48h", is_race=True),
        # Where our shortcuts do worst. They count toward no target.
        _commitment("ferc/2015-03-01_lw", 24, "hard"),
        _commitment("rts_gmlc/2020-01-27", 48, "hard"),
        _grid("case500_goc", 24),
        _grid("case2000_goc", 24),
        _grid("case2000_goc", 24, "one bus", enabled=False),
        _grid("case2000_goc", 24, "N-1", n_minus_1=True),
        Work("rts-day:24h", "rts-day", partial(rts_day.prepare, 24), "prescient"),
        Work("pjm-scale", "pjm-scale", partial(problems.write_scenario, source="pjm-scale")),
        *_scaling(),
    ],
}
