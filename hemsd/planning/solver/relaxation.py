"""A program's LP relaxation in a kept HiGHS instance, so that each solve starts from the last basis."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from hemsd.core.series import Floats
from hemsd.planning.solver.program import Indices, Program, Rows
from hemsd.planning.solver.task import SolveError

Status = highspy.HighsModelStatus
# Without the modelling layer and its callbacks, which take as long to set up as a small LP takes to solve.
_Highs = getattr(highspy, "_Highs", highspy.Highs)

SETUP_PIVOTS = 40
"""What a solve costs before its first pivot."""


class OutOfTimeError(SolveError):
    def __init__(self) -> None:
        super().__init__("no solution within the time limit")


@dataclass(frozen=True, eq=False)
class Point:
    x: Floats
    objective: float
    answer: Any = None
    """HiGHS's own solution, with duals, if no cut had a share in them."""


def new_highs(program: Program, lower: Floats, upper: Floats) -> Any:
    highs = _Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    rows = program.rows
    status = highs.passModel(
        len(program.cost), len(rows), len(rows.value),
        int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset,
        program.cost, lower, upper, rows.lower, rows.upper, rows.start, rows.column, rows.value,
        np.zeros(len(program.cost), np.int32),
    )  # fmt: skip
    if status == highspy.HighsStatus.kError:
        raise SolveError("the model holds a number that is too large to solve with")
    return highs


def add_rows(highs: Any, rows: Rows) -> None:
    highs.addRows(len(rows), rows.lower, rows.upper, len(rows.value), rows.start, rows.column, rows.value)


def run(highs: Any, deadline: float) -> Any:
    """Solves, and returns the model's status."""
    left = deadline - time.monotonic()
    if left <= 0:
        return Status.kTimeLimit
    # HiGHS counts the limit over all runs of an instance.
    highs.setOptionValue("time_limit", highs.getRunTime() + left)
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        # Other code in this process has sized HiGHS's one thread pool, and it refuses another size.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


def _first_basis(program: Program) -> Any:
    """Lets each equation determine its roomiest new variable, such as a store's level in that slot.

    The matrix is then triangular, and the simplex method needs a quarter of the pivots.
    """
    rows = program.rows
    entry = np.flatnonzero((rows.lower == rows.upper)[rows.row])
    entry = entry[np.unique(rows.column[entry], return_index=True)[1]]
    column = rows.column[entry]
    room = np.abs(rows.value[entry]) * (program.upper - program.lower)[column]
    costs = np.sort(np.abs(program.cost[program.cost != 0]))
    is_penalty = np.abs(program.cost[column]) > 100 * (costs[len(costs) * 3 // 4] if len(costs) else 0)
    usable = (room > 0) & ~program.is_integer[column] & ~is_penalty
    entry = entry[usable][np.argsort(-room[usable], kind="stable")]
    entry = entry[np.unique(rows.row[entry], return_index=True)[1]]
    at_bound, basic = highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic
    columns, slacks = [at_bound] * len(program.cost), [basic] * len(rows)
    for row, pivot in zip(rows.row[entry].tolist(), rows.column[entry].tolist(), strict=True):
        columns[pivot], slacks[row] = basic, at_bound
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status, basis.valid, basis.alien = columns, slacks, True, False
    return basis


class Relaxation:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.deadline = np.inf
        self.cuts: list[Rows] = []
        self.tempting = np.zeros(len(program.pairs), bool)
        """The pairs that pay to break. Cuts make others break too, as a blend of two true solutions."""
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self.highs = new_highs(program, self._lower, self._upper)
        self.highs.setOptionValue("presolve", "off")
        # Devex pricing: steepest edge saves few pivots here, and sets up anew after every cut.
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self.highs.setBasis(_first_basis(program))
        self.size = len(program.cost) + len(program.rows)
        self.work = 0
        """Stands in for time, but is the same on every run. A server does about 2e8 in a second."""

    def solve(self, lower: Floats, upper: Floats) -> Point | None:
        """The optimum within these bounds, or None if there is no solution."""
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper)).astype(np.int32)
        if len(changed):
            self._lower, self._upper = lower.copy(), upper.copy()
            self.highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        status = run(self.highs, self.deadline)
        if status not in (Status.kOptimal, Status.kInfeasible, Status.kTimeLimit, Status.kModelEmpty):
            # Penalties far above the prices can spoil a warm start.
            self.highs.clearSolver()
            self.highs.setOptionValue("presolve", "on")
            status = run(self.highs, self.deadline)
        self.work += (
            SETUP_PIVOTS + max(0, self.highs.getInfoValue("simplex_iteration_count")[1])
        ) * self.size
        if status == Status.kOptimal:
            answer = self.highs.getSolution()
            x = np.fromiter(answer.col_value, float, len(lower))
            return Point(x, self.highs.getObjectiveValue(), None if self.cuts else answer)
        if status == Status.kModelEmpty:
            return Point(np.empty(0), self.program.offset)
        if status == Status.kInfeasible:
            return None
        if status == Status.kTimeLimit:
            raise OutOfTimeError
        raise SolveError(self.highs.modelStatusToString(status).lower())

    @contextmanager
    def extended(self, seconds: float) -> Iterator[None]:
        deadline, self.deadline = self.deadline, self.deadline + seconds
        try:
            yield
        finally:
            self.deadline = deadline

    @contextmanager
    def tilted(self, extra_cost: Floats) -> Iterator[None]:
        columns = np.flatnonzero(extra_cost).astype(np.int32)
        self.highs.changeColsCost(len(columns), columns, (self.program.cost + extra_cost)[columns])
        try:
            yield
        finally:
            self.highs.changeColsCost(len(columns), columns, self.program.cost[columns])

    def add_cuts(self, cuts: Rows) -> None:
        self.cuts.append(cuts)
        add_rows(self.highs, cuts)

    def lift_cuts(self) -> None:
        """Makes the cuts void. Deleting them while they bind would lose the basis."""
        if self.cuts:
            rows = self._added_rows()
            self.highs.changeRowsBounds(
                len(rows), rows, np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
            )
            self.cuts = []

    def delete_cuts(self) -> None:
        self.cuts = []
        if len(rows := self._added_rows()):
            self.highs.deleteRows(len(rows), rows)

    def _added_rows(self) -> Indices:
        return np.arange(len(self.program.rows), self.highs.getNumRow(), dtype=np.int32)
