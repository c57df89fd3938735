"""The report's opening: what changes, by how much, how sure that is, and why. Every sentence is made from figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan
from typing import Any

import pandas as pd

from clearing import tolerances
from clearing.report import designs, reasons, sweeps
from clearing.report.scarcity import Scarcity
from clearing.report.study import Case
from clearing.report.words import (
    amount,
    brief,
    change,
    doubt,
    interval,
    is_same,
    listed,
    percent,
    spoken,
    suffix,
)
from clearing.results.headline import MARKET_WORDS
from clearing.studies.intervals import DEAREST_SHARE, dearest_count
from clearing.studies.metrics import NET_COST
from clearing.studies.notices import distinct_notices
from clearing.studies.pairing import CONFIDENCE
from clearing.studies.periods import WHOLE_DAY_HOURS

_ALWAYS = ("production_cost", "load_payments")
# In order of how much a change matters. Each is shown only if it changes.
_IF_CHANGED = (
    *("lost_load", "energy_price_rt", "energy_price_da", "reserve_payments", "out_of_market_mwh"),
    *("physical_shortage_rt", "economic_shortage_rt", "physical_shortage_da", "economic_shortage_da"),
    *("uplift", "curtailment"),
)
# Where a metric's label would mislead on its own.
_PLAIN_LABELS = {"out_of_market_mwh": "Reliability commitment"} | {
    f"{cause}_shortage_{market}": f"{words}, {market_words}"
    for cause, words in (("economic", "Reserve left unbought at its price"), ("physical", "Reserve not to be had"))
    for market, market_words in MARKET_WORDS.items()
}
_LEAST_SHARE = 0.01
# Stored energy is worth a mention where it is this share of the difference in cost.
_STORED_SHARE = 0.2
_MOST_FIGURES, _MOST_WARNINGS = 6, 3
# Reserve is usually a few percent of what load pays.
_LARGE_RESERVE_SHARE = 0.2
# Whole intervals are taken, so a short run's dearest 1% may be several times that.
_ROUNDS_TO_DEAREST_SHARE = 1.5 * DEAREST_SHARE
_ALIKE = (
    "Both have the same products, and requirements of the same size. Their inputs, offer caps or curves may differ."
)


@dataclass(frozen=True)
class Figure:
    label: str
    number: str
    unit: str
    context: str = ""
    doubt: str = ""


@dataclass(frozen=True)
class Lead:
    design: str
    baseline: str
    # Each design in its file's own words.
    described: str
    # The paragraphs that open the page.
    summary: list[str]
    # By heading: the same at length.
    paragraphs: dict[str, str]
    figures: list[Figure]
    # What the runs say of themselves that may matter more than the design.
    warnings: list[str]


def leads(case: Case, scarcity: Scarcity) -> list[Lead]:
    if not case.others:
        return [_alone(case, design, scarcity) for design in case.runs]
    return [_compared(case, design, scarcity) for design in case.others]


def _alone(case: Case, design: str, scarcity: Scarcity) -> Lead:
    mean = case.means[design]
    about = {row.metric: row for row in case.metrics.drop_duplicates("metric").itertuples()}
    names = [*_ALWAYS, *(name for name in _IF_CHANGED if abs(mean.get(name, 0)) >= tolerances.SHOWN)][:_MOST_FIGURES]
    figures = [Figure(about[n].label, brief(mean[n], about[n].unit), suffix(about[n].unit)) for n in names]
    money = f"Production costs {figures[0].number} {case.period}, and load pays {figures[1].number}."
    summary = [*_described(case, design), money, *reasons.tightest(case, design, scarcity)]
    return Lead(design, "", "", [" ".join(summary)], {}, figures, list(_warnings(case, design)))


def _warnings(case: Case, *names: str) -> Iterator[str]:
    runs = [run for name in names for run in case.runs.get(name, ())]
    weighty = [each for each in distinct_notices((run.ref, run.summary) for run in runs) if each.is_weighty]
    yield from (notice.words(len(runs)) for notice in weighty[:_MOST_WARNINGS])
    if more := len(weighty[_MOST_WARNINGS:]):
        yield f"{more} more such notices are under Assumptions."
    if any(notice.is_unmet_requirement for notice in weighty):
        paid = case.means.loc["load_payments"]
        shares = {
            name: case.parts(name, "payment:reserve:").sum() / paid[name] for name in names if paid.get(name, 0) > 0
        }
        if max(shares.values(), default=0) >= _LARGE_RESERVE_SHARE:
            under = listed(f"{percent(share)} under {name}" for name, share in shares.items())
            yield f"With that shortage, reserve's share of what load pays is {under}."


def _described(case: Case, *names: str) -> Iterator[str]:
    for name in names:
        if description := case.design(name).description:
            yield f"{name} is “{description.rstrip('.')}”."


def _compared(case: Case, design: str, scarcity: Scarcity) -> Lead:
    by_name = case.changes(design)
    changed = [by_name[name] for name in _IF_CHANGED if name in by_name and _has_changed(by_name[name])]
    shown = [*(by_name[name] for name in _ALWAYS), *sorted(changed, key=lambda row: not row.is_resolved)]
    sentences = {
        "What changes": _what(case, design, scarcity),
        "By how much": _how_much(by_name, markets=case.markets),
        "How sure": _how_sure(by_name, case.paired_intervals(design)),
        "Why: reserve": reasons.reserve(case, design, scarcity),
        "Why: energy prices": reasons.energy_prices(case, design, scarcity),
        "Why: money": reasons.money(case, design),
        "Who gains": reasons.who_gains(case, design),
        "Outside the market": reasons.outside_the_market(case, design),
        "What it depends on": sweeps.depends_on(case, design),
    }
    paragraphs = {heading: text for heading, own in sentences.items() if (text := " ".join(own))}
    figures = [_figure(row) for row in shown[:_MOST_FIGURES]]
    what = [*_summary(case, design), *_set_apart(case, design)]
    why, outside = list(reasons.in_brief(case, design, scarcity)), list(reasons.outside_in_brief(case, design))
    summary = [" ".join(own) for own in (what, why, outside) if own]
    has_own_words = case.design(case.baseline).description != case.design(design).description
    described = " ".join(_described(case, case.baseline, design)) * has_own_words
    warnings = list(_warnings(case, case.baseline, design))
    return Lead(design, case.baseline, described, summary, paragraphs, figures, warnings)


def _set_apart(case: Case, design: str) -> Iterator[str]:
    """Where a design moves money and another does not, the cause lies in how those two differ."""

    def moves_money(name: str) -> bool:
        return any(case.changes(name)[metric].is_resolved for metric in _ALWAYS)

    still = [name for name in case.others if not moves_money(name)]
    if still and moves_money(design) and (changes := designs.in_brief(case.design(still[0]), case.design(design))):
        yield f"Neither figure is resolved under {still[0]}, so the cause is likely in how the two differ."
        yield f"Against that design, {design} {changes}."


def _summary(case: Case, design: str) -> Iterator[str]:
    by_name = case.changes(design)
    paid, cost = by_name["load_payments"], by_name["production_cost"]
    if changes := designs.in_brief(case.design(case.baseline), case.design(design)):
        yield f"{design} {changes}."
    yield _sentence("Load's payments", "are", paid)
    yield _sentence("Production cost", "is", cost)
    yield _intervals(paid, cost)
    if not is_same(by_name["lost_load"]):
        yield f"Load shed {change(by_name['lost_load'])}."


def _what(case: Case, design: str, scarcity: Scarcity) -> Iterator[str]:
    old, new = case.design(case.baseline), case.design(design)
    yield from list(designs.main_changes(old, new)) or list(designs.other_changes(case, design, scarcity)) or [_ALIKE]


def _has_changed(row: Any) -> bool:
    return abs(row.difference) >= max(tolerances.SHOWN, _LEAST_SHARE * abs(row.baseline))


def _how_much(by_name: dict[str, Any], *, markets: list[str]) -> Iterator[str]:
    cost, net = by_name["production_cost"], by_name[NET_COST]
    yield f"What load pays {change(by_name['load_payments'])}."
    yield f"Production cost {change(cost)}."
    if abs(net.difference - cost.difference) > max(1, _STORED_SHARE * abs(cost.difference)):
        yield f"Net of the energy left in storage, the difference in cost is {spoken(net.difference, net.unit, True)}."
    for market in markets:
        if row := by_name.get(f"energy_price_{market}"):
            yield f"The {MARKET_WORDS[market]} energy price {change(row)}."
    if (shed := by_name["lost_load"]).baseline + shed.value >= tolerances.SHOWN:
        yield f"Load shed {change(shed)}."
    else:
        yield "No load is shed under either."


def _sentence(subject: str, verb: str, row: Any) -> str:
    if row.difference == 0 and not row.solver_gap > tolerances.SHOWN:
        return f"{subject} {verb} the same."
    share = f" ({percent(abs(row.difference / row.baseline))})" if row.baseline > tolerances.SHOWN else ""
    if not row.is_resolved:
        size = spoken(row.difference, row.unit, True)
        return f"The difference in {subject.lower()}, {size}{share}, is not resolved: {doubt(row)}."
    way = "higher" if row.difference > 0 else "lower"
    if row.counted_hours != WHOLE_DAY_HOURS:
        return f"{subject} {verb} {brief(abs(row.difference), row.unit)} {way}{suffix(row.unit)}{share}."
    return f"{subject} {verb} {spoken(abs(row.difference), row.unit)} {way}{share}."


def _intervals(paid: Any, cost: Any) -> str:
    if not interval(paid):
        return "There is no confidence interval, so this may not hold on another day."
    ends = f"{interval(paid)}{suffix(paid.unit)} for payments, and {interval(cost) or 'not known'} for cost"
    return f"The {CONFIDENCE:.0%} interval is {ends}."


def _how_sure(by_name: dict[str, Any], intervals: pd.Series) -> Iterator[str]:
    paid, cost = by_name["load_payments"], by_name["production_cost"]
    if not isnan(paid.week_low):
        yield f"The intervals rest on {paid.days} days, with each of the {paid.weeks} weeks kept whole."
    elif paid.days > 1:
        yield f"The intervals take the {paid.days} days as independent, since there are too few weeks to go by."
    elif interval(paid):
        yield f"The intervals rest on {paid.pairs} seeds of one day, and hold for that day only."
    else:
        yield "One day gives no interval."
    if paid.days > 1 and not is_same(paid):
        medians = (brief(row.median, row.unit, True) for row in (paid, cost))
        yield "On the median day, the difference is {} in payments and {} in cost.".format(*medians)
    if not is_same(paid) and not isnan(paid.dearest_share):
        part, rest = (
            brief(each, paid.unit, True)
            for each in (paid.dearest_difference, paid.difference - paid.dearest_difference)
        )
        share = f" ({percent(paid.dearest_share)})" if 0 < paid.dearest_share <= 1 else ""
        dearest = f"comes from the dearest {_dearest(intervals)} intervals"
        whole = spoken(paid.difference, paid.unit, True)
        yield f"Payments differ by {whole}. Of that, {part}{share} {dearest}, and {rest} from the rest."
    if cost.is_resolved and cost.solver_gap >= 1:
        yield f"The solver's gap could move the difference in cost by {spoken(cost.solver_gap, cost.unit)}."


def _dearest(intervals: pd.Series) -> str:
    """`intervals` is their count, by market."""
    if all(dearest_count(count) < _ROUNDS_TO_DEAREST_SHARE * count for count in intervals):
        return f"{DEAREST_SHARE:.0%} of"
    return listed(f"{dearest_count(count)} of {count:,} {MARKET_WORDS[market]}" for market, count in intervals.items())


def _figure(row: Any) -> Figure:
    context = f"{amount(row.baseline, row.unit)} → {amount(row.value, row.unit)}"
    context += f"\n{CONFIDENCE:.0%} interval: {interval(row)}" if interval(row) else ""
    unresolved = "" if row.is_resolved or row.note.startswith("no difference") else f"Not resolved: {doubt(row)}"
    label = _PLAIN_LABELS.get(row.metric, row.label)
    return Figure(label, brief(row.difference, row.unit, True), suffix(row.unit), context, unresolved)
