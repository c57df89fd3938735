"""The stored runs: one row for each work and tool."""

from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.suite import Work
from clearing.studies.bench.plan import hardware

_TEXT = ("work", "group", "tool", "status", "versions", "hardware", "measured")
_NUMBERS = ("size", "seconds", "da_seconds", "rt_seconds", "time_limit_s", "peak_mb", "rows", "columns")
_RESULTS = ("objective", "bound", "gap")


def _rows(store: Path) -> list[dict[Any, Any]]:
    return pd.read_parquet(store).to_dict("records") if store.exists() else []


def _table(rows: list[dict[Any, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows).dropna(axis=1, how="all")
    numbers = [*_NUMBERS, *_RESULTS, *sorted(name for name in table if name.startswith("phase:"))]
    return table.reindex(columns=[*_TEXT, *numbers]).astype(dict.fromkeys(_TEXT, "str") | dict.fromkeys(numbers, float))


def update(store: Path, work: Work, tool: str, row: dict[str, Any]) -> None:
    """Replace one row, and keep the rest."""
    labels = {"work": work.name, "group": work.group, "size": work.size, "tool": tool}
    stamp = {"hardware": hardware(), "measured": f"{pd.Timestamp.now('UTC'):%Y-%m-%d %H:%M}"}
    kept = [old for old in _rows(store) if (old["work"], old["tool"]) != (work.name, tool)]
    _table([*kept, labels | stamp | row]).to_parquet(store)


def read(store: Path, works: list[Work]) -> pd.DataFrame:
    """The rows of these works, in their order, with ours before the peer's."""
    stored = {(row["work"], row["tool"]): row for row in _rows(store)}
    return _table(
        [stored[key] for work in works for tool in ("ours", work.peer) if (key := (work.name, tool)) in stored]
    )


def our_seconds(store: Path, work: Work) -> float | None:
    seconds = read(store, [work]).query("tool == 'ours'")["seconds"].dropna()
    return float(seconds.iloc[0]) if len(seconds) else None
