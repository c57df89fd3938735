"""The Pyomo model: one set of constraints for every market and time grid. Start reading at `build.formulate`.

Each family of constraints is a function, whose docstring has its equation and its source. In the equations, `g` is a
resource, `p` a product and `t` an interval, and `x+` is max(0, x). The sources go by these short names:

    PJM 2016    Manual 11, section 11.2: the day-ahead scheduling reserve market
    PJM 2022    "DR: New Reserve Market Changes", 23 September 2022
    PJM 2024    Manual 11, revision 130, section 4.3: reserve requirement determination
    PJM 2025    "PJM RCSTF Proposal Review Status Update", 29 October 2025
    PGLib-UC    the benchmark's model description, which follows Morales-Espana, Latorre and Ramos (2013)
    reported    a second-hand account of PJM's manuals, listed in docs/assumptions.md
    ours        PJM has published nothing, so the choice is this project's
"""

from clearing.formulation.build import formulate, formulate_reliability
from clearing.formulation.custom import Customize
from clearing.formulation.model import Family, Model
from clearing.formulation.problem import Data, Structure

__all__ = ["Customize", "Data", "Family", "Model", "Structure", "formulate", "formulate_reliability"]
