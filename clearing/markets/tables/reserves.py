"""The tables of reserve: prices, awards, requirements and demand curves."""

from typing import Any

import numpy as np

from clearing import tolerances
from clearing.formulation import Structure
from clearing.formulation.lines import deployments_of
from clearing.markets.pricing.outcome import Outcome, Quantities
from clearing.markets.tables.layout import Layout, Tables
from clearing.system.formula import constant
from clearing.system.zones import Zone


def price_and_award_tables(layout: Layout, outcome: Outcome, *, zones: dict[str, Zone], was_awarded: Any) -> Tables:
    """`reserve_prices`, `reserve_awards` and, under nodal reserve, `nodal_reserve_prices`.

        price[place, p] = sum(shadow_price[r] for each requirement r that product p counts toward at that place)

    Nodal reserve adds the congestion of deploying at the bus. The product's cap comes last.
    """
    structure, dispatch, pricing = layout.structure, outcome.dispatch, outcome.pricing
    scenario, requirements = structure.scenario, structure.requirements
    caps = np.array([constant(scenario.design, product.price_cap) for product in structure.products.values()])

    def price_columns(is_inside: np.ndarray, congestion: Any = 0) -> dict[str, np.ndarray]:
        """`is_inside` is by requirement and place."""
        counts, shadow_price = 1.0 * structure.counts, outcome.prices.requirement
        price = np.einsum("rg,rp,rt->gpt", 1.0 * is_inside, counts, shadow_price, optimize=True) + congestion
        return {"price": np.minimum(price, caps[:, None]), "uncapped_price": price}

    priced = [zone for zone in zones.values() if zone.name == "RTO" or any(each.zone is zone for each in requirements)]
    contains = [[requirement.zone.contains(zone) for zone in priced] for requirement in requirements]
    has_zone = np.reshape(contains, (len(requirements), len(priced)))
    zone_prices = layout.table({"zone": [zone.name for zone in priced]}, layout.products, **price_columns(has_zone))

    is_nodal = np.any([np.zeros(len(structure.products)), *deployments_of(structure).values()], axis=0)
    congestion = outcome.prices.deployment[scenario.resource_bus] if is_nodal.any() else 0
    awards = layout.table(
        layout.resources,
        layout.products,
        where=(np.maximum(dispatch.award_mw, pricing.award_mw) > tolerances.SOLVER_NOISE) | was_awarded,
        mw=dispatch.award_mw,
        pricing_mw=pricing.award_mw,
        offline_mw=dispatch.offline_mw,
        pricing_offline_mw=pricing.offline_mw,
        score=outcome.score,
        cost=outcome.costs.award,
        **price_columns(structure.in_zone, congestion),
    )
    tables = {"reserve_prices": zone_prices, "reserve_awards": awards}
    if is_nodal.any():
        by_bus = price_columns(has_zone[:, :1], outcome.prices.deployment)  # The first zone is the whole RTO.
        tables["nodal_reserve_prices"] = layout.table(layout.buses, layout.products, where=is_nodal[:, None], **by_bus)
    return tables


def requirement_tables(layout: Layout, outcome: Outcome) -> Tables:
    """`requirements` and `demand_curves`."""
    structure, curves = layout.structure, outcome.curves
    labels = {
        "zone": [requirement.zone.name for requirement in structure.requirements],
        "requirement": [requirement.name for requirement in structure.requirements],
    }
    cleared_mw = _cleared_mw(structure, outcome.dispatch, score=outcome.score)
    shortfall_mw = np.maximum(0, curves.required_mw - cleared_mw) * (curves.required_mw > 0)
    physical_mw = np.minimum(outcome.physical_shortfall_mw, shortfall_mw)
    requirements = layout.table(
        labels,
        where=curves.is_active,
        reliability_mw=curves.reliability_mw,
        required_mw=curves.required_mw,
        cleared_mw=cleared_mw,
        pricing_mw=_cleared_mw(structure, outcome.pricing, score=outcome.score),
        import_mw=outcome.dispatch.import_mw,
        pricing_import_mw=outcome.pricing.import_mw,
        shortfall_mw=shortfall_mw,
        physical_shortfall_mw=physical_mw,
        economic_shortfall_mw=shortfall_mw - physical_mw,
        shadow_price=outcome.prices.requirement,
        import_price=outcome.prices.imports,
        shortfall_cost=outcome.costs.shortfall,
    )
    steps = np.arange(curves.up_to_mw.shape[1])
    columns = {"step": steps[:, None], "up_to_mw": curves.up_to_mw, "price": curves.price}
    demand_curves = layout.table(labels, {"step": steps.astype(str)}, where=curves.width_mw > 0, **columns)
    return {"requirements": requirements, "demand_curves": demand_curves}


def _cleared_mw(structure: Structure, cleared: Quantities, *, score: np.ndarray) -> np.ndarray:
    """By requirement: the awards in its zone that count toward it, each times its score, plus imports."""
    in_zone, counts = 1.0 * structure.in_zone, 1.0 * structure.counts
    return np.einsum("rg,rp,gpt->rt", in_zone, counts, cleared.award_mw * score, optimize=True) + cleared.import_mw
