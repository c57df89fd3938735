"""How two designs differ, in words, from their files and the requirements that they sized."""

from collections.abc import Callable, Iterator

from clearing.report.scarcity import Scarcity
from clearing.report.sheets import Sheet
from clearing.report.study import Case
from clearing.report.words import amount, counted, listed, percent, spelt_out, spoken
from clearing.results.headline import MARKET_WORDS
from clearing.system.design import Design, Product

_LEAST_SHARE = 0.01
_MOST_PARAMETERS = 6
_STATES = {"online": "online units", "offline": "offline units", "either": "online or offline units"}
_PRICING = {"fast_start": "fast-start pricing", "fixed_commitment": "pricing with commitment fixed"}


def _minutes(minutes: float) -> str:
    return f"{minutes / 60:g} hours" if minutes > 60 else f"{minutes:g} minutes"


def _markets(product: Product) -> str:
    return listed(MARKET_WORDS[market] for market in product.markets)


def _cap(design: Design, cap: object) -> str:
    value = design.parameters.get(cap, cap) if isinstance(cap, str) else cap
    return "none" if value is None else f"${value:,g}" if isinstance(value, int | float) else str(value)


# Each fact about a product: its heading, how a sentence brings it in, and its value.
_FACTS: list[tuple[str, str, Callable[[Design, Product], str]]] = [
    ("Direction", "moves", lambda _, product: product.direction.replace("both", "both ways")),
    ("Responds in", "responds in", lambda _, product: _minutes(product.response_minutes)),
    ("Lasts", "must last", lambda _, product: _minutes(product.duration_minutes)),
    ("From", "comes from", lambda _, product: _STATES[product.state]),
    ("Markets", "is bought", lambda _, product: _markets(product)),
    ("Price cap", "has as its price cap", lambda design, product: _cap(design, product.price_cap)),
]


def counts_toward(design: Design, product: str) -> list[str]:
    return [name for name, requirement in design.requirements.items() if product in requirement.products]


def product_words(design: Design, name: str) -> str:
    return spelt_out(name, design.products[name].description if name in design.products else None)


def requirement_words(design: Design, name: str) -> str:
    """`name` may go on with its zone."""
    rule = design.requirements.get(name) or design.requirements.get(name.rpartition(" in ")[0])
    return spelt_out(name, rule.description if rule else None)


def in_brief(old: Design, new: Design) -> str:
    """What follows the new design's name. It is blank if both have the same products, toward the same requirements."""
    moved = [name for name in _shared(old, new) if set(counts_toward(old, name)) != set(counts_toward(new, name))]
    is_narrower = all(set(counts_toward(new, name)) < set(counts_toward(old, name)) for name in moved)
    added, dropped = len(new.products.keys() - old.products), len(old.products.keys() - new.products)
    words = listed(product_words(new, name) for name in moved)
    changes = [f"counts {words} toward {'fewer' if is_narrower else 'other'} requirements"] * bool(moved)
    changes += [f"{verb} {counted(count, 'product')}" for verb, count in (("adds", added), ("drops", dropped)) if count]
    return listed(changes) if changes else ""


def _shared(old: Design, new: Design) -> list[str]:
    return [name for name in new.products if name in old.products]


def main_changes(old: Design, new: Design) -> Iterator[str]:
    """The products that come and go, and what counts toward what."""
    if added := [product_words(new, name) for name in new.products if name not in old.products]:
        yield f"It adds {listed(added)}."
    if dropped := [product_words(old, name) for name in old.products if name not in new.products]:
        yield f"It drops {listed(dropped)}."
    toward = {name: (counts_toward(old, name), counts_toward(new, name)) for name in _shared(old, new)}
    for name, (before, after) in toward.items():
        if set(before) != set(after):
            requirements = f"the requirement{'s' * (len(after) > 1)} {listed(after)}"
            formerly = listed(each if each == name else requirement_words(old, each) for each in before)
            yield f"A MW of {product_words(new, name)} counts toward {requirements}, in place of {formerly}."
    if any(set(after) < set(before) for before, after in toward.values()):
        yield "So one MW meets fewer requirements at once, and earns only the prices of those that it meets."


def other_changes(case: Case, design: str, scarcity: Scarcity) -> Iterator[str]:
    """Sizes, the terms of products that both have, and rules."""
    old, new = case.design(case.baseline), case.design(design)
    yield from _sizes(case, design, scarcity)
    for name in _shared(old, new):
        facts = ((verb, value(old, old.products[name]), value(new, new.products[name])) for _, verb, value in _FACTS)
        if changed := [f"{verb} {after}, in place of {before}" for verb, before, after in facts if before != after]:
            yield f"{name} {'; and '.join(changed)}.".replace("has as its price cap none", "has no price cap")
    if old.pricing != new.pricing:
        yield f"It has {_PRICING[new.pricing]}, in place of {_PRICING[old.pricing]}."
    if (before := _cap(old, old.energy_price_cap)) != (after := _cap(new, new.energy_price_cap)):
        yield f"Its cap on the energy price is {after}, in place of {before}."
    if old.reliability_commitment != new.reliability_commitment:
        yield "Its operators commit units outside the market by another rule."
    differing = [name for name, value in new.parameters.items() if old.parameters.get(name, value) != value]
    for name in differing[:_MOST_PARAMETERS]:
        yield f"Its {name} is {new.parameters[name]}, in place of {old.parameters[name]}."


def _sizes(case: Case, design: str, scarcity: Scarcity) -> Iterator[str]:
    """Each requirement is told once, in the first market that buys it."""
    told, idle = set(), []
    for market in case.markets:
        before, after = (scarcity.means(name, market)["required_mw"] for name in (case.baseline, design))
        for name in (name for name in after.index if name not in told):
            told.add(name)
            words = f"{requirement_words(case.design(design), name)} asks for {spoken(after[name], 'MW')} on average"
            if not after[name] and not before.get(name, 0):
                idle.append(name)
            elif name not in before:
                yield f"The new requirement {words}."
            elif abs(after[name] - before[name]) > _LEAST_SHARE * before[name]:
                yield f"The requirement {words}, in place of {spoken(before[name], 'MW')}."
    if idle:
        yield f"On these days, {listed(idle)} never ask{'s' * (len(idle) == 1)} for anything."


def product_sheet(case: Case) -> Sheet:
    header = ["Design", "Product", *(heading for heading, *_ in _FACTS), "Counts toward"]
    prices = [f"Mean {MARKET_WORDS[market]} price" for market in case.markets]
    rows = []
    for name in case.runs:
        design, means = case.design(name), case.means[name]
        for product, terms in design.products.items():
            facts = [value(design, terms) for *_, value in _FACTS]
            paid = [
                amount(means.get(f"reserve_price_{each}:{product}", float("nan")), "$/MWh") for each in case.markets
            ]
            rows.append(
                [name, product_words(design, product), *facts, ", ".join(counts_toward(design, product)), *paid]
            )
    numeric = tuple(range(len(header), len(header) + len(prices)))
    return Sheet("Products: what resources sell", header + prices, rows, numeric, is_open=True, is_grouped=True)


def requirement_sheet(case: Case, scarcity: Scarcity) -> Sheet:
    header = ["Design", "Requirement", "Top price of its curve"]
    for market in case.markets:
        header += [f"{MARKET_WORDS[market].capitalize()}: mean MW", "Mean shadow price", "Intervals short"]
    rows = []
    for design in case.runs:
        by_market, top_prices = [scarcity.means(design, market) for market in case.markets], _top_prices(case, design)
        for name in dict.fromkeys(name for means in by_market for name in means.index):
            top = top_prices.get(name, top_prices.get(name.rpartition(" in ")[0], float("nan")))
            row = [design, requirement_words(case.design(design), name), amount(top, "$/MWh").removesuffix(".00")]
            for means in by_market:
                mw, price, short = means.reindex([name])[["required_mw", "shadow_price", "is_short"]].iloc[0]
                row += [amount(mw, "MW"), amount(price, "$/MWh"), percent(short)]
            rows.append(row)
    return Sheet(
        "Requirements: what the operator buys",
        header,
        rows,
        tuple(range(2, len(header))),
        is_open=True,
        is_grouped=True,
    )


def _top_prices(case: Case, design: str) -> dict[str, float]:
    """In the design's first run."""
    curves = case.runs[design][0].read("demand_curves", ["requirement", "price"])
    return curves.groupby("requirement")["price"].max().to_dict()
