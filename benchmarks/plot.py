"""The stored runs as one page of charts."""

from pathlib import Path

import pandas as pd
import plotly.express as px
from plotly.graph_objects import Figure

from benchmarks.suite import SCALING


def _beside_peers(runs: pd.DataFrame) -> Figure:
    title = "Seconds from process start. A hatched bar was stopped by its time limit"
    hatching = {"optimal": "", "time_limit": "/"}
    figure = px.bar(
        runs, x="work", y="seconds", color="tool", barmode="group", log_y=True, text_auto=".3s", title=title
    )
    for trace in figure.data:
        trace.marker.pattern.shape = runs.loc[runs["tool"] == trace.name, "status"].map(hatching).tolist()
    return figure


def _phases(runs: pd.DataFrame) -> Figure:
    phases = runs.set_index(runs["work"] + ", " + runs["tool"]).filter(like="phase:")
    shares = phases.div(runs["seconds"].to_numpy(), axis=0).rename(columns=lambda name: name.removeprefix("phase:"))
    shares["start-up, reading and writing"] = (1 - shares.sum(axis=1)).clip(lower=0)
    long = shares.rename_axis(index="run", columns="phase").stack().dropna().rename("share").reset_index()
    return px.bar(long, x="run", y="share", color="phase", title="Where the time goes")


def _scaling(runs: pd.DataFrame) -> Figure:
    figure = px.line(
        runs,
        x="size",
        y="seconds",
        facet_col="group",
        facet_col_wrap=3,
        facet_col_spacing=0.06,
        facet_row_spacing=0.15,
        markers=True,
        hover_data=["work", "peak_mb", "rows", "gap"],
        title="How time grows",
    )
    figure.for_each_annotation(lambda label: label.update(text=SCALING[label.text.removeprefix("group=")]))
    figure.update_xaxes(matches=None, showticklabels=True, title=None)
    return figure.update_yaxes(matches=None, showticklabels=True, rangemode="tozero")


def write_plot(runs: pd.DataFrame, path: Path) -> None:
    runs = runs[runs["status"] != "failed"]
    is_scaling = runs["group"].isin(list(SCALING))
    charts = ((_beside_peers, runs[~is_scaling]), (_phases, runs[~is_scaling]), (_scaling, runs[is_scaling]))
    figures = [draw(rows).update_layout(template="plotly_white", height=560) for draw, rows in charts if len(rows)]
    # Plotly's script is linked, since it is a hundred times the size of the page.
    parts = [
        figure.to_html(full_html=False, include_plotlyjs="cdn" if index == 0 else False, div_id=f"chart{index}")
        for index, figure in enumerate(figures)
    ]
    path.write_text('<!doctype html><meta charset="utf-8"><title>Benchmarks</title>\n' + "\n".join(parts), "utf-8")
