"""Every numerical tolerance, with its reason. HiGHS holds its rows and duals to 1e-7, and most of these follow that."""

# Arithmetic on the inputs, before any solver.
ROUNDING = 1e-9  # Two figures that differ by less are one figure, worked out in two ways.
TINY = 1e-12  # Stands in for a divisor of 0, where the dividend is 0 too.

# Reading a solution.
SOLVER_NOISE = 1e-7  # A value or a dual below the solver's own tolerance is no value, and no price.
MW = 1e-6  # Ten times that noise, so a quantity above it is really in use.
PRICE = 1e-6  # The same, in $/MWh.
DOLLARS = 1e-6  # The same, for an objective.
MINUTES = 1e-6  # The same, for a time that was counted up in twelfths of an hour.
OVERLOAD_MW = 1e-5  # A flow sums thousands of injections, each with its noise.
WHOLE = 1e-6  # A commitment this near to 0 or 1 is whole, as HiGHS's own search has it.
WHOLE_COUNT = 1e-5  # A count of units sums the noise of each.
TABLE_DECIMALS = 8  # Far below a cent on any bill, and it hides the solver's noise.

# Choosing among equal optima.
NUDGE = 1e-5  # In dollars or MW: far above the solver's noise, and far below any difference in the data.
SAME_OPTIMUM_DOLLARS = 1e-4  # A nudged solution that costs more than this has left the optimal set.
TIE_DOLLARS = 0.01  # Settles a tie in an hourly commitment, and is below any real cost.
SHARED_MW = 1e-3  # Sharing tied awards stops once none moves by a kilowatt.
SHARED_ROW_MW = 1e-8  # What a requirement's row may drift by while its awards are shared.

# The search. None of these can make a bound invalid.
LEAST_ROUNDING_GAP = 1e-4  # A rounding heuristic is not worth solving closer than HiGHS's default gap.
LEAST_DECOMPOSITION_GAP = 1e-6  # Nor a decomposition, whose last digits come slowly.
CUTOFF_SHARE = 1e-6  # A node is cut this share inside the gap, so that rounding cannot push the gap past it.
