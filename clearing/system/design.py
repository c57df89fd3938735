"""A market design, as its file states it."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Market = Literal["da", "rt"]
# A number, or a formula over the design's parameters.
Formula = float | str

RTO = "RTO"
LOCATIONS = ("rto", "subzone", "zones", "nodal")
# Settlement items that are not products or charges, so neither may take these names.
RESERVED_ITEMS = ("energy", "make_whole", "lost_opportunity", "congestion_rent", "price_residual")

# Every design has these, whether or not its file names them.
DEFAULT_PARAMETERS: dict[str, Any] = {
    "value_of_lost_load": 10000.0,
    "surplus_penalty": 1000.0,
    "line_penalty": 2000.0,
    "day_ahead_line_penalty": 30000.0,
    "day_ahead_look_ahead_hours": 12,
    "day_ahead_lead_hours": 6,
    "offline_start_minutes": 30,
    "fast_start_minutes": 60,
    "fast_start_run_hours": 1,
    "quick_start_minutes": 60,
    "look_ahead_every_minutes": 15,
    "look_ahead_minutes": 120,
    # Nothing reads this. Stored files state it.
    "stored_energy_margin": 0.001,
    "demand_response_minimum_mw": 0.1,
    "demand_response_fast_minutes": 10,
    "inflexible_notice_minutes": 30,
    "carry_run_hours": 1,
    "carry_shortest_notice_minutes": 10,
    "carry_longest_notice_minutes": 30,
    "reserve_group_minimum_mw": 800,
    "subzone_shift_factor": 0.03,
    "active_subzone": "",
    "real_time_subzone": "",
    "deployment_minutes": 10,
    "deployment_threshold_share": 0.5,
    "score_hours": 100,
    "score_fallback_days": 3,
    "meter_tolerance_minutes": 1,
    "batch_window_minutes": 10,
    "batch_hold_share": 0.5,
}


class Section(BaseModel):
    """A table of a TOML file: frozen, and closed to unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Product(Section):
    """What a resource sells."""

    description: str | None = None
    direction: Literal["up", "down", "both"] = "up"
    response_minutes: float = Field(gt=0)
    duration_minutes: float = Field(default=0, ge=0)
    state: Literal["online", "offline", "either"] = "online"
    markets: tuple[Market, ...] = ("da", "rt")
    enabled: bool | str = True
    price_cap: Formula | None = None
    offer_cap: (
        Formula | dict[Literal["da", "rt", "da_online", "da_offline", "rt_online", "rt_offline"], Formula] | None
    ) = None
    must_offer: bool = True
    excluded_kinds: tuple[str, ...] = ()
    needs_energy_offer: bool = False
    demand_response: Literal["never", "allowed", "with_energy_offer"] | None = None
    may_self_schedule: bool = False
    counts_starting_units: bool = False
    uses_performance_score: bool = False
    is_deployed_in_events: bool = False
    never_with: tuple[str, ...] = ()

    @property
    def is_up(self) -> bool:
        return self.direction != "down"

    @property
    def is_down(self) -> bool:
        return self.direction != "up"


class Step(Section):
    up_to_mw: Formula
    price: Formula


class SlopedCurve(Section):
    """A curve whose price is the top price times the probability that the MW is needed."""

    kind: Literal["uncertainty", "sample", "outages"]
    top_price: Formula
    expected_mw: Formula = 0.0
    uncertainty_mw: Formula | None = None
    sample: str | None = None
    percentile: Formula = 95.0
    steps: Formula = 10.0
    given_a_loss: bool = False
    # How long units have to trip in. `None` is the response time of the requirement's slowest product.
    window_minutes: float | None = Field(default=None, gt=0)


class Requirement(Section):
    """What the operator buys: a demand curve that a set of products counts toward."""

    description: str | None = None
    products: tuple[str, ...] = Field(min_length=1)
    curve: tuple[Step, ...] | SlopedCurve
    zone: str | tuple[str, ...] = RTO
    location: str = "rto"
    markets: tuple[Market, ...] = ("da", "rt")
    active: bool | str = True
    reliability_mw: Formula | None = None
    required_mw: Formula | None = None
    # Its MW are a total that includes these requirements' totals, and it buys only the rest.
    net_of: tuple[str, ...] = ()
    demand_response_share: Formula | None = None
    is_contingency_reserve: bool = False


class ReliabilityCommitment(Section):
    reserve_mw: Formula
    offline_minutes: float = 30


class Charge(Section):
    """A charge for failing to deliver some products."""

    rule: Literal["unavailable", "failed_call", "failed_start", "event_shortfall", "missed_dispatch"]
    products: tuple[str, ...] = Field(min_length=1)
    day_ahead_multiple: Formula = 0.0
    real_time_multiple: Formula = 1.0
    real_time_product: str | None = None


class Design(Section):
    """A design with `extends` merged in, the scenario's parameters applied, and disabled products left out."""

    format: int = 1
    name: str = ""
    description: str = ""
    pricing: Literal["fixed_commitment", "fast_start"] = "fixed_commitment"
    ramp_limit: Literal["shared", "per_product"] = "shared"
    energy_uses_ramp: bool = False
    whole_mw: bool = False
    energy_price_cap: Formula | None = None
    parameters: dict[str, Any] = Field(default_factory=lambda: dict(DEFAULT_PARAMETERS))
    quantities: dict[str, Formula] = {}
    products: dict[str, Product] = {}
    requirements: dict[str, Requirement] = {}
    reliability_commitment: ReliabilityCommitment | None = None
    charges: dict[str, Charge] = {}

    def products_in(self, market: str) -> dict[str, Product]:
        """The products that some requirement buys in a market."""
        bought = {
            name
            for requirement in self.requirements.values()
            if market in requirement.markets
            for name in requirement.products
        }
        return {name: item for name, item in self.products.items() if name in bought and market in item.markets}

    def location_of(self, requirement: str) -> str:
        """One of `LOCATIONS`. The file may name a parameter in its place."""
        location = self.requirements[requirement].location
        return str(self.parameters.get(location, location))
