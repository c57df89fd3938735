"""The day's accounts: dollars by market, item, participant and hour."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.settlement.day import Day, Market, numbered
from clearing.settlement.tables import frame

CONGESTION = "congestion"


class Ledger:
    """Accounts are the resources, the loads, the bidders and congestion. Those that share a name merge on output."""

    def __init__(self, day: Day, load_names: list[str]) -> None:
        self._hour_minutes = day.hour_minutes
        resources, bids = day.scenario.resources, day.tables["cleared_bids"]
        bidders = sorted(bids["participant"].unique())
        accounts = [(resource.name, resource.kind) for resource in resources]
        accounts += [(name, "load") for name in load_names] + [(name, "bid") for name in bidders]
        accounts.append((CONGESTION, "congestion"))
        self.resources = np.arange(len(resources))
        self.loads = len(resources) + np.arange(len(load_names))
        self.bidders = {name: len(resources) + len(load_names) + row for row, name in enumerate(bidders)}
        self.congestion = len(accounts) - 1
        self.account_count = len(accounts)

        kinds = dict(reversed(accounts))
        position = numbered(sorted(kinds))
        self.participants = np.array(list(position), dtype=object)
        self.kinds = np.array([kinds[name] for name in position], dtype=object)
        self._owner = np.array([position[name] for name, _ in accounts])
        self._books: dict[tuple[str, str], np.ndarray] = {}

    def book(self, market: Market, item: str, accounts: Any, dollars: np.ndarray) -> None:
        """Pay some accounts, by hour. `accounts` may repeat."""
        empty = np.zeros((self.account_count, len(self._hour_minutes)))
        np.add.at(self._books.setdefault((market.name, item), empty), accounts, dollars)

    def total(self, items: Collection[str], market: Market | None = None) -> np.ndarray:
        """What each account has been paid so far for some items, in one market or both."""
        total = np.zeros(self.account_count)
        for (name, item), dollars in self._books.items():
            if item in items and (market is None or name == market.name):
                total += dollars.sum(axis=1)
        return total

    def by_participant(self, by_account: np.ndarray) -> np.ndarray:
        merged = np.zeros((len(self.participants), *by_account.shape[1:]))
        np.add.at(merged, self._owner, by_account)
        return merged

    def table(self) -> pd.DataFrame:
        parts = []
        for market in sorted({market for market, _ in self._books}):
            items = np.array([item for name, item in self._books if name == market], dtype=object)
            dollars = self.by_participant(np.stack([self._books[market, item] for item in items], axis=1))
            hour, who, item = np.nonzero(~(np.abs(dollars) <= tolerances.DUST_DOLLARS).transpose(2, 0, 1))
            names = {"market": market, "participant": self.participants[who], "item": items[item]}
            parts.append(names | {"time": self._hour_minutes[hour], "amount": dollars[who, item, hour]})
        return frame("settlement", parts)
