"""The options that ask for points of the laws of the wait and the response time, and how their values are shown."""

import math
from functools import partial
from typing import Annotated, Any

import typer

from exactq import Solution
from exactq.toolkit import MEANS, checks, number, sure_digits
from experiments.names.measures import QUANTILES, Measure, Quantity

Points = dict[str, Measure]  # by their labels
_Numbers = list[str] | None  # as text, since each may be a fraction

Wait = Annotated[_Numbers, typer.Option(metavar="T", help="Add P(wait <= T). Repeatable.")]
Quantile = Annotated[_Numbers, typer.Option(metavar="Q", help="Add this quantile of the wait. Repeatable.")]
ServiceLevel = Annotated[
    _Numbers, typer.Option(metavar="T", help="Add the share of arrivals whose service begins within T. Repeatable.")
]
Response = Annotated[_Numbers, typer.Option(metavar="T", help="Add P(response time <= T). Repeatable.")]
ResponseQuantile = Annotated[
    _Numbers, typer.Option(metavar="Q", help="Add this quantile of the response time. Repeatable.")
]


def parsed_points(
    wait: _Numbers, quantile: _Numbers, service_level: _Numbers, response: _Numbers, response_quantile: _Numbers
) -> Points:
    return {
        **_points("wait_cdf", "--wait", wait),
        **_points("wait_quantile", "--quantile", quantile),
        **_points("service_level", "--service-level", service_level),
        **_points("response_cdf", "--response", response),
        **_points("response_quantile", "--response-quantile", response_quantile),
    }


def _points(name: str, flag: str, texts: _Numbers) -> Points:
    """The measure of this name at each number that its flag was given."""
    measures = {}
    for text in texts or []:
        argument = checks.parsed_number(flag, text)
        if name in QUANTILES:
            checks.fraction(flag, argument)
        measures[f"{name}({argument:g})"] = Measure(name, argument)
    return measures


def cell(solution: Solution, quantity: Quantity, digits: int) -> str:
    """With up to so many digits. A simulated value has its interval."""
    value = _value(solution, quantity)
    error = _error(solution, quantity)
    if solution.method == "simulation" and error:
        return with_interval(value, error, digits)
    return sure_digits(value, error, digits)


def with_interval(value: float | None, half_width: float, digits: int = 6) -> str:
    """No simulation has more than six digits."""
    return f"{number(value, min(digits, 6))} ± {half_width:.2g}"


def add_points(document: dict[str, Any], solution: Solution, points: Points) -> None:
    """To a solution as JSON, and to each of its classes."""
    document.update(_points_and_errors(solution, None, points))
    for class_index, of_class in enumerate(document["classes"]):
        of_class.update(_points_and_errors(solution, class_index, points))


def _points_and_errors(solution: Solution, class_index: int | None, points: Points) -> dict[str, object]:
    """The values of `points`, and under "errors" the absolute error of each number for which that is known."""
    values = {label: _value(solution, Quantity(class_index, measure)) for label, measure in points.items()}
    means = {name: Measure(name) for name in MEANS}
    errors = {}
    for label, measure in (means | points).items():
        error = _error(solution, Quantity(class_index, measure))
        if error is not None and math.isfinite(error):
            errors[label] = error
    return {**values, "errors": errors}


def _value(solution: Solution, quantity: Quantity) -> float | None:
    """The longest time seldom has a bound, and JSON has no infinity."""
    is_the_longest = quantity.measure.name in QUANTILES and quantity.measure.argument == 1
    return None if is_the_longest else quantity.of(solution)


def _error(solution: Solution, quantity: Quantity) -> float | None:
    return solution.error_of(partial(_value, quantity=quantity))
