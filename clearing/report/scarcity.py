"""How tight each requirement is, and how much of a difference in the energy price comes while it is tight."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.report.runs import ReportedRun, place
from clearing.report.study import Case

_INTERVAL = ["date", "seed", "time"]
_FIGURES = ["required_mw", "shadow_price", "short_mw"]
# In $/MWh. Two designs whose shadow prices all differ by less value reserve alike.
_ALIKE_PRICE = 0.5


@dataclass(frozen=True)
class PricePart:
    """The intervals of one kind, and what they add to the difference in the mean energy price."""

    # The design under which reserve is dearer, or blank where it is alike.
    dearer: str
    # The requirement that is short under that design, or blank.
    short: str
    share_of_intervals: float
    dollars_per_mwh: float


class Scarcity:
    """A case's requirements. Each run's are read once."""

    def __init__(self, case: Case) -> None:
        self._case = case
        # By design and market: a row for each interval, and a column for each figure and requirement.
        self._tables: dict[tuple[str, str], pd.DataFrame] = {}
        for design, runs in case.runs.items():
            by_run = [_by_market(run) for run in runs]
            for market in dict.fromkeys(market for tables in by_run for market in tables):
                self._tables[design, market] = pd.concat([each[market] for each in by_run if market in each]).fillna(0)

    def means(self, design: str, market: str) -> pd.DataFrame:
        """By requirement, the means of `required_mw`, `shadow_price`, `short_mw` and `is_short`."""
        if (design, market) not in self._tables:
            return pd.DataFrame(columns=[*_FIGURES, "is_short"], dtype=float)
        table = self._tables[design, market]
        means = {figure: table[figure].mean() for figure in _FIGURES}
        return pd.DataFrame(means | {"is_short": (table["short_mw"] > 0).mean()})

    def price_parts(self, design: str, market: str) -> list[PricePart]:
        """They add up to the difference from the baseline. Those that go its way come first, the largest leading."""
        both = self._paired_prices(design, market)
        if both.empty:
            return []
        both = both.join(self._kinds(design, market, both.index))
        sums = both.groupby(["dearer", "short"])["part"].agg(["size", "sum"])
        parts = [
            PricePart(dearer, short, size / len(both), total) for (dearer, short), size, total in sums.itertuples()
        ]
        way = 1 if both["part"].sum() >= 0 else -1
        return sorted(parts, key=lambda part: -way * part.dollars_per_mwh)

    def _paired_prices(self, design: str, market: str) -> pd.DataFrame:
        rows = self._case.intervals[self._case.intervals["market"] == market]
        own, baseline = (rows[rows["design"] == name].set_index(_INTERVAL) for name in (design, self._case.baseline))
        part = (own["price"] * own["weight"] - baseline["price"] * baseline["weight"]).dropna()
        both = own.loc[part.index, ["day"]].assign(part=part)
        # As in every mean, each day weighs the same, however many seeds it has.
        pairs = both.reset_index().drop_duplicates(["date", "seed", "day"])["day"].value_counts()
        return both.assign(part=both["part"] / (both["day"].map(pairs).astype(float) * len(pairs)))

    def _kinds(self, design: str, market: str, intervals: pd.Index) -> pd.DataFrame:
        """Each interval goes to the requirement whose shortfall is worth most at the rise in its shadow price."""
        tables = [self._tables.get((name, market)) for name in (design, self._case.baseline)]
        names = list(dict.fromkeys(name for table in tables if table is not None for name in table["shadow_price"]))
        if not names:
            return pd.DataFrame({"dearer": "", "short": ""}, index=intervals)

        def both(figure: str) -> list[np.ndarray]:
            own = (pd.DataFrame() if table is None else table[figure] for table in tables)
            return [each.reindex(index=intervals, columns=names).fillna(0).to_numpy(float) for each in own]

        rise = np.subtract(*both("shadow_price"))
        size = np.abs(rise) * (np.abs(rise) >= _ALIKE_PRICE)
        short_size = size * np.where(rise > 0, *both("short_mw"))
        is_short = short_size.any(axis=1)
        chosen = np.where(is_short, short_size.argmax(axis=1), size.argmax(axis=1))
        dearer = np.where(rise[np.arange(len(rise)), chosen] > 0, design, self._case.baseline)
        kinds = {
            "dearer": np.where(size.any(axis=1), dearer, ""),
            "short": np.where(is_short, np.take(names, chosen), ""),
        }
        return pd.DataFrame(kinds, index=intervals)


def _by_market(run: ReportedRun) -> dict[str, pd.DataFrame]:
    columns = ["market", "zone", "requirement", "required_mw", "pricing_mw", "shadow_price"]
    rows = run.read("requirements", columns)
    # It is the pricing run that sets prices.
    short_mw = rows["required_mw"] - rows["pricing_mw"]
    rows = rows.assign(
        date=run.ref.date,
        seed=run.ref.seed,
        time=rows["time"].dt.tz_convert("UTC"),
        name=list(map(place, rows["requirement"].tolist(), rows["zone"].tolist())),
        short_mw=short_mw.where(short_mw >= tolerances.SHOWN, 0.0),
    )
    return {
        market: own.set_index([*_INTERVAL, "name"])[_FIGURES].unstack(sort=False)
        for market, own in rows.groupby("market")
    }
