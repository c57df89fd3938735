"""The report's sections, in the order in which it shows them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from clearing.report import designs, money, price_charts, sweeps
from clearing.report.charts import Chart, Colours
from clearing.report.day_charts import curve_charts, day_price_charts, dispatch_charts, stack_charts
from clearing.report.dearest import DearInterval, dearest_intervals
from clearing.report.findings import Lead, leads
from clearing.report.runs import MarketDay
from clearing.report.scarcity import Scarcity
from clearing.report.sheets import Sheet
from clearing.report.study import Case
from clearing.report.views import View
from clearing.results.headline import MARKET_WORDS

_MOST_SWEEP_CHARTS = 60
_BY_DAY = (
    ("Prices through the day", "", day_price_charts),
    ("Reserves against requirements", "A gap below the solid line is a shortage.", stack_charts),
    ("Demand curves", "The dot is where the pricing run cleared, at the requirement's shadow price.", curve_charts),
    ("Dispatch", "Charging and exports lie below zero.", dispatch_charts),
)
_TERMS = (
    "A resource sells a product, and each MW counts toward one or more requirements. A requirement's shadow price is "
    "what its last MW costs. A requirement is short when the market buys less than it asks for, and its demand curve "
    "then sets that price. A product's price is the sum of the shadow prices that it counts toward."
)
_PARTS = (
    "Means over all days, with both markets settled. Load can gain on a product, where its holders buy back day-ahead "
    "awards at a higher real-time price."
)
_SPLIT = (
    "Intervals are grouped by the design under which reserve is dearer, and by the requirement whose shortfall is "
    "worth most. The bars add up to the difference in the mean price, and brackets give the share of intervals. This "
    "shows when prices differ. It does not prove what they would be without that requirement."
)
_OUTSIDE = (
    "Operators commit more units after the day-ahead market (for reliability) and within the day (by look-ahead). "
    "Uplift is what resources are paid beyond market prices: make-whole, and lost opportunity."
)


@dataclass(frozen=True)
class Section:
    title: str
    note: str = ""
    charts: list[Chart] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    is_in_pairs: bool = False
    # Lists of sentences, by heading.
    points: dict[str, list[str]] = field(default_factory=dict)
    # By design.
    dearest: dict[str, list[DearInterval]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return any([self.charts, self.points, self.dearest, *(sheet.rows for sheet in self.sheets)])


@dataclass(frozen=True)
class Chapter:
    """All that the page says of one case."""

    title: str
    leads: list[Lead]
    sections: list[Section]


def chapter(case: Case) -> Chapter:
    scarcity = Scarcity(case)
    return Chapter(case.title, leads(case, scarcity), list(filter(None, _over_all_days(case, scarcity))))


def _over_all_days(case: Case, scarcity: Scarcity) -> Iterator[Section]:
    points = {
        f"What else differs under {design}": changes
        for design in case.others
        if (changes := list(designs.other_changes(case, design, scarcity)))
    }
    sheets = [designs.product_sheet(case), designs.requirement_sheet(case, scarcity)]
    yield Section("How the designs differ" if case.others else "The design", _TERMS, sheets=sheets, points=points)

    waterfalls = [money.waterfall(case, design, metric) for design in case.others for metric in money.WATERFALLS]
    parts = money.change_sheet(case, "The same, as a table", ("payment:", "cost:"))
    yield Section(
        "From one design to the other",
        _PARTS,
        waterfalls,
        [parts],
        is_in_pairs=True,
    )
    yield Section(
        "When the energy price differs", _SPLIT, list(price_charts.split_charts(case, scarcity)), is_in_pairs=True
    )
    yield Section("Outside the market", _OUTSIDE, sheets=[money.outside_sheet(case)])

    groupings = money.groupings(case)
    holders = [chart for by in groupings if (chart := money.holdings_chart(case, by)).traces]
    yield Section("Who holds each product", "", holders, [money.holdings_sheet(case)])
    profits = money.change_sheet(case, "The same, as a table", (money.PROFITS[groupings[-1]],))
    yield Section("Who gains and who pays", "", [money.gains_chart(case, by) for by in groupings], [profits])

    note = "Load-weighted energy prices in $/MWh, at least three hours apart, each with the parts that add up to it."
    yield Section("The dearest intervals", note, dearest=dearest_intervals(case))
    yield Section("Duration curves", "", list(price_charts.duration_charts(case)))
    maps = [price_charts.month_by_hour(case, design, market) for design in case.runs for market in case.markets]
    yield Section("By month and hour", "The most extreme 2% of cells share the deepest colour.", maps, is_in_pairs=True)
    curves = list(islice(sweeps.sweep_charts(case), _MOST_SWEEP_CHARTS))
    note = "Each curve keeps to the days on which its sweep ran."
    yield Section("What it depends on", note, curves, [sweeps.sweep_sheet(case)], is_in_pairs=True)


def day_sections(views: list[View], colours: Colours) -> list[Section]:
    sections = [Section(title, note) for title, note, _ in _BY_DAY]
    for index, view in enumerate(views):
        for market in MARKET_WORDS:
            days = [MarketDay(run, market, view.day) for run in view.runs if market in run.markets]
            if days := [day for day in days if len(day.times)]:
                for section, (*_, draw) in zip(sections, _BY_DAY, strict=True):
                    section.charts.extend(replace(chart, view=index) for chart in draw(days, colours))
    return list(filter(None, sections))
