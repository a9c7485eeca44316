"""Distributions of counts, when each customer belongs to a class by chance.

Of q customers, a binomial number are of the class. In generating functions, that puts 1 - chance + chance·z for z.

If a chance is next to 1, then 1 - chance has lost its digits. So the chance of a `miss` can be given too.
"""

from collections.abc import Sequence

import numpy as np

from exactq.arrays import Array

_BLOCK = 256  # values of q that are thinned together
# A binomial probability underflows this far from its mean: so many deviations, and a margin for a skewed one.
_DEVIATIONS = 40
_MARGIN = 200


def log_multinomial(counts: Array, chances: Array) -> Array:
    """For each row of counts; -inf if a count is negative."""
    from scipy.special import gammaln, xlogy

    valid = np.maximum(counts, 0)
    value = gammaln(valid.sum(axis=-1) + 1) + (xlogy(valid, chances) - gammaln(valid + 1)).sum(axis=-1)
    return np.where((counts < 0).any(axis=-1), -np.inf, value)


def chance_and_miss(chances: Sequence[float] | Array, k: int) -> tuple[float, float]:
    """That of class k, and that of any other."""
    return chances[k], float(np.delete(chances, k).sum())


def thinned(table: Array, chance: float, miss: float | None = None) -> Array:
    """The distribution of Binomial(q, chance) + u, if (q, u) has the probabilities in the table.

    Horner's rule over all q would take their number squared. So q is split into the first of its block and the rest.
    The rests of all blocks are thinned at once, and each block then moves by the binomial law of its first q.
    """
    miss = 1 - chance if miss is None else miss
    rows, width = table.shape
    block = min(rows, _BLOCK)
    blocks = np.pad(table, ((0, -rows % block), (0, 0))).reshape(-1, block, width)
    rests = _thinned_by_horner(blocks, chance, miss)
    result = np.pad(rests[0], (0, block * (len(blocks) - 1)))
    for first, rest in zip(range(block, rows, block), rests[1:], strict=True):
        mean = first * chance
        reach = _DEVIATIONS * np.sqrt(mean * miss) + _MARGIN
        k = np.arange(max(0, int(mean - reach)), min(first, int(mean + reach)) + 1)
        binomial = np.exp(log_multinomial(np.column_stack([k, first - k]), np.array([chance, miss])))
        result[k[0] : k[-1] + len(rest)] += np.convolve(rest, binomial)
    return result[: rows + width - 1]


def _thinned_by_horner(tables: Array, chance: float, miss: float) -> Array:
    count, rows, width = tables.shape
    result = np.zeros((count, rows + width - 1))
    for q in reversed(range(rows)):
        result[:, 1:] = miss * result[:, 1:] + chance * result[:, :-1]
        result[:, 0] *= miss
        result[:, :width] += tables[:, q]
    return result


def split_servers(table: Array, chance: float, miss: float) -> Array:
    """The table after each of the u servers is kept only with this chance."""
    return table if miss == 0 else table @ _binomials(table.shape[1], chance, miss)


def binomial_table(size: int, chance: float) -> Array:
    """The binomial probabilities for every number of trials below a size.

    Parameters
    ----------
    size : int
        The number of rows and columns.
    chance : float
        The probability of a success.

    Returns
    -------
    numpy.ndarray
        P(k successes in n trials) at [n, k].

    Examples
    --------
    >>> from exactq.toolkit import binomial_table
    >>> binomial_table(3, chance=0.5).tolist()
    [[1.0, 0.0, 0.0], [0.5, 0.5, 0.0], [0.25, 0.5, 0.25]]
    """
    return _binomials(size, chance, 1 - chance)


def _binomials(size: int, chance: float, miss: float) -> Array:
    table = np.eye(size)
    for n in range(1, size):
        table[n] = np.convolve(table[n - 1], [miss, chance])[:-1]
    return table
