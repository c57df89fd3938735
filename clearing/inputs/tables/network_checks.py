"""What the network's tables must hold to, and what is left of them at one bus."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from clearing import tolerances
from clearing.inputs.faults import Names, some, suggest
from clearing.inputs.tables.table import Table, new_table
from clearing.system.design import RTO
from clearing.system.scenario import SYSTEM_BUS

Tables = dict[str, Table]


@dataclass(frozen=True)
class Places:
    """The buses and zones that the tables name."""

    is_networked: bool
    # None without branches, where any bus is the one bus.
    buses: Names | None
    zones: Names
    load_shares: Mapping[str, float]


def check_network(tables: Tables, is_enabled: bool) -> Places:
    branches, buses = tables["branches"], tables["buses"]
    is_networked = is_enabled and len(branches) > 0
    known = None
    if len(branches):
        known = _known_buses(tables)
        _check_branches(branches)
        _check_interfaces(tables["interfaces"], branches)
        _check_subzones(tables)
        tables["outages"].resolve("branch", Names(branches["branch"]), "branch")
        for name in ("resources", "bids", "load_serving_entities"):
            tables[name].resolve("bus", known, "bus")
    if is_networked:
        for name in ("resources", "bids"):
            tables[name].refuse(~tables[name].given("bus"), "bus", "with branches, each row needs a bus; name one")
    shares = {bus: share for bus, share in zip(buses["bus"], buses["load_share"], strict=True) if abs(share) > 0}
    return Places(is_networked, known, _gather_zones(tables), shares)


def _known_buses(tables: Tables) -> Names:
    branches, buses = tables["branches"], tables["buses"]
    ends = Names(sorted({*branches["from_bus"], *branches["to_bus"]} - {""}))
    buses["bus"] = names = np.array([ends.find(bus) or bus for bus in buses["bus"]], dtype=object)
    # A bus on no branch is an island if a resource stands there, and otherwise most likely a slip.
    is_stray = ~buses.is_in("bus", [*ends.names, *tables["resources"]["bus"]])
    matters = (np.abs(buses["load_share"]) > 0) | buses.given("zones")
    buses.refuse(is_stray & matters, "bus", lambda i: f"{names[i]!r} is on no branch; {suggest(names[i], ends.names)}")
    return Names(sorted({*ends.names, *names} - {""}))


def _check_branches(table: Table) -> None:
    is_dc = table["is_dc"] == 1
    is_loop = table.given("to_bus") & (table["from_bus"] == table["to_bus"])
    table.refuse(is_loop, "to_bus", "both ends are the same bus; change one")
    no_reactance = ~is_dc & ~(np.abs(table["reactance"]) > 0)
    table.refuse(no_reactance, "reactance", "a line needs a reactance other than 0; give one, or set is_dc")
    table.refuse(is_dc & ~table.given("limit_mw"), "limit_mw", "a controllable tie needs a limit; give one")
    table.fill("emergency_limit_mw", table["limit_mw"])
    table.fill("shift_degrees", 0.0)


def _check_interfaces(table: Table, branches: Table) -> None:
    table.resolve("branch", Names(branches["branch"]), "branch")
    table.refuse(table.is_in("interface", branches["branch"]), "interface", "a branch has this name; choose another")
    table.fill("weight", 1.0)
    given = table.given("limit_mw")
    first = dict(zip(table["interface"][given][::-1], table["limit_mw"][given][::-1], strict=True))
    limit_mw = np.array([first.get(name, np.nan) for name in table["interface"]], dtype=float)
    table.refuse(np.isnan(limit_mw), "limit_mw", "the interface has no limit; give it on one of its rows")
    differs = given & (table["limit_mw"] != limit_mw)
    table.refuse(differs, "limit_mw", lambda i: f"an earlier row gives {limit_mw[i]:g}; an interface has one limit")
    table["limit_mw"] = limit_mw


def _check_subzones(tables: Tables) -> None:
    table = tables["subzones"]
    names = [*tables["branches"]["branch"], *tables["interfaces"]["interface"]] if len(table) else []
    known = Names(names)

    def spelt(text: str) -> str:
        is_reversed = text.startswith("-") and text not in known.names
        found = known.find(text[1:].strip() if is_reversed else text)
        return "" if found is None else "-" * is_reversed + found

    typed = table["constraint"]
    table["constraint"] = np.array([spelt(text) for text in typed], dtype=object)
    unknown = (typed != "") & ~table.given("constraint")
    table.refuse(unknown, "constraint", lambda i: f"{typed[i]!r} is no branch or interface; {suggest(typed[i], names)}")
    underived = (table["is_derived"] == 1) & (typed == "")
    table.refuse(underived, "constraint", "a derived subzone needs a constraint; name a branch or interface")


def _zones_in(cell: str) -> set[str]:
    return {zone.strip() for zone in cell.split(";")} - {"", RTO}


def _gather_zones(tables: Tables) -> Names:
    """Give each resource its bus's zones, and write each list of zones in one way."""
    resources, buses, subzones = tables["resources"], tables["buses"], tables["subzones"]
    subzones.refuse(subzones["zone"] == RTO, "zone", f"{RTO} is the whole system; give the subzone another name")
    spelling = {zone.casefold(): zone for zone in subzones["zone"]}
    at_bus = {bus: _zones_in(cell) for bus, cell in zip(buses["bus"], buses["zones"], strict=True)}
    for table in (buses, resources):
        _check_zone_spelling(table, spelling)
        rows = zip(table["zones"], table["bus"], strict=True)
        lists = [_zones_in(cell) | at_bus.get(bus, set()) for cell, bus in rows]
        table["zones"] = np.array([";".join(sorted(zones)) for zones in lists], dtype=object)
    return Names(sorted({RTO, *subzones["zone"], *_listed([*resources["zones"], *buses["zones"]])}))


def _check_zone_spelling(table: Table, spelling: dict[str, str]) -> None:
    """Listing a zone creates it, so `mad` beside `MAD` would split one zone in two."""
    clashes = {
        cell: f"{zone!r} is written {spelling[zone.casefold()]!r} elsewhere; spell it one way"
        for cell in dict.fromkeys(table["zones"])
        for zone in sorted(_zones_in(cell))
        if spelling.setdefault(zone.casefold(), zone) != zone
    }
    table.refuse(table.is_in("zones", clashes), "zones", lambda i: clashes[table["zones"][i]])


def _listed(cells: Iterable[str]) -> set[str]:
    return {zone for cell in set(cells) for zone in _zones_in(cell)}


def collapse(tables: Tables, bus_load_mwh: Mapping[str, float]) -> None:
    """Put everything at one bus."""
    for name in ("resources", "bids"):
        tables[name]["bus"] = np.full(len(tables[name]), SYSTEM_BUS, dtype=object)
    for name in ("branches", "buses", "interfaces"):
        tables[name].kept[:] = False
    tables["outages"].kept &= ~tables["outages"].given("branch")
    tables["subzones"] = _bare_subzones(tables)
    if tables["load_serving_entities"].given("bus").any():
        tables["load_serving_entities"] = _system_shares(tables["load_serving_entities"], bus_load_mwh)


def _bare_subzones(tables: Tables) -> Table:
    table = tables["subzones"]
    if len(derived := table["zone"][table["is_derived"] == 1]):
        table.sheet.notice(f"with no network, {some(derived)} cannot be derived, and holds only what lists it")
    if len(fed := table["zone"][table.given("constraint")]):
        table.sheet.notice(f"with no network, the import constraint of {some(fed)} is lost, and counts for no reserve")
    # A zone that only buses list stays known, so that a design may still name it.
    zones = sorted({*table["zone"], *(_listed(tables["buses"]["zones"]) - _listed(tables["resources"]["zones"]))})
    bare = new_table("subzones", table.sheet.context, len(zones))
    bare["zone"] = np.array(zones, dtype=object)
    return bare


def _system_shares(table: Table, bus_load_mwh: Mapping[str, float]) -> Table:
    """Each participant's share of the whole forecast, from its shares by bus."""
    by_bus: dict[str, dict[str, float]] = defaultdict(dict)
    for row in table.order(["participant", "bus"]):
        by_bus[table["bus"][row]][table["participant"][row]] = table["share"][row]
    mwh: dict[str, float] = defaultdict(float)
    for bus, load_mwh in sorted(bus_load_mwh.items()):
        for participant, share in (by_bus.get(bus) or by_bus.get("") or {"load": 1.0}).items():
            mwh[participant] += share * max(load_mwh, tolerances.ROUNDING)
    if set(table["bus"]) - {"", SYSTEM_BUS}:
        table.sheet.notice("with no network, shares by bus become shares of the whole forecast's energy")
    merged = new_table(table.name, table.sheet.context, len(mwh))
    merged["participant"] = np.array(list(mwh), dtype=object)
    merged["share"] = np.array(list(mwh.values())) / sum(mwh.values())
    return merged
