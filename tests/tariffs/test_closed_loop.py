"""Tariffs under the real controller, with a house that does not do what was forecast."""

import numpy as np
from pytest import approx

from tests.support.living import Living
from tests.support.planning import at, spans
from tests.tariffs.homes import battery, home

CHARGE = "demand_charge = { price_per_kw = 10 }"
NIGHT_PRICE = 'import_price = [{ value = 0.1, to = "01:00" }, { value = 0.3 }]'
POOL = 'devices.pool = { kind = "timed_load", power_kw = 3, run_time = "2h", window = ["00:00", "06:00"] }'
MEASURED = '{ signal = "load" }'


def quarters(past, step_minutes=1):
    return np.reshape(past.power("grid"), (-1, 15 // step_minutes)).mean(axis=1)


def test_f20_the_guard_makes_up_for_an_oven_within_its_quarter_hour():
    text = home(
        f"import_price = 0.3\n{CHARGE}",
        battery(kw=1, soc_pct=50) + "wear_cost_per_kwh = 1",
        "2h",
        "15m",
        MEASURED,
    )
    load = spans([1] * 120 + [7.5] * 10 + [5.5] * 5 + [1] * 200, minutes=1, start=at("22:00", day=11))
    living = Living(text, signals={"load": load}, billing={"peak_kw": 6}, lasts="30m", step="1m")
    result = living.result()
    assert 5.8 < quarters(living.past)[0] < 6.001, "unguarded, it would be 6.83"
    assert result.cost_items["demand_charge"] == approx(0, abs=0.1)


def test_f20_the_peak_and_the_running_interval_survive_a_restart():
    text = home(f"{NIGHT_PRICE}\n{CHARGE}", POOL, "6h", "15m", MEASURED)
    load = spans([1] * 120 + [6] * 10 + [1] * 500, minutes=1, start=at("22:00", day=11))
    living = Living(text, signals={"load": load}, billing={"peak_kw": 5}, lasts="1h", step="1m").live("10m")
    living.restart()
    living.live("50m")
    assert quarters(living.past).max() <= 5.01
    assert living.past.energy("pool") > 2


def test_f20_a_new_month_sets_its_planned_peak_without_starving_a_load():
    text = home(f"{NIGHT_PRICE}\n{CHARGE}", POOL, "8h", "15m", MEASURED)
    rising = spans(np.linspace(0.3, 1.5, 48).tolist(), minutes=15, start=at("20:00", day=31))
    living = Living(text, at("23:00", day=31), {"load": rising}, billing={"peak_kw": 9}, lasts="8h")
    result = living.result()
    assert living.past.energy("pool") == approx(6)
    assert result.shortfalls == []
    peak_kw = max(living.past.power("grid")[4:])
    assert peak_kw < 4.5
    assert result.cost_items["demand_charge"] == approx(10 * peak_kw)
    assert living.controller.memory.billing.peak_kw == approx(peak_kw)


def test_a_reduction_call_is_delivered_and_paid_once():
    text = home("import_price = 0.3", battery() + "wear_cost_per_kwh = 0.1", "6h", "15m", load=2)
    living = Living(text, lasts="5h").live("15m")
    span = {"start": at("02:00"), "end": at("04:00")}
    living.event(id="call", kind="reduction_call", reduction_kwh=3, rate_per_kwh=0.5, **span)
    result = living.result()
    assert result.cost_items["incentives"] == approx(-1.5)
    assert sum(living.past.power("grid")[8:16]) / 4 == approx(1)


def test_a_peak_that_the_plan_accepts_in_the_running_interval_is_not_guarded_against():
    """After an oven, the pump's deadline costs a higher peak. A wish outranks money."""
    tariff = 'import_price = 0.3\ndemand_charge = { price_per_kw = 1, average_over = "1h" }'
    text = home(tariff, POOL.replace('"2h"', '"1h"').replace("06:00", "01:00"), "4h", "15m", MEASURED)
    load = spans([1] * 8 + [1, 4, 1, 1] + [1] * 20, minutes=15, start=at("22:00", day=11))
    living = Living(text, signals={"load": load}, billing={"peak_kw": 4}, lasts="2h")
    assert living.result().shortfalls == []
    assert living.past.running("pool") == [("00:00", "01:00")]


def test_a_car_that_leaves_inside_a_step_is_not_shed_for_a_mean_that_it_keeps():
    car = """
        [devices.car]
        kind = "ev"
        capacity_kwh = 40
        max_charge_kw = 11
        target_soc_pct = 50
        trips = [{ departure = "01:30", arrival = "05:00", energy_kwh = 5 }]
    """
    text = home('import_price = 0.3\ndemand_charge = { price_per_kw = 10, average_over = "1h" }', car, "4h")
    living = Living(text, devices={"car": {"soc_pct": 30, "plugged_in": True}}, lasts="3h")
    assert living.result().shortfalls == []
    assert living.past.power("car") == approx([4, 4, 0], abs=0.01)
