"""The generator of a model, for users who want the chain itself."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from exactq import checks, limits
from exactq.chains.as_blocks import QueueChain
from exactq.chains.labels import class_states_of, states_of
from exactq.chains.rooms import LONGEST_QUEUE
from exactq.chains.slotted import SlottedChain
from exactq.chains.tabulation import highest_level, rates_of
from exactq.errors import ModelError, NotApplicableError, TooLargeError
from exactq.markov.blocks import Sparse
from exactq.markov.chain import ClosedChain
from exactq.methods.equivalents import equivalent_of
from exactq.methods.positions import chain_with_places
from exactq.methods.priority_chains import chain_with_priorities
from exactq.methods.slotted_chains import BYTES_PER_ENTRY
from exactq.models.features import ANY_CHAIN, Feature, features_of
from exactq.models.model import checked_model
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.runtime.memory import require_memory, written

_SCOPES = {
    "sparse": ANY_CHAIN.and_also(Feature.FCFS, Feature.PRIORITY, Feature.PREEMPTIVE, Feature.GLOBAL_FCFS),
    "positions": ANY_CHAIN.and_also(Feature.FCFS, Feature.GLOBAL_FCFS),
}

_NO_END = "up_to: with no capacity the chain has no end; say at how many customers to cut it"

_BYTES_PER_LABEL = 400
_BYTES_PER_RATE = 40  # while the matrix is built. A state has up to one for each pair of service phases


class Generator(NamedTuple):
    matrix: Sparse  # a scipy.sparse.csr_array whose rows sum to zero; in slotted time, P - I
    states: Sequence[Any]  # the label of each row


def generator(model: Queue | SlottedQueue, method: str = "sparse", *, up_to: int | None = None) -> Generator:
    """The generator matrix of a model's Markov chain, and a label for each state.

    Parameters
    ----------
    model : Queue or SlottedQueue
        Its laws must have phases, and a patience must be exponential.
    method : {"sparse", "positions"}, default "sparse"
        The method of `solve` whose chain is wanted. The first counts the busy servers in each phase. The second also
        keeps the class at each place in the queue.
    up_to : int, optional
        Cuts the chain at so many customers, as a capacity would. A model with no capacity needs it.

    Returns
    -------
    matrix : scipy.sparse.csr_array
        The rate from each row's state to each column's. Its rows sum to zero. In slotted time it is P - I.
    states : sequence
        The label of each row, as a named tuple.

    Raises
    ------
    ModelError
        If an argument is not valid, or `up_to` is needed and missing.
    NotApplicableError
        If the model has no such chain.
    TooLargeError
        If the chain does not fit in memory.

    See Also
    --------
    experiments.transition_graph, experiments.draw_chain : The same chain as a graph, and as a picture.

    Examples
    --------
    >>> import exactq
    >>> matrix, states = exactq.generator(exactq.kendall("M/M/2/3", arrival_rate=1))
    >>> print(matrix.toarray())
    [[-1.  1.  0.  0.]
     [ 1. -2.  1.  0.]
     [ 0.  2. -3.  1.]
     [ 0.  0.  2. -2.]]
    >>> states[3]
    State(in_system=3, arrival_phase=0, in_phase=(2,))
    """
    method = checks.choice("method", method, _SCOPES)
    if checked_model(model).discipline not in _SCOPES[method].features:
        raise NotApplicableError(f"method '{method}' has no chain for the discipline '{model.discipline}'")
    if isinstance(model, Queue) and model.servers == math.inf:
        model = _with_finite_servers(model, up_to)
    _SCOPES[method].require(model)
    top = _top(model, up_to)
    with_places = method == "positions" or {Feature.FCFS, Feature.CLASS_PATIENCE} <= set(features_of(model))
    if with_places and top - model.servers > LONGEST_QUEUE and np.count_nonzero(model.shares) > 1:
        raise TooLargeError(f"the orders of the classes in {top - model.servers:,} places are too many to build")
    if isinstance(model, SlottedQueue):
        return _in_slotted_time(SlottedChain(model, top if method == "positions" else 1, top))

    with_priority = model.discipline != Feature.FCFS
    with_classes = with_priority or with_places
    rates = replace(rates_of(model, grouped=not with_classes), top=top)
    if with_priority:
        chain = chain_with_priorities(model, rates)
    else:
        chain = chain_with_places(model, rates) if with_classes else QueueChain(rates)
    states = chain.states(top)
    require_memory(states * (_BYTES_PER_LABEL + _BYTES_PER_RATE * chain.counts.kinds**2), _purpose(states))
    labels = class_states_of(model, chain, top) if with_classes else states_of(chain, top)
    return Generator(ClosedChain(chain, top).generator(), labels)


def _with_finite_servers(model: Queue, up_to: int | None) -> Queue:
    if model.capacity is None:
        if up_to is None:
            raise ModelError(_NO_END)
        model = model.replace(capacity=checks.count("up_to", up_to, 1, limits.SERVERS))
    return equivalent_of(model)


def _top(model: Queue | SlottedQueue, up_to: int | None) -> int:
    own_top = highest_level(model) if isinstance(model, Queue) else None
    if up_to is not None:
        return min(
            checks.count("up_to", up_to, min(model.servers, own_top or model.servers), limits.CAPACITY),
            own_top or limits.CAPACITY,
        )
    if own_top is None:
        raise ModelError(_NO_END)
    return own_top


def _in_slotted_time(chain: SlottedChain) -> Generator:
    require_memory(BYTES_PER_ENTRY * chain.entries, _purpose(chain.states))
    return Generator(chain.generator(), chain.labels())


def _purpose(states: int) -> str:
    return f"a generator with {written(states)} states"
