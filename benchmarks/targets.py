"""The speed targets, and how the stored runs stand against them."""

from dataclasses import dataclass
from statistics import geometric_mean

import pandas as pd

from benchmarks.problems import MIP_GAP
from benchmarks.suite import FERC_REFERENCE, Work

# Solvers prove bounds only to their tolerances.
_TOLERANCE = 1e-6

# A target, what was measured, and whether it is met.
Verdict = tuple[str, str, bool]


@dataclass(frozen=True)
class Pair:
    """Our run and the peer's, on one work."""

    work: Work
    ours: pd.Series
    peer: pd.Series

    @property
    def speedup(self) -> float:
        return self.peer["seconds"] / self.ours["seconds"]

    @property
    def is_floor(self) -> bool:
        """The peer was stopped, so it would have taken longer."""
        return self.peer["status"] == "time_limit"

    @property
    def agrees(self) -> bool:
        """Neither side's schedule is cheaper than the other's bound. Prescient, with its own model, must be near."""
        if self.work.peer == "prescient":
            return bool(abs(self.peer["objective"] / self.ours["objective"] - 1) <= 2 * MIP_GAP)
        sides = ((self.ours, self.peer), (self.peer, self.ours))
        return not any(one["objective"] < other["bound"] - _TOLERANCE * abs(other["bound"]) for one, other in sides)

    @property
    def counts(self) -> bool:
        return is_proven(self.ours) and self.agrees


def is_proven(run: pd.Series) -> bool:
    return bool(run["gap"] <= MIP_GAP + _TOLERANCE)


def times(ratio: float, is_floor: bool = False) -> str:
    return f"{'at least ' if is_floor else ''}{ratio:.1f}×"


def percent(gap: float) -> str:
    return "" if pd.isna(gap) else "no schedule" if gap == float("inf") else f"{gap:.3%}"


def finished_runs(runs: pd.DataFrame) -> dict[tuple[str, str], pd.Series]:
    return {(run["work"], run["tool"]): run for _, run in runs[runs["status"] != "failed"].iterrows()}


def pairs(runs: pd.DataFrame, works: list[Work]) -> list[Pair]:
    done = finished_runs(runs)
    return [
        Pair(work, done[work.name, "ours"], done[work.name, work.peer])
        for work in works
        if (work.name, "ours") in done and (work.name, work.peer) in done
    ]


def verdicts(runs: pd.DataFrame, works: list[Work]) -> list[Verdict]:
    """A target is left out until something that it needs has been measured."""
    both, done = pairs(runs, works), finished_runs(runs)
    return [
        *_mean_speedup(both, works, ("ferc", "ca"), "`ferc` and `ca`: 8× Egret", 8, 0),
        *(_race(pair) for pair in both if pair.work.is_race),
        *_mean_speedup(both, works, ("rts_gmlc",), "`rts_gmlc`: 2× Egret, and none slower", 2, 1),
        *(verdict for pair in both if pair.work.peer == "prescient" for verdict in _day(pair)),
        *_pjm_scale(done.get(("pjm-scale", "ours")), done.get((f"{FERC_REFERENCE}:24h", "egret"))),
        *_days(done.get(("days:1", "ours")), done.get(("days:10", "ours"))),
    ]


def _mean_speedup(
    both: list[Pair], works: list[Work], groups: tuple[str, ...], target: str, least_mean: float, least: float
) -> list[Verdict]:
    chosen = [pair for pair in both if pair.work.group in groups]
    if not chosen:
        return []
    mean, lowest = geometric_mean(pair.speedup for pair in chosen), min(pair.speedup for pair in chosen)
    proven, wanted = sum(pair.counts for pair in chosen), sum(work.group in groups for work in works)
    figure = f"{times(mean, any(pair.is_floor for pair in chosen))} (geometric mean), lowest {times(lowest)}"
    return [
        (target, f"{figure}; {proven} of {wanted} proven", proven == wanted and mean >= least_mean and lowest >= least)
    ]


def _race(pair: Pair) -> Verdict:
    figure = (
        f"{pair.ours['seconds']:.0f} s; Egret, given {pair.peer['time_limit_s']:.0f} s: {percent(pair.peer['gap'])}"
    )
    # A row of Egret's from an earlier, shorter race proves nothing about this one.
    is_fair = pair.peer["time_limit_s"] >= pair.ours["seconds"]
    return "`ferc`, 48 h: 0.1% while Egret is above 1%", figure, pair.counts and is_fair and pair.peer["gap"] > 0.01


def _day(pair: Pair) -> list[Verdict]:
    real_time = pair.peer["rt_seconds"] / pair.ours["rt_seconds"]
    return [
        ("RTS-GMLC, real time: 50× Prescient", times(real_time), real_time >= 50),
        ("RTS-GMLC, both markets: 5× Prescient", times(pair.speedup), is_proven(pair.ours) and pair.speedup >= 5),
    ]


def _pjm_scale(ours: pd.Series | None, egret: pd.Series | None) -> list[Verdict]:
    if ours is None:
        return []
    memory = ("`pjm-scale`: under 4 GB", f"{ours['peak_mb'] / 1000:.2f} GB", ours["peak_mb"] < 4000)
    if egret is None:
        return [memory]
    floor = "at least " if egret["status"] == "time_limit" else ""
    figure = f"{ours['seconds']:.0f} s to {percent(ours['gap'])}, against {floor}{egret['seconds']:.0f} s"
    is_met = is_proven(ours) and ours["seconds"] < egret["seconds"]
    return [("`pjm-scale`, both markets: faster than Egret's 24-hour commitment", figure, is_met), memory]


def _days(one: pd.Series | None, ten: pd.Series | None) -> list[Verdict]:
    if one is None or ten is None:
        return []
    time, memory = (ten[key] / one[key] for key in ("seconds", "peak_mb"))
    target = "Ten times the days: at most 12× the time and 1.5× the memory"
    return [(target, f"{times(time)} and {memory:.2f}×", time <= 12 and memory <= 1.5)]
