"""A scenario once it is read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
import pandas as pd

from clearing import tolerances
from clearing.system.design import Design
from clearing.system.settings import Settings

SYSTEM_BUS = "system"
KINDS = (
    "thermal",
    "nuclear",
    "hydro",
    "run_of_river",
    "wind",
    "solar",
    "storage",
    "pumped_hydro",
    "demand_response",
    "condenser",
    "import",
    "export",
)
STORAGE_KINDS = ("storage", "pumped_hydro")
STATUSES = ("economic", "must_run", "fixed", "standby", "unavailable")


@dataclass(frozen=True)
class Resource:
    """A row of `resources`, with its blanks filled. `inf` is "no limit", or for `start_minutes` "too slow"."""

    name: str
    max_mw: float
    kind: str = "thermal"
    status: str = "economic"
    min_mw: float = 0.0
    no_load_cost: float = 0.0
    # (hours off, cost), rising in both; the first applies from 0 hours.
    start_costs: tuple[tuple[float, float], ...] = ((0.0, 0.0),)
    # None where it has none. Blocks in `energy_offers` take its place.
    energy_price: float | None = None
    has_energy_offer: bool = True
    ramp_mw_per_min: float = inf
    ramp_down_mw_per_min: float = inf
    start_mw: float = inf
    # Its data state `start_mw`, so that holds in real time too.
    has_start_mw: bool = False
    stop_mw: float = inf
    start_minutes: float = inf
    min_up_hours: float = 0.0
    min_down_hours: float = 0.0
    # None where there is no ramp limit into the first interval.
    initial_mw: float | None = None
    initial_hours: float = -inf
    bus: str = SYSTEM_BUS
    zones: tuple[str, ...] = ()
    is_contingency: bool = True
    pipeline: str = ""
    offers_reserve: bool = True
    is_flexible: bool = True
    daily_energy_mwh: float = inf
    storage_mwh: float = 0.0
    initial_mwh: float = 0.0
    efficiency: float = 1.0
    charge_mw: float = 0.0
    provider: str = ""
    is_batch_load: bool = False
    regulation_signal: str = ""
    forced_outage_rate: float = 0.0
    repair_hours: float = 24.0
    start_failure_rate: float = 0.0
    # An offer from fuel. The first two name columns of `fuel_prices`.
    fuel: str = ""
    carbon_market: str = ""
    # MMBtu/MWh, and None where it has none.
    heat_rate: float | None = None
    # MMBtu an hour online, and a start. Their cost comes on top of `no_load_cost` and `start_costs`.
    no_load_heat: float = 0.0
    start_heat: float = 0.0
    variable_cost: float = 0.0
    co2_rate: float = 0.0

    @property
    def is_storage(self) -> bool:
        return self.kind in STORAGE_KINDS

    @property
    def sign(self) -> float:
        """-1 for an export, whose MW leave the system."""
        return -1.0 if self.kind == "export" else 1.0

    @property
    def is_free_to_commit(self) -> bool:
        """Being online costs nothing and forces no output."""
        return not any((self.min_mw, self.no_load_cost, self.no_load_heat, self.start_costs[-1][1], self.start_heat))

    @property
    def has_commitment(self) -> bool:
        """Whether it starts and stops. The others are online whenever they are available."""
        if self.is_storage or self.status == "fixed":
            return False
        if self.kind in ("thermal", "nuclear", "condenser") or self.status == "standby":
            return True
        has_times = self.min_up_hours > 0 or self.min_down_hours > 0
        return not self.is_free_to_commit or (self.kind == "hydro" and (has_times or self.start_minutes < inf))

    def start_cost(self, hours_off: float) -> float:
        """Without the fuel, whose price changes."""
        return next(
            cost for after, cost in reversed(self.start_costs) if hours_off >= after - tolerances.ROUNDING or after == 0
        )


@dataclass(frozen=True, eq=False)
class Scenario:
    """Settings, design and clean tables. Row order in the files leaves no trace here.

    `tables` holds every table of the format, empty where it was not given. Long tables have every column of their
    kind, in a fixed row order; a blank is NaN, NaT, "" or False. Series tables are indexed by time. All times are UTC.
    """

    name: str
    settings: Settings
    design: Design
    start: pd.Timestamp
    end: pd.Timestamp
    # Both sorted by name.
    resources: tuple[Resource, ...]
    buses: tuple[str, ...]
    tables: Mapping[str, pd.DataFrame]
    notices: tuple[str, ...] = ()
    # These two change no result. They are kept so that the inputs can be written out whole: `reserve_offers` rows for
    # products that only other bundled designs have, and the terms that must go with every copy of the data.
    spare_offers: pd.DataFrame | None = None
    data_license: str = ""

    @cached_property
    def position(self) -> dict[str, int]:
        """Each resource's row in arrays by resource."""
        return {resource.name: row for row, resource in enumerate(self.resources)}

    @cached_property
    def bus_position(self) -> dict[str, int]:
        return {bus: row for row, bus in enumerate(self.buses)}

    @cached_property
    def resource_bus(self) -> np.ndarray:
        """Each resource's row in arrays by bus. With the network off, every resource is at the one bus."""
        return np.array([self.bus_position.get(resource.bus, 0) for resource in self.resources], dtype=int)

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {}

    def column(self, field: str) -> np.ndarray:
        """One attribute of every resource, as a read-only array."""
        if field not in self._columns:
            values = np.array([getattr(resource, field) for resource in self.resources])
            values.flags.writeable = False
            self._columns[field] = values
        return self._columns[field]
