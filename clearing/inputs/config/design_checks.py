"""What a design must hold to, beyond the types of its keys."""

from collections.abc import Iterable, Iterator
from typing import Any

from clearing.errors import InputError
from clearing.inputs import limits
from clearing.inputs.config.toml_files import Key
from clearing.inputs.faults import suggest
from clearing.system.design import LOCATIONS, RESERVED_ITEMS, Design, Product, Requirement, SlopedCurve, Step
from clearing.system.formula import FormulaError, constant, parse
from clearing.system.scenario import KINDS

Faults = Iterator[tuple[Key, str]]


def design_faults(design: Design) -> Faults:
    sizes = {"products": limits.DESIGN_ITEMS, "requirements": limits.DESIGN_ITEMS, "quantities": limits.QUANTITIES}
    for section, most in sizes.items():
        if (count := len(getattr(design, section))) > most:
            yield (section,), f"{count:,} {section} is past the limit of {most:,}; keep what the study needs"
            return
    yield from _constant(design, ("energy_price_cap",), design.energy_price_cap)
    for name, formula in design.quantities.items():
        yield from _formula(("quantities", name), formula)
    if design.reliability_commitment:
        yield from _formula(("reliability_commitment", "reserve_mw"), design.reliability_commitment.reserve_mw)
    for name, product in design.products.items():
        yield from _product(design, name, product)
    for name, requirement in design.requirements.items():
        yield from _requirement(design, name, requirement)
    for name, charge in design.charges.items():
        key = ("charges", name)
        if name in RESERVED_ITEMS:
            yield key, f"{name!r} is a settlement item; give the charge another name"
        yield from _known((*key, "products"), charge.products, design.products, "product")
        priced_by = filter(None, [charge.real_time_product])
        yield from _known((*key, "real_time_product"), priced_by, design.products, "product")
        for field in ("day_ahead_multiple", "real_time_multiple"):
            yield from _constant(design, (*key, field), getattr(charge, field))


def _product(design: Design, name: str, product: Product) -> Faults:
    key = ("products", name)
    if name in RESERVED_ITEMS or name in design.charges:
        yield key, f"{name!r} is a settlement item; give the product another name"
    if product.state != "online" and product.direction != "up":
        yield (*key, "state"), 'an offline unit can only rise; use state = "online" or direction = "up"'
    if name in product.never_with:
        yield (*key, "never_with"), "a product cannot exclude itself; remove its own name"
    yield from _known((*key, "never_with"), product.never_with, design.products, "product")
    yield from _known((*key, "excluded_kinds"), product.excluded_kinds, KINDS, "kind of resource")
    yield from _constant(design, (*key, "enabled"), product.enabled)
    yield from _constant(design, (*key, "price_cap"), product.price_cap)
    for cap in product.offer_cap.values() if isinstance(product.offer_cap, dict) else [product.offer_cap]:
        yield from _constant(design, (*key, "offer_cap"), cap)


def _requirement(design: Design, name: str, requirement: Requirement) -> Faults:
    key = ("requirements", name)
    yield from _known((*key, "products"), requirement.products, design.products, "product")
    yield from _known((*key, "net_of"), requirement.net_of, design.requirements, "requirement")
    if name in requirement.net_of:
        yield (*key, "net_of"), "a requirement cannot be net of itself; remove its own name"
    if len(set(requirement.products)) < len(requirement.products):
        yield (*key, "products"), "a product is listed twice; remove one"
    if {"up", "down"} <= {design.products[each].direction for each in requirement.products if each in design.products}:
        yield (*key, "products"), "up and down products cannot meet one requirement; give each its own"
    place = ("parameters", requirement.location) if requirement.location in design.parameters else (*key, "location")
    yield from _known(place, [design.location_of(name)], LOCATIONS, "location")
    for field in ("active", "reliability_mw", "required_mw", "demand_response_share"):
        yield from _formula((*key, field), getattr(requirement, field))
    if isinstance(requirement.curve, SlopedCurve):
        for field in ("top_price", "expected_mw", "uncertainty_mw", "percentile", "steps"):
            yield from _formula((*key, "curve", field), getattr(requirement.curve, field))
    else:
        yield from _steps((*key, "curve"), requirement.curve)


def _steps(key: Key, steps: tuple[Step, ...]) -> Faults:
    if not steps:
        yield key, "the curve is empty; add a step such as { up_to_mw = 100, price = 850 }"
    if len(steps) > limits.DESIGN_ITEMS:
        yield key, f"{len(steps):,} steps is past the limit of {limits.DESIGN_ITEMS:,}; join some of them"
    last_mw, last_price = float("-inf"), float("inf")
    for row, step in enumerate(steps):
        for field, value in step:
            yield from _formula((*key, row, field), value)
            if not isinstance(value, str) and value < 0:
                yield (*key, row, field), f"{value:g} is negative; give 0 or more"
        if not isinstance(step.up_to_mw, str):
            if step.up_to_mw < last_mw:
                yield (*key, row, "up_to_mw"), f"{step.up_to_mw:g} is below the step before; count each from 0 MW"
            last_mw = step.up_to_mw
        if not isinstance(step.price, str):
            if step.price > last_price:
                rise = f"the price rises from {last_price:g} to {step.price:g}"
                yield (*key, row, "price"), f"{rise}; a demand curve must fall, so put the highest price first"
            last_price = step.price


def _known(key: Key, names: Iterable[str], known: Iterable[str], noun: str) -> Faults:
    for name in names:
        if name not in known:
            yield key, f"{name!r} is not a {noun}; {suggest(name, known)}"


def _formula(key: Key, formula: Any) -> Faults:
    try:
        if isinstance(formula, str):
            parse(formula)
    except FormulaError as error:
        yield key, f"{formula!r}: {error}"


def _constant(design: Design, key: Key, formula: Any) -> Faults:
    try:
        if not (value := constant(design, formula)) >= 0:
            yield key, f"this comes to {value:g}; it must be 0 or more"
    except InputError as error:
        yield key, str(error).removeprefix(f"design {design.name}: ")
