"""From files to frozen objects."""

# The other packages import these names from here.
# ruff: noqa: F401
from clearing.inputs.config.design_files import bundled_designs, load_design
from clearing.inputs.config.scenario_files import parse_override
from clearing.inputs.files.csv_files import read_written_csv, write_csv
from clearing.inputs.load import build_scenario, load_scenario
from clearing.inputs.save import fingerprint, write_inputs
from clearing.system.design import Design
from clearing.system.scenario import Resource, Scenario
