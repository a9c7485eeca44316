"""The M(n)/M/c+G queue: Poisson arrivals at the rate λ_n, exponential service at the rate μ, and any patience T.

Let H(v) = E[min(T, v)], where T is the patience of a customer of any class. While a server is idle, the queue is a
birth-death chain with the probabilities p_n. Otherwise q wait, and the offered wait is v, with the density

    f(q, v) = p_(c-1) · λ_(c-1) · λ_c ··· λ_(c+q-1) · H(v)^q / q! · exp(-cμv)

(Brandt & Brandt 1999 and 2002). With one λ and no capacity, the sum over q is p_(c-1) · λ · exp(λH(v) - cμv), and the
number who wait is Poisson with the mean λH(V) (Baccelli & Hébuterne 1981; Zeltyn & Mandelbaum 2005).

These numbers overflow with a few hundred servers, so they are kept as logarithms. Those of the states with all servers
busy are relative to p_(c-1) · λ_(c-1)/(cμ), which is what p_c would be if nobody had any patience.

| Module | Job |
|---|---|
| `occupancy` | The states with an idle server, and the measures of the number in the system |
| `unlimited`, `limited` | The states with all servers busy, without a capacity and with one |
| `quadrature` | The integrals over v |
"""

import numpy as np

from exactq.laws.law import Law
from exactq.models.queue import Queue
from exactq.solutions.offered.product_form.limited import Limited, arrival_rates
from exactq.solutions.offered.product_form.occupancy import MOST_WAITING, ProductForm
from exactq.solutions.offered.product_form.unlimited import Unlimited

__all__ = ["MOST_WAITING", "ProductForm", "product_form"]


def product_form(model: Queue) -> ProductForm:
    """The arrivals and the service must be exponential."""
    if model.capacity is None:
        assert isinstance(model.arrival, Law)
        return Unlimited(model, np.full(model.servers + 1, 1 / model.arrival.mean))
    return Limited(model, arrival_rates(model, model.capacity))
