"""Measures the approximations against exact values. The names listed here are the public ones."""

from experiments.comparison import compare
from experiments.diagrams import draw_chain, transition_graph
from experiments.examples import example, example_names
from experiments.explanation import Explanation, explain
from experiments.plots import draw_fit
from experiments.report.reproduce import reproduce
from experiments.sizing import Sizing, UnreachableTargetError, size
from experiments.studies.study import error_distribution, study

__all__ = [
    "Explanation",
    "Sizing",
    "UnreachableTargetError",
    "compare",
    "draw_chain",
    "draw_fit",
    "error_distribution",
    "example",
    "example_names",
    "explain",
    "reproduce",
    "size",
    "study",
    "transition_graph",
]
