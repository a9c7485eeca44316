"""Measures speed and memory. Run `python -m experiments.benchmarks --help`."""
