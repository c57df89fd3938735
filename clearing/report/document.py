"""Fill the page's template, and write it whole or not at all."""

from contextlib import suppress
from os import getpid
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from clearing.errors import InputError
from clearing.report.bench import bench_contents
from clearing.report.charts import LOOK
from clearing.report.sections import chapter, day_sections
from clearing.report.sheets import assumption_sheets, data_credits, figure_sheet, notices
from clearing.report.study import Study
from clearing.report.views import pick_views
from clearing.results import Result
from clearing.results.folder import add_file, refuse_strangers
from clearing.results.headline import MARKET_WORDS
from clearing.results.reading import StoredTables
from clearing.studies.bench.records import RECORD
from clearing.studies.comparison import Comparison
from clearing.studies.index import read_index
from clearing.studies.runs import Runs

REPORT = "report.html"
_MOST_IN_TITLE, _MOST_CHAPTERS = 4, 8
# Every page of ours has this in its first lines.
_MARK, _HEAD_BYTES = b'<meta name="generator" content="reserve-clearing">', 200


def write_report(folder: Runs, comparison: Comparison | None = None, *, out: str | Path | None = None) -> Path:
    """Write the report of a run, comparison, study or benchmark, and return its path. Give `comparison` if at hand.

    `folder` may also be a result, or a list or dictionary of results. The page is `report.html` in the folder, or for
    results in memory in the working directory. `out` names another file or folder. No file but a report is replaced.
    """
    home = _home(folder)
    path = (home or Path.cwd()) / REPORT if out is None else _named(Path(out))
    # Before the work, not after it.
    if home and out is None:
        refuse_strangers(home, [REPORT])
    elif path.exists() and not _is_report(path):
        raise InputError(f"{path}: this file is not an earlier report, and would be lost; give another as `out`")
    if home and (home / RECORD).is_file():
        template, contents = "bench.html", bench_contents(home)
    else:
        template, contents = "page.html", _contents(Study(folder, comparison), home)
    pages = Environment(loader=PackageLoader(__package__, "page"), autoescape=True, undefined=StrictUndefined)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    text = pages.get_template(template).render(contents, plotly=get_plotlyjs(), look=LOOK)
    draft = path.with_name(f".{path.name}.{getpid()}")
    try:
        if home and out is None:
            add_file(home, REPORT)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8")
        return draft.replace(path)
    except OSError as error:
        raise InputError(f"{path.parent}: cannot write the report here ({error.strerror or error})") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _home(given: Runs) -> Path | None:
    if isinstance(given, Result) and isinstance(given.tables, StoredTables):
        return given.tables.folder
    return Path(given) if isinstance(given, str | Path) else None


def _named(out: Path) -> Path:
    return out / REPORT if out.is_dir() or not out.suffix else out


def _is_report(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return _MARK in file.read(_HEAD_BYTES)
    return False


def _contents(study: Study, home: Path | None) -> dict[str, Any]:
    runs, comparison, views = study.runs, study.comparison, pick_views(study)
    scenarios = {run.ref.scenario: run.settings.description for run in runs}
    stated = (home and read_index(home)) or {}
    return {
        "title": ", ".join(list(scenarios)[:_MOST_IN_TITLE]) + ", …" * (len(scenarios) > _MOST_IN_TITLE),
        "descriptions": [stated.get("description", ""), *(scenarios.values() if len(scenarios) == 1 else ())],
        "run_count": len(runs),
        "colours": study.colours.designs,
        "warnings": comparison.notices,
        "chapters": [chapter(case) for case in study.cases[:_MOST_CHAPTERS]],
        "more_cases": len(study.cases[_MOST_CHAPTERS:]),
        "figures": figure_sheet(comparison.metrics, comparison.differences),
        "views": views,
        "view_markets": [" ".join({market: None for run in view.runs for market in run.markets}) for view in views],
        "markets": MARKET_WORDS,
        "day_sections": day_sections(views, study.colours),
        "notices": notices(runs),
        "sheets": assumption_sheets(runs),
        "credits": data_credits(run.summary.get("source") or "" for run in runs),
    }
