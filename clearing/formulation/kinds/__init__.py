"""One module for each way that a resource makes or takes energy."""

from clearing.formulation.kinds.demand_response import add_demand_response
from clearing.formulation.kinds.flexibility import Flexibility
from clearing.formulation.kinds.generator import add_generators
from clearing.formulation.kinds.storage import add_storage
from clearing.formulation.model import Model


def add_resources(model: Model) -> Flexibility:
    """Each resource's output, and the limits of its kind. Whatever is of no other kind is a generator."""
    is_storage, is_demand = model.units.is_storage, model.units.kind == "demand_response"
    return (
        add_storage(model, is_storage)
        + add_demand_response(model, is_demand)
        + add_generators(model, ~is_storage & ~is_demand)
    )
