"""Fill the page's template, and write it whole or not at all."""

from contextlib import suppress
from os import getpid
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from clearing.errors import InputError
from clearing.report.bench import bench_contents
from clearing.report.charts import MARKET_WORDS, Colours
from clearing.report.findings import leads
from clearing.report.sections import chart_sections
from clearing.report.sheets import assumption_sheets, data_credits, figure_sheet, notices
from clearing.report.stored import StoredRun
from clearing.report.views import pick_views
from clearing.results.folder import add_file
from clearing.studies.bench.records import RECORD
from clearing.studies.comparison import Comparison, compare_runs
from clearing.studies.runs import find_runs

REPORT = "report.html"
_MOST_IN_TITLE = 4


def write_report(folder: str | Path, comparison: Comparison | None = None) -> Path:
    """Write `report.html` in the folder of a run, comparison, study or benchmark. Give `comparison` if at hand."""
    folder = Path(folder)
    if (folder / RECORD).is_file():
        template, contents = "bench.html", bench_contents(folder)
    else:
        runs = [StoredRun(ref) for ref in find_runs(folder)]
        template, contents = "page.html", _contents(runs, comparison or compare_runs(folder))
    pages = Environment(loader=PackageLoader(__package__, "page"), autoescape=True, undefined=StrictUndefined)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    text = pages.get_template(template).render(contents, plotly=get_plotlyjs())
    draft = folder / f".{REPORT}.{getpid()}"
    try:
        path = add_file(folder, REPORT)
        draft.write_text(text, encoding="utf-8")
        return draft.replace(path)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the report here ({error.strerror or error})") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _contents(runs: list[StoredRun], comparison: Comparison) -> dict[str, Any]:
    views = pick_views(comparison.metrics, runs)
    products = (name for view in views for run in view.runs for name in run.design.get("products", {}))
    colours = Colours.of((run.ref.design for run in runs), products)
    scenarios = {run.ref.scenario: run.settings.description for run in runs}
    return {
        "title": ", ".join(list(scenarios)[:_MOST_IN_TITLE]) + ", …" * (len(scenarios) > _MOST_IN_TITLE),
        "description": next(iter(scenarios.values())) if len(scenarios) == 1 else "",
        "run_count": len(runs),
        "colours": colours.designs,
        "warnings": comparison.notices,
        "leads": leads(comparison.metrics, comparison.differences),
        "figures": figure_sheet(comparison.metrics, comparison.differences),
        "views": views,
        "view_markets": [" ".join({market: None for run in view.runs for market in run.markets}) for view in views],
        "markets": MARKET_WORDS,
        "sections": chart_sections(comparison, runs, views, colours),
        "notices": notices(runs),
        "sheets": assumption_sheets(runs),
        "credits": data_credits(run.summary.get("source") or "" for run in runs),
    }
