"""The system over all the days on record, and the tables for the part of them that a run covers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearing.inputs.sources.common import LOOK_AHEAD, Tables
from clearing.inputs.sources.pjm import offers, outages, series
from clearing.inputs.sources.pjm.files import fetch
from clearing.inputs.sources.pjm.fleet import FLEET_FILES, read_fleet
from clearing.inputs.sources.pjm.fuels import GAS_FILE, fuel_prices
from clearing.inputs.sources.pjm.history import HISTORY_FILES, ZONE, check_span, read_history
from clearing.system.settings import PjmSettings, Settings


@dataclass(frozen=True)
class System:
    """Nothing here depends on a run's span, so runs that overlap agree."""

    history: pd.DataFrame
    units: pd.DataFrame
    resources: pd.DataFrame
    actual: pd.DataFrame
    forecast: pd.DataFrame
    nuclear_mw: pd.DataFrame
    prices: pd.DataFrame
    trips: pd.DataFrame
    outages: pd.DataFrame


def build_system(settings: PjmSettings, seed: int) -> System:
    paths = fetch((*FLEET_FILES, *HISTORY_FILES, GAS_FILE))
    history, units = read_history(paths), read_fleet(paths)
    actual = series.hourly_actuals(history)
    per_year = outages.trips_per_year(units, settings.trips_per_year)
    resources = offers.unit_resources(units, offers.self_scheduled(units, settings.self_scheduled_coal_share)).assign(
        forced_outage_rate=outages.tripped_share(per_year).round(5), repair_hours=outages.REPAIR_HOURS
    )
    target_mw = outages.fossil_outage_mw(
        units,
        history,
        net_load_mw=actual["load"] - actual.drop(columns="load").sum(axis=1),
        tripped_share=outages.tripped_share(settings.trips_per_year),
        scale=settings.outage_scale,
    )
    return System(
        history=history,
        units=units,
        resources=resources,
        actual=actual,
        forecast=series.day_ahead_forecast(actual, seed, error_scale=settings.forecast_error_scale),
        nuclear_mw=outages.nuclear_mw(units, history, seed=seed),
        prices=fuel_prices(paths[GAS_FILE], history),
        trips=outages.trips(per_year, history.index, seed=seed),
        outages=outages.known_outages(units, target_mw, seed=seed),
    )


def pjm_tables(start: pd.Timestamp, end: pd.Timestamp, *, settings: Settings | None = None) -> Tables:
    own = settings.pjm if settings and settings.pjm else PjmSettings()
    system = build_system(own, settings.random.seed if settings else 0)
    check_span(system.history, start, end)
    first = start.tz_convert(ZONE).normalize()
    last = (end - pd.Timedelta(hours=1)).tz_convert(ZONE).normalize() + pd.DateOffset(days=1) + LOOK_AHEAD
    hours = system.history.loc[first:last].index[:-1]

    pooled = offers.pooled_resources(system.actual)
    most_mw = pooled["max_mw"].reindex(system.actual.columns, fill_value=np.inf)
    actual = series.five_minute_actuals(system.actual, hours).clip(upper=most_mw, axis=1)
    forecast = system.forecast.loc[hours].clip(upper=most_mw, axis=1).join(system.nuclear_mw)
    forecast["fixed_demand"] = (1 - own.unbid_demand_share) * forecast["load"]
    # Emergency demand response is a last resort, which no day-ahead plan counts on.
    forecast[offers.DEMAND_RESPONSE] = 0
    actual[offers.DEMAND_RESPONSE] = offers.DEMAND_RESPONSE_MW

    trips = _during(system.trips, start, last)
    # The first day's market knows of the trips that began before it.
    known = pd.concat([_during(system.outages, first, last), trips[trips["start"] < start]], ignore_index=True)
    trips = trips[trips["start"] >= start]
    resources = system.resources.assign(initial_hours=_initial_hours(system, start, known=known))
    tables = {
        "resources": pd.concat([resources, pooled]).reset_index(names="resource"),
        "energy_offers": offers.energy_offers(system.units),
        "reserve_groups": offers.stations(system.units),
        "fuel_prices": system.prices.loc[first:last].reset_index(),
        "forecast": forecast.round(1).reset_index(names="time"),
        "actual": actual.round(1).reset_index(),
        "outages": known,
        "events": pd.concat([trips.assign(event="trip"), outages.deployments(trips, system.nuclear_mw)]),
    }
    # A table would overrule a risk that the user states.
    if not settings or "risk" not in settings.parameters:
        tables["parameters"] = series.daily_risk(system.history).loc[first:last].reset_index()
    return {name: table.reset_index(drop=True) for name, table in tables.items() if len(table)}


def _during(periods: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    return periods[(periods["start"] < end) & (periods["end"] > start)]


def _initial_hours(system: System, start: pd.Timestamp, *, known: pd.DataFrame) -> pd.Series:
    in_force = _during(known, start, start + pd.Timedelta(minutes=1))
    left_mw = in_force["max_mw"].fillna(0).groupby(in_force["resource"]).min()
    day = system.forecast.loc[start:].iloc[:24].join(system.nuclear_mw)
    return offers.initial_hours(
        system.units,
        system.resources,
        prices=system.prices.loc[:start].iloc[-1],
        available_mw=left_mw.reindex(system.units.index).fillna(system.units["max_mw"]),
        needed_mw=(day["load"] - day.drop(columns="load").sum(axis=1)).mean(),
    )
