"""Measures the approximations against exact values. The names listed here are the public ones."""

from experiments.comparison import compare
from experiments.examples import example, example_names
from experiments.sizing import Sizing, UnreachableTargetError, size

__all__ = ["Sizing", "UnreachableTargetError", "compare", "example", "example_names", "size"]
