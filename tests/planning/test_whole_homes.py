"""Generated homes with random mixes of every kind and tariff. HEMSD_HOMES=500 looks harder."""

import os

import pyomo.core as pyo
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs
from pytest import approx

import hemsd
from hemsd.devices.registry import KINDS
from hemsd.planning.assembly import assemble
from hemsd.planning.finishing import finish
from tests.strategies.home import LARGE, SMALL, cases
from tests.support import ROOT
from tests.support.planning import plan_home, situation_of

HOMES = int(os.environ.get("HEMSD_HOMES", 40))


def seeded(examples):
    quiet = {"deadline": None, "suppress_health_check": list(HealthCheck), "phases": [Phase.generate]}
    return settings(max_examples=examples, derandomize=True, database=None, **quiet)


def exact(situation, elastic=False):
    """The home's model with a binary for each exclusion, given to HiGHS by Pyomo and solved with no gap."""
    model = pyo.ConcreteModel()
    home = assemble(model, situation, elastic)
    model.first_side, model.either = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
    for first, second in home.context.exclusions:
        chosen = model.first_side.add()
        model.either.add(first <= first.ub * chosen)
        model.either.add(second <= second.ub * (1 - chosen))
    model.objective = pyo.Objective(expr=home.objective)
    solver = Highs()
    solver.config.load_solution = False
    solver.highs_options = {"mip_rel_gap": 0, "mip_abs_gap": 1e-5, "mip_feasibility_tolerance": 1e-8}
    result = solver.solve(model)
    if result.termination_condition != TerminationCondition.optimal:
        assert not elastic, "no solution even with every limit soft"
        return exact(situation, elastic=True)
    result.solution_loader.load_vars()
    return home, result.best_feasible_objective


def billed(home):
    schedules = {name: part.read() for name, part in home.context.parts.items()}
    return finish(home.situation, schedules, "optimal").cost


@seeded(HOMES // 2)
@given(cases(LARGE, most_devices=len(KINDS)))
def test_every_home_gets_a_plan_that_the_checker_passes(case):
    assert plan_home(**case)["status"] != "fallback"


@seeded(HOMES)
@given(cases(SMALL, most_devices=4))
def test_a_small_home_s_plan_is_as_good_as_a_plain_exact_solve(case):
    plan = plan_home(**case)
    home, best = exact(situation_of(**case))
    assert pyo.value(home.money) == approx(billed(home), abs=1e-3), "the model prices a plan as the bill does"
    noise = 1e-4 + 1e-6 * abs(best)
    assert plan["bound"] - noise <= best <= plan["objective"] + noise
    assert plan["objective"] == approx(best, abs=max(0.02, 0.005 * abs(plan["cost"])) + noise)


@pytest.mark.parametrize("start", ["2017-07-10T15:40", "2017-07-11T01:40", "2017-07-11T13:30"])
def test_the_full_house_comes_within_one_percent_without_the_slow_search(start, monkeypatch):
    monkeypatch.setattr("hemsd.planning.solver.search.branch", None)
    plan = hemsd.plan(ROOT / "config" / "dutra.toml", at=start)
    assert plan["objective"] - plan["bound"] <= 0.01 * plan["bound"]
