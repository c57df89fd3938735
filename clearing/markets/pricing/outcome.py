"""From a dispatch to all that is published about it: ties broken, priced, and shortfalls split."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from clearing.formulation import Data
from clearing.formulation.imports import Imports
from clearing.markets.pricing.imports import allot_imports, import_credit_mw, import_price
from clearing.markets.pricing.prices import fast_start_data
from clearing.markets.pricing.shortfall import split_shortfall
from clearing.markets.run_state import Run
from clearing.solving import Instance, Solution, TieBreaker
from clearing.solving.commitment.search import PRICING_SECONDS

_IS_PRICED = 1e-7


@dataclass
class Outcome:
    """Arrays whose last axis is the interval, and lists of table rows that begin with theirs."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    rows: dict[str, list[tuple[Any, ...]]] = field(default_factory=lambda: defaultdict(list))
    # For each interval: flows in the dispatch run and the pricing run, and shadow prices, by line.
    flows: list[np.ndarray] = field(default_factory=list)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    @staticmethod
    def joined(parts: list["Outcome"]) -> "Outcome":
        """One outcome from those of single intervals."""
        whole = Outcome({name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0].arrays})
        for t, part in enumerate(parts):
            whole.flows += part.flows
            for name, rows in part.rows.items():
                whole.rows[name] += [(t, *row[1:]) for row in rows]
        return whole


def stored_value(solution: Solution) -> np.ndarray:
    """What one more MWh in a store, or of a daily limit, is worth."""
    return -solution.dual("storage_balance") - solution.dual("daily_energy")


class Clearer:
    """Takes an instance's dispatches through the steps that follow them."""

    def __init__(self, run: Run, instance: Instance) -> None:
        self.instance, self.ties = instance, TieBreaker(instance.compiled)
        self._run, self._model, self._compiled = run, instance.model, instance.compiled
        self._structure, self._tally = self._model.structure, run.tallies[self._model.structure.market]
        self._imports = Imports(self._structure)

    def share(self, solution: Solution, data: Data, preferred_mw: np.ndarray | None) -> Solution:
        """The same optimum, with ties broken by rule."""
        if not self._structure.is_real_time:
            solution = self.instance.least("charge", solution, data, PRICING_SECONDS)
        if (lines := self.instance.model.lines) and lines.deployments:
            is_deployed = [bool(limit.deployment) for limit, _ in lines.rows][
                : len(solution.row_dual) - self._compiled.row_count
            ]
            rows = self._compiled.row_count + np.flatnonzero(is_deployed)
            solution = self.instance.least_priced(rows, solution, data, PRICING_SECONDS)
        return self.ties.share(allot_imports(self._imports, solution, data), preferred_mw)

    def outcome(
        self,
        data: Data,
        dispatch: Solution,
        count: int,
        seconds: float,
        preferred_mw: np.ndarray | None,
        last_start_cost: np.ndarray,
        is_bound: np.ndarray,
    ) -> Outcome:
        """The first `count` intervals, where `data` has the commitment fixed."""
        with self._tally.phase("ties"):
            dispatch = self.share(dispatch, data, preferred_mw)
        costs = self._costs(dispatch, data)
        with self._tally.phase("pricing"):
            pricing = self._pricing_run(
                data,
                dispatch,
                fast_start_data(self._structure, data, costs["start"], last_start_cost, is_bound),
                seconds,
            )
        with self._tally.phase("shortfall"):
            physical_mw, cover_cost = split_shortfall(self.instance, dispatch, data, count, seconds)

        hours, curves = self._structure.hours, data.curves
        outcome = Outcome(
            self._quantities(dispatch) | {f"pricing_{name}": mw for name, mw in self._quantities(pricing).items()}
        )
        side = pricing.by_column(
            "storage_side", np.where(pricing.program.lower == pricing.program.upper, 2 * pricing.x - 1, 0)
        )
        outcome.arrays |= {f"{account}_cost": cost for account, cost in costs.items()} | {
            "bus_price": pricing.dual("bus_balance") / hours,
            "shadow_price": (pricing.dual("requirement") + pricing.dual("nodal_cap")) / hours,
            "stored_value": stored_value(pricing),
            "dispatch_stored_value": stored_value(dispatch),
            "side": side,
            "held_by": self._held_by(pricing),
            "physical_mw": physical_mw,
            "cover_cost": cover_cost,
            "load_mw": data.sheddable_mw,
            "available_mw": data.available_mw,
            "score": self._structure.score,
            "is_active": curves.is_active,
            "reliability_mw": curves.reliability_mw,
            "up_to_mw": curves.up_to_mw,
            "curve_price": curves.price,
        }
        self._add_lines(outcome, dispatch, pricing, count)
        self._add_custom_rows(outcome, pricing)
        outcome.arrays = {name: values[..., :count].copy() for name, values in outcome.arrays.items()}
        return outcome

    def _pricing_run(self, data: Data, dispatch: Solution, relaxed: Data, seconds: float) -> Solution:
        line_price = self._run.parameters["line_penalty"]
        was_dearer = data.line_price != line_price and self._structure.grids[0].branch_count > 0
        if relaxed is data and not was_dearer:
            return dispatch
        relaxed = replace(relaxed, line_price=line_price)
        pricing = self.instance.dispatch(self.instance.program(relaxed), relaxed, seconds)
        with self._tally.phase("ties"):
            return self.share(pricing, relaxed, dispatch.value("award") + dispatch.value("offline_award"))

    def _quantities(self, solution: Solution) -> dict[str, np.ndarray]:
        value, grids = solution.value, self._structure.grids
        return {
            "mw": self.instance.model.output_mw(value),
            "on": value("on"),
            "award_mw": value("award") + value("offline_award"),
            "offline_mw": value("offline_award"),
            "stored_mwh": value("stored"),
            "bid_mw": value("bid"),
            "unserved_mw": value("unserved"),
            "surplus_mw": np.array([grid.spread * value("surplus")[grid.island, t] for t, grid in enumerate(grids)]).T,
            "shortfall_mw": value("shortfall").sum(axis=1),
            "import_mw": import_credit_mw(self._imports, solution),
        }

    def _costs(self, dispatch: Solution, data: Data) -> dict[str, np.ndarray]:
        """Dollars by account, over each family's first axis and time; awards keep their product too."""
        # The dispatch may have been steered by dearer penalties than the design's.
        cost = self.instance.program(data).cost if self._structure.market == "da" else dispatch.program.cost
        paid = cost[: len(dispatch.x)] * dispatch.x
        # A user's cost terms steer the market, but nobody offered them, so they must not earn uplift.
        own = slice(self._compiled.column_count)
        paid[own] -= self._compiled.extra_cost * dispatch.x[own]
        shape, overloads = self._model.shape, paid[self._compiled.column_count :]
        costs = {"energy": np.zeros(shape), "start": np.zeros(shape)}
        costs["penalty"] = np.bincount(self._compiled.overload_interval[: len(overloads)], overloads, shape[1]).astype(
            float
        )
        for name, family in self._model.variables.items():
            if family.account and (family.members or family.account not in costs):
                dense = dispatch.by_column(name, paid)
                if family.account == "penalty":
                    dense = dense.sum(axis=0)
                elif dense.ndim == 3 and family.account != "award":
                    dense = dense.sum(axis=1)
                costs[family.account] = costs.get(family.account, 0) + dense
        for account, rule in self._model.fixed_costs:
            costs[account] = costs[account] + rule(data)
        return costs

    def _held_by(self, pricing: Solution) -> np.ndarray:
        """1 where a user's constraint or cost holds a resource, and 2 where a later interval of a dispatch does."""
        compiled, held = self._compiled, np.zeros(self._model.shape, dtype=np.int8)
        is_custom = np.arange(compiled.row_count) >= compiled.custom_rows.start
        for mark, rows in ((2, self._structure.is_real_time & (compiled.row_interval > 0)), (1, is_custom)):
            if (binding := np.flatnonzero(rows & (np.abs(pricing.row_dual[: compiled.row_count]) > _IS_PRICED))).size:
                columns = compiled.matrix[binding].indices
                columns = columns[compiled.resource[columns] >= 0]
                held[compiled.resource[columns], compiled.interval[columns]] = mark
        columns = np.flatnonzero((compiled.extra_cost != 0) & (compiled.resource >= 0))
        held[compiled.resource[columns], compiled.interval[columns]] = 1
        return held

    def _add_custom_rows(self, outcome: Outcome, pricing: Solution) -> None:
        compiled, prices = self._compiled, defaultdict[tuple[int, str], float](float)
        for row in range(compiled.custom_rows.start, compiled.custom_rows.stop):
            intervals = compiled.interval[compiled.matrix[[row]].indices]
            prices[
                int(intervals[intervals >= 0].min(initial=len(self._structure.hours) - 1)),
                compiled.constraints[row].name,
            ] += pricing.row_dual[row]
        count = 1 if self._structure.is_real_time else len(self._structure.hours)
        outcome.rows["custom_constraints"] += [(t, name, price) for (t, name), price in prices.items() if t < count]

    def _add_lines(self, outcome: Outcome, dispatch: Solution, pricing: Solution, count: int) -> None:
        structure, lines = self._structure, self.instance.model.lines
        assert lines
        nodal_price = np.zeros(
            (len(structure.scenario.buses) if lines.deployments else 0, len(structure.products), len(structure.hours))
        )
        outcome.arrays["nodal_price"] = nodal_price
        outcome.arrays["import_price"] = import_price(self._imports, pricing, structure.hours)
        if not self._run.grids.intact.branch_count:
            return
        runs = (dispatch, pricing)
        branch_mw = [np.array([lines.branch_flows(each.value, t) for each in runs]) for t in range(count)]
        tie_price = np.abs(pricing.by_column("tie_flow", pricing.column_dual)) / structure.hours
        for t, grid in enumerate(structure.grids[:count]):
            outcome.flows.append(np.vstack([(grid.weights @ branch_mw[t].T).T, np.zeros(len(grid.names))]))
            outcome.flows[t][2, np.flatnonzero(grid.is_dc)] = lines.ties_in(grid, tie_price)[:, t]

        for (limit, t), dual in zip(lines.rows, pricing.row_dual[self._compiled.row_count :], strict=False):
            if t >= count:
                continue
            grid, price = structure.grids[t], max(0.0, -dual / structure.hours[t])
            if not limit.outage and not limit.deployment:
                outcome.flows[t][2, grid.position[limit.line]] += price
                continue
            found = lines.weights(limit, grid)
            assert found
            weights, limit_mw = found
            mw = branch_mw[t] @ weights
            if limit.deployment:
                awards = (outcome["award_mw"], outcome["pricing_award_mw"])
                mw = mw + [weights @ lines.deployed_flows(award_mw, limit.deployment, t) for award_mw in awards]
                nodal_price[:, :, t] -= (
                    price * grid.shift_factors(weights)[:, None] * lines.deployments[limit.deployment]
                )
            if price > _IS_PRICED or mw.max() > limit_mw - 1e-6:
                outcome.rows["security_flows"].append(
                    (t, limit.line, limit.outage, limit.deployment, *(limit.sign * mw), limit_mw, price)
                )
