"""The dearest intervals under each design, with what `explain` says of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from clearing import tolerances
from clearing.errors import ClearingError
from clearing.report.study import Case
from clearing.report.words import amount
from clearing.results import Result
from clearing.results.headline import MARKET_WORDS

# For each design: in its last market, and in a market before that. Each takes a second or two to explain.
_MOST_LAST, _MOST_EARLIER = 6, 2
# A spell of high prices is listed once.
_APART = pd.Timedelta(hours=3)
_MOST_SHORTAGES = 3


@dataclass(frozen=True)
class DearInterval:
    market: str
    time: str
    price: str
    # Each other design's price in the same interval.
    elsewhere: list[str]
    causes: list[str]


def dearest_intervals(case: Case) -> dict[str, list[DearInterval]]:
    """By design."""
    prices = case.intervals.set_index(["date", "seed", "market", "time"]).sort_index()
    has_seeds, found = case.intervals["seed"].nunique() > 1, dict[str, list[DearInterval]]()
    for design, runs in case.runs.items():
        picked = list(_picked(case.intervals[case.intervals["design"] == design], markets=runs[0].markets))
        causes: dict[Any, list[str]] = {}
        # One run's inputs are in memory at a time.
        for run in runs:
            if own := [row for row in picked if (row.date, row.seed) == (run.ref.date, run.ref.seed)]:
                try:
                    result = run.whole()
                    causes |= {row: _causes(result, row) for row in own}
                except ClearingError as error:
                    causes |= {row: [f"It cannot be explained: {error}"] for row in own}
        for row in picked:
            same = prices.loc[[(row.date, row.seed, row.market, row.time)]].itertuples()
            elsewhere = [f"{amount(each.price, '$/MWh')} under {each.design}" for each in same if each.design != design]
            time = f"{row.time.tz_convert(case.timezone):%Y-%m-%d %H:%M %Z}" + f", seed {row.seed}" * has_seeds
            price = amount(row.price, "$/MWh")
            found.setdefault(design, []).append(
                DearInterval(MARKET_WORDS[row.market], time, price, elsewhere, causes[row])
            )
    return found


def _picked(intervals: pd.DataFrame, *, markets: list[str]) -> Iterator[Any]:
    """After the dearest of all, only those above the median price."""
    for market in reversed(markets):
        rows = intervals[intervals["market"] == market]
        usual_price = rows["price"].median() + tolerances.CENT
        for _ in range(_MOST_LAST if market == markets[-1] else _MOST_EARLIER):
            if rows.empty:
                break
            yield (row := next(rows.nlargest(1, "price").itertuples()))
            is_apart = ((rows["time"] - row.time).abs() >= _APART) | (rows["seed"] != row.seed)
            rows = rows[is_apart & (rows["price"] > usual_price)]


def _causes(result: Result, row: Any) -> list[str]:
    """The energy price's sum, the sum of each shadow price that it rests on, and the shortages."""
    # It loads Pyomo, which a page with no such intervals does not need.
    from clearing.explanation import explain

    found = explain(result, row.time, market=row.market)
    energy = found.parts[found.parts["price"] == "energy"]
    rests_on = tuple(f"{name} " for name in energy.loc[energy["kind"] == "requirement", "detail"])
    sums = [text for text in found.sentences[1:] if text.startswith(rests_on)]
    return [found.sentences[0], *sums, *found.shortages["sentence"][:_MOST_SHORTAGES]]
