"""The whitelist. All values are floats: a condition is 1 or 0, and a NaN always spreads."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from solvers.base import Floats

Operation = Callable[..., Any]


def _keep_nan(result: Any, *operands: Floats) -> Floats:
    for operand in operands:
        missing = np.isnan(operand)
        if missing.any():
            result = np.where(missing, np.nan, result)
    return np.asarray(result, dtype=float)


def _compare(test: Operation, left: Floats, right: Floats) -> Floats:
    return _keep_nan(test(left, right), left, right)


def _power(base: Floats, exponent: Floats) -> Floats:
    # IEEE 754 makes nan**0 and 1**nan equal to 1.
    return _keep_nan(np.power(base, exponent), base, exponent)


def _where(condition: Floats, then: Floats, otherwise: Floats) -> Floats:
    return _keep_nan(np.where(condition == 1, then, otherwise), condition)


COMPARISONS: dict[str, Operation] = {
    "<": partial(_compare, np.less),
    "<=": partial(_compare, np.less_equal),
    ">": partial(_compare, np.greater),
    ">=": partial(_compare, np.greater_equal),
    "==": partial(_compare, np.equal),
    "!=": partial(_compare, np.not_equal),
}
UNARY: dict[str, Operation] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "abs": np.abs,
}
# Many times faster than the general power, above all for a negative base.
SMALL_POWERS: dict[str, Operation] = {
    "**2": np.square,
    "**3": lambda x: x * x * x,
    "**4": lambda x: np.square(x * x),
}
OVER_STAGES: dict[str, Operation] = {
    "min over stages": partial(np.min, axis=-1, keepdims=True),
    "max over stages": partial(np.max, axis=-1, keepdims=True),
}
FUNCTIONS = (*UNARY, "min", "max", "where")
OPERATIONS: dict[str, Operation] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": _power,
    "negative": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.minimum,
    "or": np.maximum,
    "not": partial(np.subtract, 1.0),
    "where": _where,
    **COMPARISONS,
    **UNARY,
    **SMALL_POWERS,
    **OVER_STAGES,
}
