"""Reads a Pyomo model into arrays.

Pyomo's own compilers handle any expression and take several times as long as HiGHS needs to solve the
result. This one knows the few nodes that linear models are made of, and leaves the rest to Pyomo. It reads
and writes the variables' slots directly, as their properties cost more than all the rest.
"""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective, Var, minimize, value
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import (
    DivisionExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression

from hemsd.core.series import Floats
from hemsd.planning.solver.program import Indices, Program, Rows
from hemsd.planning.solver.task import SolveError

_NUMBERS = frozenset({float, int, np.float64})


def _collect(nodes: Iterable[Any], scale: float, variables: list[Any], factors: list[float]) -> float:
    """Appends the terms of `scale * sum(nodes)` to the lists, and returns its constant."""
    constant = 0.0
    for node in nodes:
        kind = type(node)
        if kind is MonomialTermExpression:
            factor, variable = node.args
            variables.append(variable)
            factors.append(scale * (factor if type(factor) in _NUMBERS else value(factor)))
        elif kind is VarData:
            variables.append(node)
            factors.append(scale)
        elif kind in _NUMBERS:
            constant += scale * node
        elif kind is LinearExpression or kind is SumExpression:
            constant += _collect(node.args, scale, variables, factors)
        elif not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            constant += scale * value(node)
        elif node.is_variable_type():
            variables.append(node)
            factors.append(scale)
        else:
            inner, factor = _opened(node)
            constant += _collect(inner, scale * factor, variables, factors)
    return constant


def _opened(node: Any) -> tuple[Sequence[Any], float]:
    """An expression as the nodes of a sum, and a factor on them all."""
    kind, args = type(node), node.args
    if kind is NegationExpression:
        return args, -1.0
    if kind is ProductExpression and type(args[0]) in _NUMBERS:
        return args[1:], args[0]
    if kind is ProductExpression and type(args[1]) in _NUMBERS:
        return args[:1], args[1]
    if kind is DivisionExpression and type(args[1]) in _NUMBERS:
        return args[:1], 1 / args[1]
    return args if node.is_named_expression_type() else _linear_terms(node), 1.0


def _linear_terms(node: Any) -> list[Any]:
    from pyomo.repn import generate_standard_repn

    form = generate_standard_repn(node, quadratic=False)
    if not form.is_linear():
        raise SolveError(f"not linear: {node}")
    return [
        form.constant,
        *map(MonomialTermExpression, zip(form.linear_coefs, form.linear_vars, strict=True)),
    ]


def _numbers(bounds: list[Any]) -> Floats:
    """None becomes NaN."""
    try:
        return np.array(bounds, float)
    except (TypeError, ValueError):
        return np.array([None if bound is None else value(bound) for bound in bounds], float)


class Walk:
    """A model's `program`, and the way between its objects and the program's rows and columns."""

    def __init__(self, model: Any, exclusions: Sequence[tuple[Any, Any]] = ()) -> None:
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        objectives: list[Any] = []
        sizes = []
        for block in model.block_data_objects(active=True):
            before = len(self.variables)
            for component in block.component_map((Var, Constraint, Objective), active=True).values():
                members = component._data.values()
                if component.ctype is Var:
                    self.variables += members
                else:
                    into = self.constraints if component.ctype is Constraint else objectives
                    into += [member for member in members if member._active]
            sizes.append(len(self.variables) - before)
        if len(objectives) != 1 or objectives[0].sense != minimize:
            raise SolveError("the model needs exactly one objective, to be minimised")
        self._column = dict(zip(map(id, self.variables), range(len(self.variables)), strict=True))
        cost, offset = self.linear(objectives[0].expr)
        lower, upper, integers = self._domains()
        family = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        pairs = self.columns(chain.from_iterable(exclusions)).reshape(-1, 2)
        rows = self._rows()
        if (
            not np.isfinite(cost.sum() + offset + rows.value.sum())
            or np.isnan([rows.lower, rows.upper]).any()
        ):
            raise SolveError("the model holds a number that is not finite")
        self.program = Program(cost, offset, lower, upper, rows, integers, family, pairs)

    def columns(self, variables: Iterable[Any]) -> Indices:
        try:
            return np.fromiter(map(self._column.__getitem__, map(id, variables)), np.int32)
        except KeyError:
            raise SolveError("a variable is used that belongs to no active block of the model") from None

    def rows(self, constraints: Iterable[Any]) -> Indices:
        row = dict(zip(map(id, self.constraints), range(len(self.constraints)), strict=True))
        return np.fromiter(map(row.__getitem__, map(id, constraints)), np.int32)

    def linear(self, expression: Any) -> tuple[Floats, float]:
        """An expression's coefficient on each column, and its constant."""
        variables: list[Any] = []
        factors: list[float] = []
        constant = _collect([expression], 1.0, variables, factors)
        summed = np.bincount(self.columns(variables), np.array(factors, float), len(self.variables))
        return summed.astype(float, copy=False), float(constant)

    def values(self, columns: Indices) -> Floats:
        """What the variables hold now; NaN for nothing."""
        return np.array([self.variables[column]._value for column in columns.tolist()], float)

    def load(self, x: Floats) -> None:
        for variable, number in zip(self.variables, x.tolist(), strict=True):
            variable._value = number
        for column in self.program.integers.tolist():
            self.variables[column]._value = round(self.variables[column]._value)

    def _domains(self) -> tuple[Floats, Floats, Indices]:
        variables = self.variables
        lower = _numbers([variable._lb for variable in variables])
        upper = _numbers([variable._ub for variable in variables])
        domains = np.array([id(variable._domain) for variable in variables], np.uint64)
        whole = np.zeros(len(variables), bool)
        starts = np.flatnonzero(np.diff(domains, prepend=np.uint64(0))).tolist()
        for first, last in zip(starts, [*starts[1:], len(variables)], strict=False):
            low, high = variables[first].domain.bounds()
            lower[first:last] = np.fmax(lower[first:last], -np.inf if low is None else low)
            upper[first:last] = np.fmin(upper[first:last], np.inf if high is None else high)
            whole[first:last] = variables[first].is_integer()
        lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-9), np.floor(upper[whole] + 1e-9)
        fixed = np.flatnonzero([variable._fixed for variable in variables]).astype(np.int32)
        lower[fixed] = upper[fixed] = self.values(fixed)
        whole[fixed] = False
        if np.isnan(lower).any():
            raise SolveError("a variable is fixed without a value")
        return lower, upper, np.flatnonzero(whole).astype(np.int32)

    def _rows(self) -> Rows:
        variables: list[Any] = []
        factors: list[float] = []

        def collect(side: Any, scale: float) -> float:
            return _collect(
                side.args if type(side) is LinearExpression else (side,), scale, variables, factors
            )

        lower, upper, ends = [], [], [0]
        for constraint in self.constraints:
            relation = constraint._expr
            kind = type(relation)
            if kind is EqualityExpression or kind is InequalityExpression:
                left, right = relation.args
                # The sign of a row, and so of its dual, is that of Pyomo's `body`.
                if type(right) in _NUMBERS:
                    high = right - collect(left, 1.0)
                    low = high if kind is EqualityExpression else -np.inf
                elif type(left) in _NUMBERS:
                    low = left - collect(right, 1.0)
                    high = low if kind is EqualityExpression else np.inf
                else:
                    high = -collect(left, 1.0) - collect(right, -1.0)
                    low = high if kind is EqualityExpression else -np.inf
            else:
                low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
                constant = collect(body, 1.0)
                low = (-np.inf if low is None else low) - constant
                high = (np.inf if high is None else high) - constant
            lower.append(low)
            upper.append(high)
            ends.append(len(factors))
        # HiGHS refuses a row that names a column twice.
        width = max(1, len(self.variables))
        places = np.repeat(np.arange(len(lower)) * width, np.diff(ends)) + self.columns(variables)
        order = places.argsort(kind="stable")
        places = places[order]
        firsts = np.flatnonzero(np.diff(places, prepend=-1))
        summed = np.add.reduceat(np.array(factors, float)[order], firsts)
        kept = summed != 0
        row, column = np.divmod(places[firsts[kept]], width)
        start = row.searchsorted(np.arange(len(lower) + 1)).astype(np.int32)
        return Rows(
            np.array(lower, float), np.array(upper, float), start, column.astype(np.int32), summed[kept]
        )
