"""Measures the approximations against exact values. The names listed here are the public ones."""

from experiments.comparison import compare
from experiments.examples import example, example_names

__all__ = ["compare", "example", "example_names"]
