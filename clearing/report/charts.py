"""Plotly figures as plain data, and the look that they share."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from clearing.report.words import interval_ends
from clearing.system.scenario import KINDS

INK, GREY, HIGHER, LOWER = "#1d2733", "#b9c1ca", "#c0563f", "#3b7ea1"
_DESIGNS = ("#2a6496", "#d9772b", "#3d9970", "#8e5ea2", "#b5484d", "#7a7f36", "#4aa3b5", "#6b7683")
_PRODUCTS = ("#3b7a78", "#9cc5a1", "#c9a227", "#a3605a", "#7d6b9e", "#b4a7d0", "#c98bb0", "#8a96a3", "#5f6f52")
_KINDS = (
    *("#9aa5b1", "#7d6b9e", "#5b9bc4", "#9cc7e0", "#6fb59a", "#e9c355"),
    *("#c76b7e", "#3f6f8f", "#d99a6c", "#7a7f36", "#b8a58c", "#7d6e5a"),
)
KIND_COLOURS = dict(zip(KINDS, cycle(_KINDS)))
_AXIS = {"gridcolor": "#eceff2", "linecolor": "#c5ccd4", "zerolinecolor": "#c5ccd4", "automargin": True}
LOOK: dict[str, Any] = {
    "font": {"family": 'system-ui, "Segoe UI", Helvetica, Arial, sans-serif', "size": 11.5, "color": "#5d6875"},
    "margin": {"l": 8, "r": 14, "t": 46, "b": 8},
    "showlegend": True,
    "legend": {"orientation": "h", "traceorder": "normal", "x": 0, "y": 1.02, "yanchor": "bottom", "tracegroupgap": 0},
    "hoverlabel": {"namelength": -1},
    "xaxis": _AXIS
    | {"showgrid": False, "showline": True, "zeroline": False, "ticks": "outside", "tickcolor": "#c5ccd4"},
    "yaxis": _AXIS | {"rangemode": "tozero", "hoverformat": ",.2f"},
}
NO_LEGEND: dict[str, Any] = {"showlegend": False, "margin": {"t": 10}}
_HEIGHT_PIXELS = 290

Trace = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    """`title` and `note` go in the HTML. A chart of one day shows only while its `view` and `market` are chosen."""

    title: str
    note: str
    traces: list[Trace]
    layout: dict[str, Any] = field(default_factory=dict)
    market: str = ""
    is_wide: bool = False
    view: int | None = None

    @property
    def height(self) -> int:
        return self.layout.get("height", _HEIGHT_PIXELS)


@dataclass(frozen=True)
class Colours:
    """One colour for each design, and for each product, throughout the page."""

    designs: dict[str, str]
    products: dict[str, str]

    @classmethod
    def of(cls, designs: Iterable[str], products: Iterable[str]) -> "Colours":
        return cls(
            dict(zip(dict.fromkeys(designs), cycle(_DESIGNS))), dict(zip(dict.fromkeys(products), cycle(_PRODUCTS)))
        )


def label(text: object) -> str:
    """Plotly reads some HTML in its labels, and a name from a user's file must stay text."""
    return html.escape(str(text), quote=False)


def numbers(values: Any) -> list[float | None]:
    """Short, and valid JSON."""
    return [value if np.isfinite(value) else None for value in np.round(np.asarray(values, float), 2).tolist()]


def axes(x: str, y: str, **layout: Any) -> dict[str, Any]:
    return {"xaxis": {"title": {"text": label(x)}}, "yaxis": {"title": {"text": label(y)}}} | layout


def line(name: str, colour: str, x: Any, y: Any, **style: Any) -> Trace:
    return {"name": label(name), "mode": "lines", "x": x, "y": numbers(y), "line": {"color": colour} | style}


def bar_axes(x: str, names: Sequence[str], bars_each: int = 1) -> dict[str, Any]:
    """For horizontal bars, whose `y` counts the names from the top. So two of one name stay apart."""
    layout = axes(x, "", barmode="group", bargap=0.3, height=110 + len(names) * (12 + 11 * bars_each))
    layout["xaxis"] |= {"showgrid": True, "zeroline": True}
    ticks = {"tickvals": list(range(len(names))), "ticktext": [f"{label(name)} " for name in names]}
    layout["yaxis"] |= ticks | {"range": [len(names) - 0.5, -0.5], "showgrid": False, "zeroline": False}
    return layout


def bars(name: str, colour: str | list[str], values: Any) -> Trace:
    places = {"x": numbers(values), "y": list(range(len(values))), "hoverinfo": "x+name"}
    return places | {"type": "bar", "orientation": "h", "name": label(name), "marker": {"color": colour}}


def whiskers(rows: Sequence[Any], colour: str = INK, signs: Any = 1) -> dict[str, Any]:
    """The intervals of rows of `differences`, of which some may be None. A sign of -1 turns one around."""
    ends = np.array([np.subtract(interval_ends(row), row.difference) if row else (np.nan, np.nan) for row in rows])
    below, above = np.sort(ends * np.reshape(signs, (-1, 1))).T
    return {"array": numbers(above), "arrayminus": numbers(-below), "thickness": 1, "width": 3, "color": colour}


def over_time(name: str, colour: str, series: pd.Series, step_minutes: int, **style: Any) -> Trace:
    """Steps, the last drawn to its end. The clock keeps its first offset, so that no hour is drawn twice."""
    start = f"{series.index[0]:%Y-%m-%d %H:%M}"
    trace = line(name, colour, None, [*series, series.iloc[-1]], shape="hv", **style)
    return {key: value for key, value in trace.items() if key != "x"} | {"x0": start, "dx": 60_000 * step_minutes}


def stacked(trace: Trace, group: str = "above") -> Trace:
    """The fill is a little transparent, so that lines over it stand out."""
    fill = trace["line"]["color"] + "cc"
    return trace | {"stackgroup": group, "fillcolor": fill, "line": trace["line"] | {"width": 0}}


def time_axes(start: pd.Timestamp, y: str) -> dict[str, Any]:
    layout = axes(f"Time ({start:%Z})", y, hovermode="x unified")
    layout["xaxis"] |= {"type": "date", "tickformat": "%H:%M", "hoverformat": "%H:%M"}
    return layout
