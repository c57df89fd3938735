"""Commands for many runs."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from clearing.cli.common import Format, Out, Overrides, TableFormat, app, complain, overrides_of, progress_bar
from clearing.errors import InputError, NoSolutionError

if TYPE_CHECKING:
    from clearing.studies.plan import Request

_INTERRUPTED = 130
_MOST_NOTICES = 20

Designs = Annotated[
    list[str] | None, typer.Option("--design", help="A bundled name or a file; repeat it. The first is the baseline.")
]
Jobs = Annotated[int | None, typer.Option("--jobs", min=1, help="How many runs at once. Default: one for each core.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]


@app.command()
def batch(
    studies: Annotated[list[str], typer.Argument(help="Studies, scenarios, or folders of scenarios.")],
    out: Out,
    designs: Designs = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    table_format: Format = TableFormat.PARQUET,
) -> None:
    """Clear many runs, and skip those already finished. Exits with 3 if any fails."""
    requests = _requests(studies, designs, overrides)
    is_reported = len(designs or ()) > 1 or any(request.study.layers for request in requests)
    if is_reported:
        _keep_room_for_report(out)
    runs = _clear(requests, out, table_format, jobs, scheduler, needs_all=False)
    _finish(runs, out, is_reported)


@app.command()
def compare(
    scenario: Annotated[str, typer.Argument(help="A scenario, a study, or the folder of a finished batch.")],
    out: Annotated[
        Path | None, typer.Option("--out", help="The folder to write to. A finished batch needs none.")
    ] = None,
    designs: Designs = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    table_format: Format = TableFormat.PARQUET,
) -> None:
    """Clear the same days under several designs, and report what differs."""
    if _holds_runs(Path(scenario)):
        if designs or overrides:
            fix = "give --design and --set with their scenario or study"
            raise InputError(f"{scenario}: these runs are finished; {fix}")
        _report(Path(scenario), out or Path(scenario))
        return
    requests = _requests([scenario], designs, overrides)
    if len({request.design for request in requests}) < 2:
        from clearing.inputs.config.scenario_files import locate_scenario

        # A mistyped study has no designs either, and its name is the fault to report.
        locate_scenario(requests[0].path, Path())
        raise InputError("a comparison needs two designs; add --design A --design B (`clearing designs` lists them)")
    if out is None:
        raise InputError("--out is needed; name the folder to write to")
    _keep_room_for_report(out)
    _finish(_clear(requests, out, table_format, jobs, scheduler, needs_all=True), out, is_reported=True)


def _holds_runs(folder: Path) -> bool:
    from clearing.studies.index import INDEX

    is_scenario = (folder / "scenario.toml").exists()
    return not is_scenario and ((folder / INDEX).is_file() or any(folder.glob("*/summary.json")))


def _requests(targets: list[str], designs: list[str] | None, overrides: list[str] | None) -> list["Request"]:
    from clearing.studies.plan import requests_of
    from clearing.studies.study_files import dotted
    from clearing.studies.targets import studies_of

    return requests_of(studies_of(targets), designs or (), dotted(overrides_of(overrides)))


def _keep_room_for_report(out: Path) -> None:
    from clearing.results.folder import refuse_strangers
    from clearing.studies.batch import DERIVED_FILES

    if out.is_dir():
        refuse_strangers(out, list(DERIVED_FILES))


def _clear(
    requests: list["Request"],
    out: Path,
    table_format: TableFormat,
    jobs: int | None,
    scheduler: str | None,
    needs_all: bool,
) -> Any:
    from clearing.studies.batch import run_requests

    try:
        with progress_bar() as progress:
            return run_requests(requests, out, table_format.value, jobs, scheduler, progress, needs_all)
    except KeyboardInterrupt:
        complain(f"Stopped. Finished runs are kept in {out}, and the same command carries on from them.")
        raise typer.Exit(_INTERRUPTED) from None


def _finish(runs: Any, out: Path, is_reported: bool) -> None:
    from clearing.studies.runs import LABELS, describe

    done, skipped, failed = (runs[runs["status"] == status] for status in ("done", "skipped", "failed"))
    print(f"Runs: {len(done)} cleared, {len(skipped)} skipped as finished, {len(failed)} failed. Results are in {out}")
    try:
        if is_reported and len(failed) < len(runs):
            _report(out, out)
        elif len(failed) < len(runs):
            _show_notices(out)
    finally:
        for error, alike in failed.groupby("error", sort=False):
            names = "".join(f"Failed: {describe(*labels)}\n" for labels in alike[list(LABELS)].itertuples(index=False))
            complain(names + "\n".join(f"  {line}" for line in error.splitlines()))
    if len(failed):
        raise typer.Exit(NoSolutionError.exit_code)


def _show_notices(folder: Path) -> None:
    from clearing.results.result import read_summary
    from clearing.studies.notices import distinct_notices
    from clearing.studies.runs import find_runs

    runs = find_runs(folder)
    notices = distinct_notices((run, read_summary(run.folder)) for run in runs)
    for notice in notices[:_MOST_NOTICES]:
        complain(f"Notice: {notice.words(len(runs))}")
    if more := len(notices[_MOST_NOTICES:]):
        complain(f"{more:,} more notices are in the runs' summary.json files.")


def _report(folder: Path, out: Path) -> None:
    from clearing.cli.differences import show_differences
    from clearing.report import write_report
    from clearing.results.folder import add_file, writing_to
    from clearing.studies.comparison import compare_runs, write_comparison

    _keep_room_for_report(out)
    comparison = compare_runs(folder)
    show_differences(comparison.differences)
    _show_notices(folder)
    for notice in comparison.notices:
        complain(f"Notice: {notice}")
    with writing_to(out):
        write_comparison(comparison, out)
        report = write_report(folder, comparison)
        if out.resolve() != folder.resolve():
            shutil.copyfile(report, add_file(out, report.name))
    print(f"The report is {out / report.name}", flush=True)
