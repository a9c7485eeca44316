"""Uniformization, in fewer terms.

Let a chain jump at the constant rate Λ by P = I + Q/Λ. Plain uniformization adds up the vectors v·Pᵏ, each times the
Poisson chance of k jumps. That takes a little more than x = Λt terms. Now let p + q = 1, and define other vectors by

    v_k · P = p · v_(k+1) + q · v_(k-1),    with v_(-1) = v_0.

One jump of the chain then moves the index k as an M/M/1 queue moves: up with the chance p, and otherwise down. So

    v_0 · exp(Qt) = Σ c_k(x) · v_k,

where c_k(x) is the chance that such a queue, empty at first, holds k at time x. That is exact for any *drift* p - q.
With the drift 1 it is plain uniformization. With the drift 0 the v_k are Chebyshev polynomials in P, the queue reaches
only some multiple of √x, and so few terms do. The price is that the v_k are no distributions. They grow, unless the
eigenvalues of P lie in the ellipse whose half-axes are 1 and the drift.
"""

import math
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array

# The weights are listed to so many deviations beyond the mean, and some more for a skewed law: down to about 1e-45.
_DEVIATIONS = 14
_MARGIN = 50


class Weights(NamedTuple):
    up: float  # p
    at_end: Array  # [k]: c_k(x)
    over_time: Array  # [k]: its integral from 0 to x. These add up to x


@lru_cache(maxsize=128)
def weights_for(jumps: float, drift: float) -> Weights:
    """For x = `jumps`.

    The queue holds k or more with the chance that a free random walk has been as high as k. By the reflection
    principle, a walk that has been there and ends at k - i is (q/p)^i times as likely as one that ends at k + i.
    """
    up = (1 + drift) / 2
    down = 1 - up
    ends_at = _free_walk(up * jumps, down * jumps)
    reflected = down / up * np.append(_sums_from(ends_at, down / up)[1:], 0)
    at_least = _sums_from(ends_at, 1.0) + reflected
    at_end = ends_at + reflected - np.append(reflected[1:], 0)
    # What has crossed from k to k + 1, less what has crossed back, is the chance of more than k.
    over_time = _sums_from(np.append(at_least[1:], 0), down / up) / up
    return Weights(up, at_end / at_least[0], over_time / at_least[0])


def _sums_from(values: Array, ratio: float) -> Array:
    """[k]: the sum over i ≥ 0 of values[k + i] · ratio^i."""
    from_the_end = accumulate(reversed(values.tolist()), lambda later, value: value + ratio * later)
    return np.fromiter(from_the_end, float, len(values))[::-1]


def _free_walk(ups: float, downs: float) -> Array:
    """The chances s_0, s_1, ... of a difference of two Poisson numbers with these means, up to a factor.

    They satisfy j·s_j = ups·s_(j-1) - downs·s_(j+1), which gives their ratios from the far end with no subtraction.
    """
    length = int(ups - downs + _DEVIATIONS * math.sqrt(ups + downs)) + _MARGIN
    growth = [0.0] * (length + 1)  # [j]: s_(j+1) / s_j
    for j in range(length, 0, -1):
        growth[j - 1] = ups / (j + downs * growth[j])
    ratios = np.array(growth[:-1])
    mode = np.count_nonzero(ratios > 1)
    return np.concatenate([np.cumprod(1 / ratios[:mode][::-1])[::-1], [1.0], np.cumprod(ratios[mode:])])
