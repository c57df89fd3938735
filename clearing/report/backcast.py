"""A backcast's tables and its page."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from clearing.inputs import write_csv
from clearing.results.folder import add_file, refuse_strangers, writing_to
from clearing.results.headline import MARKET_WORDS
from clearing.studies.backcast import BACKCAST_FILES, Backcast
from clearing.studies.backcast.holding import OUTPUT

_COLOURS = {"model": "#0072b2", "published": "#d55e00"}


def write_backcast(backcast: Backcast, folder: Path) -> list[Path]:
    """Write `BACKCAST_FILES`, and return their paths."""
    pages = Environment(loader=PackageLoader(__package__, "page"), autoescape=True, undefined=StrictUndefined)
    options = {"full_html": False, "include_plotlyjs": False, "config": {"displayModeBar": False}}
    figures = [figure.to_html(div_id=f"figure-{place}", **options) for place, figure in enumerate(_figures(backcast))]
    tables = {"Measures": backcast.measures, "The worst days, by mean energy price in $/MWh": backcast.worst_days}
    text = pages.get_template("backcast.html").render(
        backcast=backcast,
        figures=figures,
        tables={title: _html(table) for title, table in tables.items() if len(table)},
        has_output=backcast.hours["series"].str.startswith(OUTPUT).any(),
        plotly=get_plotlyjs(),
    )
    with writing_to(folder):
        refuse_strangers(folder, list(BACKCAST_FILES))
        measures, hours, page = paths = [add_file(folder, name) for name in BACKCAST_FILES]
        write_csv(backcast.measures, measures)
        write_csv(backcast.hours, hours)
        page.write_text(text, encoding="utf-8")
    return paths


def _html(table: pd.DataFrame) -> str:
    return table.to_html(index=False, na_rep="", float_format="{:,.2f}".format, border=0, escape=True)


def _figures(backcast: Backcast) -> Iterator[go.Figure]:
    for (market, series), hours in backcast.hours.groupby(["market", "series"], sort=False):
        pair, local = hours[list(_COLOURS)], hours["time"].dt.tz_localize(None)
        # Days that were not run stay as gaps in the lines.
        daily = pair.groupby(local.dt.normalize()).mean().asfreq("D")
        over_time, step = (daily, "day") if daily["model"].count() > 1 else (pair.set_axis(local), "hour")
        if series.startswith(OUTPUT):
            yield _figure(over_time, f"Output of {series.removeprefix(OUTPUT)}, by {step}", y_title="mean MW")
            continue
        what = f"{MARKET_WORDS[market].capitalize()} price of {series}"
        yield _figure(over_time, f"{what}, by {step}", y_title="$/MWh")
        monthly = _figure(pair.groupby(local.dt.strftime("%Y-%m")).mean(), f"{what}, by month", y_title="$/MWh")
        yield monthly.update_xaxes(type="category")
        curve = backcast.durations[(backcast.durations["market"] == market) & (backcast.durations["series"] == series)]
        duration = _figure(curve.set_index(100 * curve["share"]), f"{what}, duration curve", y_title="$/MWh")
        yield duration.update_traces(mode="lines").update_xaxes(title="Share of hours at or above (%)")


def _figure(pair: pd.DataFrame, title: str, *, y_title: str) -> go.Figure:
    lines = [
        go.Scatter(x=pair.index, y=pair[side], name=side, mode="lines+markers", marker={"color": colour, "size": 5})
        for side, colour in _COLOURS.items()
    ]
    layout = {"title": {"text": escape(title), "font": {"size": 15}}, "yaxis": {"title": y_title}, "height": 320}
    legend = {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"}
    margin = {"l": 60, "r": 10, "t": 70, "b": 45}
    return go.Figure(lines, layout | {"template": "none", "hovermode": "x unified", "legend": legend, "margin": margin})
