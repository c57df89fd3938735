"""The Pyomo model: one set of constraints for every market and time grid."""

from clearing.formulation.builder import Builder, Family
from clearing.formulation.model import Customize, Formulation, formulate, formulate_reliability
from clearing.formulation.problem import Data, Frame

__all__ = ["Builder", "Customize", "Data", "Family", "Formulation", "Frame", "formulate", "formulate_reliability"]
