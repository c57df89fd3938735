"""One module for each way that a resource makes or takes energy. Each picks its own resources."""

from clearing.formulation.kinds.demand_response import add_demand_response
from clearing.formulation.kinds.generator import add_generators
from clearing.formulation.kinds.storage import add_storage

# In order. A resource belongs to the first that takes it, and the last takes all that are left.
KINDS = (add_storage, add_demand_response, add_generators)
