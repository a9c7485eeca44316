"""The generator of a model, for users who want the chain itself."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from exactq import checks
from exactq.chains.fcfs import QueueChain
from exactq.chains.positions import PositionsChain
from exactq.chains.rates import rates_of
from exactq.errors import ModelError
from exactq.markov.chain import Closed
from exactq.methods.choice import checked_model
from exactq.models.queue import Queue
from exactq.runtime.memory import require_memory, written


class Generator(NamedTuple):
    matrix: Any  # a scipy.sparse.csr_array whose rows sum to zero
    states: Sequence[Any]  # the label of each row


def generator(model: Queue, method: str = "sparse", *, up_to: int | None = None) -> Generator:
    """The generator that "sparse" or "positions" solves, and a label for each state.

    `up_to` cuts the chain at so many customers, as a capacity would. A model with no capacity needs it.
    """
    chain: Any = QueueChain(rates_of(checked_model(model)))
    if up_to is not None:
        top = checks.count("up_to", up_to, least=model.servers)
        top = min(top, chain.top or top)
    elif chain.top is None:
        raise ModelError("up_to: with no capacity the chain has no end; say at how many customers to cut it")
    else:
        top = chain.top
    if checks.choice("method", method, ["sparse", "positions"]) == "positions":
        chain = PositionsChain(model, top)
    states = chain.states(top)
    require_memory(states * (400 + 40 * chain.counts.phases**2), f"a generator with {written(states)} states")
    return Generator(Closed(chain, top).generator(), chain.labels(top))
