"""The reduced chain of Brandwajn & Begin 2016, built from its transitions.

Level n holds (state of the selected server, arrival phase). The server's last state is "idle".
"""

from typing import Any, NamedTuple

import numpy as np

from exactq import Queue, Solution
from exactq.toolkit import Array, LevelOccupancy, Rates, Stationary, solution_from_levels, with_approximate_classes


class SelectedServer(NamedTuple):
    """What the selected server does at each n, as stacks of matrices on its own states."""

    on_arrival: Array  # probabilities
    changes: Array  # rates
    completions: Array  # rates, with the state that follows
    others: Array  # [n, state]: how many other servers are busy

    @property
    def finish(self) -> Array:
        return self.completions.sum(axis=2)


def selected_server(rates: Rates, top: int) -> SelectedServer:
    n, servers, idle = np.arange(top + 1), rates.servers, len(rates.service_phases)
    on_arrival, changes, completions = np.zeros((3, top + 1, idle + 1, idle + 1))
    # An arrival that finds idle servers takes one at random: the fractions in (A1) and (A2).
    chosen = np.where(n < servers, 1 / np.maximum(servers - n, 1), 0)
    on_arrival[:] = np.eye(idle + 1)
    on_arrival[:, idle] = np.column_stack([chosen[:, None] * rates.at(rates.start, n + 1), 1 - chosen])
    changes[:, :idle, :idle] = rates.at(rates.change, n)
    following = np.column_stack([rates.at(rates.start, n - 1) * (n > servers)[:, None], n <= servers])
    completions[1:, :idle] = rates.at(rates.finish, n[1:])[:, :, None] * following[1:, None]
    others = np.maximum(np.minimum(n, servers)[:, None] - (np.arange(idle + 1) < idle), 0)
    return SelectedServer(on_arrival, changes, completions, others.astype(float))


def first_guess(rates: Rates, top: int) -> Array:
    """[n, server's state, arrival phase], if the two were independent."""
    busy = np.minimum(np.arange(top + 1) / rates.servers, 1)[:, None]
    return np.hstack([busy * rates.service_mix, 1 - busy])[:, :, None] * rates.arrival_mix


def blocks(server: SelectedServer, quiet: Array, arrive: Array) -> Array:
    """The down, local and up blocks, without the completions of the other servers."""
    levels, states, phases = len(arrive), server.others.shape[1], arrive.shape[1]
    result = np.zeros((3, levels, states, phases, states, phases))
    for j in range(phases):
        result[0, :, :, j, :, j] = server.completions
        result[1, :, :, j, :, j] = server.changes
    for i in range(states):
        result[1, :, i, :, i, :] += quiet
    result[2] = server.on_arrival[:, :, None, :, None] * arrive[:, None, :, None, :]
    result[1, -1] += result[2, -1]  # an arrival at the top moves only its own phase
    return result.reshape(3, levels, states * phases, states * phases)


def one_class_solution(model: Queue, rates: Rates, stationary: Stationary, **fields: Any) -> Solution:
    total = solution_from_levels(model, rates, stationary, **fields)
    return with_approximate_classes(model, total, LevelOccupancy(stationary, rates.servers))
