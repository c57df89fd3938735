"""The prices of fuel and of carbon, day by day."""

from pathlib import Path

import numpy as np
import pandas as pd

from clearing.inputs.sources.pjm.fleet import coal_rank
from clearing.inputs.sources.pjm.history import ZONE
from clearing.inputs.sources.pjm.series import WINTER_MONTHS, winter_demand

GAS_FILE = "daily.csv"
# $/MMBtu.
_COAL, _OIL, _URANIUM = 2.93, 18.0, 0.75
# The share of coal's mean delivered price that an offer carries, for each third of the fleet from the busiest down.
# Some plants are beside their mines, and much coal is paid for whether it is burnt or not.
_COAL_SHARES = {"coal_low": 0.55, "coal_mid": 0.70, "coal_high": 0.95}
# Short tons/MMBtu.
CO2_RATES = {"gas": 0.0585, "coal": 0.103, "oil": 0.082}
RGGI_STATES = ("Delaware", "Maryland", "New Jersey")
# $/short ton at each quarter's auction.
_RGGI = {2024: (16.00, 21.03, 25.75, 20.05), 2025: (19.76, 19.63, 22.25, 26.73)}

# $/MMBtu over Henry Hub: in summer, in winter, and more for each GW of a winter day's mean demand above the threshold.
_BASIS = {
    "gas_pa": (-0.40, 0.00, 0.03),
    "gas_oh": (-0.10, 0.30, 0.00),
    "gas_va": (0.35, 0.85, 0.02),
    "gas_nj": (-0.40, 0.10, 0.44),
    "gas_md": (0.25, 0.50, 0.88),
    "gas_il": (-0.20, 0.00, 0.29),
}
_COLD_DEMAND_MW = 100_000
# Any other state, and the pools of small plants, pay Ohio's price.
_GAS_OF_STATE = {
    **dict.fromkeys(("Pennsylvania", "West Virginia"), "gas_pa"),
    **dict.fromkeys(("Virginia", "North Carolina"), "gas_va"),
    **dict.fromkeys(("New Jersey", "Delaware"), "gas_nj"),
    "Maryland": "gas_md",
    "Illinois": "gas_il",
}


def fuel_names(units: pd.DataFrame) -> pd.Series:
    gas = units["state"].map(_GAS_OF_STATE).fillna("gas_oh")
    coal = (len(_COAL_SHARES) * coal_rank(units)).astype(int).map(dict(enumerate(_COAL_SHARES)))
    return units["fuel"].mask(units["fuel"] == "gas", gas).mask(units["fuel"] == "coal", coal)


def fuel_prices(gas_file: Path, history: pd.DataFrame) -> pd.DataFrame:
    cold_gw = (winter_demand(history)["mean"] - _COLD_DEMAND_MW).clip(lower=0) / 1000
    days = cold_gw.index
    trades = pd.read_csv(gas_file, index_col="Date", parse_dates=True)["Price"].dropna().tz_localize(ZONE)
    # Gas is traded for the next day, and Friday's price covers Monday too.
    henry_hub = trades.asof(days - pd.Timedelta(minutes=1)).to_numpy()
    is_winter = days.month.isin(WINTER_MONTHS)
    gas = {
        # Where gas costs more than oil, units that can burn either set its worth.
        name: np.minimum(henry_hub + np.where(is_winter, winter, summer) + per_gw * cold_gw, _OIL)
        for name, (summer, winter, per_gw) in _BASIS.items()
    }
    auctions = np.concatenate(list(_RGGI.values()))
    quarter = np.clip(4 * (days.year - min(_RGGI)) + days.quarter - 1, 0, len(auctions) - 1)
    coal = {name: share * _COAL for name, share in _COAL_SHARES.items()}
    others = {"oil": _OIL, "uranium": _URANIUM, "rggi": auctions[quarter]}
    return pd.DataFrame(gas | coal | others).round(3)
