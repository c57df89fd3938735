"""Commands that make sense of stored results."""

from pathlib import Path
from typing import Annotated

import typer

import clearing
from clearing.cli.common import app, show_table

_MOST_MARGINAL_ROWS = 12


@app.command()
def explain(
    folder: Annotated[Path, typer.Argument(help="What `clearing run` wrote.")],
    time: Annotated[str, typer.Option(help='The local time at which the interval begins: "2020-07-10 18:05".')],
    market: Annotated[str | None, typer.Option(help="da or rt. The default is rt, if that ran.")] = None,
    resource: Annotated[str | None, typer.Option(help="Also say why this resource holds what it holds.")] = None,
    bus: Annotated[str | None, typer.Option(help="Also explain the prices at this bus.")] = None,
) -> None:
    """Say what sets each price in an interval, and what causes each shortage."""
    found = clearing.explain(folder, time, market=market, resource=resource, bus=bus)
    print(f"Prices in $/MWh, {found.market} at {found.time:%Y-%m-%d %H:%M %Z}\n")
    print("".join(f"  {sentence}\n" for sentence in found.sentences))
    if len(found.shortages):
        print("Shortages\n")
        print("".join(f"  [{row.cause}] {row.sentence}\n" for row in found.shortages.itertuples()))
    if count := len(found.marginal):
        title = f"Marginal: {_MOST_MARGINAL_ROWS} of {count}" if count > _MOST_MARGINAL_ROWS else "Marginal"
        show_table(found.marginal.head(_MOST_MARGINAL_ROWS).drop(columns="is_quoted"), title)
    if len(found.limits):
        show_table(found.limits, "Binding limits")
    if found.holdings is not None:
        print("\n".join(found.notes))
        show_table(found.holdings)


@app.command()
def report(folder: Annotated[Path, typer.Argument(help="A run, a comparison or a study.")]) -> None:
    """Write report.html, which opens offline."""
    print(f"The report is {clearing.write_report(folder)}")
