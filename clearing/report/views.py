"""Pick the few days that the report draws, so that its size does not grow with the study."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, zip_longest

import pandas as pd

from clearing.report.runs import ReportedRun
from clearing.report.study import Study

MOST_VIEWS = 8
_CASE = ["scenario", "sweep", "date", "seed"]


@dataclass(frozen=True)
class View:
    """A local day, under each design that ran it."""

    title: str
    day: str
    runs: list[ReportedRun]


def pick_views(study: Study) -> list[View]:
    """The days of the cases that the report leads with, and then those of the other sweep points."""
    metrics, leading = study.comparison.metrics, {(case.scenario, case.sweep) for case in study.cases}
    paid = metrics[metrics["metric"] == "load_payments"]
    days = paid.groupby([*_CASE, "day"], sort=False)["value"].agg(["mean", "size", "min", "max"]).reset_index()
    points = {point: _ranked(rows) for point, rows in days.groupby(_CASE[:2], sort=False)}

    def in_turn(is_leading: bool) -> Iterator[tuple[str, pd.Series]]:
        ranks = zip_longest(*(ranked for point, ranked in points.items() if (point in leading) == is_leading))
        return (each for rank in ranks for each in rank if each)

    picked = islice(chain(in_turn(is_leading=True), in_turn(is_leading=False)), MOST_VIEWS)
    return [_view(row, why, study.runs, days) for why, row in picked]


def _ranked(days: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    """By what load pays. A day is listed once."""
    days = days[days["size"] == days["size"].max()].sort_values("mean", ascending=False, kind="stable")
    places = {0: "dearest day" * (len(days) > 1)}
    places.setdefault(int((days["max"] - days["min"]).argmax()), "largest difference")
    places.setdefault(len(days) // 2, "median day")
    places.setdefault(len(days) - 1, "cheapest day")
    return [(why, days.iloc[place]) for place, why in places.items()]


def _view(row: pd.Series, why: str, runs: list[ReportedRun], days: pd.DataFrame) -> View:
    own = [run for run in runs if all(run.ref.labels[key] == row[key] for key in _CASE)]
    scenario = row["scenario"] if days["scenario"].nunique() > 1 else ""
    seed = f"seed {row['seed']}" if days["seed"].nunique() > 1 else ""
    return View(" · ".join(filter(None, [scenario, row["sweep"], row["day"], seed, why])), row["day"], own)
