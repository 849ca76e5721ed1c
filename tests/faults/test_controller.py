"""The controller against sensors that lie or freeze, a clock that was far ahead, and a heap of events."""

import pytest
from pytest import approx

from hemsd.control.controller import Controller
from hemsd.control.frozen import TemperatureWatch
from hemsd.control.memory import Memory
from hemsd.core.errors import InputError
from hemsd.core.times import DAY, HOUR, MINUTE
from hemsd.planning import response
from tests.control.test_tracking import BATTERY, POOL, TANK, Live, offer

WASHER = (
    'devices.washer = { kind = "appliance", power_kw = 1, duration = "10m", window = ["00:00", "00:30"] }'
)


def with_battery(**options):
    live = Live(BATTERY, **options)
    live.hear(0, battery={"soc_pct": 80, "power_kw": 0}, grid=1)
    return live.plan()


@pytest.mark.parametrize(
    ("name", "fields"),
    [("battery", {"power_kw": -3200}), ("grid", {"power_kw": 6553.5}), ("tank", {"temp_c": -127})],
)
def test_f11_an_implausible_reading_is_refused_and_changes_nothing(name, fields):
    live = Live(BATTERY, TANK)
    live.hear(0, battery={"soc_pct": 80, "power_kw": 0}, tank={"temp_c": 55}, grid=1)
    before = live.plan().controller.snapshot().model_dump()
    with pytest.raises(InputError):
        live.controller.hear(name, fields, live.now + 5)
    assert live.controller.snapshot().model_dump() == before


def follow_for(live, minutes, meter):
    """The battery obeys, and the meter shows `meter(battery_kw, step)`."""
    for step in range(2 * minutes):
        battery_kw = live.holding["battery"].power_kw or 0.0
        live.hear(30, battery=battery_kw, grid=meter(battery_kw, step))


def test_f10_a_meter_that_freezes_does_not_empty_the_battery_into_the_grid():
    live = with_battery()
    follow_for(live, 12, lambda battery_kw, step: 0.7)
    assert live.holding["battery"].release and "repeats one value" in live.troubles()["frozen:grid"]
    assert live.hear(1, battery=0, grid=0.9)["battery"].power_kw == approx(-0.9)
    assert not live.troubles()


@pytest.mark.parametrize("meter_kw", [0, 3])
def test_a_meter_that_hemsd_itself_holds_still_is_not_frozen(meter_kw):
    live = with_battery(
        site="import_limit_kw = 3", prices=(0.1, 0.9, 0.9, 0.9) if meter_kw else (0.4, 0.3, 0.3, 0.3)
    )
    live.hear(0, battery={"soc_pct": 10 if meter_kw else 80})
    live.plan()
    for step in range(30):
        house_kw = 3.5 if step > 24 else 1.5
        live.hear(30, battery=meter_kw - house_kw, grid=meter_kw)
    assert "frozen:grid" not in live.troubles()


def test_f06_a_charge_that_freezes_is_estimated_until_it_moves_again():
    live = with_battery()
    for _ in range(60):
        live.hear(60, battery={"soc_pct": 80, "power_kw": -3}, grid=0)
    assert live.controller.household.states["battery"].soc_pct == approx(50, abs=3)
    assert "frozen:battery" in live.troubles()
    live.hear(1, battery={"soc_pct": 52})
    assert (
        live.controller.household.states["battery"].soc_pct == 52 and "frozen:battery" not in live.troubles()
    )


def live_with_tank(hours, temp_c):
    """The heater obeys, and its sensor shows `temp_c(hour)`."""
    live = Live(TANK + "\ndraw_l_per_h = 6", prices=[0.3] * 24)
    for step in range(12 * hours):
        heating = "tank" in live.holding and live.holding["tank"].on
        live.hear(5 * MINUTE, tank={"temp_c": temp_c(step / 12), "power_kw": 3 * bool(heating)})
        if step % 12 == 0 or "news from tank" in live.controller.reasons_to_plan:
            live.plan()
    return live


def test_a_tank_whose_sensor_freezes_while_warm_is_not_left_to_go_cold():
    live = live_with_tank(8, lambda hour: 58)
    assert live.holding["tank"].release and "repeated one temperature" in live.troubles()["frozen:tank"]
    live.hear(1, tank={"temp_c": 47})
    assert live.plan().holding["tank"].on and "frozen:tank" not in live.troubles()


def test_a_sensor_that_stands_through_a_bath_is_stood_in_for_by_the_model():
    live = Live(TANK + "\ndraw_l_per_h = 30", prices=[0.3] * 8)
    live.hear(0, tank={"temp_c": 52, "power_kw": 0})
    live.plan().controller.plan.devices["tank"].power_kw = [0.0] * 16
    for _ in range(30):
        live.hear(MINUTE, tank={"temp_c": 52, "power_kw": 0})
    assert live.holding["tank"].on


def test_a_model_that_was_wrong_about_a_standing_sensor_is_slower_to_overrule_it():
    watch = TemperatureWatch()
    for now, temp_c in enumerate((21.1, 21.0)):
        watch.believed_c("room", temp_c, temp_c, now)
    assert watch.believed_c("room", 21.0, 20.3, HOUR) == approx(20.3)
    assert watch.believed_c("room", 21.1, 20.3, 2 * HOUR) == 21.1
    assert watch.believed_c("room", 21.1, 20.3, 3 * HOUR) == 21.1
    assert watch.believed_c("room", 21.1, 20.3, 4 * HOUR) == approx(19.5)


def test_a_tank_that_a_limit_holds_under_its_band_is_reported_before_any_plan_knows():
    live = Live(TANK + "\ndraw_l_per_h = 20", site="import_limit_kw = 5")
    live.hear(0, tank={"temp_c": 50.5, "power_kw": 0}, grid=1)
    assert not live.plan().troubles()
    assert not live.hear(30, tank={"temp_c": 49, "power_kw": 0}, grid=4.5)["tank"].on
    assert "under the lowest temperature, as a limit" in live.troubles()["shortfall:tank"]


def test_a_coarse_sensor_that_stands_for_hours_is_not_frozen():
    live = live_with_tank(10, lambda hour: 58 - hour // 5)
    assert not live.holding["tank"].release and "frozen:tank" not in live.troubles()


@pytest.mark.parametrize("released", [False, True])
def test_a_load_that_falls_silent_as_it_is_switched_off_is_not_credited_with_its_last_power(released):
    live = Live(POOL.replace("24:00", "04:00"), prices=(0.1, 0.3, 0.3, 0.3)).plan()
    for _ in range(20):
        live.hear(30, pool=2)
    live.event(id="cut", kind="import_limit", limit_kw=1)
    assert not live.plan().holding["pool"].on
    for step in range(28):
        live.hear(30)
        if released and step == 2:
            live.controller.memory.asked_mode = "watch"
    assert live.controller.household.energy_kwh["pool"] == approx(2 * 10.5 / 60, abs=0.02)


def starts_of(name, live):
    switch = [bool(command.on) for each, command in live.written if each == name]
    return sum(on and not before for before, on in zip([False, *switch], switch, strict=False))


def test_f17_a_plug_that_freezes_on_the_power_of_a_run_does_not_start_another():
    live = Live(WASHER.replace("00:30", "04:00"), prices=[0.1, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3]).plan()
    while not live.holding["washer"].on:
        live.hear(30, washer=0)
    for _ in range(320):
        live.hear(30, washer=1)
    assert starts_of("washer", live) == 1 and not live.holding["washer"].on


def test_f17_a_late_reading_before_a_crash_is_not_taken_for_a_new_run():
    live = Live(WASHER).plan()
    while not live.controller.household.states["washer"].runs_done:
        live.hear(30, washer=float(bool(live.holding["washer"].on)) * (live.now % 3600 < 600))
    memory = Memory.model_validate_json(live.controller.snapshot().model_dump_json())
    memory.running_kw["washer"], live.now = 1.0, live.now + 3 * MINUTE
    live.controller = Controller(live.controller.home, live.now, None, memory, live.controller.signals)
    assert not live.plan().holding["washer"].on


@pytest.mark.parametrize(("used_kwh", "down_h", "runs"), [(0.17, 1, 0), (0.002, 1, 1), (0.17, 25, 1)])
def test_f17_a_run_while_hemsd_was_down_counts_if_it_can_only_be_this_windows(used_kwh, down_h, runs):
    live = Live(WASHER.replace("00:30", "04:00"), prices=[0.3, 0.3, 0.1, 0.3] * 8)
    live.hear(60, washer={"power_kw": 0, "energy_kwh": 80})
    old = live.plan().controller
    live.now += down_h * HOUR
    memory = Memory.model_validate_json(old.snapshot().model_dump_json())
    live.controller = Controller(old.home, live.now, memory=memory, signals=old.signals)
    live.hear(0, washer={"power_kw": 0, "energy_kwh": 80 + used_kwh})
    assert sum(live.plan().controller.plan.devices["washer"].power_kw) / 4 == approx(runs / 6)


def test_f09_after_a_clock_that_was_years_ahead_appliances_run_and_history_is_recorded():
    live = Live(WASHER, prices=[0.3] * 4)
    true_now, controller = live.now, live.controller
    for live.now in (true_now + 3652 * DAY, true_now):
        controller.clock_was_set(live.now)
        live.written.clear()
        live.plan()
        for _ in range(80):
            live.hear(30, grid=1)
        assert any(command.on for _, command in live.written)
    assert controller.history["grid.power_kw"].at(true_now + 60) == approx(1)


def test_f30_hundreds_of_waiting_events_take_a_few_solves_and_every_limit_holds(monkeypatch):
    live, solves, make_plan = with_battery(), [], response.make_plan
    monkeypatch.setattr(response, "make_plan", lambda *given: solves.append(1) or make_plan(*given))
    for number in range(300):
        live.event(id=f"limit {number}", kind="import_limit", limit_kw=0.1 + number)
    for number in range(7):
        live.event(**offer(id=f"offer {number}"))
    assert len(live.plan().responses) == 305 and len(solves) == 7
    assert max(live.controller.plan.grid_kw) <= 0.1 + 1e-6
    assert len(live.plan().responses) == 2
