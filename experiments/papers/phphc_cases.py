"""What is solved for Brandwajn & Begin 2016."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

import exactq
from experiments.papers.phphc_grid import SERVERS, THIRD_MOMENT, Case, four_phase_law, sample
from experiments.report.cases import Request, request

MEASURES = ("mean_in_system", "wait_probability", "loss_probability")
PAPER = "reduced-state-iteration"
OTHER_THIRD_MOMENTS = (1.5, 6.0)
_ALL = (245, 2695)

# For each number of servers: how many unlimited and finite cases, and of how many the sweeps are counted.
_SAMPLES = {
    "tiny": {8: (2, 2, 4), 64: (1, 1, 1)},
    "quick": {8: (21, 42, 63), 16: (7, 21, 28), 32: (4, 8, 4), 64: (5, 11, 3), 128: (3, 6, 2), 256: (2, 5, 1)},
    "standard": {
        8: (*_ALL, 2940),
        16: (*_ALL, 2940),
        32: (50, 250, 48),
        64: (50, 250, 36),
        128: (50, 250, 24),
        256: (50, 250, 12),
    },
    "paper": dict.fromkeys(SERVERS, (*_ALL, 2940)),
}
_SIMULATION = {"tiny": (10**4, 3), "quick": (3 * 10**5, 10), "standard": (10**6, 10), "paper": (5 * 10**7, 15)}
_THIRD_MOMENT_SAMPLES = {"tiny": (1, 1), "quick": (14, 14), "standard": (245, 231), "paper": _ALL}


def requests(effort: str) -> Iterator[Request]:
    for servers, (unlimited, finite, counted) in _SAMPLES[effort].items():
        cases = sample(servers, unlimited, finite)
        for case in cases:
            yield from _compared(case, THIRD_MOMENT, effort, plain=counted == len(cases))
        if counted < len(cases):  # the plain sweeps take too long for all, so Table 4 has a smaller sample
            for case in sample(servers, counted // 12, counted - counted // 12, seed=4):
                yield request(case.model(), PAPER, [], _tags("sweeps", case, THIRD_MOMENT), tolerance=None)
    for f in OTHER_THIRD_MOMENTS:
        for case in sample(8, *_THIRD_MOMENT_SAMPLES[effort]):
            yield from _compared(case, f, effort, plain=False)
    yield from _figure_6(effort)
    for load in [0.5, 0.8] if effort == "tiny" else [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]:
        case = Case(4 if effort == "tiny" else 16, None, load, 3, 0.5)
        for method in ("exact", PAPER, "reduced-state", "allen-cunneen", "kulbatzki"):
            yield request(case.model(), method, MEASURES[:1], _tags("figure 7", case, THIRD_MOMENT))


def _tags(part: str, case: Case, f: float) -> dict[str, object]:
    return {"part": part, **case._asdict(), "capacity": case.capacity or 0, "f": f}


def _compared(case: Case, f: float, effort: str, plain: bool) -> Iterator[Request]:
    model, tags = case.model(f), _tags("grid", case, f)
    if case.servers <= 16 or (case.servers == 32 and case.capacity and effort != "quick"):
        yield request(model, "exact", MEASURES, tags)
    else:
        customers, replications = _SIMULATION[effort]
        seed = zlib.crc32(str(case).encode())  # cases must not share their noise
        yield request(model, "simulation", MEASURES, tags, customers=customers, replications=replications, seed=seed)
    sooner: dict[str, Any] = {} if plain else {"accelerated": True, "epsilon": 1e-6}
    yield request(model, PAPER, MEASURES, tags, tolerance=None, **sooner)
    yield request(model, "reduced-state", MEASURES, tags)
    if case.servers <= 16 and f == THIRD_MOMENT:
        closed_forms = [] if case.capacity else ["allen-cunneen"] + ["kulbatzki"] * (case.arrival_cv > 1)
        for method in ["three-moment", *closed_forms]:
            yield request(model, method, MEASURES, tags)


def _figure_6(effort: str) -> Iterator[Request]:
    """Section 4.5: 3N sources, and service that slows to half speed as the system fills."""
    servers = 4 if effort == "tiny" else 32
    n = np.arange(4 * servers + 1)
    for load in np.arange(2, 15, {"tiny": 6, "quick": 2}.get(effort, 1)) / 10:
        model = exactq.Queue(
            arrival=exactq.Exponential(load * servers),
            service=four_phase_law(3, 1),
            servers=servers,
            capacity=4 * servers,
            arrival_factor=(1 - n / (3 * n[-1])).tolist(),
            service_factor=(1 - np.maximum(n - 1, 0) / (2 * n[-1] - 2)).tolist(),
        )
        for method in ("exact", PAPER):
            yield request(model, method, MEASURES[:1], {"part": "figure 6", "servers": servers, "load": load})
