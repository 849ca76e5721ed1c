import highspy
import numpy as np
import pyomo.core as pyo
import pytest

from hemsd.planning.solver import Compiled, SolveError, Task, solve
from tests.solver.models import assert_kept, day, exact_optimum, home

TARIFFS = {
    "feed-in": lambda spot: (spot + 0.2, 0.08),
    "spot": lambda spot: (spot + 0.05, spot),
    "export dearer all day": lambda spot: (spot + 0.1, 0.35),
    "deeply negative": lambda spot: (3 * spot - 0.35, 3 * spot - 0.4),
}
HOMES = [(), ("pump", "pool"), ("washer", "car"), ("engine", "tank", "pump"), ("incentive", "washer")]


def task_for(seed, tariff="feed-in", parts=("pump", "pool"), slots=24):
    spot, load, solar = day(seed, slots)
    return home(*TARIFFS[tariff](spot), load, solar, 24 / slots, parts)


def values(task):
    return [each.value for each in task.model.component_data_objects(pyo.Var)]


def on_slots(block):
    return [slot for slot, on in block.on.items() if on.value]


@pytest.mark.parametrize("parts", HOMES, ids="-".join)
@pytest.mark.parametrize("tariff", TARIFFS)
def test_the_bound_is_true_and_the_plan_within_the_gap_of_the_optimum(tariff, parts):
    task = task_for(len(tariff) + len(parts), tariff, parts, slots=16)
    exact = exact_optimum(task)
    solution = solve(task)
    assert_kept(task)
    assert solution.objective == pytest.approx(pyo.value(task.model.cost), abs=1e-5)
    assert solution.bound <= exact + 1e-5 <= solution.objective + 1e-4
    assert solution.optimal
    assert solution.objective - solution.bound <= max(0.015, 0.004 * abs(solution.objective)) + 1e-6


def random_task(seed):
    """No home at all: signed coefficients, general integers, and exclusions that share rows."""
    random = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.whole = pyo.Var(range(4), domain=pyo.Integers, bounds=lambda _, i: (-(i % 2), 1 + i // 2))
    m.side = pyo.Var(range(4), bounds=lambda _, i: (0, float(random.uniform(1, 4))))
    m.other = pyo.Var(range(2), bounds=(-2, 3))
    every = [*m.whole.values(), *m.side.values(), *m.other.values()]
    inside = np.array([1, -1, 2, 0, 0.5, 0, 0, 0.7, -1, 2])
    m.rows = pyo.ConstraintList()
    for index in range(5):
        factors = random.uniform(-3, 3, 10) * (random.random(10) < 0.6)
        factors[4 + index] = 1
        if index > 1 and seed % 2:
            factors[6:8] = random.choice([-1, 1]) * np.array([1, -random.uniform(0.5, 2)])
        body, level = (
            sum(f * v for f, v in zip(factors.tolist(), every, strict=True)),
            float(factors @ inside),
        )
        m.rows.add(body == level if index < 2 else body <= level + 1 if index < 4 else body >= level - 1)
    m.cost = pyo.Objective(expr=sum(float(random.normal()) * v for v in every))
    return Task(m, [(m.side[0], m.side[1]), (m.side[2], m.side[3])], absolute_gap=1e-4, relative_gap=0)


def test_no_cut_removes_the_optimum_of_a_random_program():
    for seed in range(80):
        task = random_task(seed)
        exact = exact_optimum(task)
        solution = solve(task)
        assert_kept(task)
        assert (solution.objective, solution.bound) == pytest.approx((exact, exact), abs=3e-4), seed


@pytest.mark.parametrize("sign", [1, -1])
def test_an_exclusion_in_an_inequality_is_settled_without_a_search(sign, monkeypatch):
    """A car may feed the house but not the grid, while the battery beside it may sell."""
    m, slots = pyo.ConcreteModel(), range(12)
    m.car, m.battery, m.gap = (pyo.Var(slots, bounds=(0, most)) for most in (4, 4, 3))
    m.rule = pyo.ConstraintList()
    for t in slots:
        beyond = m.car[t] - m.gap[t] - (1 - m.battery[t])
        m.rule.add(beyond <= 0 if sign > 0 else -beyond >= 0)
    m.held = pyo.Constraint(expr=sum(m.battery.values()) <= 24)
    m.cost = pyo.Objective(expr=-sum(m.car.values()) - sum(m.battery.values()))
    task = Task(m, list(zip(m.gap.values(), m.car.values(), strict=True)))
    monkeypatch.setattr("hemsd.planning.solver.search.branch", None)
    solution = solve(task)
    assert_kept(task)
    assert (solution.objective, solution.bound) == pytest.approx((-30, -30))


def test_the_same_task_gives_the_same_values():
    first, second = (task_for(3, "deeply negative", ("pump", "washer", "car")) for _ in range(2))
    assert solve(first) == solve(second)
    assert values(first) == values(second)


def flat_day(cheap_slot=None, saving=0.0):
    buy = np.full(24, 0.3)
    if cheap_slot is not None:
        buy[cheap_slot] -= saving
    task = home(buy, 0.08, [0.5] * 24, 0.0, 1.0)
    for slot in range(24):
        task.model.pump.on[slot].value = int(slot in (7, 11, 13))
        task.model.pool.on[slot].value = int(14 <= slot < 20)
    return task


def test_a_near_tie_stays_where_it_was():
    task = flat_day(cheap_slot=3, saving=0.002)
    assert solve(task).optimal
    assert on_slots(task.model.pump) == [7, 11, 13]


def test_a_real_gain_moves_one_load_and_leaves_the_other():
    task = flat_day(cheap_slot=3, saving=0.012)
    assert solve(task).optimal
    assert 3 in on_slots(task.model.pump)
    assert len({7, 11, 13} & set(on_slots(task.model.pump))) == 2
    assert on_slots(task.model.pool) == list(range(14, 20))


@pytest.mark.parametrize("hint", [0, 1, 7])
def test_useless_hints_do_no_harm(hint):
    task = task_for(1)
    for on in task.model.pump.on.values():
        on.set_value(hint, skip_validation=True)
    assert solve(task).objective == pytest.approx(solve(task_for(1)).objective, abs=0.03)


def test_out_of_time_gives_a_valid_plan_with_an_honest_gap():
    task = task_for(2, "export dearer all day", slots=48)
    task.time_limit_s, task.absolute_gap, task.relative_gap = 0, 1e-4, 0
    solution = solve(task)
    assert_kept(task)
    assert not solution.optimal
    assert solution.objective - 1 < solution.bound < solution.objective


def test_a_shortfall_does_not_widen_a_gap_that_is_a_share_of_money():
    task = task_for(4, "export dearer all day", ("pump",), slots=16)
    task.model.pump.short.setlb(1)
    task.gap_reference = task.model.cost.expr - 3000 * task.model.pump.short
    assert solve(task).objective == pytest.approx(exact_optimum(task), abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_duals_are_the_price_of_more_load_with_the_decisions_fixed(seed):
    task = task_for(seed)
    solution = solve(task)
    for block in (task.model.pump, task.model.pool):
        block.on.fix()
    compiled = Compiled(task)
    for slot in range(0, 24, 3):
        row = compiled.rows([task.model.balance[slot]])
        level = compiled.program.rows.upper[row]
        costs = []
        for change in (-1e-3, 1e-3, 0):
            compiled.set_row_bounds(row, level + change, level + change)
            costs.append(compiled.solve().objective)
        assert (
            (costs[2] - costs[0]) * 1e3 - 1e-5 <= solution.duals[slot] <= (costs[1] - costs[2]) * 1e3 + 1e-5
        )


def test_a_compiled_task_follows_new_costs_and_bounds():
    _, load, solar = day(0)
    compiled = Compiled(task_for(0))
    model = compiled.task.model
    bought = compiled.columns(model.bought.values())
    for seed, limit in enumerate([11, 3, 6, 11]):
        buy = day(seed)[0] + 0.2
        compiled.set_costs(bought, buy)
        compiled.set_bounds(bought, 0, limit)
        solution = compiled.solve()
        fresh = home(buy, 0.08, load, solar, 1.0)
        fresh.model.bought.setub(limit)
        assert solution.optimal
        assert solution.bound - 1e-5 <= exact_optimum(fresh) <= solution.objective + 1e-5
        compiled.load()
        assert pyo.value(fresh.model.bought[0].ub) >= max(each.value for each in model.bought.values())


def tiny(rule, domain=pyo.NonNegativeReals):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(domain=domain, bounds=(None, 5)), pyo.Var(domain=domain, bounds=(None, 5))
    m.rows = pyo.ConstraintList()
    for row in rule(m):
        m.rows.add(row)
    m.cost = pyo.Objective(expr=m.x + m.y)
    return m


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda: tiny(lambda m: [m.x + m.y >= 11]), "infeasible"),
        (lambda: tiny(lambda m: [2 * m.x + 2 * m.y == 3], pyo.NonNegativeIntegers), "infeasible"),
        (lambda: tiny(lambda m: [m.x <= m.y], pyo.Reals), "unbounded"),
        (lambda: tiny(lambda m: [m.x * m.y >= 1]), "not linear"),
        (lambda: tiny(lambda m: [float("nan") * m.x + m.y >= 1]), "not finite"),
        (lambda: tiny(lambda m: [m.x + m.y >= float("nan")]), "not finite"),
    ],
)
def test_a_model_without_an_answer_says_why(model, cause):
    with pytest.raises(SolveError, match=cause):
        solve(Task(model()))


def test_an_exclusion_that_cannot_be_kept_is_infeasible():
    model = tiny(lambda m: [m.x >= 1, m.y >= 1])
    with pytest.raises(SolveError, match="infeasible"):
        solve(Task(model, [(model.x, model.y)]))


def test_a_model_with_nothing_to_decide_costs_its_constant():
    model = pyo.ConcreteModel()
    model.cost = pyo.Objective(expr=2.5)
    solution = solve(Task(model))
    assert (solution.objective, solution.bound, solution.optimal) == (2.5, 2.5, True)


def test_a_flat_night_rate_under_the_export_price_is_proven():
    """All night slots are alike, so only a branch on how many of them charge can move the bound."""
    buy = [0.085 if slot < 20 else 0.28 for slot in range(96)]
    task = home(buy, 0.15, [0.4] * 96, 0.0, 0.25, parts=())
    for bought, sold in zip(task.model.bought.values(), task.model.sold.values(), strict=True):
        bought.setub(5.4)
        sold.setub(4.6)
    solution = solve(task)
    assert_kept(task)
    assert solution.optimal


def test_it_solves_where_other_code_has_sized_the_thread_pool():
    highspy.Highs.resetGlobalScheduler(True)
    try:
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 2)
        other.minimize(other.addVariable(0, 1))
        assert solve(task_for(0)).optimal
    finally:
        highspy.Highs.resetGlobalScheduler(True)
