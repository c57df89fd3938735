"""From settings, a design and sheets to a checked `Scenario`."""

from collections.abc import Mapping, Sequence

from clearing.inputs.config.design_files import ChosenDesign
from clearing.inputs.config.parameters import ZONE_PARAMETERS
from clearing.inputs.config.toml_files import Key, Layer, where
from clearing.inputs.faults import Names, suggest
from clearing.inputs.files.sheet import Context, Sheet
from clearing.inputs.schema import LOAD_SERIES, LONG_TABLES
from clearing.inputs.tables.event_checks import check_events, check_meters, check_outages, check_shares
from clearing.inputs.tables.fuel_checks import check_fuel_columns, read_fuel_prices
from clearing.inputs.tables.load_series import bus_load_mwh, check_load_series, load_frames, read_load_series
from clearing.inputs.tables.network_checks import Places, Tables, check_network, collapse
from clearing.inputs.tables.offer_checks import check_energy_offers, check_reserve_offers, spare_offers
from clearing.inputs.tables.resources import build_resources, check_resources, check_start_costs
from clearing.inputs.tables.series import empty_series, read_parameters, read_requirements
from clearing.inputs.tables.table import new_table, read_table
from clearing.inputs.what_ifs import cell_changes, change_cells, scale_tables
from clearing.system.scenario import SYSTEM_BUS, Scenario
from clearing.system.settings import Settings


def assemble(
    name: str,
    settings: Settings,
    layers: Sequence[Layer],
    chosen: ChosenDesign,
    sheets: Mapping[str, Sheet],
    context: Context,
) -> Scenario:
    """`sheets` holds the tables that have rows, `resources` and `forecast` among them."""
    tables = {key: read_table(key, sheets[key]) if key in sheets else new_table(key, context) for key in LONG_TABLES}
    changed_rows = change_cells(tables["resources"], cell_changes(layers))
    places = _check_long_tables(tables, settings, chosen)
    _check_zones(chosen, layers, places.zones, context)
    given = [key for key in LOAD_SERIES if key in sheets]
    series = {key: read_load_series(key, sheets[key], tables["resources"], places) for key in given}
    check_load_series(series, tables["resources"], settings.markets)
    frames = {
        key: read(sheets[key], chosen, places.zones) if key in sheets else empty_series(key)
        for key, read in (("requirements", read_requirements), ("parameters", read_parameters))
    }
    frames["fuel_prices"] = read_fuel_prices(
        sheets.get("fuel_prices"), tables["resources"], energy_offers=tables["energy_offers"]
    )
    for row, changes in changed_rows.items():
        context.faults[:] = [f"{fault} ({changes})" if fault.startswith(row) else fault for fault in context.faults]
    _note_unused_carbon_price(settings, tables, layers=layers, context=context)
    context.stop_at_faults()
    if not places.is_networked:
        collapse(tables, bus_load_mwh(series["forecast"], places))
    frames = load_frames(series, places) | frames
    scale_tables(tables, frames, settings=settings, layers=layers, context=context)
    context.stop_at_faults()
    frames = {key: table.frame() for key, table in tables.items()} | frames
    resources = build_resources(tables["resources"], tables["start_costs"], tables["energy_offers"])
    buses = tuple(places.buses.names) if places.is_networked and places.buses else (SYSTEM_BUS,)
    notices = tuple(dict.fromkeys([*chosen.notices, *context.notices]))
    spare = spare_offers(tables["reserve_offers"])
    return Scenario(name, settings, chosen.design, context.start, context.end, resources, buses, frames, notices, spare)


def _check_long_tables(tables: Tables, settings: Settings, chosen: ChosenDesign) -> Places:
    resources = tables["resources"]
    check_resources(resources)
    if not resources.given("resource").any():
        # With no names, every other table would seem wrong too.
        resources.sheet.context.stop_at_faults()
    names = Names(resources["resource"])
    for table in tables.values():
        for column in ("resource", "registration"):
            if len(table) and column in table.columns and table is not resources:
                table.resolve(column, names, "resource")
    places = check_network(tables, settings.network.enabled)
    check_start_costs(tables["start_costs"], resources)
    check_fuel_columns(resources, tables["energy_offers"])
    check_energy_offers(tables["energy_offers"], resources)
    check_reserve_offers(tables["reserve_offers"], chosen)
    check_outages(tables["outages"])
    check_events(tables["events"], resources)
    check_shares(tables["load_serving_entities"])
    check_meters(tables["meters"])
    tables["bids"].fill("participant", tables["bids"]["bid"])
    for table in tables.values():
        table.refuse_duplicates()
    return places


def _note_unused_carbon_price(settings: Settings, tables: Tables, *, layers: Sequence[Layer], context: Context) -> None:
    if settings.carbon_price and not (tables["resources"]["co2_rate"] > 0).any():
        context.notices.append(f"{where(layers, ('carbon_price',))}: no resource has a co2_rate, so nobody pays it")


def _check_zones(chosen: ChosenDesign, layers: Sequence[Layer], zones: Names, context: Context) -> None:
    design = chosen.design
    named: list[tuple[Key, str]] = [(("parameters", key), design.parameters.get(key, "")) for key in ZONE_PARAMETERS]
    for name, need in design.requirements.items():
        listed = [need.zone] if isinstance(need.zone, str) else need.zone
        named += [(("requirements", name, "zone"), zone) for zone in listed]
    for key, zone in named:
        if zone and zone not in zones.names:
            fix = f"{suggest(zone, zones.names)} (a zone is one that resources, buses or subzones list)"
            context.faults.append(f"{where([*chosen.layers, *layers], key)}: {zone!r} is not a zone; {fix}")
