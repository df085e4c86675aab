"""Lets a batch of series share the work that does not depend on their load.

Series with the same stations and days have the same factored regression on weather and calendar.
Only results of equal arguments are shared, so a series' numbers never depend on which others are beside it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, is_dataclass
from functools import wraps
from typing import Any, TypeVar, TypeVarTuple

import numpy as np

# Room for the two factorings of a series with three years of every kind of weather.
_MOST_BYTES = 64_000_000

Arguments = TypeVarTuple("Arguments")
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class _Call:
    function: object
    arguments: tuple[Any, ...]
    result: Any
    size: int


# The latest used comes last.
_calls: ContextVar[list[_Call] | None] = ContextVar("calls", default=None)


@contextmanager
def batch() -> Iterator[None]:
    """Within this, `shared` functions keep their latest results."""
    token = _calls.set([])
    try:
        yield
    finally:
        _calls.reset(token)


def shared(function: Callable[[*Arguments], Value]) -> Callable[[*Arguments], Value]:
    """For a pure function of arrays, alone or in dicts and tuples. Nobody may change its arguments or its result."""

    @wraps(function)
    def call(*arguments: *Arguments) -> Value:
        calls = _calls.get()
        if calls is None:
            return function(*arguments)
        same = next((one for one in calls if one.function is function and _equal(one.arguments, arguments)), None)
        if same:
            calls.remove(same)
        result: Value = same.result if same else function(*arguments)
        calls.append(same or _Call(function, arguments, result, _size((arguments, result))))
        while sum(one.size for one in calls) > _MOST_BYTES:
            del calls[0]
        return result

    return call


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, dict):
        return list(one) == list(other) and all(map(_equal, one.values(), other.values()))
    if isinstance(one, tuple):
        return len(one) == len(other) and all(map(_equal, one, other))
    return np.array_equal(one, other)


def _size(value: Any) -> int:
    """The bytes that `value` keeps alive: for a view, those of the whole array."""
    if isinstance(value, np.ndarray):
        return int((value.base if isinstance(value.base, np.ndarray) else value).nbytes)
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    return sum(map(_size, value)) if isinstance(value, tuple | list) else 0
