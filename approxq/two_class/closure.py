"""The rate at which another server completes a customer of each class: (4), (5) and Appendix A."""

import numpy as np

from exactq.toolkit import Array


def class_rates(x: Array, finish: Array, member: Array, others: Array, servers: int) -> tuple[Array, Array]:
    """The rates [n, class], and their gradients [n, class, s].

    x[n, s] is the selected server's distribution, member[class, s] marks each class's phases, and
    others[n, class, s] is the mean number of other servers with that class.
    """
    held = np.maximum(x @ member.T, 1e-300)
    xi = (x * finish) @ member.T / held  # (4)
    xi_gradient = (finish[:, None] - xi[:, :, None]) * member / held[:, :, None]
    # One factor for each n makes the other servers' total rate (C - 1)γ(n).
    counts = np.einsum("ns,nks->nk", x, others)
    total = (counts * xi).sum(axis=1, keepdims=True)
    present = total > 0
    total = np.where(present, total, 1.0)
    scale = np.where(present, (servers - 1) * (x * finish).sum(axis=1, keepdims=True) / total, 1.0)
    total_gradient = np.einsum("nk,nks->ns", xi, others) + np.einsum("nk,nks->ns", counts, xi_gradient)
    scale_gradient = present * ((servers - 1) * finish - scale * total_gradient) / total
    return scale * xi, scale[:, :, None] * xi_gradient + xi[:, :, None] * scale_gradient[:, None]
