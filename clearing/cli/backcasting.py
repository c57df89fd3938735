"""The command that holds runs against what happened."""

from pathlib import Path
from typing import Annotated

import typer

import clearing
from clearing.cli.common import app, complain, show_table
from clearing.errors import InputError

_WORST_SHOWN = 3


@app.command()
def backcast(
    runs: Annotated[Path, typer.Argument(help="The folder of a run or a batch.")],
    # An option takes one value, so the files after the first arrive here.
    more_prices: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help="More price files.")] = None,
    prices: Annotated[
        list[Path] | None, typer.Option("--prices", metavar="FILE...", help="Exports of prices from Data Miner.")
    ] = None,
    design: Annotated[str | None, typer.Option("--design", help="Which of a batch's. Default: the first.")] = None,
    node: Annotated[str, typer.Option("--node", help="The pricing node's name or number.")] = "PJM-RTO",
    out: Annotated[Path | None, typer.Option("--out", help="The folder to write to. Default: the runs' own.")] = None,
) -> None:
    """Hold a run or a batch against PJM's published prices, and against EIA's output by fuel."""
    from clearing.report.backcast import write_backcast

    if more_prices and not prices:
        raise InputError(f"{more_prices[0]}: give one run or batch, and put --prices before the price files")
    found = clearing.backcast(runs, [*(prices or ()), *(more_prices or ())], design=design, node=node)
    table, _, page = write_backcast(found, out or runs)
    show_table(found.measures, found.title)
    if len(found.worst_days):
        show_table(found.worst_days.groupby("market").head(_WORST_SHOWN), "The worst days, by mean price in $/MWh")
    for notice in found.notices:
        complain(f"Notice: {notice}")
    print(f"The table is {table}, and the page {page}", flush=True)
