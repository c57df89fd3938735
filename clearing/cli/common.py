"""Options and terminal output that the commands share."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import clearing

app = typer.Typer(
    help="Clear energy and reserves together, day-ahead and in real time.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_QUIET_SECONDS = 10


class TableFormat(StrEnum):
    PARQUET = "parquet"
    CSV = "csv"
    XLSX = "xlsx"


ScenarioArgument = Annotated[str, typer.Argument(help="A TOML file, a folder with scenario.toml, or a bundled name.")]
Out = Annotated[Path, typer.Option("--out", help="The folder to write to.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key, such as parameters.risk=high.")
]
Format = Annotated[TableFormat, typer.Option("--format", help="The format of the result tables.")]


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"reserve-clearing {clearing.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """The options that come before a command."""


def overrides_of(pairs: list[str] | None) -> dict[str, Any]:
    from clearing.inputs import parse_override

    return dict(map(parse_override, pairs or ()))


def complain(message: str) -> None:
    print(message, file=sys.stderr)


def show_table(table: Any, title: str | None = None) -> None:
    """Print a pandas table. Names from users' files are text, never markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    shown = Table(title=Text(title) if title else None, box=box.SIMPLE_HEAD, title_justify="left")
    for name, column in table.items():
        shown.add_column(Text(str(name)), justify="right" if column.dtype.kind in "fiu" else "left", overflow="fold")
    for row in table.itertuples(index=False):
        texts = (("" if cell != cell else f"{cell:,.2f}") if isinstance(cell, float) else str(cell) for cell in row)
        shown.add_row(*map(Text, texts))
    Console(width=None if sys.stdout.isatty() else 160).print(shown)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that takes what is under way and the share done. A log gets a line now and then."""
    if not sys.stderr.isatty():
        last = time.monotonic()

        def log(what: str, done: float) -> None:
            nonlocal last
            if time.monotonic() - last > _QUIET_SECONDS:
                last = time.monotonic()
                complain(f"{done:4.0%} {what}")

        yield log
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("reading", total=1)
        yield lambda what, done: bar.update(task, description=what, completed=done)
