"""How large a model's chain is, and how `auto` would solve it.

Nothing is solved. The states are counted by formula, and the choice of `auto` follows from `exactq.forecast`: it takes
the first method there that fits in memory. That is the quickest, unless another quick one gives more measures.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import exactq
from exactq import NotApplicableError, SlottedQueue, SolveError
from exactq.toolkit import Displayed, Table, checked_model, usable_bytes, written, written_bytes
from experiments.names.methods import Cost, Model
from experiments.teaching.state_counts import state_counts, usual_top

DESCRIPTIONS = {
    "positions": "queue positions: the class at each place",
    "counts": "server counts: busy servers in each phase",
    "reduced": "reduced: one selected server (approximate)",
}
_SHOWN_PLACES = 20  # of an unlimited queue: enough to show how the descriptions grow apart
_LARGEST_IN_JSON = 10**300  # most readers of JSON take numbers as floats, which end at 1.8e308
_HOUR = 3600  # seconds


@dataclass(frozen=True, repr=False)
class Explanation(Displayed):
    """How large a model's chain is, and how it would be solved. `explain` makes one, and it prints as a table.

    Attributes
    ----------
    up_to : int
        The number of customers up to which the states are counted.
    states : mapping
        The number of states in each description, or None where one does not apply. "positions" keeps the class at each
        place in the queue, "counts" the busy servers in each phase, and "reduced" one selected server, which is an
        approximation.
    costs : mapping
        The `states`, `memory` and `seconds` of each exact method, from `exactq.forecast`.
    method : str or None
        The one that "auto" would take. None if no exact method applies and fits in memory.
    reason : str
        Why, in words.

    Examples
    --------
    >>> import exactq, experiments
    >>> explanation = experiments.explain(exactq.kendall("M/E4/8/30", load=0.9))
    >>> explanation.up_to, explanation.states["counts"], explanation.states["reduced"]
    (30, 4125, 128)
    """

    up_to: int
    states: Mapping[str, int | None]
    costs: Mapping[str, Cost]
    method: str | None  # the one that `auto` would take
    reason: str

    def to_dict(self) -> dict[str, Any]:
        """The explanation as plain numbers and texts, ready for JSON.

        Returns
        -------
        dict
            Each attribute by its name. Counts beyond the range of floats are given as text.

        Examples
        --------
        >>> import exactq, experiments
        >>> saved = experiments.explain(exactq.kendall("M/M/2/5", load=0.9)).to_dict()
        >>> saved["up_to"], saved["states"]["counts"]
        (5, 6)
        """
        return {
            "up_to": self.up_to,
            "states": {name: _for_json(count) for name, count in self.states.items()},
            "costs": {name: _cost_for_json(cost) for name, cost in self.costs.items()},
            "method": self.method,
            "reason": self.reason,
        }

    def _table(self) -> Table:
        rows = [[DESCRIPTIONS[name], written(count), "", ""] for name, count in self.states.items() if count]
        costs = [self._cost_row(name, cost) for name, cost in self.costs.items()]
        title_of_costs = "Exact methods, as forecast:"
        if not rows:  # it has no chain
            return Table(self.reason, [title_of_costs, "states", "memory", "time"] if costs else [""], costs)
        if costs:
            rows += [["", "", "", ""], [title_of_costs, "", "memory", "time"], *costs]
        return Table(self.reason, [f"Descriptions, up to n = {self.up_to:,}:", "states", "", ""], rows)

    def _cost_row(self, method: str, cost: Cost) -> list[str]:
        label = f"{method} (auto)" if method == self.method else method
        states = written(cost.states) if cost.states else "-"
        return [label, states, written_bytes(cost.memory), _rough_time(cost.seconds)]


def _for_json(number: float | None) -> float | str | None:
    if number is not None and number > _LARGEST_IN_JSON:
        return written(number)
    return number


def _cost_for_json(cost: Cost) -> dict[str, float | str | None]:
    return {"states": _for_json(cost.states), "memory": _for_json(cost.memory), "seconds": _for_json(cost.seconds)}


def _rough_time(seconds: float) -> str:
    if seconds >= _HOUR:
        return "hours or more"
    to_one_digit = float(f"{seconds:.1g}")
    return f"{to_one_digit:g} s"


def explain(model: Model) -> Explanation:
    """The states that each description of a model needs, and the method that "auto" would take and why.

    It solves nothing, so it is quick for a model of any size.

    Parameters
    ----------
    model : Queue or SlottedQueue
        The queue. With no capacity, its states are counted up to 20 waiting places.

    Returns
    -------
    Explanation
        Print it for a table.

    Raises
    ------
    ModelError
        If `model` is not a model.

    Examples
    --------
    The exact chain grows with a power of the servers, and the reduced one only linearly.

    >>> import exactq, experiments
    >>> for servers in (4, 16, 64):
    ...     states = experiments.explain(exactq.kendall(f"M/E4/{servers}", load=0.9)).states
    ...     print(f"{servers} servers: {states['counts']:,} states, or {states['reduced']:,} reduced")
    4 servers: 770 states, or 100 reduced
    16 servers: 24,225 states, or 160 reduced
    64 servers: 1,772,485 states, or 400 reduced
    """
    model = checked_model(model)
    if isinstance(model, SlottedQueue):
        up_to = model.servers + _SHOWN_PLACES
        states = _slotted_states(model, up_to)
    else:
        up_to = usual_top(model, _SHOWN_PLACES)
        try:
            states = state_counts(model, up_to)
        except NotApplicableError:  # it has no chain
            states = dict.fromkeys(DESCRIPTIONS)
    costs = exactq.forecast(model)
    fitting = [name for name, cost in costs.items() if cost.memory <= usable_bytes()]
    method = fitting[0] if fitting else None
    return Explanation(up_to, states, costs, method, _reason(costs, fitting) if costs else _refusal(model))


def _slotted_states(model: SlottedQueue, up_to: int) -> dict[str, int | None]:
    if model.discipline != "global-fcfs":
        return dict.fromkeys(DESCRIPTIONS)
    return {
        "positions": 2 ** (up_to + 1) - 1,  # either class at each of n places, for n = 0, ..., up_to
        "counts": 2 * up_to + 1,  # n, and the class of the eldest customer if there is one
        "reduced": None,
    }


def _refusal(model: Model) -> str:
    """For a model with no forecast. `solve` then has nothing to try, and only says why, and what would work."""
    try:
        exactq.solve(model)
    except SolveError as error:
        return f"auto has no exact method to take: {error}."
    raise AssertionError("a model with no forecast was solved")


def _reason(costs: Mapping[str, Cost], fitting: list[str]) -> str:
    """`fitting` are the methods that fit in memory, in the order that `auto` tries them."""
    memory = f"the {written_bytes(usable_bytes())} that may be used"
    if not fitting:
        return f"auto has no exact method to take: none fits in {memory}. Simulation would work."
    if list(costs) == ["formula"]:
        return "auto takes 'formula', a classical result that needs no chain. No other exact method applies."
    if len(costs) == 1:
        return f"auto takes '{fitting[0]}', the only exact method that applies."
    if fitting == ["expansion"]:
        return (
            f"auto takes 'expansion', since no chain fits in {memory}.\n"
            "It comes as near to 1e-8 as about ten seconds allow. A tolerance that you give is strict."
        )
    first = fitting[0]
    quickest = min(fitting, key=lambda name: costs[name].seconds)
    if quickest == first:
        reason = f"auto takes '{first}': of the methods that fit in memory, it has the least forecast time."
    else:
        reason = f"auto takes '{first}', which is quick enough and gives more measures than '{quickest}'."
    if first == "expansion":
        runner_up = fitting[1]
        reason += f"\nIf it converges too slowly, '{runner_up}' takes over."
    return reason
