"""Each requirement's MW and demand curve, in each of its zones."""

import difflib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from clearing.errors import InputError
from clearing.requirements import shapes
from clearing.requirements.context import Outlook, SizingContext
from clearing.requirements.rules import RULES
from clearing.system.design import RTO, Design, Requirement, SlopedCurve
from clearing.system.formula import FormulaError, constant, evaluate, whole, working_order
from clearing.system.scenario import Scenario
from clearing.system.timeline import parameter_series, resample
from clearing.system.zones import Zone

_MOST_STEPS = 200
_MOST_OUTAGE_TABLE_MW = 5_000_000  # The table has a row for each MW.


@dataclass(frozen=True)
class ZoneRequirement:
    """A requirement in one zone."""

    name: str
    zone: Zone
    rule: Requirement
    step_count: int
    is_nodal: bool


@dataclass(frozen=True)
class Curves:
    """By requirement in a zone, then step, then interval. Spare steps have no width, and an inactive one has 0 MW."""

    is_active: np.ndarray
    reliability_mw: np.ndarray
    up_to_mw: np.ndarray
    price: np.ndarray

    @property
    def required_mw(self) -> np.ndarray:
        return self.up_to_mw[:, -1]

    @property
    def width_mw(self) -> np.ndarray:
        return np.diff(self.up_to_mw, axis=1, prepend=0)


@dataclass(frozen=True)
class RuleCall:
    """What a formula asked of a sizing rule in one zone, and the answer."""

    name: str
    zone: str
    arguments: tuple[Any, ...]
    result: Any


@dataclass(frozen=True)
class _Size:
    """One requirement in one zone, by interval and before rounding. The curve's first axis is the step."""

    reliability_mw: np.ndarray
    up_to_mw: np.ndarray
    price: np.ndarray

    @property
    def required_mw(self) -> np.ndarray:
        return self.up_to_mw[-1]


def zone_requirements(scenario: Scenario, market: str, zones: dict[str, Zone]) -> list[ZoneRequirement]:
    design, series = scenario.design, scenario.tables["parameters"]
    switched = ("active_subzone", "real_time_subzone") if market == "rt" else ("active_subzone",)
    ever_active = {zone for key in switched for zone in (design.parameters[key], *series.get(key, ())) if zone in zones}
    requirements = []
    for name, rule in design.requirements.items():
        if not _is_in_market(design, rule, market):
            continue
        location, named = design.location_of(name), _named_zones(rule)
        added = {"subzone": ever_active, "zones": set(zones)}.get(location, set())
        count = 1 + _slope_steps(scenario, rule.curve) if isinstance(rule.curve, SlopedCurve) else len(rule.curve)
        for zone in (zone for zone in zones if zone in named or zone in added):
            requirements.append(ZoneRequirement(name, zones[zone], rule, count, is_nodal=location == "nodal"))
    return requirements


def _is_in_market(design: Design, rule: Requirement, market: str) -> bool:
    return market in rule.markets and any(market in design.products[name].markets for name in rule.products)


def _named_zones(rule: Requirement) -> tuple[str, ...]:
    return (rule.zone,) if isinstance(rule.zone, str) else rule.zone


def _slope_steps(scenario: Scenario, curve: SlopedCurve) -> int:
    count = constant(scenario.design, curve.steps)
    if not 1 <= count <= _MOST_STEPS:
        raise InputError(f"design {scenario.design.name}: a curve has {count:g} steps; use 1 to {_MOST_STEPS}")
    return int(count)


class Sizing:
    """The design's formulas, worked out for some intervals of an outlook. References use unrounded MW."""

    def __init__(
        self, outlook: Outlook, zones: dict[str, Zone], intervals: np.ndarray, capacity_mw: np.ndarray
    ) -> None:
        self._outlook, self._zones, self._intervals, self._capacity_mw = outlook, zones, intervals, capacity_mw
        self._design = outlook.scenario.design
        self._known: dict[tuple[str, str, str], Any] = {}
        self.rule_calls: list[RuleCall] = []

    def curves(self, requirements: list[ZoneRequirement]) -> Curves:
        most_steps = max((requirement.step_count for requirement in requirements), default=1)
        shape = len(requirements), most_steps, len(self._intervals)
        curves = Curves(np.ones(shape[::2], dtype=bool), np.zeros(shape[::2]), np.zeros(shape), np.zeros(shape))
        for n, requirement in enumerate(requirements):
            is_active = self._is_bought(requirement.name, requirement.zone.name)
            size = self._size(requirement.name, requirement.zone.name)
            reliability_mw, up_to_mw, price = size.reliability_mw, size.up_to_mw, size.price
            if self._design.whole_mw:
                reliability_mw, end_mw = whole(reliability_mw), whole(up_to_mw[-1])
                is_last = up_to_mw >= up_to_mw[-1]
                inner_mw = up_to_mw if isinstance(requirement.rule.curve, SlopedCurve) else whole(up_to_mw)
                up_to_mw = np.where(is_last, end_mw, np.minimum(inner_mw, end_mw))
            steps = np.minimum(np.arange(shape[1]), requirement.step_count - 1)
            curves.is_active[n], curves.reliability_mw[n] = is_active, reliability_mw * is_active
            curves.up_to_mw[n], curves.price[n] = up_to_mw[steps] * is_active, price[steps]
        return curves

    def value(self, formula: Any, key: str, zone: str = RTO, **names: Any) -> np.ndarray:
        """A formula's value in each interval. `key` says where in the design it stands."""
        try:
            result = np.zeros(len(self._intervals)) + self._evaluate(formula, zone, names)
        except (ValueError, TypeError) as error:
            raise self._fault(f"{key}: {error}") from None
        if np.isnan(result).any():
            raise self._fault(f"{key}: {formula!r} gives no number; check for a 0 divisor")
        return result

    def _fault(self, text: str) -> InputError:
        return InputError(f"design {self._design.name}: {text}")

    def check_quantities(self) -> None:
        """Refuse a fault in any of the design's quantities, used or not."""
        for name in self._design.quantities:
            try:
                self._evaluate(name, RTO, {})
            except (ValueError, TypeError) as error:
                raise self._fault(f"quantities.{name}: {error}") from None

    def _evaluate(self, formula: Any, zone: str, names: dict[str, Any]) -> Any:
        quantities, parameters = self._design.quantities, self._design.parameters

        def value_of(name: str) -> Any:
            if name in names:
                return names[name]
            if name in quantities:
                return self._quantity(name, zone)
            if name in parameters:
                return self._parameter(name)
            raise FormulaError(_unknown(name, [*parameters, *quantities, *names], "parameter"))

        def call(name: str, *arguments: Any) -> Any:
            if name in ("required", "reliability"):
                return self._reference(name, zone, *arguments)
            if name not in RULES:
                raise FormulaError(_unknown(name, [*RULES, "required", "reliability"], "sizing rule"))
            context = SizingContext(self._outlook, self._zones[zone], self._intervals, self._capacity_mw)
            self.rule_calls.append(RuleCall(name, zone, arguments, RULES[name](context, *arguments)))
            return self.rule_calls[-1].result

        return evaluate(formula, value_of, call)

    def _quantity(self, name: str, zone: str) -> Any:
        quantities = self._design.quantities
        for each in working_order(quantities, name, is_known=lambda other: ("quantity", other, zone) in self._known):
            value = self._once("quantity", each, zone, partial(self._evaluate, quantities[each], zone, {}))
        return value

    def _once(self, kind: str, name: str, zone: str, work_out: Any) -> Any:
        key = (kind, name, zone)
        if key not in self._known:
            self._known[key] = None
            self._known[key] = work_out()
        if self._known[key] is None:
            raise FormulaError(f"{name} depends on itself; break the loop")
        return self._known[key]

    def _parameter(self, name: str) -> Any:
        scenario, timeline = self._outlook.scenario, self._outlook.timeline
        value = self._outlook.remember(("parameter", name), lambda: parameter_series(scenario, name, timeline))
        return value[self._intervals] if isinstance(value, np.ndarray) else value

    def _active_subzone(self) -> Any:
        planned, switched = self._parameter("active_subzone"), self._parameter("real_time_subzone")
        return np.where((self._outlook.market == "rt") & (np.asarray(switched) != ""), switched, planned)

    def _reference(self, part: str, zone: str, name: str) -> np.ndarray:
        if name not in self._design.requirements:
            raise FormulaError(_unknown(name, list(self._design.requirements), "requirement"))
        named = _named_zones(self._design.requirements[name])
        if zone not in named and self._design.location_of(name) not in ("subzone", "zones"):
            zone = named[0]
        size = self._size(name, zone)
        return self._is_switched_on(name, zone) * (size.required_mw if part == "required" else size.reliability_mw)

    def _is_switched_on(self, name: str, zone: str) -> np.ndarray:
        return self.value(self._design.requirements[name].active, f"requirements.{name}.active", zone) != 0

    def _is_bought(self, name: str, zone: str) -> np.ndarray:
        """By interval: whether this market buys a requirement in a zone."""
        rule, location = self._design.requirements[name], self._design.location_of(name)
        is_here = zone in _named_zones(rule) or location == "zones"
        if location == "subzone" and not is_here:
            is_here = self._active_subzone() == zone
        return self._is_switched_on(name, zone) & is_here & _is_in_market(self._design, rule, self._outlook.market)

    def _size(self, name: str, zone: str) -> _Size:
        """What a requirement buys: its total, less the largest of the totals that it is `net_of`."""
        total, net_of = self._total(name, zone), self._design.requirements[name].net_of
        if not net_of:
            return total
        inner_mw = np.zeros((2, len(self._intervals)))
        for inner in net_of:
            # One whose products are all switched off has left the design.
            if inner in self._design.requirements:
                size = self._total(inner, zone)
                is_bought = self._is_bought(inner, zone)
                inner_mw = np.maximum(inner_mw, is_bought * np.array([size.reliability_mw, size.required_mw]))
        total_mw = np.array([total.reliability_mw, total.required_mw])
        # Whole totals are differenced, so that the parts add up to them.
        reliability_mw, required_mw = (
            whole(total_mw) - whole(inner_mw) if self._design.whole_mw else total_mw - inner_mw
        )
        up_to_mw, price = self._curve(name, zone, names={"reliability": reliability_mw, "required": required_mw})
        return _ending_at(required_mw, _Size(reliability_mw, up_to_mw, price))

    def _total(self, name: str, zone: str) -> _Size:
        return self._once("requirement", name, zone, lambda: self._stated_size(name, zone))

    def _stated_size(self, name: str, zone: str) -> _Size:
        """As the `requirements` table gives it, or else the design's formulas."""
        rule = self._design.requirements[name]
        names: dict[str, np.ndarray] = {}
        for part, formula in (("reliability", rule.reliability_mw), ("required", rule.required_mw)):
            if formula is not None:
                names[part] = self.value(formula, f"requirements.{name}.{part}_mw", zone, **names)
        up_to_mw, price = self._curve(name, zone, names=names)
        end_mw = names.get("required", up_to_mw[-1])
        given_mw = self._given_mw(name, zone)
        target_mw = np.where(np.isnan(given_mw), end_mw, given_mw)
        # Without a stated figure, what reliability needs is a stepped curve's top step, or all of a sloped one.
        reliability_mw = names.get("reliability", end_mw if isinstance(rule.curve, SlopedCurve) else up_to_mw[0])
        return _ending_at(target_mw, _Size(reliability_mw + (target_mw - end_mw), up_to_mw, price))

    def _curve(self, name: str, zone: str, *, names: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """Each step's end and price. `names` are the requirement's own MW, which its formulas may use."""
        curve, key = self._design.requirements[name].curve, f"requirements.{name}.curve"
        if isinstance(curve, SlopedCurve):
            up_to_mw, price = self._slope(curve, name, zone=zone, names=names)
        else:
            up_to_mw = np.array([self.value(step.up_to_mw, key, zone, **names) for step in curve])
            price = np.array([self.value(step.price, key, zone, **names) for step in curve])
        if (price[1:] > price[:-1]).any() or (price < 0).any() or not np.isfinite(up_to_mw).all():
            raise self._fault(
                f"{key}: prices {price[:, 0].tolist()} must fall from step to step "
                "and stay at $0 or more, over finite MW; check the parameters that they use"
            )
        return up_to_mw, price

    def _slope(
        self, curve: SlopedCurve, name: str, *, zone: str, names: dict[str, Any]
    ) -> tuple[np.ndarray, np.ndarray]:
        scenario, key = self._outlook.scenario, f"requirements.{name}.curve"
        count, share = _slope_steps(scenario, curve), constant(self._design, curve.percentile) / 100
        if not 0.5 < share < 1:
            raise self._fault(f"{key}.percentile is {100 * share:g}; use one between 50 and 100")
        expected_mw = self.value(curve.expected_mw, f"{key}.expected_mw", zone, **names)
        if curve.kind == "uncertainty":
            if curve.uncertainty_mw is None:
                raise self._fault(f"{key}: add uncertainty_mw")
            uncertainty_mw = self.value(curve.uncertainty_mw, f"{key}.uncertainty_mw", zone, **names)
            ends_mw, chances = shapes.normal_steps(uncertainty_mw, share, count)
        else:
            errors = self._outlook.remember((key, zone), lambda: self._errors(curve, name, zone=self._zones[zone]))
            cut_mw = names["required"] - expected_mw if "required" in names else None
            ends_mw, chances = shapes.data_steps(errors, share, count, cut_mw)
        return expected_mw + ends_mw, chances * self.value(curve.top_price, f"{key}.top_price", zone, **names)

    def _errors(self, curve: SlopedCurve, name: str, *, zone: Zone) -> shapes.Errors:
        scenario, key = self._outlook.scenario, f"requirements.{name}.curve"
        if curve.kind == "outages":
            fleet = zone.has_resource & (scenario.column("status") != "unavailable")
            rates = scenario.column("forced_outage_rate")[fleet]
            if zone.name == RTO and not rates.any():
                raise self._fault(f"{key}: give some resources a forced_outage_rate")
            if (fleet_mw := scenario.column("max_mw")[fleet][rates > 0].sum()) > _MOST_OUTAGE_TABLE_MW:
                past = f"{fleet_mw:,.0f} MW that can trip is past the limit of {_MOST_OUTAGE_TABLE_MW:,}"
                raise self._fault(f"{key}: {past}; check that max_mw is in MW")
            products = [self._design.products[each] for each in self._design.requirements[name].products]
            minutes = curve.window_minutes or max(product.response_minutes for product in products)
            chances = shapes.trip_chance(rates, scenario.column("repair_hours")[fleet], hours=minutes / 60)
            return shapes.outage_errors(scenario.column("max_mw")[fleet], chances, given_a_loss=curve.given_a_loss)
        table = scenario.tables["forecast_errors"]
        sample_mw = table.loc[table["sample"] == curve.sample, "error_mw"].to_numpy()
        if not len(sample_mw):
            raise self._fault(f"{key}: forecast_errors has no sample {curve.sample!r}; add it")
        return shapes.sample_errors(sample_mw)

    def _given_mw(self, name: str, zone: str) -> np.ndarray:
        """The MW that the `requirements` table gives, or NaN."""
        outlook = self._outlook

        def work_out() -> np.ndarray:
            table, given_mw = outlook.scenario.tables["requirements"], np.full(outlook.timeline.count, np.nan)
            is_first = zone == _named_zones(self._design.requirements[name])[0]
            for column in (column for column in (name if is_first else "", f"{name}:{zone}") if column in table):
                for market in ("", outlook.market):
                    if len(rows := table.loc[table["market"] == market, [column]]):
                        mw = resample(rows, outlook.timeline, False)[0]
                        given_mw = np.where(np.isnan(mw), given_mw, mw)
            return given_mw

        return outlook.remember(("given", name, zone), work_out)[self._intervals]


def _ending_at(end_mw: np.ndarray, size: _Size) -> _Size:
    """The curve slid to end at `end_mw`, and cut at 0 MW. Reliability needs no more than all of it."""
    top_mw = np.maximum(end_mw, 0)
    up_to_mw = np.clip(size.up_to_mw + (end_mw - size.required_mw), 0, top_mw)
    up_to_mw[-1] = top_mw
    return _Size(np.clip(size.reliability_mw, 0, top_mw), np.maximum.accumulate(up_to_mw), size.price)


def _unknown(name: str, known: list[str], what: str) -> str:
    close = difflib.get_close_matches(str(name), known, n=1)
    fix = f"did you mean {close[0]!r}?" if close else "define it, or check its spelling"
    return f"{name!r} is not a {what}; {fix}"
