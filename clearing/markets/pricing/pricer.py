"""From a dispatch to all that is published about it: break ties, price, and split shortfalls."""

from dataclasses import replace

import numpy as np

from clearing.formulation import Data
from clearing.formulation.imports import Imports
from clearing.markets.pricing.custom import custom_prices, held_by
from clearing.markets.pricing.fast_start import PriorState, fast_start_data
from clearing.markets.pricing.flows import branch_flows, line_flows, security_flows
from clearing.markets.pricing.imports import allot_imports, import_credit_mw, import_price
from clearing.markets.pricing.outcome import Costs, Outcome, Prices, Quantities, joined
from clearing.markets.pricing.price_rule import with_ruled_prices
from clearing.markets.pricing.shortfall import split_shortfall
from clearing.markets.run_state import Run
from clearing.solving import Instance, Solution, TieBreaker, is_also_optimal, share_energy, with_least
from clearing.solving.commitment.search import PRICING_SECONDS
from clearing.solving.surplus import dispatch_with_least_surplus


def stored_value(solution: Solution) -> np.ndarray:
    """What one more MWh in a store, or of a daily limit, is worth."""
    return -solution.dual("storage_balance") - solution.dual("daily_energy")


def awarded_mw(solution: Solution) -> np.ndarray:
    """By resource, product and interval: online and offline awards together."""
    return solution.value("award") + solution.value("offline_award")


class Pricer:
    """Prices the dispatches of one compiled model, each within `seconds` a solve."""

    def __init__(self, run: Run, instance: Instance, *, seconds: float) -> None:
        self.instance, self._run, self._seconds = instance, run, seconds
        self._structure = instance.model.structure
        self._tally = run.tallies[self._structure.market]
        self._ties = TieBreaker(instance.compiled)
        self._imports = Imports(self._structure)
        self._siblings: dict[str, Instance] = {}

    def _instance_for(self, purpose: str) -> Instance:
        """In real time, a solve is nearest to the same one of the interval before.

        Day-ahead, covering requirements goes on from the dispatch run, and so does any solve with line limits. The
        others are quicker from scratch.
        """
        if not self._structure.is_real_time:
            has_limits = self.instance.compiled.overload_interval.size > 0
            return self.instance if purpose == "cover" or has_limits else self.instance.sibling()
        if purpose not in self._siblings:
            self._siblings[purpose] = self.instance.sibling()
        return self._siblings[purpose]

    def outcome(
        self, data: Data, dispatch: Solution, *, count: int, prior: PriorState, preferred_mw: np.ndarray | None = None
    ) -> Outcome:
        """Publish the first `count` intervals of a dispatch, where `data` has the commitment fixed."""
        structure, hours = self._structure, self._structure.hours
        relaxed = self._pricing_data(data, dispatch, prior=prior)
        with self._tally.phase("ties"):
            # Day-ahead, the dispatch run's own duals go into the stores' plan.
            if relaxed is data or not structure.is_real_time:
                dispatch = with_ruled_prices(self.instance, dispatch, data=data, seconds=PRICING_SECONDS)
            dispatch = pricing = self.share_ties(dispatch, data, preferred_mw=preferred_mw)
        if relaxed is not data:
            pricing = self._pricing_run(relaxed, dispatch=dispatch)
        with self._tally.phase("shortfall"):
            physical_mw, cover_cost = split_shortfall(
                self._instance_for, dispatch, data, count=count, seconds=self._seconds
            )

        dispatched, priced = self._quantities(dispatch), self._quantities(pricing)
        times, branch_mw = data.times[:count], branch_flows(dispatch, pricing, count=count)
        binding, deployment_price = security_flows(dispatch, pricing, branch_mw=branch_mw, times=times)
        prices = Prices(
            energy=pricing.dual("bus_balance") / hours,
            requirement=(pricing.dual("requirement") + pricing.dual("nodal_cap")) / hours,
            imports=import_price(self._imports, pricing) / hours,
            deployment=deployment_price,
        )
        is_fixed = pricing.program.lower == pricing.program.upper
        whole = Outcome(
            dispatch=dispatched,
            pricing=priced,
            costs=self._costs(dispatch, data),
            prices=prices,
            physical_shortfall_mw=physical_mw,
            cover_cost=cover_cost,
            storage_side=pricing.by_column("storage_side", np.where(is_fixed, 2 * pricing.x - 1, 0)),
            held_by=held_by(pricing),
            flows=line_flows(pricing, branch_mw),
            security_flows=binding,
            custom_prices=custom_prices(pricing, times),
            load_mw=data.sheddable_mw,
            score=structure.score,
            curves=data.curves,
        )
        return whole if count == len(hours) else joined([whole], count)

    def share_ties(self, solution: Solution, data: Data, *, preferred_mw: np.ndarray | None) -> Solution:
        """The same optimum, with its quantities chosen by rule where the solver had a choice.

        Day-ahead, stores first charge as little as they can. Then equal offers are shared, spare import capability is
        handed out, and tied awards are shared, `preferred_mw` first.
        """
        if not self._structure.is_real_time:
            solution = with_least("charge", self.instance, solution, data=data, seconds=PRICING_SECONDS)
        solution = share_energy(self.instance, solution, data, seconds=PRICING_SECONDS)
        return self._ties.share(allot_imports(self._imports, solution, data), preferred_mw)

    def _pricing_data(self, data: Data, dispatch: Solution, *, prior: PriorState) -> Data:
        """`data` itself, unless a fast-start unit is relaxed or the dispatch run had another penalty on lines."""
        line_price, relaxed = self._run.parameters["line_penalty"], data
        if self._structure.is_fast_start.any():
            start_cost = self._costs(dispatch, data).start
            relaxed = fast_start_data(self._structure, data, start_cost=start_cost, prior=prior)
        had_other_penalty = data.line_price != line_price and self._structure.grids[0].branch_count > 0
        return replace(relaxed, line_price=line_price) if relaxed is not data or had_other_penalty else data

    def _pricing_run(self, relaxed: Data, *, dispatch: Solution) -> Solution:
        instance = self._instance_for("pricing")
        with self._tally.phase("pricing"):
            program = instance.program(relaxed)
            pricing = dispatch_with_least_surplus(
                instance,
                program,
                data=relaxed,
                seconds=self._seconds,
                sides=None if self._structure.is_real_time else dispatch.x,
            )
        with self._tally.phase("ties"):
            pricing = with_ruled_prices(instance, pricing, data=relaxed, seconds=PRICING_SECONDS)
            # Often every fast-start unit stays whole, and then no quantity has a reason to differ.
            if len(dispatch.x) == len(pricing.x) and is_also_optimal(dispatch.x, pricing):
                return replace(pricing, x=dispatch.x)
            return self.share_ties(pricing, relaxed, preferred_mw=awarded_mw(dispatch))

    def _quantities(self, solution: Solution) -> Quantities:
        value, grids = solution.value, self._structure.grids
        return Quantities(
            mw=self.instance.model.output_mw(value),
            on=value("on"),
            stored_mwh=value("stored"),
            stored_value=stored_value(solution),
            award_mw=awarded_mw(solution),
            offline_mw=value("offline_award"),
            bid_mw=value("bid"),
            unserved_mw=value("unserved"),
            surplus_mw=np.array([grid.spread * value("surplus")[grid.island, t] for t, grid in enumerate(grids)]).T,
            import_mw=import_credit_mw(self._imports, solution),
        )

    def _costs(self, dispatch: Solution, data: Data) -> Costs:
        """Each variable's cost times its value, summed into the account that its family names."""
        model, compiled = self.instance.model, self.instance.compiled
        # The day-ahead dispatch may have been steered by dearer penalties than the design's.
        program = dispatch.program if self._structure.is_real_time else self.instance.program(data)
        paid = program.cost[: len(dispatch.x)] * dispatch.x
        # A user's cost terms steer the market, but nobody offered them, so they must not earn uplift.
        paid[: compiled.column_count] -= compiled.extra_cost * dispatch.x[: compiled.column_count]
        overloads = paid[compiled.column_count :]
        penalty = np.bincount(compiled.overload_interval[: len(overloads)], overloads, minlength=model.shape[1])
        accounts = {"energy": np.zeros(model.shape), "start": np.zeros(model.shape), "penalty": penalty.astype(float)}
        for name, family in model.variables.items():
            if family.account and (family.size or family.account not in accounts):
                dollars = dispatch.by_column(name, paid)
                if family.account == "penalty":
                    dollars = dollars.sum(axis=0)
                elif dollars.ndim == 3 and family.account != "award":
                    dollars = dollars.sum(axis=1)  # Over offer blocks, start lags or curve steps.
                accounts[family.account] = accounts.get(family.account, 0) + dollars
        for account, fixed_cost in model.fixed_costs:
            accounts[account] = accounts[account] + fixed_cost(data)
        return Costs(**accounts)
