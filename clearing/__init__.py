"""Clear energy and reserves together, day-ahead and in real time.

The names in `__all__` are the public interface. They load on first use, so that the command starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from clearing.errors import ClearingError, InputError, NoSolutionError
from clearing.version import __version__ as __version__

if TYPE_CHECKING:
    from clearing.explanation import explain
    from clearing.exporting import export_model
    from clearing.inputs import build_scenario, load_scenario
    from clearing.inputs.config.design_files import designs
    from clearing.report import write_report
    from clearing.report.plots import (
        plot_duration,
        plot_gains,
        plot_holders,
        plot_month_by_hour,
        plot_sweeps,
        plot_waterfall,
    )
    from clearing.requirements import register_rule
    from clearing.results import Result, load_result
    from clearing.scenario_folders import import_source, write_example
    from clearing.simulation import run
    from clearing.studies.backcast import backcast
    from clearing.studies.batch import run_batch
    from clearing.studies.bench.running import run_bench
    from clearing.studies.comparison import compare_runs
    from clearing.studies.runs import load_table
    from clearing.verify import verify as verify_result

_HOMES = {
    "Result": "results",
    "build_scenario": "inputs",
    "load_result": "results",
    "load_scenario": "inputs",
    "register_rule": "requirements",
    "run": "simulation",
    "backcast": "studies.backcast",
    "run_batch": "studies.batch",
    "run_bench": "studies.bench.running",
    "compare_runs": "studies.comparison",
    "load_table": "studies.runs",
    "designs": "inputs.config.design_files",
    "import_source": "scenario_folders",
    "write_example": "scenario_folders",
    "explain": "explanation",
    "export_model": "exporting",
    "write_report": "report",
    "plot_duration": "report.plots",
    "plot_gains": "report.plots",
    "plot_holders": "report.plots",
    "plot_month_by_hour": "report.plots",
    "plot_sweeps": "report.plots",
    "plot_waterfall": "report.plots",
    "verify_result": "verify:verify",
}

__all__ = [
    "ClearingError",
    "InputError",
    "NoSolutionError",
    "Result",
    "backcast",
    "build_scenario",
    "compare_runs",
    "designs",
    "explain",
    "export_model",
    "import_source",
    "load_result",
    "load_scenario",
    "load_table",
    "plot_duration",
    "plot_gains",
    "plot_holders",
    "plot_month_by_hour",
    "plot_sweeps",
    "plot_waterfall",
    "register_rule",
    "run",
    "run_batch",
    "run_bench",
    "verify_result",
    "write_example",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'clearing' has no attribute {name!r}")
    module, _, own_name = _HOMES[name].partition(":")
    return getattr(import_module(f"clearing.{module}"), own_name or name)
