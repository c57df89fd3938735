"""Pair the model's hours with the published ones, and measure how far apart they are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.errors import InputError
from clearing.inputs.faults import some
from clearing.inputs.files.sheet import Context
from clearing.results.headline import MARKET_WORDS
from clearing.results.result import Result
from clearing.studies.backcast.price_files import ENERGY, RTO_NODE, SERIES_HOUR, TIMEZONE, read_prices
from clearing.studies.counted import INTERVAL_HOURS, CountedRun
from clearing.studies.intervals import interval_prices
from clearing.studies.runs import Runs, open_runs
from clearing.system.design import RTO

BACKCAST_FILES = ("backcast.csv", "backcast-hours.csv", "backcast.html")
# EIA's figures have no market, so they go with the last that ran. Their series are named by this and a fuel.
OUTPUT = "output:"
_EIA_FUEL_OF_KIND = {"nuclear": "nuclear", "run_of_river": "hydro", "pumped_hydro": "hydro"}
_SHARES = np.unique(np.concatenate([np.linspace(0, 0.05, 51), np.linspace(0.05, 1, 96)]).round(3))
_WORST_DAYS, _FEWEST_CORRELATED = 10, 3
# Its name, the model's figure and the published one.
_Measure = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Backcast:
    """Each table has a `model` and a `published` column, and covers only the hours that both have."""

    # What was held against the published figures.
    title: str
    # `market, measure`: what `backcast.csv` holds.
    measures: pd.DataFrame
    # `market, series, time`. A series is `energy` or a product, in $/MWh; or `output:FUEL`, in MW.
    hours: pd.DataFrame
    # `market, series, share`: the price that is met or passed in that share of the hours.
    durations: pd.DataFrame
    # `market, day`, and `error`: the days whose mean energy price is furthest off, the worst first.
    worst_days: pd.DataFrame
    notices: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return "\n".join([self.title, self.measures.round(2).to_string(index=False, na_rep=""), *self.notices])


def backcast(
    runs: Runs,
    prices: str | Path | Sequence[str | Path] = (),
    *,
    design: str | None = None,
    node: str = RTO_NODE,
) -> Backcast:
    """Hold runs against Data Miner's price files, and runs of `source = "pjm"` against EIA's output by fuel too.

    `runs` is what `compare_runs` takes. Of a study, it is the base runs of `design`, which defaults to the first.
    """
    title, chosen, notices = _chosen(runs, design)
    paths = [Path(each) for each in ([prices] if isinstance(prices, str | Path) else prices)]
    opened = [CountedRun(source) for source in chosen]
    is_pjm = all(run.summary.get("source") == "pjm" for run in opened)
    start, end = min(run.counted[0] for run in opened), max(run.counted[1] for run in opened)
    if not paths and not is_pjm:
        raise InputError('only runs of source = "pjm" have published output; give --prices, with files from Data Miner')
    context = Context(TIMEZONE, start, end, opened[0].settings.reading, notices=notices)
    published = read_prices(paths, context, node=node) if paths else None

    # Each is opened afresh and dropped, so that one run's tables are in memory at a time.
    model = pd.concat([part for source in chosen for part in _model_hours(CountedRun(source), has_output=is_pjm)])
    # Seeds, and pieces that overlap, count as one by their mean.
    model = model.groupby(SERIES_HOUR, as_index=False)["model"].mean()
    parts = [] if published is None else [_paired_prices(model, published, context=context)]
    if is_pjm:
        try:
            parts.append(_paired_output(model, start=start, end=end))
        except InputError as error:
            if not paths:
                raise
            notices.append(f"Output by fuel is left out. {error}")
    hours = pd.concat(parts, ignore_index=True)
    hours["time"] = hours["time"].dt.tz_convert(TIMEZONE)
    return Backcast(title, _measures(hours), hours, _durations(hours), _worst_days(hours), tuple(notices))


def _chosen(runs: Runs, design: str | None) -> tuple[str, list[Path | Result], list[str]]:
    sources, planned = open_runs(runs)
    designs = list(dict.fromkeys(run.design for run in planned))
    if design is not None and design not in designs:
        raise InputError(f"--design: these runs have no design {design!r}; use one of {some(designs)}")
    first = next(run for run in planned if design in (None, run.design))
    case = first.design, first.sweep_label
    own = [run for run in sources if (run.design, run.sweep_label) == case]
    if not own:
        raise InputError(f"no run of {first.design} has finished; run the batch again, or give another --design")
    scenarios = list(dict.fromkeys(run.scenario for run in own))
    if len({(run.date, run.seed) for run in own}) < len(own):
        raise InputError(f"the scenarios {some(scenarios)} cover the same days; give the folder of one run")
    title = ", ".join(filter(None, [some(scenarios), *case]))
    notices = [f"Only the runs of {title} are held against the published figures."] * (len(own) < len(sources))
    if missing := sum((run.design, run.sweep_label) == case for run in planned) - len(own):
        notices.append(f"{missing} of {missing + len(own)} runs failed or are unfinished.")
    return title, [sources[run] for run in own], notices


def _model_hours(run: CountedRun, *, has_output: bool) -> Iterator[pd.DataFrame]:
    energy = interval_prices(run).assign(series=ENERGY)
    reserve = run.read("reserve_prices", ["market", "product", "price"], zone=[RTO]).rename(
        columns={"product": "series"}
    )
    for prices in (energy, reserve):
        by_hour = prices.assign(time=_hour(prices)).groupby(SERIES_HOUR, as_index=False)["price"].mean()
        yield by_hour.rename(columns={"price": "model"})
    if has_output:
        rows = run.read("dispatch", ["resource", "mw"], market=[run.last_market])
        fuel = run.resources["kind"].map(_EIA_FUEL_OF_KIND).fillna(run.resources["fuel"])
        # Pumping is load, and no part of EIA's output.
        mwh = rows["mw"].clip(lower=0) * INTERVAL_HOURS[run.last_market]
        by_hour = mwh.groupby([rows["resource"].map(OUTPUT + fuel).rename("series"), _hour(rows)]).sum()
        yield by_hour.reset_index(name="model").assign(market=run.last_market)


def _hour(table: pd.DataFrame) -> pd.Series:
    return table["time"].dt.tz_convert("UTC").dt.floor("h")


def _paired_prices(model: pd.DataFrame, published: pd.DataFrame, *, context: Context) -> pd.DataFrame:
    paired = model.merge(published, on=SERIES_HOUR)
    if paired.empty:
        fix = "export the prices of those days and markets"
        raise InputError(f"the files have {_coverage(published)}, and the runs {_coverage(model)}; {fix}")
    modelled, shared = model.groupby(["market", "series"]).size(), paired.groupby(["market", "series"]).size()
    for market, series in published.groupby(["market", "series"]).groups:
        what, count = f"{MARKET_WORDS[market]} price of {series}", modelled.get((market, series), 0)
        if not count:
            context.notices.append(f"The runs have no {what}, so the published one is not used.")
        elif (found := shared.get((market, series), 0)) < count:
            context.notices.append(f"The files have the {what} for {found:,} of the runs' {count:,} hours.")
    return paired


def _coverage(hours: pd.DataFrame) -> str:
    if hours.empty:
        return "no whole hour"
    markets, days = (
        " and ".join(MARKET_WORDS[each] for each in hours["market"].unique()),
        hours["time"].dt.tz_convert(TIMEZONE),
    )
    return f"{markets} prices from {days.min():%Y-%m-%d %H:%M} to {days.max():%Y-%m-%d %H:%M}"


def _paired_output(model: pd.DataFrame, *, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    from clearing.inputs.sources import pjm

    output_mw = pjm.published_output(start, end).add_prefix(OUTPUT).rename_axis("time").reset_index()
    paired = model.merge(output_mw.melt("time", var_name="series", value_name="published"), on=["series", "time"])
    if paired.empty:
        raise InputError("EIA has no output for any hour of these runs; run other days")
    return paired


def _days(hours: pd.DataFrame) -> pd.Series:
    return hours["time"].dt.strftime("%Y-%m-%d").rename("day")


def _measures(hours: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (market, series), own in hours.groupby(["market", "series"], sort=False):
        found = _output_measures(own, series.removeprefix(OUTPUT)) if OUTPUT in series else _price_measures(own, series)
        rows += [(market, *measure) for measure in found]
    return pd.DataFrame(rows, columns=["market", "measure", "model", "published"]).astype({"model": float})


def _price_measures(hours: pd.DataFrame, series: str) -> Iterator[_Measure]:
    """Means are simple means of the hours, as PJM's hourly feed would give."""
    pair, product = hours[["model", "published"]], "" if series == ENERGY else f":{series}"
    yield f"mean_price{product}", *pair.mean()
    yield f"median_price{product}", *pair.median()
    yield f"highest_price{product}", *pair.max()
    yield f"daily_correlation{product}", _correlation(pair.groupby(_days(hours)).mean()), nan
    yield f"hourly_correlation{product}", _correlation(pair), nan
    yield f"mean_absolute_error{product}", (pair["model"] - pair["published"]).abs().mean(), nan
    yield f"hours{product}", len(pair), len(pair)
    for month, means in pair.groupby(hours["time"].dt.strftime("%Y-%m")).mean().iterrows():
        yield f"monthly_price{product}:{month}", *means


def _output_measures(hours: pd.DataFrame, fuel: str) -> Iterator[_Measure]:
    pair = hours[["model", "published"]]
    yield f"output_mwh:{fuel}", *pair.sum()
    yield f"output_correlation:{fuel}", _correlation(pair), nan


def _correlation(pair: pd.DataFrame) -> float:
    """Two points always lie on a line, and a flat series has no correlation."""
    if len(pair) < _FEWEST_CORRELATED or (pair.std() < tolerances.SAME_METRIC).any():
        return nan
    return float(pair["model"].corr(pair["published"]))


def _durations(hours: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (market, series, share, *prices)
        for (market, series), own in hours[~hours["series"].str.startswith(OUTPUT)].groupby(["market", "series"])
        for share, prices in zip(
            _SHARES, np.quantile(own[["model", "published"]], 1 - _SHARES, axis=0, method="nearest"), strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["market", "series", "share", "model", "published"])


def _worst_days(hours: pd.DataFrame) -> pd.DataFrame:
    energy = hours[hours["series"] == ENERGY]
    days = energy.groupby(["market", _days(energy)])[["model", "published"]].mean().reset_index()
    days["error"] = days["model"] - days["published"]
    worst = days.sort_values("error", key=abs, ascending=False, kind="stable").groupby("market").head(_WORST_DAYS)
    return worst.sort_values("market", kind="stable", ignore_index=True)
