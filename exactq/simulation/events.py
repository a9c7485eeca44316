"""The general loop, event by event."""

from typing import Any

import numpy as np

from exactq.arrays import Array
from exactq.runtime.compiled import bare_kernel, kernel
from exactq.simulation.parts import count_wait, draw, longer, pick, sink
from exactq.simulation.tally import LOST, SERVICE

_BATCH = 1024
_STOCK = 64


@bare_kernel
def _next_time(nodes: Any, law: int, stock: Any, random: Any) -> float:
    """Times are drawn in bulk, and handed out one by one."""
    entries, times, taken, zeros = stock
    if not taken[law]:
        draw(nodes, entries[law:], zeros, times[law], random)
    time = times[law, taken[law]]
    taken[law] = (taken[law] + 1) % _STOCK
    return time


@bare_kernel
def _choose(weights: Array, total: float, random: Any) -> int:
    chance, last = random.random() * total, 0
    for i in range(len(weights)):
        if weights[i] > 0:
            chance, last = chance - weights[i], i
            if chance < 0:
                break
    return last


@kernel
def events(
    nodes: Any, entries: Array, arrivals: Array, services: Array, shares: Array, servers: int, capacity: int,
    warm_up: int, customers: int, random: Any, control: Array, sums: Array, waits: Array, lowest: int,
    priority: bool, factors: Array, source: Any, stages: Any,
) -> Array:  # fmt: skip
    """Priority, or laws that depend on n. `arrivals[n]` and `services[n, class]` number a law in `entries`, or are -1.

    A drawn time runs on a clock whose speed is the factor for n. A law with -1 runs phase by phase instead, in
    `source` or `stages`, as a race of exponential times.
    """
    classes, last = len(shares), len(factors) - 1
    ends, holders, busy = np.empty(servers), np.zeros(servers, np.int64), np.zeros(classes, np.int64)
    in_phase, race = np.zeros(len(stages[2])), np.zeros(len(stages[2]) + 1)
    source_out, stage_out = source[0].sum(axis=2), stages[0].sum(axis=2)
    # Those who wait are linked lists, one for each priority; `unused` heads the list of free places.
    since, kind, link = np.zeros(64), np.zeros(64, np.int64), np.zeros(64, np.int64)
    heads, tails, unused, used = np.full(classes, -1), np.full(classes, -1), -1, 0
    time_at, drawn = np.zeros(64), np.empty(1)
    stock = (entries, np.empty((len(entries), _STOCK)), np.zeros(len(entries), np.int64), np.zeros(_STOCK, np.int64))
    bits, n, timed, done, now, service_clock = drawn.view(np.int64), 0, 0, 0, 0.0, 0.0
    phase, gap = (_choose(source[1][0], 1.0, random) if arrivals[0] < 0 else -1), -1.0
    while done < warm_up + customers and not control[0]:
        # Room for a batch of events. Within it the arrays stay put, which spares their reference counts.
        since, kind, link = (longer(since, used + _BATCH), longer(kind, used + _BATCH), longer(link, used + _BATCH))
        time_at = longer(time_at, n + _BATCH + 1)
        for _ in range(min(_BATCH, warm_up + customers - done)):
            at, counting = min(n, last), done >= warm_up
            if phase < 0 and gap < 0:
                gap = _next_time(nodes, arrivals[min(n, len(arrivals) - 1)], stock, random)
            rate = race[-1] = source_out[n, phase] * factors[at, 0] if phase >= 0 else 0.0
            for p in range(len(in_phase)):
                race[p] = in_phase[p] * stage_out[n, p] * factors[at, 1]
                rate += race[p]
            to_race = random.standard_exponential() / rate if rate > 0 else np.inf
            to_arrival = gap / factors[at, 0] if phase < 0 and factors[at, 0] > 0 else np.inf
            to_end = max(ends[0] - service_clock, 0.0) / factors[at, 1] if timed else np.inf
            step = min(to_race, to_arrival, to_end)
            now, service_clock = now + step, service_clock + step * factors[at, 1]
            gap = max(gap - step * factors[at, 0], 0.0)
            if counting:
                time_at[n] += step
                for k in range(classes):
                    sums[k, SERVICE] += busy[k] * step

            arrives, leaving = False, -1
            p = _choose(race, rate, random) if step == to_race else -1
            if step == to_end:
                leaving, timed = holders[0], timed - 1
                sink(ends, timed, ends[timed], holders, holders[timed])
            elif step == to_arrival:
                arrives, gap = True, -1.0
            elif p == len(in_phase):
                jump = _choose(source[0][n, phase], source_out[n, phase], random)
                arrives, phase = jump >= len(source[2]), jump % len(source[2])
            else:
                jump = _choose(stages[0][n, p], stage_out[n, p], random)
                over, following = jump >= len(in_phase), jump % len(in_phase)
                in_phase[p] -= 1
                in_phase[following] += 1 - over
                leaving = stages[2][p] if over else -1

            starting = -1
            if arrives:
                k, done = pick(shares, 0, classes, random.random()), done + 1
                control[1] += 1
                if n == capacity > 0:
                    sums[k, LOST] += counting
                    continue
                n += 1
                if n <= servers:
                    starting, drawn[0] = k, 0.0
                else:
                    if unused < 0:
                        unused, used = used, used + 1
                        link[unused] = -1
                    place, unused, queue = unused, link[unused], k if priority else 0
                    since[place], kind[place], link[place] = now, k, -1
                    if heads[queue] < 0:
                        heads[queue] = place
                    else:
                        link[tails[queue]] = place
                    tails[queue] = place
            elif leaving >= 0:
                n, busy[leaving] = n - 1, busy[leaving] - 1
                for queue in range(classes if n >= servers else 0):
                    place = heads[queue]
                    if place >= 0:
                        starting, drawn[0], heads[queue] = kind[place], now - since[place], link[place]
                        link[place], unused = unused, place
                        break
            if starting >= 0:
                if counting:
                    count_wait(sums, waits, starting, drawn[0], bits[0], lowest)
                busy[starting] += 1
                law = services[min(n, len(services) - 1), starting]
                if law < 0:
                    for p in range(len(in_phase)):
                        race[p] = stages[1][n, p] * (stages[2][p] == starting)
                    in_phase[_choose(race[:-1], 1.0, random)] += 1
                else:
                    drawn[0] = _next_time(nodes, law, stock, random)
                    place, timed = timed, timed + 1
                    while place and ends[(place - 1) // 2] > service_clock + drawn[0]:
                        ends[place], holders[place] = ends[(place - 1) // 2], holders[(place - 1) // 2]
                        place = (place - 1) // 2
                    ends[place], holders[place] = service_clock + drawn[0], starting
    return time_at
