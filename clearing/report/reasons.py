"""Why a design costs and pays what it does: from the reserve that it holds, through prices, to money."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from clearing import tolerances
from clearing.report.designs import requirement_words
from clearing.report.money import held_mw, part_name
from clearing.report.scarcity import PricePart, Scarcity
from clearing.report.study import Case
from clearing.report.words import brief, change, is_same, listed, percent, sentence, spoken
from clearing.results.headline import MARKET_WORDS
from clearing.studies.metric import DOLLARS, MW, PRICE
from clearing.studies.periods import WHOLE_DAY_HOURS

# A figure that moves by a smaller share of itself has not moved, and a part that is a smaller share is not named.
_LEAST_SHARE, _NAMED_SHARE = 0.005, 0.15
_MOST_NAMED = 3
# That a difference comes in this share of the intervals, or more, says nothing of its cause.
_NEARLY_ALL = 0.9


def in_brief(case: Case, design: str, scarcity: Scarcity) -> Iterator[str]:
    """The largest link in each step, unless payments hardly move and nothing is resolved."""
    rows, market = case.changes(design), case.markets[0]
    paid = rows["load_payments"]
    if not (_has_moved(paid) or paid.is_resolved or rows["production_cost"].is_resolved):
        return
    before_mw, after_mw = _upward_mw(case, design, market)
    if _differ(before_mw, after_mw):
        way = "more" if after_mw > before_mw else "less"
        held = f"{spoken(after_mw, MW)} on average, against {spoken(before_mw, MW)}"
        yield f"{design} holds {way} upward reserve {MARKET_WORDS[market].replace('real-', 'in real ')}: {held}."
    if reserve_price := _most_moved_reserve_price(case, design):
        yield reserve_price
    groups = _payment_groups(case, design)
    if named := _largest(groups)[:2]:
        parts = listed(f"{name} ({spoken(groups[name], case.dollars, True)})" for name in named)
        yield f"What load pays changes most for {parts}."
    price = rows.get(f"energy_price_{market}")
    if price and _has_moved(price) and (split := scarcity.price_parts(design, market)) and _tells(split[0]):
        yield f"The {MARKET_WORDS[market]} energy price {change(price)}."
        yield f"The largest part of that comes {_during(case, split[0])}."
    yield from _shortage(case, design)


def _most_moved_reserve_price(case: Case, design: str) -> str:
    """Of the products that both designs buy, in the last market."""
    market, old, new = case.markets[-1], case.design(case.baseline), case.design(design)
    rows = case.changes(design, f"reserve_price_{market}:")
    moved = [name for name in old.products if name in new.products and _has_moved(rows.get(name))]
    name = max(moved, key=lambda name: abs(rows[name].difference), default="")
    return name and f"The {MARKET_WORDS[market]} price of {name} {change(rows[name])}."


def reserve(case: Case, design: str, scarcity: Scarcity) -> Iterator[str]:
    yield from _reserve_held(case, design)
    yield from _shadow_prices(case, design, scarcity)
    yield from _shortage(case, design)


def energy_prices(case: Case, design: str, scarcity: Scarcity) -> Iterator[str]:
    moved = [market for market in case.markets if _has_moved(case.changes(design).get(f"energy_price_{market}"))]
    by_market = {market: parts for market in moved if (parts := scarcity.price_parts(design, market))}
    if any(parts[0].dearer for parts in by_market.values()):
        yield "A unit that holds reserve gives up selling energy, so the price of reserve passes into that of energy."
    for market, parts in by_market.items():
        yield from _price_split(case, market, parts)


def _has_moved(row: Any) -> bool:
    return row is not None and not is_same(row) and abs(row.difference) >= _LEAST_SHARE * abs(row.baseline)


def _upward_mw(case: Case, design: str, market: str) -> list[float]:
    """The mean held under the baseline, and under the design."""
    return [
        sum(
            held_mw(case, name, product, market=market).sum()
            for product, terms in case.design(name).products.items()
            if terms.is_up
        )
        for name in (case.baseline, design)
    ]


def _differ(before_mw: float, after_mw: float) -> bool:
    return abs(after_mw - before_mw) > max(_LEAST_SHARE * before_mw, tolerances.SHOWN)


def _reserve_held(case: Case, design: str) -> Iterator[str]:
    for market in case.markets:
        before_mw, after_mw = _upward_mw(case, design, market)
        held = f"{spoken(after_mw, MW)} of upward reserve"
        if _differ(before_mw, after_mw):
            yield f"On average, the {MARKET_WORDS[market]} market holds {held}, in place of {spoken(before_mw, MW)}."
        elif after_mw:
            yield f"On average, the {MARKET_WORDS[market]} market holds about {held} under both designs."


def _shadow_prices(case: Case, design: str, scarcity: Scarcity) -> Iterator[str]:
    """In the market that settles most of the money."""
    market = case.markets[0]
    before, after = (scarcity.means(name, market)["shadow_price"] for name in (case.baseline, design))
    rise = after.sub(before, fill_value=0)
    for name in _largest(rise):
        subject = f"The mean {MARKET_WORDS[market]} shadow price of {name}"
        if name in before:
            yield f"{subject} goes from {brief(before[name], PRICE)} to {spoken(after.get(name, 0), PRICE)}."
        else:
            yield f"{subject}, which is new, is {spoken(after[name], PRICE)}."


def _shortage(case: Case, design: str) -> Iterator[str]:
    market, rows = case.markets[-1], case.changes(design)
    economic, physical = (rows.get(f"{cause}_shortage_{market}") for cause in ("economic", "physical"))
    if economic is None or physical is None:
        return
    reserve = f"{MARKET_WORDS[market].capitalize()} reserve"
    if _has_moved(economic):
        yield f"{reserve} left unbought because it cost more than its demand curve pays {change(economic)}."
        by_requirement = case.changes(design, f"economic_shortage_{market}:")
        kept = [row for name, row in by_requirement.items() if name in case.design(case.baseline).requirements]
        before, after = (sum(getattr(row, end) for row in kept) for end in ("baseline", "value"))
        if economic.value - after > _NAMED_SHARE * economic.value:
            ends = f"from {brief(before, economic.unit)} to {spoken(after, economic.unit)}"
            yield f"For the requirements that {case.baseline} has, it goes {ends}. The rest is for the new ones."
    if _has_moved(physical) and abs(physical.difference) > _NAMED_SHARE * abs(economic.difference):
        yield f"{reserve} that the committed units could not give at any price {change(physical)}."
    if market != "da" and _has_moved(ahead := rows.get("economic_shortage_da")):
        yield f"Day-ahead reserve left unbought at its price {change(ahead)}."


def _largest(values: pd.Series) -> list[str]:
    sizes = values.abs().sort_values(ascending=False, kind="stable")
    return list(sizes[sizes >= max(_NAMED_SHARE * sizes.max(), tolerances.SHOWN)].index[:_MOST_NAMED])


def when(case: Case, part: PricePart, *, is_spelt_out: bool = False) -> str:
    """What marks a part's intervals."""
    if not part.dearer:
        return "reserve prices are alike"
    if not part.short:
        return f"reserve is dearer under {part.dearer}, but not short"
    name = requirement_words(case.design(part.dearer), part.short) if is_spelt_out else part.short
    return f"{name} is short under {part.dearer}"


def _tells(part: PricePart) -> bool:
    return part.share_of_intervals < _NEARLY_ALL


def _during(case: Case, part: PricePart) -> str:
    words = f"in the {percent(part.share_of_intervals)} of intervals when {when(case, part, is_spelt_out=True)}"
    return words + ", which points to commitment or offers" * (not part.dearer)


def _price_split(case: Case, market: str, parts: list[PricePart]) -> Iterator[str]:
    largest = parts[0].dollars_per_mwh
    named = [part for part in parts if part.dollars_per_mwh / largest >= 2 * _NAMED_SHARE][:2]
    named += [part for part in parts[-1:] if part.dollars_per_mwh / largest <= -2 * _NAMED_SHARE]
    clauses = [
        f"{brief(part.dollars_per_mwh, PRICE, True)} comes {_during(case, part)}" for part in named if _tells(part)
    ]
    total = spoken(sum(part.dollars_per_mwh for part in parts), PRICE, True)
    if clauses:
        yield f"Of the {total} in the {MARKET_WORDS[market]} energy price, {'; '.join(clauses)}."


def _dollars(rows: dict[str, Any]) -> pd.Series:
    return pd.Series({name: round(row.difference) for name, row in rows.items()}, dtype=float)


def _payment_groups(case: Case, design: str) -> pd.Series:
    """The change in load's payments, with all products as one part, and both kinds of uplift as another."""
    rows = case.changes(design, "payment:")

    def group(name: str) -> str:
        if name.startswith("reserve:"):
            return "reserve"
        return "uplift" if name in ("make_whole", "lost_opportunity") else part_name(rows[name])

    return _dollars(rows).groupby(group, sort=False).sum()


def money(case: Case, design: str) -> Iterator[str]:
    costs, whole = case.changes(design, "cost:"), case.changes(design)["production_cost"]
    each = "Each day" if case.hours == WHOLE_DAY_HOURS else case.period.capitalize()
    changes = {
        each + ", what load pays changes by {}.": _payment_groups(case, design),
        "Within reserve, it changes by {}.": _dollars(case.changes(design, "payment:reserve:")),
        "Production cost changes by {}.": _dollars({part_name(row): row for row in costs.values()}),
    }
    for words, dollars in changes.items():
        if named := _largest(dollars):
            rest = dollars.drop(named).sum()
            parts = [f"{brief(dollars[name], DOLLARS, True)} for {name}" for name in named]
            yield words.format(listed(parts + [f"{brief(rest, DOLLARS, True)} for the rest"] * bool(rest)))
    online = costs["no_load"].difference + costs["starts"].difference
    if whole.is_resolved and online / whole.difference > 0.5:
        yield "So most of that change is in the cost of having units online, which is no-load and starts."


def tightest(case: Case, design: str, scarcity: Scarcity) -> Iterator[str]:
    """For a design that is not compared."""
    for market in case.markets:
        means = scarcity.means(design, market)
        for name in _largest(means["shadow_price"])[:1]:
            price, short = spoken(means.at[name, "shadow_price"], PRICE), percent(means.at[name, "is_short"])
            yield (
                f"The dearest {MARKET_WORDS[market]} requirement is {requirement_words(case.design(design), name)}, "
                f"at a mean of {price}. It is short in {short} of intervals."
            )


def who_gains(case: Case, design: str) -> Iterator[str]:
    rows = case.changes(design, "profit_by_fuel:")
    gains = _dollars(rows)

    def party(name: str) -> str:
        doubt = "" if rows[name].is_resolved else ", not resolved"
        return f"{name.replace('_', ' ')} ({brief(gains[name], DOLLARS, True)}{doubt})"

    for verb, own in (("rises most", gains[gains > 0]), ("falls most", gains[gains < 0])):
        if len(own):
            yield f"Profit {verb} for {listed(map(party, own.abs().nlargest(_MOST_NAMED).index))}."
    if gains.any():
        yield f"Over all resources, the change is {spoken(gains.sum(), case.dollars, True)}."


def outside_the_market(case: Case, design: str) -> Iterator[str]:
    rows = case.changes(design)
    subjects = {
        "out_of_market_mwh": "capacity that operators commit for reliability after the day-ahead market",
        "uplift:reliability": "make-whole for those commitments",
        "committed_capacity:look_ahead": "capacity that operators commit within the day",
        "uplift:look_ahead": "make-whole for those within the day",
        "uplift": "all uplift",
    }
    used = [name for name in subjects if abs(rows[name].baseline) + abs(rows[name].value) >= tolerances.SHOWN]
    yield from (sentence(f"{subjects[name]} {change(rows[name])}") for name in used)


def outside_in_brief(case: Case, design: str) -> Iterator[str]:
    committed, uplift = (case.changes(design)[name] for name in ("out_of_market_mwh", "uplift"))
    if committed.baseline + committed.value >= tolerances.SHOWN:
        yield f"Reliability commitment outside the market {change(committed)}."
        if committed.is_resolved and _has_moved(later := case.changes(design)["committed_capacity:look_ahead"]):
            both = spoken(committed.difference + later.difference, committed.unit, True)
            yield f"Commitment by operators within the day {change(later)}, so together they change by {both}."
        yield f"Uplift {change(uplift)}."
    elif not is_same(uplift):
        yield f"Neither design needs a reliability commitment outside the market. Uplift {change(uplift)}."
