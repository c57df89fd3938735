"""From files to frozen objects."""

from clearing.inputs.config.design_files import bundled_designs, load_design
from clearing.inputs.config.scenario_files import parse_override
from clearing.inputs.files.csv_files import write_csv
from clearing.inputs.load import build_scenario, load_scenario
from clearing.inputs.save import fingerprint, write_inputs

__all__ = [
    "build_scenario",
    "bundled_designs",
    "fingerprint",
    "load_design",
    "load_scenario",
    "parse_override",
    "write_csv",
    "write_inputs",
]
