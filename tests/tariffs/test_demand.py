"""Demand charges: in plans, in the remembered period, and inside the running interval."""

import json
import math

import numpy as np
import pytest
from pytest import approx

from hemsd.core.errors import InputError
from hemsd.core.grid import TimeGrid
from hemsd.core.outlook import Outlook
from hemsd.tariffs.billing import Billing
from tests.support.planning import at, instant, plan_home, spans
from tests.tariffs.homes import SPOT, battery, home, parsed, store

CHARGE = 'demand_charge = { price_per_kw = 10, period = "month", average_over = "15m" }'
FLAT = f"import_price = 0.3\n{CHARGE}"


def test_f20_a_flexible_load_fills_the_peak_that_is_already_paid_for():
    prices = {"spot": spans([0.3, 0.1, 0.3, 0.3])}
    plan = plan_home(home(f"{SPOT}\n{CHARGE}", store(6), step="15m"), signals=prices, billing={"peak_kw": 6})
    assert plan.power("store")[4:8] == approx([5] * 4)
    assert plan["cost_items"]["demand_charge"] == 0


def test_a_battery_shaves_a_new_peak_and_says_so():
    text = home(FLAT, battery() + "wear_cost_per_kwh = 0.1", load='{ signal = "load" }')
    plan = plan_home(text, signals={"load": spans([1, 1, 8, 1])}, billing={"peak_kw": 6})
    assert plan.power("battery")[2] == approx(-2)
    assert "demand charge above 6 kW" in plan.column("battery", "reason")[2]


def test_f20_only_the_rise_is_charged():
    plan = plan_home(home(FLAT, load=7), billing={"peak_kw": 6})
    assert plan["cost_items"]["demand_charge"] == approx(10)


def test_f20_the_plan_makes_up_for_the_start_of_the_running_interval():
    text = home(f"{SPOT}\n{CHARGE}", store(4), step="5m", horizon="2h")
    prices = {"spot": spans([0.1, 0.1, 0.1] + [0.3] * 30, minutes=5)}
    plan = plan_home(text, at("00:10"), prices, billing={"peak_kw": 6, "interval_kwh": 1.25})
    assert plan.power("grid")[0] == approx(3)
    assert plan["cost_items"]["demand_charge"] == 0


def test_an_unknown_start_of_the_interval_is_not_taken_as_zero():
    text = home(f"{SPOT}\n{CHARGE}", store(4, kw=30), step="5m", horizon="2h")
    prices = {"spot": spans([0.1, 0.1, 0.1] + [0.3] * 30, minutes=5)}
    assert plan_home(text, at("00:10"), prices, billing={"peak_kw": 6}).power("grid")[0] == approx(6)


def test_f20_the_next_month_starts_at_zero_at_local_midnight_and_is_charged_in_full():
    plan = plan_home(home(FLAT, store(8)), at("22:00", day=31), billing={"peak_kw": 6})
    assert plan.power("store")[2:] == [0, 0]
    assert plan["cost_items"]["demand_charge"] == approx(10)


def test_slots_finer_than_the_interval_are_averaged():
    tariff = f'{SPOT}\ndemand_charge = {{ price_per_kw = 10, average_over = "1h" }}'
    prices = {"spot": spans([0.3, 0.1] + [0.3] * 6, minutes=15)}
    text = home(tariff, store(2), step="15m", horizon="2h")
    plan = plan_home(text, signals=prices, billing={"peak_kw": 3})
    assert plan.power("grid")[1] == approx(9)
    assert plan["cost_items"]["demand_charge"] == 0


def test_raising_the_demand_charge_never_raises_the_peak():
    signals = {"spot": spans([0.1, 0.2, 0.5, 0.3, 0.6, 0.4]), "load": spans([1, 2, 4, 1, 5, 2])}
    peaks = []
    for price in (0, 0.05, 0.2, 0.5, 5):
        tariff = f'{SPOT}\ndemand_charge = {{ price_per_kw = {price}, period = "day", average_over = "1h" }}'
        text = home(tariff, battery(), horizon="6h", step="15m", load='{ signal = "load" }')
        peaks.append(np.reshape(plan_home(text, signals=signals).power("grid"), (6, 4)).mean(axis=1).max())
    assert (np.diff(peaks) <= 1e-5).all()
    assert peaks[-1] == approx(2.6) and peaks[0] > 5


def test_a_daily_and_an_evening_charge_each_keep_their_own_peak():
    tariff = """import_price = 0.3
        demand_charge = [{ price_per_kw = 1, period = "day", above_kw = 2.5 },
                         { price_per_kw = 10, window = ["02:00", "04:00"], days = ["mon"] }]"""
    plan = plan_home(home(tariff, store(8)), billing={"further_peaks": [{"peak_kw": 2}]})
    assert plan.power("grid") == approx([4, 4, 2, 2])
    assert plan["cost_items"]["demand_charge"] == approx(1.5)


@pytest.mark.parametrize("start", ["2026-03-29T00:00:00+01:00", "2026-10-25T00:00:00+02:00"])
@pytest.mark.parametrize("average_over", ["30m", "1h", "4h"])
def test_intervals_follow_the_clock_when_it_changes(start, average_over):
    charge = f'demand_charge = {{ price_per_kw = 1, period = "day", average_over = "{average_over}" }}'
    signals = {"load": spans([1, 2, 9, 3] + [1] * 30, start=start)}
    text = home(f"import_price = 0.3\n{charge}", horizon="30h", load='{ signal = "load" }')
    first_day = 9 if average_over != "4h" else 4 if "-03-" in start else 3.2
    assert plan_home(text, start, signals)["cost_items"]["demand_charge"] == approx(first_day + 1)


def test_an_interval_that_does_not_fit_the_clock_is_refused():
    with pytest.raises(InputError, match=r"tariff\.demand_charge\.average_over"):
        parsed('import_price = 0.3\ndemand_charge = { price_per_kw = 1, average_over = "7m" }')


class Meter:
    """Feeds a tariff readings, with a restart after each."""

    def __init__(self, tariff, start, **billing):
        self.home, self.now, self.billing = parsed(tariff), instant(start), Billing(**billing)
        self.grid = TimeGrid.even(self.now, self.now + 7200, 900, self.home.site.zone)
        self.first = self.billing

    def shows(self, kw, seconds):
        billing = self.home.tariff.elapse(self.billing, self.now, self.now + seconds, kw, self.home.site)
        self.billing, self.now = (
            Billing.model_validate(json.loads(billing.model_dump_json())),
            self.now + seconds,
        )
        return self

    def allowance(self, planned_kw, span_s=5):
        return self.home.tariff.allowance_kw(
            self.billing, self.now, span_s, self.grid, planned_kw, self.first
        )


def test_f20_after_ten_minutes_at_7_5_kw_the_last_five_may_average_3():
    meter = Meter(FLAT, at("10:00"), peak_kw=6)
    for _ in range(120):
        meter.shows(7.5, 5)
    assert meter.allowance([6] * 8) == approx(3)
    assert meter.allowance([1] * 8) == approx(3)
    assert meter.shows(3, 300).billing.peak_kw == approx(6)
    assert meter.allowance([1] * 8) == approx(6)


def test_f20_the_peak_survives_restarts_and_ends_with_the_local_billing_month():
    meter = Meter(f"{FLAT}\nbilling_day = 15", at("23:00", day=14))
    assert meter.shows(8, 900).shows(1, 2699).billing.peak_kw == approx(8)
    assert meter.shows(1, 1).billing.peak_kw == 0
    assert meter.shows(2, 900).billing.peak_kw == approx(2)


def test_a_saved_peak_of_last_month_does_not_count_in_a_plan():
    billing = {"peak_kw": 9, "as_of": "2025-12-31T23:00:00+01:00"}
    tariff, site = parsed(FLAT).tariff, parsed(FLAT).site
    grid = TimeGrid.even(instant(at("00:00")), instant(at("01:00")), 900, site.zone)
    bill = tariff.bill(Outlook(site, grid, {}), np.full(4, 2.0), Billing.model_validate(billing))
    assert bill["demand_charge"] == approx(20)


def test_the_guard_leaves_room_for_the_peak_that_a_new_month_is_planned_to_have():
    meter = Meter(FLAT, at("00:00", day="01"))
    assert 4 <= meter.allowance([1, 1, 1, 1, 1, 4, 1, 1]) < 4.5


def test_the_guard_follows_an_uneven_plan_inside_a_long_interval():
    meter = Meter(FLAT.replace("15m", "1h"), at("10:00"), peak_kw=3)
    assert meter.allowance([9, 1, 1, 1, 1, 1, 1, 1], span_s=900) == approx(9)


def test_time_without_readings_neither_sets_a_peak_nor_frees_energy():
    meter = Meter(FLAT, at("10:00"), peak_kw=6).shows(None, 600)
    assert meter.allowance([1] * 8) == approx(6)
    assert meter.shows(9, 300).billing.peak_kw == 6


def test_the_guard_rests_outside_the_charge_s_window():
    tariff = 'import_price = 0.3\ndemand_charge = { price_per_kw = 10, window = ["11:00", "20:00"] }'
    meter = Meter(tariff, at("10:00"), peak_kw=2)
    assert meter.allowance([9, 9, 9, 9, 2, 2, 2, 2]) == math.inf
    assert meter.shows(9, 3600).allowance([9, 9, 9, 9, 2, 2, 2, 2]) == approx(2)
