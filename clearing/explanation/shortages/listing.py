"""Every shortage of a run, or of one interval, with its cause."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from clearing.explanation.shortages.diagnosis import diagnose
from clearing.explanation.shortages.history import History
from clearing.explanation.shortages.shortage import Shortage, short_rows
from clearing.results import Result
from clearing.system.timeline import local_days

_COLUMNS = ("market", "time", "shortage", "zone", "short_mw", "energy_price", "cause", "cause_mw", "sentence")
# How far back a day's causes are traced, for trips, forecasts and minimum down times.
_MEMORY = pd.Timedelta(hours=24)


def shortages(result: Result, market: str | None = None, *, time: pd.Timestamp | None = None) -> pd.DataFrame:
    """By default, those of every interval of both markets. docs/explain.md lists the columns."""
    markets = list(result.summary["markets"]) if market is None else [market]
    rows = [row for each in markets for row in _rows(result, each, time=time)]
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    return table.astype(dict.fromkeys(("short_mw", "energy_price", "cause_mw"), float))


def _rows(result: Result, market: str, *, time: pd.Timestamp | None) -> Iterator[tuple[Any, ...]]:
    for start, end in local_days(result.scenario):
        if time is not None and not start <= time < end:
            continue
        short = short_rows(result, market, period=(start, end))
        wanted = short if time is None else short[short["time"] == time]
        if wanted.empty:
            continue
        history = History(result, market, period=(max(result.scenario.start, start - _MEMORY), end))
        for row in wanted.itertuples():
            shortage = Shortage.of(history, row, among=short)
            when, price = history.local(shortage.t), history.energy_price[shortage.t]
            for short_mw, cause in diagnose(history, shortage):
                yield market, when, row.shortage, row.zone, short_mw, price, cause.name, cause.mw, cause.sentence
