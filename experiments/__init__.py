"""Measures the approximations against exact values. The names listed here are the public ones."""

from experiments.comparison import compare
from experiments.examples import example, example_names
from experiments.report.reproduce import reproduce
from experiments.sizing import Sizing, UnreachableTargetError, size
from experiments.studies.study import error_distribution, study

__all__ = [
    "Sizing",
    "UnreachableTargetError",
    "compare",
    "error_distribution",
    "example",
    "example_names",
    "reproduce",
    "size",
    "study",
]
