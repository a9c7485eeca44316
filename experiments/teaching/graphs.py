"""A small chain as a graph with labelled states.

`exactq.generator` describes its states by one of three kinds of named tuple. All have `in_system`, which is the level,
and they are told apart by their other fields:

    eldest                                  in slotted time
    arrival_phase, in_phase                 with server counts
    arrival_phase, in_service, waiting      with classes

With speeds, each run of equal ones in the list is a pool, and the servers are counted for each pool.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import exactq
from exactq import NotApplicableError, Queue, SlottedQueue, TooLargeError
from exactq.toolkit import checked_model, checks, written
from experiments.names.methods import Model
from experiments.teaching.state_counts import state_counts, usual_top, with_finite_servers

if TYPE_CHECKING:
    from networkx import DiGraph
    from scipy.sparse import coo_array

State = Any  # one of the three kinds above

_MOST_IN_GRAPH = 200_000  # states. networkx keeps a dictionary for every node and edge
_SHOWN_PLACES = 2  # of an unlimited queue: the fewest that show how its levels repeat

# How `exactq.generator` extends the name of a class. A label has no room for that.
_IN_A_POOL = re.compile(r" in pool (\d+)$")
_INTERRUPTED = re.compile(r" interrupted in phase (\d+)$")


class Chain(NamedTuple):
    generator: "coo_array"
    states: Sequence[State]  # of its rows, level by level
    pools: int = 1


def transition_graph(model: Model, method: str = "sparse", *, up_to: int | None = None) -> "DiGraph":
    """The chain of `exactq.generator` as a networkx graph.

    Parameters
    ----------
    model : Queue or SlottedQueue
        Its laws must have phases, and it must have no arrival profile.
    method : {"sparse", "positions"}, default "sparse"
        Which chain is wanted, as for `exactq.generator`.
    up_to : int, optional
        Cuts the chain at so many customers. By default it ends at the capacity, or with none two places into the queue.

    Returns
    -------
    networkx.DiGraph
        Nodes are the states, with a `level` and a `label`. Edges have a `rate`, which in slotted time is a probability.

    Raises
    ------
    ModelError
        If an argument is not valid.
    SolveError
        If the model has no such chain, or it has over 200,000 states.

    See Also
    --------
    draw_chain : The same chain as a picture.

    Examples
    --------
    >>> import exactq, experiments
    >>> graph = experiments.transition_graph(exactq.kendall("M/M/2/2", arrival_rate=0.5))
    >>> for source, target, rate in sorted(graph.edges(data="rate")):
    ...     print(f"{source.in_system} to {target.in_system} at the rate {rate:g}")
    0 to 1 at the rate 0.5
    1 to 0 at the rate 1
    1 to 2 at the rate 0.5
    2 to 1 at the rate 2
    """
    return graph_of(small_chain(model, method, up_to, _MOST_IN_GRAPH))


def small_chain(model: Model, method: str, up_to: int | None, most_states: int) -> Chain:
    """One that has too many states is refused before it is built."""
    model = checked_model(model)
    if up_to is not None:
        up_to = checks.count("up_to", up_to)
    if isinstance(model, SlottedQueue):
        matrix, states = exactq.generator(model, method, up_to=up_to or model.servers + _SHOWN_PLACES)
        return Chain(matrix.tocoo(), states)

    if model.arrival_profile is not None:
        raise NotApplicableError(
            "there is no one chain to draw, since its arrival rates change from slice to slice; the states are those "
            "of the same model without the profile, so draw that"
        )
    try:
        return _chain_of_queue(model, method, up_to or usual_top(model, _SHOWN_PLACES), most_states)
    except NotApplicableError as error:
        raise NotApplicableError(f"there is no chain to draw: {error}") from None


def _chain_of_queue(model: Queue, method: str, top: int, most_states: int) -> Chain:
    counts = state_counts(model, top)
    count = counts["positions"] if method == "positions" else counts["counts"] or counts["positions"]
    if count is not None and count > most_states:
        raise TooLargeError(
            f"the chain has {written(count)} states, and at most {most_states:,} are drawn; use fewer servers or places"
        )
    matrix, states = exactq.generator(with_finite_servers(model, top), method, up_to=top)
    speeds = model.speeds[:top] if model.speeds else [1]
    chain = Chain(matrix.tocoo(), states, pools=len(list(groupby(speeds))))
    return chain if model.population is None else _reached(chain)


def _reached(chain: Chain) -> Chain:
    """With a population, an arrival phase stands for counts of idle sources. A high level has too few for some."""
    from scipy.sparse.csgraph import breadth_first_order

    matrix = chain.generator.tocsr()
    kept = sorted(breadth_first_order(matrix != 0, 0, return_predecessors=False).tolist())
    return chain._replace(generator=matrix[kept][:, kept].tocoo(), states=[chain.states[k] for k in kept])


def with_class_names(chain: Chain, names: Mapping[str, str]) -> Chain:
    """With other `names` for its classes, by their own."""

    def renamed(extended: str) -> str:
        name = extended if extended in names else _IN_A_POOL.sub("", _INTERRUPTED.sub("", extended))
        return names.get(name, name) + extended.removeprefix(name)

    def of_state(state: State) -> State:
        if hasattr(state, "eldest"):
            return state._replace(eldest=tuple(map(renamed, state.eldest)))
        in_service = tuple((renamed(name), phase, servers) for name, phase, servers in state.in_service)
        return state._replace(in_service=in_service, waiting=tuple(map(renamed, state.waiting)))

    return chain._replace(states=[of_state(state) for state in chain.states])


def graph_of(chain: Chain) -> "DiGraph":
    import networkx

    graph = networkx.DiGraph()
    for state in chain.states:
        graph.add_node(state, level=state.in_system, label=_label(state, chain.pools))
    entries = chain.generator
    for source, target, rate in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
        if source != target:
            graph.add_edge(chain.states[source], chain.states[target], rate=rate)
    return graph


def _label(state: State, pools: int) -> str:
    if hasattr(state, "eldest"):
        return " ".join([str(state.in_system), *state.eldest])
    lines = [f"{state.in_system}; {state.arrival_phase}"]
    if hasattr(state, "in_phase"):
        phases = len(state.in_phase) // pools
        by_pool = [",".join(map(str, state.in_phase[pool * phases :][:phases])) for pool in range(pools)]
        lines.append(f"({'|'.join(by_pool)})")
    else:
        lines.append(" ".join(_in_service_label(*group) for group in state.in_service))
        if state.waiting:
            queue = " ".join(_INTERRUPTED.sub(r":\1", name) for name in state.waiting)
            lines.append(f"[{queue}]")
    return "\n".join(lines)


def _in_service_label(class_name: str, phase: int, servers: int) -> str:
    label = _IN_A_POOL.sub(r"@\1", class_name) + f":{phase}"
    return f"{label}×{servers}" if servers > 1 else label


def key_to_labels(chain: Chain) -> str:
    """How to read the labels of its states."""
    state = chain.states[0]
    if hasattr(state, "eldest"):
        return "n, and the classes at the head"
    if hasattr(state, "in_phase"):
        by_pool = ", with | between speeds" if chain.pools > 1 else ""
        return f"n; arrival phase; (busy servers in each phase{by_pool})"
    in_service = "class@pool:phase" if chain.pools > 1 else "class:phase"
    some_are_interrupted = any(_INTERRUPTED.search(name) for each in chain.states for name in each.waiting)
    queue = "queue, with a phase if interrupted" if some_are_interrupted else "queue"
    return f"n; arrival phase; {in_service} in service; [{queue}]"
