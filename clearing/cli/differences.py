"""A comparison, as tables for the terminal."""

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from clearing import tolerances
from clearing.studies.metrics import COMMITMENT_TARGET, NET_COST, STORED_CHANGE, STORED_PRICE
from clearing.studies.pairing import CONFIDENCE
from clearing.studies.periods import WHOLE_DAY_HOURS, hours_words, period, with_shown_units
from clearing.studies.summaries import number

_LOG_WIDTH = 160
# Breakdowns that would fill the screen. They are in the files.
_LEFT_OUT = ("cost:", "payment:", "held_by_", "profit_by_fuel:", "committed_units:", "committed_output:")
_LEGEND = "? not resolved: inside the solver's gap, or its interval includes zero. Rows of zeros are left out."


def show_differences(differences: pd.DataFrame) -> None:
    """A table for each scenario and sweep point, with the designs side by side. Users' names are never markup."""
    console = Console() if Console().is_terminal else Console(width=_LOG_WIDTH)
    for (scenario, sweep), point in with_shown_units(differences).groupby(["scenario", "sweep"], sort=False):
        console.print(Text(", ".join(filter(None, [scenario, sweep])), style="bold"))
        console.print(_table(point))
        for line in _footnotes(point):
            console.print(Text(line))
        console.print()
    if len(differences):
        console.print(Text(_LEGEND))


def _table(point: pd.DataFrame) -> Table:
    designs = list(point["design"].unique())
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("", overflow="fold")
    for name in [point["baseline_design"].iloc[0], *(title for design in designs for title in (design, "change"))]:
        table.add_column(Text(name), justify="right", overflow="fold")
    by_metric = dict(iter(point.groupby("metric", sort=False)))
    if not _is_shown(STORED_CHANGE, by_metric[STORED_CHANGE]):
        by_metric = {metric: rows for metric, rows in by_metric.items() if metric not in (NET_COST, STORED_PRICE)}
    # A product that only a later design has goes with the other prices of its market.
    families = list(dict.fromkeys(metric.partition(":")[0] for metric in by_metric))
    for metric in sorted(by_metric, key=lambda metric: families.index(metric.partition(":")[0])):
        rows = by_metric[metric].set_index("design")
        if _is_shown(metric, rows):
            first = rows.iloc[0]
            cells = [f"{first['label']} ({first['unit']})", number(first["baseline"], first["unit"])]
            cells += [cell for design in designs for cell in _cells(rows, design)]
            table.add_row(*map(Text, cells))
    return table


def _is_shown(metric: str, rows: pd.DataFrame) -> bool:
    if metric == COMMITMENT_TARGET:
        return bool((rows["difference"].abs() > tolerances.SAME_METRIC).any())
    is_part_of_total = metric.startswith(_LEFT_OUT) or ("_shortage_" in metric.partition(":")[0] and ":" in metric)
    return not is_part_of_total and bool((rows[["baseline", "value"]].abs() > tolerances.SAME_METRIC).any(axis=None))


def _cells(rows: pd.DataFrame, design: str) -> tuple[str, str]:
    if design not in rows.index:
        return "", ""
    row = rows.loc[design]
    change = number(row["difference"], row["unit"], "+")
    if row["week_high"] > row["week_low"]:
        low, high = (number(row[end], row["unit"], "+") for end in ("week_low", "week_high"))
        change += f" ({low} to {high})"
    elif row["high"] > row["low"]:
        change += f" ±{number(row['high'] - row['difference'], row['unit'])}"
    is_doubtful = not row["is_resolved"] and abs(row["difference"]) > 0
    return number(row["value"], row["unit"]), change + (" ?" if is_doubtful else "")


def _footnotes(point: pd.DataFrame) -> list[str]:
    lines = []
    for row in point[point["metric"] == "production_cost"].itertuples():
        basis = f"{row.pairs} paired day{'s' * (row.pairs != 1)}"
        if row.counted_hours != WHOLE_DAY_HOURS:
            basis += f" of {hours_words(row.counted_hours)}" + " on average" * (row.days > 1)
        if pd.notna(row.week_low):
            basis += f", with a {CONFIDENCE:.0%} interval over {row.weeks} weeks in brackets"
        elif pd.notna(row.low):
            basis += f", ± is a {CONFIDENCE:.0%} interval"
        gap = f"the solver's gap is about ${row.solver_gap:,.0f} {period(row.counted_hours)}"
        lines.append(f"{row.design}: {basis}; {gap}" + (f". Production cost: {row.note}." if row.note else "."))
    return lines
