"""A comparison in a few lines, for a notebook or a prompt."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import pandas as pd

from clearing.studies.pairing import CONFIDENCE
from clearing.studies.periods import COUNTED_HOURS, is_dollar_total, length, with_shown_units

_METRICS = (
    *("production_cost", "load_payments", "energy_price_da", "energy_price_rt"),
    *("reserve_payments", "uplift", "out_of_market_mwh", "lost_load"),
)
_MOST_TABLES = 6


def as_text(metrics: pd.DataFrame, differences: pd.DataFrame, *, notices: Sequence[str]) -> str:
    tables, remarks = _contents(metrics, differences, notices=notices)
    return "\n\n".join([*(f"{title}\n{table.to_string()}" for title, table in tables), *remarks])


def as_html(metrics: pd.DataFrame, differences: pd.DataFrame, *, notices: Sequence[str]) -> str:
    tables, remarks = _contents(metrics, differences, notices=notices)
    parts = [f"<p><b>{escape(title)}</b></p>{table.to_html(escape=True)}" for title, table in tables]
    parts += [f"<p>{escape(remark)}</p>" for remark in remarks]
    # Without these classes a notebook takes what stands between two dollar signs for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def number(value: float, unit: str, sign: str = "") -> str:
    decimals = 0 if is_dollar_total(unit) else 2
    return "" if pd.isna(value) else f"{round(value, decimals) + 0.0:{sign if value else ''},.{decimals}f}"


def _contents(
    metrics: pd.DataFrame, differences: pd.DataFrame, *, notices: Sequence[str]
) -> tuple[list[tuple[str, pd.DataFrame]], list[str]]:
    tables = list(_compared(with_shown_units(differences)) if len(differences) else _alone(with_shown_units(metrics)))
    more = len(tables) - _MOST_TABLES
    return tables[:_MOST_TABLES], [f"{more} more are in the comparison's tables."] * (more > 0) + list(notices)


def _compared(differences: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    shown = differences[differences["metric"].isin(_METRICS)]
    for (scenario, sweep, design), rows in shown.groupby(["scenario", "sweep", "design"], sort=False):
        covered = length(rows["days"].max(), rows[COUNTED_HOURS].iloc[0])
        title = _title(f"{design} against {rows['baseline_design'].iloc[0]}", scenario, sweep, covered)
        cells = {f"{row.label} ({row.unit})": _cells(row) for row in rows.itertuples()}
        yield title, pd.DataFrame.from_dict(cells, orient="index")


def _cells(row: Any) -> dict[str, str]:
    ends = (row.week_low, row.week_high) if pd.notna(row.week_low) else (row.low, row.high)
    return {
        "baseline": number(row.baseline, row.unit),
        "value": number(row.value, row.unit),
        "difference": number(row.difference, row.unit, "+"),
        f"{CONFIDENCE:.0%} interval": " to ".join(filter(None, (number(end, row.unit, "+") for end in ends))),
        "resolved": "yes" if row.is_resolved else "no",
    }


def _alone(metrics: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    shown = metrics[metrics["metric"].isin(_METRICS)]
    for (scenario, sweep, design), rows in shown.groupby(["scenario", "sweep", "design"], sort=False):
        daily = rows.groupby(["label", "unit", "day"], sort=False)["value"].mean()
        means = daily.groupby(["label", "unit"], sort=False).mean()
        cells = {f"{label} ({unit})": number(value, unit) for (label, unit), value in means.items()}
        hours = rows.groupby("day")[COUNTED_HOURS].mean()
        yield _title(design, scenario, sweep, length(len(hours), hours.mean())), pd.Series(cells).to_frame("value")


def _title(*names: str) -> str:
    return ", ".join(filter(None, names))
