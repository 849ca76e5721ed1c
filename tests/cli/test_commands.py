"""The command line, as a newcomer meets it."""

import json
import re
import subprocess
import sys
import zipfile

import pytest

import hemsd
from tests.support import ROOT, run_hemsd, shared_file

HOME = """
[site]
timezone = "Europe/Berlin"
[planner]
horizon = "2h"
[tariff]
import_price = { signal = "spot" }
[devices.house]
kind = "load"
demand_kw = 1
[devices.battery]
kind = "battery"
capacity_kwh = 10
max_charge_kw = 5
max_discharge_kw = 5
"""
FILES = {
    "home.toml": HOME,
    "data.csv": "start,spot\n2026-01-12T00:00,0.1\n2026-01-12T01:00,0.4\n",
    "state.json": '{"devices": {"battery": {"soc_pct": 0}}}',
    "events.json": "[]",
}
PLAN = ["plan", "-c", "home.toml", "--data", "data.csv", "--state", "state.json", "--events", "events.json"]


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_plan_prints_a_table_with_reasons_or_only_json(folder):
    table = run_hemsd(*PLAN, cwd=folder).stdout
    assert "battery: charging: 0.10 now, 0.40 at 01:00" in table
    assert "Cost 0.20 EUR" in table
    assert json.loads(run_hemsd(*PLAN, "--json", cwd=folder).stdout)["cost"] == pytest.approx(0.2)


def test_a_kind_may_be_in_any_letter_case(folder):
    (folder / "home.toml").write_text(HOME.replace('"battery"', '"Battery"'))
    assert json.loads(run_hemsd(*PLAN, "--json", cwd=folder).stdout)["cost"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "home.toml",
            "capacity_kwh",
            "capacity_kw",
            "devices.battery.capacity_kw: unknown key; did you mean 'capacity_kwh'?",
        ),
        (
            "home.toml",
            '"battery"',
            '"batery"',
            "devices.battery.kind: unknown kind 'batery'; did you mean 'battery'?",
        ),
        (
            "home.toml",
            "Berlin",
            "Berlinn",
            "site.timezone: unknown time zone 'Europe/Berlinn'; did you mean 'Europe/Berlin'?",
        ),
        ("home.toml", "= 10", "= -10", "devices.battery.capacity_kwh: should be greater than 0, not -10"),
        ("home.toml", '"2h"', "2", "planner.horizon: 2 needs a unit"),
        ("home.toml", '"2h"', '"900d"', "planner.horizon: is over the limit"),
        (
            "home.toml",
            '"spot"',
            '"spott"',
            "tariff.import_price: no data file has the signal 'spott'; did you mean 'spot'?",
        ),
        ("home.toml", "[tariff]", "[tarif]", "tarif: unknown key; did you mean 'tariff'?"),
        (
            "home.toml",
            "demand_kw = 1",
            'drivr = "x"',
            "devices.house.drivr: unknown key; did you mean 'driver'?",
        ),
        ("home.toml", "demand_kw = 1", 'demand_kw = [{ value = 1, to = "06:00" }]', "no rule covers 06:00"),
        ("home.toml", "[site]", "format = 9\nnovelty = 1\n[site]", "this file has format 9"),
        ("home.toml", "= 10", "=", "line 13"),
        ("data.csv", "0.4", "dear", "line 3"),
        ("state.json", "soc_pct", "soc", "unknown key; did you mean 'soc_pct'?"),
        ("state.json", '"battery"', '"batt"', "there is no device 'batt'; did you mean 'battery'?"),
        ("events.json", "[]", '[{"id": "a", "kind": "import_limit"}]', "event 1: limit_kw: is missing"),
    ],
)
def test_bad_input_names_the_file_the_place_and_the_remedy(folder, file, old, new, message):
    (folder / file).write_text(FILES[file].replace(old, new, 1))
    done = run_hemsd(*PLAN, "--json", cwd=folder)
    assert (done.returncode, done.stdout) == (2, "")
    assert file in done.stderr and message in done.stderr and "Traceback" not in done.stderr


def test_the_python_api_gives_the_same_plan_and_errors(folder):
    plan = hemsd.plan(folder / "home.toml", data=[folder / "data.csv"], state=folder / "state.json")
    assert plan["slots"] == json.loads(run_hemsd(*PLAN, "--json", cwd=folder).stdout)["slots"]
    with pytest.raises(hemsd.InputError, match="no data file has the signal 'spot'"):
        hemsd.plan(folder / "home.toml")


def test_check_says_where_each_input_comes_from(folder):
    done = run_hemsd("check", "-c", "home.toml", cwd=folder)
    assert done.returncode == 0
    assert "signal spot: from hemsd/signal/spot" in done.stdout
    assert not (folder / "hemsd.db").exists()


def test_help_does_not_import_the_solver():
    command = [sys.executable, "-X", "importtime", "-m", "hemsd", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "backtest" in done.stdout
    assert not re.search(r"\| +(pyomo|highspy|numpy|pandas)\b", done.stderr)


def test_the_daemon_imports_neither_pandas_nor_scipy():
    code = "import sys, hemsd.daemon.service, hemsd.links.mqtt.embedded; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "sqlite_utils" in loaded
    assert not {"pandas", "scipy", "pvlib", "IPython"} & set(loaded)


def saving(output):
    return float(re.search(r"After .* a saving of (-?[\d.]+)", output).group(1))


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    where = subprocess.check_output(
        [sys.executable, "-c", "import hemsd; print(hemsd.__file__)"], cwd=tmp_path
    )
    assert where.decode().startswith(str(tmp_path))
    done = run_hemsd(
        "demo", "--speed", 1e6, "--days", 1, "--no-browser", "--from", "2026-04-13T11:00", cwd=tmp_path
    )
    assert (done.returncode, done.stderr.count("ERROR")) == (0, 0), done.stderr
    for moment in ("Tomorrow's prices arrive", "New plan, optimal", "hemsd accepts", "The incentive is over"):
        assert moment in done.stdout
    assert saving(done.stdout) > 1


def test_the_demo_runs_on_real_files():
    names = ("home_france_emhass_2024-2025_30min.csv", "price_de-lu_2023-2025_60min.csv")
    data = [part for name in names for part in ("--data", shared_file(f"data/{name}"))]
    done = run_hemsd("demo", *data, "--speed", 1e6, "--days", 0.2, "--no-browser")
    assert done.returncode == 0, done.stderr
    assert "on your data" in done.stdout and "After 0.2 days" in done.stdout
