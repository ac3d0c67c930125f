"""Checks of single arguments, with errors that name the argument and its value."""

import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from ._arrays import Floats


def is_number(value: object) -> bool:
    """Tell whether ``value`` is a real scalar other than a bool."""
    return isinstance(value, Real) and not isinstance(value, bool)


def check_number(name: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """Return ``value`` as a float, if it lies strictly between the bounds."""
    if not is_number(value):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    if not above < value < below:
        limits = [f"above {above:g}"] * (above > -math.inf)
        limits += [f"below {below:g}"] * (below < math.inf)
        raise ValueError(f"{name} = {value} must be {' and '.join(['finite', *limits])}.")
    return float(value)


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return ``value`` as an int. A whole float, such as ``1e6``, is taken too."""
    if not is_number(value) or not (isinstance(value, Integral) or float(value).is_integer()):
        raise TypeError(f"{name} must be a whole number; got {value!r}.")
    if value < minimum:
        raise ValueError(f"{name} = {value} must be at least {minimum}.")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return ``value``, if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} = {value!r} is not one of {listed(choices)}.")
    return value


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_floats(name: str, value: Any, expected: str, advice: str = "") -> Floats:
    """Return a copy of ``value`` as an array of doubles."""
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be {expected}; got {value!r}. {advice}".strip()) from error


def check_keys(entries: Mapping[Any, Any], label: str) -> list[str]:
    if not entries or not all(isinstance(key, str) and key for key in entries):
        raise ValueError(f"{label} needs entries with text names; got the keys {listed(entries)}.")
    return list(entries)


def check_generator(random_state: Any) -> np.random.Generator:
    """Return a ``Generator`` from None, an int, a ``RandomState`` or a ``Generator``."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(check_random_state(random_state).randint(2**31, size=4))
    if isinstance(random_state, np.random.Generator):
        return random_state
    return np.random.default_rng(check_count("random_state", random_state, minimum=0))


def listed(items: Iterable[Any], most: int = 10) -> str:
    """Format names or row numbers for a message, cutting a long list short."""
    values = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(values) - most} more" if len(values) > most else ""
    return f"[{', '.join(values[:most])}]{rest}"
