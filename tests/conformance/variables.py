"""Works out the expressions in a procedure's parameters."""

import operator
import time
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

from cactus_test_definitions.variable_expressions import Constant, Expression, NamedVariable, Negate

RATING = 5000
"""In W: every rating of the inverter that the procedures expect the client to have reported."""

_AEST = timezone(timedelta(hours=10))
_OPERATORS = {"ADD": operator.add, "SUBTRACT": operator.sub, "MULTIPLY": operator.mul}
_COMPARISONS = {"GT": operator.gt, "GTE": operator.ge, "LTE": operator.le}


class Comparison(NamedTuple):
    """What a check wants of a value, such as `this <= rtgMaxW`."""

    holds: Callable
    other: object
    """A number, or a variable's name."""


def resolved(item):
    """The parameters of an action, event or check, with times as seconds since 1970."""
    values = {name: _value(each) for name, each in item.parameters.items()}
    return {
        name: int(each.timestamp()) if isinstance(each, datetime) else each
        for name, each in values.items()
    }


def _value(term):
    match term:
        case list():
            return [_value(each) for each in term]
        case Constant():
            return term.value
        case Negate():
            return -_value(term.operand)
        case Expression() if term.operation.name in _COMPARISONS:
            right = term.rhs_operand
            other = right.variable.name if isinstance(right, NamedVariable) else right.value
            return Comparison(_COMPARISONS[term.operation.name], other)
        case Expression():
            combine = _OPERATORS[term.operation.name]
            return combine(_value(term.lhs_operand), _value(term.rhs_operand))
        case NamedVariable():
            return _variable(term.variable.name)
    return term


def _variable(name):
    now = datetime.fromtimestamp(int(time.time()), _AEST)
    match name.split("_"):
        case ["NOW"]:
            return now
        case ["NOW", "HOUR"]:
            return now.replace(minute=0, second=0)
        case ["NOW", "DAY"]:
            return now.replace(hour=0, minute=0, second=0)
        case ["RANDURI", number]:
            return f"/q7{number}x9k"
        case ["DERSETTING" | "DERCAPABILITY", *_, "W"]:
            return RATING
    raise NotImplementedError(name)
