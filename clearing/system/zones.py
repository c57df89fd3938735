"""Which resources and buses each reserve zone holds."""

from dataclasses import dataclass

import numpy as np

from clearing import tolerances
from clearing.system.design import RTO
from clearing.system.grid import Grid
from clearing.system.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Zone:
    name: str
    has_resource: np.ndarray
    has_bus: np.ndarray
    # The line that flows into it, as `NAME` or `-NAME`.
    constraint: str = ""

    def contains(self, other: "Zone") -> bool:
        if other is self or self.name == RTO:
            return True
        is_within = not (other.has_resource & ~self.has_resource).any() and not (other.has_bus & ~self.has_bus).any()
        return other.name != RTO and bool(other.has_resource.any()) and is_within


def reserve_zones(scenario: Scenario, grid: Grid) -> dict[str, Zone]:
    """The RTO, then each subzone by name."""
    buses, subzones = scenario.tables["buses"], scenario.tables["subzones"].set_index("zone")
    listed = {row.bus: {name.strip() for name in row.zones.split(";")} for row in buses.itertuples()}
    names = {name for resource in scenario.resources for name in resource.zones}.union(subzones.index, *listed.values())
    zones = {RTO: Zone(RTO, np.ones(len(scenario.resources), dtype=bool), np.ones(len(scenario.buses), dtype=bool))}
    for name in sorted(names - {"", RTO}):
        has_resource = np.array([name in resource.zones for resource in scenario.resources])
        has_bus = np.array([name in listed.get(bus, ()) for bus in scenario.buses])
        constraint = subzones["constraint"].get(name, "")
        if (line := grid.directed(constraint)) and subzones.at[name, "is_derived"]:
            relief = -line[1] * grid.shift_factors(grid.line_weights(line[0]))
            helps = relief >= scenario.design.parameters["subzone_shift_factor"] - tolerances.ROUNDING
            has_bus, has_resource = has_bus | helps, has_resource | helps[scenario.resource_bus]
        zones[name] = Zone(name, has_resource, has_bus, constraint)
    return zones
