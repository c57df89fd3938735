"""Commands for one scenario."""

from pathlib import Path
from typing import Annotated

import typer

import clearing
from clearing.cli import common
from clearing.cli.common import Format, Out, Overrides, ScenarioArgument, TableFormat, app

_FAILS_VERIFY = 4

Design = Annotated[str | None, typer.Option(help="A bundled name or a file, in place of the scenario's.")]


@app.command()
def run(
    scenario: ScenarioArgument,
    out: Out,
    design: Design = None,
    overrides: Overrides = None,
    table_format: Format = TableFormat.PARQUET,
) -> None:
    """Clear and settle a scenario."""
    from clearing.results.headline import headline
    from clearing.results.writing import WORKBOOK

    with common.progress_bar() as progress:
        result = clearing.run(
            scenario,
            out,
            design=design,
            overrides=common.overrides_of(overrides),
            table_format=table_format.value,
            progress=progress,
            on_notice=lambda notice: common.complain(f"Notice: {notice}"),
        )
    for market, solved in result.summary["markets"].items():
        print(f"{market}: {solved['status']}, objective ${solved['objective']:,.2f}, {solved['seconds']:.1f} s")
    lines = headline(result.tables, result.summary, settings=result.scenario.settings)
    width = max(len(label) for label, _ in lines)
    print("".join(f"\n{label:{width}}  {figures}" for label, figures in lines), end="\n\n")
    print(f"Results are in {out / WORKBOOK if table_format is TableFormat.XLSX else out}")


@app.command()
def verify(
    folder: Annotated[Path, typer.Argument(help="What `clearing run` wrote, or a folder of such runs.")],
) -> None:
    """Check results against their inputs. Exits with 4 if any check fails."""
    from clearing.verify.checker import RELEASE

    inside = (path.parent for path in folder.rglob("summary.json") if not path.parent.name.startswith("."))
    runs = [] if (folder / "summary.json").exists() else sorted(inside)
    has_faults = False
    for each in runs or [folder]:
        faults = clearing.verify_result(each)
        has_faults |= not faults.empty
        if faults.empty:
            print(f"{each}: every check passes")
        else:
            is_advice = faults["check"] == RELEASE
            common.show_table(faults[~is_advice], f"{each}: {(~is_advice).sum()} faults")
            for row in faults[is_advice].itertuples():
                print(f"{each}: {row.message}. It is from {row.subject}, and its scenario is {each / 'inputs'}")
    if has_faults:
        raise typer.Exit(_FAILS_VERIFY)


@app.command()
def export(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option("--out", help="The file to write, ending in .mps or .lp.")],
    design: Design = None,
    overrides: Overrides = None,
    market: Annotated[str, typer.Option(help="da for a day-ahead problem, or rt for one real-time dispatch.")] = "da",
    time: Annotated[str | None, typer.Option(help='A local time, as "2020-07-10 18:00". Default: the start.')] = None,
) -> None:
    """Write a market's problem for another solver. The run is solved as far as that problem."""
    keys = common.overrides_of(overrides)
    with common.progress_bar() as progress:
        clearing.export_model(scenario, out, design=design, overrides=keys, market=market, time=time, progress=progress)
    print(f"The problem is in {out}")


@app.command("import")
def import_source(
    source: Annotated[str, typer.Argument(help="Such as rts-gmlc, pglib-uc:ferc/2015-07-01_lw or matpower:case.m.")],
    out: Out,
    overrides: Overrides = None,
) -> None:
    """Write a public system as a scenario folder of CSV files."""
    print(f"The scenario is in {clearing.import_source(source, out, overrides=common.overrides_of(overrides))}")


@app.command()
def example(folder: Annotated[Path, typer.Argument(help="The folder to write to.")]) -> None:
    """Write the embedded example as a scenario folder of CSV files."""
    print(f"The example is in {clearing.write_example(folder)}. Try: clearing run {folder} --out results")


@app.command()
def designs() -> None:
    """List the bundled designs."""
    common.show_table(clearing.designs())
