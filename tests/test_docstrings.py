"""`help()` is enough: every public name has a whole numpydoc docstring, and its examples run."""

import ast
import dataclasses
import doctest
import enum
import inspect
import re
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString

import approxq
import exactq
import exactq.toolkit
import experiments

# Their examples compile kernels, or take over a second.
SLOW = {
    "exactq.Solution.half_width",
    "exactq.simulate",
    "exactq.simulate_transient",
    "exactq.transient",
    "exactq.toolkit.UnstableError",
    "exactq.toolkit.load_solvers",
    "experiments.draw_chain",
    "experiments.draw_fit",
    "experiments.draw_replay",
    "experiments.reproduce",
}
# Users are given these and do not make them, so their fields are attributes and not parameters.
RESULTS = (
    exactq.ClassSolution,
    exactq.Durations,
    exactq.Fit,
    exactq.Replay,
    exactq.Solution,
    exactq.toolkit.Rates,
    experiments.Explanation,
    experiments.Sizing,
)


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").partition(".")[0] in ("exactq", "approxq", "experiments")


def public_names():
    """Functions, classes and methods. A method that several classes inherit is listed once."""
    found = {}
    for module in (exactq, approxq, experiments, exactq.toolkit):
        for name in module.__all__:
            thing = getattr(module, name)
            if callable(thing) and is_ours(thing):
                found[f"{module.__name__}.{name}"] = thing
    # The toolkit's classes tell of their methods in their own docstrings.
    classes = {name: thing for name, thing in found.items() if inspect.isclass(thing) and ".toolkit." not in name}
    for owner in sorted(classes, key=lambda name: len(classes[name].__mro__)):
        for name, method in inspect.getmembers(classes[owner], inspect.isfunction):
            if not name.startswith("_") and is_ours(method) and method not in found.values():
                found[f"{owner}.{name}"] = method
    return found


PUBLIC = public_names()
# An override with no docstring shows that of the method which it overrides.
WITH_OWN_DOCSTRING = [name for name, thing in PUBLIC.items() if thing.__doc__]


def sections_of(thing):
    return NumpyDocString((thing.__doc__ and inspect.cleandoc(thing.__doc__)) or inherited_docstring(thing))


def inherited_docstring(thing):
    return "" if inspect.isclass(thing) else inspect.getdoc(thing) or ""


def names_in(section):
    return [name.strip() for entry in section for name in entry.name.split(",")]


def parameters_of(thing):
    """By the names that numpydoc gives them. A class that users do not call has none."""
    if inspect.isclass(thing) and (
        thing in RESULTS or inspect.isabstract(thing) or issubclass(thing, Exception | enum.Enum)
    ):
        return {}
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    parameters = inspect.signature(thing).parameters.values()
    return {stars.get(each.kind, "") + each.name: each for each in parameters if each.name != "self"}


def faults_of(thing):
    sections = sections_of(thing)
    if not any(sections["Summary"]):
        yield "it has no summary"
    if not any(line.startswith(">>>") for line in sections["Examples"]):
        yield "it has no example"

    parameters = parameters_of(thing)
    if names_in(sections["Parameters"]) != list(parameters):
        yield f"Parameters must list {list(parameters)}"
        return
    for entry in sections["Parameters"]:
        if not entry.type and not entry.name.startswith("*"):
            yield f"{entry.name} has no type"
        has_default = parameters[names_in([entry])[0]].default not in (inspect.Parameter.empty, None, ())
        if has_default and not re.search("default|optional", entry.type):
            yield f"{entry.name} does not tell its default"
    for title in ("Parameters", "Attributes", "Returns", "Raises"):
        yield from (
            f"{title}: {entry.name or entry.type} is not explained" for entry in sections[title] if not entry.desc
        )

    if inspect.isclass(thing):
        yield from (f"the attribute {name} is not explained" for name in unexplained_attributes(thing))
        return
    if inspect.signature(thing).return_annotation is not None and not sections["Returns"]:
        yield "it has no Returns"
    code = inspect.getsource(thing).rpartition('"""')[2]
    if re.search(r"\braise |\bchecks\.", code) and not sections["Raises"]:
        yield "it has no Raises"


def unexplained_attributes(cls):
    """The fields and properties that neither a docstring of their own nor that of a class explains."""
    explained = set()
    for base in filter(is_ours, cls.__mro__):
        sections = sections_of(base)
        explained.update(names_in(sections["Parameters"]), names_in(sections["Attributes"]))
    names = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for name, member in inspect.getmembers_static(cls):
        if isinstance(member, property | cached_property) and not member.__doc__:
            names.append(name)
    return [name for name in names if not name.startswith("_") and name not in explained]


def test_functions_classes_and_methods_are_all_found():
    some = {"exactq.solve", "exactq.Queue.replace", "exactq.Law.with_mean", "experiments.size", "exactq.toolkit.Scope"}
    assert some | SLOW <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_whole(name):
    assert list(faults_of(PUBLIC[name])) == []


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] if name in SLOW else []) for name in WITH_OWN_DOCSTRING]
)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    assert outcome.attempted
    assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("method", approxq.METHODS)
def test_help_tells_each_approximation_with_its_options_and_their_defaults(method):
    notes = " ".join(sections_of(approxq.solve)["Notes"])
    assert f'"{method}"' in notes
    signature = inspect.signature(getattr(approxq, method.replace("-", "_")).solve)
    for option in approxq.options_of(method):
        told = [ast.literal_eval(value) for value in re.findall(f"`{option}=(.*?)`", notes)]
        assert signature.parameters[option].default in told, option


def test_help_tells_each_exact_method():
    assert [method for method in exactq.METHODS if f'- "{method}":' not in exactq.solve.__doc__] == []
