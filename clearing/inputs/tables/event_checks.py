"""What outages, events, shares of load and meter readings must hold to."""

import numpy as np

from clearing import tolerances
from clearing.inputs.faults import fold
from clearing.inputs.tables.table import Table


def check_outages(table: Table) -> None:
    table.refuse(table.given("resource") == table.given("branch"), "resource", "give either a resource or a branch")


def check_events(table: Table, resources: Table) -> None:
    if not len(table):
        return
    event, has_resource, has_mw = table["event"], table.given("resource"), table.given("mw")
    is_call = event == "deployment"
    needs_resource = table.is_in("event", ("trip", "derate", "fail_to_start"))
    table.refuse(needs_resource & ~has_resource, "resource", lambda i: f"a {event[i]} needs a resource; name one")
    table.refuse((event == "derate") & ~has_mw, "mw", "a derate needs the MW that is left; give it, or use trip")
    takes_none = table.is_in("event", ("trip", "fail_to_start", "load_management"))
    table.refuse(takes_none & has_mw, "mw", lambda i: f"a {event[i]} takes no MW; leave it blank, or use derate")
    stray_rate = table.given("event") & ~is_call & table.given("response_rate")
    table.refuse(stray_rate, "response_rate", "only a deployment takes a rate; leave it blank")
    orphan = is_call & has_resource & ~np.isin(table.codes("start"), table.codes("start")[is_call & ~has_resource])
    table.refuse(orphan, "start", "no deployment starts then; add one, as a row with no resource")
    others = resources["resource"][resources["kind"] != "demand_response"]
    wrong_kind = (event == "load_management") & table.is_in("resource", others)
    table.refuse(wrong_kind, "resource", "load management is for demand response; name such a resource, or none")


def check_shares(table: Table) -> None:
    for bus in dict.fromkeys(table["bus"]):
        rows = table["bus"] == bus
        if abs((total := table["share"][rows].sum()) - 1) > tolerances.INPUT_SHARES:
            place = f"at bus {bus}" if bus else "with no bus"
            first = np.arange(len(table)) == rows.argmax()
            table.refuse(first, "share", f"the shares {place} add up to {total:g}; make them add up to 1")


def check_meters(table: Table) -> None:
    others = [unit for unit in set(table["uom"]) if fold(unit) not in ("", "kw")]
    table.refuse(table.is_in("uom", others), "uom", "readings must be in kW; convert them")
