"""Values from an independent implementation.

A case has a `model`, the values to `expect` by their paths in a solution, and the relative tolerance `rtol`.
"""

import ast
import json
from pathlib import Path

import pytest
from support import close

import approxq
import exactq

DATA = Path(__file__).parent / "data"
CASES = json.loads((DATA / "reference.json").read_text())
CASES += json.loads((DATA / "reference-kinds.json").read_text())
IN_TIME = json.loads((DATA / "reference-time.json").read_text())
CASES += IN_TIME
WIDE = json.loads((DATA / "reference-wide.json").read_text())


def look_up(value, path):
    """`classes.1.wait_cdf(2.0)` is `value.classes[1].wait_cdf(2.0)`."""
    names, _, argument = path.partition("(")
    for name in names.split("."):
        value = value[int(name)] if name.isdigit() else getattr(value, name)
    if argument:
        return value(ast.literal_eval(argument.removesuffix(")")))
    return value


def assert_as_expected(solution, case):
    for path, expected in case["expect"].items():
        close(look_up(solution, path), expected, case["rtol"], what=path)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['name']}, {case['method']}")
def test_reference(case):
    model = exactq.model_from_dict(case["model"])
    solution = exactq.solve(model) if case["method"] == "exact" else approxq.solve(model, case["method"])
    assert_as_expected(solution, case)


@pytest.mark.parametrize("case", IN_TIME, ids=lambda case: case["name"])
def test_the_mean_from_empty(case):
    times, means = zip(*case["mean_from_empty"].items(), strict=True)
    states = exactq.transient(exactq.model_from_dict(case["model"]), list(map(float, times)))
    close([state.mean_in_system for state in states], means, case["rtol"])


@pytest.mark.parametrize("case", WIDE, ids=lambda case: case["name"])
def test_hundreds_of_servers(case):
    """A loose tolerance keeps this quick. The benchmark `wide` solves such models with none."""
    solution = exactq.solve(exactq.model_from_dict(case["model"]), tolerance=1e-3)
    assert solution.method == "expansion"
    assert_as_expected(solution, case)
