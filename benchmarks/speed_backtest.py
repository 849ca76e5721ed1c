"""Where a backtest's time goes: `python benchmarks/speed_backtest.py DATA_FOLDER [--days N]`.

The French home with a battery, at 30 minutes, on a single forecast.
"""

import argparse
import os
import time
import tomllib
from collections import Counter
from pathlib import Path

# As the command does, and before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from bill import cases

from hemsd.control.controller import Controller
from hemsd.core.times import DAY, parse_instant
from hemsd.home import inputs
from hemsd.home.file import parse_home
from hemsd.planning import planner
from hemsd.studies.backtest.loop import ClosedLoop
from hemsd.studies.backtest.run import run_backtest
from hemsd.studies.backtest.truth import without_gaps

STAGES = {
    "learning and forecasting": (Controller, "begin_plan"),
    "building the Pyomo model": (planner, "assemble"),
    "walking it into arrays, and solving": (planner, "solve"),
    "reading the plan": (planner, "read_plan"),
    "tracking": (Controller, "track"),
}
spent: Counter[str] = Counter()


def clocked(stage: str, function):
    def wrapper(*arguments, **options):
        began = time.perf_counter()
        result = function(*arguments, **options)
        spent[stage] += time.perf_counter() - began
        return result

    return wrapper


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--days", type=int, default=363, help="the record has 363 whole days")
    asked = parser.parse_args()
    case = cases()[0]
    home = parse_home(tomllib.loads(case.home + "[learning]\nfutures = 1\n"))
    signals = inputs.load_signals(home, Path("France"), [asked.data / name for name in case.files])
    start = parse_instant("2024-03-01", home.site.zone)
    end = start + asked.days * DAY
    truth, _ = without_gaps(home, signals, start, end)
    for stage, (owner, name) in STAGES.items():
        setattr(owner, name, clocked(stage, getattr(owner, name)))
    began = time.perf_counter()
    result = run_backtest(ClosedLoop(home, truth, home.states({}, assume=True), start, end))
    total = time.perf_counter() - began
    each_ms = 1e3 * total / result.plans
    print(f"{result.days:.0f} days, {result.plans} plans: {total:.0f} s, {each_ms:.1f} ms a step")
    spent["the rest: simulation, book-keeping, collecting garbage"] = total - spent.total()
    for stage, seconds in spent.items():
        print(f"  {seconds / total:4.0%}  {stage}")


if __name__ == "__main__":
    main()
