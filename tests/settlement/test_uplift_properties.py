"""What holds for uplift on seeded random fleets, in which a fast-start block pushes cheaper units down."""

import numpy as np
import pandas as pd
import pytest
from helpers import held, one_product, pick, series, solve
from pytest import approx

CENT = 0.01
DESIGN = one_product(8) | {"pricing": "fast_start"}


def random_hour(seed, *, is_as_forecast):
    """The cheap units fall a little short of the load, so the block must run."""
    rng = np.random.default_rng(seed)
    cheap = [
        {"resource": f"unit{number}", "status": "must_run", "max_mw": rng.integers(60, 140)}
        | {"energy_price": rng.uniform(10, 40), "ramp_mw_per_min": rng.uniform(1, 8)}
        for number in range(3)
    ]
    block = {"resource": "block", "min_mw": 50, "max_mw": 50, "energy_price": rng.uniform(45, 90)}
    block |= {"start_cost": rng.integers(900), "start_minutes": 10, "min_up_hours": 1}
    load_mw = sum(unit["max_mw"] for unit in cheap) + rng.uniform(5, 25)
    actual = series(load=[load_mw + (0 if is_as_forecast else rng.uniform(-20, 20))])
    result = solve(pd.DataFrame([*cheap, block]), [load_mw], DESIGN, markets=("da", "rt"), actual=actual)
    assert sum(pick(result, "settlement", "amount", item="lost_opportunity", participant="load")) < -1
    return result


@pytest.mark.parametrize("seed", range(4))
def test_when_real_time_equals_day_ahead_balancing_is_zero(seed):
    result = random_hour(seed, is_as_forecast=True)
    assert pick(result, "energy_prices", "price", "rt") == approx(pick(result, "energy_prices", "price") * 12)
    assert np.abs(pick(result, "settlement", "amount", "rt")).sum() < CENT


def best_margin(unit, price, reserve_price):
    """$/h by interval. The best is to stay idle, or to fill the unit with or without all the reserve it can hold."""
    energy, reserve_mw = price - unit.energy_price, min(10 * unit.ramp_mw_per_min, unit.max_mw - unit.min_mw)
    with_reserve = reserve_mw * reserve_price + (unit.max_mw - reserve_mw) * np.maximum(energy, 0)
    return np.maximum(with_reserve, unit.max_mw * energy)


@pytest.mark.parametrize("seed", range(6))
def test_uplift_lifts_nobody_above_the_best_that_the_prices_offered(seed):
    result = random_hour(seed, is_as_forecast=False)
    da, rt = (
        np.array([pick(result, table, "price", market) for table in ("energy_prices", "reserve_prices")])
        for market in ("da", "rt")
    )
    profit = result["statements"].set_index("participant")["profit"]
    for unit in result.scenario.resources:
        # It could have chosen its own schedule day-ahead, or kept the market's and chosen in real time.
        sold_mw = np.array([pick(result, "dispatch", "mw", resource=unit.name), held(result, unit.name, "spin")])
        choosing_later = (sold_mw * (da - rt)).sum(axis=0) + best_margin(unit, *rt)
        assert profit[unit.name] <= max(best_margin(unit, *da).mean(), choosing_later.mean()) + CENT
