"""Charts over all days of where the money goes, and who holds the reserve."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.report import charts
from clearing.report.charts import Chart, Trace, numbers
from clearing.report.sheets import Sheet, change_cells
from clearing.report.study import Case
from clearing.report.words import amount, percent
from clearing.results.headline import MARKET_WORDS
from clearing.studies.metric import DOLLARS, MW
from clearing.studies.pairing import CONFIDENCE

# By metric: its title, and the family of metrics that add up to it.
WATERFALLS = {"load_payments": ("Load's payments", "payment:"), "production_cost": ("Production cost", "cost:")}
PROFITS = {"kind": "profit:", "fuel": "profit_by_fuel:"}
_OUTSIDE = (
    *("out_of_market_mwh", "out_of_market_cost", "committed_units:reliability", "committed_capacity:look_ahead"),
    *("uplift:reliability", "uplift:look_ahead", "uplift:market", "uplift:lost_opportunity", "uplift"),
)
_FUEL_COLOURS = {"gas": "#b08fc7", "coal": "#59626b", "oil": "#8c5a3c"}
_SPARE_COLOURS = ("#b5484d", "#4aa3b5", "#a0b84c", "#c98bb0", "#3d9970")
_MOST_HOLDERS = 4


def part_name(row: Any) -> str:
    name = row.label.removeprefix("Load's payment for ").removeprefix("Cost of ")
    return "charges refunded" if row.metric == "payment:refunds" else name


def waterfall(case: Case, design: str, metric: str) -> Chart:
    title, family = WATERFALLS[metric]
    whole = case.changes(design)[metric]
    parts = [row for row in case.changes(design, family).values() if round(row.difference)]
    # Energy first, then each product, whichever design has it, then the rest.
    parts.sort(key=lambda row: (":energy" not in row.metric, ":reserve:" not in row.metric))
    steps = [row.difference for row in parts]
    trace: Trace = {
        "type": "waterfall",
        "orientation": "h",
        "measure": ["absolute", *["relative"] * len(parts), "total"],
        "y": list(range(len(parts) + 2)),
        "x": numbers([whole.baseline, *steps, 0]),
        "text": [amount(whole.baseline, DOLLARS), *(amount(step, DOLLARS, True) for step in steps)],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "text",
        "increasing": {"marker": {"color": charts.HIGHER}},
        "decreasing": {"marker": {"color": charts.LOWER}},
        "totals": {"marker": {"color": charts.GREY}},
        "connector": {"line": {"color": charts.GREY, "width": 1}},
    }
    trace["text"].append(amount(whole.value, DOLLARS))
    levels = whole.baseline + np.cumsum([0, *steps])
    room = 0.45 * (np.ptp(levels) or abs(whole.baseline) or 1)
    layout = charts.bar_axes(
        f"$ {case.period}; the axis does not begin at 0", [case.baseline, *map(part_name, parts), design]
    )
    note = f"from {case.baseline} to {design}" + "; not resolved" * (not whole.is_resolved and bool(parts))
    layout["xaxis"] |= {"range": numbers([levels.min() - room, levels.max() + room]), "zeroline": False}
    return Chart(title, note, [trace], layout | charts.NO_LEGEND)


def groupings(case: Case) -> list[str]:
    """Fuels are left out where the scenario names none."""
    design = next(iter(case.runs))
    kinds, fuels = (set(case.parts(design, family).index) for family in PROFITS.values())
    return ["kind"] if kinds == fuels else list(PROFITS)


def gains_chart(case: Case, by: str) -> Chart:
    """With no baseline, it has each design's profits."""
    colours, family, traces = case.study.colours.designs, PROFITS[by], []
    parties = list(dict.fromkeys(name for design in case.runs for name in case.parts(design, family).index))
    names = [party.replace("_", " ") for party in parties]
    if not case.others:
        traces = [charts.bars(each, colours[each], case.parts(each, family).reindex(parties)) for each in case.runs]
        return Chart(
            f"Profit by {by}",
            "revenue and uplift, less offered cost",
            traces,
            charts.bar_axes(f"$ {case.period}", names),
        )
    for design in case.others:
        profits = case.changes(design, family)
        rows = [case.changes(design)["load_payments"], *(profits.get(party) for party in parties)]
        signs = [-1] + [1] * len(parties)
        gains = [sign * row.difference if row else np.nan for sign, row in zip(signs, rows, strict=True)]
        traces.append(charts.bars(design, colours[design], gains) | {"error_x": charts.whiskers(rows, signs=signs)})
    note = f"against {case.baseline}, with {CONFIDENCE:.0%} intervals; load gains where it pays less"
    return Chart(
        f"Gain or loss by {by}", note, traces, charts.bar_axes(f"$ {case.period}", ["load", *names], len(traces))
    )


def held_mw(case: Case, design: str, product: str, *, market: str, by: str = "kind") -> pd.Series:
    """The mean MW of a product, by holder."""
    return case.parts(design, f"held_by_{by}_{market}:{product}:")


def _holdings(case: Case, design: str, by: str) -> dict[tuple[str, str], pd.Series]:
    """By product, in the last market that buys it."""
    last = {product: market for market in case.markets for product in case.design(design).products_in(market)}
    held = {(product, market): held_mw(case, design, product, market=market, by=by) for product, market in last.items()}
    return {key: mw[mw >= tolerances.SHOWN] for key, mw in held.items() if mw.sum() >= tolerances.SHOWN}


def holdings_chart(case: Case, by: str) -> Chart:
    rows = {
        f"{product} · {design}" if len(case.runs) > 1 else product: mw
        for design in case.runs
        for (product, _), mw in _holdings(case, design, by).items()
    }
    table, spare = pd.DataFrame(rows).T.fillna(0), cycle(_SPARE_COLOURS)
    known = charts.KIND_COLOURS | _FUEL_COLOURS
    traces: list[Trace] = [
        charts.bars(holder.replace("_", " "), known.get(holder) or next(spare), mw) for holder, mw in table.items()
    ]
    layout = charts.bar_axes("Mean MW held", list(rows)) | {"barmode": "stack"}
    return Chart(f"Holders by {by}", "in the last market that buys each product", traces, layout)


def holdings_sheet(case: Case) -> Sheet:
    def largest(mw: pd.Series) -> str:
        shares = (mw / mw.sum()).nlargest(_MOST_HOLDERS)
        return ", ".join(f"{holder} {percent(share)}".replace("_", " ") for holder, share in shares.items())

    by, rows = groupings(case)[-1], []
    for design in case.runs:
        for (product, market), mw in _holdings(case, design, by).items():
            rows.append([design, product, MARKET_WORDS[market], amount(mw.sum(), MW), largest(mw)])
    return Sheet(
        "The same, as a table", ["Design", "Product", "Market", "Mean MW", "Held by"], rows, (3,), is_grouped=True
    )


def change_sheet(case: Case, title: str, metrics: tuple[str, ...], *, is_open: bool = False) -> Sheet:
    """A name that ends in a colon stands for its whole family. Figures that are 0 under both are left out."""

    def rows() -> Iterator[list[str]]:
        for design in case.others:
            changes = case.changes(design)
            for name in metrics:
                for row in (row for key, row in changes.items() if key == name or key.partition(":")[0] + ":" == name):
                    if abs(row.baseline) + abs(row.value) >= tolerances.SHOWN:
                        yield [design, row.label, *change_cells(row)]

    header = ["Design", "Figure", "Unit", case.baseline, "This design", "Difference", "Interval", "Median", "Note"]
    return Sheet(title, header, list(rows()), (3, 4, 5, 6, 7), is_open, is_grouped=True)


def outside_sheet(case: Case) -> Sheet:
    return change_sheet(case, "Commitment and uplift", _OUTSIDE, is_open=True)
