"""Pyomo's usual parts, made without the checks that cost more than solving a small home."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.initializer import IndexedCallInitializer
from pyomo.core.expr import LinearExpression, MonomialTermExpression


@lru_cache(maxsize=16)
def _owner_of(keys: range | tuple[str, ...]) -> Any:
    """A set without an owner would be adopted by the first model that uses it."""
    owner = pyo.ConcreteModel()
    owner.members = pyo.Set(initialize=keys)
    return owner


def index(keys: range | tuple[str, ...]) -> Any:
    """An index set that all models share."""
    return _owner_of(keys).members


def for_each(slots: range, relation: Callable[[int], Any]) -> Any:
    """A constraint in every slot."""
    return pyo.Constraint(index(slots), rule=IndexedCallInitializer(lambda _, t: relation(t)))


def capped(variables: Any, most: Sequence[float]) -> list[Any]:
    """An indexed variable's members, each with its upper bound set."""
    members = list(variables.values())
    for member, limit in zip(members, most, strict=True):
        member.upper = limit
    return members


def weighted(factors: Iterable[float], variables: Iterable[Any]) -> Any:
    """The sum of plain variables, each times its factor."""
    return LinearExpression(list(map(MonomialTermExpression, zip(factors, variables, strict=True))))
