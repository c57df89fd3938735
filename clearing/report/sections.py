"""The report's charts, in the order in which it shows them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from clearing.report.charts import MARKET_WORDS, Chart, Colours
from clearing.report.day_charts import curve_charts, dispatch_charts, price_charts, stack_charts
from clearing.report.stored import MarketDay, StoredRun
from clearing.report.study_charts import duration_charts, money_charts, sweep_charts
from clearing.report.views import View
from clearing.studies.comparison import Comparison

_BY_DAY = (
    ("Prices through the day", "", price_charts),
    ("Reserves against requirements", "A gap below the solid line is a shortage.", stack_charts),
    ("Demand curves", "The dot is where the pricing run cleared, at the requirement's shadow price.", curve_charts),
    ("Dispatch", "Charging and exports lie below zero.", dispatch_charts),
)


@dataclass
class Section:
    title: str
    note: str = ""
    # Each chart, with the views in which it shows.
    charts: list[tuple[Chart, list[int]]] = field(default_factory=list)

    def add(self, charts: Iterable[Chart], views: Iterable[int]) -> None:
        shown_in = list(views)
        self.charts += [(chart, shown_in) for chart in charts]


def chart_sections(comparison: Comparison, runs: list[StoredRun], views: list[View], colours: Colours) -> list[Section]:
    sweeps = Section("Sweeps")
    sweeps.add(sweep_charts(comparison.metrics, runs, colours), range(len(views)))
    sections = [*_by_day(views, colours), *_over_days(comparison, runs, views, colours), sweeps]
    return [section for section in sections if section.charts]


def _by_day(views: list[View], colours: Colours) -> list[Section]:
    sections = [Section(title, note) for title, note, _ in _BY_DAY]
    for index, view in enumerate(views):
        for market in MARKET_WORDS:
            days = [MarketDay(run, market, view.day) for run in view.runs if market in run.markets]
            if days := [day for day in days if len(day.times)]:
                for section, (*_, draw) in zip(sections, _BY_DAY, strict=True):
                    section.add(draw(days, colours), [index])
    return sections


def _over_days(comparison: Comparison, runs: list[StoredRun], views: list[View], colours: Colours) -> list[Section]:
    durations = Section("Duration curves")
    money = Section("Who gains and who pays", "Means over all days, with both markets settled.")
    for point in dict.fromkeys((view.scenario, view.sweep) for view in views):
        shown_in = [index for index, view in enumerate(views) if (view.scenario, view.sweep) == point]
        own = [run for run in runs if (run.ref.scenario, run.ref.sweep_label) == point]
        for market in MARKET_WORDS:
            durations.add(duration_charts([run for run in own if market in run.markets], market, colours), shown_in)
        money.add(money_charts(_at(comparison.metrics, *point), _at(comparison.differences, *point), colours), shown_in)
    return [durations, money]


def _at(table: pd.DataFrame, scenario: str, sweep: str) -> pd.DataFrame:
    return table[(table["scenario"] == scenario) & (table["sweep"] == sweep)]
