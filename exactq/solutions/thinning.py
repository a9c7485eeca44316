"""Distributions of counts when each customer belongs to a class by chance."""

import numpy as np

from exactq.arrays import Array

_BLOCK = 256


def log_multinomial(counts: Array, chances: Array) -> Array:
    """For each row of counts; -inf if a count is negative."""
    from scipy.special import gammaln, xlogy

    valid = np.maximum(counts, 0)
    value = gammaln(valid.sum(axis=-1) + 1) + (xlogy(valid, chances) - gammaln(valid + 1)).sum(axis=-1)
    return np.where((counts < 0).any(axis=-1), -np.inf, value)


def thinned(table: Array, chance: float) -> Array:
    """The distribution of Binomial(q, chance) + u, if (q, u) has the probabilities in the table."""
    rows, width = table.shape
    block = min(rows, _BLOCK)
    blocks = np.pad(table, ((0, -rows % block), (0, 0))).reshape(-1, block, width)
    # Horner's rule within blocks, all at once; then each block moves by the binomial law of its first q.
    within = np.zeros((len(blocks), block + width - 1))
    for q in range(block - 1, -1, -1):
        within[:, 1:] = (1 - chance) * within[:, 1:] + chance * within[:, :-1]
        within[:, 0] *= 1 - chance
        within[:, :width] += blocks[:, q]
    result = np.pad(within[0], (0, block * (len(blocks) - 1)))
    for first, part in zip(range(block, rows, block), within[1:], strict=True):
        reach = 40 * np.sqrt(first * chance * (1 - chance)) + 200  # beyond that, the binomial underflows
        k = np.arange(max(0, int(first * chance - reach)), min(first, int(first * chance + reach)) + 1)
        binomial = np.exp(log_multinomial(np.column_stack([k, first - k]), np.array([chance, 1 - chance])))
        result[k[0] : k[-1] + len(part)] += np.convolve(part, binomial)
    return result[: rows + width - 1]


def split_servers(table: Array, chance: float) -> Array:
    """The table after each of the u servers is kept only with this chance."""
    return table if chance == 1 else table @ binomial_table(table.shape[1], chance)


def binomial_table(size: int, chance: float) -> Array:
    """P(k successes in n trials) at [n, k], for n below `size`."""
    table = np.eye(size)
    for n in range(1, size):
        table[n] = np.convolve(table[n - 1], [1 - chance, chance])[:-1]
    return table
