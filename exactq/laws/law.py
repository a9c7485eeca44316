"""What every law of a duration offers."""

import math
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from exactq import checks
from exactq.arrays import Array
from exactq.display import Displayed, Table, number
from exactq.errors import ModelError

Seed = int | np.random.Generator | None


class Law(Displayed, ABC):
    """The distribution of a service time, or of the time between arrivals. Immutable."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The law as a model file gives it."""

    @abstractmethod
    def _moment(self, order: int) -> float: ...

    @abstractmethod
    def _transform(self, s: Array) -> Array: ...

    @abstractmethod
    def _survival_transform(self, s: Array) -> Array:
        """Never called with s = 0."""

    @abstractmethod
    def _cdf(self, t: Array) -> Array: ...

    @abstractmethod
    def _sample(self, size: int, random: np.random.Generator) -> Array: ...

    @abstractmethod
    def _stretched(self, factor: float) -> Self: ...

    def moment(self, order: int) -> float:
        """E[X^order]."""
        return float(self._moment(checks.count("order", order, 0, 100)))

    @property
    def mean(self) -> float:
        return self.moment(1)

    @property
    def scv(self) -> float:
        """The squared coefficient of variation."""
        return self.moment(2) / self.mean**2 - 1

    @property
    def cv(self) -> float:
        """The coefficient of variation."""
        return math.sqrt(max(self.scv, 0))

    def transform(self, s: ArrayLike) -> Any:
        """E[exp(-sX)], for a number or an array, real or complex."""
        points = np.asarray(s) * 1.0
        return self._transform(points.ravel()).reshape(points.shape)[()]

    def survival_transform(self, s: ArrayLike) -> Any:
        """(1 - transform(s))/s, the Laplace transform of P(X > t), with all its digits near s = 0."""
        points = np.asarray(s) * 1.0
        result = np.full(points.shape, self.mean, dtype=points.dtype)
        away = np.abs(points) > 1e-100 / self.mean
        result[away] = self._survival_transform(points[away])
        return result[()]

    def cdf(self, t: ArrayLike) -> Any:
        """P(X <= t), for a number or an array."""
        times = np.asarray(t, dtype=float)
        if np.isnan(times).any():
            raise ModelError("t: must be a number, not nan")
        result = np.where(times > 0, 1.0, 0.0)
        inside = (times > 0) & np.isfinite(times)
        result[inside] = np.clip(self._cdf(times[inside]), 0, 1)
        return result[()]

    def sample(self, size: int, seed: Seed = None) -> Array:
        return self._sample(checks.count("size", size, 0), np.random.default_rng(seed))

    def with_mean(self, mean: float) -> Self:
        """The same shape on another time scale."""
        return self._stretched(checks.positive("mean", mean) / self.mean)

    def _set(self, **values: Any) -> None:
        self.__dict__.update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a law is immutable; make a new one")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(repr(self.to_dict()))

    def _parameters(self) -> dict[str, Any]:
        return {"proceed" if key == "continue" else key: v for key, v in self.to_dict().items() if key != "kind"}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in self._parameters().items())})"

    def summary(self) -> str:
        """One line: the kind, the size, the mean and the cv."""
        phases = getattr(self, "phases", 1)
        size = f", {phases} phases" if phases > 1 else ""
        return f"{type(self).__name__}{size}, mean {number(self.mean)}, cv {number(self.cv, 4)}"

    def _table(self) -> Table:
        rows = []
        for name, value in self._parameters().items():
            if np.ndim(value):
                text = np.array2string(np.array(value), 200, threshold=64, formatter={"all": lambda x: f"{x:9.4g}"})
                rows += [["" if k else name, line] for k, line in enumerate(text.splitlines())]
        return Table(self.summary(), [], rows, numeric=False)
