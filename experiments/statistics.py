"""Summaries of relative errors, over all cases or a weighted sample of them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from exactq.toolkit import Array

if TYPE_CHECKING:
    from pandas import DataFrame

Statistic = Callable[[Array, Array], float]  # of values and their weights


def mean(values: Array, weights: Array) -> float:
    return float(np.average(values, weights=weights))


def median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(weights.sum() / 2, below, values[order]))


def largest(values: Array, weights: Array) -> float:
    return float(values.max())


def share(low: float = -np.inf, high: float = np.inf) -> Statistic:
    """The percentage of cases from `low` up to, but without, `high`."""
    return lambda values, weights: 100 * mean((low <= values) & (values < high), weights)


class Estimate(NamedTuple):
    value: float
    half_width: float  # 95%, from sampling the cases; 0 if all were taken
    cases: int
    reference: str


def estimate(cases: "DataFrame", statistic: Statistic, column: str = "error") -> Estimate | None:
    """`cases` has that column and `kind`; a sample has `weight` and `stratum` too. None if there are no cases.

    The interval is a bootstrap within each stratum that was sampled.
    """
    cases = cases[cases[column].notna()]
    if cases.empty:
        return None
    values = cases[column].to_numpy(float)
    weights = cases["weight"].to_numpy(float) if "weight" in cases else np.ones(len(cases))
    half_width = 0.0
    if (weights > 1).any():
        random, picks = np.random.default_rng(0), np.tile(np.arange(len(cases)), (200, 1))
        for members in cases.groupby("stratum").indices.values():
            if weights[members[0]] > 1:
                picks[:, members] = random.choice(members, (len(picks), len(members)))
        half_width = float(np.ptp(np.quantile([statistic(values[p], weights[p]) for p in picks], [0.025, 0.975]))) / 2
        if statistic not in (mean, median, largest):  # a share of cases: none seen is no proof of none
            half_width = half_width or min(
                100.0, 300 * weights[weights > 1].sum() / weights.sum() / (weights > 1).sum()
            )
    return Estimate(statistic(values, weights), half_width, len(cases), " and ".join(sorted(set(cases["kind"]))))
