"""The real daemon on a real broker."""

import os
import signal
import sqlite3
import subprocess
import time

import psutil
import pytest
from pytest import approx

from tests.support import free_port, program, run_hemsd, wait_for
from tests.support.broker import Listener, RealBroker
from tests.support.daemon import hourly, stamp

HOME = """
[site]
timezone = "Europe/Berlin"
import_limit_kw = 8

[planner]
step = "1h"
horizon = "8h"

[tariff]
import_price = { signal = "spot" }

[devices.house]
kind = "load"
demand_kw = 1

[devices.battery]
kind = "battery"
capacity_kwh = 10
max_charge_kw = 3
max_discharge_kw = 3
"""
DEAR_NOW = hourly([0.5, 0.5, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3])
CHEAP_NOW = hourly([0.1, 0.11] + [0.5] * 8)
COMMAND = "hemsd/device/battery/command"
STATE = "hemsd/device/battery/state"
METER = "hemsd/device/grid/state"


def power_is(kw):
    return lambda command: command.get("power_kw") == approx(kw, abs=0.01)


def begin(listener, prices, soc_pct=50):
    # A retained state also reaches a daemon that has not quite finished subscribing.
    listener.publish(STATE, {"soc_pct": soc_pct}, retain=True)
    listener.wait("hemsd/status", lambda status: status == "online")
    listener.publish("hemsd/signal/spot", prices)
    return listener.wait("hemsd/plan", lambda plan: "soc_pct" in plan["slots"][0]["devices"]["battery"])


@pytest.fixture
def daemon(daemons, broker, listener):
    return daemons(HOME, broker.port).start()


def test_a_price_brings_a_plan_and_the_battery_follows_the_house(daemon, listener, broker):
    assert daemon.get("/api/plan")[0] == 503
    plan = begin(listener, DEAR_NOW)
    assert daemon.get("/api/plan")[1]["slots"][1] == plan["slots"][1]
    for house_kw in (2.2, 0.4, -1.5):
        listener.publish(STATE, {"power_kw": 0})
        listener.publish(METER, {"power_kw": house_kw})
        command = listener.wait(COMMAND, power_is(-house_kw))
    assert command["valid_until"] > "2020"

    late = Listener(broker.port)
    assert late.wait("hemsd/device/battery/schedule")[0]["reason"]
    assert late.wait("hemsd/status") == "online" and late.wait("hemsd/plan")
    assert {each.topic for each in late.messages if each.retain} >= {"hemsd/plan"}
    assert not [each for each in late.messages if each.retain and each.topic == COMMAND]
    late.close()


def test_a_burst_makes_one_solve_and_a_repeat_makes_none(daemon, listener):
    begin(listener, DEAR_NOW)
    before = daemon.log.count("planned (")
    for step in range(20):
        listener.client.publish("hemsd/signal/spot", str(hourly([0.2 + step / 100] * 10)).replace("'", '"'))
    listener.wait("hemsd/plan", lambda plan: plan["slots"][1]["import_price"] == approx(0.39))
    listener.publish("hemsd/signal/spot", hourly([0.39] * 10))
    time.sleep(1)
    assert daemon.log.count("planned (") - before <= 2


def test_the_import_limit_is_held_between_plans(daemon, listener):
    begin(listener, CHEAP_NOW, soc_pct=0)
    listener.wait(COMMAND, power_is(3))
    listener.publish(STATE, {"power_kw": 3})
    listener.publish(METER, {"power_kw": 10})
    listener.wait(COMMAND, power_is(1))


def test_an_incentive_is_answered_and_its_result_recorded(daemon, listener):
    begin(listener, CHEAP_NOW, soc_pct=20)
    now = time.time()
    event = {"id": "a", "kind": "incentive", "start": stamp(now), "end": stamp(now + 7200), "rate_per_kwh": 2}
    listener.publish("hemsd/dr/event", event)
    response = listener.wait("hemsd/dr/response")
    assert response["accepted"] and response["cost_after"] < response["cost_before"]
    assert response["reduction_kwh"] > 1
    assert "each kWh that you save earns 2 EUR" in listener.wait("hemsd/dr/invitation")["message"]
    listener.publish(METER, {"power_kw": -3})
    time.sleep(2)
    listener.publish("hemsd/dr/event", {"id": "a", "kind": "cancel"})
    result = listener.wait("hemsd/dr/result")
    assert result["delivered_kwh"] > 0
    assert result["earned"] == approx(2 * result["delivered_kwh"], abs=1e-3)


def test_f10_a_silent_meter_releases_and_control_resumes_after_a_broker_restart(daemons, broker, listener):
    daemon = daemons(HOME + '[control]\nmeter_timeout = "2s"', broker.port).start()
    begin(listener, DEAR_NOW)
    listener.publish(METER, {"power_kw": 2})
    listener.wait(COMMAND, lambda command: command == {"release": True})
    daemon.logged("main meter has been silent")
    broker.stop()
    daemon.logged("No connection to the broker")
    listener.forget()
    broker.start()

    def answered():
        listener.client.publish(STATE, '{"power_kw": 0}')
        listener.client.publish(METER, '{"power_kw": 1.5}')
        return any(map(power_is(-1.5), listener.heard(COMMAND)))

    wait_for(answered, "control to resume")


def test_f14_a_stop_releases_every_device_and_then_goes_offline(daemon, listener):
    begin(listener, CHEAP_NOW)
    listener.wait(COMMAND)
    worker = psutil.Process(daemon.process.pid).children()
    assert daemon.stop() == 0
    listener.wait("hemsd/status", lambda status: status == "offline")
    assert listener.heard(COMMAND)[-1] == {"release": True}
    assert worker and not any(each.is_running() for each in worker)


def test_f14_watch_only_releases_and_then_writes_nothing_also_after_a_crash(daemon, listener):
    begin(listener, CHEAP_NOW)
    listener.wait(COMMAND)
    listener.publish("hemsd/request", {"kind": "mode", "mode": "watch"})
    listener.wait(COMMAND, lambda command: command == {"release": True})
    daemon.kill()
    listener.wait("hemsd/status", lambda status: status == "offline")
    listener.forget()
    daemon.start()
    listener.wait("hemsd/plan")
    daemon.stop()
    listener.wait("hemsd/status", lambda status: status == "offline")
    assert listener.heard(COMMAND) == []


def test_f15_a_retained_request_is_ignored_and_a_live_one_obeyed(daemons, broker, listener):
    boost = {"kind": "boost", "device": "battery"}
    listener.publish("hemsd/request", boost, retain=True)
    daemon = daemons(HOME, broker.port).start()
    daemon.logged("ignored a retained request")
    begin(listener, DEAR_NOW)
    listener.wait(COMMAND, power_is(-1))
    assert not any(map(power_is(3), listener.heard(COMMAND)))
    listener.publish("hemsd/request", boost)
    listener.wait(COMMAND, power_is(3))


def test_f28_prices_and_limits_survive_kill_9(daemon, listener):
    begin(listener, CHEAP_NOW, soc_pct=0)
    listener.publish("hemsd/dr/event", {"id": "b", "kind": "import_limit", "limit_kw": 2})
    listener.wait("hemsd/dr/response")
    daemon.kill()
    listener.forget()
    daemon.start()
    plan = listener.wait("hemsd/plan")
    assert plan["slots"][2]["import_price"] == 0.5
    assert max(slot["grid_kw"] for slot in plan["slots"]) == approx(2)
    store = sqlite3.connect(daemon.folder / "hemsd.db")
    assert store.execute("PRAGMA user_version").fetchone()[0] >= 1
    assert store.execute("SELECT count(*) FROM plans").fetchone()[0] >= 2


def test_f30_a_hung_solver_is_killed_while_tracking_goes_on(daemons, broker, listener):
    daemon = daemons(HOME.replace('step = "1h"', 'step = "1h"\ntime_limit = "1s"'), broker.port).start()
    begin(listener, DEAR_NOW)
    (worker,) = psutil.Process(daemon.process.pid).children()
    os.kill(worker.pid, signal.SIGSTOP)
    listener.publish("hemsd/signal/spot", CHEAP_NOW)
    listener.publish(STATE, {"power_kw": 0})
    listener.publish(METER, {"power_kw": 2.5})
    listener.wait(COMMAND, power_is(-2.5))
    assert daemon.get("/healthz")[0] == 200
    listener.wait("hemsd/plan", lambda plan: plan["slots"][0]["import_price"] < 0.2)
    assert not worker.is_running()
    assert "gave no answer" in daemon.log
    assert {plan["status"] for plan in listener.heard("hemsd/plan")} == {"optimal"}


BAD_MESSAGES = [
    (STATE, "{", "not valid JSON"),
    (STATE, b"\xff\xfe", "not UTF-8"),
    (STATE, "[" * 5000, "nested deeper"),
    (STATE, {"soc_pct": 140, "power_kw": 1}, "soc_pct: should be less than or equal to 100"),
    (STATE, {"soc_pc": 10}, "did you mean 'soc_pct'"),
    ("hemsd/device/batery/state", {"soc_pct": 1}, "did you mean 'battery'"),
    ("hemsd/signal/spot", {"values": [*hourly([9])["values"], {"start": "soon"}]}, "values[1].start"),
    ("hemsd/signal/spott", hourly([9]), "did you mean 'spot'"),
    ("hemsd/dr/event", {"id": "x", "kind": "import_limit"}, "limit_kw: is missing"),
    ("hemsd/request", {"kind": "run", "device": "battery"}, "takes no run request"),
]


def test_bad_messages_are_named_and_change_nothing(daemon, listener):
    before = begin(listener, DEAR_NOW)
    for topic, payload, cause in BAD_MESSAGES:
        listener.publish(topic, payload)
        assert (
            listener.wait("hemsd/error", lambda error, cause=cause: cause in error["error"])["topic"] == topic
        )
    listener.forget()
    listener.publish("hemsd/request", {"kind": "clear", "device": "battery"})
    after = listener.wait("hemsd/plan")
    assert max(slot["import_price"] for slot in after["slots"]) == 0.5
    assert after["cost"] == approx(before["cost"], abs=0.35)


def test_an_edit_is_applied_and_a_bad_edit_is_not(daemon, listener):
    begin(listener, CHEAP_NOW, soc_pct=0)
    listener.wait(COMMAND, power_is(3))
    daemon.write(HOME.replace("max_charge_kw = 3", "max_charge_kw = 2"))
    listener.wait(COMMAND, power_is(2))
    daemon.write(HOME.replace("max_charge_kw", "max_charg_kw"))
    daemon.process.send_signal(signal.SIGHUP)
    daemon.logged("did you mean 'max_charge_kw'")
    assert daemon.get("/healthz")[0] == 200
    assert {"release": True} not in listener.heard(COMMAND)
    assert "offline" not in listener.heard("hemsd/status")


def test_without_an_mqtt_table_it_runs_its_own_broker_and_checks_passwords(daemons):
    port = free_port()
    daemons(HOME + f'[broker]\nport = {port}\nusers = {{ plug = "sesame" }}').start()
    client = Listener(port, prepare=lambda client: client.username_pw_set("plug", "sesame"))
    assert begin(client, DEAR_NOW)["status"] == "optimal"
    client.close()
    for password in (["-u", "plug", "-P", "wrong"], []):
        publish = [
            program("mosquitto_pub"),
            "-h",
            "127.0.0.1",
            "-p",
            str(port),
            "-t",
            "t",
            "-m",
            "x",
            *password,
        ]
        assert subprocess.run(publish, capture_output=True, timeout=30).returncode != 0


def test_tls_and_a_password(daemons, tmp_path):
    key, certificate, passwords = tmp_path / "key.pem", tmp_path / "cert.pem", tmp_path / "passwords"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker -addext"
    subprocess.run(
        [
            program("openssl"),
            *request.split(),
            "subjectAltName=IP:127.0.0.1",
            "-keyout",
            key,
            "-out",
            certificate,
        ],
        check=True,
        capture_output=True,
    )
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", passwords, "home", "sesame"], check=True)
    broker = RealBroker(tmp_path, f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}").start()
    try:
        trusted = f'ca_file = "{certificate}"\nusername = "home"\n'
        good = daemons(HOME, broker.port, "good", mqtt=trusted + 'password = "sesame"').start()
        refused = daemons(HOME, broker.port, "refused", mqtt=trusted + 'password = "not-sesame"').start(False)
        wary = daemons(HOME, broker.port, "wary", mqtt="tls = true").start(False)
        refused.logged("check username and password")
        wary.logged("certificate is not trusted")
        assert "sesame" not in good.log + refused.log
    finally:
        broker.stop()


def test_a_second_daemon_on_the_same_store_is_refused(daemon):
    second = run_hemsd("run", "-c", daemon.path, timeout=60)
    assert (second.returncode, "another hemsd uses this store" in second.stderr) == (2, True)
    assert daemon.get("/healthz")[0] == 200
