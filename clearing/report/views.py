"""Pick the few days that the report draws, so that its size does not grow with the study."""

from dataclasses import dataclass
from itertools import islice, zip_longest

import pandas as pd

from clearing.report.stored import StoredRun

MOST_VIEWS = 8
_CASE = ["scenario", "sweep", "date", "seed"]


@dataclass(frozen=True)
class View:
    """A local day, under each design that ran it."""

    title: str
    scenario: str
    sweep: str
    day: str
    runs: list[StoredRun]


def pick_views(metrics: pd.DataFrame, runs: list[StoredRun]) -> list[View]:
    """Each scenario and sweep point's dearest day for load, then its median day, then its cheapest."""
    paid = metrics[metrics["metric"] == "load_payments"]
    days = paid.groupby([*_CASE, "day"], sort=False)["value"].agg(["mean", "size"]).reset_index()
    points = [_ranked(rows) for _, rows in days.groupby(_CASE[:2], sort=False)]
    picked = (each for rank in zip_longest(*points) for each in rank if each)
    return [_view(row, why, runs, days) for why, row in islice(picked, MOST_VIEWS)]


def _ranked(days: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    days = days[days["size"] == days["size"].max()].sort_values("mean", ascending=False, kind="stable")
    places = {len(days) // 2: "median day", len(days) - 1: "cheapest day", 0: "dearest day" * (len(days) > 1)}
    return [(why, days.iloc[place]) for place, why in sorted(places.items())]


def _view(row: pd.Series, why: str, runs: list[StoredRun], days: pd.DataFrame) -> View:
    own = [run for run in runs if all(run.ref.labels[key] == row[key] for key in _CASE)]
    scenario = row["scenario"] if days["scenario"].nunique() > 1 else ""
    seed = f"seed {row['seed']}" if days["seed"].nunique() > 1 else ""
    title = " · ".join(filter(None, [scenario, row["sweep"], row["day"], seed, why]))
    return View(title, row["scenario"], row["sweep"], row["day"], own)
