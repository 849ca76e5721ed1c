from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from hemsd.core.outlook import Forecast, Outlook
from hemsd.devices.contract import Store
from hemsd.planning.planner import make_plan
from hemsd.planning.stored_value import Market, StoredValue
from tests.support.living import Living
from tests.support.past import CLEAR_SKY, changeable, series
from tests.support.planning import at, plan_home, spans

HOME = """
    [planner]
    step = "1h"
    horizon = "24h"
    [devices.house]
    kind = "load"
    demand_kw = { signal = "load" }
    [devices.roof]
    kind = "solar"
    output_kw = { signal = "sun" }
    curtailable = true
    [devices.battery]
    kind = "battery"
    capacity_kwh = 10
    max_charge_kw = 5
    max_discharge_kw = 5
    charge_efficiency = 0.95
    discharge_efficiency = 0.95
"""
NIGHT = '[tariff]\nimport_price = [{ value = 0.1, from = "00:00", to = "06:00" }, { value = 0.5 }]\n'
STATE = {"battery": {"soc_pct": 30}}


def unsure(**futures):
    def planner(situation):
        known = situation.outlook.forecasts
        guessed = {
            name: Forecast(known[name].values, np.ones(24, dtype=bool), rows)
            for name, rows in futures.items()
        }
        return make_plan(
            replace(situation, outlook=Outlook(situation.home.site, situation.grid, known | guessed))
        )

    return planner


@pytest.mark.parametrize("cheap", [0.1, 0.2, 0.3])
def test_it_buys_what_the_newsvendor_formula_says(cheap):
    """With a need of 0 to 10 kWh that costs 0.40 later, the best stock is 10 * (1 - cheap / 0.40)."""
    market = Market(np.ones(2), np.zeros((2, 1)), np.array([[0, cheap], [0, 0.4]]))
    net_kw, most_kw = np.array([np.zeros(100), np.linspace(0.05, 9.95, 100)]), np.full(2, 20.0)
    value = StoredValue(Store(0, 0, 10, 1, 1, 0, 0), market, net_kw, -most_kw, most_kw, 1)
    assert value.course(net_kw.mean(axis=1))[0][0] == approx(10 * (1 - cheap / 0.4), abs=0.1)


def test_futures_that_agree_give_the_plain_optimum():
    (use,), (sun,) = changeable(1)
    signals = {"load": spans(use), "sun": spans(sun)}
    plain = plan_home(HOME + NIGHT, signals=signals, devices=STATE)
    hedged = plan_home(
        HOME + NIGHT, signals=signals, devices=STATE, planner=unsure(load=np.tile(use, (5, 1)))
    )
    assert hedged["objective"] == approx(plain["objective"], abs=0.08)


def test_it_buys_more_at_night_when_the_sun_may_fail():
    use, sun = changeable(30)
    signals = {"load": spans(use.mean(axis=0)), "sun": spans(sun.mean(axis=0))}
    plain = plan_home(HOME + NIGHT, signals=signals, devices=STATE)
    hedged = plan_home(HOME + NIGHT, signals=signals, devices=STATE, planner=unsure(sun=sun))
    assert hedged.column("battery", "soc_pct")[5] > plain.column("battery", "soc_pct")[5] + 15


@pytest.mark.parametrize(
    "more",
    [
        "charge_from_grid = false\ndischarge_to_grid = false\nreserve_soc_pct = 20\n" + NIGHT,
        "final_soc_pct = 90\nmin_power_kw = 0.5\nmax_cycles_per_day = 0.4\n" + NIGHT,
        NIGHT + "export_price = 0.2",
        NIGHT + "export_price = -0.05\ndemand_charge = { price_per_kw = 5 }",
        NIGHT + "levels = [{ above_kw = 1, add = 0.1 }]",
        NIGHT + "net_metering = { credit_per_kwh = 0.1 }",
        NIGHT + "[site]\nimport_limit_kw = 1.5\nexport_limit_kw = 0",
        NIGHT + '[circuits.inverter]\ndevices = ["roof", "battery"]\nlimit_kw = 1.8',
        NIGHT
        + '[devices.pool]\nkind = "timed_load"\npower_kw = 1\nrun_time = "3h"\nwindow = ["00:00", "24:00"]',
        NIGHT + '[devices.b]\nkind = "battery"\ncapacity_kwh = 3\nmax_charge_kw = 1\nmax_discharge_kw = 1',
    ],
)
def test_a_plan_for_an_uncertain_day_keeps_every_rule_and_wish(more):
    use, sun = changeable(30)
    signals = {"load": spans(use.mean(axis=0)), "sun": spans(sun.mean(axis=0))}
    devices = STATE | ({"b": {"soc_pct": 0}} if "devices.b" in more else {})
    plan = plan_home(HOME + more, signals=signals, devices=devices, planner=unsure(load=use, sun=sun))
    assert plan["status"] != "fallback" and not plan["shortfalls"]


def test_an_incentive_is_answered_on_an_uncertain_day():
    use, sun = changeable(30)
    signals = {"load": spans(use.mean(axis=0)), "sun": spans(sun.mean(axis=0))}
    offer = {"id": "a", "kind": "incentive", "start": at("18:00"), "end": at("19:00"), "rate_per_kwh": 2}
    plan = plan_home(
        HOME + NIGHT,
        signals=signals,
        devices=STATE,
        events=[offer | {"baseline_kw": 1}],
        planner=unsure(sun=sun),
    )
    assert plan.power("battery")[18] == approx(-5)


def test_an_agreed_course_is_kept_on_an_uncertain_day():
    use, sun = changeable(30)
    signals = {"load": spans(use.mean(axis=0)), "sun": spans(sun.mean(axis=0))}
    agreed = {"id": "a", "kind": "agreement", "start": at("03:00"), "end": at("06:00")}
    agreed |= {"payment": 3, "rate_per_kwh": 1, "course_kw": [0.6]}
    free, bound = (
        plan_home(HOME + NIGHT, signals=signals, devices=STATE, events=events, planner=unsure(sun=sun))
        for events in ([], [agreed])
    )
    assert max(free.power("grid")[3:6]) > 1 and max(bound.power("grid")[3:6]) < 0.61
    assert bound.column("battery", "soc_pct")[5] == approx(free.column("battery", "soc_pct")[5], abs=5)


def test_a_tank_keeps_more_in_hand_before_an_hour_that_varies():
    home = """
        [planner]
        step = "1h"
        horizon = "24h"
        [tariff]
        import_price = 0.3
        [devices.tank]
        kind = "water_heater"
        volume_l = 300
        power_kw = 3
        min_temp_c = 45
        max_temp_c = 65
        loss_w_per_k = 2
        use_temp_c = 45
        draw_l_per_h = { signal = "draw" }
    """
    draws = np.zeros((10, 24))
    draws[0, 7] = 80
    signals, devices = {"draw": spans(draws.mean(axis=0))}, {"tank": {"temp_c": 46}}
    temps = plan_home(home, signals=signals, devices=devices, planner=unsure(draw=draws)).column(
        "tank", "temp_c"
    )
    assert temps[6] - 80 * 30 / 300 > 44 and temps[3] < 47


def living(use, sun, prices, days, more=""):
    tariff = '[tariff]\nimport_price = { signal = "spot" }\n[signals.spot]\npublished = "13:00"\n'
    signals = {"load": use, "sun": sun, "spot": prices}
    signals = {name: series(values, ahead=24 * (days + 1)).spans() for name, values in signals.items()}
    return Living(HOME + tariff + more, signals=signals, devices=STATE, lasts=f"{days}d")


def test_no_peeking():
    """Everything changes from 10:00 on the second day, except the prices that were out by then."""
    use, sun = (each.ravel() for each in changeable(33))
    prices, cut = np.random.default_rng(2).uniform(0.1, 0.5, len(use)), 30 * 24 + 34
    later = np.arange(len(use)) >= cut
    first = living(use, sun, prices, 2).live("48h").past.power("battery")
    changed = (
        np.where(later, use * 3, use),
        sun * ~later,
        np.where(np.roll(later, 14) & later, 0.6 - prices, prices),
    )
    second = living(*changed, 2).live("48h").past.power("battery")
    assert first[:34] == second[:34] and first[34:] != second[34:]


def test_many_futures_cost_less_than_one():
    use, sun = changeable(39)
    # Eight days that cover the range evenly, so that luck does not decide.
    sun[30:38] = CLEAR_SKY * np.linspace(0.15, 0.95, 8)[[3, 7, 0, 5, 2, 6, 4, 1], None]
    prices = np.tile(np.where(np.arange(24) < 6, 0.1, 0.5), 39)
    many, one = (living(use, sun, prices, 8, f"[learning]\nfutures = {n}").result().cost for n in (30, 1))
    assert many < 0.95 * one
