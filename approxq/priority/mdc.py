"""The conditional wait in the M/D/c queue, in units of the service time."""

import numpy as np

from approxq.scaled_mmc import erlang_c


def mdc_wait(servers: int, load: float) -> tuple[float, float]:
    """Its first two moments. The formulas with roots divide by the wait probability, so it must not be tiny."""
    return _by_roots(servers, load) if erlang_c(servers, load) > 0.02 else _by_series(servers, max(load, 1e-14))


def _by_roots(c: int, load: float) -> tuple[float, float]:
    """(16) and (17) of Al Hanbali et al., with the roots of z^c = exp(cρ(z - 1)) from Lambert's W."""
    from scipy.special import lambertw

    rate, turns = c * load, np.exp(2j * np.pi * np.arange(1, c) / c)
    inverse = 1 / (1 + lambertw(-load * np.exp(-load) * turns) / load)  # 1/(1 - z_i)
    delayed = 1 - c * (1 - load) * np.exp(np.log(inverse).sum().real)
    queue = (c * load**2 - c + 1) / (2 * (1 - load)) + inverse.sum().real
    pairs = (inverse.sum() ** 2 - (inverse**2).sum()).real
    rest = (c**2 * load**3 - (c - 1) * (c - 2) + 3 * (c * load**2 - c + 1) * queue) / (3 * (1 - load))
    return queue / (rate * delayed), (rest + pairs) / (rate**2 * delayed)


def _by_series(c: int, load: float) -> tuple[float, float]:
    """The queue is the maximum of a random walk with steps Poisson(cρ) - c, so Spitzer's identity applies."""
    from scipy.special import gammaln

    rate, n, k = c * load, np.arange(1.0, 61)[:, None], np.arange(60 + 40 * int(c**0.5) * 3)
    logs = (n * c + k) * np.log(n * rate) - n * rate - gammaln(n * c + k + 1) - np.log(n)
    scale, terms = (np.exp(logs[0, 0]), np.exp(logs - logs[0, 0]).sum(axis=0))  # relative, so nothing underflows
    exponent = scale * terms.sum()
    delayed = terms.sum() * (-np.expm1(-exponent) / exponent if exponent else 1.0)
    queue = terms @ k
    return queue / (rate * delayed), (terms @ (k * (k - 1)) + scale * queue**2) / (rate**2 * delayed)
