"""The generator of a model, for users who want the chain itself."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from exactq import checks
from exactq.chains.classes import ClassChain
from exactq.chains.fcfs import QueueChain
from exactq.chains.rates import rates_of
from exactq.chains.rooms import LONGEST_QUEUE
from exactq.chains.slotted import SlottedChain
from exactq.errors import ModelError, NotApplicableError, TooLargeError
from exactq.markov.chain import Closed
from exactq.models.model import checked_model
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.runtime.memory import require_memory, written


class Generator(NamedTuple):
    matrix: Any  # a scipy.sparse.csr_array whose rows sum to zero; in slotted time, P - I
    states: Sequence[Any]  # the label of each row


def generator(model: Queue | SlottedQueue, method: str = "sparse", *, up_to: int | None = None) -> Generator:
    """The generator that "sparse" or "positions" solves, and a label for each state.

    `up_to` cuts the chain at so many customers, as a capacity would. A model with no capacity needs it.
    """
    positions = checks.choice("method", method, ["sparse", "positions"]) == "positions"
    if checked_model(model).discipline == "individual-queues" or (positions and model.discipline == "priority"):
        raise NotApplicableError(f"method '{method}' has no chain for the discipline '{model.discipline}'")
    top = rates_of(model).top if isinstance(model, Queue) else None
    if up_to is not None:
        top = min(checks.count("up_to", up_to, model.servers, 10**7), top or 10**7)
    if top is None:
        raise ModelError("up_to: with no capacity the chain has no end; say at how many customers to cut it")
    if positions and top - model.servers > LONGEST_QUEUE and np.count_nonzero(model.shares) > 1:
        raise TooLargeError(f"the orders of the classes in {top - model.servers:,} places are too many to build")
    chain: Any
    if isinstance(model, SlottedQueue):
        chain = SlottedChain(model, top if positions else 1, top)
        size = 200 * chain.entries
    else:
        chain = ClassChain(model, top) if positions or model.discipline == "priority" else QueueChain(rates_of(model))
        size = chain.states(top) * (400 + 40 * chain.counts.phases**2)
    require_memory(size, f"a generator with {written(chain.states(top))} states")
    return Generator((chain if isinstance(chain, SlottedChain) else Closed(chain, top)).generator(), chain.labels(top))
