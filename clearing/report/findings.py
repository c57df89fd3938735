"""The few figures that matter, in words and numbers."""

from dataclasses import dataclass
from math import isnan
from typing import Any

import pandas as pd

from clearing import tolerances
from clearing.studies.pairing import CONFIDENCE

_ALWAYS = ("production_cost", "load_payments")
# In order of how much a change matters. Each is shown only if it changes.
_IF_CHANGED = (
    *("lost_load", "energy_price_rt", "energy_price_da", "reserve_payments", "out_of_market_mwh"),
    *("physical_shortage_rt", "economic_shortage_rt", "physical_shortage_da", "economic_shortage_da"),
    *("uplift", "curtailment"),
)
_LEAST_SHARE = 0.01
_MOST_FIGURES, _MOST_LEADS = 6, 8
_UNITS = {"$/day": ("$", " a day"), "$/MWh": ("$", "/MWh"), "MWh/day": ("", " MWh a day"), "MW": ("", " MW")}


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
    case: str
    sentence: str
    figures: list[Figure]


def amount(value: float, unit: str, is_signed: bool = False) -> str:
    """With its currency sign, and without the rest of its unit."""
    if isnan(value):
        return "–"
    digits = 2 if unit == "$/MWh" else 0 if unit == "$/day" or abs(value) >= 100 else 1
    rounded = round(value, digits)
    sign = "−" if rounded < 0 else "+" * (is_signed and rounded > 0)
    return f"{sign}{_UNITS.get(unit, ('',))[0]}{abs(rounded):,.{digits}f}"


def _suffix(unit: str) -> str:
    return _UNITS.get(unit, ("", f" {unit}"))[1]


def mean_over_days(metrics: pd.DataFrame, *keys: str) -> pd.Series:
    """Each day weighs the same, however many seeds it has."""
    return metrics.groupby([*keys, "day"], sort=False)["value"].mean().groupby(list(keys), sort=False).mean()


def interval(row: Any) -> str:
    return "" if isnan(row.low) else f"{amount(row.low, row.unit, True)} to {amount(row.high, row.unit, True)}"


def leads(metrics: pd.DataFrame, differences: pd.DataFrame) -> list[Lead]:
    """One for each scenario and design. A sweep leads with its first point, and not with its most striking."""
    table, lead = (differences, _compared) if len(differences) else (metrics, _alone)
    cases = table.groupby(["scenario", "design"], sort=False)
    found = [lead(rows[rows["sweep"] == rows["sweep"].iloc[0]]) for _, rows in cases]
    return found[:_MOST_LEADS]


def _case(rows: pd.DataFrame, days: int) -> str:
    first = rows.iloc[0]
    return " · ".join(filter(None, [first["scenario"], first["sweep"], f"{days} day{'s' * (days != 1)}"]))


def _alone(rows: pd.DataFrame) -> Lead:
    mean = mean_over_days(rows, "metric")
    about = {row.metric: row for row in rows.drop_duplicates("metric").itertuples()}
    names = [*_ALWAYS, *(name for name in _IF_CHANGED if abs(mean.get(name, 0)) >= tolerances.SHOWN)][:_MOST_FIGURES]
    figures = [Figure(about[n].label, amount(mean[n], about[n].unit), _suffix(about[n].unit)) for n in names]
    sentence = f"Production costs {figures[0].number} a day, and load pays {figures[1].number}."
    return Lead(rows["design"].iloc[0], "", _case(rows, rows["day"].nunique()), sentence, figures)


def _compared(rows: pd.DataFrame) -> Lead:
    by_name = {row.metric: row for row in rows.itertuples()}
    changed = [by_name[name] for name in _IF_CHANGED if name in by_name and _has_changed(by_name[name])]
    shown = [*(by_name[name] for name in _ALWAYS), *sorted(changed, key=lambda row: not row.is_resolved)]
    cost, paid = shown[:2]
    sentences = [_sentence("Load's payments", "are", paid), _sentence("Production cost", "is", cost)]
    if isnan(paid.low):
        sentences.append("There is no confidence interval, so this may not hold on another day.")
    figures = [_figure(row) for row in shown[:_MOST_FIGURES]]
    return Lead(cost.design, cost.baseline_design, _case(rows, cost.days), " ".join(sentences), figures)


def _has_changed(row: Any) -> bool:
    return abs(row.difference) >= max(tolerances.SHOWN, _LEAST_SHARE * abs(row.baseline))


def _share(row: Any) -> str:
    return f" ({abs(row.difference / row.baseline):,.1%})" if row.baseline > tolerances.SHOWN else ""


def _doubt(row: Any) -> str:
    """The reasons in its note, without the remarks on how the interval was made."""
    reasons = [each for each in row.note.split("; ") if "seeds" not in each and "no interval" not in each]
    gap = f"gap of {amount(row.solver_gap, row.unit)}"
    return "; ".join(reasons).replace("solver's gap", f"solver's {gap}")


def _sentence(subject: str, verb: str, row: Any) -> str:
    if row.difference == 0 and not row.solver_gap > tolerances.SHOWN:
        return f"{subject} {verb} the same."
    if not row.is_resolved:
        size = amount(row.difference, row.unit, True)
        return f"The difference in {subject.lower()}, {size} a day, is not resolved: {_doubt(row)}."
    way = "higher" if row.difference > 0 else "lower"
    return f"{subject} {verb} {amount(abs(row.difference), row.unit)} a day {way}{_share(row)}."


def _figure(row: Any) -> Figure:
    context = f"{amount(row.baseline, row.unit)} → {amount(row.value, row.unit)}"
    context += f"\n{CONFIDENCE:.0%} interval: {interval(row)}" if interval(row) else ""
    is_same = row.note.startswith("no difference")
    doubt = "" if row.is_resolved or is_same else f"Not resolved: {_doubt(row)}"
    return Figure(row.label, amount(row.difference, row.unit, True), _suffix(row.unit), context, doubt)
