"""Per-class measures from a chain whose states say how many of each class wait and are in service."""

import math
from typing import Any

import numpy as np

from exactq.arrays import Array
from exactq.solutions.lazy import Lazy
from exactq.solutions.measures import mean_measures


class ListedStates:
    """`waiting` and `serving` are [state, class]. Distributions are listed at least up to these lengths."""

    def __init__(self, chances: Array, waiting: Array, serving: Array, servers: int, capacity: int) -> None:
        self._chances, self._servers = chances, servers
        self._counts = {"queue": waiting, "service": serving, "system": waiting + serving}
        self._most = {"queue": capacity - servers, "service": servers, "system": capacity}

    def probability(self, counts: Array, waiting: bool) -> float:
        return self._chances[(self._counts["queue" if waiting else "system"] == counts).all(axis=1)].sum()

    def covariances(self, waiting: bool) -> Array:
        counts = self._counts["queue" if waiting else "system"]
        centred = counts - self._chances @ counts
        return centred.T @ (self._chances[:, None] * centred)

    def fields(self, k: int, throughput: float) -> dict[str, Any]:
        """The measures of class k, as fields of a solution."""
        counts = {part: values[:, k] for part, values in self._counts.items()}
        means = {part: self._chances @ values for part, values in counts.items()}
        variance = self._chances @ (counts["system"] - means["system"]) ** 2
        return (
            mean_measures(means["queue"], means["service"], throughput, self._servers)
            | {"cv_in_system": math.sqrt(variance) / means["system"] if means["system"] else None}
            | {f"_in_{p}": Lazy(np.bincount, counts[p], self._chances, max(0, self._most[p]) + 1) for p in counts}
        )
