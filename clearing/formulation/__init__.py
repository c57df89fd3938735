"""The Pyomo model: one set of constraints for every market and time grid."""

from clearing.formulation.builder import Builder, Family
from clearing.formulation.model import Customize, Model, formulate, formulate_reliability
from clearing.formulation.problem import Data, Structure

__all__ = ["Builder", "Customize", "Data", "Family", "Model", "Structure", "formulate", "formulate_reliability"]
