"""Every numerical tolerance, with its reason. HiGHS holds its rows and duals to 1e-7, and most of these follow that."""

# Arithmetic on the inputs, before any solver.
ROUNDING = 1e-9  # Two figures that differ by less are one figure, worked out in two ways.
TINY = 1e-12  # Stands in for a divisor of 0, where the dividend is 0 too.
ROUNDING_SHARE = 1e-12  # The same as ROUNDING, for a share of a figure or a sum of probabilities.
HALF_UP_MW = 1e-7  # A requirement this far below a half is that half, and rounds up.
SINGULAR = 1e-7  # A pivot of shift factors below this is 0: an outage splits the grid, or an equation repeats others.

# Reading the inputs, which were rounded when they were written.
INPUT_MW = 1e-6  # A figure may pass its limit by a watt.
INPUT_PRICE = 1e-7  # Two offer prices this near are one, and the solver could not tell them apart.
INPUT_SHARES = 1e-3  # Shares typed to a few digits add up to 1 only this nearly.
INPUT_SLOPE_SHARE = 1e-6  # A cost curve whose slope falls by a smaller share is still convex.
INPUT_BEND_SHARE = 1e-3  # However few its digits, a cost point further above the convex curve is a real bend.
JUMPER_REACTANCE = 1e-6  # Stands in for a reactance of 0, which has no shift factors.
MOMENT_HOURS = 1e-3  # Stands in for 0 hours in a state, since the sign of the hours carries the state.

# Reading a solution.
SOLVER_NOISE = 1e-7  # A value or a dual below the solver's own tolerance is no value, and no price.
MW = 1e-6  # Ten times that noise, so a quantity above it is really in use.
PRICE = 1e-6  # The same, in $/MWh.
DOLLARS = 1e-6  # The same, for an objective.
MINUTES = 1e-6  # The same, for a time that was counted up in twelfths of an hour.
HOURS = 1e-6  # The same, in hours.
OVERLOAD_MW = 1e-5  # A flow sums thousands of injections, each with its noise.
END_LEVEL_MWH = 1e-4  # A day's lost load sums the noise of every bus and hour. No store gives up its aim for less.
WHOLE = 1e-6  # A commitment this near to 0 or 1 is whole, as HiGHS's own search has it.
WHOLE_COUNT = 1e-5  # A count of units sums the noise of each.
TABLE_DECIMALS = 8  # Far below a cent on any bill, and it hides the solver's noise.
DUST_DOLLARS = 1e-10  # What floating point leaves of amounts that cancel. It gets no row in the settlement.

# Choosing among equal optima.
NUDGE = 1e-5  # In dollars or MW: far above the solver's noise, and far below any difference in the data.
STORED_MARGIN = 1e-3  # In $/MWh: keeps a store to its plan where the price is just what its energy is worth.
AWARD_TIE_DOLLARS = 1e-4  # For each MW of a look-ahead's awards, which nobody is paid. It moves no commitment.
TIE_DOLLARS = 0.01  # Settles a tie in a real-time commitment, and is below any real cost.
SHARED_MW = 1e-3  # Sharing tied awards stops once none moves by a kilowatt for each that shares.
SHARE_DUAL = 1e-6  # The duals of tied offers add up to 1. An offer with less than this does not hold the others up.
SHARED_ROW_MW = 1e-8  # What a requirement's row may drift by while its awards are shared.

# The search. None of these can make a bound invalid.
LEAST_ROUNDING_GAP = 1e-4  # A rounding heuristic is not worth solving closer than HiGHS's default gap.
LEAST_DECOMPOSITION_GAP = 1e-6  # Nor a decomposition, whose last digits come slowly.
CUTOFF_SHARE = 1e-6  # A node is cut this share inside the gap, so that rounding cannot push the gap past it.

# What `verify` calls a fault: well above the solver's own tolerances, and below anything that a reader would notice.
CHECK_MW = 0.005
CHECK_PRICE = 0.005
CHECK_DOLLARS = 0.01
CHECK_SHARE = 1e-8  # Allowed on top of those, since a large sum's noise grows with it.
CHECK_BOUND_SHARE = 1e-7  # A proven bound may pass the objective by the solver's tolerance, as a share of it.
CHECK_FACTOR = 1e-6  # Scores and shift factors are about 1, and the checker works them out in its own way.

# Explaining a price, from tables whose figures each carry the solver's noise.
EXPLAIN_MW = 1e-4  # A quantity this near to a limit stands at it.
EXPLAIN_PRICE = 1e-3  # A move that gains or loses less than a tenth of a cent breaks even.
MOVE_REWARD = 2e-3  # In $/MWh. Above EXPLAIN_PRICE, so that a move that breaks even is made.
MOVE_FRICTION = 1e-5  # In $/MWh. Each step costs this little, so that the shortest such move is the one found.

# Comparing runs, and showing figures.
SAME_METRIC = 1e-6  # A smaller difference between two runs is the solver's noise.
SAME_TARGET_MW = 0.01  # Commitment targets are daily means of the same forecast, so a fair pair agrees this nearly.
CENT = 0.01  # A smaller part of a price is not worth naming in place of another.
SHOWN = 0.005  # Figures are shown to two decimals, so a smaller one reads as 0.
