"""The command that times solvers."""

from enum import StrEnum
from typing import Annotated

import typer

import clearing
from clearing.cli.common import Out, Overrides, app, complain, overrides_of, progress_bar, show_table
from clearing.errors import NoSolutionError

_INTERRUPTED = 130


class Method(StrEnum):
    AUTO = "auto"
    DIRECT = "direct"


@app.command()
def bench(
    scenarios: Annotated[list[str], typer.Argument(help="Scenarios, or folders of scenarios.")],
    out: Out,
    solvers: Annotated[
        list[str] | None, typer.Option("--solver", metavar="NAME", help="Such as highs or scip; repeat it.")
    ] = None,
    methods: Annotated[
        list[Method] | None, typer.Option("--method", help="Our search, or the whole MILP; repeat it.")
    ] = None,
    designs: Annotated[list[str] | None, typer.Option("--design", help="A bundled name or a file; repeat it.")] = None,
    repeat: Annotated[int, typer.Option("--repeat", min=1, help="How many times to make each run.")] = 1,
    overrides: Overrides = None,
) -> None:
    """Time solvers and methods on the day-ahead market, one run at a time. Exits with 3 if any fails."""
    from clearing.studies.bench.records import TABLE
    from clearing.studies.bench.table import FAILURES, MEANS_NOTE, shifted_means, warnings_of

    try:
        with progress_bar() as progress:
            table = clearing.run_bench(
                scenarios,
                out,
                designs=designs or (),
                solvers=solvers or (),
                methods=[method.value for method in methods or ()],
                overrides=overrides_of(overrides),
                repeat=repeat,
                progress=progress,
            )
    except KeyboardInterrupt:
        complain(f"Stopped. Finished runs are kept in {out}, and the same command carries on from them.")
        raise typer.Exit(_INTERRUPTED) from None
    gaps = table["gap"].map("{:.3%}".format, na_action="ignore").fillna("")
    show_table(table.loc[:, :"status"].assign(gap=gaps))
    show_table(shifted_means(table))
    print(MEANS_NOTE)
    print(f"The table is {out / TABLE}, and the page {clearing.write_report(out)}", flush=True)
    for warning in warnings_of(table):
        complain(warning)
    if table["status"].isin(FAILURES).any():
        raise typer.Exit(NoSolutionError.exit_code)
