"""Charts of one market on one day. Each function takes that day under every design."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from clearing import tolerances
from clearing.report import charts
from clearing.report.charts import GREY, INK, KIND_COLOURS, Chart, Colours, Trace
from clearing.report.runs import MarketDay, place
from clearing.system.design import RTO
from clearing.system.scenario import KINDS

_MOST_REQUIREMENTS = 16
# From the bottom of the stack; the other kinds follow.
_BASE_KINDS = ("nuclear", "run_of_river", "import", "thermal")


def _up_to(day: MarketDay, unit: str, top: float) -> dict[str, Any]:
    """Designs that stand side by side share a scale."""
    layout = charts.time_axes(day.times[0], unit)
    layout["yaxis"]["range"] = [0, 1.08 * top if top > 0 else 1]
    return layout


def day_price_charts(days: list[MarketDay], colours: Colours) -> Iterator[Chart]:
    traces, layout = [], charts.time_axes(days[0].times[0], "$/MWh")
    for day in days:
        price = day.read("energy_prices", "energy").groupby("time")["energy"].mean()
        traces.append(charts.over_time(day.design, colours.designs[day.design], price, day.step_minutes))
    yield Chart("Energy price", "load-weighted, after caps", traces, layout, days[0].market, is_wide=True)
    by_day = {day: day.read("reserve_prices", "zone", "product", "price") for day in days}
    layout = _up_to(days[0], "$/MWh", pd.concat(by_day.values())["price"].max())
    for day, prices in by_day.items():
        traces = []
        for (zone, product), rows in prices.groupby(["zone", "product"], sort=False):
            if zone == RTO or not _is_as_in_the_rto(rows, prices):
                price = rows.set_index("time")["price"]
                colour, dash = colours.products.get(product, GREY), "solid" if zone == RTO else "dot"
                traces.append(charts.over_time(place(product, zone), colour, price, day.step_minutes, dash=dash))
        if traces:
            yield Chart("Reserve prices", day.design, traces, layout, day.market)


def _is_as_in_the_rto(rows: pd.DataFrame, prices: pd.DataFrame) -> bool:
    outside = prices[(prices["zone"] == RTO) & (prices["product"] == rows["product"].iloc[0])]
    return charts.numbers(outside["price"]) == charts.numbers(rows["price"])


def _by_requirement(days: list[MarketDay], *columns: str) -> list[tuple[str, list[tuple[MarketDay, pd.DataFrame]]]]:
    """Each requirement that asks for anything, with its rows under each design that has it."""
    found: dict[str, list[tuple[MarketDay, pd.DataFrame]]] = {}
    for day in days:
        table = day.read("requirements", "zone", "requirement", "required_mw", *columns)
        for (zone, name), rows in table.groupby(["zone", "requirement"], sort=False):
            if rows["required_mw"].max() > 0:
                found.setdefault(place(name, zone), []).append((day, rows.set_index("time")))
    return list(found.items())[:_MOST_REQUIREMENTS]


def stack_charts(days: list[MarketDay], colours: Colours) -> Iterator[Chart]:
    held_mw = {}
    for day in days:
        awards = day.read("reserve_awards", "product", "mw", "score")
        held_mw[day] = day.by_time(awards.assign(mw=awards["mw"] * awards["score"]), "product", "mw")
    for name, by_design in _by_requirement(days, "reliability_mw", "cleared_mw", "import_mw"):
        top_mw = max(rows[["required_mw", "cleared_mw"]].max(axis=None) for _, rows in by_design)
        for day, rows in by_design:
            layout = _up_to(day, "MW", top_mw)
            yield Chart(name, day.design, _stack(day, rows, held_mw[day], colours), layout, day.market)


def _stack(day: MarketDay, rows: pd.DataFrame, held_mw: pd.DataFrame, colours: Colours) -> list[Trace]:
    first, mw = rows.iloc[0], rows.select_dtypes("number").reindex(day.times, fill_value=0)
    if first["zone"] == RTO:
        products = day.run.design.requirements[first["requirement"]].products
        layers = [(name, colours.products.get(name, GREY), held_mw[name]) for name in products if name in held_mw]
    else:
        layers = [("held in the zone", "#7fa6a3", mw["cleared_mw"] - mw["import_mw"])]
        layers += [("room to import", GREY, mw["import_mw"])] * int(mw["import_mw"].any())
    traces = [charts.stacked(charts.over_time(*layer, day.step_minutes)) for layer in layers]
    traces.append(charts.over_time("required", INK, mw["required_mw"], day.step_minutes, width=1))
    if (mw["required_mw"] - mw["reliability_mw"]).abs().max() > tolerances.SHOWN:
        traces.append(charts.over_time("reliability", INK, mw["reliability_mw"], day.step_minutes, width=1, dash="dot"))
    return traces


def curve_charts(days: list[MarketDay], colours: Colours) -> Iterator[Chart]:
    curves = {day: day.read("demand_curves", "zone", "requirement", "up_to_mw", "price") for day in days}
    for name, by_design in _by_requirement(days, "pricing_mw", "shadow_price"):
        traces = []
        for day, rows in by_design:
            point = next(rows.sort_values(["shadow_price", "required_mw"], ascending=False, kind="stable").itertuples())
            steps = curves[day]
            is_its = (steps["zone"] == point.zone) & (steps["requirement"] == point.requirement)
            steps = steps[is_its & (steps["time"] == point.Index)].sort_values("up_to_mw")
            traces += _curve(f"{day.design}, {point.Index:%H:%M}", colours.designs[day.design], steps, point)
        # Where designs share a curve, the first shows from under the others.
        traces[0]["line"]["width"] = 4 if len(by_design) > 1 else 2
        yield Chart(name, "in its dearest interval", traces, charts.axes("MW", "$/MWh"), days[0].market)


def _curve(name: str, colour: str, steps: pd.DataFrame, point: Any) -> list[Trace]:
    curve = charts.line(name, colour, charts.numbers([0, *steps["up_to_mw"]]), [*steps["price"], 0], shape="hv")
    marker = {"color": colour, "size": 11, "line": {"color": "white", "width": 1.5}}
    cleared = {"x": charts.numbers([point.pricing_mw]), "y": charts.numbers([point.shadow_price]), "marker": marker}
    shared = {"name": charts.label(name), "legendgroup": charts.label(name)}
    return [curve | shared, cleared | shared | {"mode": "markers", "showlegend": False, "cliponaxis": False}]


def dispatch_charts(days: list[MarketDay], _: Colours) -> Iterator[Chart]:
    for day in days:
        rows = day.read("dispatch", "resource", "mw")
        mw = day.by_time(rows.assign(kind=rows["resource"].map(day.run.resources["kind"])), "kind", "mw")
        traces = []
        for kind in (kind for kind in dict.fromkeys((*_BASE_KINDS, *KINDS)) if kind in mw):
            sides = {"above": mw[kind].clip(lower=0), "below": mw[kind].clip(upper=0)}
            shown = [(side, series) for side, series in sides.items() if series.abs().max() > tolerances.SHOWN]
            for index, (side, series) in enumerate(shown):
                trace = charts.over_time(kind.replace("_", " "), KIND_COLOURS[kind], series, day.step_minutes)
                traces.append(charts.stacked(trace, side) | {"legendgroup": kind, "showlegend": index == 0})
        traces.append(charts.over_time("load", INK, day.load_mw, day.step_minutes, width=1.5))
        yield Chart("Output by kind", day.design, traces, charts.time_axes(day.times[0], "MW"), day.market)
