"""What the result tables say about one market, as arrays whose last axis is time."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from clearing.verify.faults import Log
from clearing.verify.given import Given
from clearing.verify.tables import Sheet

STATES = ("online", "offline", "starting", "stopping", "outage", "failed", "deployed")


@dataclass(frozen=True)
class Run:
    """The quantities of the dispatch run, or of the pricing run."""

    is_pricing: bool
    on: np.ndarray
    mw: np.ndarray
    # Product, resource, interval. The first includes the second.
    award_mw: np.ndarray
    offline_mw: np.ndarray
    stored_mwh: np.ndarray
    bid_mw: np.ndarray
    unserved_mw: np.ndarray
    surplus_mw: np.ndarray
    flow_mw: np.ndarray
    # Zone, requirement, interval.
    cleared_mw: np.ndarray
    import_mw: np.ndarray

    @property
    def label(self) -> str:
        return "in the pricing run, " if self.is_pricing else ""


def _read(sheet: Sheet, columns: str, **more: Any) -> SimpleNamespace:
    numbers = {column: sheet.numbers(column) for column in columns.split()}
    return SimpleNamespace(has_row=sheet.has_row, axes=sheet.axes, **numbers, **more)


class Published:
    """One attribute for each table, which has one for each column."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], given: Given, log: Log) -> None:
        self._tables, self._given, self._log = tables, given, log
        self._read_resources()
        self._read_requirements()
        self._read_network()
        self._read_commitments()

    def _sheet(self, name: str, **keys: Any) -> Sheet:
        return Sheet(self._tables, name, self._log, **keys)

    def _read_resources(self) -> None:
        given = self._given
        sheet = self._sheet("dispatch", resource=given.names).expect()
        self.dispatch = _read(
            sheet,
            "online mw pricing_mw available_mw low_mw high_mw pricing_online cost start_cost",
            state=sheet.words("state", STATES),
            committed_by=sheet.words("committed_by", ("self", "market", "reliability", "look_ahead")),
            held_by=sheet.words("held_by", ("custom", "later_interval", "look_ahead")),
        )
        sheet = self._sheet("reserve_awards", product=list(given.products), resource=given.names)
        self.awards = _read(sheet, "mw pricing_mw offline_mw pricing_offline_mw score price uncapped_price cost")
        sheet = self._sheet("stored_energy", resource=given.names).expect(given.fleet.has_store, given.fleet.has_store)
        columns = "stored_mwh pricing_stored_mwh" + " planned_mwh deficit_price excess_price" * given.is_real_time
        modes = ("charge", "discharge", "free")
        self.stored = _read(sheet, columns, value=sheet.numbers("value"), mode=sheet.words("mode", modes))
        self.stored.least_mwh = sheet.numbers("least_mwh", may_be_blank=True)
        bids = [] if given.is_real_time else sorted({row["bid"] for row in given.system.bids})
        self.bids = _read(self._sheet("cleared_bids", bid=bids), "mw pricing_mw cost")
        sheet = self._sheet("deployments", product=list(given.products), resource=given.names)
        self.deployments = _read(sheet, "assigned_mw called_mw delivered_mw", end_minute=sheet.minutes("end"))

    def _read_requirements(self) -> None:
        given = self._given
        zones, products = list(given.zones), list(given.products)
        names = [name for name, item in given.design.requirements.items() if given.market in item.markets]
        self.requirements = _read(
            self._sheet("requirements", zone=zones, requirement=names),
            "reliability_mw required_mw cleared_mw pricing_mw import_mw pricing_import_mw shortfall_mw "
            "physical_shortfall_mw economic_shortfall_mw shadow_price import_price shortfall_cost",
        )
        sheet = self._sheet("demand_curves", step=None, zone=zones, requirement=names)
        sheet.expect(False, self.requirements.has_row)
        self.curves = _read(sheet, "up_to_mw", price=sheet.numbers("price", may_be_infinite=True))
        is_priced = self.requirements.has_row.any(axis=1) | (np.arange(len(zones)) == 0)[:, None]
        sheet = self._sheet("reserve_prices", product=products, zone=zones).expect(is_priced)
        self.reserve_prices = _read(sheet, "price uncapped_price")
        sheet = self._sheet("nodal_reserve_prices", product=products, bus=given.scenario.buses)
        self.nodal_prices = _read(sheet, "price uncapped_price")

    def _read_network(self) -> None:
        given, buses = self._given, self._given.scenario.buses
        sheet = self._sheet("energy_prices", bus=buses).expect()
        self.energy_prices = _read(sheet, "price uncapped_price energy congestion")
        sheet = self._sheet("balance").expect()
        self.balance = _read(sheet, "load_mw bid_mw unserved_mw surplus_mw penalty_cost cover_cost")
        sheet = self._sheet("bus_balance", bus=buses).expect()
        self.buses = _read(sheet, "load_mw unserved_mw surplus_mw pricing_unserved_mw pricing_surplus_mw")
        sheet = self._sheet("flows", branch=given.lines.names).expect(given.in_service, given.in_service)
        self.flows = _read(sheet, "mw pricing_mw shadow_price", limit_mw=sheet.numbers("limit_mw", may_be_blank=True))
        self.security = _read(self._security_sheet(), "mw pricing_mw limit_mw shadow_price")

    def _security_sheet(self) -> Sheet:
        """Keyed by the limits that it names, since every branch by every outage would be too large."""
        name, keys = "security_flows", ["branch", "outage", "deployment"]
        frame = self._tables.get(name)
        if frame is None or not len(frame) or not set(keys) <= set(frame):
            return self._sheet(name, branch=[], **({} if frame is None or not len(frame) else dict.fromkeys(keys[1:])))
        limit = ["\t".join(map(str, row)) for row in frame[keys].fillna("").itertuples(index=False)]
        return Sheet({name: frame.assign(limit=limit)}, name, self._log, limit=None)

    def _read_commitments(self) -> None:
        given = self._given
        is_day_ahead = not given.is_real_time
        sheet = self._sheet("initial_state", resource=given.names).expect(given.is_first & is_day_ahead, given.is_first)
        hours = sheet.numbers("hours", may_be_infinite=True)
        mw = sheet.numbers("mw", may_be_blank=True)
        stored_mwh = sheet.numbers("stored_mwh", may_be_blank=~given.fleet.is_storage)
        self.initial = _read(sheet, "online", hours=hours, mw=mw, stored_mwh=stored_mwh)
        has_step = is_day_ahead and given.design.reliability_commitment is not None
        sheet = self._sheet("reliability_commitments", resource=given.names).expect(False, has_step)
        self.added = _read(sheet, "mw cost")
        sheet = self._sheet("reliability_balance").expect(has_step, has_step)
        self.reliability = _read(sheet, "needed_mw market_mw committed_mw shortfall_mw")

    def run(self, is_pricing: bool) -> Run:
        def pick(table: SimpleNamespace, column: str) -> np.ndarray:
            return getattr(table, "pricing_" * is_pricing + column)

        return Run(
            is_pricing,
            pick(self.dispatch, "online"),
            pick(self.dispatch, "mw"),
            pick(self.awards, "mw"),
            pick(self.awards, "offline_mw"),
            pick(self.stored, "stored_mwh"),
            pick(self.bids, "mw"),
            pick(self.buses, "unserved_mw"),
            pick(self.buses, "surplus_mw"),
            pick(self.flows, "mw"),
            self.requirements.pricing_mw if is_pricing else self.requirements.cleared_mw,
            pick(self.requirements, "import_mw"),
        )
